"""Coupled cluster with an allowed error. Each record has what it left, so this error is computed, and not predicted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from qcsupanova.adaptive.growth import Restart
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.sampled import (
    ERRORS,
    SCALE,
    TRIPLES_ERROR,
    asked_error,
    error_alone,
    on_the_scale,
    tighter_than,
    with_error,
)
from qcsupanova.expansion.combination import Combination
from qcsupanova.fitted import FITTED
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.levels.limit import LadderToTheLimit
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.default import Layers, Offer, Way
from qcsupanova.strategies.noted import Summand, noted, terms_with
from qcsupanova.strategies.prices import Prices
from qcsupanova.strategies.ways.natural import first_wholes


class SampledTriples(Way):
    """The error of all such records in the sum. On the way to the basis-set limit, it offers to make it smaller."""

    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self._levels = levels = layers.model.potential.levels
        self._sampled = {index for index in levels if any(asked_error(level) for level, _ in levels[index].weighted)}
        self._terms: list[Summand] = []

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        held = {each: times for each, times in self.layers.ideal.coefficients.items() if each.level in self._sampled}
        terms = terms_with("cc_error", self.layers.model.potential, held)
        self._terms = [each for each in terms if not each.record.energies.keys().isdisjoint(ERRORS)]
        if self._terms:
            # It stands beside the highest of these layers, whose own error is that of its missing sets.
            self._place = (*max(each.level for each in held), 0)
            self.layers.independent.add(self._place)

    def errors(self, row: int) -> Mapping[Steps, float]:
        errors = [each for name in ERRORS for each in noted(name, self._terms, self.layers.rows[row])]
        return {self._place: FITTED.errors.safety * math.hypot(*errors)} if errors else {}

    def offers(self) -> Iterator[Offer]:
        layers, ladder, self.needs_more_time = self.layers, self._levels, False
        if not (self._terms and isinstance(ladder, LadderToTheLimit)):
            return
        error, prices = layers.worst([self._place]), layers.model.prices
        if prices.only_held:
            tighter = tighter_than(ladder.cc_error)
            if held := [each for each in tighter if layers.model.asked.engine.holds(self._again(each))]:
                # The last resort, since the layers that are still to come may be held at this error alone.
                yield Offer(self, frozenset([self._place]), math.inf, ladder.with_cc_error(held[0]))
        elif error > FITTED.prices.step * max(layers.limits.tolerance, *map(layers.error, layers.values)):
            smaller = on_the_scale(ladder.cc_error * FITTED.prices.step * layers.limits.tolerance / error)
            seconds = math.fsum(each.modelled_seconds for each in self._again(smaller))
            self.needs_more_time = not prices.is_in_time(seconds)
            if not self.needs_more_time:
                yield Offer(self, frozenset([self._place]), seconds, ladder.with_cc_error(smaller))

    def step(self, accepted: Sequence[Offer]) -> Restart:
        potential = self.layers.model.potential.with_levels(accepted[0].choice)
        return Restart(potential, first_wholes(potential))

    def notices(self) -> list[str]:
        if not any(TRIPLES_ERROR in each.record.energies for each in self._terms):
            return []
        return ["(T) is from a random sample of its terms. Twice its standard error is in the estimate."]

    def _again(self, error: float) -> list[Calculation]:
        """The calculations that would take the place of those terms. They repeat their CCSD."""
        cutters = [each.expansion.cutter for each in self.layers.model.potential.potentials]
        return [
            cutters[system].calculation(each._replace(level=with_error(each.level, error)))
            for system, each, *_ in self._terms
        ]


class SampledWhole(Way):
    """A named CCSD(T) on the whole of each system, with a sample in place of all its triples."""

    def offers(self) -> Iterator[Offer]:
        if not self._potential:
            return
        levels, seconds = self._potential.levels, self._prices.of_whole(self._potential.levels.bottom)
        # The exact answer is the better buy where a sample gains little, and where the cache has it.
        pays = FITTED.prices.margin * seconds < self._prices.of_whole(levels.top)
        if pays and not self._potential.is_held(self._potential.wholes_at(levels.top)):
            yield Offer(self, self.layers.unfinished, seconds)

    def step(self, accepted: Sequence[Offer]) -> Restart:
        assert self._potential
        return Restart(self._potential, self._potential.wholes_at(self._potential.levels.bottom), lists_border=False)

    @cached_property
    def _prices(self) -> Prices:
        assert self._potential
        return self.layers.model.of(self._potential).prices

    @cached_property
    def _potential(self) -> Combination | None:
        model, target = self.layers.model, self.layers.model.target
        is_in_use = any(map(asked_error, model.potential.levels.levels))
        if not model.leeway.may_sample or target.method != "ccsd(t)" or is_in_use:
            return None
        weights = max(1.0, *(math.hypot(*row) for row in model.asked.weights))
        # The loosest finds any record.
        if not (error := SCALE[0] if model.only_held else error_alone(model.tolerance, weights)):
            return None
        own = {"method": target.method, "basis": target.basis}
        return model.asked.with_levels(LevelGrid(target.program, target.keywords, [[own | {"cc_error": error}, own]]))
