"""(T) from a sample. Each record has its standard error, so this error is computed, and not predicted."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from qcsupanova.adaptive.growth import Restart
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.sampled import SCALE, TRIPLES_ERROR, asked_error, error_for, on_the_scale, with_error
from qcsupanova.expansion.combination import Combination
from qcsupanova.fitted import FITTED
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.levels.limit import LadderToTheLimit
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.default import Layers, Offer, Way
from qcsupanova.subproblems.subsystem import Subproblem


class _Drawn(NamedTuple):
    """A sampled record in the sum of one system."""

    system: int
    subproblem: Subproblem
    weight: float
    key: str
    error: float


class SampledTriples(Way):
    """The error of all samples in the sum. On the way to the basis-set limit, it offers larger ones."""

    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self._levels = levels = layers.model.potential.levels
        self._sampled = {index for index in levels if any(asked_error(level) for level, _ in levels[index].weighted)}
        self._drawn: list[_Drawn] = []

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        held = {each: times for each, times in self.layers.ideal.coefficients.items() if each.level in self._sampled}
        self._drawn = [*self._in_the_sum(held)]
        if self._drawn:
            # It stands beside the highest of these layers, whose own error is that of its missing sets.
            self._place = (*max(each.level for each in held), 0)
            self.layers.independent.add(self._place)

    def errors(self, row: int) -> Mapping[Steps, float]:
        by_record = defaultdict[str, float](float)
        for each in self._drawn:
            by_record[each.key] += self.layers.rows[row][each.system] * each.weight * each.error
        return {self._place: FITTED.errors.safety * math.hypot(*by_record.values())} if by_record else {}

    def offers(self) -> Iterator[Offer]:
        layers, ladder, self.needs_more_time = self.layers, self._levels, False
        if not (self._drawn and isinstance(ladder, LadderToTheLimit) and ladder.cc_error):
            return
        error, prices = layers.worst([self._place]), layers.model.prices
        if prices.only_held:
            tighter = (each for each in (0.0, *reversed(SCALE)) if each < ladder.cc_error)
            if held := [each for each in tighter if layers.model.asked.engine.holds(self._again(each))]:
                yield Offer(self, frozenset([self._place]), 0.0, ladder.with_cc_error(held[0]))
        elif error > FITTED.prices.step * max(layers.limits.tolerance, *map(layers.error, layers.values)):
            tighter_error = on_the_scale(ladder.cc_error * FITTED.prices.step * layers.limits.tolerance / error)
            seconds = math.fsum(each.modelled_seconds for each in self._again(tighter_error))
            self.needs_more_time = not prices.is_in_time(seconds)
            if not self.needs_more_time:
                yield Offer(self, frozenset([self._place]), seconds, ladder.with_cc_error(tighter_error))

    def step(self, accepted: Sequence[Offer]) -> Restart:
        return Restart(self.layers.model.potential.with_levels(accepted[0].choice))

    def notices(self) -> list[str]:
        if not self._drawn:
            return []
        return ["(T) is from a random sample of its terms. Twice its standard error is in the estimate."]

    def _in_the_sum(self, coefficients: Mapping[Element, int]) -> Iterator[_Drawn]:
        for system, potential in enumerate(self.layers.model.potential.potentials):
            own = {each._replace(system=0): times for each, times in coefficients.items() if each.system == system}
            weights = potential.expansion.weights(own, potential.expansion.energy.quantity)
            for each, record in potential.evaluator.records(
                each for each in weights if asked_error(each.level)
            ).items():
                if record.energies.get(TRIPLES_ERROR):
                    yield _Drawn(system, each, weights[each], record.key, record.energies[TRIPLES_ERROR])

    def _again(self, error: float) -> list[Calculation]:
        """The calculations that would replace the sampled ones. They repeat their CCSD."""
        cutters = [each.expansion.cutter for each in self.layers.model.potential.potentials]
        return [
            cutters[system].calculation(each._replace(level=with_error(each.level, error)))
            for system, each, *_ in self._drawn
        ]


class SampledWhole(Way):
    """A named CCSD(T) on the whole of each system, with a sample in place of all its triples."""

    def offers(self) -> Iterator[Offer]:
        if self._seconds < math.inf:
            yield Offer(self, self.layers.unfinished, self._seconds)

    def step(self, accepted: Sequence[Offer]) -> Restart:
        assert self._potential
        return Restart(self._potential, self._potential.wholes_at(self._potential.levels.bottom), lists_border=False)

    @cached_property
    def _potential(self) -> Combination | None:
        model, target = self.layers.model, self.layers.model.target
        is_ours = target.method == "ccsd(t)" and not target.keywords.keys() & {"cc_kernel", "cc_error"}
        error = SCALE[0] if model.only_held else error_for(model.tolerance)  # the loosest finds any record
        if not (model.leeway.may_approximate and is_ours and error) or any(
            map(asked_error, model.potential.levels.levels)
        ):
            return None
        own = {"method": target.method, "basis": target.basis}
        return model.asked.with_levels(LevelGrid(target.program, target.keywords, [[own | {"cc_error": error}, own]]))

    @cached_property
    def _seconds(self) -> float:
        if not self._potential:
            return math.inf
        prices, levels = self.layers.model.of(self._potential).prices, self._potential.levels
        seconds = prices.of_whole(levels.bottom)
        # Where a sample gains little, the exact answer is the better buy.
        return seconds if FITTED.prices.margin * seconds < prices.of_whole(levels.top) else math.inf
