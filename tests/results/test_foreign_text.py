"""Text that comes from a file stays text, in a terminal, a page and a spreadsheet."""

import csv
import json
import re
from dataclasses import replace

import pytest

import qcsupanova
from qcsupanova.cli import main

STEERING = "\x1b[2J\x07\r\x08\x9b31m\u202e"
NAME = f"water{STEERING}\nStatus: converged"


def is_plain(text):
    return not set(text) & set("\x1b\x07\r\x08\x9b\u202e")


@pytest.fixture(scope="module")
def result(fixtures):
    path, records = fixtures / "structures/heptane.xyz", fixtures / "heptane.jsonl"
    level = {"method": "hf,mp2", "basis": "6-31g,cc-pvdz", "strategy": "all"}
    return qcsupanova.run(path, backend="replay", cache=records, quiet=True, **level)


def test_a_name_cannot_steer_the_terminal_or_the_page(tmp_path, capsys):
    source, page = tmp_path / "named.json", tmp_path / f"page{STEERING}.html"
    source.write_text(json.dumps({"name": NAME, "symbols": ["He", "He"], "geometry": [0, 0, 0, 0, 0, 6]}))
    level = ["--method", "hf", "--basis", "sto-3g", "--order", "1", "--workers", "1"]
    assert main(["run", str(source), *level, "--save", str(tmp_path / "result.json")]) == 0
    assert main(["report", str(tmp_path / "result.json"), "--output", str(page)]) == 0
    assert main(["inspect", str(source), "--charge", "1", "--multiplicity", "1"]) == 2
    assert main(["inspect", str(tmp_path / f"{STEERING}.xyz")]) == 2
    shown = "".join(capsys.readouterr())
    for text in (shown, page.read_bytes().decode()):
        assert is_plain(text) and r"water\x1b[2J" in text
    assert "\nStatus: converged" not in shown.partition("error:")[0]


def test_no_text_of_a_saved_result_can_steer(result, tmp_path):
    text = json.dumps(replace(result, notices=("said",)).to_dict())
    for word in ("6-31g", "cc-pvdz", "said", "C7H16"):
        text = text.replace(word, word + json.dumps(STEERING)[1:-1])
    (tmp_path / "result.json").write_text(text)
    loaded = qcsupanova.Result.load(tmp_path / "result.json")
    assert not is_plain(loaded.basis)
    qcsupanova.report(loaded, output=tmp_path / "page.html")
    qcsupanova.export(loaded, terms=tmp_path / "terms.csv")
    files = [(tmp_path / name).read_bytes().decode() for name in ("page.html", "terms.csv")]
    labels = [each.get_text() for each in qcsupanova.plot_contributions(loaded).legends[0].get_texts()]
    assert all(map(is_plain, [str(loaded), repr(loaded.system), loaded._repr_html_(), *files, *labels]))


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a\n=1", "a;=1", '"=1', "＝1"]
)
@pytest.mark.parametrize("separator", ",;")
def test_no_cell_starts_a_formula(result, tmp_path, text, separator):
    fields = dict.fromkeys(("method", "basis", "program", "key", "server"), text)
    term = replace(result.terms[0], keywords={text: text}, ghosts=(-1, -2), **fields)
    qcsupanova.export(replace(result, terms=(term,)), terms=tmp_path / "terms.csv")
    with open(tmp_path / "terms.csv", newline="", encoding="utf-8") as file:
        _, row = csv.reader(file, delimiter=separator)
    formulas = [cell for cell in row if re.match(r'[\s"]*[-=+@＝]', cell)]
    assert set(formulas) <= {str(term.energy), str(term.coefficient)}
    assert str(term.energy) in "".join(row)


def test_the_help_lists_every_exit_status(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert re.findall(r"(\d+) [a-z]", capsys.readouterr().out.partition("Exit status:")[2]) == [*"01234", "130"]
