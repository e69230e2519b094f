"""Growth that pays for an element only if its predicted contribution is worth its predicted time.

The paper's algorithm judges an element by what lies below it. Here each element of the border has a prediction of its
own. Predictions are calibrated, kind by kind, on the elements computed so far, and a new kind is sampled before the
rest of it is bought. Growth gives up when another way to finish is cheaper.
"""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qcsupanova.adaptive.border import Border
from qcsupanova.adaptive.driver import Growth, Iteration, Limits, reason_to_stop, snapshot
from qcsupanova.adaptive.estimate import ErrorEstimate
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.adaptive.potential import Contribution, OutOfTime, Potential
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element

_TAIL = 3.0  # stands for the elements beyond the border
_UNSAMPLED = 0.6  # the share of its prediction that a kind is expected to contribute before any of it is known
_UNSAMPLED_ON_A_SEED = 0.17  # for a refinement: what a like level of the whole system leaves over is more local
_LEAST_CALIBRATION = 0.15
_SAMPLES = 2
_SAMPLED_SHARE = 0.1

# An iteration aims at this share of the tolerance, and at no less than this share of the present estimate.
_AIM, _STEP = 0.8, 0.3

# A time limit discards the unfinished iteration, so under one each iteration is kept short.
_BATCH_SHARE_OF_A_LIMIT, _BATCH_SHARE_OF_THE_PAST, _LEAST_FULL_BATCH = 0.1, 0.2, 32

# Growth may spend the first share of a rival's time freely. It goes on only while it expects to end within the second.
_FREE_SHARE, _WORTHWHILE_SHARE = 0.12, 0.7
_FORECAST_MARGIN = 1.5
_TREND = 0.5  # the border does not show the layers behind it: a quarter of the estimate takes about twice the time

_BEFORE_GROWTH = Iteration(
    index=-1, added=0, elements=0, value=0.0, indicator=0.0, estimate=math.inf, uncertainty=0.0, cost=0.0, seconds=0.0
)


class Prior(NamedTuple):
    """A modelled size of an element's contribution, and of the contributions that wait for it to be computed.

    Their sum counts `tail` times in the estimate, and as at least `until_sampled` while none of its kind is computed.
    """

    own: float
    waiting: float
    tail: float = _TAIL
    until_sampled: float = 0.0


class Forecaster(Potential):
    """A potential that can say something about an element before it is evaluated."""

    @abstractmethod
    def seconds(self, element: Element) -> float: ...

    @abstractmethod
    def kind(self, element: Element) -> Hashable:
        """Elements of one kind are taken to miss their predictions by a like factor."""

    @abstractmethod
    def is_refinement(self, element: Element) -> bool:
        """Whether a level below the element's has the same physics, so that little is left to correct."""

    @abstractmethod
    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        """Improve on the prediction `from_below`, which the contributions of the lower covers gave."""


class _Candidate(NamedTuple):
    prior: Prior
    kind: Hashable
    seconds: float
    allowed: bool


@dataclass
class _Calibration:
    unsampled: float
    samples: int = 0
    predicted: float = 0.0
    observed: float = 0.0

    @property
    def factor(self) -> float:
        measured = self.observed / self.predicted if self.predicted else self.unsampled
        # A few samples can be unlike the rest, so the expectation counts as that many more.
        blended = (self.samples * measured + _SAMPLES * self.unsampled) / (self.samples + _SAMPLES)
        return max(measured, blended, _LEAST_CALIBRATION)


def grow_by_prediction(
    grid: Product,
    potential: Forecaster,
    limits: Limits,
    *,
    seed: Element | None = None,
    rival_seconds: float = math.inf,
    earlier: Sequence[Iteration] = (),
    value_uncertainty: float = 1e-8,
    on_iteration: Callable[[Iteration], None] = lambda _: None,
) -> Growth:
    """Grow an ideal from all below `seed`, or stop as "abandoned" if a way of `rival_seconds` is likely quicker.

    The path depends on no clock. The seed's contribution stands for all that it brings with it, so that the
    contributions add up to the value. The history, with its cost and time, carries on from an `earlier` one.
    """
    history = list(earlier)
    started = time.monotonic() - (earlier[-1].seconds if earlier else 0.0)
    seeds = [seed] if seed else []
    ideal = GrowingIdeal(grid, potential, seeds)
    ideal.cost.add(earlier[-1].cost if earlier else 0.0)
    seeded = {each: Contribution(float(ideal.value), abs(float(ideal.value))) for each in seeds}
    state = _State(grid, ideal, potential, seeds)
    spent, estimate, stop = 0.0, math.inf, None
    while not stop:
        known = estimate < math.inf
        most_seconds = max(_BATCH_SHARE_OF_A_LIMIT * limits.seconds, _BATCH_SHARE_OF_THE_PAST * spent)
        batch, forecast = state.choose(limits.tolerance, most_seconds)
        trend = spent * (estimate / limits.tolerance) ** _TREND if known and limits.tolerance else 0.0
        spent += state.seconds(batch)
        outlook = max(spent + _FORECAST_MARGIN * forecast, trend)
        if not batch:
            stop = "abandoned" if rival_seconds < math.inf else "blocked"
        elif spent > _FREE_SHARE * rival_seconds and outlook > _WORTHWHILE_SHARE * rival_seconds:
            stop = "abandoned"
        else:
            try:
                state.add(batch, started + limits.seconds if known and limits.seconds < math.inf else None)
            except OutOfTime:
                stop = "time"
            else:
                estimate = 0.0 if ideal.holds(grid.top) else state.estimate()
                history.append(snapshot(ideal, len(history), len(batch), estimate, value_uncertainty, started))
                on_iteration(history[-1])
                stop = "top" if ideal.holds(grid.top) else reason_to_stop(history[-1], limits, can_grow=True)
    return Growth(ideal.coefficients, seeded | ideal.contributions, history, stop)


