"""An estimate of the truncation error that counts every unexplored direction.

Each minimal element outside the ideal gets a predicted size from the contributions of its lower covers, and the
estimate sums those sizes. Nothing cancels in it, and an element counts along each axis until it is covered along
that axis. The first axis is taken to say what is computed, and the others how finely.

A set contributes no more than the least of its parts. A finer level adds about as much as the coarser ones did.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element

# The elements beyond the border are counted as a geometric series of ratio one half.
_TAIL = 2.0

# How much more a finer level may add than the most that a level just below it added.
_LEVEL_GROWTH = 2.0

# A contribution can be small by accident, where it changes sign or one level misses an effect altogether.
# So no single observation is allowed to lower a prediction by more than this factor.
_STEEPEST_TRUSTED_DECAY = 0.1

# The first steps along the first axis (a part, a bond, an angle) differ in kind and do fall off that steeply.
_FIRST_GUARDED_HEIGHT = 4


class ErrorEstimate:
    """The sum of the predicted sizes of the elements that border the ideal."""

    def __init__(self, grid: Product) -> None:
        self._height = grid.axes[0].height
        self._sizes: dict[Element, float] = {}
        self._predictions: dict[Element, float] = {}
        self._total = ExactSum()

    def __float__(self) -> float:
        return _TAIL * float(self._total)

    def expect(self, element: Element, lower_covers: Sequence[Element]) -> None:
        """Count an element that now borders the ideal. Where nothing below it is known, it is infinite."""
        smaller, coarser = [], []
        for lower in lower_covers:
            if (size := self._sizes.get(lower)) is not None:
                (coarser if lower[0] == element[0] else smaller).append(size)
        prediction = min(smaller) if smaller else max(coarser, default=math.inf)
        if smaller and coarser:
            prediction = min(prediction, max(_LEVEL_GROWTH * max(coarser), _STEEPEST_TRUSTED_DECAY * prediction))
        self._predictions[element] = prediction
        self._total.add(prediction)

    def observe(self, element: Element, norm: float | None) -> None:
        """Replace a prediction by the contribution's norm, or by None if the element tells nothing."""
        prediction = self._predictions.pop(element)
        self._total.add(prediction, -1)
        if norm is None:
            return
        if self._height(element[0]) >= _FIRST_GUARDED_HEIGHT and prediction < math.inf:
            norm = max(norm, _STEEPEST_TRUSTED_DECAY * prediction)
        self._sizes[element] = norm
