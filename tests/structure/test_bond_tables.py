"""SDF, MOL and MOL2 files. RDKit writes most of them, and the SMILES is the answer."""

import re

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdDepictor, rdDistGeom, rdForceFieldHelpers

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system


def embedded(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule)
    return molecule


def mol2(molecule, types, charge=0.0, names=None):
    count = molecule.GetNumAtoms()
    types = types.split() + ["H"] * count
    lines = ["@<TRIPOS>MOLECULE", "7", f"{count} {molecule.GetNumBonds()}", "SMALL", "USER_CHARGES", "@<TRIPOS>ATOM"]
    for k, (x, y, z) in enumerate(molecule.GetConformer().GetPositions()):
        name = (names or {}).get(k, f"{molecule.GetAtomWithIdx(k).GetSymbol()}{k}")
        lines.append(f"{k + 1} {name} {x:.4f} {y:.4f} {z:.4f} {types[k]} 1 LIG {charge / count:.4f}")
    lines.append("@<TRIPOS>BOND")
    for bond in molecule.GetBonds():
        kind = "ar" if bond.GetIsAromatic() else int(bond.GetBondTypeAsDouble())
        lines.append(f"{bond.GetIdx() + 1} {bond.GetBeginAtomIdx() + 1} {bond.GetEndAtomIdx() + 1} {kind}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, **options):
        path = tmp_path / ("sample.mol2" if "<TRIPOS>" in text else "sample.sdf")
        path.write_text(text)
        return load_system(path, **options)

    return write_and_load


def state(system):
    return system.structure.formula, system.structure.charge, system.structure.multiplicity


@pytest.mark.parametrize("options", [{}, {"forceV3000": True}, {"kekulize": False}])
@pytest.mark.parametrize(
    ("smiles", "expected"),
    [
        ("C[C+](C)C", ("C4H9", 1, 1)),
        ("[CH2]c1ccccc1", ("C7H7", 0, 2)),
        ("CC[O]", ("C2H5O", 0, 2)),
        ("Cc1nnn[n-]1", ("C2H3N4", -1, 1)),
        ("Cc1c[nH]c[nH+]1", ("C4H7N2", 1, 1)),
        ("O=c1[nH]cccc1[N+](=O)[O-]", ("C5H4N2O3", 0, 1)),
    ],
)
def test_mol_files_state_their_charges_and_radicals(smiles, expected, options, load):
    system = load(Chem.MolToMolBlock(embedded(smiles), **options))
    assert state(system) == expected
    assert np.array_equal(system.cut_bonds, load_system(smiles).cut_bonds)


def test_atom_numbers_that_run_together(load):
    molecule = Chem.AddHs(Chem.MolFromSmiles(".".join(["O"] * 40)))
    conformer = Chem.Conformer(120)
    oxygens = np.array([(-1000.0 - 3 * k, -1000.0, k % 2) for k in range(40)])
    conformer.SetPositions(np.vstack([oxygens, (oxygens[:, None] + [(0.76, 0.6, 0), (-0.76, 0.6, 0)]).reshape(-1, 3)]))
    molecule.AddConformer(conformer)
    system = load(Chem.MolToMolBlock(molecule))
    assert state(system) == ("H80O40", 0, 1)
    assert len(system.fragments) == 40


def test_a_lost_title_stray_blank_lines_and_several_records(load):
    first, second = (Chem.MolToMolBlock(embedded(smiles)) for smiles in ("CO", "CN"))
    text = f"{first.lstrip()}$$$$\n{second}$$$$\n".replace("M  END", "\n\nM  END")
    assert any("--frame" in notice for notice in load(text).notices)
    assert [load(text, frame=k).structure.formula for k in (0, 1)] == ["CH4O", "CH5N"]


def test_a_continued_v3000_line(load):
    text = Chem.MolToV3KMolBlock(embedded("C[O-]")).replace("CHG=", "CH-\nM  V30 G=")
    assert state(load(text)) == ("CH3O", -1, 1)


def test_a_radical_marked_by_its_valence_alone(load):
    text = re.sub("M  RAD.*\n", "", Chem.MolToMolBlock(embedded("C[CH2]")))
    assert state(load(text)) == ("C2H5", 0, 2)


def test_files_without_charges_or_bond_orders_are_read_by_their_geometry(load):
    uncharged = re.sub("M  CHG.*\n", "", Chem.MolToMolBlock(embedded("C[NH3+]")))
    assert state(load(uncharged)) == ("CH6N", 1, 1)
    single = re.sub(r"(?m)^(.{6})  2  0$", r"\1  1  0", Chem.MolToMolBlock(embedded("c1ccccc1")))
    assert load(single).structure.bond_orders.tolist().count(2) == 3


@pytest.mark.parametrize("smiles", ["CO", "c1ccccc1", "O"])
def test_implicit_hydrogens_are_missing(smiles, load):
    molecule = embedded(smiles)
    text = Chem.MolToMolBlock(Chem.RemoveHs(molecule))
    with pytest.raises(InputError, match="--add-hydrogens"):
        load(text)
    assert len(load(text, add_hydrogens=True).structure.numbers) == molecule.GetNumAtoms()


@pytest.mark.parametrize("smiles", ["CCO", "c1ccccc1", "O"])
def test_a_drawing_is_refused(smiles, load):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDepictor.Compute2DCoords(molecule)
    with pytest.raises(InputError, match="2D"):
        load(Chem.MolToMolBlock(molecule))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("M  END", "", "truncated"),
        (" O  ", " R# ", "line 6: 'R#' is no element"),
        ("  1  2  1", "  1  9  1", "line 11"),
        ("  1  2  1", "  1  2  8", "line 11"),
        ("  6  5", "  6  4", "more atoms or bonds"),
    ],
)
def test_faults_in_mol_files_are_named(old, new, message, load):
    with pytest.raises(InputError, match=message):
        load(Chem.MolToMolBlock(embedded("CO")).replace(old, new))


