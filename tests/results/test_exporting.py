import csv

import numpy as np
import pytest
from pyscf import gto, qmmm, scf

import qcsupanova
from qcsupanova import InputError, Result
from qcsupanova.cli import main

MINIMAL = {"method": "hf", "basis": "sto-3g"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_csv_keeps_every_digit(saved, tmp_path):
    assert main(["export", str(saved), "--terms", "t.csv", "--history", "h.csv"]) == 0
    result = Result.load(saved)
    terms, history = (list(csv.DictReader((tmp_path / name).read_text().splitlines())) for name in ("t.csv", "h.csv"))
    assert [(tuple(map(int, row["fragments"].split())), float(row["energy"])) for row in terms] == [
        (term.fragments, term.energy) for term in result.terms
    ]
    assert [{name: float(cell) for name, cell in row.items()} for row in history] == [*map(vars, result.history)]


def test_a_subproblem_reads_back_as_the_same_calculation(here):
    result = qcsupanova.run("[NH3+]CC[CH2]", order=1, **MINIMAL, **here)
    for term in result.terms:
        qcsupanova.export(result, xyz="part.xyz", fragments=term.fragments)
        assert qcsupanova.run("part.xyz", fragments="whole", **MINIMAL, **here).terms[0].key == term.key


def test_an_embedded_subproblem_comes_with_its_charges(here, fixtures):
    water = fixtures / "structures" / "water3.xyz"
    result = qcsupanova.run(water, order=1, embedding=[-0.8, 0.4, 0.4] * 3, **MINIMAL, **here)
    with pytest.raises(InputError, match="--point-charges"):
        qcsupanova.export(result, xyz="part.xyz", fragments="1")
    qcsupanova.export(result, xyz="part.xyz", fragments="1", point_charges="part.pc")
    field = np.loadtxt("part.pc", skiprows=1)
    energy = qmmm.mm_charge(
        scf.RHF(gto.M(atom="part.xyz", basis="sto-3g", verbose=0)), field[:, 1:], field[:, 0]
    ).kernel()
    for index, (charge, *at) in enumerate(field):
        energy += sum(charge * q * 0.52917721 / np.linalg.norm(np.subtract(at, to)) for q, *to in field[:index])
    assert energy == pytest.approx(next(term.energy for term in result.terms if term.fragments == (1,)), abs=1e-6)


def test_ghosts_and_a_missing_history_are_refused(here, fixtures):
    result = qcsupanova.run(fixtures / "structures" / "water3.xyz", order=2, bsse="cp", **MINIMAL, **here)
    with pytest.raises(InputError, match="ghost atoms"):
        qcsupanova.export(result, xyz="part.xyz", fragments="0,1")
    with pytest.raises(InputError, match="no history"):
        qcsupanova.export(result, history="h.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to export"),
        ({"xyz": "a"}, "both --xyz"),
        ({"xyz": "a", "fragments": "0-4", "terms": "b"}, "from 0 to 3"),
        ({"terms": "a", "history": "a"}, "overwrite"),
    ],
)
def test_bad_requests_write_nothing(saved, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        qcsupanova.export(saved, **options)
    assert not list(tmp_path.iterdir())
