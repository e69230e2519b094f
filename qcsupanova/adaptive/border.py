"""The minimal elements outside a growing ideal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element


class Border:
    """The elements that could join an ideal next. `lower_covers` holds each of them, with its lower covers."""

    def __init__(self, grid: Product, ideal: GrowingIdeal, seed: Sequence[Element]) -> None:
        self._grid, self._ideal = grid, ideal
        self._searched_exhaustively = 0
        self._one_copy: dict[Element, Element] = {}  # a protein's border names each member hundreds of times
        self.lower_covers: dict[Element, list[Element]] = {element: [] for element in grid.minimal_outside(seed)}

    def advance(self, elements: Sequence[Element], deadline: float | None) -> list[Element]:
        """Move some of the border into the ideal, and return what borders it anew."""
        self._ideal.add({element: self.lower_covers[element] for element in elements}, deadline)
        for element in elements:
            del self.lower_covers[element]
        return self._search_above(elements, exhaustive=False)

    def complete(self) -> list[Element]:
        """Find the very large covers that `advance` may pass over."""
        members = list(self._ideal.contributions)[self._searched_exhaustively :]
        self._searched_exhaustively += len(members)
        return self._search_above(members, exhaustive=True)

    def _search_above(self, elements: Iterable[Element], *, exhaustive: bool) -> list[Element]:
        found = []
        for element in elements:
            for cover, lowers in self._grid.admissible_covers(element, self._ideal.holds, exhaustive=exhaustive):
                if cover not in self.lower_covers:
                    self.lower_covers[cover] = [self._one_copy.setdefault(lower, lower) for lower in lowers]
                    found.append(cover)
        return found
