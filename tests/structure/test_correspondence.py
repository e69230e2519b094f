import random

import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from qcsupanova.structure import load_system
from qcsupanova.structure.correspondence import Correspondence


def structure(smiles, conformer, order=None):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=conformer)
    count = molecule.GetNumAtoms()
    return load_system(
        Chem.RenumberAtoms(molecule, random.Random(order).sample(range(count), count)) if order else molecule
    ).structure


def keeps_bonds(first, second, atoms):
    ours = {frozenset(map(atoms.get, bond)) for bond in first.bonds.tolist() if atoms.keys() >= set(bond)}
    theirs = {frozenset(bond) for bond in second.bonds.tolist() if set(atoms.values()) >= set(bond)}
    return ours == theirs and all(first.numbers[a] == second.numbers[b] for a, b in atoms.items())


@pytest.mark.parametrize(
    "smiles",
    ["CCCCCCCC", "CC(C)(C)CC(C)C", "C1CCC2CCCCC2C1", "Cc1ccc(C)cc1", "CC(=O)NC(C)C(=O)[O-]", "C1C2CC3CC1CC(C2)C3"],
)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_conformers_match_whole_in_any_order_and_twins_atom_for_atom(smiles, order):
    first, other, twin = structure(smiles, 1), structure(smiles, 2, order), structure(smiles, 1, order)
    for second in (other, twin):
        matcher = Correspondence(first, second)
        atoms = matcher.common_atoms()
        assert len(atoms) == len(first.numbers) and keeps_bonds(first, second, atoms)
    assert matcher.mismatch(atoms) < 1e-9


@pytest.mark.parametrize(
    ("one", "other", "heavy"),
    [("CCCCCCO", "CCCCCC=O", 5), ("CCCCOCCN", "CCCCSCCN", 7), ("C1CCCCC1", "CCCCCC", 4), ("CCO", "c1ccccc1", 0)],
)
def test_other_molecules_match_as_far_as_their_skeletons_do(one, other, heavy):
    first, second = structure(one, 1), structure(other, 2, 1)
    atoms = Correspondence(first, second).common_atoms()
    assert keeps_bonds(first, second, atoms) and sum(first.numbers[list(atoms)] > 1) == heavy
