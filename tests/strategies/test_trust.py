"""A part of the validation set, from stored records. What a changed strategy needs beyond them is computed."""

import json

import pytest

import qcsupanova
from tests.manual import ROOT

FOLDER = ROOT / "fixtures/validation"
RUNS = json.loads((FOLDER / "guarded.json").read_text())["runs"]
SYSTEMS = json.loads((FOLDER / "references.json").read_text())["systems"]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    path = tmp_path_factory.mktemp("trust") / "cache.sqlite"
    qcsupanova.import_records(FOLDER / "guarded.jsonl", path)
    return path


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run['system']}-{run['options']['tol']}")
def test_a_converged_run_is_within_its_tolerance_and_takes_no_more_work(run, cache):
    options = run["options"]
    result = qcsupanova.run(FOLDER / f"{run['system']}.xyz", cache=cache, quiet=True, **options)
    assert (result.strategy, result.stop) == ("default", "tolerance")
    assert abs(result.energy - SYSTEMS[run["system"]]["energy"][options["method"]]) <= options["tol"]
    assert result.computed + result.reused <= 1.25 * run["calculations"]
    assert result.history[-1].cost <= 1.5 * run["cost"]
