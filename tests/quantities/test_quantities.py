"""Interaction and atomization energies, growth on the gradient, the breakdown of a sum, and invariance."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import qcsupanova
from tests import oracles

MINIMAL = {"method": "hf", "basis": "sto-3g", "workers": 1}


def as_dictionary(structure):
    molecule = qcsupanova.inspect(structure).to_qcschema()
    return oracles.moved({"symbols": [str(symbol) for symbol in molecule.symbols]}, molecule.geometry)


@pytest.mark.parametrize("truncation", [{"order": 3}, {"tol": 1e-4, "strategy": "threshold"}])
def test_interaction_energy(fixtures, truncation):
    path = fixtures / "structures" / "water3.xyz"
    result = qcsupanova.run(path, method="hf,mp2", basis="sto-3g", quantity="interaction", workers=1, **truncation)
    lines = path.read_text().splitlines()[2:]
    monomers = [";".join(lines[atom] for atom in each.atoms) for each in result.system.fragments]
    whole = oracles.plain_energy(str(path), "mp2", "sto-3g")
    expected = whole - sum(oracles.plain_energy(each, "mp2", "sto-3g") for each in monomers)
    error = truncation.get("tol", 1e-7)
    assert result.converged
    assert (result.interaction_energy, result.energy) == pytest.approx((expected, whole), abs=error, rel=0)


@pytest.mark.parametrize("truncation", [{"order": 4}, {"tol": 1e-2, "strategy": "threshold"}])
def test_atomization_energy_and_the_total_beside_it(fixtures, truncation):
    path = fixtures / "structures" / "butane.xyz"
    result = qcsupanova.run(path, method="hf", basis="sto-3g,3-21g", quantity="atomization", workers=1, **truncation)
    whole = oracles.plain_energy(str(path), "hf", "3-21g")
    carbon, hydrogen = (oracles.plain_energy(atom, "hf", "3-21g", spin=spin) for atom, spin in [("C", 2), ("H", 1)])
    expected, error = 4 * carbon + 10 * hydrogen - whole, truncation.get("tol", 1e-7)
    assert result.converged
    assert (result.atomization_energy, result.energy) == pytest.approx((expected, whole), abs=error, rel=0)
    assert "of the atomization energy" in str(result)


def test_atomization_of_an_ion_says_where_it_leads():
    assert any("neutral atoms" in each for each in qcsupanova.run("[OH-]", quantity="atomization", **MINIMAL).notices)


@pytest.mark.parametrize("options", [{"strategy": "threshold"}, {"max_atoms": 10}])
def test_growth_on_the_gradient_ends_within_its_tolerance(options):
    chain = [[5.0 * index, 0.1 * end * index, 1.4 * end] for index in range(6) for end in range(2)]
    molecule = oracles.moved({"symbols": ["H"] * 12}, chain)
    result = qcsupanova.run(molecule, fragments="molecules", adapt_on="gradient", tol=1e-3, **options, **MINIMAL)
    expected = oracles.plain_hf(molecule, "sto-3g").Gradients().kernel()
    assert result.stop == "tolerance"
    assert np.linalg.norm(result.gradient - expected) < result.error_estimate <= 1e-3


def test_pairs_that_feel_no_force_do_not_end_growth_on_the_gradient():
    def ion_with_helium(*places):
        ion = {"symbols": ["Li"] + ["He"] * len(places), "molecular_charge": 1}
        return oracles.moved(ion, [[x, 0, 0] for x in (0, *places)])

    def force(side):
        return oracles.plain_hf(ion_with_helium(side), "sto-3g").Gradients().kernel()[1, 0]

    side = brentq(force, 2.5, 5, xtol=1e-6)
    line = ion_with_helium(side, -side)
    options = {"fragments": [[0], [1], [2]], "fragment_charges": [1, 0, 0], **MINIMAL}
    result = qcsupanova.run(line, adapt_on="gradient", tol=1e-5, **options)
    assert np.linalg.norm(result.gradient - oracles.plain_hf(line, "sto-3g").Gradients().kernel()) < 1e-5


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("water3", {"bsse": "cp", "tol": 2e-3}),
        ("butane", {"embedding": "computed", "tol": 3e-3, "strategy": "threshold"}),
    ],
)
def test_no_early_end_on_cancelling_pairs_or_on_facing_link_atoms(fixtures, name, options):
    path = fixtures / "structures" / f"{name}.xyz"
    result, whole = (qcsupanova.run(path, **MINIMAL, **options | more) for more in ({}, {"tol": 0}))
    assert result.converged
    assert abs(result.energy - whole.energy) <= options["tol"]


def test_breakdown_computes_only_on_request():
    options = {"method": "hf,mp2", "basis": "sto-3g,6-31g", "workers": 1}
    brief = qcsupanova.run(oracles.HE4, order=4, **options)
    assert (list(brief.by_order), list(brief.by_level), brief.computed) == ([4], ["hf/6-31g", "mp2/6-31g"], 1)
    full = qcsupanova.run(oracles.HE4, order=4, breakdown=True, **options)
    atoms = [("He", point) for point in oracles.coordinates(oracles.HE4)]
    for method, basis in [("hf", "sto-3g"), ("hf", "6-31g"), ("mp2", "6-31g")]:
        expected = oracles.plain_energy(atoms, method, basis, unit="bohr")
        assert full.by_level[f"{method}/{basis}"] == pytest.approx(expected, abs=1e-8, rel=0)
    second = qcsupanova.run(oracles.HE4, order=2, **options)
    assert second.by_order == pytest.approx({order: full.by_order[order] for order in (1, 2)}, abs=1e-10, rel=0)
    assert full.by_order[1] == pytest.approx(4 * oracles.plain_energy("He", "mp2", "6-31g"), abs=1e-8, rel=0)


@pytest.mark.parametrize(
    ("smiles", "options"), [("CCCO", {}), ("CCCO", {"embedding": "computed"}), (None, {"bsse": "cp"})]
)
def test_energy_ignores_the_order_of_atoms_and_rigid_motion(fixtures, smiles, options):
    molecule = as_dictionary(smiles or fixtures / "structures" / "water3.xyz")
    order = np.random.default_rng(0).permutation(len(molecule["symbols"]))
    points = Rotation.from_rotvec([0.4, -1.1, 0.7]).apply(oracles.coordinates(molecule)[order]) + np.array([3, -7, 11])
    other = oracles.moved({"symbols": [molecule["symbols"][atom] for atom in order]}, points)
    level = {"method": "hf,mp2", "basis": "sto-3g", "subsets": None if smiles is None else "convex", "workers": 1}
    first, second = (qcsupanova.run(each, order=2, **level, **options) for each in (molecule, other))
    assert (first.stop, len(first.by_level)) == ("fixed", 2)
    assert second.by_level == pytest.approx(first.by_level, abs=1e-7, rel=0)
