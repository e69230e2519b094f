"""Gradients, Hessians, frequencies and dipoles, against finite differences and plain PySCF."""

import tracemalloc
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from pyscf.data.elements import COMMON_ISOTOPE_MASSES
from pyscf.hessian import thermo

import qcsupanova
from qcsupanova.compute.level import make_level
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.structure import load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from tests import oracles

MINIMAL = {"method": "hf", "basis": "sto-3g", "workers": 1}
PEROXIDE = {"symbols": list("OOHH"), "geometry": [0, 0, 0, 0, 0, 2.75, 1.8, 0, -0.3, -0.6, 1.7, 3.05]}
HYDROGENS = {"symbols": ["H"] * 4, "geometry": [0, 0, 0, 0, 0, 1.4, 4, 0.3, 0.2, 4.5, 1.5, 0.7]}


@pytest.mark.parametrize("embedded", [False, True])
def test_gradient_of_a_ring_with_link_atoms(fixtures, embedded):
    path = fixtures / "structures" / "cyclohexane.xyz"
    molecule = qcsupanova.inspect(path).to_qcschema()
    point = np.array(molecule.geometry)
    charges = [-0.2 if symbol == "C" else 0.1 for symbol in molecule.symbols] if embedded else None
    surface = qcsupanova.Surface(path, subsets="convex", order=2, embedding=charges, **MINIMAL)
    result = surface.run(driver="gradient")
    assert result.stop == "fixed"
    for seed in range(2):
        direction = oracles.random_direction(point.shape, seed)
        expected = oracles.slope(lambda at: surface.run(at).energy, point, direction)
        assert np.vdot(result.gradient, direction) == pytest.approx(expected, abs=1e-6)
    assert result.gradient.sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-7)
    assert np.cross(point, result.gradient).sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-6)


@pytest.mark.parametrize(
    ("molecule", "options"),
    [
        (PEROXIDE, {"fragments": [[0, 2], [1, 3]]}),
        (PEROXIDE, {"fragments": [[0, 2], [1, 3]], "embedding": [-0.4, -0.3, 0.4, 0.1]}),
        (HYDROGENS, {"embedding": [0.3, -0.3, 0.2, -0.2]}),
    ],
)
def test_hessian_is_the_slope_of_the_gradient(molecule, options):
    surface = qcsupanova.Surface(molecule, order=1, **options, **MINIMAL)
    point = oracles.coordinates(molecule)
    hessian, direction = surface.run(driver="hessian").hessian, oracles.random_direction(point.shape, 0)
    expected = oracles.slope(lambda at: surface.run(at, driver="gradient").gradient, point, direction)
    assert hessian @ direction.ravel() == pytest.approx(expected.ravel(), abs=1e-5)
    assert hessian == pytest.approx(hessian.T, abs=1e-6)


@pytest.mark.parametrize(
    ("molecule", "count"), [(PEROXIDE, 6), ({"symbols": list("HCN"), "geometry": [0, 0, -2, 0, 0, 0, 0, 0, 2.2]}, 4)]
)
def test_frequencies_are_those_of_pyscf(molecule, count):
    solver = oracles.plain_hf(molecule, "sto-3g")
    masses = np.array(COMMON_ISOTOPE_MASSES)[solver.mol.atom_charges()]
    analysis = thermo.harmonic_analysis(solver.mol, solver.Hessian().kernel(), imaginary_freq=False, mass=masses)
    result = qcsupanova.run(molecule, fragments="whole", driver="hessian", **MINIMAL)
    assert len(result.frequencies) == count
    assert result.frequencies == pytest.approx(analysis["freq_wavenumber"], abs=0.1)


def test_a_nearly_linear_molecule_keeps_both_bends():
    molecule = {"symbols": list("HCN"), "geometry": [0.003, 0, -2.02, 0, 0, 0, 0, 0, 2.18]}
    frequencies = qcsupanova.run(molecule, fragments="whole", driver="hessian", **MINIMAL).frequencies
    assert len(frequencies) == 4
    assert frequencies[0] == pytest.approx(frequencies[1], abs=1)


@pytest.mark.parametrize("embedding", [None, "computed"])
def test_dipole_of_an_ion(embedding):
    ion = {
        "symbols": ["Li", "F", "H", "He"],
        "geometry": [1, 2, 3, 1, 2, 7, 1, 2, 8.75, 1, 9, 3],
        "molecular_charge": 1,
    }
    options = {"fragments": [[0], [1, 2], [3]], "fragment_charges": [1, 0, 0], "embedding": embedding, **MINIMAL}
    expected = oracles.plain_hf(ion, "sto-3g").dip_moment(unit="au", verbose=0)
    for order, error in [(2, 1e-3), (3, 1e-6)]:
        assert qcsupanova.run(ion, order=order, dipole=True, **options).dipole == pytest.approx(expected, abs=error)


def test_only_charges_that_follow_the_geometry_are_said_to_spoil_the_gradient():
    def warns(result):
        return any("is not exact" in notice for notice in result.notices)

    options = {"order": 1, "driver": "gradient", **MINIMAL}
    assert warns(qcsupanova.run(HYDROGENS, embedding="computed", **options))
    assert not warns(qcsupanova.run(HYDROGENS, embedding=[0.1, -0.1, 0.1, -0.1], **options))
    assert not warns(qcsupanova.Surface(HYDROGENS, embedding="computed", **options).run())


def test_memory_for_a_gradient_does_not_grow_as_terms_times_atoms():
    class UnitForces:
        def records(self, calculations, deadline):
            common = {"energy": 0.0, "energies": {}, "seconds": 0.0, "point_charge_gradient": None}
            return [
                SimpleNamespace(gradient=np.ones((len(each.numbers), 3)), key=each.key, **common)
                for each in calculations
            ]

    def peak(atoms):
        line = oracles.moved({"symbols": ["He"] * atoms}, [[0, 0, 6 * index] for index in range(atoms)])
        evaluator, level = Evaluator(Cutter(load_system(line)), UnitForces()), make_level("hf", "sto-3g")
        weights = {Subproblem(frozenset(pair), level): 1 for pair in combinations(range(30), 2)}
        tracemalloc.start()
        try:
            assert evaluator.totals(weights, "gradient").gradient[0, 0] == 29
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(600) < 1.5 * peak(30)
