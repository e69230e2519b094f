"""Where nothing may be computed: the levels that another run of the same target may have left records of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from qcsupanova.adaptive.growth import Restart
from qcsupanova.fitted import FITTED
from qcsupanova.levels.ladder import Ladder, chain_to
from qcsupanova.strategies.default import Offer, Way


class OtherLevels(Way):
    """They are the target with only MP2 below it, or the ladder to the limit that another tolerance takes."""

    def offers(self) -> Iterator[Offer]:
        model, levels = self.layers.model, self.layers.model.asked.levels
        if not model.only_held or model.potential is not model.asked:
            return
        if isinstance(levels, Ladder) and levels.in_the_other_precision:
            other = model.asked.with_levels(levels.in_the_other_precision())
        elif model.leeway.has_one_target:
            other = model.asked.with_levels(chain_to(model.target))
        else:
            return
        prices = model.of(other).prices
        is_held = any(min(prices.of_whole(each), prices.first_guess(each)) < math.inf for each in other.levels)
        if is_held and other.levels.levels != levels.levels:
            yield Offer(self, self.layers.unfinished, FITTED.seconds.overhead, other)

    def step(self, accepted: Sequence[Offer]) -> Restart:
        return Restart(accepted[0].choice)
