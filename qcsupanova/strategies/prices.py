"""The modelled seconds of sets, wholes and layers. What a limit bars is infinite.

Where only the records in hand may be used, those are free and all else is infinite.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np

from qcsupanova.adaptive.growth import Limits
from qcsupanova.compute.level import Level, lower_levels
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import Demand, demand, guessed_sizes
from qcsupanova.errors import InputError
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.fitted import ASSUMED_CORES, ASSUMED_GIBIBYTES, FITTED, NEGLIGIBLE
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.posets import Element, Steps, chains
from qcsupanova.quantities.counterpoise import MOST_VMFC_FRAGMENTS
from qcsupanova.strategies.priors import ChemicalPriors
from qcsupanova.subproblems.cost import abstract_cost

_MOST_VMFC_LISTED = 8  # beyond this, each further fragment is taken to triple the calculations
_MOST_PAIRS_LISTED = 60  # an even selection stands for more

_remembered_demand = lru_cache(maxsize=4096)(demand)


def demand_of(
    expansion: Expansion, element: Element, driver: str = "energy", known: Collection[Steps] | None = None
) -> Demand:
    """What an element's calculations take, once the set has those at the `known` levels, or else at all below."""
    fragments, demands = element.fragments, []
    if expansion.energy.bsse == "vmfc" and len(fragments) > _MOST_VMFC_LISTED:
        smaller = demand_of(expansion, element._replace(fragments=frozenset(sorted(fragments)[1:])), driver, known)
        return Demand(3 * smaller.seconds if len(fragments) <= MOST_VMFC_FRAGMENTS else math.inf, smaller.gibibytes)
    new = _new_levels(expansion.levels, element.level, None if known is None else frozenset(known))
    for each in expansion.weights({element: 1}) if fragments else ():
        if fragments in (each.fragments, each.fragments | each.ghosts) and each.level in new:
            atoms, ghosts = (tuple(sorted(expansion.cutter.numbers(s))) for s in (each.fragments, each.ghosts))
            charges = 0 if expansion.charges is None else max(0, len(expansion.charges) - len(atoms))
            unpaired = any(expansion.system.fragments[index].multiplicity > 1 for index in each.fragments)
            level = expansion.cutter.level_for(each.level, each.fragments)
            demands.append(_remembered_demand(level, atoms, ghosts, charges, driver, open_shell=unpaired))
    return Demand(sum(each.seconds for each in demands), max((each.gibibytes for each in demands), default=0.0))


@lru_cache(maxsize=1024)
def _new_levels(levels: LevelGrid, point: Steps, known: frozenset[Steps] | None) -> set[Level]:
    """A record also answers the lower methods in its basis."""
    if known is None:
        known = frozenset(each for each in levels if each != point and chains.leq(each, point))
    own, others = ({level for each in points for level, _ in levels[each].weighted} for points in ([point], known))
    return own - others - {lower for level in own | others for lower in lower_levels(level)}


def check_fragments_fit(potential: Combination, level: Steps, memory: float | None) -> None:
    """No run converges before it has each fragment at this level. Up to CCSD(T), the disk can stand in for memory."""
    method = method_info(potential.levels[level].method)
    if not memory or (method.family != "fci" and method.excitations <= 2):
        return
    for expansion in (each.expansion for each in potential.potentials):
        for index in range(len(expansion.system.fragments)):
            needed = demand_of(expansion, Element(expansion.axis.poset.smallest_holding(index), level), known=())
            if needed.gibibytes > memory:
                raise InputError(
                    f"fragment {index} alone needs about {needed.gibibytes:.2g} GiB at {potential.levels[level].name}, "
                    f"more than --memory {memory:g}; raise or drop that, or lower the level"
                )


