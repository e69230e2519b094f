"""A predicted size for each element of the border, calibrated on the elements computed so far.

A *stratum*, as in stratified sampling, is a class of elements that miss their predictions by a like factor.
A few of a new stratum are computed before the rest of it is bought.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from qcsupanova.adaptive import GrowingIdeal
from qcsupanova.fitted import Constants
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.from_subsets import FromSubsets
from qcsupanova.strategies.norms import as_squares, on_the_worst_fragment


class Prior(NamedTuple):
    """A modelled size of an element's contribution, and of the contributions that wait for it to be computed.

    Their sum counts `tail` times in the estimate, and as at least `until_sampled` until its stratum has a sample.
    """

    own: float
    waiting: float
    tail: float
    until_sampled: float = 0.0


class Forecaster(ABC):
    """What can be said of an element before it is evaluated. With `by_atom` it matters only to its own fragments."""

    by_atom = False

    @abstractmethod
    def seconds(self, element: Element) -> float:
        """Infinite for an element that may not be evaluated. It still counts in the estimate."""

    @abstractmethod
    def stratum(self, element: Element) -> Hashable: ...

    @abstractmethod
    def is_small_correction(self, element: Element) -> bool:
        """Whether a level below the element's has the same physics, so that little is left to correct."""

    @abstractmethod
    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        """Improve on the prediction `from_below`, which the contributions of the lower covers gave."""

    def takes_either_sign(self, element: Element) -> bool:
        """Whether the element's kind of term is as likely to add as to take away."""
        return False

    def matched(self, element: Element) -> Sequence[Element]:
        """The same term in every system that has it. They are computed together, and judged by their weighted sum."""
        return [element]

    def uncancelled(self, first: Element, second: Element) -> tuple[float, float]:
        """The shares of two matched elements' sizes that their difference keeps, and that waits behind them."""
        return 1.0, 0.0


@dataclass(eq=False)
class _Stratum:
    unsampled: float
    samples: int = 0
    predicted: float = 0.0
    observed: float = 0.0

    def factor(self, fitted: Any) -> float:
        measured = self.observed / self.predicted if self.predicted else self.unsampled
        # A few samples can be unlike the rest, so the expectation counts as that many more.
        blended = (self.samples * measured + fitted.samples * self.unsampled) / (self.samples + fitted.samples)
        return max(measured, blended, fitted.least_calibration)


class _Forecast(NamedTuple):
    prior: Prior
    stratum: Hashable
    seconds: float


class Forecasts:
    """What the forecaster says of each element of the border, whichever value it serves."""

    def __init__(self, ideal: GrowingIdeal, forecaster: Forecaster, constants: Constants) -> None:
        self.ideal, self.forecaster, self._from_subsets = ideal, forecaster, FromSubsets(constants)
        self.of: dict[Element, _Forecast] = {}

    def update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        ideal, forecaster, known = self.ideal, self.forecaster, self.ideal.contributions
        for element in added:
            del self.of[element]
            self._from_subsets.observe(element, known[element].norm if ideal.potential.cost(element) else None)
        for element in bordering:
            lowers = ideal.border[element]
            norms = {lower: known[lower].norm if lower in known else 0.0 for lower in lowers}
            prior = forecaster.prior(element, self._from_subsets.expect(element, lowers), norms)
            self.of[element] = _Forecast(prior, forecaster.stratum(element), forecaster.seconds(element))


class _Candidate(NamedTuple):
    """An element, or matched ones, as one value weighs them. `together` also has those that only other values need."""

    prior: Prior
    stratum: _Stratum
    seconds: float
    members: Sequence[Element]
    together: Sequence[Element]
    scatters: bool


