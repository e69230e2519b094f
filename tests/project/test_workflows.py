"""The scripts under workflows/ still start, and the validation sets agree with the tables that they were made from."""

import json
import runpy
import sys
from importlib import import_module

import pytest

from tests.manual import ROOT
from workflows.validation import make_sets

FOLDER = ROOT / "workflows"
SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(FOLDER.rglob("*.py"))
    if '__name__ == "__main__"' in path.read_text(encoding="utf-8") and path.parent.name != "peers"
]


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("script", SCRIPTS)
def test_each_script_is_in_the_index_and_answers_help(script, monkeypatch, capsys):
    name = script.removeprefix("workflows.").partition(".")[2] or script
    assert f"`{name}`" in (FOLDER / "README.md").read_text(encoding="utf-8")
    summary = import_module(script).__doc__.splitlines()[0]
    monkeypatch.setattr(sys, "argv", [script, "--help"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_module(script, run_name="__main__")
    assert f"{capsys.readouterr().out}{stopped.value.code}".count(summary) == 1


@pytest.mark.parametrize("source", make_sets.SOURCES.values(), ids=make_sets.SOURCES)
def test_each_set_has_the_cases_and_halves_of_its_tables(source, fixtures):
    stored = json.loads((fixtures / source.file).read_text())[source.key]
    assert {name: entry["half"] for name, entry in stored.items()} == source.halves
