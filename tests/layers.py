"""What must hold for the layers of any answer, checked on its JSON as a user's program would read it."""

import numpy as np
import pytest


def check_layers(answer):
    document = answer.to_dict()
    if "extras" in document:
        totals, ours = [], document["extras"]["qcsupanova"]
        stated = [ours["interaction_energy"], ours["atomization_energy"], document["properties"]["return_energy"]]
        value = next(each for each in stated if each is not None)
    else:
        totals, ours, value = answer.totals, document, document["value"]
    assert ours["layers"]
    for layer in ours["layers"]:
        assert list(layer) == ["name", "value", "error_estimate", "computed_on", "seconds"]
        assert np.shape(layer["value"]) == np.shape(layer["error_estimate"]) == np.shape(value)
    assert np.sum([layer["value"] for layer in ours["layers"]], axis=0) == pytest.approx(value, abs=1e-10, rel=0)
    for total in filter(None, totals):
        check_layers(total)
