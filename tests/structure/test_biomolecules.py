import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.readers import read_structure
from qcsupanova.structure.readers.formats import READERS
from qcsupanova.structure.readers.text import Stream


@pytest.mark.parametrize(
    ("name", "formula", "notice"),
    [
        ("disulfide_peptide.pdb", "C22H34N10O8S2", "protonation is neutral"),
        ("disulfide_peptide.cif", "C22H34N10O8S2", "protonation is neutral"),
        ("dinucleotide.pdb", "C20H26N7O11P", "protonation is neutral"),
        ("chain_break.pdb", "C4H10N2O2", "chain break"),
        ("alternate_residues.pdb", "C7H13N3O5", "alternate locations"),
        ("two_models.pdb", "C7H13N3O5", "--frame"),
        ("wrapped_peptide.pdb", "C7H13N3O5", "rejoin"),
    ],
)
def test_heavy_atoms_are_refused_and_then_completed(structures, name, formula, notice):
    with pytest.raises(InputError, match=r"missing hydrogens.*--add-hydrogens"):
        load_system(structures / name)
    system = load_system(structures / name, add_hydrogens=True)
    assert (system.structure.formula, system.structure.charge, system.structure.multiplicity) == (formula, 0, 1)
    assert notice in " ".join(system.notices)


def test_simulation_box_with_virtual_sites_and_overflowing_numbers(structures):
    system = load_system(structures / "simulation_box.pdb", fragments="residues")
    assert (system.structure.formula, system.structure.charge, len(system.fragments)) == ("CaClH4NaO2", 2, 5)
    assert "finite cluster" in " ".join(system.notices)


def test_models_and_wrapping_keep_the_geometry(structures):
    first = read_structure(structures / "two_models.pdb").coordinates
    second = read_structure(structures / "two_models.pdb", 1).coordinates
    assert np.allclose(second - first, BOHR_PER_ANGSTROM, atol=0.003)
    assert np.ptp(read_structure(structures / "wrapped_peptide.pdb").coordinates - first, axis=0).max() < 0.003


def test_fragments_by_residue(structures):
    system = load_system(structures / "disulfide_peptide.pdb", add_hydrogens=True, fragments="residues")
    heavy = [int((system.structure.numbers[list(f.atoms)] > 1).sum()) for f in system.fragments]
    assert (heavy, len(system.cut_bonds)) == ([6, 10, 11, 8, 7], 5)
    with pytest.raises(InputError, match="no residues"):
        load_system(structures / "heptane.xyz", fragments="residues")


@pytest.mark.parametrize("name", ["disulfide_peptide.pdb", "disulfide_peptide.cif"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.lower().replace("\n", "\n\n").encode("utf-8-sig"),
        lambda text: "\n".join("\t".join(line.split()) for line in text.split("\n")).encode(),
    ],
)
def test_other_ways_of_saving(structures, tmp_path, name, save):
    (tmp_path / name).write_bytes(save((structures / name).read_text()))
    found, expected = read_structure(tmp_path / name), read_structure(structures / name)
    assert found.residues[-1].name == "CYS"
    assert np.array_equal(found.numbers, expected.numbers)
    assert np.array_equal(found.coordinates, expected.coordinates)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("disulfide_peptide.pdb", lambda text: text[: 79 * 5 + 51], "truncated"),
        ("two_models.pdb", lambda text: "\n".join(text.split("\n")[:5]) + "\n", "truncated"),
        ("disulfide_peptide.cif", lambda text: text[:-25], "truncated"),
        ("disulfide_peptide.pdb", lambda text: text[:30] + "     nan" + text[38:], "line 1.*NaN"),
    ],
)
def test_damaged_files(structures, tmp_path, name, spoil, message):
    (tmp_path / name).write_text(spoil((structures / name).read_text()))
    with pytest.raises(InputError, match=message):
        load_system(tmp_path / name, add_hydrogens=True)


