"""Families of sets of vertices ordered by inclusion, and the family of all of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from qcsupanova.posets.base import Poset
from qcsupanova.posets.inclusion_exclusion import boolean_coefficients

Subset = frozenset[int]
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
        """Yield every non-empty set of at most `max_size` vertices that passes."""

        def extend(clique: Subset, candidates: list[int]) -> Iterator[Subset]:
            for position, vertex in enumerate(candidates):
                larger = clique | {vertex}
                yield larger
                if len(larger) < max_size:
                    near = self.near[vertex]
                    yield from extend(larger, [v for v in candidates[position + 1 :] if v in near])

        for vertex, near in enumerate(self.near if max_size else ()):
            yield frozenset((vertex,))
            if max_size > 1:
                yield from extend(frozenset((vertex,)), sorted(v for v in near if v > vertex))


class SubsetPoset(Poset[Subset]):
    """Some of the subsets of range(n_vertices), the empty and the full one among them."""

    screen: Screen | None = None

    def __init__(self, n_vertices: int) -> None:
        self.n_vertices = n_vertices

    @abstractmethod
    def __contains__(self, subset: Subset) -> bool: ...

    @property
    def bottom(self) -> Subset:
        return EMPTY

    @property
    def top(self) -> Subset:
        return frozenset(range(self.n_vertices))

    def leq(self, lower: Subset, upper: Subset) -> bool:
        return lower <= upper

    def height(self, element: Subset) -> int:
        return len(element)

    def sort_key(self, element: Subset) -> tuple[int, ...]:
        return (len(element), *sorted(element))

    def smallest_holding(self, vertex: int) -> Subset:
        """The least element that holds `vertex`."""
        return frozenset((vertex,))

    def up_to_size(self, max_size: int) -> Iterator[Subset]:
        """Yield once each element of at most `max_size` vertices that the screen, if any, passes."""
        yield EMPTY
        if self.screen:
            yield from filter(self.__contains__, self.screen.cliques(max_size))
            return
        for size in range(1, min(max_size, self.n_vertices) + 1):
            yield from filter(self.__contains__, map(frozenset, combinations(range(self.n_vertices), size)))

    def _steps(self, element: Subset) -> Iterable[int]:
        """The outside vertices that growth tries to add to `element`."""
        if self.screen and element:
            return self.screen.steps(element)
        return (vertex for vertex in range(self.n_vertices) if vertex not in element)

    def _settled(self, in_ideal: Callable[[Subset], bool]) -> Callable[[Subset], bool]:
        """A test for the lower covers that a set need not wait for: members, and those screened out."""
        screen = self.screen
        return (lambda subset: in_ideal(subset) or not screen.passes(subset)) if screen else in_ideal


def walk_upwards(larger: Callable[[Subset], Iterable[Subset]]) -> Iterator[Subset]:
    """Yield once each set that repeated use of `larger` reaches from the empty set."""
    seen, pending = {EMPTY}, [EMPTY]
    while pending:
        subset = pending.pop()
        yield subset
        for successor in larger(subset):
            if successor not in seen:
                seen.add(successor)
                pending.append(successor)


class AllSubsets(SubsetPoset):
    """The Boolean algebra, whose truncations are the many-body expansion.

    >>> axis = AllSubsets(4)
    >>> axis.coefficients(axis.up_to_size(2))[frozenset({0})]
    -2
    """

    def __init__(self, n_vertices: int, screen: Screen | None = None) -> None:
        super().__init__(n_vertices)
        self.screen = screen

    def __contains__(self, subset: Subset) -> bool:
        return True

    def closure(self, vertices: Iterable[int]) -> Subset:
        return frozenset(vertices)

    def upper_covers(self, element: Subset) -> list[Subset]:
        return [element | {vertex} for vertex in range(self.n_vertices) if vertex not in element]

    def lower_covers(self, element: Subset) -> list[Subset]:
        return [element - {vertex} for vertex in element]

    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        return {
            frozenset(lower): (-1) ** (len(element) - size)
            for size in range(len(element) + 1)
            for lower in combinations(element, size)
        }

    def coefficients(self, generators: Iterable[Subset]) -> dict[Subset, int]:
        return boolean_coefficients(list(generators))

    def admissible_covers(
        self, element: Subset, in_ideal: Callable[[Subset], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[Subset, Sequence[Subset]]]:
        settled = self._settled(in_ideal)
        for vertex in self._steps(element):
            cover = element | {vertex}
            if not in_ideal(cover) and all(settled(cover - {other}) for other in element):
                yield cover, self.lower_covers(cover)

    def exits(self, element: Subset, bound: Subset) -> set[Subset]:
        return {element | {vertex} for vertex in self.top - bound}
