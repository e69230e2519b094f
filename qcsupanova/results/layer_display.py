"""The table of an answer's layers, which says where its value and its error come from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qcsupanova.results.blocks import Table
from qcsupanova.results.data import Layer, ResultData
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
    """A ranking's rows have the range of its values, and their largest error. Those above its window are left rough."""
    if isinstance(answer, ResultData) or answer.quantity != "rank":
        kind: dict[str, Any] = {"is_total": answer.quantity == "total", "on_gradient": is_on_the_gradient(answer)}
        return sum_table(answer.layers, answer.values, answer.error_estimates, answer.unit, **kind)
    layers, others = answer.layers, range(1, len(answer.values))
    if layer_columns(answer, 0):
        layers = tuple(replace(each, name=f"{at}. {each.name}") for at, each in enumerate(layers, 1))
    shown = [index for index in others if index not in answer.above_window] or others
    table = sum_table(layers, answer.values, answer.error_estimates, answer.unit, shown=shown)
    subject = f"{len(shown)} structures" if len(shown) > 1 else f"structure {shown[0]}"
    within = " within the window" if len(shown) < len(others) else ""
    return replace(table, note=f"The rows are for {subject}{within}, relative to structure 0. {table.note}".strip())


def sum_table(
    layers: Sequence[Layer],
    values: Sequence[float],
    estimates: Sequence[float | None],
    unit: str,
    *,
    is_total: bool = False,
    on_gradient: bool = False,
    shown: Sequence[int] = (0,),
) -> Table:
    """A row for each layer, and one for the `values` that they add up to. It covers those that are `shown`."""
    seconds, rows = math.fsum(each.seconds for each in layers), []
    total = Layer(name="sum", value=[*values], error_estimate=[*estimates], computed_on="", seconds=seconds)
    error_heading = f"error ({unit})" if is_total else "largest error" if len(shown) > 1 else "error"
    for index, layer in enumerate([*layers, total]):
        own, errors = ([_listed(entry)[at] for at in shown] for entry in (layer.value, layer.error_estimate))
        error = None if None in errors else max(errors)
        if error == 0 and layer is not total and layer.computed_on != "the whole":
            error = None  # its missing sets wait for a lower layer, and count there
        low, high = number(min(own), unit), number(max(own), unit)
        row = {"layer": layer.name}
        if is_total:  # only the steps between totals mean something in another unit
            row["hartree"] = f"{own[0]:z.8f}"
            row.setdefault(unit, low if 0 < index < len(layers) else "")
        else:
            row[unit] = low if low == high else f"{low} to {high}"
        if on_gradient and error is not None:
            row["error (hartree/bohr)"] = f"{error:.1e}"
        else:
            row[error_heading] = error_number(error, unit)
        rows.append(row | {"seconds": f"{layer.seconds:,.1f}" if seconds else "", "computed on": layer.computed_on})
    has_several = sum(any(_listed(layer.error_estimate)) for layer in layers) > 1
    note = "Errors combine partly as squares, so the last need not be the sum of those above it." if has_several else ""
    return Table.of(rows, words=("layer", "computed on"), note=note, ends_in_a_sum=True)


def layer_columns(found: DifferenceData, index: int) -> dict[str, str]:
    """What each layer brings to one structure of a ranking, unless the table of layers says that already."""
    if len(found.layers) < 2 or len(found.values) < 3:
        return {}
    return {f"layer {at}": number(_listed(each.value)[index], found.unit) for at, each in enumerate(found.layers, 1)}


def _listed(entry: Any) -> Sequence[Any]:
    return entry if isinstance(entry, Sequence) else [entry]
