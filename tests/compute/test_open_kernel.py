"""Our coupled-cluster kernel on open shells, against PySCF's."""

from functools import cache

import numpy as np
import pytest
from pyscf import cc, df, mp, scf
from scipy.linalg import block_diag

from qcsupanova.compute.harness import correlation, kernel
from qcsupanova.compute.harness.fitting import Fitting
from qcsupanova.compute.harness.kernel import ccsd, ladder, open_triples, space
from qcsupanova.compute.harness.kernel.perturbative import Allowed
from qcsupanova.compute.harness.kernel.solving import Asked
from qcsupanova.compute.harness.mp2 import natural_virtuals, second_order
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.harness.spins import Reference, canonical_spins
from qcsupanova.compute.level import make_level
from tests.compute.test_harness import AMINO, BENT, CHARGES, TIGHT, WATER, atom, extras, one_thread, plain  # noqa: F401

SYSTEMS = {  # with the basis, and the number of frozen orbitals
    "amino": (AMINO, "6-31g", 1),
    "methylene": ({"symbols": ["C", "H", "H"], "geometry": BENT, "molecular_multiplicity": 3}, "6-31g", 0),
    "no beta electron": ({"symbols": ["H"] * 3, "geometry": BENT, "molecular_multiplicity": 4}, "6-31g", 0),
    "no active beta electron": (atom("B", 4), "cc-pvdz", 1),
    "one beta electron": (atom("Li", 2), "6-31g", 0),
    "no alpha virtual": (WATER | {"molecular_multiplicity": 5}, "sto-3g", 0),
    "nitrogen": (atom("N", 4), "cc-pvtz", 1),
}
METHODS = ("mp2", "ccsd", "ccsd(t)")


@cache
def solved(name, reference, fitted):
    mf = (scf.ROHF if reference == "rohf" else scf.UHF)(plain(*SYSTEMS[name][:2]))
    if fitted:  # PySCF's conventional solvers are much quicker on such small cases
        mf._eri = df.DF(mf.mol, "cc-pvdz-ri").get_eri()
    return mf.run(conv_tol=1e-13)


def semicanonical(mf, frozen, kept=None):
    """A UHF object whose Fock matrices are diagonal among the active orbitals, and among the `kept` first virtuals."""
    mf = mf.to_uhf()
    mf.mo_coeff = np.array(mf.mo_coeff)
    for orbitals, fock, count in zip(mf.mo_coeff, mf.get_fock(), mf.mol.nelec, strict=True):
        for block in (orbitals[:, frozen:count], orbitals[:, count:kept]):
            block[:] = block @ np.linalg.eigh(block.T @ fock @ block)[1]
    return mf


@cache
def expected(name, reference, fitted):
    mf, frozen = solved(name, reference, fitted), SYSTEMS[name][2]
    solver = cc.UCCSD(semicanonical(mf, frozen), frozen=frozen).run(conv_tol=1e-10, conv_tol_normt=1e-7)
    energies = mp.MP2(mf, frozen=frozen).run().e_tot, solver.e_tot, solver.e_tot + solver.ccsd_t()
    return dict(zip(METHODS, energies, strict=True)), solver


def ours(name, reference, fitted, method="ccsd(t)", **keywords):
    system, basis, frozen = SYSTEMS[name]
    fitting = {"density_fit": True, "auxiliary_basis": "cc-pvdz-ri"} if fitted else {}
    found = extras(system, method, basis, reference=reference, frozen_core=bool(frozen), **fitting, **keywords)
    return {each: found["energies"][each] for each in METHODS if each in found["energies"]}, found["diagnostics"]


@pytest.fixture
def no_way_back(monkeypatch):
    monkeypatch.delattr(correlation, "_coupled_cluster")


@pytest.mark.usefixtures("no_way_back")
@pytest.mark.parametrize(
    "case",
    [
        ("amino", "rohf", True),
        ("amino", "uhf", False),
        ("methylene", "rohf", False),
        ("methylene", "uhf", True),
        ("no beta electron", "uhf", False),
        ("no active beta electron", "rohf", False),
        ("one beta electron", "uhf", False),
    ],
    ids=str,
)
def test_energies_are_pyscfs(case):
    assert ours(*case)[0] == pytest.approx(expected(*case)[0], abs=2e-7)


