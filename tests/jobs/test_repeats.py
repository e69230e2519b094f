"""Repeats in a ranking, with RDKit's symmetry-aware RMSD and plain PySCF as the judges."""

import math

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolAlign
from scipy.spatial.transform import Rotation

import qcsupanova
from qcsupanova.jobs.repeats import with_repeats
from qcsupanova.results.data import Question
from qcsupanova.structure import load_system
from tests.oracles import plain_hf


def peroxide(degrees):
    turn = math.radians(degrees)
    places = [[0, 0, 0], [0, 0, 2.7], [1.8, 0, -0.3], [1.8 * math.cos(turn), 1.8 * math.sin(turn), 3.0]]
    return {"symbols": ["O", "O", "H", "H"], "geometry": np.ravel(places).tolist()}


def disguised(molecule, seed, noise=0.0):
    random = np.random.default_rng(seed)
    order, places = random.permutation(len(molecule["symbols"])), np.reshape(molecule["geometry"], (-1, 3))
    places = Rotation.random(random_state=seed).apply(places) + 3 + random.normal(scale=noise, size=places.shape)
    return {"symbols": [molecule["symbols"][atom] for atom in order], "geometry": places[order].ravel().tolist()}


def sorted_out(molecules):
    structures = [load_system(each, fragments="whole").structure for each in molecules]
    return with_repeats(Question(quantity="rank", names=("",) * len(molecules)), structures, 1e-3)


def test_copies_are_computed_once_and_mirror_images_keep_their_weight(tmp_path):
    given = [peroxide(115), peroxide(180), disguised(peroxide(115), 1), peroxide(-115), disguised(peroxide(178), 2)]
    options = {"method": "hf", "basis": "sto-3g", "tol": 0, "workers": 1, "quiet": True}
    found = qcsupanova.rank(given, save=tmp_path / "saved.json", **options)
    energies = np.array([plain_hf(each, "sto-3g").e_tot for each in given])
    assert found.value == pytest.approx(energies - energies[0], abs=1e-8) and found.value[2:4] == [0, 0]
    higher = max(1, 4, key=energies.__getitem__)
    factors = np.exp((energies[0] - energies) / (3.166812e-6 * 298.15))
    factors[[2, higher]] = 0
    assert found.populations == pytest.approx(factors / factors.sum(), abs=1e-5) and found.computed == 3
    assert "2 of the 5 structures repeat another" in " ".join(found.notices) and "A mirror image is" in " ".join(
        found.notices
    )
    assert qcsupanova.Difference.load(tmp_path / "saved.json") == found


def test_a_ranking_of_copies_alone_refines(here):
    row = {"symbols": ["He"] * 3, "geometry": [0, 0, 0, 0, 0, 4, 0, 3, 8]}
    found = qcsupanova.rank(row, disguised(row, 1), disguised(row, 2), method="hf", basis="6-31g", max_atoms=2, **here)
    for each in (found, qcsupanova.refine(found, max_atoms=3, tol=0, **here)):
        assert each.value == [0, 0, 0] and each.populations == [1, 0, 0]


@pytest.mark.parametrize("smiles", ["OCCCO", "CC(C)(C)CO", "C1CCCCC1O"])
def test_the_conformers_of_a_search_are_told_apart_as_rdkit_tells_them(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 14, randomSeed=5)
    AllChem.MMFFOptimizeMoleculeConfs(molecule, maxIters=5000)
    symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
    plain = [{"symbols": symbols, "geometry": each.GetPositions() / 0.529177} for each in molecule.GetConformers()]
    found = sorted_out([disguised(each, seed, noise=0.01) for seed, each in enumerate(plain)]).same_conformer
    expected = [
        next(first for first in range(14) if rdMolAlign.GetBestRMS(Chem.Mol(molecule), molecule, at, first) < 0.05)
        for at in range(14)
    ]
    assert list(found) == expected and 1 < len(set(found)) < 14


def test_other_spins_and_other_bond_lengths_are_no_repeats():
    def oxygen(length, multiplicity):
        return {"symbols": ["O", "O"], "geometry": [0, 0, 0, 0, 0, length], "molecular_multiplicity": multiplicity}

    found = sorted_out([oxygen(2.28, 3), oxygen(2.28, 1), oxygen(2.5, 3), oxygen(2.29, 3)])
    assert (found.same_conformer, found.same_energy) == ((0, 1, 2, 0), (0, 1, 2, 3))
