"""Saddle points and flat stretches are left. The judges are model potentials, and plain PySCF's Hessian."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

import qcsupanova
from qcsupanova.jobs.optimization.curvature import lower_place
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from tests.oracles import plain_hf

MINIMAL = {"method": "hf", "basis": "sto-3g"}
KCAL = 1 / 627.5094740631


def at_rest(smiles, torsion, degrees):
    """A structure without forces at that torsion, its force field, and the list of the geometries asked for."""
    molecule, asked = Chem.AddHs(Chem.MolFromSmiles(smiles)), []
    AllChem.EmbedMolecule(molecule, randomSeed=2)
    rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *torsion, degrees)
    held, free = (
        AllChem.MMFFGetMoleculeForceField(molecule, AllChem.MMFFGetMoleculeProperties(molecule)) for _ in "12"
    )
    held.MMFFAddTorsionConstraint(*torsion, False, degrees - 1e-3, degrees + 1e-3, 100.0)
    held.Minimize(maxIts=5000, forceTol=1e-7, energyTol=1e-12)

    def evaluate(coordinates):
        asked.append(places := (coordinates.ravel() / BOHR_PER_ANGSTROM).tolist())
        return free.CalcEnergy(places) * KCAL, np.reshape(free.CalcGrad(places), (-1, 3)) * KCAL / BOHR_PER_ANGSTROM

    return load_system(molecule).structure, evaluate, asked


@pytest.mark.parametrize(
    ("smiles", "torsion", "degrees"),
    [("CC", (2, 0, 1, 5), 0.0), ("CCCC", (0, 1, 2, 3), 0.0), ("c1ccccc1-c1ccccc1", (0, 5, 6, 7), 0.0)],
)
def test_a_torsional_saddle_point_has_a_way_down(smiles, torsion, degrees):
    structure, evaluate, _ = at_rest(smiles, torsion, degrees)
    energy, gradient = evaluate(structure.coordinates)
    assert np.abs(gradient).max() < 3e-4
    assert evaluate(lower_place(structure, (), evaluate, 5e-6))[0] < energy - 5e-6


def test_a_minimum_costs_a_few_gradients():
    structure, evaluate, asked = at_rest("CCCC", (0, 1, 2, 3), 180.0)
    assert lower_place(structure, (), evaluate, 5e-6) is None and len(asked) <= 7


@pytest.mark.parametrize("frozen", [(), (0,)])
@pytest.mark.parametrize("start", [7.7, 8.7, 10.5])
def test_a_flat_stretch_is_followed_to_the_well(start, frozen):
    def lennard_jones(coordinates):
        length = np.linalg.norm(arm := coordinates[1] - coordinates[0])
        sixth = (7.1 / length) ** 6
        return 4.5e-4 * sixth * (sixth - 2), np.outer([-1, 1], 12 * 4.5e-4 * sixth * (1 - sixth) * arm / length**2)

    system = load_system({"symbols": ["Ar", "Ar"], "geometry": [0, 0, 0, 0, 0, start]})
    while (lower := lower_place(system.structure, frozen, lennard_jones, 5e-6)) is not None:
        system = system.with_coordinates(lower)
    first, second = system.structure.coordinates
    assert np.linalg.norm(first - second) == pytest.approx(7.1, abs=0.15) and (not frozen or not first.any())


def test_linear_water_bends(here):
    found = qcsupanova.optimize(
        {"symbols": ["O", "H", "H"], "geometry": [0, 0, 0, 0, 0, 1.76, 0, 0, -1.76]}, **MINIMAL, **here
    )
    last = found.final_molecule
    hessian = plain_hf({"symbols": list(last.symbols), "geometry": last.geometry}, "sto-3g").Hessian().kernel()
    assert found.extras["qcsupanova"]["converged"] and last.measure([1, 0, 2]) == pytest.approx(100.0, abs=0.5)
    assert np.linalg.eigvalsh(hessian.transpose(0, 2, 1, 3).reshape(9, 9))[0] > -1e-3


def test_atoms_that_lie_far_apart_end_in_their_well(here):
    def energy(length):
        return plain_hf({"symbols": ["Ne", "Ne"], "geometry": [0, 0, 0, 0, 0, length]}, "3-21g").e_tot

    found = qcsupanova.optimize(
        {"symbols": ["Ne", "Ne"], "geometry": [0, 0, 0, 0, 0, 20]}, method="hf", basis="3-21g", **here
    )
    ours, length = found.extras["qcsupanova"], float(found.final_molecule.measure([0, 1]))
    assert ours["converged"] and "brought into contact" in " ".join(ours["notices"])
    assert energy(length) < min(energy(length - 0.3), energy(length + 0.3), energy(20))


def test_ions_that_repel_each_other_have_no_minimum(here):
    ours = qcsupanova.optimize("[Li+].[Li+]", **MINIMAL, **here).extras["qcsupanova"]
    assert (ours["converged"], ours["stop"]) == (False, "apart")


def test_a_stiff_molecule_is_turned_off_a_very_low_saddle_point():
    """Two H2 lie crosswise. Their bonds and their distance are springs, and each gains by pointing at the other."""
    crossed = np.array([[-0.7, 0, 0], [0.7, 0, 0], [0, -0.7, 6.5], [0, 0.7, 6.5]])

    def energy(flat):
        pairs = flat.reshape(2, 2, 3)
        bonds, between = pairs[:, 1] - pairs[:, 0], pairs[1].mean(axis=0) - pairs[0].mean(axis=0)
        lengths, distance = np.linalg.norm(bonds, axis=1), np.linalg.norm(between)
        cosines = bonds @ between / lengths / distance
        return 0.2 * np.sum((lengths - 1.4) ** 2) + 2e-4 * (distance - 6.5) ** 2 - 1e-4 * np.sum(cosines**2)

    def evaluate(coordinates):
        flat = coordinates.ravel()
        slopes = [(energy(flat + step) - energy(flat - step)) / 2e-5 for step in 1e-5 * np.eye(12)]
        return energy(flat), np.reshape(slopes, (4, 3))

    structure = load_system({"symbols": ["H"] * 4, "geometry": crossed.ravel().tolist()}).structure
    assert evaluate(lower_place(structure, (), evaluate, 2e-6))[0] < -2e-6
