"""The two promises, held against what the releases really offered and wrote. Never write these samples again."""

import argparse
import inspect
import json
import shutil
import subprocess
import sys
from functools import reduce

import pytest

import qcsupanova
from qcsupanova.cli import _parser
from qcsupanova.fitted import FITTED
from tests.manual import ROOT
from tests.oracles import plain_energy

SAMPLES = ROOT / "fixtures/formats/release_1"
NAMES, FLAGS, CALLS = (json.loads((SAMPLES / f"{name}.json").read_text()) for name in ("names", "flags", "calls"))
SECOND = ROOT / "fixtures/formats/release_2"
SECOND_CALLS = json.loads((SECOND / "calls.json").read_text())


@pytest.mark.parametrize("name", NAMES)
def test_each_public_name_takes_what_it_took(name):
    thing = reduce(getattr, name.split("."), qcsupanova)
    assert name.partition(".")[0] in qcsupanova.__all__
    if not (before := NAMES[name]):
        return
    now = {n: each for n, each in inspect.signature(thing).parameters.items() if n != "self" and n[0] != "_"}
    positional = [parameter for parameter, how in before.items() if how.startswith("positional")]
    assert [n for n, each in now.items() if each.kind < each.VAR_POSITIONAL][: len(positional)] == positional
    for parameter, how in before.items():
        assert " = " not in how or repr(now[parameter].default) == how.partition(" = ")[2]
    assert all(each.default is not each.empty for n, each in now.items() if n not in before)
    assert now.keys() >= before.keys()


def flags_of(parser):
    yield parser.prog, {flag for action in parser._actions for flag in action.option_strings}
    for action in parser._actions:
        for command in action.choices.values() if isinstance(action, argparse._SubParsersAction) else ():
            yield from flags_of(command)


def test_each_command_keeps_its_flags():
    now = dict(flags_of(_parser()))
    assert {command: set(flags) - now[command] for command, flags in FLAGS.items()} == {each: set() for each in FLAGS}


def replay(name, records=None):
    call = CALLS[name]
    where = {"backend": "replay", "cache": records or SAMPLES / call["records"], "quiet": True}
    return qcsupanova.run(ROOT / "fixtures" / call["structure"], **call["options"], **where)


@pytest.mark.parametrize("name", CALLS)
def test_a_default_call_replays_from_its_export_and_from_a_cache(name, tmp_path):
    qcsupanova.import_records(SAMPLES / CALLS[name]["records"], tmp_path / "cache")
    for result in (replay(name), replay(name, tmp_path / "cache")):
        assert result.converged and result.energy == pytest.approx(CALLS[name]["energy"], abs=result.tolerance)


@pytest.mark.parametrize("name", CALLS)
def test_a_strategy_that_wants_far_more_finds_the_old_answer_in_the_records(name, monkeypatch):
    monkeypatch.setattr(FITTED.errors, "safety", 3000.0)
    monkeypatch.setattr(FITTED.prices, "effort", 0.0)
    result = replay(name)
    has_other_sets = "cutoff" in CALLS[name]["options"]  # it had pairs whose link atoms face each other
    assert result.energy == pytest.approx(CALLS[name]["energy"], abs=result.tolerance if has_other_sets else 1e-9)
    assert result.stop == "top" or (not result.converged and "the records hold no more" in " ".join(result.notices))


def test_the_hook_as_it_was_installed_still_registers_our_programs():
    script = f"""
exec(open({str(SAMPLES / "hook.txt")!r}).read())
import FIRST, qcengine, qcsupanova
qcsupanova.register_programs() if "FIRST" != "qcengine" else None
print(sorted(name for name in qcengine.list_all_programs() if "supanova" in name))"""
    for first in ("qcengine", "qcsupanova.compute.harness.program", "qcsupanova.adapters.qcengine_program"):
        ran = subprocess.run([sys.executable, "-c", script.replace("FIRST", first)], capture_output=True, text=True)
        assert (ran.stdout, ran.stderr) == ("['qcsupanova', 'qcsupanova-pyscf']\n", "")


@pytest.mark.parametrize("opened", [lambda path: path, qcsupanova.Result.load])
def test_a_saved_result_opens_and_refines_after_its_folder_has_moved(tmp_path, opened):
    path = shutil.copytree(SAMPLES / "project", tmp_path / "elsewhere") / "results/loose.json"
    loose = qcsupanova.Result.load(path)
    assert (loose.strategy, loose.stop) == (None, "tolerance")
    again = qcsupanova.refine(opened(path), quiet=True)
    assert (again.computed, again.energy, again.converged) == (0, loose.energy, True)
    tight = qcsupanova.refine(opened(path), tol=0, max_atoms=9, workers=1, quiet=True)
    exact = plain_energy(str(ROOT / "fixtures/structures/water3.xyz"), "hf", "sto-3g")
    assert tight.energy == pytest.approx(exact, abs=1e-7)
    assert (tight.strategy, tight.cache) == ("default", str(path.parents[1] / "records/cache.db"))


@pytest.mark.parametrize("safety", [1, 0.3, 1000], ids=["as it is", "laxer", "stricter"])
@pytest.mark.parametrize("name", SECOND_CALLS)
def test_a_call_of_the_second_release_replays_within_its_tolerance(name, safety, monkeypatch):
    call = SECOND_CALLS[name]
    monkeypatch.setattr(FITTED.errors, "safety", safety * FITTED.errors.safety)
    where = {"backend": "replay", "cache": SECOND / call["records"], "quiet": True}
    found = getattr(qcsupanova, call["command"])(ROOT / "fixtures" / call["structure"], **call["options"], **where)
    if call["command"] == "optimize":
        energy, converged = found.properties.return_energy, found.extras["qcsupanova"]["converged"]
    else:
        energy, converged = found.history[-1].value, found.converged
    assert energy == pytest.approx(call["energy"], abs=call["options"].get("tol", 1.6e-3) / min(1, safety))
    assert converged or safety != 1
