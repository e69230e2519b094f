import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
import qcelemental
from hypothesis import given
from hypothesis import strategies as st
from pyscf.data.elements import CONFIGURATION
from rdkit import Chem
from rdkit.Chem import rdDepictor, rdDistGeom

from qcsupanova.errors import InputError
from qcsupanova.structure import covalent_radii, ground_state_multiplicity, load_system, symbol
from qcsupanova.structure.elements import atomic_masses

WATER = "3\n{}\nO 0.0 0.0 0.0\nH 0.757 0.586 0.0\nH -0.757 0.586 0.0\n"
PLAIN = WATER.format("water")
SAVED = {
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "crlf": PLAIN.replace("\n", "\r\n").encode(),
    "cr": PLAIN.replace("\n", "\r").encode(),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "unmarked utf-16": PLAIN.encode("utf-16-be"),
    "latin-1": WATER.format("Ångström").encode("latin-1"),
    "tabs and lower case": PLAIN.replace(" ", "\t").lower().encode(),
    "blank lines": ("\n\n" + WATER.format("").replace("\nH", "\n\nH") + "\n\n").encode(),
    "numbers": PLAIN.replace("O", "8").replace("H", "1").encode(),
    "names": PLAIN.replace("O", "OW").replace("H", "HW1").encode(),
    "fortran": PLAIN.replace("0.757", "7.57D-01").encode(),
    "hash": WATER.format("# note").encode(),
}


@pytest.fixture(scope="module")
def load_bytes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")

    def load(data, suffix=".xyz", **options):
        path = folder / f"input{suffix}"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return load_system(path, **options)

    return load


@pytest.mark.parametrize("way", SAVED)
def test_ordinary_ways_of_saving_give_the_same_structure(way, load_bytes):
    found = load_bytes(SAVED[way], ".XYZ.gz" if way == "gzip" else ".xyz").structure
    assert found.symbols == ("O", "H", "H")
    assert found.coordinates[1] * qcelemental.constants.bohr2angstroms == pytest.approx([0.757, 0.586, 0], abs=1e-14)


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        ("1 2", (1, 2)),
        ("charge=-1 multiplicity=2", (-1, 2)),
        ("Charge: 0, Mult: 3", (0, 3)),
        ("cation, charge +1", (1, 2)),
        ("step 1 2", (0, 1)),
        ('Properties=species:S:1:pos:R:3:charge:R:1 partial_charge=1 charge="0.1 0.2 0.3"', (0, 1)),
    ],
)
def test_state_on_the_comment_line(comment, expected, load_bytes):
    found = load_bytes(WATER.format(comment)).structure
    assert (found.charge, found.multiplicity) == expected


def test_options_outrank_the_file(load_bytes):
    assert load_bytes(WATER.format("1 2"), charge=0).structure.multiplicity == 1


def test_frames_columns_and_cells(structures):
    path = structures / "extended_frames.xyz"
    first, second = load_system(path), load_system(path, frame=1)
    assert second.structure.coordinates[0, 2] > first.structure.coordinates[0, 2] == 0
    assert all(word in " ".join(first.notices) for word in ("--frame", "periodic"))
    with pytest.raises(InputError, match="--frame from 0 to 1"):
        load_system(path, frame=2)


def test_an_alpha_carbon_is_told_from_calcium(structures):
    assert load_system(structures / "atom_names.xyz").structure.formula == "C2H5CaNO2"


def test_a_count_that_is_too_low_is_refused(load_bytes):
    with pytest.raises(InputError, match="line 5"):
        load_bytes("2" + PLAIN[1:])


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_qcschema_objects_and_files(version, load_bytes):
    models = pytest.importorskip(f"qcelemental.models.{version}")
    molecule = models.Molecule(
        symbols=["Li", "O", "O"],
        geometry=[0, 0, 8, 0, 0, 0, 0, 2.3, 0],
        fragments=[[0], [1, 2]],
        fragment_charges=[1, 0],
        fragment_multiplicities=[1, 3],
    )
    text = molecule.serialize("json")
    for system in (load_system(molecule), load_system(json.loads(text)), load_bytes(text, ".json")):
        assert [(f.atoms, f.charge, f.multiplicity) for f in system.fragments] == [
            ((0,), 1, 1),
            ((1, 2), 0, 3),
        ]
        assert np.array_equal(system.structure.coordinates, molecule.geometry)


