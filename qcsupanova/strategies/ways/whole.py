"""A layer on the whole of each system, with all the layers below it. It leaves no error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from qcsupanova.adaptive.growth import Widen
from qcsupanova.posets import chains
from qcsupanova.strategies.default import Offer, Way


class Whole(Way):
    def offers(self) -> Iterator[Offer]:
        layers = self.layers
        for level in sorted(layers.unfinished):
            if level == layers.top or layers.ideal.lists_border:  # a sample cannot be moved onto another base
                seconds = layers.model.prices.of_whole(level, layers.wholes)
                if seconds < math.inf:
                    yield Offer(self, frozenset(chains.order_ideal([level])) - layers.wholes, seconds)

    def step(self, accepted: Sequence[Offer]) -> Widen:
        layers, potential = self.layers, self.layers.potential
        wholes = layers.wholes.union(*(offer.levels for offer in accepted))
        highest = sorted(wholes.difference(*map(chains.lower_covers, wholes)))
        return Widen([potential.grids[s].top._replace(level=level) for s in potential.systems for level in highest])
