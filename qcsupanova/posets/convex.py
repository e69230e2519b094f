"""Geodesic convexity: the axis of convex SUPANOVA."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qcsupanova.posets.closure import ClosureSystem


class ConvexSets(ClosureSystem):
    """The sets that hold every shortest path between their vertices in a connected graph, and are closed in `also`.

    Distances are found on demand by growing a ball around a vertex, so the work depends on how far apart two
    vertices are and not on the size of the graph.

    >>> ring = ConvexSets([[(v - 1) % 6, (v + 1) % 6] for v in range(6)])
    >>> sorted(map(len, ring.lower_covers(ring.top)))
    [3, 3, 3, 3, 3, 3]
    """

    def __init__(self, neighbours: Sequence[Iterable[int]], also: ClosureSystem | None = None) -> None:
        super().__init__(len(neighbours))
        self.neighbours, self._also = [frozenset(adjacent) for adjacent in neighbours], also
        self._shells = [[frozenset((vertex,))] for vertex in range(self.n_vertices)]

    def _shell(self, centre: int, radius: int) -> frozenset[int]:
        """The vertices at exactly `radius` edges from `centre`."""
        shells = self._shells[centre]
        while len(shells) <= radius:
            reached = frozenset().union(*(self.neighbours[vertex] for vertex in shells[-1]))
            shells.append(reached.difference(*shells[-2:]))
        return shells[radius]

    def forced_by(self, first: int, second: int) -> tuple[int, ...]:
        forced = self._also.forced_by(first, second) if self._also else ()
        if first == second or second in self.neighbours[first]:
            return forced
        # Grow both balls until they touch, then walk back from the middle to each end.
        distance = 2
        while not (middle := self._shell(first, distance // 2) & self._shell(second, distance - distance // 2)):
            distance += 1
        between = set(middle)
        for end, radius in ((first, distance // 2), (second, distance - distance // 2)):
            reached = middle
            for shell in reversed(self._shells[end][1:radius]):
                reached = frozenset().union(*(self.neighbours[vertex] & shell for vertex in reached))
                between |= reached
        return (*between - {first, second}, *forced)
