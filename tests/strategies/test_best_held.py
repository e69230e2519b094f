"""A replay, or a run that is out of time, returns the best answer that the records hold."""

import pytest

import qcsupanova
from qcsupanova.compute.backends.local import LocalBackend
from qcsupanova.errors import OutOfTime
from tests.manual import ROOT
from workflows.common import KCAL_PER_MOL
from workflows.validation.cases import cases

RECORDS = ROOT / "fixtures/validation/guarded.jsonl"
CASES = [("totals", "chain-triglyme", 1.6e-3), ("cc-totals", "chain-heptylamine", KCAL_PER_MOL)]
CASES += [("limit", "ethene + hydrogen -> ethane", 0.5 * KCAL_PER_MOL), ("differences", "octylammonium", KCAL_PER_MOL)]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    path = tmp_path_factory.mktemp("held") / "cache.sqlite"
    qcsupanova.import_records(RECORDS, path)
    return path


@pytest.fixture
def nothing_finishes(monkeypatch):
    def too_slow(*_):
        raise OutOfTime
        yield

    monkeypatch.setattr(LocalBackend, "prepare", lambda *_: None)
    monkeypatch.setattr(LocalBackend, "run", too_slow)


@pytest.mark.parametrize(("source", "name", "tolerance"), CASES)
def test_a_replay_that_is_asked_for_too_much_gives_what_the_records_hold(source, name, tolerance, cache):
    (case,) = cases(source, only=[name])
    stored, greedy = (case.answer(tol=each, cache=cache, backend="replay") for each in (tolerance, tolerance / 5))
    assert (greedy.converged, greedy.stop) == (False, "blocked") and "--backend local" in greedy.notices[-1]
    assert greedy.error_estimate < 1.2 * stored.error_estimate and abs(case.error(greedy)) < tolerance


@pytest.mark.parametrize(("source", "name", "tolerance"), CASES)
def test_a_short_time_limit_does_not_hide_what_a_longer_run_has_left(source, name, tolerance, cache, nothing_finishes):
    (case,) = cases(source, only=[name])
    met, short = (case.answer(tol=each, cache=cache, max_time="3s") for each in (tolerance, tolerance / 5))
    assert met.converged and met.error_estimate < tolerance
    assert (short.converged, short.stop) == (False, "time") and short.error_estimate < 1.2 * tolerance
    assert [step.index for step in short.history] == list(range(len(short.history)))


def test_the_finished_calculations_of_a_batch_that_was_cut_short_count(fixtures, monkeypatch, tmp_path):
    run, finished = LocalBackend.run, []

    def until_the_tenth_pair(backend, calculations, deadline, note):
        pairs = [each for each in calculations if len(each.numbers) == 6]
        kept = [each for each in calculations if each not in pairs[10:]]
        finished.extend(pairs[:10])
        yield from run(backend, kept, deadline, note)
        if pairs[10:]:
            raise OutOfTime

    monkeypatch.setattr(LocalBackend, "run", until_the_tenth_pair)
    asked = {"method": "hf", "basis": "sto-3g", "strategy": "all", "max_time": "1h", "workers": 1, "quiet": True}
    result = qcsupanova.run(fixtures / "structures/water6.xyz", cache=tmp_path / "cache", **asked)
    assert result.stop == "time" and result.layers[0].computed_on == "10 pairs" and len(finished) == 10


def test_records_of_other_molecules_are_no_answer(fixtures, cache):
    with pytest.raises(qcsupanova.CalculationError, match="has no record of"):
        qcsupanova.interaction(
            fixtures / "structures/water6.xyz", method="hf", basis="6-31g", cache=cache, backend="replay", quiet=True
        )


@pytest.mark.parametrize("lack", [{"backend": "replay"}, {"max_atoms": 2}], ids=str)
def test_lone_fragments_and_a_model_of_their_pair_are_never_converged(lack, tmp_path):
    far, near = (
        {"symbols": ["H"] * 4, "geometry": [[x, y, 0] for x in (0, gap) for y in (0, 1.4)]} for gap in (7.6, 4.7)
    )
    asked = {"method": "mp2", "basis": "sto-3g", "cache": tmp_path / "cache", "workers": 1, "quiet": True}
    qcsupanova.reaction([(-1, far), (1, near)], **asked | {"max_atoms": 2})
    found = qcsupanova.reaction([(-1, far), (1, near)], **asked | lack)
    assert (found.converged, found.stop) == (False, "blocked")
    assert qcsupanova.reaction([(-1, far), (1, near)], **asked).value > found.value + found.tolerance


def test_a_tolerance_that_would_take_other_levels_still_finds_those_in_the_records(cache):
    (case,) = cases("limit", only=["ethene + hydrogen -> ethane"])
    in_double_precision = case.answer(tol=5e-5, cache=cache, backend="replay")
    assert abs(case.error(in_double_precision)) < in_double_precision.error_estimate < 0.5 * KCAL_PER_MOL
    folder, level = ROOT / "fixtures/formats/release_2", {"method": "hf", "basis": "6-31g", "density_fit": True}
    where = {"backend": "replay", "cache": folder / "assembled.jsonl", "quiet": True}
    assert qcsupanova.run(folder / "water24.xyz", tol="0.3kcal/mol", **level, **where).converged
