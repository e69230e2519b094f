"""The connected subsets of a graph: the axis of BOSSANOVA."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qcsupanova.posets.inclusion_exclusion import Subset, add_weighted
from qcsupanova.posets.subsets import EMPTY, SubsetPoset, reachable


class ConnectedSets(SubsetPoset):
    """The sets that induce a connected subgraph of a connected graph.

    They are closed under intersection only where every cycle of the graph lies in a clique. Elsewhere some
    ideals count a many-body term twice or negatively.
    """

    def __init__(self, neighbours: Sequence[Iterable[int]]) -> None:
        super().__init__(len(neighbours))
        self.neighbours = [frozenset(adjacent) for adjacent in neighbours]

    def __contains__(self, subset: Subset) -> bool:
        unreached = set(subset)
        pending = [unreached.pop()] if unreached else []
        while pending and unreached:
            reached = unreached.intersection(self.neighbours[pending.pop()])
            unreached -= reached
            pending.extend(reached)
        return not unreached

    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        # Above a non-empty set the order is join-distributive: μ is ±1 where `element` is a join of that
        # set's covers, which means that all its other vertices are neighbours of the set, and else 0.
        def lowers(upper: Subset) -> list[Subset]:
            return [own for own in self.lower_covers(upper) if all(self.neighbours[v] & own for v in element - own)]

        vector = {lower: (-1) ** (len(element) - len(lower)) for lower in reachable([element], lowers)}
        if element and (total := sum(vector.values())):
            vector[EMPTY] = -total
        return vector

    def coefficients(self, generators: Iterable[Subset]) -> dict[Subset, int]:
        total: dict[Subset, int] = {}
        for element in reachable(generators, self.lower_covers):
            add_weighted(total, self.moebius_vector(element))
        return total

    def exits(self, element: Subset, bound: Subset) -> set[Subset]:
        above = reachable([element], lambda own: self.upper_covers(own) if own <= bound else ())
        return {own for own in above if not own <= bound}

    def is_intersection_closed(self) -> bool:
        """Whether no ideal can miscount, which holds when each biconnected component of the graph is a clique."""
        import networkx

        graph = networkx.Graph(dict(enumerate(self.neighbours)))
        return all(
            len(block - self.neighbours[vertex]) == 1
            for block in networkx.biconnected_components(graph)
            for vertex in block
        )
