"""The growing ideal, with its border and the paper's running quantities."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.adaptive.potential import Contribution, Potential
from qcsupanova.posets import Element


class GrowingIdeal:
    """An order ideal of each of a potential's grids: all that lies below `base`, and what has grown on top of that.

    `border` holds the minimal elements outside it, each with its lower covers. The base's members have no
    `contributions`, and are evaluated only where a sum needs them; `base_values` has each system's sum of them, under
    its last generator. An update costs time in proportion to the new element's Möbius tensor, whatever the size.
    """

    def __init__(
        self,
        potential: Potential,
        base: Sequence[Element] = (),
        earlier: GrowingIdeal | None = None,
        deadline: float | None = None,
        *,
        lists_border: bool = True,
    ) -> None:
        """What an `earlier` ideal of the same potential has evaluated is not paid for again."""
        self.potential, self._grids, self.lists_border = potential, potential.grids, lists_border
        self.probed: dict[Element, float] = {}  # contributions that were found for a sample
        self.base = [[each for each in base if each.system == system] for system in range(len(self._grids))]
        self.contributions: dict[Element, Contribution] = {}
        self.coefficients: dict[Element, int] = {}
        self.border: dict[Element, list[Element]] = {}
        self.cost: ExactSum = earlier.cost if earlier else ExactSum()
        self._totals, self._indicators = ([ExactSum() for _ in self._grids] for _ in range(2))
        for total, offset in zip(self._totals, potential.offsets, strict=False):
            total.add(offset)
        self._squared_coefficients = [0] * len(self._grids)
        self._values: dict[Element, float] = earlier._values if earlier else {}
        self._free: set[Element] = earlier._free if earlier else set()
        self._antichain: set[Element] = set()
        self._one_copy: dict[Element, Element] = {}  # a protein's border names each member hundreds of times
        self._searched_exhaustively = 0
        # Membership is the innermost test of all growth, so without a base it is the bare dictionary's.
        self.holds = self._holds_with_base if base or potential.omitted else self.contributions.__contains__
        self._given: dict[tuple[int, int | None], list[Element]] = defaultdict(list)
        for element in (*base, *potential.omitted):
            for fragment in (None, *element.fragments):
                self._given[element.system, fragment].append(element)
        sums = {own[-1]: grid.coefficients(own) for grid, own in zip(self._grids, self.base, strict=True) if own}
        self._evaluate(set().union(*sums.values()), deadline)
        for coefficients in sums.values():
            self._accumulate(coefficients)
        self.base_values = {last: self._sum(coefficients) for last, coefficients in sums.items()}
        for last, value in self.base_values.items():
            self._totals[last.system].add(value)
        if earlier:
            self._keep_retired_sums(earlier)
        for system in potential.systems if lists_border else ():
            self.border |= {element: [] for element in self._grids[system].minimal_outside(self._given[system, None])}

    @property
    def is_complete(self) -> bool:
        return all(self.holds(self._grids[system].top) for system in self.potential.systems)

    @property
    def values(self) -> list[float]:
        return self.potential.combine([*map(float, self._totals)])

    @property
    def indicators(self) -> list[float]:
        return self.potential.combine([*map(float, self._indicators)])

    @property
    def uncertainties(self) -> list[float]:
        """The potential's noise, propagated through the sum of each value."""
        squares, noise = self._squared_coefficients, self.potential.noise
        rows = self.potential.weights
        return [noise * math.sqrt(sum(w * w * each for w, each in zip(row, squares, strict=True))) for row in rows]

    def add(self, elements: Sequence[Element], deadline: float | None, probes: Sequence[Element] = ()) -> list[Element]:
        """Adjoin elements of the border, and return what borders the ideal anew.

        `probes` are evaluated in the same batch. If evaluation fails nothing changes.
        """
        tensors = {each: self._grids[each.system].moebius_vector(each) for each in elements}
        if set(elements) == {self._grids[system].top for system in self.potential.systems}:
            tensors = {top: self._leaving_only(top) for top in elements}  # this takes in what was omitted too
        probing = {each: self._grids[each.system].moebius_vector(each) for each in probes if each not in self.probed}
        self._evaluate(set().union(*tensors.values(), *probing.values()), deadline)
        self.probed |= {element: self._sum(tensor) for element, tensor in probing.items()}
        for element, tensor in tensors.items():
            value = self._sum(tensor)
            contribution = self.potential.contribution(element, value, tensor)
            below = self.border.pop(element) if self.lists_border else [each for each in tensor if each != element]
            self._accumulate(tensor)
            self._totals[element.system].add(value)
            self._indicators[element.system].add(contribution.value)
            for covered in self._antichain.intersection(below):
                self._antichain.remove(covered)
                self._indicators[element.system].add(self.contributions[covered].value, -1)
            self._antichain.add(element)
            self.contributions[element] = contribution
        return self._search_above(elements, exhaustive=False) if self.lists_border else []

    def complete_border(self) -> list[Element]:
        """Find the very large covers that `add` may pass over."""
        members = list(self.contributions)[self._searched_exhaustively :]
        self._searched_exhaustively += len(members)
        return self._search_above(members, exhaustive=True)

    def _keep_retired_sums(self, earlier: GrowingIdeal) -> None:
        for system in set(range(len(self._grids))).difference(self.potential.systems):
            self._accumulate({each: value for each, value in earlier.coefficients.items() if each.system == system})
            self._totals[system] = earlier._totals[system]

    def _leaving_only(self, top: Element) -> dict[Element, int]:
        """The change of a system's coefficients that leaves its top alone."""
        change = {each: -value for each, value in self.coefficients.items() if each.system == top.system}
        return change | {top: 1 + change.get(top, 0)}

    def _search_above(self, elements: Iterable[Element], *, exhaustive: bool) -> list[Element]:
        found = []
        for each in elements:
            for cover, lowers in self._grids[each.system].admissible_covers(each, self.holds, exhaustive=exhaustive):
                if cover not in self.border:
                    self.border[cover] = [self._one_copy.setdefault(lower, lower) for lower in lowers]
                    found.append(cover)
        return found

    def _holds_with_base(self, element: Element) -> bool:
        if element in self.contributions:
            return True
        leq = self._grids[element.system].leq
        return any(leq(element, top) for top in self._given[element.system, next(iter(element.fragments), None)])

    def _evaluate(self, elements: set[Element], deadline: float | None) -> None:
        if missing := sorted((each for each in elements if each not in self._values), key=self.potential.sort_key):
            self._values.update(zip(missing, self.potential.evaluate(missing, deadline), strict=True))
        for element in missing:
            if cost := self.potential.cost(element):
                self.cost.add(cost)
            else:
                self._free.add(element)

    def _sum(self, tensor: Mapping[Element, int]) -> float:
        return math.fsum([weight * self._values[element] for element, weight in tensor.items()])

    def _accumulate(self, tensor: Mapping[Element, int]) -> None:
        for element, weight in tensor.items():
            before = self.coefficients.pop(element, 0)
            if after := before + weight:
                self.coefficients[element] = after
            if element not in self._free:
                self._squared_coefficients[element.system] += after * after - before * before
