"""Every format gives one result however it was saved, and nothing but InputError when it is damaged."""

import gzip
import json
import re
from functools import cache

import gemmi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.readers import text as text_module

FORMATS = ["xyz", "sdf", "mol", "mol2", "pdb", "cif", "json", "smi"]
GLYCINATE = "NCC(=O)[O-]"
TITLE = "glycinate"


@cache
def samples():
    molecule = Chem.AddHs(Chem.MolFromSmiles(GLYCINATE))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=3)
    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule)
    molecule.SetProp("_Name", TITLE)
    symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
    positions = molecule.GetConformer().GetPositions()
    types = ["N.3", "C.3", "C.2", "O.co2", "O.co2", *"HHHH"]
    mol2 = [f"@<TRIPOS>MOLECULE\n{TITLE}\n 9 8 1\nSMALL\nUSER_CHARGES\n\n@<TRIPOS>ATOM"]
    for k, (x, y, z) in enumerate(positions):
        mol2.append(f"{k + 1} {symbols[k]}{k} {x:.4f} {y:.4f} {z:.4f} {types[k]} 1 GLY {-0.5 * (k in (3, 4))}")
    mol2.append("@<TRIPOS>BOND")
    mol2 += [f"{b.GetIdx() + 1} {b.GetBeginAtomIdx() + 1} {b.GetEndAtomIdx() + 1} 1" for b in molecule.GetBonds()]
    pdb = Chem.MolToPDBBlock(molecule)
    model = gemmi.read_pdb_string(pdb)
    model.setup_entities()
    record = {"name": TITLE, "symbols": symbols, "geometry": (positions * BOHR_PER_ANGSTROM).ravel().tolist()}
    return {
        "xyz": Chem.MolToXYZBlock(molecule),
        "sdf": Chem.MolToMolBlock(molecule) + "> <note>\nan anion\n\n$$$$\n",
        "mol": Chem.MolToV3KMolBlock(molecule),
        "mol2": "\n".join(mol2) + "\n",
        "pdb": pdb,
        "cif": f"# {TITLE}\n" + model.make_mmcif_document().as_string(),
        "json": json.dumps(record, indent=1) + "\n",
        "smi": f"{GLYCINATE} {TITLE}\n",
    }


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")

    def write_and_load(data, extension):
        path = folder / f"sample.{extension}"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return load_system(path)

    return write_and_load


WAYS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CRCRLF": lambda text: text.replace("\n", "\r\r\n"),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "Latin-1": lambda text: text.replace(TITLE, "Ångström").encode("latin-1"),
    "unmarked UTF-16, Greek title": lambda text: text.replace(TITLE, "β-form").encode("utf-16-le"),
    "two byte-order marks": lambda text: "\ufeff\ufeff" + text,
    "end-of-file mark": lambda text: text + "\x1a",
    "no final newline": str.rstrip,
    "blank lines around": lambda text: f"\n\n{text}\n\n",
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "single spaces": lambda text: re.sub(" +", " ", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "minus signs": lambda text: re.sub(r"-(?=\d\.)", "\u2212", text),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "double-spaced": lambda text: text.replace("\n", "\n\n"),
    "upper case": str.upper,
    "lower case": str.lower,
}
# These change what the format defines: SMILES and JSON keys by their case, and PDB by its columns.
MAY_BE_REFUSED = {("smi", "lower case"), ("json", "upper case")}
MAY_BE_REFUSED |= {("pdb", way) for way in ("tabs", "single spaces", "indented")}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("extension", FORMATS)
def test_ordinary_ways_of_saving_change_nothing(extension, way, load):
    plain = load(samples()[extension], extension)
    try:
        saved = load(WAYS[way](samples()[extension]), extension.upper() + ".GZ" * (way == "gzip"))
    except InputError:
        if (extension, way) in MAY_BE_REFUSED:
            return
        raise
    assert (saved.structure.formula, saved.structure.charge, saved.structure.multiplicity) == ("C2H4NO2", -1, 1)
    assert saved.fragments == plain.fragments
    assert np.array_equal(saved.structure.coordinates, plain.structure.coordinates)


def assert_possible_or_refused(load, data, extension):
    try:
        structure = load(data, extension).structure
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(structure.coordinates).all()
        assert (structure.numbers.sum() - structure.charge + structure.multiplicity) % 2 == 1


TOKENS = ["", "0", "1", "2", "4", "-1", "15", "999", "9" * 30, "nan", "1e999", "²", "Fe", "Na", "H", "*", "?", "ar"]


@pytest.mark.parametrize("extension", FORMATS)
@settings(max_examples=150)
@given(seed=st.integers(0, 2**32), noise=st.binary(max_size=5))
def test_damaged_files_raise_only_input_errors(extension, load, seed, noise):
    random = np.random.default_rng(seed)
    data = samples()[extension].encode()
    for _ in range(random.integers(1, 3)):
        pieces = re.split(rb"(\s+)", data) if random.random() < 0.7 else data.splitlines(keepends=True) or [b""]
        chosen, other = random.integers(len(pieces), size=2)
        token = TOKENS[random.integers(len(TOKENS))].encode().rjust(len(pieces[chosen]))
        pieces[chosen] = [token, token, pieces[other], pieces[chosen][:other] + noise, b""][random.integers(5)]
        data = b"".join(pieces)
    assert_possible_or_refused(load, data, extension)


@pytest.mark.parametrize("extension", FORMATS)
@settings(max_examples=25)
@given(data=st.binary(max_size=60) | st.text(max_size=60).map(str.encode))
def test_random_files_raise_only_input_errors(extension, load, data):
    assert_possible_or_refused(load, data, extension)


@pytest.mark.parametrize("extension", FORMATS)
def test_truncated_files_raise_only_input_errors(extension, load):
    text = samples()[extension]
    for end in range(0, len(text), 1 + len(text) // 60):
        assert_possible_or_refused(load, text[:end], extension)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size_holds_also_after_unpacking(pack, load, monkeypatch):
    data = (samples()["xyz"] + "\n" * 5000).encode()
    assert len(gzip.compress(data)) < 2000
    monkeypatch.setattr(text_module, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match="over the limit"):
        load(pack(data), "xyz")


@pytest.mark.parametrize(
    ("extension", "count", "too_many"),
    [("xyz", "9\n", "2000001\n"), ("mol", "COUNTS 9", "COUNTS 2000001"), ("mol2", " 9 8 1", " 2000001 8 1")],
)
def test_too_many_atoms_are_refused_from_the_header(extension, count, too_many, load):
    with pytest.raises(InputError, match="2,000,000"):
        load(samples()[extension].replace(count, too_many, 1), extension)


def test_an_xyz_file_that_ends_within_its_last_number_is_refused(load):
    cut_short = samples()["xyz"].rstrip()[:-4]
    with pytest.raises(InputError, match="line 11 looks truncated"):
        load(cut_short, "xyz")
    assert load(cut_short + "\n", "xyz").structure.formula == "C2H4NO2"
