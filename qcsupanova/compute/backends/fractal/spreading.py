"""Coupled cluster spread over a server's workers, by regions and by batches of sampled triples.

One worker does the whole's SCF and MP2, and returns its orbitals. Each batch of each region is then a record of its
own, which has those orbitals among its keywords, and so repeats no SCF and cannot be mixed with another localisation's.
A batch does repeat its region's CCSD, whose amplitudes are too large for a server to pass on.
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
from qcsupanova.compute.regions import PLAN, STAGE, OrbitalSet, added_up, for_its_size, largest_diagnostics, summed
from qcsupanova.compute.sampled import asked_error, pooled, with_error

_LEAST_TRIPLES = 120.0  # modelled seconds, below which a second round through the server gains nothing
_MOST_BATCHES = 32

Sets = list[tuple[OrbitalSet, list[Calculation]]]
"""The largest set of each group that runs together, with the group's batches."""


def count_batches(calculation: Calculation) -> int:
    """So many that a batch's triples take no longer than all that it repeats."""
    level = calculation.level
    if level.method != "ccsd(t)" or not asked_error(level):
        return 1
    repeated = calculation.replace(level=replace(level, method="ccsd")).modelled_seconds
    triples = calculation.modelled_seconds - repeated
    if triples <= _LEAST_TRIPLES:
        return 1
    count = min(_MOST_BATCHES, math.ceil(triples / repeated))
    batch = calculation.replace(level=with_error(level, math.sqrt(count) * asked_error(level)))
    return count if batch.modelled_seconds < calculation.modelled_seconds else 1  # else each takes the exact sum


def has_stages(calculation: Calculation) -> bool:
    return calculation.level.program == PYSCF_PROGRAM and (_has_regions(calculation) or count_batches(calculation) > 1)


def _has_regions(calculation: Calculation) -> bool:
    return "region_size" in for_its_size(calculation.level, calculation.numbers.tolist()).keywords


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
    stages = {sent: [each for _, batches in own for each in batches] for sent, own in sets.items()}
    ended: dict[Calculation, Record | Failure] = {}
    in_one_piece = []  # PySCF's solver can then take over
    for each, outcome in run([each for own in stages.values() for each in own]) if stages else ():
        ended[each] = outcome
        for sent in [sent for sent, own in stages.items() if each in own and ended.keys() >= set(own)]:
            if found_finished.issuperset(stage.key for stage in (sent, *stages[sent])):
                found_finished.add(asked[sent].key)
            total = _total(asked[sent], plans[sent], sets[sent], ended)
            if isinstance(total, Failure) and not _has_regions(asked[sent]):
                in_one_piece.append(asked[sent])
            else:
                yield asked[sent], total
    yield from run(in_one_piece) if in_one_piece else ()


def _at_stage(calculation: Calculation, stage: object) -> Calculation:
    return calculation.replace(level=replace(calculation.level, keywords={**calculation.level.keywords, STAGE: stage}))


def _sets_of(calculation: Calculation, plan: Any) -> Sets:
    """The intersections of regions run together, as each takes less time than the whole's integrals that it needs."""
    regions = [each for each in plan["sets"] if len(each[0]) == len(plan["sets"][0][0])]
    groups = [([each], count_batches(calculation)) for each in regions]
    if intersections := plan["sets"][len(regions) :]:
        groups.append((intersections, 1))
    sets = []
    for group, count in groups:
        stages = (plan | {"sets": group, "batch": batch, "batches": count} for batch in range(count))
        sets.append((OrbitalSet(*group[0]), [_at_stage(calculation, stage) for stage in stages]))
    return sets


def _total(
    calculation: Calculation, plan: Record, sets: Sets, ended: dict[Calculation, Record | Failure]
) -> Record | Failure:
    """No one record of the server has this energy."""
    terms, diagnostics, seconds = [], [], plan.seconds
    for _, batches in sets:
        records = []
        for outcome in map(ended.__getitem__, batches):
            if isinstance(outcome, Failure):
                return outcome
            records.append(outcome)
        terms.append((1, pooled([record.energies for record in records])))
        diagnostics.append(records[0].diagnostics)
        seconds += math.fsum(record.seconds for record in records)
    energies = added_up(plan.energies, summed(terms))
    return Record(
        key=calculation.key,
        energy=energies[calculation.level.method],
        sizes=plan.sizes,
        seconds=seconds,
        energies=energies,
        diagnostics={**plan.diagnostics, **largest_diagnostics(diagnostics, [each for each, _ in sets])},
        revision=plan.revision,
    )
