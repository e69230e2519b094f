import json
import sqlite3
from contextlib import closing

import pytest

import qcsupanova
from qcsupanova.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(["cache", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def count(path):
    return path.read_text().count('"key":')


def test_import_merge_and_export_keep_every_record(command, fixtures, tmp_path):
    heptane, limonin = fixtures / "heptane.jsonl", fixtures / "limonin.jsonl"
    assert f"{count(heptane)} new" in command("import", heptane, "--cache", "a.sqlite")[1]
    command("import", limonin, "--cache", "b.sqlite")
    command("merge", "a.sqlite", "b.sqlite")
    assert ": 0 new" in command("merge", "a.sqlite")[1]
    listed = json.loads(command("list", "--json", "--records")[1])
    assert listed["count"] == len(listed["records"]) == count(heptane) + count(limonin)
    assert {"level": "hf/sto-3g", "driver": "energy", "count": count(limonin)} in listed["levels"]
    assert "mp2/cc-pvdz" in command("list")[1]
    assert f"sound: {listed['count']} records" in command("verify")[1]
    command("export", "again.jsonl", "--cache", "a.sqlite")
    assert (tmp_path / "again.jsonl").read_bytes() == heptane.read_bytes()
    result = qcsupanova.run(fixtures / "structures/heptane.xyz", method="hf,mp2", basis="6-31g,cc-pvdz", strategy="all")
    assert result.computed == 0


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE answers SET content = replace(content, '-', '') WHERE rowid = 7",
        "UPDATE calculations SET content = replace(content, '-', '') WHERE rowid = 7",
        "DELETE FROM calculations WHERE rowid = 7",
    ],
)
def test_one_damaged_record_is_found_and_the_others_are_saved(command, fixtures, tmp_path, damage):
    cache = tmp_path / "a.sqlite"
    command("import", fixtures / "limonin.jsonl", "--cache", cache)
    with closing(sqlite3.connect(cache)) as database, database:
        database.execute(damage)
    before = cache.read_bytes()
    status, _, errors = command("verify", "--cache", cache)
    assert (status, errors.count("\n")) == (2, 1)
    assert "--skip-damaged" in errors
    assert command("export", "saved.jsonl", "--skip-damaged", "--cache", cache)[0] == 0
    assert count(tmp_path / "saved.jsonl") == count(fixtures / "limonin.jsonl") - 1
    assert cache.read_bytes() == before


@pytest.mark.parametrize("words", [["list"], ["verify"], ["export", "x.jsonl"], ["import", "x.jsonl"], ["clean"]])
def test_a_missing_file_or_action_gets_one_line(command, tmp_path, words):
    status, output, errors = command(*words)
    assert (status, output, errors.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
