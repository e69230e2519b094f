"""What the records in a sum say of themselves, beside their energies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from qcsupanova.compute.record import Record
from qcsupanova.expansion.combination import Combination
from qcsupanova.posets import Element
from qcsupanova.subproblems.subsystem import Subproblem


class Summand(NamedTuple):
    """Of one system's sum."""

    system: int
    subproblem: Subproblem
    weight: float
    record: Record


def terms_with(keyword: str, combination: Combination, coefficients: Mapping[Element, int]) -> Iterator[Summand]:
    """Those whose level has this keyword."""
    for system in combination.systems if coefficients else ():
        expansion, evaluator = combination.potentials[system].expansion, combination.potentials[system].evaluator
        own = {each._replace(system=0): times for each, times in coefficients.items() if each.system == system}
        weights = expansion.weights(own, expansion.energy.quantity)
        for each, record in evaluator.records(each for each in weights if keyword in each.level.keywords).items():
            yield Summand(system, each, weights[each], record)


def noted(name: str, terms: Iterable[Summand], row: Sequence[float]) -> list[float]:
    """What each record has under this name, times its weight in the value of this `row`."""
    by_record = defaultdict[str, float](float)
    for system, _, weight, record in terms:
        by_record[record.key] += row[system] * weight * record.energies.get(name, 0.0)
    return [*by_record.values()]
