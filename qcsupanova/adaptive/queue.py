"""The priority queue, and the paper's three ways to choose from it."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import Any

from qcsupanova.posets import Product
from qcsupanova.posets.product import Element

STRATEGIES = ("all", "best", "threshold")

# Priorities are rounded above solver noise, so that the same run takes the same path on any machine.
_NORM_DECIMALS = 8
_RATIO_FORMAT = ".3e"


@dataclass(frozen=True)
class Strategy:
    """Expand every expandable element, the best one, or those within a factor `alpha` of the best."""

    name: str = "threshold"
    alpha: float = 0.1

    def __post_init__(self) -> None:
        if self.name not in STRATEGIES or not 0 <= self.alpha <= 1:
            raise ValueError(f"no such strategy: {self.name!r} with alpha {self.alpha}")


class ExpansionQueue:
    """The ideal's expandable elements, by descending ratio of benefit to cost.

    The paper dequeues and requeues an element whose covers are inadmissible. Here an element enters only once
    it has an admissible cover, which gives the same choices without rescanning the queue.
    """

    def __init__(self, grid: Product) -> None:
        self._sort_key = grid.sort_key
        self._ratios: dict[Element, float] = {}
        self._heap: list[tuple[float, Any, Element]] = []
        self._covers: dict[Element, list[Element]] = {}
        self._free: set[Element] = set()
        self._forced: set[Element] = set()
        self._waiting: set[Element] = set()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def rate(self, element: Element, norm: float, cost: float) -> None:
        """Give a new member its key. One that cost nothing has no ratio, and is always expanded."""
        if cost:
            self._ratios[element] = float(format(round(norm, _NORM_DECIMALS) / cost, _RATIO_FORMAT))
        else:
            self._free.add(element)

    def offer(self, cover: Element, lower_covers: list[Element]) -> None:
        """Note that `cover` is admissible, which makes its lower covers expandable."""
        self._waiting.add(cover)
        rated = [lower for lower in lower_covers if lower in self._ratios]
        if not rated or not self._free.isdisjoint(lower_covers):
            self._forced.add(cover)
        for lower in rated:
            if lower not in self._covers:
                self._covers[lower] = []
                heapq.heappush(self._heap, (-self._ratios[lower], self._sort_key(lower), lower))
            self._covers[lower].append(cover)

    def select(self, strategy: Strategy) -> list[Element]:
        """Expand elements as `strategy` says, and return their admissible covers."""
        selected, self._forced = self._forced, set()
        lowest_ratio: float | None = None
        while self._heap and (lowest_ratio is None or -self._heap[0][0] >= lowest_ratio):
            negated_ratio, _, element = heapq.heappop(self._heap)
            covers = self._waiting.intersection(self._covers.pop(element))
            selected |= covers
            if covers and strategy.name == "best":
                break
            if covers and lowest_ratio is None:
                lowest_ratio = -negated_ratio * strategy.alpha if strategy.name == "threshold" else 0.0
        self._waiting -= selected
        return sorted(selected, key=self._sort_key)
