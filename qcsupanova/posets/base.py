"""What every axis provides, and all that follows from its covers alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, Generic, TypeVar

T = TypeVar("T", bound=Hashable)


def add_weighted(total: dict[T, int], weights: Mapping[T, int], factor: int = 1) -> None:
    """Add `factor * weights` to the sparse vector `total`, which never holds a zero."""
    for element, weight in weights.items():
        updated = total.get(element, 0) + factor * weight
        if updated:
            total[element] = updated
        else:
            total.pop(element, None)


class Poset(ABC, Generic[T]):
    """A finite poset with a least and a greatest element, whose elements are made on demand.

    A subclass gives the order and the covers. The other methods are correct for any poset, and subclasses
    replace them where a closed form is known.
    """

    @property
    @abstractmethod
    def bottom(self) -> T: ...

    @property
    @abstractmethod
    def top(self) -> T: ...

    @abstractmethod
    def leq(self, lower: T, upper: T) -> bool: ...

    @abstractmethod
    def upper_covers(self, element: T) -> Sequence[T]: ...

    @abstractmethod
    def lower_covers(self, element: T) -> Sequence[T]: ...

    @abstractmethod
    def height(self, element: T) -> int:
        """A measure of size that is 0 at the bottom and grows strictly along the order."""

    def sort_key(self, element: T) -> Any:
        """A key for a total order that extends the partial one. It breaks every tie."""
        return (self.height(element), element)

    def order_ideal(self, generators: Iterable[T]) -> set[T]:
        """List every element that lies below or at one of `generators`."""
        ideal = set(generators)
        pending = list(ideal)
        while pending:
            for lower in self.lower_covers(pending.pop()):
                if lower not in ideal:
                    ideal.add(lower)
                    pending.append(lower)
        return ideal

    def moebius_vector(self, element: T) -> dict[T, int]:
        """The non-zero values of μ(lower, element), by `lower`."""
        vector = {element: 1}
        for lower in sorted(self.order_ideal([element]) - {element}, key=self.height, reverse=True):
            value = -sum(weight for upper, weight in vector.items() if self.leq(lower, upper))
            if value:
                vector[lower] = value
        return vector

    def coefficients(self, generators: Iterable[T]) -> dict[T, int]:
        """The non-zero combination coefficients of the ideal that `generators` generate.

        The coefficient of s is the sum of μ(s, t) over the ideal's elements t. The generators need not be
        an antichain.
        """
        total: dict[T, int] = {}
        for element in self.order_ideal(generators):
            add_weighted(total, self.moebius_vector(element))
        return total

    def admissible_covers(
        self, element: T, in_ideal: Callable[[T], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[T, Sequence[T]]]:
        """Yield each upper cover that could join the ideal next, with its lower covers.

        A cover is admissible when it is outside the ideal and all its lower covers are inside. An axis may
        pass over covers that are far larger than `element` unless `exhaustive` is set.
        """
        for cover in self.upper_covers(element):
            if not in_ideal(cover):
                lowers = self.lower_covers(cover)
                if all(map(in_ideal, lowers)):
                    yield cover, lowers

    def exits(self, element: T, bound: T) -> set[T]:
        """Elements above `element` and not below `bound`, among them every minimal one."""
        inside, outside = {element}, set()
        pending = [element]
        while pending:
            for cover in self.upper_covers(pending.pop()):
                if not self.leq(cover, bound):
                    outside.add(cover)
                elif cover not in inside:
                    inside.add(cover)
                    pending.append(cover)
        return outside

    def minimal_outside(self, generators: Sequence[T]) -> list[T]:
        """The minimal elements outside the ideal of `generators`, found without listing that ideal."""
        candidates = {self.bottom}
        for bound in generators:
            swallowed = {element for element in candidates if self.leq(element, bound)}
            candidates -= swallowed
            exits = {outside for element in swallowed for outside in self.exits(element, bound)}
            for height, peers in groupby(sorted(exits, key=self.height), key=self.height):
                lower = [other for other in candidates if self.height(other) < height]
                candidates.update(outside for outside in peers if not any(self.leq(each, outside) for each in lower))
        return sorted(candidates, key=self.sort_key)
