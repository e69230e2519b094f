"""Our calculations in qcportal's terms, and its records in ours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from qcelemental.models.v2 import AtomicProperties
from qcportal.molecules import Molecule
from qcportal.singlepoint import QCSpecification

from qcsupanova.compute.backends import Failure
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, InputError

_LARGEST_KEYWORD = 1e16  # the server's database turns a larger float into an integer that can crash a manager
_NO_PROPERTIES = dict.fromkeys(AtomicProperties.model_fields)


def by_specification(calculations: Iterable[Calculation]) -> list[list[Calculation]]:
    """Groups that differ in their atoms and point charges alone."""
    groups = defaultdict(list)
    for each in calculations:
        groups[each.level, each.driver, each.properties].append(each)
    return list(groups.values())


def molecule_of(calculation: Calculation) -> Molecule:
    return Molecule(**calculation.to_atomic_input().molecule.model_dump())


def specification_of(calculation: Calculation) -> QCSpecification:
    """Point charges are among its keywords: the server would not tell molecules apart by their extras."""
    level, keywords = calculation.level, calculation.to_atomic_input().specification.keywords
    return QCSpecification(
        program=level.program, driver=calculation.driver, method=level.method, basis=level.basis, keywords=keywords
    )


def check_keywords(level: Level) -> None:
    for name, value in level.keywords.items():
        if _too_large(value):
            raise InputError(f"QCFractal cannot carry numbers of {_LARGEST_KEYWORD:g} or more; lower --keyword {name}")


def outcome_of(calculation: Calculation, finished: Any, server: str) -> Record | Failure:
    """Read a complete SinglepointRecord. Its own `to_qcschema_result` would cost further requests."""
    properties = finished.properties or {}
    result = SimpleNamespace(
        extras=finished.extras,
        return_result=properties.get("return_result"),
        properties=SimpleNamespace(**_NO_PROPERTIES | properties),
    )
    seconds = getattr(finished.provenance, "wall_time", None) or 0.0
    try:
        return replace(Record.from_result(calculation, result, float(seconds)), server_id=finished.id, server=server)
    except CalculationError as error:
        return Failure(f"{error} (server record {finished.id}; invalidate it to have it computed again)")


def _too_large(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_too_large, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, int | float) and abs(value) >= _LARGEST_KEYWORD
