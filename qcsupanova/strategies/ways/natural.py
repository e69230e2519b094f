"""The whole step from MP2 to CCSD(T) in natural orbitals of quadruple zeta, on the whole or on regions of its orbitals.

It cuts no bond, and takes the place of coupled cluster's climb through the bases.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress, product, takewhile

from qcsupanova.adaptive.growth import Restart, Widen
from qcsupanova.compute.regions import count_pairs
from qcsupanova.compute.runtime import is_large_for_the_kernel, most_natural_virtuals
from qcsupanova.compute.sampled import SCALE, error_without_extrapolation
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.fitted import ASSUMED_GIBIBYTES, FITTED, NEGLIGIBLE
from qcsupanova.levels.limit import OCCUPATIONS, REGION_SIZES, LadderToTheLimit, Orbitals
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.default import Layers, Offer, Way
from qcsupanova.strategies.natural_error import Sizes
from qcsupanova.strategies.noted import noted, terms_with

_MP2_IN_TRIPLE_ZETA, _MP2_IN_QUADRUPLE_ZETA, _MP2_IN_QUINTUPLE_ZETA = (0, 1), (0, 2), (0, 3)
_COUPLED_CLUSTER, _CLUSTER_IN_QUADRUPLE_ZETA = (1, 0), (1, 2)
_WORTH_A_TRY = 1 / 3  # of a surer way's time, for one that may well fall short
_WITHIN_REACH = 2.0  # tolerances: an error is foreseen to about this factor
_LEAST_PRICE = 60.0  # seconds: what the bases do sooner stays with them, as their error bars are missed less often
_SHARE_OF_MEMORY = 0.8  # a worker plans with 0.9 of it, and the count of natural orbitals is only foreseen
_USUAL_REGION = 36  # pairs of electrons: smaller regions seldom reach 1 kcal/mol


class NaturalOrbitals(Way):
    """An offer's choice is its `Orbitals`, or None for the way back to the bases."""

    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self._ladder: LadderToTheLimit = layers.model.potential.levels
        self._serves = isinstance(self._ladder, LadderToTheLimit) and self._ladder.may_take_natural_orbitals
        self._now = self._ladder.orbitals if self._serves else None
        self._limits = frozenset((method, layers.top[-1]) for method in (0, 1))
        self._potentials = cache(self._potential_with)

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._sizes, self._seconds = cache(self._sizes_of), cache(self._seconds_of)

    def errors(self, row: int) -> Mapping[Steps, float]:
        return {self.layers.top: self._sizes(row).error(self._now.occupation)} if self._now else {}

    def offers(self) -> Iterator[Offer]:
        self.needs_more_time = False
        if not self._serves:
            return
        if self.layers.model.only_held:
            yield from self._from_the_records()
        elif self._now:
            yield from self._with_more_orbitals(self._now)
        elif orbitals := self._first_choice():
            yield from self._in_place_of_the_bases(orbitals)

    def step(self, accepted: Sequence[Offer]) -> Restart | Widen:
        layers, model, orbitals = self.layers, self.layers.model, accepted[0].choice
        if not orbitals:
            return Restart(model.potential.with_levels(self._ladder.in_the_bases_alone(model.asked.levels.cc_error)))
        if _MP2_IN_TRIPLE_ZETA not in layers.wholes and not model.only_held:  # it tells how many orbitals are needed
            base = [each for system in model.potential.systems for each in layers.ideal.base[system] if each.level[0]]
            return Widen([*base, *model.potential.wholes_at(_MP2_IN_TRIPLE_ZETA)])
        return Restart(potential := self._potential(orbitals), first_wholes(potential))

    def notices(self) -> list[str]:
        if not self._now:
            return []
        where = f", and in regions of {self._now.region_size} localised orbitals" if self._now.region_size else ""
        return [
            f"Coupled cluster ran in the natural orbitals of quadruple zeta above an occupation of "
            f"{self._now.occupation:g}{where}. MP2 has the rest, and what that may miss is in the estimate."
        ]

    def _first_choice(self) -> Orbitals | None:
        """The fewest orbitals that promise enough. If none do, the most, unless the bases are the better bet."""
        prices = self.layers.model.prices
        if prices.of_whole(_MP2_IN_QUADRUPLE_ZETA) == math.inf or _CLUSTER_IN_QUADRUPLE_ZETA in self.layers.wholes:
            return None
        most = None
        for orbitals in filter(None, map(self._affordable, OCCUPATIONS)):
            if self._expected(most := orbitals) < FITTED.prices.aim * self.layers.limits.tolerance:
                return self._with_what_is_cheap(orbitals)
        if _CLUSTER_IN_QUADRUPLE_ZETA in self.layers.open:  # fragments have come as far, and can go further
            return None
        if not most or (in_the_bases := prices.of_whole(_CLUSTER_IN_QUADRUPLE_ZETA)) == math.inf:
            return most
        is_within_reach = self._expected(most) < _WITHIN_REACH * self.layers.limits.tolerance
        return most if is_within_reach and self._seconds(most) < _WORTH_A_TRY * in_the_bases else None

    def _with_what_is_cheap(self, orbitals: Orbitals) -> Orbitals:
        """In a small molecule MP2 takes most of the time, and a few orbitals at the edge can matter much."""
        most_seconds = FITTED.prices.margin * self._seconds(orbitals)
        tighter = (orbitals._replace(occupation=each) for each in OCCUPATIONS if each <= orbitals.occupation)
        return [*takewhile(lambda each: self._seconds(each) <= most_seconds, tighter)][-1]

    def _in_place_of_the_bases(self, orbitals: Orbitals) -> Iterator[Offer]:
        """For coupled cluster's next basis, or else for its layers that are open."""
        layers, prices, seconds = self.layers, self.layers.model.prices, self._seconds(orbitals)
        rung, error = max(rung for method, rung in layers.open if method), layers.worst([layers.top])
        # The bases would need MP2 in quadruple zeta as well.
        is_gained = _MP2_IN_QUADRUPLE_ZETA not in layers.wholes
        gained = prices.of_whole(_MP2_IN_QUADRUPLE_ZETA, layers.wholes) if is_gained else 0.0
        price = max(_LEAST_PRICE, FITTED.prices.margin * (seconds - gained))
        is_better = self._expected(orbitals) < error
        is_judged = layers.worst(layers.open) < max(error, layers.limits.tolerance) < math.inf
        unfinished = frozenset(level for level in layers.unfinished if level[0])
        if is_judged and is_better and layers.is_worth_removing(error, layers.worst(self._limits)):
            in_the_bases = prices.of_opening((1, rung + 1), layers.wholes)
            # The error of coupled cluster falls half as fast as MP2's, so the next basis may not be the last.
            if error * FITTED.basis.decay**0.5 > _WITHIN_REACH * layers.limits.tolerance and not rung:
                in_the_bases += prices.of_opening(_CLUSTER_IN_QUADRUPLE_ZETA, layers.wholes)
            if price <= in_the_bases:
                yield Offer(self, self._limits, price, orbitals)
        elif unfinished and not rung:
            # Close to a limit of time, double zeta is also the answer to fall back on.
            is_safe = prices.is_in_time(seconds / _WORTH_A_TRY)
            yield Offer(self, unfinished, max(_LEAST_PRICE, _WORTH_A_TRY * seconds if is_safe else seconds), orbitals)
        elif unfinished and is_better:
            yield Offer(self, unfinished, price, orbitals)

    def _with_more_orbitals(self, now: Orbitals) -> Iterator[Offer]:
        """Along an axis that has much of the error. If neither goes on, or could be enough, the bases may."""
        layers, place = self.layers, frozenset([self.layers.top])
        total, sizes = layers.worst(layers.independent), self._worst_sizes(now.occupation)
        if not layers.is_worth_removing(layers.worst(place), total):
            return
        may_go_back = self._has_a_way_back(now)
        if may_go_back and sizes.of_the_basis > layers.limits.tolerance:
            yield Offer(self, place, math.inf)
            return
        tighter = [now._replace(occupation=each) for each in OCCUPATIONS if each < now.occupation]
        region_sizes = self._region_sizes()
        larger = [now._replace(region_size=each) for each in region_sizes[region_sizes.index(now.region_size) + 1 :]]
        axes = [(sizes.of_the_occupation(now.occupation), tighter), (sizes.of_the_regions, larger)]
        worth_it = [steps for error, steps in sorted(axes, reverse=True) if 2 * error >= layers.worst(place)]
        for steps in worth_it:
            if choices := [each for each in steps if self._seconds(each) < math.inf]:
                aim = FITTED.prices.aim * layers.limits.tolerance
                orbitals = next((each for each in choices if self._expected(each) < aim), choices[0])
                yield Offer(self, place, self._seconds(orbitals), orbitals)
                return
        self.needs_more_time = any(self._seconds(steps[0], in_time=False) < math.inf for steps in worth_it if steps)
        if may_go_back:
            yield Offer(self, place, math.inf)

    def _from_the_records(self) -> Iterator[Offer]:
        """Each that they hold, in turn and as a last resort. The growth ends with the best."""
        every = [Orbitals(occupation, size) for size, occupation in product(self._region_sizes(), OCCUPATIONS)]
        for orbitals in every[every.index(self._now) + 1 if self._now else 0 :]:
            if (potential := self._potential(orbitals)).is_held(first_wholes(potential)):
                # A place of its own, where no other way's offer displaces it.
                yield Offer(self, frozenset([(*self.layers.top, 0)]), math.inf, orbitals)
                return

    def _has_a_way_back(self, now: Orbitals) -> bool:
        """Whether quadruple zeta fits on the whole, or on fragments in a time that is not out of all proportion."""
        prices = self.layers.model.of(self.layers.model.asked).prices
        if prices.of_whole(_CLUSTER_IN_QUADRUPLE_ZETA) < math.inf:
            return True
        by_fragments = prices.first_guess(_CLUSTER_IN_QUADRUPLE_ZETA)
        return prices.is_in_time(by_fragments) and NEGLIGIBLE * by_fragments < self._seconds(now, in_time=False)

    def _worst_sizes(self, occupation: float) -> Sizes:
        wanted = (row for row in self.layers.values if any(self.layers.rows[row]))
        return max(map(self._sizes, wanted), key=lambda each: each.error(occupation))

    def _expected(self, orbitals: Orbitals) -> float:
        return self._worst_sizes(orbitals.occupation).error(orbitals.occupation)

    def _affordable(self, occupation: float) -> Orbitals | None:
        """The whole, unless it does not fit or regions are worth a try. They begin at the loosest occupation."""
        whole = Orbitals(occupation)
        sizes = [size for size in self._region_sizes() if 0 < size <= _USUAL_REGION and occupation == OCCUPATIONS[0]]
        for regions in (Orbitals(occupation, size) for size in reversed(sizes)):
            if (seconds := self._seconds(regions)) < math.inf:
                return regions if seconds < _WORTH_A_TRY * self._seconds(whole) else whole
        return whole if self._seconds(whole) < math.inf else None

    def _region_sizes(self) -> list[int]:
        """Rising, up to the 0 of the whole."""
        return [*(size for size in REGION_SIZES if size < max(self._pairs())), 0]

    def _pairs(self) -> list[float]:
        """Of electrons, in each system."""
        systems = (each.expansion.system for each in self.layers.model.potential.potentials)
        return [count_pairs(each.structure.numbers.tolist()) for each in systems]

    def _potential(self, orbitals: Orbitals) -> Combination:
        return self._potentials(orbitals, _MP2_IN_QUINTUPLE_ZETA in self.layers.wholes)

    def _potential_with(self, orbitals: Orbitals, has_quintuple_zeta: bool) -> Combination:
        model = self.layers.model
        # The small species, which are the ones with large weights, are not sampled.
        is_sampled = [
            is_large_for_the_kernel(pairs, most_natural_virtuals(pairs, orbitals.occupation), open_shell=False)
            for pairs in self._pairs()
        ]
        weights = max(math.hypot(*compress(row, is_sampled)) for row in model.asked.weights)
        error = error_without_extrapolation(model.tolerance, weights)
        if model.only_held:
            error = SCALE[0]  # the loosest finds any record
        elif self._now:
            error = min(error, self._ladder.cc_error)
        levels = self._ladder.in_natural_orbitals(orbitals, error, has_quintuple_zeta=has_quintuple_zeta)
        return model.potential.with_levels(levels)

    def _seconds_of(self, orbitals: Orbitals, *, in_time: bool = True) -> float:
        model = self.layers.model.of(self._potential(orbitals))
        model = replace(model, memory=_SHARE_OF_MEMORY * (model.memory or ASSUMED_GIBIBYTES))
        if not in_time:
            model = replace(model, limits=replace(model.limits, seconds=math.inf))
        return model.prices.of_whole(_COUPLED_CLUSTER, [(0, 0)])

    def _sizes_of(self, row: int) -> Sizes:
        layers, weights = self.layers, self.layers.rows[row]
        if _MP2_IN_TRIPLE_ZETA not in layers.wholes:  # nothing is known yet
            return Sizes()
        sums = LayerSums(layers.model.potential, layers.ideal.coefficients)
        sizes = Sizes.of(sums, weights, has_coupled_cluster=_COUPLED_CLUSTER not in layers.without_a_pair)
        species = [(w, each.expansion) for w, each in zip(weights, layers.model.potential.potentials, strict=True) if w]
        sizes = sizes._replace(
            has_an_open_shell=any(each.system.structure.multiplicity > 1 for _, each in species),
            joined=abs(sum(w * _net_count(each) for w, each in species)),
        )
        if not self._now:
            return sizes
        wholes = dict.fromkeys(layers.model.potential.wholes_at(_COUPLED_CLUSTER), 1)
        terms = [*terms_with("one_pass", layers.model.potential, wholes)]
        return sizes.with_notes(self._now.occupation, lambda name: noted(name, terms, weights))


def _net_count(expansion: Expansion) -> float:
    """Of the calculations in a system's value: one for its energy, and one less for each part of an interaction."""
    whole = expansion.subproblems(
        frozenset(range(len(expansion.system.fragments))), expansion.levels[0, 0].lead, expansion.energy.quantity
    )
    return sum(weight for _, weight in whole)


def first_wholes(potential: Combination) -> list[Element]:
    """Those that every ideal of its ladder holds."""
    assert isinstance(potential.levels, LadderToTheLimit)
    return [each for level in potential.levels.first_wholes for each in potential.wholes_at(level)]
