"""The growing ideal, with the paper's running quantities."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from qcsupanova.adaptive.exact_sum import ExactSum
from qcsupanova.adaptive.potential import Contribution, Potential
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element


class GrowingIdeal:
    """An order ideal: all that lies below a `seed`, and the elements grown on top of that.

    Each update costs time in proportion to the new element's Möbius tensor, whatever the ideal's size.
    """

    def __init__(self, grid: Product, potential: Potential, seed: Sequence[Element]) -> None:
        self._grid, self._potential, self._seed = grid, potential, seed
        self._values: dict[Element, float] = {}
        self._free: set[Element] = set()
        self._antichain: set[Element] = set()
        self.contributions: dict[Element, Contribution] = {}
        self.coefficients: dict[Element, int] = {}
        self.value, self.indicator, self.cost = ExactSum(), ExactSum(), ExactSum()
        self._squared_coefficients = 0
        # Membership is the innermost test of all growth, so without a seed it is the bare dictionary's.
        self.holds = self._holds_with_seed if seed else self.contributions.__contains__
        if seed:
            seeded = grid.coefficients(seed)
            self._evaluate(set(seeded), None)
            self._accumulate(seeded)
            for element, coefficient in seeded.items():
                self.value.add(self._values[element], coefficient)

    def uncertainty(self, per_element: float) -> float:
        """The propagated uncertainty of the sum, if each value that cost anything is uncertain by `per_element`."""
        return per_element * math.sqrt(self._squared_coefficients)

    def add(self, lower_covers: Mapping[Element, Sequence[Element]], deadline: float | None) -> None:
        """Adjoin admissible elements, given with their lower covers. If evaluation fails nothing changes."""
        tensors = {element: self._grid.moebius_vector(element) for element in lower_covers}
        self._evaluate(set().union(*tensors.values()), deadline)
        for element, tensor in tensors.items():
            contribution = self._potential.contribution(element, tensor, self._values)
            self.contributions[element] = contribution
            self._accumulate(tensor)
            self.value.add(contribution.value)
            self.indicator.add(contribution.value)
            self._antichain.add(element)
            for covered in self._antichain.intersection(lower_covers[element]):
                self._antichain.remove(covered)
                self.indicator.add(self.contributions[covered].value, -1)

    def _holds_with_seed(self, element: Element) -> bool:
        return element in self.contributions or any(self._grid.leq(element, top) for top in self._seed)

    def _evaluate(self, elements: set[Element], deadline: float | None) -> None:
        missing = sorted((e for e in elements if e not in self._values), key=self._grid.sort_key)
        self._values.update(zip(missing, self._potential.evaluate(missing, deadline), strict=True))
        for element in missing:
            if cost := self._potential.cost(element):
                self.cost.add(cost)
            else:
                self._free.add(element)

    def _accumulate(self, tensor: Mapping[Element, int]) -> None:
        for element, weight in tensor.items():
            before = self.coefficients.pop(element, 0)
            if after := before + weight:
                self.coefficients[element] = after
            if element not in self._free:
                self._squared_coefficients += after * after - before * before
