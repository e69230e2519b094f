"""The table of an answer's layers, which says where its value and its error come from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qcsupanova.results.blocks import Table
from qcsupanova.results.data import ResultData
from qcsupanova.results.difference_data import DifferenceData
from qcsupanova.units import in_unit

AnswerData = ResultData | DifferenceData
_PRECISION = 2e-6  # hartree


def is_on_the_gradient(answer: AnswerData) -> bool:
    """Whether the estimates and the tolerance are those of the gradient, in hartree/bohr."""
    return answer.settings.get("adapt_on") == "gradient"


def number(hartree: float, unit: str) -> str:
    """To about a thousandth of a kcal/mol, whatever the unit."""
    return f"{in_unit(hartree, unit):z.{max(0, math.ceil(-math.log10(in_unit(_PRECISION, unit))))}f}"


def error_number(estimate: float | None, unit: str) -> str:
    """Only an exact value has an error that reads as 0, and one without an estimate has none at all."""
    if estimate is None:
        return ""
    if estimate == math.inf:
        return "unknown"
    return number(max(estimate, _PRECISION), unit) if estimate else "0"


def layers_table(answer: AnswerData) -> Table:
    """A row for each layer, and one for their sum. A ranking has the range of its values, and their largest error."""
    unit, shown = answer.unit, _shown(answer)
    is_total, is_range = answer.quantity == "total", len(shown) > 1
    error_heading = "largest error" if is_range else "error"

    def cells(values: Any, errors: Any, *, is_step: bool) -> dict[str, str]:
        values, errors = [_listed(values)[at] for at in shown], [_listed(errors)[at] for at in shown]
        error = None if None in errors else max(errors)
        found = {"hartree": f"{values[0]:z.8f}"} if is_total else {}
        if not is_total or unit != "hartree":
            span = " to ".join(dict.fromkeys(number(each, unit) for each in (min(values), max(values))))
            found[unit] = span if is_step or not is_total else ""  # nobody reads a total in kcal/mol
        if error is not None and is_on_the_gradient(answer):
            return found | {"error (hartree/bohr)": f"{error:.1e}"}
        return found | {f"{error_heading} ({unit})" if is_total else error_heading: error_number(error, unit)}

    rows = [
        {
            "layer": f"{index}. {layer.name}" if _has_layer_columns(answer) else layer.name,
            **cells(layer.value, layer.error_estimate, is_step=index > 1),
            "seconds": f"{layer.seconds:,.1f}" if any(each.seconds for each in answer.layers) else "",
            "computed on": layer.computed_on,
        }
        for index, layer in enumerate(answer.layers, 1)
    ]
    seconds = math.fsum(each.seconds for each in answer.layers)
    rows.append(
        {
            "layer": "sum",
            **cells(answer.values, answer.error_estimates, is_step=False),
            "seconds": f"{seconds:,.1f}" if seconds else "",
        }
    )
    return Table.of(rows, words=("layer", "computed on"), note=_note(answer), ends_in_a_sum=True)


def layer_columns(found: DifferenceData, index: int) -> dict[str, str]:
    """What each layer brings to one structure of a ranking, unless the table of layers says that already."""
    if not _has_layer_columns(found):
        return {}
    unit, numbered = found.unit, enumerate(found.layers, 1)
    return {f"layer {at}": number(_listed(layer.value)[index], unit) for at, layer in numbered}


def _has_layer_columns(answer: AnswerData) -> bool:
    return len(answer.layers) > 1 and len(answer.values) > 2


def _listed(entry: Any) -> Sequence[Any]:
    return entry if isinstance(entry, Sequence) else [entry]


def _shown(answer: AnswerData) -> list[int]:
    """The values that the table covers. A ranking's first is zero, and those above its window are left rough."""
    if not isinstance(answer, DifferenceData) or len(answer.values) == 1:
        return [0]
    others = list(range(1, len(answer.values)))
    return [index for index in others if index not in answer.above_window] or others


def _note(answer: AnswerData) -> str:
    said, shown = [], _shown(answer)
    if isinstance(answer, DifferenceData) and len(answer.values) > 1:
        subject = f"structure {shown[0]}" if len(shown) == 1 else f"{len(shown)} structures"
        within = " within the window" if len(shown) < len(answer.values) - 1 else ""
        said.append(f"The rows are for {subject}{within}, relative to structure 0.")
    if sum(any(_listed(layer.error_estimate)) for layer in answer.layers) > 1:
        said.append("Errors combine partly as squares, so the last need not be the sum of those above it.")
    return " ".join(said)
