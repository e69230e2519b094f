"""The stored form of an answer. Pydantic writes and reads the fields, and this file says where each one stands.

A total is a QCSchema AtomicResult, with all that is ours in `extras["qcsupanova"]`. A difference has its own fields
at the top, and such a record for each system.
"""

from __future__ import annotations

import json
import math
import os
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.results.consistency import check_consistency
from qcsupanova.results.data import DifferenceData, Layer, ResultData
from qcsupanova.text_files import read_text

Path = str | os.PathLike[str]

FORMAT_VERSION = 1
_DIFFERENCE = "qcsupanova-difference"
_IN_QCSCHEMA = {"energy", "gradient", "hessian", "driver"}
_FRAGMENTATION = ("fragments", "edges", "cut_bonds")
_ADVICE = "give a file that `qcsupanova run` wrote with --save or --json"


def json_data(data: Any) -> Any:
    """Lists and text keys, as in the file. JSON has no infinity, so an estimate of which nothing is known is null."""
    return json.loads(json.dumps(data), parse_constant=lambda name: None if name == "Infinity" else float(name))


def extras_of(result: ResultData) -> dict[str, Any]:
    """QCSchema rounds a geometry, which would change the cache keys, so ours is among them too."""
    fields = _adapter(ResultData).dump_python(result, exclude={*_IN_QCSCHEMA, "_loaded_from"})
    structure = fields.pop("system")
    fields |= {name: structure.pop(name) for name in _FRAGMENTATION}
    return json_data({"format_version": FORMAT_VERSION, **fields, "structure": structure})


def top_level_of(found: DifferenceData) -> dict[str, Any]:
    """All of a difference's document but the records of its systems."""
    document = {"format": _DIFFERENCE, "format_version": FORMAT_VERSION}
    document |= {"value": found.value, "error_estimate": found.error_estimate}
    document |= _adapter(DifferenceData).dump_python(found, exclude={"values", "_sums", "_loaded_from"})
    document["diagnostics"] = [each.to_dict() for each in found.diagnostics]
    if found.quantity == "rank":
        document |= {"populations": found.populations, "unresolved": found.unresolved}
    return json_data(document)


def read(path: Path, total: type, difference: type) -> Any:
    """The answer that was saved at `path`, as whichever of the two classes it is."""
    document = _read_json(path)
    try:
        if isinstance(document, dict) and document.get("format") == _DIFFERENCE:
            answer = _adapter(difference).validate_python(_difference_fields(document, path))
        else:
            answer = _adapter(total).validate_python(_total_fields(document, path))
        check_consistency(answer)
        return _with_layers(answer)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = _cause(error)
        raise InputError(f"{path} is damaged ({cause}); run again with --save, which reuses the cache") from None


def _read_json(path: Path) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a result cannot be a {type(path).__name__}; give a Result, or the path of a saved one")
    text = read_text(path, "the result")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        opens = text.lstrip().startswith("{")
        fault = "is cut short, or is not one JSON document" if opens else "is not JSON" if text else "is empty"
        raise InputError(f"{path} {fault}; {_ADVICE}") from None


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def _total_fields(document: Any, path: Path) -> dict[str, Any]:
    match document:
        case {
            "provenance": {"creator": "qcsupanova"},
            "extras": {"qcsupanova": {"format_version": _} as ours},
            "return_result": _,
        }:
            fields, properties = _shared_fields(ours, path), document["properties"]
        case _:
            raise InputError(f"{path} is not a result of qcsupanova; {_ADVICE}")
    size = 3 * len(ours["structure"]["symbols"])
    for name, shape in (("gradient", (-1, 3)), ("hessian", (size, size))):  # QCSchema has them flat
        flat = properties.get(f"return_{name}")
        fields[name] = None if flat is None else np.reshape(flat, shape)
    return fields | {
        "energy": properties["return_energy"],
        "driver": document["input_data"]["specification"]["driver"],
        "system": ours["structure"] | {name: ours[name] for name in _FRAGMENTATION},
    }


def _difference_fields(document: dict[str, Any], path: Path) -> dict[str, Any]:
    fields, totals, value = _shared_fields(document, path), iter(document["records"]), document["value"]
    sums = [_total_fields(each or next(totals, {}), path) for each in document["partial_sums"]]
    return fields | {"values": value if isinstance(value, list) else [value], "_sums": sums}


def _shared_fields(stored: dict[str, Any], path: Path) -> dict[str, Any]:
    if (version := stored.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r:.20}, and this qcsupanova reads {FORMAT_VERSION}; upgrade qcsupanova"
        )
    fields = stored | {"_loaded_from": os.path.abspath(os.path.expanduser(path))}
    if stored["tolerance"] is None or None not in stored.get("error_estimates", [stored["error_estimate"]]):
        return fields
    # Where a tolerance was to be met, an estimate is never absent. Only a layer of a finite one may have none.
    return _nulls_as_infinite(fields) | {"layers": [*map(_nulls_as_infinite, stored.get("layers", ()))]}


def _nulls_as_infinite(stored: dict[str, Any]) -> dict[str, Any]:
    def read(entry: Any) -> Any:
        return math.inf if entry is None else [*map(read, entry)] if isinstance(entry, list) else entry

    return stored | {name: read(stored[name]) for name in stored.keys() & {"error_estimate", "error_estimates"}}


def _with_layers(answer: Any) -> Any:
    """An answer that was saved without layers gets one, which holds all of it."""
    if answer.layers:
        return answer
    sums, is_ranking = answer._sums, answer.quantity == "rank"
    layer = Layer(
        name=max(sums[0].levels, key=sums[0].levels.get),
        value=[*answer.values] if is_ranking else answer.values[0],
        error_estimate=[*answer.error_estimates] if is_ranking else answer.error_estimates[0],
        computed_on="the whole" if answer.stop == "top" else "the terms, whose layers were not saved",
        seconds=math.fsum(timing.seconds for timing in {timing for each in sums for timing in each.timings}),
    )
    if isinstance(answer, DifferenceData):
        answer = replace(answer, _sums=tuple(map(_with_layers, sums)))
    return replace(answer, layers=(layer,))


def _cause(error: Exception) -> str:
    from pydantic import ValidationError

    if not isinstance(error, ValidationError):
        return f"it lacks {error!s:.60}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:100]
    first = error.errors()[0]
    names = [each for each in first["loc"] if isinstance(each, str) and each not in ("_sums", "system")]
    return f"it lacks {names[-1]!r}" if first["type"] == "missing" else f"{names[0]!r} has the wrong form"