@pytest.mark.usefixtures("no_way_back")
@pytest.mark.parametrize("case", [("amino", "rohf", True), ("amino", "uhf", False)], ids=str)
def test_in_double_precision_the_amplitudes_are_pyscfs_too(case):
    (energies, diagnostics), (wanted, solver) = ours(*case, **TIGHT), expected(*case)
    assert energies == pytest.approx(wanted, abs=1e-8)
    opposite = solver.t2[1]
    d2 = max(np.linalg.norm(each.reshape(len(each), -1), 2) for each in (opposite, opposite.swapaxes(0, 1)))
    t1 = np.linalg.norm(np.concatenate(solver.t1, axis=None)) / np.sqrt(2 * sum(solver.nocc))
    alpha, beta = (np.linalg.norm(each, 2) for each in solver.t1)
    d1 = np.sqrt((alpha**2 + beta**2) / 2) if case[1] == "rohf" else max(alpha, beta)
    assert [diagnostics[name] for name in ("t1", "d1", "d2")] == pytest.approx([t1, d1, d2], abs=3e-7)


@pytest.mark.usefixtures("no_way_back")
def test_threads_slabs_and_a_ladder_that_is_made_anew_change_nothing(monkeypatch):
    monkeypatch.setattr(ladder, "_ROWS_IN_A_PANEL", 20)
    monkeypatch.setattr(open_triples, "_BYTES_IN_A_SLAB", 100)
    monkeypatch.setattr(space, "kernel_bytes", lambda *_, **__: (0, 1e15))
    case = "methylene", "uhf", True
    assert ours(*case, config={"ncores": 2})[0] == pytest.approx(expected(*case)[0], abs=2e-7)


def test_pyscfs_solver_takes_over_if_ours_does_not_converge(monkeypatch):
    monkeypatch.setattr(ccsd, "_MOST_ITERATIONS", 2)
    case = "methylene", "rohf", False
    assert ours(*case, fno_threshold=1e-3)[0] == pytest.approx(expected(*case)[0], abs=2e-7)


@pytest.mark.parametrize(
    ("system", "keywords"),
    [
        (atom("N", 4), {"solvent": "water", "reference": "rohf"}),
        (AMINO | {"real": [True, False, False], "molecular_multiplicity": 4}, {"point_charges": CHARGES}),
        (atom("P", 4), {"ecp": "lanl2dz", "reference": "rohf", "point_charges": CHARGES}),
    ],
    ids=["solvent", "ghosts", "ecp"],
)
def test_the_surroundings_act_as_on_pyscfs_solver(system, keywords):
    basis = "lanl2dz" if "ecp" in keywords else "3-21g"
    found, wanted = (extras(system, "ccsd(t)", basis, cc_kernel=each, **keywords) for each in ("own", "pyscf"))
    assert found["energies"] == pytest.approx(wanted["energies"], abs=2e-7)


@pytest.mark.parametrize("reference", ["rohf", "uhf"])
def test_fitted_mp2_is_pyscfs(reference):
    keywords = {"reference": reference, "auxiliary_basis": "cc-pvdz-ri"}
    wanted = mp.MP2(solved("amino", reference, True), frozen=1).run()
    for method in ("mp2", "ccsd"):
        level = make_level(method, "6-31g", density_fit=True, frozen_core=True, keywords=keywords)
        found = solve(Problem(level, (7, 1, 1), (True,) * 3, np.array(BENT), np.zeros(0), 0, 1, 2000)).correlation
        assert found.solver is None
        assert found.energies["mp2"] == pytest.approx(wanted.e_corr, abs=1e-7)


