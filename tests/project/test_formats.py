"""Files that version 1 wrote must open, and answer the same runs, for good. Never write these samples again."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from pyscf import gto, mp, scf

import qcsupanova
from qcsupanova.compute.cache.fixture import open_records

PEROXIDE = "4\n\nO 0 0.73 -0.05\nO 0 -0.73 -0.05\nH 0.84 0.88 0.42\nH -0.84 -0.88 0.42\n"
HYDROGENS = "4\n\nH 0 0 0\nH 0.74 0 0\nH 0 0.3 2.1\nH 0.74 0 2.1\n"
OWN_BASIS = 'BASIS "ao basis"\nH S\n 1.3 1.0\nH S\n 0.2 1.0\nEND\n'
MINIMAL = {"method": "hf", "basis": "sto-3g", "order": 1}

# Between them, these use all that enters a key, and every field of a record.
RUNS = {
    "link atoms": (PEROXIDE, MINIMAL | {"driver": "gradient", "dipole": True}),
    "ghosts": (HYDROGENS, MINIMAL | {"order": 2, "bsse": "cp"}),
    "point charges": (HYDROGENS, MINIMAL | {"embedding": "computed", "driver": "hessian"}),
    "free atoms": (HYDROGENS, MINIMAL | {"method": "pbe", "quantity": "atomization"}),
    "basis file": (HYDROGENS, MINIMAL | {"method": "ccsd", "basis": "own.nw", "density_fit": True}),
    "whole": (PEROXIDE, MINIMAL | {"method": "mp2", "order": 2, "frozen_core": True}),
}


def run(text, options, **where):
    with open("in.xyz", "w") as structure, open("own.nw", "w") as basis:
        structure.write(text)
        basis.write(OWN_BASIS)
    return qcsupanova.run("in.xyz", quiet=True, **options, **where)


def content(path):
    with closing(sqlite3.connect(path)) as database:
        queries = ["sql FROM sqlite_master", "* FROM levels", "* FROM calculations", "request, source FROM answers"]
        return [set(database.execute(f"SELECT {query}")) for query in queries]


@pytest.fixture(autouse=True)
def in_a_folder_with_the_samples(fixtures, tmp_path, monkeypatch):
    shutil.copytree(fixtures / "formats", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", RUNS)
def test_the_samples_still_hold_the_keys_of_their_runs(name):
    cached = run(*RUNS[name], cache="cache_1.db")
    replayed = run(*RUNS[name], cache="export_1.jsonl", backend="replay")
    assert cached.computed == 0 and cached.reused > 0
    assert (replayed.terms, replayed.by_order) == (cached.terms, cached.by_order)
    for array in ("gradient", "hessian", "dipole", "point_charges"):
        assert np.array_equal(getattr(replayed, array), getattr(cached, array))


@pytest.mark.parametrize("sample", ["cache_1.db", "export_1.jsonl"])
def test_the_samples_give_the_energies_of_plain_pyscf(sample):
    text, options = RUNS["whole"]
    mean_field = scf.RHF(gto.M(atom=text[3:], basis="sto-3g", verbose=0)).run(conv_tol=1e-10)
    expected = {"mp2": mp.MP2(mean_field, frozen=2).run().e_tot, "hf": mean_field.e_tot}
    for method, energy in expected.items():
        found = run(text, options | {"method": method}, cache=sample, backend="replay")
        assert found.energy == pytest.approx(energy, abs=1e-7)


def test_each_sample_is_written_from_the_other_as_it_was(tmp_path):
    with open_records("cache_1.db") as records:
        count = records.verify()
    assert qcsupanova.export_records("cache_1.db", "new.jsonl") == count
    assert (tmp_path / "new.jsonl").read_bytes() == (tmp_path / "export_1.jsonl").read_bytes()
    assert qcsupanova.import_records("export_1.jsonl", "new.db") == count
    assert content("new.db") == content("cache_1.db")


def test_the_documents_of_inspect_and_plan_keep_their_fields():
    found = qcsupanova.inspect("OO", quiet=True).to_dict()
    planned = qcsupanova.plan("OO", quiet=True, **MINIMAL).to_dict()
    assert found["format_version"] == planned["format_version"] == 1
    assert found.keys() >= {"name", "formula", "atoms", "charge", "multiplicity", "edges", "cut_bonds", "notices"}
    assert found["fragments"][0] == {"atoms": [0, 2], "charge": 0, "multiplicity": 1}
    assert planned.keys() >= {"adaptive", "cost", "full_cost", "notices"}
    assert planned["terms"][0] == {"fragments": [0], "method": "hf", "basis": "sto-3g", "coefficient": 1, "atoms": 3}
