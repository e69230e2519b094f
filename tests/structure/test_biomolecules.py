import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.readers import READERS, read_structure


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
        raw = READERS[name[-4:]](text[:start] + insert + text[start + length :], name, 0)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert raw.coordinates.shape == (len(raw.numbers), 3)