@pytest.mark.parametrize(
    "types",
    [
        "Cl C.ar C.ar C.ar N.pl3 C.ar C.2 O.co2 O.co2",
        "cl ca cd cc na ce c o o ha h4 hn",
        "Cl CA CB CW NA CC C O2 O2 HA H4 H",
    ],
)
def test_sybyl_gaff_and_amber_types(types, load):
    text = mol2(embedded("Clc1cc[nH]c1C(=O)[O-]"), types, names={1: "CA", 4: "NA"})
    assert state(load(text)) == ("C5H3ClNO2", -1, 1)


def test_partial_charges_count_only_if_they_add_up_to_a_whole_number(load):
    cation, types = embedded("C[C+](C)C"), "c3 c2 c3 c3"
    text = mol2(cation, types, 1.0) + mol2(cation, types, 0.6)
    assert state(load(text)) == ("C4H9", 1, 1)
    second = load(text, frame=1)
    assert state(second) == ("C4H9", 0, 2)
    assert any("no integer" in notice for notice in second.notices)


@pytest.mark.parametrize(
    ("smiles", "types", "expected"),
    [
        ("[NH3+]CC(=O)[O-]", "N.4 C.3 C.2 O.co2 O.co2", ("C2H5NO2", 0, 1)),
        ("CNC(N)=[NH2+]", "C.3 N.pl3 C.cat N.pl3 N.pl3", ("C2H8N3", 1, 1)),
        ("c1ccncc1", "C.ar C.ar C.ar N.ar C.ar C.ar", ("C5H5N", 0, 1)),
    ],
)
def test_sybyl_types_tell_the_missing_hydrogens(smiles, types, expected, load):
    text = mol2(Chem.RemoveHs(embedded(smiles)), types)
    with pytest.raises(InputError, match="--add-hydrogens"):
        load(text)
    assert state(load(text, add_hydrogens=True)) == expected


def test_a_mol2_file_that_ends_among_its_bonds_is_refused(load):
    with pytest.raises(InputError, match="truncated"):
        load(mol2(embedded("CO"), "C.3 O.3").rstrip().rsplit("\n", 1)[0])


@pytest.mark.parametrize("v3000", [False, True])
@pytest.mark.parametrize("smiles", ["C[C@H](N)CO", "C[C@@H](N)CO"])
def test_wedges_survive_into_three_dimensions(smiles, v3000, load):
    drawing = Chem.MolToMolBlock(Chem.MolFromSmiles(smiles), forceV3000=v3000)
    structure = load(drawing, make_3d=True, add_hydrogens=True).structure
    methyl, centre, nitrogen, carbon = structure.coordinates[:4]
    reference = embedded(smiles).GetConformer().GetPositions()
    handedness = np.linalg.det([methyl - centre, nitrogen - centre, carbon - centre])
    assert handedness * np.linalg.det(reference[[0, 2, 3]] - reference[1]) > 0
