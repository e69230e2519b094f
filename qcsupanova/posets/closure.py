"""Closure systems in which a pair of vertices forces others into a set.

Their closed sets are closed under intersection, so every ideal is combination-consistent.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations, combinations_with_replacement

from qcsupanova.posets.inclusion_exclusion import Subset, add_weighted
from qcsupanova.posets.subsets import EMPTY, Screen, SubsetPoset

# In a large graph one added vertex can force thousands of others. Such a hull is all but never admissible,
# so growth abandons it early unless it is asked to be exhaustive.
_SMALL_GRAPH = 64
_HULL_MARGIN = 8


class ClosureSystem(SubsetPoset):
    """The sets that hold `forced_by(a, b)` for all their vertices a and b."""

    def __init__(self, n_vertices: int) -> None:
        super().__init__(n_vertices)
        # What one vertex forces together with each other one, found on first use.
        self._rows = [cache(partial(self.forced_by, vertex)) for vertex in range(n_vertices)]
        self._obstacles: dict[Subset, Subset] = {}

    @abstractmethod
    def forced_by(self, first: int, second: int) -> tuple[int, ...]:
        """The other vertices that a closed set with these two must hold. The two may be the same."""

    def __contains__(self, subset: Subset) -> bool:
        return self._inner(subset) <= subset

    def lower_covers(self, element: Subset) -> list[Subset]:
        return self._lower_covers_within(element, self._inner(element), lambda _: True) or []

    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        # The crosscut theorem: inclusion and exclusion over the lower covers.
        vector = {element: 1}
        for lower in self.lower_covers(element):
            meets: dict[Subset, int] = defaultdict(int)
            for subset, value in vector.items():
                meets[subset & lower] += value
            add_weighted(vector, meets, -1)
        return vector

    def admissible_covers(
        self, element: Subset, in_ideal: Callable[[Subset], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[Subset, Sequence[Subset]]]:
        small = exhaustive or self.n_vertices <= _SMALL_GRAPH
        limit = math.inf if small else 2 * len(element) + _HULL_MARGIN
        settled = self._settled(in_ideal)
        inner = self._inner(element)
        jumps: set[Subset] = set()
        for vertex in self._steps(element):
            row = self._rows[vertex]
            forced = set(row(vertex)).union(*map(row, element))
            cover = element | {vertex}
            if forced <= cover:
                if not in_ideal(cover) and (lowers := self._lower_covers_within(cover, inner | forced, settled)):
                    yield cover, lowers
            elif hull := self._jump(element, vertex, limit, settled):
                jumps.add(hull)
        for hull in jumps:
            obstacle = self._obstacles.get(hull)
            if not in_ideal(hull) and (obstacle is None or settled(obstacle)):
                lowers = self._lower_covers_within(hull, self._inner(hull), self._noting_obstacles(hull, settled))
                if lowers and element in lowers:
                    yield hull, lowers

    def _jump(self, element: Subset, vertex: int, limit: float, settled: Callable[[Subset], bool]) -> Subset | None:
        """The hull of `element` and `vertex`, or None if a smaller hull already shows it to be inadmissible."""
        row = self._rows[vertex]
        for other in element:
            if not element.issuperset(row(other)):
                pair = self._hull(EMPTY, (other, vertex), limit)
                if pair is None or element <= pair:
                    return pair
                if not settled(pair):
                    return None
        return self._hull(element, (vertex,), limit)

    def _noting_obstacles(self, hull: Subset, settled: Callable[[Subset], bool]) -> Callable[[Subset], bool]:
        """Remember which set keeps a hull waiting, since each of the hull's subsets will ask again."""

        def check(subset: Subset) -> bool:
            if not (found := settled(subset)):
                self._obstacles[hull] = subset
            return found

        return check

    def _hull(self, closed: Subset, vertices: Iterable[int], limit: float) -> Subset | None:
        done, pending = list(closed), list(vertices)
        members = {*closed, *pending}
        for vertex in pending:
            done.append(vertex)
            row = self._rows[vertex]
            for other in done:
                for forced in row(other):
                    if forced not in members:
                        members.add(forced)
                        pending.append(forced)
            if len(members) > limit:
                return None
        return frozenset(members)

    def _inner(self, subset: Subset) -> set[int]:
        """All that the vertices of `subset` force."""
        rows = self._rows
        return set().union(*[rows[first](second) for first, second in combinations_with_replacement(subset, 2)])

    def _lower_covers_within(
        self, element: Subset, inner: set[int], wanted: Callable[[Subset], bool]
    ) -> list[Subset] | None:
        """The lower covers of `element`, or None as soon as a closed set below it is not `wanted`."""
        extremes = element - inner
        covers = []
        for vertex in extremes:
            covers.append(element - {vertex})
            if not wanted(covers[-1]):
                return None
        # Any other cover holds all the extreme vertices. A ring has none, and only covers of this kind.
        base = element if extremes == element else self.closure(extremes)
        if base == element:
            return covers
        seen, pending = {base}, [base]
        while pending:
            subset = pending.pop()
            if not wanted(subset):
                return None
            larger = set(self._hulls(subset, element - subset, len(element) - 1))
            if not larger:
                covers.append(subset)
            pending.extend(larger - seen)
            seen |= larger
        return covers


class CapSafeSets(ClosureSystem):
    """The sets to which no outside site is attached twice, so that no two caps stand for one site.

    `sites` gives, for each site, the vertex that owns it and the vertices that it is attached to, with one
    entry per attachment.

    >>> path = CapSafeSets(3, [(1, [0, 2])])
    >>> sorted(path.closure([0, 2]))
    [0, 1, 2]
    """

    def __init__(
        self, n_vertices: int, sites: Iterable[tuple[int, Sequence[int]]], screen: Screen | None = None
    ) -> None:
        super().__init__(n_vertices)
        forced: list[dict[int, set[int]]] = [defaultdict(set) for _ in range(n_vertices)]
        for owner, attached in sites:
            for first, second in combinations([vertex for vertex in attached if vertex != owner], 2):
                forced[first][second].add(owner)
                forced[second][first].add(owner)
        self._forced = [{other: tuple(owners) for other, owners in row.items()} for row in forced]
        if screen:
            # Two vertices that force a third are no element by themselves, so the screen cannot reject them.
            near = [others.union(row) - {v} for v, (others, row) in enumerate(zip(screen.near, forced, strict=True))]
            self.screen = Screen(near, screen.linked)

    def partners(self, vertex: int) -> Iterable[int]:
        """The vertices with which this one forces others."""
        return self._forced[vertex].keys()

    def forced_by(self, first: int, second: int) -> tuple[int, ...]:
        return self._forced[first].get(second, ())
