"""Geometries from SMILES, against the shapes and the bond lengths in textbooks."""

from itertools import combinations

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

from qcsupanova import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.readers import read_structure
from qcsupanova.structure.starts import starts_of

BIPYRAMID, OCTAHEDRON = [90] * 6 + [120] * 3 + [180], [90] * 12 + [180] * 3
SQUARE = [90] * 4 + [180] * 2


def arms(smiles, centre):
    """By neighbour, the vectors in Å from the atom with the index `centre`."""
    raw = read_structure(smiles)
    near = sorted(int(bond[bond != centre][0]) for bond in raw.bonds if centre in bond)
    return {atom: (raw.coordinates[atom] - raw.coordinates[centre]) / BOHR_PER_ANGSTROM for atom in near}


def angle(first, second):
    return np.degrees(np.arccos(np.clip(first @ second / np.linalg.norm(first) / np.linalg.norm(second), -1, 1)))


def conformer_of(smiles, coordinates):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    conformer = Chem.Conformer(molecule.GetNumAtoms())
    conformer.SetPositions(coordinates / BOHR_PER_ANGSTROM)
    molecule.AddConformer(conformer)
    return molecule


@pytest.mark.parametrize(
    ("smiles", "centre", "angles", "length"),
    [
        ("FP(F)(F)(F)F", 1, BIPYRAMID, 1.55),
        ("FS(F)(F)(F)(F)F", 1, OCTAHEDRON, 1.56),
        ("F[Si-2](F)(F)(F)(F)F", 1, OCTAHEDRON, 1.68),
        ("FS(F)(F)F", 1, [88, 88, 88, 88, 102, 173], 1.60),
        ("FI(F)F", 1, [80, 80, 160], 1.93),
        ("F[Xe]F", 1, [180], 1.98),
        ("F[Xe](F)(F)F", 1, SQUARE, 1.94),
        ("Cl[Pt-2](Cl)(Cl)Cl", 1, SQUARE, 2.31),
        ("Cl[Au-]Cl", 1, [180], 2.26),
        ("O=C=[Fe](=C=O)(=C=O)(=C=O)=C=O", 2, BIPYRAMID, 1.82),
        ("F[C]F", 1, [105], 1.30),
        ("[CH]=O", 0, [124], 1.15),
    ],
)
def test_what_the_force_fields_spoil_has_its_known_shape(smiles, centre, angles, length):
    found = list(arms(smiles, centre).values())
    assert sorted(angle(*pair) for pair in combinations(found, 2)) == pytest.approx(angles, abs=21)
    assert np.linalg.norm(found, axis=1).mean() == pytest.approx(length, abs=0.25)


@pytest.mark.parametrize("smiles", ["CCO", "CS(C)=O", "[CH2]C=C", "CN=[N+]=[N-]", "C[Sn](C)(C)C"])
def test_a_sound_geometry_is_the_force_fields_to_the_last_digit(smiles):
    molecule, settings = Chem.AddHs(Chem.MolFromSmiles(smiles)), AllChem.ETKDGv3()
    settings.randomSeed = 1
    AllChem.EmbedMolecule(molecule, settings)
    (AllChem.UFFOptimizeMolecule if "Sn" in smiles else AllChem.MMFFOptimizeMolecule)(molecule, maxIters=2000)
    assert np.array_equal(
        read_structure(smiles).coordinates, molecule.GetConformer().GetPositions() * BOHR_PER_ANGSTROM
    )


@pytest.mark.parametrize("smiles", ["C[C@H](O)S(F)(F)F", "C[C@@H](O)S(F)(F)F", "C/C=C\\S(F)(F)F", "C/C=C/S(F)(F)F"])
def test_mending_keeps_the_stereochemistry(smiles):
    molecule = conformer_of(smiles, read_structure(smiles).coordinates)
    Chem.AssignStereochemistryFrom3D(molecule)
    for atom in molecule.GetAtoms():
        if atom.GetSymbol() == "S":
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    assert Chem.MolToSmiles(Chem.RemoveHs(molecule)) == Chem.CanonSmiles(smiles)


@pytest.mark.parametrize(("tag", "between_chlorines"), [("@SP1", 90), ("@SP2", 180)])
def test_cisplatin_and_transplatin_stay_apart(tag, between_chlorines):
    found = arms(f"Cl[Pt{tag}](Cl)(<-N)<-N", 1)
    assert angle(found[0], found[2]) == pytest.approx(between_chlorines, abs=5)


def test_what_cannot_be_mended_is_refused(monkeypatch):
    monkeypatch.setattr("qcsupanova.structure.conformers.mended", lambda _, embedded: 0.5 * embedded)
    with pytest.raises(InputError, match=r"no sound 3D geometry .* atom 0 \(F\) and atom 1 \(Xe\) .* give a file"):
        read_structure("F[Xe]F")


def test_the_starts_of_butane_are_anti_and_one_gauche():
    starts = starts_of(load_system("CCCC"), 3, lambda: True)
    torsions = [abs(rdMolTransforms.GetDihedralDeg(conformer_of("CCCC", x).GetConformer(), 0, 1, 2, 3)) for x in starts]
    assert torsions == pytest.approx([180, 65], abs=5)


@pytest.mark.parametrize(("smiles", "apart"), [("O.O", 2.91), ("[Na+].O", 2.23), ("[Ar].[Ar]", 3.76), ("N.F", 2.64)])
def test_molecules_start_near_their_known_distance(smiles, apart):
    start = starts_of(load_system(smiles), 1, lambda: True)[0] / BOHR_PER_ANGSTROM
    assert np.linalg.norm(start[0] - start[1]) == pytest.approx(apart, abs=0.45)
