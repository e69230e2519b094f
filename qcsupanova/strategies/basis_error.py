"""How far the last rung of each method is from the basis-set limit.

It is judged on the answer itself, and not term by term, since nearly all of it cancels in a difference. The parts that
converge in different ways are added by their sizes, so that they cannot hide each other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

from qcsupanova.adaptive import GrowingIdeal
from qcsupanova.compute.level import Level, lower_levels
from qcsupanova.posets import Steps, Subset, add_weighted
from qcsupanova.strategies.layers import LadderForecaster


class BasisError:
    """`rungs` has the highest rung that each method has reached."""

    def __init__(self, ideal: GrowingIdeal, parts: Sequence[LadderForecaster], rungs: Sequence[int]) -> None:
        self._ideal, self._parts, self._rungs = ideal, parts, rungs
        self._ladder, self._fitted = parts[0].ladder, parts[0].constants.basis_error
        self._sum = cache(self._system_sum)

    def by_method(self, row: Sequence[float]) -> list[float]:
        """For the value with these weights: that of the lowest method, and that of the correction to it, if any."""
        if not self._rungs[0]:
            return [math.inf] * len(self._rungs)
        return [self._of_the_lowest(row), *(self._of_the_correction(row) for _ in self._rungs[1:])]

    def _of_the_lowest(self, row: Sequence[float]) -> float:
        fitted, (rung, *_) = self._fitted, self._rungs
        new, old = (self._by_part(row, (0, rung), (0, step)) for step in (rung, rung - 1))
        scf, *correlation = (abs(a - b) for a, b in zip(new, old, strict=True))
        error = fitted.scf * scf + fitted.of_correlation * fitted.decay ** (rung - 1) * abs(sum(new[1:]))
        if rung == 1:
            return error + fitted.first_step * sum(correlation)
        now, before = (self._value(row, (0, rung), self._ladder[0, step].parts) for step in (rung, rung - 1))
        return error + fitted.later_step * sum(correlation) + fitted.extrapolation * abs(now - before)

    def _of_the_correction(self, row: Sequence[float]) -> float:
        fitted, (_, rung) = self._fitted, self._rungs
        new = self._by_part(row, (1, rung), (1, rung))[2:]
        triple, double = (self._by_part(row, (0, 1), (0, step))[1] for step in (1, 0))
        error = fitted.beyond_mp2 * fitted.decay**rung * sum(map(abs, new))
        error += fitted.with_mp2 * fitted.decay_with_mp2**rung * abs(triple - double)
        old = self._by_part(row, (1, rung), (1, rung - 1))[2:] if rung else new
        return error + fitted.step_beyond_mp2 * abs(sum(new) - sum(old))

    def _by_part(self, row: Sequence[float], layer: Steps, point: Steps) -> list[float]:
        """Over a layer's sets: the SCF's value, and what each further method adds, in its largest basis at a point."""
        largest: dict[str, list[tuple[Level, float]]] = {}
        for level, _ in self._ladder[point].parts:
            chain = [*lower_levels(level), level]
            for index, each in enumerate(chain):
                largest.setdefault(each.method, [(each, 1.0), *((below, -1.0) for below in chain[:index][-1:])])
        return [self._value(row, layer, step) for step in largest.values()]

    def _value(self, row: Sequence[float], layer: Steps, parts: Sequence[tuple[Level, float]]) -> float:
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
