"""The paper's Algorithm 1, and its three ways to choose from the queue."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.adaptive.growth import Strategy
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.fitted import FITTED
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.from_subsets import FromSubsets

# Priorities are rounded above solver noise, so that the same run takes the same path on any machine.
_NORM_DECIMALS = 8
_RATIO_FORMAT = ".3e"


class QueueStrategy(Strategy):
    """Expands the ideal's members by descending ratio of benefit to cost.

    By its `name`, it expands "all" that it can, the "best" alone, or those within a "threshold" `alpha` of the best.

    The paper dequeues and requeues an element whose covers are inadmissible. Here an element enters only once
    it has an admissible cover, which gives the same choices without rescanning the queue. The estimate counts every
    element of the border, and nothing cancels in it.
    """

    def __init__(self, name: str, alpha: float = 0.1) -> None:
        self._name, self._alpha = name, 0.0 if name == "all" else alpha
        self._from_subsets = FromSubsets()
        self._ratios: dict[Element, float] = {}
        self._heap: list[tuple[float, Any, Element]] = []
        self._covers: dict[Element, list[Element]] = {}
        self._free: set[Element] = set()
        self._forced: set[Element] = set()
        self._waiting: set[Element] = set()

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._potential = potential = ideal.potential
        if not added:
            self._predicted = [ExactSum() for _ in potential.grids]
        for element in added:
            norm, cost = ideal.contributions[element].norm, potential.cost(element)
            self._predicted[element.system].add(self._from_subsets.observe(element, norm if cost else None), -1)
            if cost:
                self._ratios[element] = float(format(round(norm, _NORM_DECIMALS) / cost, _RATIO_FORMAT))
            else:
                self._free.add(element)  # it has no ratio, and is always expanded
        self._offer(ideal, bordering)
        if not self._waiting:
            self._offer(ideal, ideal.complete_border())
        self._unseen = potential.unseen_errors(
            added or [*potential.omitted, *(each for own in ideal.base for each in own)]
        )

    def next_step(self) -> list[Element]:
        selected, self._forced = self._forced, set()
        least: float | None = None
        while self._heap and (least is None or -self._heap[0][0] >= least):
            negated_ratio, _, element = heapq.heappop(self._heap)
            covers = self._waiting.intersection(self._covers.pop(element))
            selected |= covers
            if covers and least is None:
                least = math.inf if self._name == "best" else self._alpha * -negated_ratio
        self._waiting -= selected
        systems = self._potential.systems
        needed = sorted([each for each in selected if each.system in systems], key=self._potential.sort_key)
        return self.next_step() if selected and not needed else needed

    def estimates(self) -> list[float]:
        rows = self._potential.weights
        return [
            sum(abs(weight) * self.estimate_of(system) for system, weight in enumerate(row) if weight) for row in rows
        ]

    def estimate_of(self, system: int) -> float:
        return FITTED.errors.safety * float(self._predicted[system]) + self._unseen[system]

    def errors_by_level(self) -> Sequence[Mapping[Steps, float]]:
        errors = [defaultdict[Steps, float](float) for _ in self._potential.weights]
        for own, row in zip(errors, self._potential.weights, strict=True):
            own[()] = sum(abs(weight) * unseen for weight, unseen in zip(row, self._unseen, strict=True))
            for element, size in self._from_subsets.predictions():
                if weight := row[element.system]:
                    own[element.level] += abs(weight) * FITTED.errors.safety * size
        return errors

    def _offer(self, ideal: GrowingIdeal, covers: Sequence[Element]) -> None:
        """Count elements that now border the ideal, and make their lower covers expandable."""
        for cover in covers:
            lowers = ideal.border[cover]
            self._predicted[cover.system].add(self._from_subsets.expect(cover, lowers))
            if not self._potential.allows(cover):
                continue
            self._waiting.add(cover)
            rated = [lower for lower in lowers if lower in self._ratios]
            if not rated or not self._free.isdisjoint(lowers):
                self._forced.add(cover)
            for lower in rated:
                if lower not in self._covers:
                    heapq.heappush(self._heap, (-self._ratios[lower], self._potential.sort_key(lower), lower))
                self._covers.setdefault(lower, []).append(cover)
