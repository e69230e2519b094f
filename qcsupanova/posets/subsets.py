"""Families of sets of vertices ordered by inclusion, and the family of all of them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from qcsupanova.posets.inclusion_exclusion import Subset, boolean_coefficients

EMPTY: Subset = frozenset()


@dataclass(frozen=True)
class Screen:
    """Which sets are worth listing: those whose vertices are all `near` each other.

    A screen chooses elements only. It changes neither the order nor the Möbius function. Growth also reports
    the rejected sets that are one `linked` vertex away from the ideal, so that an estimate can count them.
    """

    near: Sequence[Subset]
    linked: Sequence[Iterable[int]]

    def passes(self, subset: Subset) -> bool:
        return all(len(subset - self.near[vertex]) <= 1 for vertex in subset)

    def steps(self, subset: Subset) -> set[int]:
        """The vertices that are near all of the non-empty `subset`, or linked to it."""
        first, *others = subset
        steps = set(self.near[first]).intersection(*(self.near[vertex] for vertex in others))
        return steps.union(*(self.linked[vertex] for vertex in subset)) - subset

    def cliques(self, max_size: int) -> Iterator[Subset]:
        """Every non-empty set of at most `max_size` vertices that passes."""

        def extend(clique: Subset, candidates: set[int]) -> Iterator[Subset]:
            for vertex in sorted(candidates):
                yield (larger := clique | {vertex})
                if len(larger) < max_size:
                    yield from extend(larger, {other for other in candidates & self.near[vertex] if other > vertex})

        return extend(EMPTY, set(range(len(self.near))) if max_size else set())


class SubsetPoset(ABC):
    """Some of the subsets of range(n_vertices), the empty and the full one among them, made on demand.

    As they stand, the methods serve a family in which a cover has one vertex more.
    """

    neighbours: Sequence[Subset] = ()
    """A graph in which every element is connected, if known. It keeps the search for covers local."""

    def __init__(self, n_vertices: int, screen: Screen | None = None) -> None:
        self.n_vertices, self.top, self.screen = n_vertices, frozenset(range(n_vertices)), screen

    @abstractmethod
    def __contains__(self, subset: Subset) -> bool: ...

    @abstractmethod
    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        """The non-zero values of μ(lower, element), by `lower`."""

    def coefficients(self, generators: Iterable[Subset]) -> dict[Subset, int]:
        """The non-zero combination coefficients of an ideal, if the family is closed under intersection."""
        return boolean_coefficients(list(generators))

    def closure(self, vertices: Iterable[int]) -> Subset:
        """The `vertices`, with all that they force into a set."""
        return self._hull(EMPTY, vertices, math.inf) or EMPTY

    def smallest_holding(self, vertex: int) -> Subset:
        """The least element that holds `vertex`."""
        return self.closure((vertex,))

    def upper_covers(self, element: Subset) -> list[Subset]:
        hulls = set(self._hulls(element, self._boundary(element), math.inf))
        return [hull for hull in hulls if len(hull) == len(element) + 1 or not any(h < hull for h in hulls)]

    def lower_covers(self, element: Subset) -> list[Subset]:
        return [lower for vertex in element if (lower := element - {vertex}) in self]

    def admissible_covers(
        self, element: Subset, in_ideal: Callable[[Subset], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[Subset, Sequence[Subset]]]:
        """As `Grid.admissible_covers`, at one level."""
        settled = self._settled(in_ideal)
        for vertex in self._steps(element):
            cover = element | {vertex}
            if not in_ideal(cover) and all(settled(low := cover - {other}) or low not in self for other in element):
                yield cover, self.lower_covers(cover)

    def exits(self, element: Subset, bound: Subset) -> set[Subset]:
        """Elements above `element` and not within `bound`, among them every minimal one."""
        return set(self._hulls(element, self.top - bound, math.inf))

    def up_to_size(self, max_size: int) -> Iterator[Subset]:
        """Yield once each element of at most `max_size` vertices that the screen, if any, passes."""
        if self.neighbours:
            yield from reachable(
                [EMPTY], lambda own: self._hulls(own, self._boundary(own), max_size) if len(own) < max_size else ()
            )
        elif self.screen:
            yield EMPTY
            yield from filter(self.__contains__, self.screen.cliques(max_size))
        else:
            for size in range(min(max_size, self.n_vertices) + 1):
                yield from filter(self.__contains__, map(frozenset, combinations(range(self.n_vertices), size)))

    def _boundary(self, element: Subset) -> Iterable[int]:
        """The outside vertices next to `element`. Without a graph all are, and all are next to the empty set."""
        if self.neighbours and element:
            return set().union(*(self.neighbours[vertex] for vertex in element)) - element
        return (vertex for vertex in range(self.n_vertices) if vertex not in element)

    def _steps(self, element: Subset) -> Iterable[int]:
        """The outside vertices that growth tries to add to `element`."""
        return self.screen.steps(element) if self.screen and element else self._boundary(element)

    def _settled(self, in_ideal: Callable[[Subset], bool]) -> Callable[[Subset], bool]:
        """A test for the lower covers that a set need not wait for: members, and those screened out."""
        screen = self.screen
        return (lambda subset: in_ideal(subset) or not screen.passes(subset)) if screen else in_ideal

    def _hulls(self, closed: Subset, vertices: Iterable[int], limit: float) -> Iterator[Subset]:
        for vertex in vertices:
            if hull := self._hull(closed, (vertex,), limit):
                yield hull

    def _hull(self, closed: Subset, vertices: Iterable[int], limit: float) -> Subset | None:
        """The closure of `closed` and further `vertices`, or None once they force more than `limit` in all."""
        return closed.union(vertices)


def reachable(starts: Iterable[Subset], following: Callable[[Subset], Iterable[Subset]]) -> Iterator[Subset]:
    """Yield once each of the `starts`, and each set that repeated use of `following` reaches from them."""
    seen = set(starts)
    pending = list(seen)
    while pending:
        subset = pending.pop()
        yield subset
        for successor in following(subset):
            if successor not in seen:
                seen.add(successor)
                pending.append(successor)


class AllSubsets(SubsetPoset):
    """The Boolean algebra, whose truncations are the many-body expansion.

    >>> axis = AllSubsets(4)
    >>> axis.coefficients(axis.up_to_size(2))[frozenset({0})]
    -2
    """

    def __contains__(self, subset: Subset) -> bool:
        return True

    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        return {
            frozenset(lower): (-1) ** (len(element) - size)
            for size in range(len(element) + 1)
            for lower in combinations(element, size)
        }
