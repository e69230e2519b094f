"""Every answer is the sum of its layers, also once it has been saved and loaded."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import qcsupanova
from qcsupanova import Difference, InputError, Result
from tests.layers import check_layers
from tests.oracles import plain_energy

TWO_LEVELS = {"method": "hf,mp2", "basis": "sto-3g"}


def row(count, gap):
    places = [[gap * (atom // 2), 1.4 * (atom % 2), 0] for atom in range(2 * count)]
    return {"symbols": ["H"] * 2 * count, "geometry": places}


QUESTIONS = {
    "total": lambda **options: qcsupanova.run(row(3, 4), **options),
    "quantity": lambda **options: qcsupanova.run(row(3, 4), quantity="interaction", **options),
    "interaction": lambda **options: qcsupanova.interaction(row(3, 4), bsse="nocp", **options),
    "reaction": lambda **options: qcsupanova.reaction([(-3, row(1, 4)), (1, row(3, 4))], **options),
    "rank": lambda **options: qcsupanova.rank(row(3, 4), row(3, 3), row(3, 4), row(3, 3), **options),
}


@pytest.mark.parametrize("extent", [{"order": 2}, {"tol": 0}, {"max_atoms": 4}])
@pytest.mark.parametrize("question", QUESTIONS)
def test_they_add_up_and_reload(question, extent, here, tmp_path):
    found = QUESTIONS[question](save=tmp_path / "saved.json", **extent, **TWO_LEVELS, **here)
    check_layers(found)
    assert type(found).load(tmp_path / "saved.json") == found
    assert (None in np.ravel([each.error_estimate for each in found.layers])) == ("order" in extent)


def test_each_is_what_its_level_adds_in_plain_pyscf(here):
    def energy(count, method):
        return plain_energy([("H", place) for place in row(count, 4)["geometry"]], method, "sto-3g", unit="bohr")

    hf, mp2 = (energy(3, method) - 3 * energy(1, method) for method in ("hf", "mp2"))
    found = QUESTIONS["reaction"](order=3, **TWO_LEVELS, **here)
    assert [each.value for each in found.layers] == pytest.approx([hf, mp2 - hf], abs=1e-8)


def test_a_structure_above_the_window_keeps_the_column_that_it_retired_with(here):
    options = {"window": 1e-3, "tol": 1e-9, "max_atoms": 6, "strategy": "all"}
    found = qcsupanova.rank(
        row(4, 4), row(4, 3), row(4, 4.001), row(4, 3), **options, method="hf", basis="sto-3g", **here
    )
    assert found.above_window == (1, 3) and any("above the window" in each for each in found.notices)
    check_layers(found)
    assert sum(each.error_estimate[1] for each in found.layers) >= found.error_estimates[1] > 0


@pytest.mark.parametrize("name", ["result_1", "difference_1_interaction", "difference_1_reaction", "difference_1_rank"])
def test_a_file_without_layers_gets_one(fixtures, name):
    found = (Result if name == "result_1" else Difference).load(fixtures / f"formats/{name}.json")
    check_layers(found)
    assert len(found.layers) == 1


def test_an_infinite_error_is_null_in_the_file(saved, tmp_path):
    result = Result.load(saved)
    layer = replace(result.layers[0], error_estimate=math.inf)
    replace(result, layers=(layer,), error_estimate=math.inf).save(path := tmp_path / "r.json")
    assert json.loads(path.read_text())["extras"]["qcsupanova"]["layers"][0]["error_estimate"] is None
    assert Result.load(path).layers[0].error_estimate == math.inf


def test_a_layer_without_an_error_of_its_own_reloads_so(saved, tmp_path):
    result = Result.load(saved)
    replace(result, layers=(replace(result.layers[0], error_estimate=None),)).save(path := tmp_path / "r.json")
    assert Result.load(path).layers[0].error_estimate is None


def test_a_layer_that_lacks_a_structure_is_refused(fixtures, tmp_path):
    document = Difference.load(fixtures / "formats/difference_1_rank.json").to_dict()
    document["layers"][0]["value"].pop()
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="'layers' does not fit"):
        Difference.load(tmp_path / "r.json")