@pytest.mark.parametrize("name", ["simulation_box.pdb", "alternate_residues.pdb", "disulfide_peptide.cif"])
@settings(max_examples=150, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(start=st.integers(0, 1500), length=st.integers(0, 90), insert=st.text("0123456789 .-\n\t?'_AMe*é", max_size=6))
def test_parsers_raise_only_input_errors(structures, name, start, length, insert):
    text = (structures / name).read_text()
    try:
        raw = READERS[name[-4:]](Stream([text[:start] + insert + text[start + length :]], name))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert raw.coordinates.shape == (len(raw.numbers), 3)


@pytest.mark.parametrize("name", ["disulfide_peptide.pdb", "disulfide_peptide.cif"])
def test_every_cut_within_an_atom_line_is_refused(structures, name):
    text = (structures / name).read_text()
    start = text.rindex("\nATOM") + 1
    for end in range(start + 1, start + len(text[start:].split("\n")[0].rstrip())):
        with pytest.raises(InputError, match="truncated"):
            READERS[name[-4:]](Stream([text[:end]], name))


def test_mmcif_cut_in_or_after_its_last_value(tmp_path):
    tags = "".join(f"_atom_site.{tag}\n" for tag in ("type_symbol", "Cartn_x", "Cartn_y", "Cartn_z"))
    text = f"data_argon\nloop_\n{tags}Ar 0.000 0.000 0.000\nAr 0.000 0.000 13.755\n"
    path = tmp_path / "argon.cif"
    path.write_text(text)
    assert "truncated" not in " ".join(read_structure(path).notices)
    path.write_text(text[:-1])
    assert "may be truncated" in " ".join(read_structure(path).notices)
    for lost in range(2, 7):
        with pytest.raises(InputError, match="truncated"):
            READERS[".cif"](Stream([text[:-lost]], "argon"))


def _write_pdb(path, atoms, head=""):
    lines = [
        f"HETATM{k:5} {name:<4} {residue:>3} A{number:4}    {x:8.3f}{y:8.3f}{z:8.3f}\n"
        for k, (name, residue, number, x, y, z) in enumerate(atoms, 1)
    ]
    path.write_text(head + "".join(lines) + "END\n")
    return path


def test_molecule_bonded_to_its_own_image(tmp_path):
    chain = [(f"C{k}", "PEG", 1, 1.27 * k, 0.85 * (k % 2), 0) for k in range(4)]
    cell = "CRYST1    5.080   20.000   20.000  90.00  90.00  90.00 P 1\n"
    with pytest.raises(InputError, match=r"own periodic image.*remove the cell"):
        read_structure(_write_pdb(tmp_path / "endless.pdb", chain, cell))
    assert len(read_structure(_write_pdb(tmp_path / "finite.pdb", chain)).numbers) == 4


def test_amide_with_a_long_carbonyl_bond_has_no_charges(molecule):
    positions = [(0, 0, 0), (-0.648, 1.122, 0), (1.32, 0, 0), (-0.55, -0.95, 0), (1.82, 0.87, 0), (1.82, -0.87, 0)]
    system = load_system(molecule("C O N H H H", positions))
    assert not system.structure.formal_charges.any()
    assert "taken as charged" not in " ".join(system.notices)


def test_zinc_keeps_its_thiolates_and_asks_for_the_state(structures):
    with pytest.raises(InputError, match=r"transition metal.*--charge and --multiplicity"):
        load_system(structures / "zinc_site.pdb", add_hydrogens=True)
    system = load_system(structures / "zinc_site.pdb", add_hydrogens=True, charge=-2, multiplicity=1)
    assert system.structure.formula == "C12H24N4O8S4Zn"
    (site,) = (f for f in system.fragments if 30 in system.structure.numbers[list(f.atoms)])
    assert (site.charge, list(system.structure.numbers[list(site.atoms)]).count(16)) == (-2, 4)


def test_selenomethionine_without_an_element_column_has_no_cerium(tmp_path):
    side_chain = [("CB", -0.5, 1.44), ("CG", 0, 0), ("SE", 1.95, 0), ("CE", 2.2, -1.93)]
    path = _write_pdb(tmp_path / "mse.pdb", [(name, "MSE", 1, x, y, 0) for name, x, y in side_chain])
    assert read_structure(path).numbers.tolist() == [6, 6, 34, 6]


def test_sulfate_keeps_stated_charges_on_its_shortest_bonds(tmp_path):
    ends = [(0.84, 0.84, 0.84), (0.84, -0.84, -0.84), (-0.86, 0.86, -0.86), (-0.86, -0.86, 0.86)]
    atoms = [(f"O{k}", "LIG", 1, *end) for k, end in enumerate(ends, 1)] + [("S", "LIG", 1, 0, 0, 0)]
    path = _write_pdb(tmp_path / "sulfate.pdb", atoms)
    path.write_text(path.read_text().replace("0.840\n", "0.840" + " " * 23 + "O1-\n"))
    structure = load_system(path, add_hydrogens=True).structure
    assert (structure.formula, structure.charge) == ("O4S", -2)


@pytest.mark.parametrize("rule", ["auto", "residues"])
def test_a_metal_holds_only_the_residues_that_bind_it(outside_structures, rule):
    path = outside_structures / "5a7u_zinc_finger.pdb"
    system = load_system(path, add_hydrogens=True, charge=6, multiplicity=1, fragments=rule)
    (site,) = (f for f in system.fragments if 30 in system.structure.numbers[list(f.atoms)])
    assert site.charge == 1  # Zn(II), two histidines and one thiolate: the file has Cys 5 as a distant thiol
    assert len(site.atoms) < 100
