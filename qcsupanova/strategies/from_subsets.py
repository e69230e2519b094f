"""The size of a contribution, predicted from those of its lower covers.

An element counts along each axis until it is covered along that axis, so no unexplored direction is forgotten.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.fitted import FITTED
from qcsupanova.posets import Element

SHORTEST_CHAIN = 4  # fragments whose ends share no bond and no neighbour; shorter sets fall off more steeply


class FromSubsets:
    def __init__(self) -> None:
        self._sizes: dict[Element, float] = {}
        self._largest_so_far: dict[Element, float] = {}  # of one set, over a level and those below it
        self._expected: dict[Element, tuple[float, float, bool]] = {}

    def expect(self, element: Element, lower_covers: Sequence[Element]) -> float:
        """Predict an element that now borders the ideal: infinite if nothing below it is known."""
        fitted, known = FITTED.errors, [lower for lower in lower_covers if lower in self._sizes]
        subsets = sorted([self._sizes[lower] for lower in known if lower.level == element.level])
        coarser = [self._largest_so_far[lower] for lower in known if lower.level != element.level]
        if not subsets:
            prediction = max(coarser, default=math.inf)
        else:
            prediction = max(subsets[0], fitted.next_order * subsets[-2:][0])
            if coarser:
                most = max(fitted.safety * max(coarser), fitted.steepest_decay * prediction)
                prediction = min(prediction, most)
        self._expected[element] = prediction, max(coarser, default=0.0), bool(subsets)
        return prediction

    def observe(self, element: Element, norm: float | None) -> float:
        """Learn a contribution's norm, or None if the element tells nothing. Return what had been predicted."""
        prediction, coarser, has_subsets = self._expected.pop(element)
        if norm is not None:
            if has_subsets and len(element.fragments) >= SHORTEST_CHAIN:
                norm = max(norm, FITTED.errors.steepest_decay * prediction)
            self._largest_so_far[element] = max(norm, coarser)
            # One step of a chain of levels says nothing of the next, so a lone fragment vouches for nothing above it.
            self._sizes[element] = norm if has_subsets else max(norm, coarser)
        return prediction

    def predictions(self) -> list[tuple[Element, float]]:
        return [(element, prediction) for element, (prediction, _, _) in self._expected.items()]
