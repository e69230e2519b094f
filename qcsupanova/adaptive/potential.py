"""What growth needs to know about the function that it expands."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qcsupanova.posets import Element, Grid


class Contribution(NamedTuple):
    """What one element adds to its system's sum, and the norm by which growth judges it."""

    value: float
    norm: float


class Potential(ABC):
    """A number and a cost for each element of `grids`, which has one grid for each system.

    The answer is one or more *values*. Each is a weighted sum over the systems, and has a row in `weights`: a reaction
    A + B -> C is ((-1, -1, 1),). `noise` is the uncertainty of each number that cost anything.

    The contributions of all that lies below an `omitted` element are zero, or cancel in every value. They are never
    computed, and are left out of each system's sum. `offsets`, if any, are what each system's sum holds
    besides, whatever the ideal.
    """

    grids: Sequence[Grid]
    weights: Sequence[Sequence[float]] = ((1,),)
    omitted: Sequence[Element] = ()
    offsets: Sequence[float] = ()
    noise = 1e-8

    @property
    def systems(self) -> list[int]:
        """The systems that some value needs."""
        return [system for system, column in enumerate(zip(*self.weights, strict=True)) if any(column)]

    @abstractmethod
    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> Sequence[float]:
        """The numbers of a batch of elements. Past `deadline`, a `time.monotonic` value, it may raise OutOfTime."""

    @abstractmethod
    def cost(self, element: Element) -> float:
        """The abstract cost of an evaluated element. Zero marks one that tells nothing: the empty set."""

    def contribution(self, element: Element, value: float, moebius: Mapping[Element, int]) -> Contribution:
        """Give a norm to `value`, which is the Möbius inversion at `element`."""
        return Contribution(value, abs(value))

    def allows(self, element: Element) -> bool:
        """Whether `element` may be evaluated. One that may not still counts in the error estimate."""
        return True

    def unseen_errors(self, added: Sequence[Element]) -> Sequence[float]:
        """For each system, the error that no contribution can reveal, now that `added` have joined the ideal."""
        return [0.0] * len(self.grids)

    def combine(self, by_system: Sequence[float]) -> list[float]:
        """Each value's weighted sum of one number for each system."""
        return [math.fsum(w * each for w, each in zip(row, by_system, strict=True) if w) for row in self.weights]

    def sort_key(self, element: Element) -> Any:
        return self.grids[element.system].sort_key(element), element.system
