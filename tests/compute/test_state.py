"""The SCF ends in the state that was asked for, in whatever frame the molecule is given."""

import numpy as np
import pytest
import threadpoolctl
from pyscf import cc, gto, scf
from pyscf.soscf import newton_ah

from qcsupanova.compute.harness import frontier, state
from qcsupanova.compute.harness.solution import solve
from tests.compute.test_frozen_core import as_in_a_worker, problem  # noqa: F401
from tests.compute.test_harness import extras
from tests.molecules import ALLYL, METHYL, WATER, diatomic, ethene, hydrogen_square, molecule


def lowest_by_plain_pyscf(atoms, basis):
    with threadpoolctl.threadpool_limits(1):
        mf = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run()
        for _ in range(2):
            mf = mf.newton().run(mf.stability()[0], mf.mo_occ)
    return mf.e_tot


@pytest.mark.parametrize("turned", [lambda angle: ethene(90, angle), hydrogen_square], ids=["ethene", "H4"])
def test_a_closed_shell_does_not_stay_on_a_saddle_point(turned):
    found = [solve(problem(turned(angle), "hf", "6-31g")).energy for angle in (0, 20, 45)]
    assert found == pytest.approx([lowest_by_plain_pyscf(turned(20), "6-31g")] * 3, abs=1e-7)


def test_a_jahn_teller_radical_takes_the_same_form_in_every_frame():
    triangle = "; ".join(f"H {0.7 * np.cos(each)} {0.7 * np.sin(each)} 0" for each in np.radians([0, 120, 240]))
    found = [extras(molecule(triangle, 0, 2, seed), "hf", "3-21g")["energies"]["hf"] for seed in (None, 1, 2)]
    assert np.ptp(found) < 1e-7


def test_a_functional_leaves_a_saddle_point_too():
    found = [solve(problem(hydrogen_square(angle), "pbe0", "6-31g")).energy for angle in (0, 45)]
    assert found[0] == pytest.approx(found[1], abs=1e-5)


@pytest.mark.parametrize(
    ("atoms", "multiplicity"),
    [(diatomic("C", "C", 1.24), 1), (diatomic("C", "H", 1.12), 2), ("N 0 0 0; He 0 0 3", 2), (ethene(90), 1)],
)
def test_a_turned_and_renumbered_copy_has_the_same_energy(atoms, multiplicity):
    found = [extras(molecule(atoms, 0, multiplicity, seed), "mp2", "3-21g")["energies"]["mp2"] for seed in range(3)]
    assert np.ptp(found) < 2e-6


@pytest.mark.parametrize(
    ("atoms", "charge", "unpaired"),
    [("N 0 0 0", 0, 1), ("O 0 0 0", 1, 1), (diatomic("B", "B", 1.59), 0, 2), (diatomic("C", "C", 1.31), 0, 2)],
)
def test_an_instability_does_not_lead_out_of_the_spin_state(atoms, charge, unpaired):
    pure = scf.ROHF(gto.M(atom=atoms, basis="6-31g", charge=charge, spin=unpaired, verbose=0)).run()
    relaxed = scf.UHF(pure.mol).run(pure.make_rdm1())
    found = solve(problem(atoms, "ccsd", "6-31g", charge, unpaired, cc_convergence=1e-7))
    assert found.energy == pytest.approx(cc.CCSD(relaxed).run().e_tot, abs=2e-5)
    assert found.diagnostics["s_squared"] == pytest.approx(unpaired / 2 * (unpaired / 2 + 1), abs=0.02)


def test_a_vertical_cation_leaves_a_saddle_point_whose_frontier_curves_upward():
    turns = np.radians(np.arange(0, 360, 60))
    rings = zip(turns, [(1.25, 1.5), (1.17, -1.4)] * 3, strict=True)
    atoms = "; ".join(["B 0 0 -1.1; P 0 0 0.85", *(f"H {r * np.cos(a)} {r * np.sin(a)} {z}" for a, (r, z) in rings)])
    given = problem(atoms, "hf", "6-31g*", 1, 1, scf_convergence=1e-8)
    first = scf.UHF(gto.M(atom=atoms, basis="6-31g*", charge=1, spin=1, verbose=0)).run()
    assert frontier.Frontier(given, first).lowest_curvature(1.0) > 0
    assert solve(given).energy < first.e_tot - 0.01


def test_both_sides_of_a_saddle_point_are_tried():
    skewed = "C -0.06 0 0; F 1.29 -0.1 0.1; H -0.3 0.92 -0.55; H -0.44 -0.87 -0.54; H -0.49 0.05 1"
    found = [extras(molecule(skewed, 0, 3, seed), "hf", "6-31g")["energies"]["hf"] for seed in (None, 1, 2)]
    assert np.ptp(found) < 1e-6


@pytest.mark.parametrize("functional", ["b3lyp", "pbe"])
def test_nor_does_it_with_a_functional(functional):
    found = solve(problem("N 0 0 0", functional, "6-31g", 0, 1, scf_convergence=1e-8))
    assert found.diagnostics["s_squared"] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize(("atoms", "unpaired"), [(WATER, 0), (ethene(0), 0), (METHYL, 1), (ALLYL, 1)])
def test_an_ordinary_molecule_is_spared_the_full_test(atoms, unpaired, monkeypatch):
    monkeypatch.setattr(state, "descend", lambda _: pytest.fail("the full test was run"))
    plain = scf.HF(gto.M(atom=atoms, basis="6-31+g", spin=unpaired, verbose=0)).run(conv_tol=1e-10)
    assert solve(problem(atoms, "hf", "6-31+g", 0, unpaired)).energy == pytest.approx(plain.e_tot, abs=1e-7)


@pytest.mark.parametrize(("atoms", "unpaired"), [(ethene(30), 0), (METHYL, 1)])
def test_in_a_minimal_basis_the_frontier_has_the_whole_orbital_hessian(atoms, unpaired):
    given = problem(atoms, "hf", "sto-3g", 0, unpaired, density_fit=True)
    mf = solve(given).mf
    products = newton_ah.gen_g_hop_uhf if unpaired else newton_ah.gen_g_hop_rhf
    gradient, times_hessian, _ = products(mf, mf.mo_coeff, mf.mo_occ)
    lowest = np.linalg.eigvalsh([times_hessian(each) for each in np.eye(gradient.size)])[0] / (1 if unpaired else 2)
    assert frontier.Frontier(given, mf).lowest_curvature(1.0) == pytest.approx(lowest, abs=1e-5)
