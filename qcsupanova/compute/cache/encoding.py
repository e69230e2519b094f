"""Calculations and records as plain JSON values, for both stored formats."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.compute.sizes import Sizes

ARRAYS = ("gradient", "hessian", "point_charge_gradient", "dipole", "charges")
# `energies` is the format's one table of named numbers, so a release that shares the cache passes over these there.
_DIAGNOSTIC, _REVISION = "diagnostic:", "harness-revision"

to_json = json.JSONEncoder(sort_keys=True, separators=(",", ":"), allow_nan=False).encode


def decode_level(content: list[Any]) -> Level:
    program, method, basis, keywords = content
    return Level(method, basis, program, keywords)


def encode_calculation(calculation: Calculation) -> dict[str, Any]:
    """All of a calculation's content but its level, which is stored once for all who share it."""
    content = {
        "numbers": calculation.numbers.tolist(),
        "geometry": calculation.geometry.tolist(),
        "charge": calculation.charge,
        "multiplicity": calculation.multiplicity,
        "driver": calculation.driver,
    }
    if calculation.real is not None:
        content["real"] = calculation.real.tolist()
    if calculation.point_charges is not None:
        content["point_charges"] = calculation.point_charges.tolist()
    if calculation.properties:
        content["properties"] = list(calculation.properties)
    return content


def decode_calculation(content: Mapping[str, Any], level: Level, key: str) -> Calculation:
    calculation = Calculation(level=level, **content)
    if calculation.key != key:
        raise ValueError(f"record {key} does not match its input")
    return calculation


def encode_record(record: Record) -> dict[str, Any]:
    """What a record says of the chemistry, without its time or its server."""
    sizes = record.sizes
    counts = sizes.n_ao, sizes.n_occupied, sizes.n_correlated, sizes.n_virtual, sizes.n_eri
    content: dict[str, Any] = {"energy": record.energy, "sizes": [int(count) for count in counts]}
    named = {**record.energies, **{_DIAGNOSTIC + name: value for name, value in record.diagnostics.items()}}
    if record.revision:
        named[_REVISION] = record.revision
    if named:
        content["energies"] = named
    if record.sizes_estimated:
        content["sizes_estimated"] = True
    for name in ARRAYS:
        if (array := getattr(record, name)) is not None:
            content[name] = array.tolist()
    return content


def decode_record(content: Mapping[str, Any], key: str) -> Record:
    fields = {"seconds": 0.0, **content, "sizes": Sizes(*content["sizes"])}
    named = dict(content.get("energies", {}))
    fields["revision"] = int(named.pop(_REVISION, 0))
    diagnostics = [name for name in named if name.startswith(_DIAGNOSTIC)]
    fields["diagnostics"] = {name.removeprefix(_DIAGNOSTIC): named.pop(name) for name in diagnostics}
    fields["energies"] = named
    for name in ARRAYS:
        if name in fields:
            fields[name] = np.array(fields[name], dtype=float)
            fields[name].setflags(write=False)  # one record may be handed to many callers
    return Record(key=key, **fields)
