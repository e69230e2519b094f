"""Coupled cluster by regions, spread over a server's workers.

One worker does the whole's SCF and MP2, and returns its orbitals. Each set is then a record of its own, which has
those orbitals among its keywords, and so repeats no SCF and cannot be mixed with the sets of another localisation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qcsupanova.compute.backends import Failure, Outcomes
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.record import Record
from qcsupanova.compute.regions import PLAN, STAGE, OrbitalSet, added_up, largest_diagnostics
from qcsupanova.compute.sampled import asked_error, with_error


def first_stage(calculation: Calculation) -> Calculation:
    """Its plan, or the calculation itself if it has no regions."""
    has_regions = calculation.level.program == PYSCF_PROGRAM and "region_size" in calculation.level.keywords
    return _at_stage(calculation, PLAN) if has_regions else calculation


def run_in_stages(
    calculations: Sequence[Calculation], run: Callable[[Sequence[Calculation]], Outcomes], found_finished: set[str]
) -> Outcomes:
    """`found_finished` has the keys that needed no work from the server, and gains those whose stages all did not."""
    asked, plans = {first_stage(each): each for each in calculations}, dict[Calculation, Record]()
    for sent, outcome in run([*asked]):
        if isinstance(outcome, Record) and outcome.plan:
            plans[sent] = outcome
            continue
        if sent.key in found_finished:
            found_finished.add(asked[sent].key)
        yield asked[sent], outcome if isinstance(outcome, Failure) else replace(outcome, key=asked[sent].key)
    sets = {sent: _sets_of(asked[sent], record.plan) for sent, record in plans.items()}
    ended: dict[Calculation, Record | Failure] = {}
    for each, outcome in run([each for own in sets.values() for each in own]) if sets else ():
        ended[each] = outcome
        for sent in [sent for sent, own in sets.items() if each in own and ended.keys() >= own.keys()]:
            if found_finished.issuperset(stage.key for stage in (sent, *sets[sent])):
                found_finished.add(asked[sent].key)
            yield asked[sent], _summed(asked[sent], plans[sent], [(times, ended[s]) for s, times in sets[sent].items()])


def _at_stage(calculation: Calculation, stage: object) -> Calculation:
    return calculation.replace(level=replace(calculation.level, keywords={**calculation.level.keywords, STAGE: stage}))


def _sets_of(calculation: Calculation, plan: Any) -> dict[Calculation, int]:
    sets, shared = {}, {name: value for name, value in plan.items() if name != "sets"}
    for members, coefficient, share in map(OrbitalSet._make, plan["sets"]):
        own = calculation.replace(level=with_error(calculation.level, share * asked_error(calculation.level)))
        sets[_at_stage(own, shared | {"members": members})] = coefficient
    return sets


def _summed(calculation: Calculation, plan: Record, sets: Sequence[tuple[int, Record | Failure]]) -> Record | Failure:
    records = []
    for coefficient, outcome in sets:
        if isinstance(outcome, Failure):
            return outcome
        records.append((coefficient, outcome))
    energies = added_up(plan.energies, [(coefficient, each.energies) for coefficient, each in records])
    return replace(
        plan,
        key=calculation.key,
        energy=energies[calculation.level.method],
        energies=energies,
        diagnostics={**plan.diagnostics, **largest_diagnostics([each.diagnostics for _, each in records])},
        seconds=plan.seconds + math.fsum(each.seconds for _, each in records),
        plan=None,
    )
