import json
import math
import os
import shutil
from dataclasses import is_dataclass, replace

import numpy as np
import pytest

import qcsupanova
from qcsupanova import InputError, Result
from qcsupanova.cli import main

MINIMAL = {"method": "hf", "basis": "sto-3g"}
HYDROGENS = {"symbols": ["H"] * 6, "geometry": [x for z in (0, 5.1, 10.3) for x in (0, 0, z, 1.4 + 1e-10, 0, z)]}


def types(value):
    if is_dataclass(value):
        return type(value), types(vars(value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape
    if isinstance(value, dict):
        return [(types(key), types(each)) for key, each in value.items()]
    return (type(value), [*map(types, value)]) if isinstance(value, tuple | list) else type(value)


@pytest.mark.parametrize(
    "options",
    [
        MINIMAL | {"strategy": "all", "tol": 0, "axis": "density_fit=true,false"},
        MINIMAL | {"order": 2, "driver": "hessian", "dipole": True, "fragment_charges": {np.int64(1): 0}},
        MINIMAL | {"order": 2, "driver": "gradient", "embedding": np.array([0.1, -0.1] * 3)},
        MINIMAL | {"order": 2, "bsse": "vmfc", "quantity": "interaction", "fragment_multiplicities": (1, 1, 1)},
        {"layer": ["hf/sto-3g", "mp2/sto-3g order=1"], "fragments": "0,1;2,3;4,5", "keyword": "scf_convergence=1e-9"},
        {"method": "hf,mp2", "basis": "sto-3g", "quantity": "atomization"},
    ],
)
def test_a_result_reloads_equal_and_with_the_same_types(options, here, tmp_path):
    result = qcsupanova.run(HYDROGENS, save=tmp_path / "r.json", **options, **here)
    loaded = Result.load(tmp_path / "r.json")
    assert loaded == result
    assert types(loaded) == types(result)
    assert "save" not in result.settings


def test_equality_sees_arrays_and_the_system(saved):
    result = Result.load(saved)
    moved = replace(result.system, coordinates=result.system.coordinates + 1e-12)
    for change in ({"gradient": None}, {"gradient": -result.gradient}, {"system": moved}, {"stop": "cost"}):
        assert replace(result, **change) != result


def test_format_1_opens_whole(saved):
    result, document = Result.load(saved), json.loads(saved.read_text())
    ours, again = document["extras"]["qcsupanova"], result.to_dict()["extras"]["qcsupanova"]
    assert {key: again[key] for key in ours} == ours
    assert (result.system.formula, result.stop, result.gradient.shape) == ("C3H8O", "elements", (12, 3))
    assert result.history[0].estimate == math.inf
    assert math.fsum(term.coefficient * term.energy for term in result.terms) == result.energy
    assert sum(each.value for each in result.contributions) == pytest.approx(result.energy, abs=1e-10)


def test_an_infinite_estimate_survives(saved, tmp_path):
    replace(Result.load(saved), error_estimate=math.inf).save(tmp_path / "r.json")
    assert Result.load(tmp_path / "r.json").error_estimate == math.inf


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_load(saved, tmp_path, encoding):
    (tmp_path / "r.json").write_text(saved.read_text(), encoding=encoding, newline="\r\n")
    assert Result.load(tmp_path / "r.json") == Result.load(saved)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:900], "cut short"),
        (lambda text: "", "empty"),
        (lambda text: "1\n\nHe 0 0 0\n", "not JSON"),
        (lambda text: "[1]", "not a result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
        (lambda text: text.replace('"timings"', '"other"'), "lacks 'timings'"),
        (lambda text: text.replace('"return_energy": ', '"return_energy": NaN, "other": '), "'energy' does not fit"),
        (lambda text: text.replace('"coefficient": 1', '"coefficient": 2', 1), "'energy' does not fit"),
        (lambda text: text.replace('"computed": ', '"computed": "many", "other": '), "'computed' has the wrong form"),
        (lambda text: text.replace('"cut_bonds": [', '"cut_bonds": [[0, 99], '), "'bonds' does not fit"),
    ],
)
def test_other_files_are_refused_in_one_line(saved, tmp_path, spoil, message):
    (tmp_path / "r.json").write_text(spoil(saved.read_text()))
    with pytest.raises(InputError, match=message) as caught:
        Result.load(tmp_path / "r.json")
    assert "\n" not in str(caught.value)


def test_a_run_that_stops_short_writes_its_files(here, tmp_path, capsys):
    command = "run CCCO --method hf --basis sto-3g --strategy all --max-elements 1 --workers 1 --json"
    files = ["--save", tmp_path / "r.json", "--report", tmp_path / "r.html", "--cache", here["cache"]]
    assert main([*command.split(), *map(str, files)]) == 3
    assert (tmp_path / "r.json").read_text() == capsys.readouterr().out
    assert "NOT CONVERGED" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"save": "link"}, "overwrite the input structure"),
        ({"report": "./cache"}, "overwrite the cache"),
        ({"save": "a", "report": "a"}, "overwrite the file of --save"),
        ({"save": "absent/a"}, "folder that exists"),
        ({"report": "."}, "folder that exists"),
    ],
)
def test_paths_are_checked_before_any_work(fixtures, tmp_path, monkeypatch, files, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(fixtures / "structures" / "water3.xyz", "in.xyz")
    (tmp_path / "link").symlink_to("in.xyz")
    with pytest.raises(InputError, match=message):
        qcsupanova.run("in.xyz", cache="cache", **files, **MINIMAL)
    assert not (tmp_path / "cache").exists()


def test_a_surface_does_not_pretend_to_save():
    with pytest.raises(InputError, match="run and refine alone"):
        qcsupanova.Surface("O", save="r.json", **MINIMAL)


def test_a_file_name_that_is_not_utf_8_does_not_lose_the_result(here, tmp_path):
    source = tmp_path / os.fsdecode(b"h\xe9lium.xyz")
    try:
        source.write_text("1\n\nHe 0 0 0\n")
    except OSError:
        pytest.skip("this file system takes UTF-8 names alone")
    result = qcsupanova.run(source, save=tmp_path / "r.json", **MINIMAL, **here)
    assert Result.load(tmp_path / "r.json") == result


def test_changing_a_result_does_not_change_its_surface(here):
    surface = qcsupanova.Surface(HYDROGENS, order=1, embedding=[0.1, -0.1] * 3, **MINIMAL, **here)
    first = surface.run()
    first.point_charges[:] = 0
    assert surface.run(first.system.coordinates).energy == first.energy
