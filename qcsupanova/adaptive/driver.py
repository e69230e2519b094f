"""The loop that grows an ideal until its error estimate or a limit says to stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from qcsupanova.adaptive.border import Border
from qcsupanova.adaptive.estimate import ErrorEstimate
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.adaptive.potential import Contribution, OutOfTime, Potential
from qcsupanova.adaptive.queue import ExpansionQueue, Strategy
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element


@dataclass(frozen=True)
class Limits:
    """When to stop. A `tolerance` of 0 grows to the top. Cost and elements are checked between iterations."""

    tolerance: float = 0.0
    cost: float = math.inf
    seconds: float = math.inf
    elements: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The state after one iteration. `indicator` is the paper's signed sum over the maximal elements."""

    index: int
    added: int
    elements: int
    value: float
    indicator: float
    estimate: float
    uncertainty: float
    cost: float
    seconds: float


@dataclass(frozen=True)
class Growth:
    """A grown ideal. `stop` is "top", "tolerance", "cost", "time", "elements", "blocked" or "abandoned"."""

    coefficients: dict[Element, int]
    contributions: dict[Element, Contribution]
    history: list[Iteration]
    stop: str

    @property
    def converged(self) -> bool:
        return self.stop in ("top", "tolerance")


def grow(
    grid: Product,
    potential: Potential,
    strategy: Strategy,
    limits: Limits,
    *,
    seed: Sequence[Element] = (),
    value_uncertainty: float = 1e-8,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Growth:
    """Grow an order ideal of `grid` from its bottom, or from the ideal whose maximal elements are `seed`.

    The seed's members have no contribution and no queue key, and are evaluated only where the sum or a grown
    element needs them. No limit applies while the estimate is infinite, since nothing is known yet.
    The path depends on the values and costs alone.
    """
    started = time.monotonic()
    state = _State(grid, potential, seed)
    history: list[Iteration] = []
    while True:
        known = bool(history) and history[-1].estimate < math.inf
        try:
            added = state.step(strategy, started + limits.seconds if known and limits.seconds < math.inf else None)
        except OutOfTime:
            stop: str | None = "time"
        else:
            ideal = state.ideal
            unseen = potential.unseen_error(added if history else [*seed, *added])
            at_top = ideal.holds(state.top)
            estimate = 0.0 if at_top else float(state.estimate) + unseen
            history.append(snapshot(ideal, len(history), len(added), estimate, value_uncertainty, started))
            if on_iteration:
                on_iteration(history[-1])
            stop = "top" if at_top else reason_to_stop(history[-1], limits, bool(state.queue))
        if stop:
            return Growth(state.ideal.coefficients, state.ideal.contributions, history, stop)


def snapshot(
    ideal: GrowingIdeal, index: int, added: int, estimate: float, value_uncertainty: float, started: float
) -> Iteration:
    return Iteration(
        index=index,
        added=added,
        elements=len(ideal.contributions),
        value=float(ideal.value),
        indicator=float(ideal.indicator),
        estimate=estimate,
        uncertainty=ideal.uncertainty(value_uncertainty),
        cost=float(ideal.cost),
        seconds=time.monotonic() - started,
    )


def reason_to_stop(last: Iteration, limits: Limits, can_grow: bool) -> str | None:
    if last.estimate < limits.tolerance:
        return "tolerance"
    if not can_grow:
        return "blocked"
    if last.estimate == math.inf:
        return None
    if last.cost >= limits.cost:
        return "cost"
    if last.seconds >= limits.seconds:
        return "time"
    return "elements" if last.elements >= limits.elements else None


class _State:
    """The ideal, the minimal elements outside it, and the queue and the estimate that follow both."""

    def __init__(self, grid: Product, potential: Potential, seed: Sequence[Element]) -> None:
        self._potential = potential
        self.top = grid.top
        self.ideal = GrowingIdeal(grid, potential, seed)
        self.queue = ExpansionQueue(grid)
        self.estimate = ErrorEstimate(grid)
        self._border = Border(grid, self.ideal, seed)
        self._weigh(self._border.lower_covers)

    def step(self, strategy: Strategy, deadline: float | None) -> list[Element]:
        added = self.queue.select(strategy)
        found = self._border.advance(added, deadline)
        for element in added:
            norm, cost = self.ideal.contributions[element].norm, self._potential.cost(element)
            self.queue.rate(element, norm, cost)
            self.estimate.observe(element, norm if cost else None)
        self._weigh(found)
        if not self.queue:
            self._weigh(self._border.complete())
        return added

    def _weigh(self, elements: Iterable[Element]) -> None:
        for element in elements:
            lowers = self._border.lower_covers[element]
            self.estimate.expect(element, lowers)
            if self._potential.allows(element):
                self.queue.offer(element, lowers)
