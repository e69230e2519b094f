"""For many polar fragments: compute the largest terms, and sample all the rest with their signs.

A *stratum* holds the sets of one order at one level. Its *probes* are random sets outside the ideal. Their terms over
their chances add up to an unbiased estimate of the stratum's missing sum (Horvitz and Thompson), whatever the model
that drew them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from qcsupanova.adaptive.growth import Limits, Sample
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.expansion.potential import BOND
from qcsupanova.fitted import FITTED, NEGLIGIBLE
from qcsupanova.posets import Element, Steps
from qcsupanova.posets.subsets import EMPTY
from qcsupanova.strategies.candidates import Lottery, Ranking, Rows


@dataclass(eq=False)
class _Stratum:
    level: Steps
    order: int
    taken: int = 0  # places of the ranking
    draws: int = 0
    chances: dict[Element, float] = field(default_factory=dict)  # of each probe, in one draw
    barred: int = 0  # sets that were drawn, and that a limit keeps from being computed

    def probes(self) -> Iterator[tuple[Element, float]]:
        """Each with its chance to be among the draws."""
        return ((each, 1 - (1 - chance) ** self.draws) for each, chance in self.chances.items())


class Survey:
    """`levels` is a chain, less any that the base holds whole. If it is `drafted`, its last level corrects a draft.

    `seconds` is infinite for an element that is barred, and `notices` has what to say of the way here. `batch` is the
    last that was planned, and `spent` the modelled seconds before and after it.
    """

    def __init__(
        self, rows: Rows, levels: Sequence[Steps], seconds: Callable[[Element], float], limits: Limits, *, drafted: bool
    ) -> None:
        self._rows, self._seconds, self._limits, self._fitted = rows, seconds, limits, FITTED.survey
        last, self._shares = dict.fromkeys(levels, 3), dict.fromkeys(levels, 1.0)  # pairs and triples, to begin with
        if drafted:  # what it leaves lies within bonds and contacts, and the target's triples are the slowest
            last[levels[-1]] -= 1
            self._shares[levels[-1]] = FITTED.shares.draft * FITTED.errors.next_order  # the charges do the rest
        self._strata = [_Stratum(level, order) for level in levels for order in range(2, last[level] + 1)]
        self._sums: dict[tuple[Steps, int], list[float]] = defaultdict(lambda: [0.0, 0.0])  # of terms, and of squares
        self._paid: set[Element] = set()
        self._open_bonds, self._spent = 0, 0.0
        self.batch, self.spent = Sample([], []), (0.0, 0.0)
        self.notices: Sequence[str] = ()

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element]) -> None:
        if not ideal.contributions:
            self._ideal, self._grid = ideal, ideal.potential.grids[0]
            self._sets: Any = self._grid.subsets
            self._ranking = Ranking(self._rows, self._sets.n_vertices)
            self._lottery = Lottery(self._rows, self._sets.n_vertices, self._fitted.power)
        for element in added:
            sums, value = self._sums[element.level, len(element.fragments)], ideal.contributions[element].value
            sums[:] = sums[0] + value, sums[1] + value**2

    def errors(self) -> dict[Steps, float]:
        """The strata's missing sums may cancel, so each level has its share of what they come to together."""
        if not self._ideal.contributions:
            return dict.fromkeys(self._shares, math.inf)
        means, deviations = zip(*map(self._tail, self._strata), strict=True)
        missing = abs(math.fsum(means)) + FITTED.errors.safety * math.hypot(*deviations)
        errors = {level: self._beyond(level, order) for level, order in self._last_orders()}
        errors[self._strata[0].level] += BOND * self._open_bonds
        alone = {stratum: self._error_of(stratum) for stratum in self._strata}
        for stratum, own in alone.items():
            errors[stratum.level] += missing * own / (sum(alone.values()) or 1) + self._barred(stratum)
        return errors

    def next_batch(self) -> Sample | None:
        is_first, before = not self._ideal.contributions, self._spent
        while growing := self._strata if is_first else self._worst():
            chosen: set[Element] = set()
            for index in range(self._sets.n_vertices) if is_first else ():
                self._admit(Element(self._sets.smallest_holding(index), self._strata[-1].level), chosen)
            for stratum in growing:
                self._take(stratum, chosen, enlarge=not is_first and bool(stratum.draws))
            probes = [probe for stratum in self._strata for probe in self._draw(stratum, chosen)]
            if chosen or any(each not in self._ideal.probed for each in probes):
                self.batch, self.spent = Sample(sorted(chosen, key=self._grid.sort_key), probes), (before, self._spent)
                return self.batch
            if is_first:
                break
        return None

    def _error_of(self, stratum: _Stratum) -> float:
        mean, deviation = self._tail(stratum)
        return abs(mean) + FITTED.errors.safety * deviation

    def _tail(self, stratum: _Stratum) -> tuple[float, float]:
        """The sum of the stratum's terms outside the ideal, and its standard error."""
        terms = [(self._ideal.probed[each] / chance, chance) for each, chance in stratum.probes()]
        return math.fsum(term for term, _ in terms), math.hypot(*(term * (1 - chance) ** 0.5 for term, chance in terms))

    def _last_orders(self) -> Iterable[tuple[Steps, int]]:
        return {stratum.level: stratum.order for stratum in self._strata}.items()

    def _beyond(self, level: Steps, order: int) -> float:
        """All higher orders, from this one's full sum and the size that its terms would have with random signs."""
        if order >= self._sets.n_vertices:
            return 0.0
        (stratum,) = (each for each in self._strata if (each.level, each.order) == (level, order))
        total, squares = self._sums[level, order]
        squares += math.fsum(self._ideal.probed[each] ** 2 / chance for each, chance in stratum.probes())
        return FITTED.errors.next_order * (abs(total + self._tail(stratum)[0]) + math.sqrt(squares))

    def _barred(self, stratum: _Stratum) -> float:
        """The sets that a limit bars count as the probes do, and none cancels."""
        if not stratum.barred:
            return 0.0
        probed = [abs(self._ideal.probed[each]) / chance for each, chance in stratum.probes()]
        if len(probed) >= self._fitted.least_probes / 2:
            return stratum.barred * math.fsum(probed) / len(probed)
        return self._beyond(stratum.level, stratum.order - 1) if stratum.order > 2 else BOND

    def _worst(self) -> list[_Stratum]:
        """The strata with most of the error that work can still take off, new orders among them."""
        errors = {stratum: self._error_of(stratum) for stratum in self._strata if stratum.chances}
        for level, order in self._last_orders():
            if self._has_room(level, order + 1):
                errors[_Stratum(level, order + 1)] = self._beyond(level, order)
        blocked = math.fsum(self.errors().values()) - math.fsum(errors.values())
        if blocked >= self._limits.tolerance > 0 and math.fsum(errors.values()) < FITTED.prices.step * blocked:
            return []
        worst = [each for each, error in errors.items() if 2 * error >= max(errors.values())]
        self._strata += [each for each in worst if not each.draws]
        return worst

    def _has_room(self, level: Steps, order: int) -> bool:
        """Whether most of the likeliest sets of an order may be computed."""
        if order > self._sets.n_vertices:
            return False
        drawn = [*islice(filter(None, self._lottery.draws(order)), self._fitted.least_probes)]
        return 2 * sum(self._seconds(Element(each, level)) < math.inf for each in drawn) > len(drawn)

    def _take(self, stratum: _Stratum, chosen: set[Element], enlarge: bool) -> None:
        """Go on down the ranking: to the end of the terms that no sample may be trusted with, or further."""
        fitted, least = self._fitted, 0
        if enlarge:
            # Against the clock the steps are small, since a sample that is cut short is of no use.
            growth = 2 if self._limits.seconds == math.inf else 1 + FITTED.prices.step
            least = max(
                math.ceil(growth * stratum.taken), stratum.taken + self._sets.n_vertices // 2, fitted.least_probes
            )
        while (found := self._ranking.at(stratum.order, stratum.taken)) and (
            stratum.taken < least or self._shares[stratum.level] * found[0] >= fitted.always_computed
        ):
            stratum.taken += 1
            is_bond = stratum.order == 2 and found[0] > 0.99 * FITTED.coupling.bonded
            if not self._admit(Element(self._sets.closure(found[1]), stratum.level), chosen):
                self._open_bonds += is_bond

    def _admit(self, element: Element, chosen: set[Element]) -> bool:
        """Add an element to `chosen` with all that it lacks below it, unless one of them is barred."""
        if element in chosen or self._ideal.holds(element):
            return True
        if (seconds := self._seconds(element)) == math.inf:
            return False
        if not all(self._admit(lower, chosen) for lower in self._grid.lower_covers(element)):
            return False
        chosen.add(element)
        if element not in self._paid:
            self._spent += seconds
            self._paid.add(element)
        return True

    def _draw(self, stratum: _Stratum, chosen: set[Element]) -> Iterable[Element]:
        """The first draws that lie outside the next ideal. The sequence is fixed, so earlier probes serve again."""
        fitted, known = self._fitted, stratum.chances
        wanted = min(fitted.most_probes, max(fitted.least_probes, round(stratum.taken / 2)))
        stratum.draws, stratum.barred, stratum.chances, seen = 0, 0, {}, {EMPTY}
        # If so few draws are new, the ideal holds nearly all that could be drawn.
        for subset in islice(self._lottery.draws(stratum.order), round(wanted / NEGLIGIBLE**2)):
            stratum.draws += 1
            if subset in seen:
                continue
            seen.add(subset)
            if (element := Element(subset, stratum.level)) in chosen or self._ideal.holds(element):
                continue
            if subset not in self._sets:
                continue
            if element in self._paid or self._admit(element, set()):
                stratum.chances[element] = known.get(element) or self._lottery.chance(subset)
            else:
                stratum.barred += 1
            if len(stratum.chances) == wanted:
                break
        return stratum.chances
