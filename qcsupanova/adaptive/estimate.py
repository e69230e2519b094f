"""An estimate of the truncation error that counts every unexplored direction.

Each minimal element outside the ideal gets a predicted size from the contributions of its lower covers, and
the estimate is the sum of those sizes. Nothing cancels in it, and an element counts along each axis until
it is covered along that axis. Predictions assume no decay from one step to the next; the decay that there is
pays for the elements further out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element

# A contribution can be small by accident, where it changes sign or one level misses an effect altogether.
# So no single observation is allowed to lower a prediction by more than this factor.
_STEEPEST_TRUSTED_DECAY = 0.1

# The first steps along an axis (a part, a bond, an angle) differ in kind and do fall off that steeply.
_FIRST_GUARDED_HEIGHT = 4


class ErrorEstimate:
    """The sum of the predicted sizes of the elements that border the ideal."""

    def __init__(self, grid: Product) -> None:
        self._axes = grid.axes
        self._sizes: dict[Element, float] = {}
        self._predictions: dict[Element, float] = {}
        self._total = ExactSum()

    def __float__(self) -> float:
        return float(self._total)

    def expect(self, element: Element, lower_covers: Sequence[Element]) -> None:
        """Count an element that now borders the ideal. Where nothing below it is known, it is infinite."""
        smallest_by_axis: dict[int, float] = {}
        for lower in lower_covers:
            if (size := self._sizes.get(lower)) is not None:
                axis = 0
                while lower[axis] == element[axis]:
                    axis += 1
                smallest_by_axis[axis] = min(size, smallest_by_axis.get(axis, math.inf))
        sizes = smallest_by_axis.values()
        prediction = max(min(sizes), _STEEPEST_TRUSTED_DECAY * max(sizes)) if sizes else math.inf
        self._predictions[element] = prediction
        self._total.add(prediction)

    def observe(self, element: Element, norm: float | None) -> None:
        """Replace a prediction by the contribution's norm, or by None if the element tells nothing."""
        prediction = self._predictions.pop(element)
        self._total.add(prediction, -1)
        if norm is None:
            return
        height = max(axis.height(entry) for axis, entry in zip(self._axes, element, strict=True))
        if height >= _FIRST_GUARDED_HEIGHT and prediction < math.inf:
            norm = max(norm, _STEEPEST_TRUSTED_DECAY * prediction)
        self._sizes[element] = norm
