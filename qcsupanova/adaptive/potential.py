"""What growth needs to know about the function that it expands."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qcsupanova.posets.product import Element


class OutOfTime(Exception):
    """Raised by `Potential.evaluate` to end growth at the last whole iteration."""


class Contribution(NamedTuple):
    """What one element adds to the sum, and the norm by which growth judges it."""

    value: float
    norm: float


class Potential(ABC):
    """A value and a cost for each element of a grid."""

    @abstractmethod
    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> Sequence[float]:
        """The values of a batch of elements. Past `deadline`, a `time.monotonic` value, it may give up."""

    @abstractmethod
    def cost(self, element: Element) -> float:
        """The abstract cost of an evaluated element. Zero marks one that tells nothing: the empty set."""

    def contribution(
        self, element: Element, moebius: Mapping[Element, int], values: Mapping[Element, float]
    ) -> Contribution:
        """The Möbius inversion of the values at `element`."""
        value = math.fsum([weight * values[lower] for lower, weight in moebius.items()])
        return Contribution(value, abs(value))

    def allows(self, element: Element) -> bool:
        """Whether `element` may be evaluated. One that may not still counts in the error estimate."""
        return True

    def unseen_error(self, added: Sequence[Element]) -> float:
        """The error that the ideal's own contributions cannot reveal, now that `added` have joined it."""
        return 0.0
