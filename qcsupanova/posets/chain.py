"""A totally ordered axis, such as methods or basis sets from low to high."""

from __future__ import annotations

from qcsupanova.posets.base import Poset


class Chain(Poset[int]):
    """The integers 0 < 1 < ... < length - 1.

    >>> Chain(4).moebius_vector(2)
    {2: 1, 1: -1}
    """

    def __init__(self, length: int) -> None:
        if length < 1:
            raise ValueError(f"a chain needs at least one element, not {length}")
        self.length = length

    @property
    def bottom(self) -> int:
        return 0

    @property
    def top(self) -> int:
        return self.length - 1

    def leq(self, lower: int, upper: int) -> bool:
        return lower <= upper

    def upper_covers(self, element: int) -> list[int]:
        return [element + 1] if element + 1 < self.length else []

    def lower_covers(self, element: int) -> list[int]:
        return [element - 1] if element else []

    def height(self, element: int) -> int:
        return element

    def moebius_vector(self, element: int) -> dict[int, int]:
        return {element: 1, element - 1: -1} if element else {0: 1}