def test_smiles_are_embedded_reproducibly_and_with_a_notice(load_bytes):
    first, second = load_system("CCO"), load_bytes("CCO ethanol\n", ".smi")
    assert np.array_equal(first.structure.coordinates, second.structure.coordinates)
    assert second.structure.name == "ethanol"
    assert any("conformer" in notice for notice in first.notices)


@pytest.mark.parametrize("name", ["heptan.xyz", "CO.xyz", "data/benzene", "water", "", "C1CC"])
def test_a_mistyped_file_is_no_such_file(name):
    with pytest.raises(InputError, match=r"^no such file"):
        load_system(name)


def test_rdkit_molecules():
    molecule = Chem.AddHs(Chem.MolFromSmiles("CC(=O)[O-]"))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=5)
    found = load_system(molecule).structure
    assert found.charge == -1
    assert np.allclose(found.coordinates * qcelemental.constants.bohr2angstroms, molecule.GetConformer().GetPositions())
    with pytest.raises(InputError, match="missing hydrogens"):
        load_system(Chem.RemoveHs(molecule))
    rdDepictor.Compute2DCoords(molecule)
    with pytest.raises(InputError, match="2D"):
        load_system(molecule)


def assert_consistent_or_refused(load):
    try:
        system = load()
    except InputError as error:
        assert "\n" not in str(error)
        return
    for index, fragment in enumerate(system.fragments):
        links = (system.fragment_of[system.cut_bonds] == index).sum()
        electrons = system.structure.numbers[list(fragment.atoms)].sum() + links - fragment.charge
        assert (electrons + fragment.multiplicity) % 2 == 1


@given(st.integers(0, len(PLAIN)), st.integers(0, 6), st.binary(max_size=4) | st.text("0189 \n-.eHC", max_size=6))
def test_damaged_xyz_raises_only_input_errors(load_bytes, start, removed, inserted):
    inserted = inserted.encode() if isinstance(inserted, str) else inserted
    assert_consistent_or_refused(
        lambda: load_bytes(PLAIN[:start].encode() + inserted + PLAIN[start + removed :].encode())
    )


JSON = st.recursive(st.none() | st.integers(-2, 4) | st.floats() | st.text(max_size=2), st.lists, max_leaves=6)
KEYS = "symbols geometry real connectivity fragments fragment_charges fragment_multiplicities molecular_charge"


@given(st.dictionaries(st.sampled_from(KEYS.split()), JSON, max_size=2))
def test_damaged_qcschema_raises_only_input_errors(changes):
    record = {"symbols": ["He", "He"], "geometry": [0, 0, 0, 0, 0, 5], "fragments": [[0], [1]]}
    assert_consistent_or_refused(lambda: load_system(record | changes))


@given(st.integers(0, 10**6), st.none() | st.integers(-1, 1), st.none() | st.integers(1, 3))
def test_random_atoms_give_a_possible_state_or_an_input_error(seed, charge, multiplicity):
    random = np.random.default_rng(seed)
    symbols = random.choice([*list("HHHCCNOOFPSB"), "Na", "Cl", "Fe", "Xe"], random.integers(1, 8)).tolist()
    record = {"symbols": symbols, "geometry": random.uniform(0, 5.5, (len(symbols), 3))}
    assert_consistent_or_refused(lambda: load_system(record, charge=charge, multiplicity=multiplicity))


def test_element_data_match_qcelemental_and_pyscf():
    numbers = list(range(1, 97))
    assert [symbol(n) for n in numbers] == [qcelemental.periodictable.to_E(n) for n in numbers]
    assert covalent_radii(numbers) == pytest.approx([qcelemental.covalentradii.get(n) for n in numbers])
    assert atomic_masses([6, 1, 6]) == pytest.approx([12, 1.007825, 12])
    for number in range(1, 58):
        shells = zip(CONFIGURATION[number], (2, 6, 10, 14), strict=True)
        assert ground_state_multiplicity(number) == 1 + sum(min(n % full, -n % full) for n, full in shells)


def test_a_small_xyz_file_needs_no_heavy_library(structures):
    script = (
        "import sys; from qcsupanova.structure import *; interaction_graph(load_system(sys.argv[1]), 2.5);"
        "print(*{'scipy', 'networkx', 'rdkit', 'qcelemental'} & sys.modules.keys())"
    )
    run = subprocess.run([sys.executable, "-c", script, structures / "water6.xyz"], capture_output=True, check=True)
    assert run.stdout.strip() == b""
