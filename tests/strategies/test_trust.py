"""Some validation cases, from stored records. What a changed strategy needs beyond them is computed."""

import json

import pytest

import qcsupanova
from qcsupanova.fitted import FITTED
from tests.manual import ROOT
from workflows.validation import store_guarded
from workflows.validation.cases import cases, modelled_seconds

FOLDER = ROOT / "fixtures/validation"
RUNS = json.loads((FOLDER / "guarded.json").read_text())["runs"]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    path = tmp_path_factory.mktemp("trust") / "cache.sqlite"
    qcsupanova.import_records(FOLDER / "guarded.jsonl", path)
    return path


def answered(run, cache, **options):
    """The answer, and its error over the tolerance."""
    (case,) = cases(run["set"], only=[run["name"]])
    found = case.answer(tol=run["tol"], cache=cache, **options)
    return found, abs(case.error(found)) / run["tol"]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run['name']}-{run['tol']:.1e}")
def test_a_converged_run_is_within_its_tolerance_and_takes_no_more_work(run, cache):
    with modelled_seconds() as spent:
        found, error = answered(run, cache)
    assert (found.strategy, found.stop) == ("default", "tolerance") and error <= 1
    assert sum(spent.values()) <= 1.25 * run["seconds"]


def test_the_script_stores_all_records_that_a_run_was_answered_with(cache, tmp_path, monkeypatch):
    run = {"set": "limit", "name": "ethene + hydrogen -> ethane", "tol": store_guarded.TIGHT}
    monkeypatch.setattr(store_guarded, "GUARDED", {(run["set"], run["tol"]): [run["name"]]})
    monkeypatch.setattr(store_guarded, "FOLDER", tmp_path)
    store_guarded.main(["--cache", str(cache)])
    assert json.loads((tmp_path / "guarded.json").read_text())["runs"][0].items() >= run.items()
    assert answered(run, tmp_path / "guarded.jsonl", backend="replay")[0].value == answered(run, cache)[0].value


def test_with_half_the_safety_factor_some_difference_at_the_limit_would_miss(cache, monkeypatch):
    monkeypatch.setattr(FITTED.errors, "safety", FITTED.errors.safety / 2)
    answers = [answered(run, cache, backend="replay") for run in RUNS if run["set"] == "limit"]
    assert any(found.converged and error > 1 for found, error in answers)
