"""The target with only MP2 below it, in place of the ladder. Records from any other run of that level may be such."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qcsupanova.adaptive.growth import Restart
from qcsupanova.fitted import FITTED
from qcsupanova.levels.ladder import chain_to
from qcsupanova.strategies.default import Offer, Way


class NoLadder(Way):
    """It is offered only where nothing may be computed, since the ladder is quicker."""

    def offers(self) -> Iterator[Offer]:
        model, levels = self.layers.model, self.layers.model.potential.levels
        if model.prices.only_held and model.leeway.has_one_target and model.potential is model.asked:
            self._chain = chain_to(levels[levels.top].lead)
            if self._chain.levels != levels.levels:
                yield Offer(self, self.layers.unfinished, FITTED.seconds.overhead)

    def step(self, accepted: Sequence[Offer]) -> Restart:
        return Restart(self.layers.model.asked.with_levels(self._chain))
