import json
import sqlite3
from contextlib import closing

import pytest

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.compute.cache.fixture import read_fixture
from qcsupanova.compute.cache.store import RecordCache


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


@pytest.fixture(scope="module")
def grown(fixtures, tmp_path_factory):
    """A cache that grew record by record, in pages so small that its trees are several deep."""
    path = tmp_path_factory.mktemp("grown") / "cache.sqlite"
    with RecordCache(path):
        pass
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA page_size = 1024; VACUUM")
    with RecordCache(path) as cache:
        for entry in read_fixture(fixtures / "heptane.jsonl"):
            cache.add([entry])
    return path


@pytest.mark.parametrize("share", [0.001, 0.2, 0.4503, 0.8, 0.9995, 1])
def test_the_sound_records_of_a_truncated_cache_are_saved(command, fixtures, grown, tmp_path, share):
    left = grown.read_bytes()[: int(share * grown.stat().st_size)]
    (tmp_path / "cut.sqlite").write_bytes(left)
    status, output, _ = command("export", "saved.jsonl", "--skip-damaged", "--cache", "cut.sqlite")
    assert status == 0 and output.startswith(f"{count(tmp_path / 'saved.jsonl')} records written")
    saved = (tmp_path / "saved.jsonl").read_text()
    assert set(saved.splitlines()) <= set((fixtures / "heptane.jsonl").read_text().splitlines())
    with closing(sqlite3.connect(grown)) as database:
        rows = database.execute(
            "SELECT c.key, c.key || level || c.content, request || source || a.content, l.key || l.content"
            " FROM calculations c, answers a, levels l WHERE request = c.key AND source = c.key AND l.key = level"
        ).fetchall()
    whole = [key for key, *parts in rows if all(part.encode() in left for part in parts)]
    assert all(key in saved for key in whole) and len(whole) >= 0.5 * share * len(rows) - 1
    assert (tmp_path / "cut.sqlite").read_bytes() == left
    assert sorted(each.name for each in tmp_path.iterdir()) == ["cut.sqlite", "saved.jsonl"]


def test_a_lost_answer_is_not_made_up_from_one_that_was_passed_down(command, here, tmp_path):
    helium = {"symbols": ["He"], "geometry": [0, 0, 0]}
    results = [qcsupanova.run(helium, method=m, basis="6-31g", **here | {"cache": "a.sqlite"}) for m in ("hf", "mp2")]
    with closing(sqlite3.connect("a.sqlite")) as database, database:
        database.execute("DELETE FROM answers WHERE source = ?", (results[0].terms[0].key,))
    command("export", "saved.jsonl", "--skip-damaged", "--cache", "a.sqlite")
    assert [record.energy for _, record in read_fixture("saved.jsonl")] == [results[1].energy]


def test_a_truncated_export_keeps_its_whole_lines(command, fixtures, tmp_path):
    (tmp_path / "cut.jsonl").write_text((fixtures / "limonin.jsonl").read_text()[:-50])
    assert command("export", "saved.jsonl", "--cache", "cut.jsonl")[0] == 2
    assert command("export", "saved.jsonl", "--skip-damaged", "--cache", "cut.jsonl")[0] == 0
    assert count(tmp_path / "saved.jsonl") == count(fixtures / "limonin.jsonl") - 1


@pytest.mark.parametrize(("start", "end"), [(24, 60), (100, 108), (100, 1024)])
def test_a_damaged_first_page_gets_no_advice_that_was_just_followed(command, grown, tmp_path, start, end):
    content = grown.read_bytes()
    (tmp_path / "bad.sqlite").write_bytes(content[:start] + b"\xff" * (end - start) + content[end:])
    status, _, errors = command("export", "saved.jsonl", "--skip-damaged", "--cache", "bad.sqlite")
    assert status == 2 and "first page is damaged" in errors and "--skip-damaged" not in errors


def test_another_programs_database_is_not_salvaged(command, tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.sqlite")) as database:
        database.execute("CREATE TABLE levels (a, b)")
    status, _, errors = command("export", "saved.jsonl", "--skip-damaged", "--cache", "other.sqlite")
    assert status == 2 and "not a qcsupanova cache" in errors


@pytest.mark.parametrize("words", [["list"], ["verify"], ["export", "x.jsonl"], ["import", "x.jsonl"], ["clean"]])
def test_a_missing_file_or_action_gets_one_line(command, tmp_path, words):
    status, output, errors = command(*words)
    assert (status, output, errors.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
