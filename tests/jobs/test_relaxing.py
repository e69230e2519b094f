"""SMILES are relaxed before a difference is taken. The judges are measured bond lengths, and plain PySCF."""

import json
from dataclasses import replace

import numpy as np
import pytest

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.jobs.optimization import relaxing
from qcsupanova.structure import BOHR_PER_ANGSTROM
from qcsupanova.structure.connectivity import broken_bonds
from tests.oracles import plain_energy

MINIMAL = {"method": "hf", "basis": "sto-3g"}
SPLITTING = "[H][H] -> 2 [H]"


@pytest.fixture
def at_a_minimal_level(monkeypatch):
    monkeypatch.setattr(relaxing, "_METHOD", "hf")
    monkeypatch.setattr(relaxing, "_BASIS_TO_NEON", "sto-3g")


def first_length(found, species=0):
    first, second = found._sums[species].system.coordinates[:2]
    return np.linalg.norm(first - second) / BOHR_PER_ANGSTROM


def test_a_smiles_gets_its_true_bond_length_once(tmp_path):
    options = {"method": "ccsd", "basis": "6-31g", "cache": tmp_path / "cache", "workers": 1, "quiet": True}
    found = qcsupanova.reaction(SPLITTING, save=tmp_path / "saved.json", **options)
    assert first_length(found) == pytest.approx(0.7414, abs=0.004)
    true = 2 * plain_energy("H 0 0 0", "hf", "6-31g", spin=1) - plain_energy("H 0 0 0; H 0 0 0.7414", "ccsd", "6-31g")
    assert found.value == pytest.approx(true, abs=5e-5) and found.converged and found.computed > 4
    assert sum("relaxed at b3lyp-d3bj/def2-mtzvpp" in each for each in found.notices) == 1
    assert not any("RDKit" in each for each in found.notices)
    assert qcsupanova.refine(tmp_path / "saved.json", quiet=True).question.relaxation.species == (0,)
    for backend in ("local", "replay"):
        again = qcsupanova.reaction(SPLITTING, backend=backend, **options)
        assert (again.value, again.computed) == (found.value, 0)