class Prices:
    def __init__(
        self,
        potential: Combination,
        priors: ChemicalPriors,
        limits: Limits,
        memory: float | None,
        driver: str,
        *,
        is_crowded: bool = False,
    ) -> None:
        self._potential, self._priors, self._limits, self._driver = potential, priors, limits, driver
        self._memory, self._is_crowded = memory or ASSUMED_GIBIBYTES, is_crowded
        self._expansions = [each.expansion for each in potential.potentials]
        self.only_held = potential.engine.only_held
        self._by_fragments = cache(self._guess_by_fragments)

    def of_element(self, element: Element) -> float:
        if self.only_held:
            return 0.0 if self._potential.allows(element) else math.inf
        return self.to_compute(element)

    def to_compute(self, element: Element) -> float:
        expansion = self._expansions[element.system]
        seconds, gibibytes = demand_of(expansion, element, self._driver)
        fits = len(element.fragments) < 2 or gibibytes <= self._memory  # there is no way round a lone one
        return seconds if fits and expansion.allows(element.fragments) else math.inf

    def of_whole(self, level: Steps, known: Collection[Steps] = ()) -> float:
        """Of every system, given the wholes at the `known` levels."""
        potential, limits, seconds = self._potential, self._limits, 0.0
        for whole in potential.wholes_at(level):
            expansion = self._expansions[whole.system]
            own, gibibytes = demand_of(expansion, whole, self._driver, known)
            is_cut_off = level == potential.levels.top and not expansion.axis.passes(whole.fragments)
            if is_cut_off or not expansion.fits(whole.fragments) or gibibytes > self._memory:
                return math.inf
            if limits.elements < math.inf or self._full_cost(expansion) > limits.cost:
                return math.inf
            seconds += own
        if self.only_held or not self.is_in_time(seconds):
            return 0.0 if potential.is_held(potential.wholes_at(level)) else math.inf
        return seconds

    def of_opening(self, level: Steps, known: Collection[Steps]) -> float:
        """A new layer, on the whole or by fragments."""
        return min(self.of_whole(level, known), FITTED.seconds.overhead + self.first_guess(level))

    def is_in_time(self, seconds: float) -> bool:
        return seconds <= ASSUMED_CORES * self._limits.seconds and (seconds < math.inf or not self.only_held)

    def first_guess(self, level: Steps, others: Collection[Steps] = ()) -> float:
        """For a layer by fragments. Its error also holds up the dearest method among the `others` in its basis."""
        dearest = max((each for each in others if each[1:] <= level[1:]), default=level)
        if self.only_held or dearest[:1] <= level[:1]:
            return self._by_fragments(level)
        return max(self._by_fragments(level), self._by_fragments(dearest))

    def _guess_by_fragments(self, level: Steps) -> float:
        """A multiple of the time of its lone fragments and of the pairs that matter."""
        changes, tolerance = self._potential.levels.changes(level), self._limits.tolerance
        is_huge = len(self._expansions[0].system.fragment_of) >= FITTED.survey.least_atoms
        if not tolerance or (self._is_crowded and (is_huge or not (changes or self.only_held))):
            return math.inf
        systems = range(len(self._expansions))
        if self.only_held:
            sets = (each for system in systems for each in self._first_sets(system, level) if self.to_compute(each))
            return 0.0 if any(self._potential.is_held([each]) for each in sets) else math.inf
        # A small correction needs few sets. A larger basis is none, as each atom borrows the functions of many.
        effort = FITTED.prices.effort * math.prod(getattr(FITTED.shares, c) for c in changes if "basis" not in c)
        seconds = 0.0
        for system in systems:
            # A polar system at a tight tolerance needs many larger sets at the lowest level.
            crowding = 1.0 if changes else max(1.0, self._priors.waiting_triples(system) / tolerance) ** 0.25
            for each, count in self._first_sets(system, level).items():
                times = max(effort * crowding, 1.0 if len(each.fragments) == 1 else 0.0)
                seconds += times * count * demand_of(self._expansions[system], each, self._driver).seconds
        return seconds

    def _first_sets(self, system: int, level: Steps) -> dict[Element, float]:
        """Each with the number of sets that it stands for."""
        sizes = self._priors.pair_sizes(system)
        pairs = np.argwhere(np.triu(sizes > NEGLIGIBLE**2 * self._limits.tolerance)).tolist()
        listed = pairs[:: len(pairs) // _MOST_PAIRS_LISTED + 1]
        counts = {frozenset([index]): 1.0 for index in range(len(sizes))}
        counts |= {frozenset(pair): len(pairs) / len(listed) for pair in listed}
        omitted = [each.fragments for each in self._potential.omitted if each.system == system]
        return {Element(s, level, system): n for s, n in counts.items() if not any(s <= each for each in omitted)}

    @staticmethod
    def _full_cost(expansion: Expansion) -> float:
        numbers, target = expansion.system.structure.numbers.tolist(), expansion.levels[expansion.levels.top]
        return sum(abstract_cost(level.method, guessed_sizes(level, numbers)) for level, _ in target.weighted)
