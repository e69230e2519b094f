"""A warm start for tests whose subject is the choice and the sum of calculations, and not PySCF's part in them.

In a test marked `stored`, the local backend answers from `fixtures/stored` where it can, and so does `plain_energy`.
What is not there is computed, and either way the run counts it as computed. `pytest --store` brings the folder up to
date with the marked tests. Delete the folder first to compute it all anew.
"""

import hashlib
import json
import lzma
import tempfile
from functools import cached_property
from pathlib import Path

import pytest

from qcsupanova.compute.backends.local import LocalBackend
from qcsupanova.compute.cache.fixture import read_fixture, write_fixture
from qcsupanova.compute.record import Record

FOLDER = Path(__file__).resolve().parent.parent / "fixtures/stored"
RECORDS, PLAIN_ENERGIES = FOLDER / "records.jsonl.xz", FOLDER / "plain_energies.json"


class Store:
    """Both tables, by key, and the keys that the tests have asked for."""

    def __init__(self):
        self.is_in_use = False
        self.asked = set()

    @cached_property
    def records(self):
        return {entry[0].key: entry for entry in read_fixture(RECORDS)} if RECORDS.exists() else {}

    @cached_property
    def plain_energies(self):
        return json.loads(PLAIN_ENERGIES.read_text()) if PLAIN_ENERGIES.exists() else {}

    def plain_energy(self, description, compute):
        if not self.is_in_use:
            return compute()
        key = hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]
        self.asked.add(key)
        if key not in self.plain_energies:
            self.plain_energies[key] = compute()
        return self.plain_energies[key]

    def in_front_of(self, run):
        def run_the_rest(backend, calculations, deadline, note):
            self.asked.update(each.key for each in calculations)
            missing = [each for each in calculations if each.key not in self.records]
            yield from [(each, self.records[each.key][1]) for each in calculations if each.key in self.records]
            for calculation, outcome in run(backend, missing, deadline, note) if missing else ():
                if isinstance(outcome, Record):
                    self.records[calculation.key] = calculation, outcome
                yield calculation, outcome

        return run_the_rest

    def write(self, drop_the_unasked):
        records, energies = (
            {key: value for key, value in table.items() if key in self.asked or not drop_the_unasked}
            for table in (self.records, self.plain_energies)
        )
        FOLDER.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            write_fixture(records.values(), export := Path(scratch, "records.jsonl"))
            RECORDS.write_bytes(lzma.compress(export.read_bytes()))
        PLAIN_ENERGIES.write_text(json.dumps(energies, indent=0, sort_keys=True) + "\n")


STORE = Store()


def pytest_addoption(parser):
    parser.addoption("--store", action="store_true", help="run the tests marked `stored`, and update fixtures/stored")


def pytest_configure(config):
    config.addinivalue_line("markers", "stored: takes its calculations from fixtures/stored where it can")
    if config.option.store:
        if config.getoption("numprocesses", None):
            raise pytest.UsageError("--store needs one process; drop -n")
        config.option.markexpr = "stored"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook and not a fixture, so that it also serves the fixtures that a module's tests share."""
    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("stored"):
            patch.setattr(STORE, "is_in_use", True)
            patch.setattr(LocalBackend, "run", STORE.in_front_of(LocalBackend.run))
        return (yield)


def pytest_sessionfinish(session, exitstatus):
    option = session.config.option
    if option.store:
        all_passed = exitstatus == pytest.ExitCode.OK and not (option.file_or_dir or option.keyword or option.deselect)
        STORE.write(drop_the_unasked=all_passed and not (option.collectonly or option.ignore))
