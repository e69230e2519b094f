"""The density-fitted MP2 gradient, against finite differences of plain PySCF's energies."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto, mp, qmmm, scf

from qcsupanova.compute.harness import derivatives, factors
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.level import make_level
from tests.oracles import random_direction, slope

PLACES = np.array([[0, 0, 0.1], [0, 1.5, 1.1], [0.2, -1.4, 1.0], [3, 0, -1], [0, 4, -2], [1, 1, 5]])
CHARGES = np.array([0.4, -0.7])
FITTING = "def2-svp-jkfit"


def water_with_a_ghost_and_charges(charge=0, **keywords):
    level = make_level("mp2", "6-31g*", keywords={"density_fit": True, "auxiliary_basis": FITTING, **keywords})
    return Problem(level, (8, 1, 1, 7), (True, True, True, False), PLACES, CHARGES, charge, charge, 2000)


def plain_energy(places, charge, frozen, cartesian):
    atoms = [*zip(("O", "H", "H", "ghost-N"), places[:4], strict=True)]
    molecule = gto.M(atom=atoms, unit="bohr", basis="6-31g*", charge=charge, spin=charge, cart=cartesian, verbose=0)
    solver = qmmm.mm_charge(scf.HF(molecule), places[4:], CHARGES, unit="bohr").density_fit(FITTING)
    return mp.MP2(solver.run(conv_tol=1e-12, conv_tol_grad=1e-8, max_cycle=100), frozen=frozen).run().e_tot


@pytest.mark.parametrize(("charge", "frozen", "cartesian"), [(0, 0, True), (0, 1, False), (1, 1, False)])
def test_the_gradient_is_the_slope_of_plain_pyscf(charge, frozen, cartesian, monkeypatch):
    monkeypatch.delattr(derivatives, "_energy_at")
    problem = water_with_a_ghost_and_charges(charge, frozen_core=bool(frozen), cartesian=cartesian)
    gradient, direction = derivatives.gradient(solve(problem, tight=True)), random_direction(PLACES.shape, frozen)
    expected = slope(lambda places: plain_energy(places, charge, frozen, cartesian), PLACES, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, abs=3e-7)
    assert np.abs(gradient.sum(axis=0)).max() < 1e-9 < np.abs(gradient[3:]).min()


def test_the_dipole_is_the_slope_in_a_field():
    problem, direction = water_with_a_ghost_and_charges(frozen_core=True), random_direction(3, 0)
    expected = slope(lambda field: solve(replace(problem, electric_field=field), tight=True).energy, 0, direction, 2e-4)
    assert derivatives.dipole(solve(problem, tight=True)) @ direction == pytest.approx(-expected, abs=1e-5)


def test_redundant_fitting_functions_change_nothing(tmp_path):
    shells = [f"H {kind}\n {exponent} 1.0\n" for kind, exponent in (("S", 0.4), ("S", 1.5), ("S", 6.0), ("P", 1.0))]
    found = []
    for name, own in (("plain", shells), ("redundant", [*shells, shells[0], shells[3]])):
        (path := tmp_path / f"{name}.nw").write_text(f'BASIS "ao basis"\n{"".join(own)}END\n')
        level = make_level("mp2", "6-31g", keywords={"density_fit": True, "auxiliary_basis": str(path)})
        solution = solve(Problem(level, (1,) * 4, (True,) * 4, PLACES[:4], np.zeros(0), 0, 0, 2000), tight=True)
        found.append((solution.energy, derivatives.gradient(solution), factors.metric_root(solution.mf.with_df.auxmol)))
    assert found[1][2].shape == (24, 40)
    assert found[1][0] == pytest.approx(found[0][0], abs=1e-9) and found[1][1] == pytest.approx(found[0][1], abs=1e-7)
