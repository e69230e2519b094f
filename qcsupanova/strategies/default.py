"""Our strategy: pay for an element only if its predicted contribution is worth its predicted time.

The paper's algorithm judges an element by what lies below it. Here each element of the border has a prediction of its
own. A *route* is one way to the answer, and is given up when the next one promises to be quicker.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qcsupanova.adaptive import GrowingIdeal, Limits, Restart, Step, Strategy
from qcsupanova.fitted import CURRENT, Constants
from qcsupanova.posets import Element
from qcsupanova.strategies.giving_way import is_too_slow
from qcsupanova.strategies.predictions import Forecaster, Forecasts, Predictions


class Route(NamedTuple):
    """Growth from `start` with a `forecaster`; or, without one, the full calculation of every system.

    `seconds` is what it is expected to take.
    """

    seconds: float
    start: Restart
    forecaster: Forecaster | None = None


class OwnRoute(NamedTuple):
    """A route with a strategy of its own. `begin` is told the seconds of the next route."""

    seconds: float
    begin: Callable[[float], tuple[Restart, Strategy]]


class Default(Strategy):
    """Takes `routes` in turn. `route` is the one that it is on, and `own` that route's strategy, if it has one."""

    def __init__(self, routes: Sequence[Route | OwnRoute], limits: Limits, constants: Constants = CURRENT) -> None:
        self._ahead, self._limits, self._constants = list(routes), limits, constants
        self.route: Route | OwnRoute | None = None
        self.own: Strategy | None = None
        self._by_value: list[Predictions] = []
        self._spent = 0.0

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._potential = ideal.potential
        if self.own:
            self.own.observe(ideal, added, bordering)
        if not isinstance(self.route, Route) or self.route.forecaster is None:
            return
        if not added:
            rows, count, self._spent = ideal.potential.weights, len(ideal.base), 0.0
            alone = [[int(other == system) for other in range(count)] for system in range(count)] * (count > 1)
            self._forecasts = Forecasts(ideal, self.route.forecaster, self._constants)
            self._by_value = [Predictions(self._forecasts, row, self._constants) for row in rows]
            self._by_system = [Predictions(self._forecasts, row, self._constants) for row in alone]
        self._update(added, bordering)
        if not any(predictions.can_grow for predictions in self._by_value):
            self._update([], ideal.complete_border())

    def estimates(self) -> Sequence[float]:
        return self.own.estimates() if self.own else [predictions.estimate for predictions in self._by_value]

    def estimate_of(self, system: int) -> float:
        return self.own.estimate_of(system) if self.own else (self._by_system or self._by_value)[system].estimate

    def next_step(self) -> Step:
        if step := self.own.next_step() if self.own else self._by_value and self._worthwhile_batch():
            return step
        if not self._ahead:
            return []
        self.route = route = self._ahead.pop(0)
        if isinstance(route, OwnRoute):
            start, self.own = route.begin(self._ahead[0].seconds if self._ahead else math.inf)
            return start
        if not route.forecaster:
            return [self._potential.grids[system].top for system in self._potential.systems]
        return route.start._replace(base=[each for each in route.start.base if each.system in self._potential.systems])

    def _update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._forecasts.update(added, bordering)
        for each in (*self._by_value, *self._by_system):
            each.update(added, bordering)

    def _worthwhile_batch(self) -> list[Element]:
        fitted, tolerance, estimate = self._constants.route, self._limits.tolerance, max(self.estimates())
        if not self._forecasts.ideal.contributions:  # a model alone may be below the tolerance, and is no answer
            tolerance = min(tolerance, estimate / 2)
        most_seconds = max(
            self._constants.batch.share_of_a_time_limit * self._limits.seconds,
            self._constants.batch.share_of_the_past * self._spent,
        )
        batch: dict[Element, float] = {}
        later: dict[Element, float] = {}
        for predictions in self._by_value:
            if predictions.estimate >= tolerance and predictions.can_grow:
                predictions.choose(tolerance, most_seconds, batch, later)
        trend = self._spent * (estimate / tolerance) ** fitted.trend if estimate < math.inf and tolerance else 0.0
        self._spent += math.fsum(batch.values())
        forecast = sum(seconds for element, seconds in later.items() if element not in batch)
        outlook = max(self._spent + fitted.forecast_margin * forecast, trend)
        other_way = self._ahead[0].seconds if self._ahead else math.inf
        potential = self._forecasts.ideal.potential
        other_way *= len(potential.systems) / len(potential.grids)
        return [] if is_too_slow(self._spent, outlook, other_way, self._constants) else list(batch)
