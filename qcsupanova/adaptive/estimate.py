"""An estimate of the truncation error that counts every unexplored direction.

Each minimal element outside the ideal gets a predicted size from the contributions of its lower covers, and the
estimate sums those sizes. Nothing cancels in it, and an element counts along each axis until it is covered along
that axis. The first axis is taken to say which parts are computed, and the others at what level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element

# The elements beyond the border are counted as a geometric series of ratio one half.
_TAIL = 2.0

# How much more a finer level may add than the most that any coarser one added.
_LEVEL_GROWTH = 2.0

# A contribution can be small by accident, where it changes sign or a level misses an effect altogether. So
# one observation may lower a prediction by this factor at most.
_STEEPEST_DECAY = 0.1

# Two strong parts that overlap polarise each other, however weak the other parts are.
_SHARED_CENTRE = 0.3

# Parts, bonds and angles differ in kind, and do fall off more steeply than that.
_FIRST_GUARDED_HEIGHT = 4


class ErrorEstimate:
    """The sum of the predicted sizes of the elements that border the ideal."""

    def __init__(self, grid: Product) -> None:
        self._height = grid.axes[0].height
        self._sizes: dict[Element, float] = {}
        self._largest_so_far: dict[Element, float] = {}  # of one set, over a level and those below it
        self._expected: dict[Element, tuple[float, float, bool]] = {}
        self._total = ExactSum()

    def __float__(self) -> float:
        return _TAIL * float(self._total)

    def expect(self, element: Element, lower_covers: Sequence[Element]) -> float:
        """Count an element that now borders the ideal, and return its size: infinite if nothing below is known."""
        known = [lower for lower in lower_covers if lower in self._sizes]
        parts = sorted([self._sizes[lower] for lower in known if lower[0] != element[0]])
        coarser = [self._largest_so_far[lower] for lower in known if lower[0] == element[0]]
        if not parts:
            prediction = max(coarser, default=math.inf)
        else:
            prediction = max(parts[0], _SHARED_CENTRE * parts[-2:][0])
            if coarser:
                prediction = min(prediction, max(_LEVEL_GROWTH * max(coarser), _STEEPEST_DECAY * prediction))
        self._expected[element] = prediction, max(coarser, default=0.0), bool(parts)
        self._total.add(prediction)
        return prediction

    def observe(self, element: Element, norm: float | None) -> None:
        """Replace a prediction by the contribution's norm, or by None if the element tells nothing."""
        prediction, coarser, has_parts = self._expected.pop(element)
        self._total.add(prediction, -1)
        if norm is None:
            return
        if has_parts and self._height(element[0]) >= _FIRST_GUARDED_HEIGHT:
            norm = max(norm, _STEEPEST_DECAY * prediction)
        self._largest_so_far[element] = max(norm, coarser)
        # One step of a chain of levels says nothing of the next, so a lone part vouches for nothing above it.
        self._sizes[element] = norm if has_parts else max(norm, coarser)