def test_a_closed_shell_keeps_the_same_natural_orbitals_when_it_is_run_as_an_open_one():
    mf = scf.RHF(plain(WATER, "6-31g*")).run()
    problem = Problem(make_level("ccsd", "6-31g*"), (8, 1, 1), (True,) * 3, np.array(BENT), np.zeros(0), 0, 0, 2000)
    whole, closed, opened = (
        kernel.coupled_cluster(Reference(problem, each), Asked("ccsd(t)", 1e-8, occupation, Allowed())).energies
        for each, occupation in ((mf, 0), (mf, 1e-3), (mf.to_uhf(), 1e-3))
    )
    assert opened == pytest.approx(closed, abs=1e-7)
    assert abs(closed["ccsd"] - whole["ccsd"]) > 1e-4


def test_natural_orbitals_are_those_of_both_spins_in_the_empty_space_with_mp2_for_the_rest():
    rohf, threshold = solved("nitrogen", "rohf", False).copy(), 2e-4
    mf, (alpha, beta) = semicanonical(rohf, 1), rohf.mol.nelec

    def with_singles(solver):
        integrals = solver.ao2mo()
        doubles, t1, t2 = solver.init_amps(integrals)
        focks = zip(t1, integrals.fock, strict=True)
        return doubles + sum(np.vdot(t, fock[: len(t), len(t) :]) for t, fock in focks), t1, t2

    whole, t1, (aa, ab, bb) = with_singles(cc.UCCSD(mf, frozen=1))
    density = 0
    for orbitals, singles, same, opposite in zip(mf.mo_coeff, t1, (aa, bb), (ab, ab.swapaxes(2, 3)), strict=True):
        own = singles.T @ singles + sum(np.einsum("ijab,ijcb->ac", t, t) for t in (same / 2**0.5, opposite))
        to_empty = orbitals[:, -len(own) :].T @ mf.get_ovlp() @ rohf.mo_coeff[:, alpha:]
        density += to_empty.T @ own @ to_empty
    occupations, natural = np.linalg.eigh(density)
    rohf.mo_coeff = rohf.mo_coeff @ block_diag(np.eye(alpha), natural[:, ::-1])
    end = alpha + np.count_nonzero(occupations > threshold)
    assert beta < alpha < end < rohf.mol.nao - 5
    kept = cc.UCCSD(semicanonical(rohf, 1, end), frozen=[0, *range(end, rohf.mol.nao)]).run(conv_tol=1e-9)
    wanted = kept.e_tot + kept.ccsd_t() + whole - with_singles(kept)[0]
    assert ours("nitrogen", "rohf", False, fno_threshold=threshold)[0]["ccsd(t)"] == pytest.approx(wanted, abs=2e-7)


def test_one_ladder_spans_the_different_natural_orbitals_of_an_unrestricted_solution():
    mf = solved("amino", "uhf", True)
    spins = canonical_spins(mf, 1)
    densities = second_order(Fitting(mf.mol, "cc-pvdz-ri").factors, spins, with_densities=True).densities
    spins, small = natural_virtuals(spins, densities, mf.get_ovlp(), 2e-3), mf.copy()
    kept = [np.hstack([own[:, :1], spin.occupied, spin.virtual]) for own, spin in zip(mf.mo_coeff, spins, strict=True)]
    small.mo_coeff, small.mo_occ = np.array(kept), mf.mo_occ[:, : kept[0].shape[1]]
    assert small.mo_occ.size < mf.mo_occ.size
    solver = cc.UCCSD(small, frozen=1).run(conv_tol=1e-9)
    wanted = solver.e_corr + solver.ccsd_t() - solver.emp2 + expected("amino", "uhf", True)[0]["mp2"]
    assert ours("amino", "uhf", True, fno_threshold=2e-3)[0]["ccsd(t)"] == pytest.approx(wanted, abs=2e-7)


@pytest.mark.usefixtures("no_way_back")
def test_a_spin_without_virtual_orbitals_takes_no_part():
    found = ours("no alpha virtual", "uhf", False)[0]
    solver = cc.GCCSD(solved("no alpha virtual", "uhf", False).to_ghf()).run(conv_tol=1e-10)  # UCCSD's (T) fails here
    assert [found["ccsd"], found["ccsd(t)"]] == pytest.approx([solver.e_tot, solver.e_tot + solver.ccsd_t()], abs=1e-7)
    assert solver.e_corr < -1e-3