def test_the_force_fields_geometry_can_be_kept_and_its_records_replay(tmp_path, capsys):
    where = {"cache": tmp_path / "cache", "workers": 1, "quiet": True}
    kept = qcsupanova.reaction(SPLITTING, relax=False, **MINIMAL, **where)
    assert np.array_equal(kept.totals[0].system.coordinates, qcsupanova.inspect("[H][H]", quiet=True).coordinates)
    words = ["--method", "hf", "--basis", "sto-3g", "--cache", str(where["cache"]), "--json"]
    assert main(["reaction", SPLITTING, "--no-relax", *words]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == kept.value and kept.question.relaxation is None
    replayed = qcsupanova.reaction(SPLITTING, backend="replay", **MINIMAL, **where)
    assert replayed.value == kept.value and "as with --no-relax" in " ".join(replayed.notices)


def test_a_geometry_stays_and_a_file_of_smiles_does_not(at_a_minimal_level, here, tmp_path):
    (tmp_path / "long.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.9\n")
    (tmp_path / "text.smi").write_text("[H][H] hydrogen\n")
    found = qcsupanova.rank(tmp_path / "long.xyz", tmp_path / "text.smi", **MINIMAL, **here)
    assert [first_length(found, 0), first_length(found, 1)] == pytest.approx([0.9, 0.7122], abs=3e-3)


def test_an_ion_and_its_water_are_brought_together(at_a_minimal_level, here, tmp_path):
    found = qcsupanova.interaction("[Li+].O", write_prepared=tmp_path / "used.xyz", **MINIMAL, **here)
    assert first_length(found) == pytest.approx(1.70, abs=0.03)
    written = qcsupanova.inspect(tmp_path / "used.xyz", quiet=True).coordinates
    assert written == pytest.approx(found._sums[0].system.coordinates, abs=1e-8)


def test_the_level_chooses_among_the_starts(at_a_minimal_level, here, monkeypatch):
    def line(*heights):
        return np.array([[0, 0, each] for each in heights], dtype=float)

    isocyanide, cyanide = line(0, 2.2, 4.1), line(0, 2.2, -2.0)
    monkeypatch.setattr(relaxing, "starts_of", lambda *_: [isocyanide, cyanide])
    other = {"symbols": ["C", "N", "H"], "geometry": isocyanide.ravel().tolist()}
    found = qcsupanova.rank("C#N", other, **MINIMAL, **here)
    assert found._sums[0].system.coordinates[2, 2] < 0 and found.value[1] > 0.02


def test_two_spellings_of_a_molecule_are_one(at_a_minimal_level, here):
    found = qcsupanova.rank("OF", "FO", **MINIMAL, **here)
    assert found.value == [0, 0] and found.populations == [1, 0]


def test_a_molecule_that_falls_apart_is_refused(at_a_minimal_level, here):
    with pytest.raises(
        qcsupanova.CalculationError, match=r"relaxing \[H\]\[H\].* atoms 0 and 1 has broken.*--no-relax"
    ):
        qcsupanova.reaction("[H][H]{0,3} -> 2 [H]", **MINIMAL, **here)


def test_a_ring_may_close(at_a_minimal_level, here):
    found = qcsupanova.reaction("[H][H] + [H+] -> [H][H+][H]", **MINIMAL, **here)
    ring = plain_energy("H 0 0 0; H 0.965 0 0; H 0.4825 0.8357 0", "hf", "sto-3g", charge=1)
    assert found.value == pytest.approx(ring - plain_energy("H 0 0 0; H 0 0 0.7122", "hf", "sto-3g"), abs=1e-4)
    assert found.converged and "a bond has formed between atoms 0 and 2" in " ".join(found.notices)


@pytest.mark.parametrize(
    ("numbers", "heights", "is_broken"),
    [
        ([7, 7, 8], [0, 1.86, 3.0], False),  # as in N2O3
        ([7, 7, 8], [0, 1.97, 3.1], False),  # in the dimer of NO
        ([17, 8, 8], [0, 2.14, 3.35], False),  # in ClOO
        ([6, 6, 8], [0, 2.4, 3.6], True),
        ([8, 1, 7], [0, 1.5, 2.6], True),  # the proton has gone over
        ([8, 1, 8], [0, 1.2, 2.4], False),  # it is shared
    ],
)
def test_a_long_bond_is_not_a_broken_one(numbers, heights, is_broken):
    coordinates = np.outer(heights, [0, 0, BOHR_PER_ANGSTROM])
    bonds = np.array([[0, 1]] if numbers[1] == 1 else [[0, 1], [1, 2]])
    assert broken_bonds(np.array(numbers), bonds, coordinates).tolist() == ([[0, 1]] if is_broken else [])


def test_a_weak_complex_goes_to_the_bottom_of_its_well(here, monkeypatch):
    monkeypatch.setattr(relaxing, "_METHOD", "mp2")
    monkeypatch.setattr(relaxing, "_BASIS_TO_NEON", "6-31g")
    found = qcsupanova.interaction("[He].[He]", method="hf", basis="6-31g", **here)
    length = first_length(found)
    assert found.value > 0 and "repel each other at this level" in " ".join(found.notices)
    lowest = min(plain_energy(f"He 0 0 0; He 0 0 {each}", "mp2", "6-31g") for each in (3.0, 3.2, 3.4))
    assert plain_energy(f"He 0 0 0; He 0 0 {length}", "mp2", "6-31g") < lowest + 3e-6


@pytest.mark.parametrize("limit", ["steps", "time"])
def test_a_relaxation_that_is_cut_short_is_not_converged(limit, at_a_minimal_level, here, monkeypatch):
    if limit == "steps":
        monkeypatch.setattr(relaxing, "_GOAL", replace(relaxing._GOAL, max_force=1e-5, max_steps=1))
    else:
        monkeypatch.setattr(relaxing, "_SHARE_OF_TIME", 0)
    found = qcsupanova.reaction(SPLITTING, max_time="1h", **MINIMAL, **here)
    for each in (found, qcsupanova.refine(found, **here)):
        assert (each.converged, each.stop) == (False, "relaxation") and "NOT CONVERGED" in str(each)
        assert "relaxation of [H][H] did NOT converge" in " ".join(each.notices)


def test_a_slip_in_the_level_is_found_before_the_relaxation():
    with pytest.raises(qcsupanova.InputError, match=r"^Unknown basis"):
        qcsupanova.reaction("CCO -> COC", method="hf", basis="nonsense", workers=1, quiet=True)
