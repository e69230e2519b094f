"""What chemistry says of the elements of a ladder, whose layers differ much in size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from qcsupanova.compute.level import Level
from qcsupanova.levels.ladder import LIMIT, Ladder
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.strategies.predictions import Prior

_PAIRS_TIMED = 60
_PAIR_WORTH_TIMING = 0.01  # of the tolerance


@dataclass
class LadderForecaster(ChemicalForecaster):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.ladder = cast(Ladder, self.expansion.levels)
        self._layers = {
            level: _Layer(self.potential, self.memory, self.driver, [getattr(self.constants, name) for name in changes])
            for level in self.ladder
            if (changes := self.ladder.changes(level)) and LIMIT not in changes
        }

    def seconds(self, element: Element) -> float:
        fits = len(element.fragments) < 2 or self.memory or self.demand(element).gibibytes <= self._assumed_gibibytes
        return super().seconds(element) if fits else math.inf

    def is_small_correction(self, element: Element) -> bool:
        return False  # each layer's prior has its scale already

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        if layer := self._layers.get(element.level):
            return layer.prior(element, from_below, lower_norms)
        return super().prior(element, from_below, lower_norms)

    def takes_either_sign(self, element: Element) -> bool:
        return self._count_pieces(element.fragments) >= self.constants.scatter.least_pieces

    def seconds_by_fragments(self, level: Steps, tolerance: float) -> float:
        """A first guess at a whole layer's time: a multiple of that of its lone fragments and its pairs that matter."""
        pairs = np.argwhere(np.triu(self._pair_sizes > _PAIR_WORTH_TIMING * tolerance)).tolist()
        timed = pairs[:: len(pairs) // _PAIRS_TIMED + 1]
        weighted = [([index], 1.0) for index in range(len(self._pair_sizes))]
        weighted += [(pair, len(pairs) / len(timed)) for pair in timed]
        seconds = sum(weight * self.demand(Element(frozenset(own), level)).seconds for own, weight in weighted)
        if layer := self._layers.get(level):
            return seconds * min(change.effort for change in layer.changes)
        fitted, waiting = self.constants.ladder, float(self._waiting_triples.sum()) / 2
        return seconds * fitted.effort * max(1.0, waiting / tolerance) ** fitted.crowding

    @property
    def _assumed_gibibytes(self) -> float:
        return self.constants.route.assumed_gibibytes

    def _is_new(self, level: Level, element: Element) -> bool:
        return level == self.ladder.new_calculation(element.level)


@dataclass
class _Layer(ChemicalForecaster):
    """The priors of a correction, with the model scaled by the constants of each of its `changes`."""

    changes: list[Any] = field(default_factory=list)

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        pairs = sorted(norm for lower, norm in lower_norms.items() if lower.level == element.level)
        if len(element.fragments) == len(pairs) == 3 and pairs[0]:
            # An interaction's pairs have nothing below them, and would pass on their size in the lowest layer.
            from_below = min(from_below, max(pairs[0], self.constants.from_subsets.shared_centre * pairs[1]))
        prior, fitted = super().prior(element, from_below, lower_norms), self.constants.ladder
        share = self._share(element)
        return Prior(prior.own, fitted.waiting * prior.waiting, fitted.tail, share * prior.until_sampled)

    def _share(self, element: Element) -> float:
        share = math.prod(change.share for change in self.changes)
        return share * (self.constants.ladder.stacked if self._is_unsaturated_pair(element) else 1.0)

    @cached_property
    def _pair_sizes(self) -> np.ndarray:
        return self.potential.through_space.pair_sizes(min(change.electrostatics for change in self.changes))
