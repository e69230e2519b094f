"""A difference can be saved, refined, replayed, exported and reported, as a total can."""

import csv
import json
import shutil

import pytest
from qcelemental.models.v2 import AtomicResult

import qcsupanova
from qcsupanova import Difference, InputError
from qcsupanova.cli import main
from qcsupanova.jobs import shares

LEVEL = {"method": "hf", "basis": "6-31g", "max_atoms": 8}
LINE = {"symbols": ["H"] * 10, "geometry": [[4.0 * (atom // 2), 1.4 * (atom % 2), 0] for atom in range(10)]}
BENT = LINE | {"geometry": [[x, y, 0.1 * x**1.5] for x, y, _ in LINE["geometry"]]}
QUESTIONS = {
    "interaction": lambda **options: qcsupanova.interaction(LINE, **LEVEL, **options),
    "reaction": lambda **options: qcsupanova.reaction([(-5, "[H][H]"), (1, LINE)], relax=False, **LEVEL, **options),
    "rank": lambda **options: qcsupanova.rank(LINE, BENT, **LEVEL, **options),
}


@pytest.fixture(params=QUESTIONS)
def ask(request):
    return QUESTIONS[request.param]


def test_it_is_saved_whole_and_refines_after_its_folder_has_moved(ask, tmp_path):
    (folder := tmp_path / "first").mkdir()
    loose = ask(tol="50 kJ/mol", cache=folder / "cache", save=folder / "loose.json", workers=1)
    path = shutil.move(folder, tmp_path / "second") / "loose.json"
    assert Difference.load(path) == loose and loose.converged
    assert [AtomicResult(**each).success for each in json.loads(path.read_text())["records"]]
    assert "kJ/mol" in str(again := qcsupanova.refine(path)) and (again.computed, again.value) == (0, loose.value)
    tight = qcsupanova.refine(path, tol="0.5 kcal/mol", workers=1)
    assert tight.value == ask(tol="0.5 kcal/mol", cache=path.with_name("cache"), backend="replay").value
    assert tight.error_estimate < loose.error_estimate and "kcal/mol" in str(tight)


def test_a_limit_gives_the_best_so_far_and_says_so_in_the_users_unit(ask, here, tmp_path):
    short = ask(tol="1 meV", max_elements=8, save=tmp_path / "short.json", **here)
    assert (short.converged, short.stop) == (False, "elements") and "NOT CONVERGED" in str(short)
    assert any("meV, short of the tolerance of 1; raise --max-elements" in each for each in short.notices)
    assert main(["refine", str(tmp_path / "short.json"), "--max-elements", "9", "--workers", "1"]) == 3


def test_its_report_and_its_tables(ask, here, tmp_path):
    found = ask(tol="2 kJ/mol", report=tmp_path / "page.html", **here)
    page, is_interaction = (tmp_path / "page.html").read_text(), bool(found.shares)
    assert f'alt="{"Shares" if is_interaction else "Relative energies"}"' in page and "2 kJ/mol" in page
    assert "kJ/mol" in found._repr_html_()
    qcsupanova.export(found, terms=tmp_path / "terms.csv", history=tmp_path / "history.csv")
    names = found.question.names
    of_the_last = [-1, *[0] * (len(names) - 2), 1] if names[1:] else [1]
    weights = dict(zip(names, found.question.coefficients or of_the_last, strict=True))
    with open(tmp_path / "terms.csv") as file:
        terms = [
            weights[row["structure"]] * float(row["coefficient"]) * float(row["energy"]) for row in csv.DictReader(file)
        ]
    assert sum(terms) == pytest.approx(found.values[-1], abs=1e-9)


def test_an_interaction_without_shares_shows_no_table_of_them(here, tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "_SECONDS_FOR_FREE", 0.0)
    monkeypatch.setattr(shares, "_SHARE_FOR_FREE", 0.0)
    found = qcsupanova.interaction(LINE, method="hf", basis="sto-3g", tol=0, report=tmp_path / "page.html", **here)
    for shown in (str(found), found._repr_html_(), (tmp_path / "page.html").read_text()):
        assert "Interaction" in shown and "share of" not in shown


@pytest.mark.parametrize("name", QUESTIONS)
def test_format_1_opens_whole_and_its_run_replays(fixtures, name):
    path = fixtures / f"formats/difference_1_{name}.json"
    found, document = Difference.load(path), json.loads(path.read_text())
    again, keys = found.to_dict(), document.keys() - {"records", "partial_sums"}
    again["question"] = {key: again["question"][key] for key in document["question"]}
    assert {key: again[key] for key in keys} == {key: document[key] for key in keys}
    replayed = QUESTIONS[name](backend="replay", cache=fixtures / "formats/difference_1.jsonl")
    assert replayed.converged and replayed.value == pytest.approx(found.value, abs=found.tolerance)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format version 2"),
        ({"value": [0, 1, 2]}, "damaged"),
        ({"records": [], "partial_sums": [None]}, "not a result"),
        ({"partial_sums": []}, "damaged"),
        ({"stop": "early"}, "damaged"),
        ({"question": {"quantity": "other", "names": []}}, "damaged"),
    ],
)
def test_a_damaged_file_is_refused(fixtures, tmp_path, change, message):
    document = json.loads((fixtures / "formats/difference_1_rank.json").read_text())
    (tmp_path / "damaged.json").write_text(json.dumps(document | change))
    with pytest.raises(InputError, match=message):
        Difference.load(tmp_path / "damaged.json")


def test_a_total_and_a_difference_are_not_taken_for_each_other(fixtures, saved, tmp_path):
    with pytest.raises(InputError, match="holds a total energy"):
        Difference.load(saved)
    with pytest.raises(InputError, match="holds an energy difference"):
        qcsupanova.Result.load(fixtures / "formats/difference_1_rank.json")
    with pytest.raises(InputError, match=r"only the answer of .* has shares"):
        qcsupanova.export(saved, shares=tmp_path / "shares.csv")
