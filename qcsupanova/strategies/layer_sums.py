"""Sums of the energies in hand, over the sets that have reached a layer of a ladder."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

from qcsupanova.adaptive import GrowingIdeal
from qcsupanova.compute.level import Level, lower_levels
from qcsupanova.posets import Steps, Subset, add_weighted
from qcsupanova.strategies.layers import LadderForecaster


class LayerSums:
    """Of the ideal as it is now. A `row` weighs the systems."""

    def __init__(self, ideal: GrowingIdeal, parts: Sequence[LadderForecaster]) -> None:
        self._ideal, self._parts, self.ladder = ideal, parts, parts[0].ladder
        self._sum = cache(self._system_sum)

    def by_part(self, row: Sequence[float], layer: Steps, point: Steps) -> list[float]:
        """Over a layer's sets: the SCF's value, and what each further method adds, in its largest basis at a point."""
        largest: dict[str, list[tuple[Level, float]]] = {}
        for level, _ in self.ladder[point].weighted:
            chain = [*lower_levels(level), level]
            for index, each in enumerate(chain):
                largest.setdefault(each.method, [(each, 1.0), *((below, -1.0) for below in chain[:index][-1:])])
        return [self.value(row, layer, step) for step in largest.values()]

    def value(self, row: Sequence[float], layer: Steps, parts: Sequence[tuple[Level, float]]) -> float:
        terms = (w * share * self._sum(s, layer, level) for s, w in enumerate(row) if w for level, share in parts)
        return math.fsum(terms)

    def _system_sum(self, system: int, layer: Steps, level: Level) -> float:
        potential, weights = self._parts[system].potential, {}  # type: ignore[var-annotated]
        quantity = potential.expansion.energy.quantity
        for fragments, coefficient in self._sets(system, layer).items():
            for subproblem, weight in potential.expansion.subproblems(fragments, level, quantity):
                add_weighted(weights, {subproblem: weight}, coefficient)
        return potential.evaluator.energy(weights)

    def _sets(self, system: int, layer: Steps) -> Mapping[Subset, int]:
        """The coefficients of the ideal of sets that has reached a layer."""
        coefficients: dict[Subset, int] = {}
        for (fragments, level, own), coefficient in self._ideal.coefficients.items():
            if own == system and all(map(int.__ge__, level, layer)):
                add_weighted(coefficients, {fragments: coefficient})
        return coefficients
