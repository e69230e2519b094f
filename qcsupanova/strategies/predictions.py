"""A predicted size for each element of the border, calibrated on the elements computed so far.

A *stratum*, as in stratified sampling, is a class of elements that miss their predictions by a like factor.
A few of a new stratum are computed before the rest of it is bought.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qcsupanova.adaptive import GrowingIdeal
from qcsupanova.fitted import Constants
from qcsupanova.posets import Element
from qcsupanova.strategies.from_subsets import FromSubsets


class Prior(NamedTuple):
    """A modelled size of an element's contribution, and of the contributions that wait for it to be computed.

    Their sum counts `tail` times in the estimate, and as at least `until_sampled` until its stratum has a sample.
    """

    own: float
    waiting: float
    tail: float
    until_sampled: float = 0.0


class Forecaster(ABC):
    """What can be said of an element before it is evaluated."""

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


class _Candidate(NamedTuple):
    prior: Prior
    stratum: _Stratum
    seconds: float


class Predictions:
    """The border as one value sees it, which weighs the systems by `weights`. `estimate` is that value's."""

    def __init__(
        self, ideal: GrowingIdeal, forecaster: Forecaster, weights: Sequence[float], fitted: Constants
    ) -> None:
        self._ideal, self._forecaster, self._weights = ideal, forecaster, weights
        self._fitted, self._batch, self._from_subsets = fitted.estimate, fitted.batch, FromSubsets(fitted)
        self._candidates: dict[Element, _Candidate] = {}
        self._strata: dict[Hashable, _Stratum] = {}

    @property
    def can_grow(self) -> bool:
        return any(candidate.seconds < math.inf for candidate in self._candidates.values())

    def update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        for element in filter(self._candidates.__contains__, added):
            (prior, stratum, _), norm = self._candidates.pop(element), self._ideal.contributions[element].norm
            self._from_subsets.observe(element, norm if self._ideal.potential.cost(element) else None)
            if prior.own < math.inf:
                stratum.samples += 1
                stratum.predicted += prior.own
                stratum.observed += norm
        self._candidates |= {each: self._candidate(each) for each in bordering if self._weights[each.system]}
        factors = {stratum: stratum.factor(self._fitted) for stratum in self._strata.values()}
        self._sizes = {
            element: abs(self._weights[element.system])
            * max(
                prior.tail * factors[stratum] * (prior.own + prior.waiting),
                0 if stratum.samples else prior.until_sampled,
            )
            for element, (prior, stratum, _) in self._candidates.items()
        }
        self.estimate = math.fsum(self._sizes.values())

    def choose(
        self, tolerance: float, most_seconds: float, batch: dict[Element, float], later: dict[Element, float]
    ) -> None:
        """Add the next elements to `batch`, and those that the tolerance needs after them to `later`, with seconds."""
        fitted, candidates, sizes, order = self._fitted, self._candidates, self._sizes, self._ideal.potential.sort_key
        allowed = [element for element, candidate in candidates.items() if candidate.seconds < math.inf]
        if unknown := [each for each in allowed if sizes[each] == math.inf or not candidates[each].seconds]:
            batch |= {each: candidates[each].seconds for each in sorted(unknown, key=order)}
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
            _, stratum, seconds = candidates[element]
            needed_anyway = sizes[element] * fitted.least_calibration > fitted.unsampled * tolerance
            unsampled = stratum.samples < fitted.samples and not needed_anyway
            enough = unsampled and taken[stratum] >= max(fitted.samples, self._batch.sampled_share * members[stratum])
            full = spent > most_seconds and len(batch) >= self._batch.least_elements
            if element in batch or ((left >= step or needed_anyway or not batch) and not enough and not full):
                batch[element] = seconds
                spent += seconds
                taken[stratum] += 1
            else:
                later[element] = seconds * (self._batch.step if unsampled else 1)
            left -= sizes[element]

    def _candidate(self, element: Element) -> _Candidate:
        forecaster, lowers, known = self._forecaster, self._ideal.border[element], self._ideal.contributions
        norms = {lower: known[lower].norm for lower in lowers if lower in known}
        prior = forecaster.prior(element, self._from_subsets.expect(element, lowers), norms)
        if (name := forecaster.stratum(element)) not in self._strata:
            is_local = self._ideal.base[element.system] and forecaster.is_small_correction(element)
            self._strata[name] = _Stratum(self._fitted.unsampled_correction if is_local else self._fitted.unsampled)
        return _Candidate(prior, self._strata[name], forecaster.seconds(element))