def jump_to_top(grid: Product, potential: Potential, grown: Growth, limits: Limits, value_uncertainty: float) -> Growth:
    """Evaluate the top itself. Its contribution is all that the growth so far had left."""
    last = grown.history[-1] if grown.history else _BEFORE_GROWTH
    started = time.monotonic() - last.seconds
    bounded = last.estimate < math.inf and limits.seconds < math.inf
    try:
        (value,) = potential.evaluate([grid.top], started + limits.seconds if bounded else None)
    except OutOfTime:
        return replace(grown, stop="time")
    rest = value - math.fsum(each.value for each in grown.contributions.values())
    step = Iteration(
        index=last.index + 1,
        added=1,
        elements=last.elements + 1,
        value=value,
        indicator=rest,
        estimate=0.0,
        uncertainty=value_uncertainty,
        cost=last.cost + potential.cost(grid.top),
        seconds=time.monotonic() - started,
    )
    contributions = grown.contributions | {grid.top: Contribution(rest, abs(rest))}
    return Growth({grid.top: 1}, contributions, [*grown.history, step], "top")


class _State:
    """The border, with a prediction for each of its elements."""

    def __init__(self, grid: Product, ideal: GrowingIdeal, potential: Forecaster, seed: Sequence[Element]) -> None:
        self._grid, self._ideal, self._potential = grid, ideal, potential
        self._border = Border(grid, ideal, seed)
        self._from_below = ErrorEstimate(grid)
        self._candidates: dict[Element, _Candidate] = {}
        self._calibrations: dict[Hashable, _Calibration] = {}
        self._seeded = bool(seed)
        self._weigh(list(self._border.lower_covers))

    def estimate(self) -> float:
        return math.fsum(self._predictions().values())

    def seconds(self, elements: Sequence[Element]) -> float:
        return math.fsum(self._candidates[element].seconds for element in elements)

    def choose(self, tolerance: float, most_seconds: float) -> tuple[list[Element], float]:
        """The next elements, and the seconds that the rest of the border needs after them to meet the tolerance."""
        candidates, predictions = self._candidates, self._predictions()
        allowed = [element for element, candidate in candidates.items() if candidate.allowed]
        if unknown := [e for e in allowed if predictions[e] == math.inf or not candidates[e].seconds]:
            return sorted(unknown, key=self._grid.sort_key), 0.0
        # Priorities are rounded above solver noise, and ties go by element order.
        allowed.sort(
            key=lambda e: (-float(f"{round(predictions[e], 9) / candidates[e].seconds:.2e}"), self._grid.sort_key(e))
        )
        left = math.fsum(predictions[element] for element in allowed)
        blocked = math.fsum(predictions.values()) - left
        aim = _AIM * (tolerance - blocked) if blocked < tolerance else _STEP * blocked
        step = max(aim, _STEP * left)
        members = Counter(candidates[element].kind for element in allowed)
        taken: Counter[Hashable] = Counter()
        batch: list[Element] = []
        seconds = forecast = 0.0
        for element in allowed:
            if left <= aim and aim > 0:
                break
            kind = candidates[element].kind
            needed_anyway = predictions[element] * _LEAST_CALIBRATION > _UNSAMPLED * tolerance
            unsampled = self._calibrations[kind].samples < _SAMPLES and not needed_anyway
            enough = unsampled and taken[kind] >= max(_SAMPLES, _SAMPLED_SHARE * members[kind])
            full = seconds > most_seconds and len(batch) >= _LEAST_FULL_BATCH
            if (left >= step or needed_anyway or not batch) and not enough and not full:
                batch.append(element)
                seconds += candidates[element].seconds
                taken[kind] += 1
            else:
                forecast += candidates[element].seconds * (_STEP if unsampled else 1)
            left -= predictions[element]
        return batch, forecast

    def add(self, elements: Sequence[Element], deadline: float | None) -> None:
        found = self._border.advance(elements, deadline)
        for element in elements:
            candidate, norm = self._candidates.pop(element), self._ideal.contributions[element].norm
            self._from_below.observe(element, norm if self._potential.cost(element) else None)
            if candidate.prior.own < math.inf:
                calibration = self._calibrations[candidate.kind]
                calibration.samples += 1
                calibration.predicted += candidate.prior.own
                calibration.observed += norm
        self._weigh(found)
        if not any(candidate.allowed for candidate in self._candidates.values()):
            self._weigh(self._border.complete())

    def _weigh(self, elements: Sequence[Element]) -> None:
        potential = self._potential
        for element in elements:
            lowers, known = self._border.lower_covers[element], self._ideal.contributions
            norms = {lower: known[lower].norm for lower in lowers if lower in known}
            prior = potential.prior(element, self._from_below.expect(element, lowers), norms)
            kind = potential.kind(element)
            self._candidates[element] = _Candidate(prior, kind, potential.seconds(element), potential.allows(element))
            if kind not in self._calibrations:
                is_local = self._seeded and potential.is_refinement(element)
                self._calibrations[kind] = _Calibration(_UNSAMPLED_ON_A_SEED if is_local else _UNSAMPLED)

    def _predictions(self) -> dict[Element, float]:
        factors = {kind: each.factor for kind, each in self._calibrations.items()}
        sampled = {kind for kind, each in self._calibrations.items() if each.samples}
        return {
            element: max(
                prior.tail * factors[kind] * (prior.own + prior.waiting), 0 if kind in sampled else prior.until_sampled
            )
            for element, (prior, kind, _, _) in self._candidates.items()
        }
