import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdDepictor, rdDistGeom, rdForceFieldHelpers, rdMolDescriptors
from scipy.spatial.distance import pdist

import qcsupanova
from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system

LIGANDS = [
    *("CC(=O)Oc1ccccc1C(=O)O", "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "OCC1OC(O)C(O)C(O)C1O", "CC#CC=CC#N", "C=C=CC"),
    *("Nc1ccc(cc1)[N+](=O)[O-]", "CS(=O)(=O)NCCS", "COP(=O)(O)O", "c1ccc2[nH]ccc2c1", "CS(C)=O", "O=c1cccc[nH]1"),
    *("C1CCNCC1", "NC(=N)NCC(N)=O", "c1ccsc1C=O", "Nc1ncnc2[nH]cnc12", "C1=CCC=C1", "O=C1C=CC(=O)C=C1", "CC#C"),
]


def heavy_atoms(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=2)
    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule, maxIters=2000)
    return Chem.RemoveHs(molecule)


@pytest.mark.parametrize("suffix", ["xyz", "mol", "pdb"])
@pytest.mark.parametrize("smiles", LIGANDS)
def test_ligands_regain_their_hydrogens(tmp_path, smiles, suffix):
    molecule, path = heavy_atoms(smiles), tmp_path / f"ligand.{suffix}"
    path.write_text(
        getattr(Chem, {"xyz": "MolToXYZBlock", "mol": "MolToMolBlock", "pdb": "MolToPDBBlock"}[suffix])(molecule)
    )
    found = load_system(path, add_hydrogens=True).structure
    assert (found.formula, found.charge, found.multiplicity) == (rdMolDescriptors.CalcMolFormula(molecule), 0, 1)
    assert pdist(found.coordinates[found.numbers == 1]).min() > 1.5 * BOHR_PER_ANGSTROM
    assert np.allclose(
        pdist(found.coordinates[found.numbers > 1]) / BOHR_PER_ANGSTROM,
        pdist(molecule.GetConformer().GetPositions()),
        atol=0.003,
    )


def test_stated_charges_are_kept(tmp_path):
    path = tmp_path / "glycine.sdf"
    path.write_text(Chem.MolToMolBlock(heavy_atoms("[NH3+]CC(=O)[O-]")))
    with pytest.raises(InputError, match=r"5 missing hydrogens.*--add-hydrogens"):
        load_system(path)
    assert load_system(path, add_hydrogens=True).structure.formal_charges[:5].tolist() == [1, 0, 0, 0, -1]


def test_waters_turn_to_form_a_hydrogen_bond(molecule):
    found = load_system(molecule("O O", [[0, 0, 0], [2.85, 0, 0]]), add_hydrogens=True).structure
    angstrom = found.coordinates / BOHR_PER_ANGSTROM
    to_oxygen = np.sort(np.linalg.norm(angstrom[2:, None] - angstrom[:2], axis=2).ravel())
    assert np.allclose(to_oxygen[:4], 0.96)
    assert 1.8 < to_oxygen[4] < 2.1
    assert np.linalg.norm(angstrom[2] - angstrom[3]) == pytest.approx(2 * 0.96 * np.sin(np.radians(52.25)), abs=0.01)


@pytest.mark.parametrize("smiles", ["C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O", r"C/C=C\[C@H](O)CC", "C/C=C/[C@H](O)CC"])
def test_drawings_keep_their_stereochemistry(tmp_path, smiles):
    drawing, path = Chem.MolFromSmiles(smiles), tmp_path / "drawing.mol"
    rdDepictor.Compute2DCoords(drawing)
    path.write_text(Chem.MolToMolBlock(drawing))
    with pytest.raises(InputError, match=r"2D.*--make-3d"):
        load_system(path)
    for source in (path, drawing):
        made = Chem.AddHs(Chem.MolFromSmiles(smiles))
        conformer = Chem.Conformer(made.GetNumAtoms())
        conformer.SetPositions(load_system(source, make_3d=True).structure.coordinates / BOHR_PER_ANGSTROM)
        made.AddConformer(conformer)
        Chem.RemoveStereochemistry(made)
        Chem.AssignStereochemistryFrom3D(made)
        assert Chem.MolToSmiles(Chem.RemoveHs(made)) == Chem.CanonSmiles(smiles)


@pytest.mark.parametrize(("suffix", "error"), [("xyz", 1e-9), ("pdb", 1e-3)])
def test_prepared_file_reads_back(structures, tmp_path, suffix, error):
    source, path = structures / "disulfide_peptide.cif", tmp_path / f"prepared.{suffix}"
    qcsupanova.inspect(source, add_hydrogens=True, write_prepared=path, quiet=True)
    first, second = load_system(source, add_hydrogens=True), load_system(path)
    assert first.fragments == second.fragments
    assert np.array_equal(first.structure.bonds, second.structure.bonds)
    assert np.abs(first.structure.coordinates - second.structure.coordinates).max() < error
    with pytest.raises(InputError, match="overwrite the input"):
        load_system(path, write_prepared=path)


def test_one_missing_hydrogen_of_a_residue_is_no_radical(structures, tmp_path):
    path = tmp_path / "peptide.pdb"
    whole = load_system(structures / "two_models.pdb", add_hydrogens=True, write_prepared=path).structure
    lines = path.read_text().split("\n")
    path.write_text("\n".join(line for line in lines if "REMARK" not in line and "HB1" not in line))
    with pytest.raises(InputError, match="missing hydrogens, first at CB of SER A 2"):
        load_system(path)
    assert load_system(path, add_hydrogens=True).structure.formula == whole.formula
