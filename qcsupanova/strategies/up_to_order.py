"""A fixed truncation as a strategy, for an answer that needs the contribution of each of its terms."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.adaptive.growth import Strategy
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.posets import Element


class UpToOrder(Strategy):
    """Takes every set of at most `order` fragments that may be computed, and estimates nothing."""

    def __init__(self, order: int) -> None:
        self._order = order

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._ideal = ideal

    def next_step(self) -> list[Element]:
        self._ideal.complete_border()
        potential = self._ideal.potential
        small = [each for each in self._ideal.border if len(each.fragments) <= self._order and potential.allows(each)]
        return sorted(small, key=potential.sort_key)

    def estimates(self) -> list[float]:
        return [math.inf] * len(self._ideal.potential.weights)
