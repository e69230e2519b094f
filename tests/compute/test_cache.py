import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from qcsupanova.compute.cache.fixture import export_records, import_records, read_fixture
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.compute.record import Record
from qcsupanova.compute.sizes import Sizes
from qcsupanova.errors import CalculationError, InputError


def hydrogen(method="hf", length=1.4, **more):
    return Calculation([1, 1], [[0, 0, 0], [0, 0, length]], 0, 1, make_level(method, "sto-3g"), **more)


def entry(calculation, energy=-1.25, seconds=1.5, **more):
    return calculation, Record(calculation.key, energy, Sizes(2, 1, 1, 1, 6), seconds, **more)


def filled(path, entries):
    with RecordCache(path) as cache:
        cache.add(entries)
    return path


def python(script, *arguments):
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], stdout=subprocess.PIPE, text=True)


def test_only_energies_pass_down():
    high = hydrogen("mp2", driver="gradient")
    held = [hydrogen("hf"), hydrogen("mp2"), high]
    not_held = [hydrogen("hf", driver="gradient"), hydrogen("mp2", properties=["dipole"]), hydrogen("ccsd")]
    with RecordCache(None) as cache:
        cache.add([entry(high, -2.0, energies={"hf": -1.0, "mp2": -2.0}, gradient=np.ones((2, 3)))])
        found = cache.look_up([each.key for each in held + not_held])
    assert set(found) == {each.key for each in held}
    assert [found[each.key].energy for each in held] == [-1.0, -2.0, -2.0]
    assert [found[each.key].gradient is None for each in held] == [True, True, False]
    assert {record.key for record in found.values()} == {high.key}


def test_the_choice_of_record_ignores_the_order_of_arrival():
    key = hydrogen().key
    higher = [entry(hydrogen(method), energies={"hf": -1.0}) for method in ("mp2", "ccsd", "ccsd(t)")]
    for entries in (higher, higher[::-1]):
        with RecordCache(None) as cache:
            cache.add(entries)
            assert cache.look_up([key])[key].key == min(record.key for _, record in higher)
            cache.add([entry(hydrogen())])
            assert cache.look_up([key])[key].key == key


def test_an_export_is_the_same_whatever_the_order_and_timings_and_comes_back_whole(tmp_path):
    rich = hydrogen("mp2", driver="hessian", real=[1, 0], point_charges=[[0, 3, 0, 0.4]])
    hessian = np.random.default_rng(0).normal(size=(9, 9))

    def entries(seconds):
        return [entry(rich, -1 / 3, seconds, hessian=hessian, energies={"hf": -0.3}), entry(hydrogen())]

    first, second = tmp_path / "first.jsonl", tmp_path / "second.jsonl"
    export_records(filled(tmp_path / "a", entries(1.0)), first)
    export_records(filled(tmp_path / "b", entries(2.0)[::-1]), second)
    assert first.read_bytes() == second.read_bytes()
    assert np.array_equal(dict(read_fixture(first))[rich].hessian, hessian)
    assert [import_records(first, tmp_path / "c") for _ in range(2)] == [2, 0]

    lower = rich.replace(level=hydrogen().level, driver="energy")
    assert export_records(tmp_path / "c", second, keys=[lower.key]) == 1
    with open_engine(backend="replay", cache=second) as engine:
        assert engine.records([lower])[0].energy == -0.3
        with pytest.raises(CalculationError, match=f"hf/sto-3g energy of atoms 0, 1 .key {hydrogen().key}"):
            engine.records([hydrogen(label="atoms 0, 1")])
    with pytest.raises(InputError, match="not an export"):
        export_records(tmp_path / "c", tmp_path / "c")


@pytest.mark.parametrize(
    ("old", "new", "message"), [("1.4]", "1.5]", "line 3"), ('"version":1', '"version":2', "upgrade")]
)
def test_a_changed_or_newer_export_is_refused(tmp_path, old, new, message):
    fixture = tmp_path / "records.jsonl"
    export_records(filled(tmp_path / "cache", [entry(hydrogen())]), fixture)
    fixture.write_text(fixture.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_engine(backend="replay", cache=fixture)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("3\n\nO 0 0 0\n" * 20), "not a qcsupanova cache"),
        (lambda path: path.write_text("\n"), "not a qcsupanova cache"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a qcsupanova cache"),
        (lambda path: execute(path, "PRAGMA user_version = 2"), "upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"-1.25", b"-1.35")), "checksum"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:4096] + bytes(4096) + path.read_bytes()[8192:]),
            "damaged",
        ),
    ],
)
def test_a_bad_cache_gets_one_line_and_is_left_untouched(tmp_path, spoil, message):
    path = filled(tmp_path / "cache", [entry(hydrogen())])
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message) as caught, open_engine(cache=path) as engine:
        engine.records([hydrogen(), hydrogen(length=2)])
    assert "\n" not in str(caught.value)
    assert path.read_bytes() == before


def test_a_place_that_cannot_hold_a_cache(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "cache"):
        with pytest.raises(InputError, match=r"cannot use .* --cache"):
            open_engine(cache=path)
    with pytest.raises(InputError, match="there is no file"):
        open_engine(backend="replay", cache=tmp_path / "absent")


PRELUDE = """
import sys
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.cache.writer import BackgroundWriter
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import make_level
from qcsupanova.compute.record import Record
from qcsupanova.compute.sizes import Sizes
def entry(length):
    calculation = Calculation([1, 1], [[0, 0, 0], [0, 0, length]], 0, 1, make_level("hf", "sto-3g"))
    return calculation, Record(calculation.key, -length, Sizes(2, 1, 1, 1, 6), 0.0)
"""


def test_processes_create_and_fill_one_cache_at_once(tmp_path):
    script = """
with RecordCache(sys.argv[1]) as cache:
    print(sum(cache.add([entry(int(sys.argv[2]) + step)]) for step in range(40)))
"""
    runs = [python(PRELUDE + script, tmp_path / "cache", first) for first in (1, 11, 21)]
    assert sum(int(run.communicate(timeout=60)[0]) for run in runs) == 60
    with RecordCache(tmp_path / "cache") as cache:
        assert sorted(-record.energy for _, record in cache.entries()) == list(range(1, 61))


def test_when_the_file_cannot_grow_the_cache_is_kept_and_the_rest_is_exported(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    path = filled(tmp_path / "cache", [entry(hydrogen())])
    script = """
import os, resource
from qcsupanova.errors import CalculationError
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]),) * 2)
try:
    with BackgroundWriter(RecordCache(sys.argv[1])) as writer:
        for length in range(2, 62):
            added = length
            writer.add(*entry(length))
except CalculationError as error:
    print(added, error)
"""
    message = python(PRELUDE + script, path).communicate(timeout=60)[0]
    added, rescued = re.fullmatch(r"(\d+) the disk .* is full .* exported to (.*)\n", message).groups()
    import_records(rescued, path)
    with RecordCache(path) as cache:
        assert len(list(cache.entries())) == int(added)


@pytest.mark.parametrize("backend", ["local", "replay"])
def test_a_cached_run_imports_no_heavy_library(tmp_path, backend):
    script = """
from qcsupanova.compute.engine import open_engine
with open_engine(backend=sys.argv[2], cache=sys.argv[1], preflight=sys.exit) as engine:
    print(engine.records([entry(1.4)[0]])[0].energy, {"pyscf", "qcengine", "qcelemental"} & set(sys.modules))
"""
    run = python(PRELUDE + script, filled(tmp_path / "cache", [entry(hydrogen())]), backend)
    assert run.communicate(timeout=60)[0] == "-1.25 set()\n"
