"""Sums of the energies in hand, over the sets that have reached a layer."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

from qcsupanova.compute.level import Level, lower_levels
from qcsupanova.expansion.combination import Combination
from qcsupanova.posets import Element, Steps, Subset, add_weighted, chains
from qcsupanova.subproblems.subsystem import Weights


def sets_at(coefficients: Mapping[Element, int], system: int, layer: Steps) -> dict[Subset, int]:
    """The coefficients of the ideal of one system's sets that have reached a layer."""
    sets: dict[Subset, int] = {}
    for (fragments, level, own), coefficient in coefficients.items():
        if own == system and chains.leq(layer, level):
            add_weighted(sets, {fragments: coefficient})
    return sets


class LayerSums:
    """Of the ideal with these `coefficients`. A `row` weighs the systems."""

    def __init__(self, potential: Combination, coefficients: Mapping[Element, int]) -> None:
        self._potentials, self._coefficients, self.levels = potential.potentials, coefficients, potential.levels
        self._sum = cache(self._system_sum)

    def by_method(self, row: Sequence[float], layer: Steps, point: Steps) -> list[float]:
        """Over a layer's sets: the SCF's value, and what each further method adds, in its largest basis at a point."""
        largest: dict[str, list[tuple[Level, float]]] = {}
        for level, _ in self.levels[point].weighted:
            chain = [*lower_levels(level), level]
            for index, each in enumerate(chain):
                largest.setdefault(each.method, [(each, 1.0), *((below, -1.0) for below in chain[:index][-1:])])
        return [self.value(row, layer, step) for step in largest.values()]

    def value(self, row: Sequence[float], layer: Steps, weighted: Sequence[tuple[Level, float]]) -> float:
        terms = (w * share * self._sum(s, layer, level) for s, w in enumerate(row) if w for level, share in weighted)
        return math.fsum(terms)

    def _system_sum(self, system: int, layer: Steps, level: Level) -> float:
        expansion, weights = self._potentials[system].expansion, Weights()
        for fragments, coefficient in sets_at(self._coefficients, system, layer).items():
            for subproblem, weight in expansion.subproblems(fragments, level, expansion.energy.quantity):
                weights[subproblem] = weights.get(subproblem, 0) + coefficient * weight
        return self._potentials[system].evaluator.energy(weights)
