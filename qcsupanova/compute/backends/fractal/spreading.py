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


def has_stages(calculation: Calculation) -> bool:
    return calculation.level.program == PYSCF_PROGRAM and "region_size" in calculation.level.keywords


def run_in_stages(
    calculations: Sequence[Calculation], run: Callable[[Sequence[Calculation]], Outcomes], found_finished: set[str]
) -> Outcomes:
    """`found_finished` has the keys that needed no work from the server, and gains those whose stages all did not."""
    asked = {_at_stage(each, PLAN) if has_stages(each) else each: each for each in calculations}
    plans: dict[Calculation, Record] = {}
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
            yield asked[sent], _summed(asked[sent], plans[sent], [(own, ended[s]) for s, own in sets[sent].items()])


def _at_stage(calculation: Calculation, stage: object) -> Calculation:
    return calculation.replace(level=replace(calculation.level, keywords={**calculation.level.keywords, STAGE: stage}))


def _sets_of(calculation: Calculation, plan: Any) -> dict[Calculation, OrbitalSet]:
    sets, shared = {}, {name: value for name, value in plan.items() if name != "sets"}
    for each in map(OrbitalSet._make, plan["sets"]):
        level = with_error(calculation.level, each.share_of_the_error * asked_error(calculation.level))
        sets[_at_stage(calculation.replace(level=level), shared | {"members": each.members})] = each
    return sets


def _summed(
    calculation: Calculation, plan: Record, ended: Sequence[tuple[OrbitalSet, Record | Failure]]
) -> Record | Failure:
    """No one record of the server has this energy."""
    sets, records = [each for each, _ in ended], []
    for _, outcome in ended:
        if isinstance(outcome, Failure):
            return outcome
        records.append(outcome)
    terms = [(each.coefficient, record.energies) for each, record in zip(sets, records, strict=True)]
    energies = added_up(plan.energies, terms)
    return Record(
        key=calculation.key,
        energy=energies[calculation.level.method],
        sizes=plan.sizes,
        seconds=plan.seconds + math.fsum(each.seconds for each in records),
        energies=energies,
        diagnostics={**plan.diagnostics, **largest_diagnostics([each.diagnostics for each in records], sets)},
        revision=plan.revision,
    )
