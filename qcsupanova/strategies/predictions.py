"""A predicted size for each element of the border, calibrated on the elements computed so far.

A *stratum*, as in stratified sampling, is a class of elements that miss their predictions by a like factor.
A few of a new stratum are computed before the rest of it is bought.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.fitted import FITTED, NEGLIGIBLE
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.from_subsets import FromSubsets
from qcsupanova.strategies.norms import as_squares, on_the_worst_atom
from qcsupanova.strategies.priors import ChemicalPriors, Drift, Prior

_SAMPLES = 2  # of a new stratum: the fewest that are not one accident


@dataclass(eq=False)
class _Stratum:
    samples: int = 0
    predicted: float = 0.0
    observed: float = 0.0

    @property
    def factor(self) -> float:
        fitted = FITTED.errors
        measured = self.observed / self.predicted if self.predicted else fitted.unsampled
        # A few samples can be unlike the rest, so the expectation counts as that many more.
        blended = (self.samples * measured + _SAMPLES * fitted.unsampled) / (self.samples + _SAMPLES)
        return max(measured, blended, fitted.least_calibration)


class _Forecast(NamedTuple):
    prior: Prior
    stratum: Hashable
    seconds: float


class Forecasts:
    """The prior and the seconds of each element of the border, whichever value it serves."""

    def __init__(self, ideal: GrowingIdeal, priors: ChemicalPriors, seconds: Callable[[Element], float]) -> None:
        self.ideal, self.priors, self._seconds, self._from_subsets = ideal, priors, seconds, FromSubsets()
        self.of: dict[Element, _Forecast] = {}

    def update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        ideal, priors, known = self.ideal, self.priors, self.ideal.contributions
        for element in added:
            del self.of[element]
            self._from_subsets.observe(element, known[element].norm if ideal.potential.cost(element) else None)
        for element in bordering:
            lowers = ideal.border[element]
            norms = {lower: known[lower].norm if lower in known else 0.0 for lower in lowers}
            prior = priors.prior(element, self._from_subsets.expect(element, lowers), norms)
            self.of[element] = _Forecast(prior, priors.stratum(element), self._seconds(element))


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

    def __init__(self, forecasts: Forecasts, weights: Sequence[float], independent_levels: Collection[Steps]) -> None:
        self._forecasts, self._ideal, self._weights = forecasts, forecasts.ideal, weights
        self._candidates: dict[Element, _Candidate] = {}
        self._strata: dict[Hashable, _Stratum] = {}
        self._drifts: dict[Steps, Drift] = {}
        self._independent_levels = independent_levels

    @property
    def can_grow(self) -> bool:
        return any(self._weights) and any(candidate.seconds < math.inf for candidate in self._candidates.values())

    @property
    def estimate(self) -> float:
        return math.fsum(self._sizes.values()) if any(self._weights) else 0.0

    def by_level(self) -> dict[Steps, float]:
        sizes = defaultdict(list)
        for element, size in self._errors.items():
            sizes[element.level].append(size)
        return {level: math.fsum(own) for level, own in sizes.items()}

    def largest_at(self, level: Steps) -> dict[Element, float]:
        """A few elements of one level that may be computed, with their seconds."""
        if not any(self._weights):
            return {}
        own = [e for e, each in self._candidates.items() if e.level == level and each.seconds < math.inf]
        own.sort(key=lambda each: (-round(self._sizes[each], 9), self._ideal.potential.sort_key(each)))
        return self._with_seconds(own[:_SAMPLES])

    @cached_property
    def _errors(self) -> dict[Element, float]:
        """Each element's share of the error of its layer."""
        factors = {stratum: stratum.factor for stratum in self._strata.values()}
        sizes = {
            element: max(tail * factors[stratum] * (own + waiting), 0 if stratum.samples else until_sampled)
            for element, ((own, waiting, tail, until_sampled), stratum, *_) in self._candidates.items()
        }
        for level, drift in self._drifts.items():
            own = {e: sizes[e] for e, each in self._candidates.items() if e.level == level and each.scatters}
            scatter, total = math.hypot(*own.values()), math.fsum(own.values())
            if scatter + sum(drift) < total < math.inf:
                sizes |= {each: size * (size / scatter + sum(drift) / total) for each, size in own.items()}
            # What is predicted may not fall below what is known to be missing.
            own = {e: sizes[e] for e in self._candidates if e.level == level}
            if (total := math.fsum(own.values())) < drift.known:
                sizes |= {each: drift.known * (size / total if total else 1 / len(own)) for each, size in own.items()}
        return on_the_worst_atom(sizes) if self._forecasts.priors.by_atom else sizes

    @cached_property
    def _sizes(self) -> dict[Element, float]:
        """Each element's share of the estimate."""
        return as_squares(self._errors, self._independent_levels) if self._independent_levels else self._errors

    def measure_drifts(self) -> None:
        """Where a level's drift of one sign is known, its terms of either sign add as squares."""
        for level in {each.level for each in self._candidates} if any(self._weights) else ():
            if drift := self._forecasts.priors.drift(self._ideal, self._weights, level):
                self._drifts[level] = drift

    def update(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        known, weights = self._ideal.contributions, self._weights
        for name in ("_errors", "_sizes"):
            vars(self).pop(name, None)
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
                together = [each for each in self._forecasts.priors.matched(element) if each in self._forecasts.of]
                if (members := [each for each in together if weights[each.system]])[0] == element:
                    self._candidates[element] = self._candidate(members, together)

    def choose(
        self, tolerance: float, most_seconds: float, batch: dict[Element, float], later: dict[Element, float]
    ) -> None:
        """Add the next elements to `batch`, and those that the tolerance needs after them to `later`, with seconds."""
        fitted, candidates, sizes, order = FITTED.errors, self._candidates, self._sizes, self._ideal.potential.sort_key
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
        aim = FITTED.prices.aim * (tolerance - blocked) if blocked < tolerance else FITTED.prices.step * blocked
        step = max(aim, FITTED.prices.step * left)
        members = Counter(candidates[element].stratum for element in allowed)
        taken: Counter[_Stratum] = Counter()
        spent = 0.0
        for element in allowed:
            if left <= aim and aim > 0:
                break
            _, stratum, seconds, *_ = candidates[element]
            needed_anyway = sizes[element] * fitted.least_calibration > fitted.unsampled * tolerance
            unsampled = stratum.samples < _SAMPLES and not needed_anyway
            enough = unsampled and taken[stratum] >= max(_SAMPLES, NEGLIGIBLE * members[stratum])
            full = spent > most_seconds
            if element in batch or ((left >= step or needed_anyway or not batch) and not enough and not full):
                batch |= self._with_seconds([element])
                spent += seconds
                taken[stratum] += 1
            else:
                later |= self._with_seconds([element], FITTED.prices.step if unsampled else 1)
            left -= sizes[element]

    def _with_seconds(self, leads: Sequence[Element], share: float = 1) -> dict[Element, float]:
        needed, forecasts = self._ideal.potential.systems, self._forecasts.of
        elements = (each for lead in leads for each in self._candidates[lead].together)
        return {each: share * forecasts[each].seconds for each in elements if each.system in needed}

    def _candidate(self, members: Sequence[Element], together: Sequence[Element]) -> _Candidate:
        priors, lead = self._forecasts.priors, members[0]
        forecasts, weights = [self._forecasts.of[each] for each in members], [self._weights[e.system] for e in members]
        cancel = len(members) == 2 and not sum(weights)
        kept, behind = priors.uncancelled(*members) if cancel else (1.0, 0.0)
        own, waiting, tail, until_sampled = forecasts[0].prior
        if weights != [1]:
            pairs = [(abs(weight), each.prior) for weight, each in zip(weights, forecasts, strict=True)]
            own, waiting, until_sampled = (sum(w * prior[field] for w, prior in pairs) for field in (0, 1, 3))
        if cancel and own < math.inf:
            own, waiting = kept * own, min(1, kept + behind) * waiting + behind * own
            until_sampled *= kept
        if (name := (forecasts[0].stratum, cancel, kept < FITTED.errors.next_order)) not in self._strata:
            self._strata[name] = _Stratum()
        seconds = sum(self._forecasts.of[each].seconds for each in together)
        prior = Prior(own, waiting, tail, until_sampled)
        scatters = priors.takes_either_sign(lead, is_matched=cancel)
        return _Candidate(prior, self._strata[name], seconds, members, together, scatters)
