"""The frozen core is the atoms' cores, wherever their orbitals lie among the others'."""

from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
from pyscf import cc, gto, mp, scf
from pyscf.data.elements import CONFIGURATION, ELEMENTS
from scipy.linalg import block_diag

import qcsupanova
from qcsupanova.compute.harness import derivatives
from qcsupanova.compute.harness.basis import load_remembered
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.level import make_level
from tests.molecules import diatomic, molecule

FAR_AWAY = "F 0 0 400; H 0 0 400.92"
KCAL = 627.5095


@pytest.fixture(autouse=True)
def as_in_a_worker(monkeypatch):
    monkeypatch.setattr(gto.basis, "load", load_remembered)
    with threadpoolctl.threadpool_limits(1):
        yield


def problem(atoms, method="mp2", basis="def2-svp", charge=0, unpaired=0, **keywords):
    given = molecule(atoms)
    numbers, level = tuple(map(gto.charge, given["symbols"])), make_level(method, basis, keywords=keywords)
    positions = np.reshape(given["geometry"], (-1, 3))
    return Problem(level, numbers, (True,) * len(numbers), positions, np.zeros(0), charge, unpaired, 2000.0)


def by_spin(solution):
    density = np.asarray(solution.mf.make_rdm1())
    return density if density.ndim == 3 else np.array([density, density]) / 2


def excess_over_the_parts(symbol, **settings):
    """Each SCF starts from its parts' densities, so that the pair is in their state."""
    lone = problem(f"{symbol} 0 0 0", **settings)
    atom = solve(lone, guess=np.asarray(scf.hf.init_guess_by_minao(lone.molecule())))
    partner = solve(problem(FAR_AWAY, **settings | {"charge": 0, "unpaired": 0}))
    start = np.array([block_diag(*each) for each in zip(by_spin(atom), by_spin(partner), strict=True)])
    pair = solve(problem(f"{symbol} 0 0 0; {FAR_AWAY}", **settings), guess=start if lone.unpaired else start.sum(0))
    return pair.energy - atom.energy - partner.energy


def high_spin(number):
    return sum(min(n % size, -n % size) for n, size in zip(CONFIGURATION[number], (2, 6, 10, 14), strict=True))


@pytest.mark.parametrize("number", [*range(1, 58), *range(72, 87)], ids=ELEMENTS.__getitem__)
def test_each_element_far_from_a_molecule_gives_the_sum_of_the_parts(number):
    core = "noble-gas" if number in (11, 12, 19, 20, 37, 38) else "valence"
    basis = "3-21g" if number <= 54 else "def2-svp"
    found = excess_over_the_parts(
        ELEMENTS[number], basis=basis, unpaired=high_spin(number), frozen_core=core, scf_convergence=1e-9
    )
    assert found == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "ccsd(t)", "charge": 1},
        {"method": "ccsd(t)", "charge": 1, "density_fit": True, "fno_threshold": 1e-9},
        {"method": "ccsd", "charge": 1, "cc_kernel": "pyscf"},
        {"method": "mp2", "charge": 1, "density_fit": True, "cartesian": True},
        {"method": "mp2", "unpaired": 1, "reference": "restricted"},
        {"method": "ccsd(t)", "unpaired": 1, "reference": "restricted"},
    ],
    ids=str,
)
def test_so_does_gallium_with_every_method(settings):
    assert excess_over_the_parts("Ga", basis="3-21g", frozen_core="valence", **settings) == pytest.approx(0, abs=2e-5)


def test_an_ordinary_bond_keeps_the_core_of_plain_pyscf():
    atoms = diatomic("Br", "F", 1.76)
    mf = scf.RHF(gto.M(atom=atoms, basis="3-21g", verbose=0)).run(conv_tol=1e-11)
    found = solve(problem(atoms, basis="3-21g", frozen_core="valence"))
    assert found.energy == pytest.approx(mp.MP2(mf, frozen=15).run().e_tot, abs=1e-7)


def test_a_core_that_is_only_out_of_order_is_what_one_would_pick_by_hand():
    atoms = "Ga 0 0 0; F 0 0 12; H 0 0 12.92"
    mf = scf.RHF(gto.M(atom=atoms, basis="3-21g", charge=1, verbose=0)).run(conv_tol=1e-11)
    on_gallium = (mf.mo_coeff * (mf.get_ovlp() @ mf.mo_coeff))[: mf.mol.aoslice_by_atom()[0, 3]].sum(axis=0)
    frozen = sorted(np.flatnonzero(on_gallium > 0.5)[:14].tolist() + np.flatnonzero(on_gallium < 0.5)[:1].tolist())
    found = solve(problem(atoms, "ccsd", "3-21g", 1, frozen_core="valence"))
    assert frozen != list(range(15))
    assert found.energy == pytest.approx(cc.CCSD(mf, frozen=frozen).run().e_tot, abs=1e-6)


@pytest.mark.parametrize(("length", "fitted"), [(1.8, True), (3.0, False), (3.0, True)])
def test_the_gradient_is_the_slope_of_the_energy(length, fitted):
    at_rest = problem(diatomic("Ga", "F", length), basis="3-21g", frozen_core="valence", density_fit=fitted)
    step = np.array([[0, 0, 0], [0, 0, 2e-3]])
    up, down = (solve(replace(at_rest, positions=at_rest.positions + each), tight=True) for each in (step, -step))
    found = derivatives.gradient(solve(at_rest, tight=True))
    assert found[1, 2] == pytest.approx((up.energy - down.energy) / 4e-3, abs=5e-6)


def test_the_energy_is_smooth_where_core_and_valence_cross():
    lengths = np.linspace(1.6, 2.2, 7)
    solved = [solve(problem(diatomic("Ga", "F", each), basis="3-21g", frozen_core="valence")) for each in lengths]
    correlation = [each.energy - each.scf_energy for each in solved]
    assert np.abs(np.diff(correlation, 2)).max() < 1e-3


def test_a_recipe_binds_sodium_to_hydrogen_fluoride(here):
    """MP2 with all electrons in a large basis gives about -16 kcal/mol."""
    pair, acid = "Na 0 0 0; F 0 0 2.2; H 0 0 3.125", diatomic("F", "H", 0.92)
    species = [(-1, molecule("Na 0 0 0", 1)), (-1, molecule(acid)), (1, molecule(pair, 1))]
    assert KCAL * qcsupanova.reaction(species, method="g4mp2", tol=0, **here).value == pytest.approx(-15.7, abs=0.5)
