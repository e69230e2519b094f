"""A lone SCF level as two layers: a draft of the whole, and its correction on small sets of fragments."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from qcsupanova.adaptive.growth import Restart
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.expansion.combination import Combination
from qcsupanova.fitted import FITTED
from qcsupanova.strategies.default import Offer, Way


class Draft(Way):
    def offers(self) -> Iterator[Offer]:
        if self.layers.ideal.lists_border and self._drafted and self._seconds < math.inf:
            yield Offer(self, self.layers.unfinished, self._seconds)

    def step(self, accepted: Sequence[Offer]) -> Restart:
        assert self._drafted
        return Restart(self._drafted, self._drafted.wholes_at(self._drafted.levels.bottom))

    def notices(self) -> list[str]:
        if self.layers.model.potential.levels.drafted and self.layers.wholes:
            return ["The default strategy corrected a draft of the whole system, which has a coarse density fit."]
        return []

    @cached_property
    def _drafted(self) -> Combination | None:
        model = self.layers.model
        (target, *others), expansion = model.potential.levels.levels, model.potential.potentials[0].expansion
        is_plain = (expansion.energy.bsse, expansion.energy.adapt_on, expansion.axis.screen) == ("nocp", "energy", None)
        if (
            others
            or not (model.leeway.is_total and is_plain)
            or model.tolerance < FITTED.prices.tightest_draft_tolerance
        ):
            return None
        if model.is_crowded or not can_be_drafted(target, expansion.system.structure.numbers.tolist()):
            return None
        return model.potential.with_levels(model.potential.levels.with_draft())

    @cached_property
    def _seconds(self) -> float:
        assert self._drafted
        prices, levels = self.layers.model.of(self._drafted).prices, self._drafted.levels
        return FITTED.prices.margin * (prices.of_whole(levels.bottom) + prices.first_guess(levels.top))
