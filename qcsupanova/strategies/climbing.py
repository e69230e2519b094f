"""Our strategy on a ladder of levels. Each layer is expanded by the predictions, or computed for the whole system.

Below a named basis every layer is open from the start. On the way to the basis-set limit, a layer opens only when the
error of the basis calls for it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from qcsupanova.adaptive import GrowingIdeal, Limits, Strategy, Widen
from qcsupanova.compute.methods import method_info
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.strategies.giving_way import is_in_time, is_too_slow
from qcsupanova.strategies.layer_sums import LayerSums
from qcsupanova.strategies.layers import LadderForecaster
from qcsupanova.strategies.predictions import Forecaster, Forecasts, Predictions
from qcsupanova.strategies.routes import check_fragments_fit, seconds_of_whole

_MP2, _CORRECTION = (0, 0), (1, 0)  # the layers on the lowest rung
_FIRST_FAR_RUNG = 2  # quadruple zeta


class Climb(Strategy):
    """`parts` has the forecaster of each system. `rungs` has the highest open rung of each method."""

    def __init__(self, forecaster: Forecaster, parts: Sequence[LadderForecaster], limits: Limits) -> None:
        self._forecaster, self._parts, self._limits = forecaster, parts, limits
        self._ladder, self._constants = parts[0].ladder, parts[0].constants
        methods, last = self._ladder.top
        # A lone step of an SCF energy is too often small by accident, and the next is cheap.
        first = [2] if method_info(self._ladder[0, 0].method).family == "scf" else [1, 0]
        self.rungs = first[: methods + 1] if self._ladder.to_the_limit else [last] * (methods + 1)
        self.last_sources: list[list[float]] = []
        for part in parts:
            check_fragments_fit(part, (methods, self.rungs[-1]))
        self._wholes: set[Steps] = set()
        self._weighed: set[Steps] = set()
        self._spent: dict[Steps, float] = defaultdict(float)
        self._first_guess = cache(self._seconds_by_fragments)
        self._last_finite: list[float] = []
        self._openings: list[tuple[int, list[float]]] = []  # the method that was raised, and the estimates before
        self.dropped: list[Steps] = []

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        if not added:
            rows, count, self._ideal = ideal.potential.weights, len(ideal.base), ideal
            self._alone = [[int(other == system) for other in range(count)] for system in range(count)] * (count > 1)
            self._wholes = {level for own in ideal.base for whole in own for level in self._below(whole.level)}
            self._forecasts = Forecasts(ideal, self._forecaster, self._constants)
            far = {level for level in self._ladder if self._ladder.to_the_limit and level[1] >= _FIRST_FAR_RUNG}
            self._by_value = [Predictions(self._forecasts, row, self._constants, far) for row in rows]
            self._by_system = [Predictions(self._forecasts, row, self._constants, far) for row in self._alone]
        self._update(added, bordering)
        if not any(predictions.can_grow for predictions in self._by_value):
            self._update([], ideal.complete_border())

    def estimates(self) -> list[float]:
        """The errors of the sets and of each method's basis have no bearing on each other, so their squares add."""
        untried, self.last_sources = bool(self._first_samples()), self.sources()
        estimates = [math.inf if untried and any(each) else math.hypot(*each) for each in self.last_sources]
        self._last_finite = estimates if max(estimates) < math.inf else self._last_finite
        return estimates

    def sources(self) -> list[list[float]]:
        """For each value, the error from the sets left out, and then from each method's basis."""
        rows = zip(self._by_value, self._ideal.potential.weights, strict=True)
        return [self._sources(predictions, row) for predictions, row in rows]

    def estimate_of(self, system: int) -> float:
        if not self._by_system:
            return self.estimates()[0]
        return math.hypot(*self._sources(self._by_system[system], self._alone[system]))

    def next_step(self) -> Sequence[Element] | Widen:
        unweighed = [level for level in self._ladder if self._is_open(level) and level not in self._weighed]
        self._weighed.update(unweighed)
        if cheap := [level for level in unweighed if self._whole_is_cheap(level)]:
            return self._widen(cheap)
        sources = self.sources()
        of_sets, *of_bases = max(sources, key=lambda each: math.hypot(*each[1:]))
        method = self._method_to_raise(of_bases)
        batch, later = self._batch(sources)
        if method is not None and (not batch or of_sets < max(of_bases[method], self._limits.tolerance)):
            self._raise(method)
            return self.next_step()
        if slow := self._quicker_whole(batch, later):
            return self._widen(slow)
        self.needs_more_time = not batch and not all(map(self._is_in_time, self._wanted(of_bases)))
        self.has_no_larger_basis = not batch and self._is_too_far(of_bases) and self._is_at_the_last_rung(of_bases)
        return list(batch)

    def retreat(self) -> Widen | None:
        """Close the last layer again if its missing sets outweigh both the earlier estimate and the basis's error.

        A finished layer stays even if the estimate rose with it, since it then showed the earlier one to be too low.
        """
        if self.needs_more_time or not self._openings:
            return None
        (method, before), sources, rows = self._openings.pop(), self.sources(), self._ideal.potential.weights
        earlier = max((each for each, row in zip(before, rows, strict=False) if any(row)), default=math.inf)
        of_sets = math.inf if self._first_samples() else max(each[0] for each in sources)
        if of_sets <= max([earlier, *(of_basis for each in sources for of_basis in each[1:])]):
            return None
        base = [each for system in self._ideal.potential.systems for each in self._ideal.base[system]]
        if any(each.level[0] >= method and each.level[1] == self.rungs[method] for each in base):
            return None
        self.dropped.append((method, self.rungs[method]))
        self.rungs[method] -= 1
        return Widen(base, lambda each: self._is_open(each.level))

    def _sources(self, predictions: Predictions, row: Sequence[float]) -> list[float]:
        if not self._ladder.to_the_limit or predictions.estimate == math.inf or not any(row):
            return [predictions.estimate]
        return [predictions.estimate, *self._basis_error.by_method(row)]

    def _is_open(self, level: Steps) -> bool:
        return level[1] <= self.rungs[level[0]]

    def _update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        bordering = [each for each in bordering if self._is_open(each.level)]
        self._forecasts.update(added, bordering)
        for each in (*self._by_value, *self._by_system):
            each.update(added, bordering)
        sums = LayerSums(self._ideal, self._parts)
        self._basis_error = BasisError(sums, self._rungs_reached(), self._constants)
        if self._ladder.top[0] and _MP2 in self._wholes:
            for predictions, row in zip(self._by_value, self._ideal.potential.weights, strict=True):
                if predictions.can_scatter(_CORRECTION):  # the drift may need a further calculation of the whole
                    predictions.let_scatter(_CORRECTION, self._drift(sums, row))

    def _drift(self, sums: LayerSums, row: Sequence[float]) -> float:
        """What the sets left out of the correction to MP2 may add with one sign, from what they add at MP2 itself."""
        whole, held = (sums.by_part(row, layer, _MP2) for layer in (_MP2, _CORRECTION))
        scf, correlation = (abs(a - b) for a, b in zip(whole, held, strict=True))
        return self._constants.scatter.of_scf * scf + self._constants.scatter.of_correlation * correlation

    def _rungs_reached(self) -> list[int]:
        """A layer that has just been opened says nothing yet, and neither does a system that has been retired."""
        live = set(self._ideal.potential.systems)
        held = {each.level for each in self._ideal.coefficients if each.fragments and each.system in live}
        return [max((rung for step, rung in held if step >= method), default=0) for method in range(len(self.rungs))]

    def _batch(self, sources: Sequence[Sequence[float]]) -> tuple[dict[Element, float], dict[Element, float]]:
        """The next elements, and those that are expected after them, with their seconds."""
        fitted, tolerance = self._constants.batch, self._limits.tolerance
        most_seconds = max(
            fitted.share_of_a_time_limit * self._limits.seconds, fitted.share_of_the_past * sum(self._spent.values())
        )
        batch: dict[Element, float] = {}
        later: dict[Element, float] = {}
        for predictions, (of_sets, *of_bases) in zip(self._by_value, sources, strict=True):
            taken = math.hypot(*of_bases)
            # While the basis is too far off, the sets need only be good enough to judge it by.
            too_far = taken >= tolerance or self._method_to_raise(of_bases) is not None
            aim = max(tolerance, *of_bases) if too_far else math.sqrt(tolerance**2 - taken**2)
            aim = tolerance if aim == math.inf else aim
            if of_sets >= aim and predictions.can_grow:
                predictions.choose(aim, most_seconds, batch, later)
        return batch | self._first_samples(), later

    def _first_samples(self) -> dict[Element, float]:
        """Of each layer that has no pair yet. A model alone may be below the tolerance, and is no answer."""
        tried = {each.level for each in self._ideal.contributions if len(each.fragments) > 1}
        untried = [level for level in self._ladder if self._is_open(level) and level not in tried | self._wholes]
        samples = [predictions.samples_at(level) for predictions in self._by_value for level in untried]
        return {element: seconds for each in samples for element, seconds in each.items()}

    def _is_too_far(self, of_bases: Sequence[float]) -> bool:
        return math.hypot(*of_bases) > self._constants.basis_error.most_share * self._limits.tolerance

    def _method_to_raise(self, of_bases: Sequence[float]) -> int | None:
        """Of those with much of the basis's error, the one whose next rung takes off the most for its time."""
        levels = filter(self._is_in_time, self._wanted(of_bases))
        gains = {level[0]: of_bases[level[0]] ** 2 / self._layer_seconds(level) for level in levels}
        return max(gains, key=gains.__getitem__, default=None)

    def _wanted(self, of_bases: Sequence[float]) -> list[Steps]:
        """The next layer of each method that has much of the basis's error, if that is too large."""
        if not self._is_too_far(of_bases) or self._rungs_reached() != self.rungs:
            return []
        above = [(method, rung + 1) for method, rung in enumerate(self.rungs) if rung + 1 < self._ladder.top[1]]
        return [level for level in above if 2 * of_bases[level[0]] >= math.hypot(*of_bases)]

    def _is_at_the_last_rung(self, of_bases: Sequence[float]) -> bool:
        """Of the method that has most of the basis's error."""
        return self.rungs[of_bases.index(max(of_bases))] + 1 == self._ladder.top[1]

    def _layer_seconds(self, level: Steps) -> float:
        return min(self._whole_seconds(level), self._first_guess(level))

    def _is_in_time(self, level: Steps) -> bool:
        return is_in_time(self._layer_seconds(level), self._limits, self._constants)

    def _raise(self, method: int) -> None:
        before = [level for level in self._ladder if self._is_open(level)]
        lowest_must_follow = method > 0 and self.rungs[0] == self.rungs[method]
        for each in (0, method) if lowest_must_follow else (method,):
            self.rungs[each] += 1
            self._openings.append((each, self._last_finite))
        self._update([], [each for each in self._ideal.border if each.level not in before])

    def _whole_is_cheap(self, level: Steps) -> bool:
        """Beside its own fragments, or beside those of the dearer method, which would have to wait for them."""
        dearest = (self._ladder.top[0], min(level[1], self.rungs[-1]))
        beside = self._constants.ladder.share_of_the_dearer * self._first_guess(dearest) * (dearest != level)
        return self._whole_seconds(level) <= max(self._first_guess(level), beside)

    def _quicker_whole(self, batch: dict[Element, float], later: dict[Element, float]) -> list[Steps]:
        """The layers for which the whole system promises to be quicker after all. If none, `batch` is paid for."""
        fitted, tolerance, slow = self._constants.route, self._limits.tolerance, []
        spent = self._spent.copy()
        for element, seconds in batch.items():
            spent[element.level] += seconds
        for level in filter(self._is_open, self._ladder):
            size = max(predictions.estimate_at(level) for predictions in self._by_value)
            trend = self._spent[level] * (size / tolerance) ** fitted.trend if size < math.inf else 0.0
            forecast = sum(seconds for each, seconds in later.items() if each.level == level and each not in batch)
            outlook, whole = max(spent[level] + fitted.forecast_margin * forecast, trend), self._whole_seconds(level)
            too_slow = is_too_slow(spent[level], outlook, whole, self._constants)
            stuck = not batch and size > tolerance / len(self._weighed) and whole < math.inf
            if level not in self._wholes and ((too_slow and spent[level] > self._spent[level]) or stuck):
                slow.append(level)
        self._spent = self._spent if slow else spent
        return slow[:1]

    def _below(self, level: Steps) -> list[Steps]:
        return [each for each in self._ladder if all(map(int.__le__, each, level))]

    def _whole_seconds(self, level: Steps) -> float:
        """With the wholes below it that are still missing. Infinite if a limit bars one."""
        potential = self._ideal.potential
        axes = [self._parts[system].expansion.axis for system in potential.systems]
        if level == self._ladder.top and not all(axis.passes(axis.poset.top) for axis in axes):
            return math.inf
        # A higher method's record answers the lower's, and the full calculation needs nothing below it.
        needed = [each for each in self._below(level) if each[0] == level[0] and each not in self._wholes]
        needed = [each for each in needed if self._ladder.new_calculation(each)]
        needed = needed[-2:] if self._ladder.to_the_limit else needed[-1:]
        return sum(
            seconds_of_whole(self._parts[system], potential.grids[system].top._replace(level=each), self._limits)
            for system in potential.systems
            for each in needed
        )

    def _seconds_by_fragments(self, level: Steps) -> float:
        return sum(part.seconds_by_fragments(level, self._limits.tolerance) for part in self._parts)

    def _widen(self, levels: Sequence[Steps]) -> Widen:
        wholes = self._wholes.union(*map(self._below, levels))
        highest = [level for level in sorted(wholes) if sum(level in self._below(other) for other in wholes) == 1]
        potential = self._ideal.potential
        return Widen([potential.grids[s].top._replace(level=level) for s in potential.systems for level in highest])