class Predictions:
    """The border as one value sees it, which weighs the systems by `weights`.

    The error of each of the `independent_levels` adds to that of the others as a square.
    """

    def __init__(
        self,
        forecasts: Forecasts,
        weights: Sequence[float],
        constants: Constants,
        independent_levels: Collection[Steps] = (),
    ) -> None:
        self._forecasts, self._ideal, self._weights = forecasts, forecasts.ideal, weights
        self._fitted, self._batch, self._changed = (
            constants.estimate,
            constants.batch,
            constants.difference.changed_share,
        )
        self._candidates: dict[Element, _Candidate] = {}
        self._strata: dict[Hashable, _Stratum] = {}
        self._drifts: dict[Steps, float] = {}
        self._independent_levels = independent_levels

    @property
    def can_grow(self) -> bool:
        return any(self._weights) and any(candidate.seconds < math.inf for candidate in self._candidates.values())

    @property
    def estimate(self) -> float:
        return math.fsum(self._sizes.values()) if any(self._weights) else 0.0

    def estimate_at(self, level: Steps) -> float:
        """The part of the estimate that one level's elements make."""
        return math.fsum(size for each, size in self._sizes.items() if each.level == level and any(self._weights))

    def samples_at(self, level: Steps) -> dict[Element, float]:
        """A few of the largest elements of one level that may be computed, with their seconds."""
        own = [e for e, each in self._candidates.items() if e.level == level and each.seconds < math.inf]
        own.sort(key=lambda each: (-round(self._sizes[each], 9), self._ideal.potential.sort_key(each)))
        return self._with_seconds(own[: self._fitted.samples] * any(self._weights))

    @cached_property
    def _sizes(self) -> dict[Element, float]:
        factors = {stratum: stratum.factor(self._fitted) for stratum in self._strata.values()}
        sizes = {
            element: max(tail * factors[stratum] * (own + waiting), 0 if stratum.samples else until_sampled)
            for element, ((own, waiting, tail, until_sampled), stratum, *_) in self._candidates.items()
        }
        for level, drift in self._drifts.items():
            own = {e: sizes[e] for e, each in self._candidates.items() if e.level == level and each.scatters}
            scatter, total = math.hypot(*own.values()), math.fsum(own.values())
            if scatter + drift < total < math.inf:
                sizes |= {each: size * (size / scatter + drift / total) for each, size in own.items()}
        if self._forecasts.forecaster.by_atom:
            on_one_atom = {each: self._fitted.share_of_an_atom * size for each, size in sizes.items()}
            return on_the_worst_fragment(on_one_atom, self._fitted.worst_atom)
        return as_squares(sizes, self._independent_levels) if self._independent_levels else sizes

    def can_scatter(self, level: Steps) -> bool:
        return any(element.level == level and each.scatters for element, each in self._candidates.items())

    def let_scatter(self, level: Steps, drift: float) -> None:
        """At this level, let the terms of either sign add as squares, but for a `drift` of one sign."""
        self._drifts[level] = drift
        vars(self).pop("_sizes", None)

    def update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        known, weights = self._ideal.contributions, self._weights
        vars(self).pop("_sizes", None)
        for element in filter(self._candidates.__contains__, added) if any(weights) else ():
            prior, stratum, _, members, *_ = self._candidates.pop(element)
            if prior.own < math.inf:
                stratum.samples += 1
                stratum.predicted += prior.own
                terms = [
                    weights[each.system] * (known[each].value if members[1:] else known[each].norm) for each in members
                ]
                stratum.observed += abs(math.fsum(terms))
        for element in bordering:
            if weights[element.system]:
                together = [each for each in self._forecasts.forecaster.matched(element) if each in self._forecasts.of]
                if (members := [each for each in together if weights[each.system]])[0] == element:
                    self._candidates[element] = self._candidate(members, together)

    def choose(
        self, tolerance: float, most_seconds: float, batch: dict[Element, float], later: dict[Element, float]
    ) -> None:
        """Add the next elements to `batch`, and those that the tolerance needs after them to `later`, with seconds."""
        fitted, candidates, sizes, order = self._fitted, self._candidates, self._sizes, self._ideal.potential.sort_key
        allowed = [element for element, candidate in candidates.items() if candidate.seconds < math.inf]
        if unknown := [each for each in allowed if sizes[each] == math.inf or not candidates[each].seconds]:
            batch |= self._with_seconds(sorted(unknown, key=order))
            return
        # Priorities are rounded above solver noise, and ties go by element order.
        allowed.sort(
            key=lambda e: (e not in batch, -float(f"{round(sizes[e], 9) / candidates[e].seconds:.2e}"), order(e))
        )
        left = math.fsum(sizes[element] for element in allowed)
        blocked = self.estimate - left
        aim = self._batch.aim * (tolerance - blocked) if blocked < tolerance else self._batch.step * blocked
        step = max(aim, self._batch.step * left)
        members = Counter(candidates[element].stratum for element in allowed)
        taken: Counter[_Stratum] = Counter()
        spent = 0.0
        for element in allowed:
            if left <= aim and aim > 0:
                break
            _, stratum, seconds, *_ = candidates[element]
            needed_anyway = sizes[element] * fitted.least_calibration > fitted.unsampled * tolerance
            unsampled = stratum.samples < fitted.samples and not needed_anyway
            enough = unsampled and taken[stratum] >= max(fitted.samples, self._batch.sampled_share * members[stratum])
            full = spent > most_seconds and len(batch) >= self._batch.least_elements
            if element in batch or ((left >= step or needed_anyway or not batch) and not enough and not full):
                batch |= self._with_seconds([element])
                spent += seconds
                taken[stratum] += 1
            else:
                later |= self._with_seconds([element], self._batch.step if unsampled else 1)
            left -= sizes[element]

    def _with_seconds(self, leads: Sequence[Element], share: float = 1) -> dict[Element, float]:
        needed, forecasts = self._ideal.potential.systems, self._forecasts.of
        elements = (each for lead in leads for each in self._candidates[lead].together)
        return {each: share * forecasts[each].seconds for each in elements if each.system in needed}

    def _candidate(self, members: Sequence[Element], together: Sequence[Element]) -> _Candidate:
        forecaster, lead = self._forecasts.forecaster, members[0]
        forecasts, weights = [self._forecasts.of[each] for each in members], [self._weights[e.system] for e in members]
        cancel = len(members) == 2 and not sum(weights)
        kept, behind = forecaster.uncancelled(*members) if cancel else (1.0, 0.0)
        own, waiting, tail, until_sampled = forecasts[0].prior
        if weights != [1]:
            pairs = [(abs(weight), each.prior) for weight, each in zip(weights, forecasts, strict=True)]
            own, waiting, until_sampled = (sum(w * prior[field] for w, prior in pairs) for field in (0, 1, 3))
        if cancel and own < math.inf:
            own, waiting = kept * own, min(1, kept + behind) * waiting + behind * own
            until_sampled *= kept
        if (name := (forecasts[0].stratum, cancel, kept < self._changed)) not in self._strata:
            is_local = self._ideal.base[lead.system] and forecaster.is_small_correction(lead)
            self._strata[name] = _Stratum(self._fitted.unsampled_correction if is_local else self._fitted.unsampled)
        seconds = sum(self._forecasts.of[each].seconds for each in together)
        prior = Prior(own, waiting, tail, until_sampled)
        scatters = cancel or forecaster.takes_either_sign(lead)
        return _Candidate(prior, self._strata[name], seconds, members, together, scatters)
