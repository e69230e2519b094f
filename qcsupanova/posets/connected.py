"""The connected subsets of a graph: the axis of BOSSANOVA."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from qcsupanova.posets.subsets import EMPTY, Subset, SubsetPoset, walk_upwards


def boundary(neighbours: Sequence[Iterable[int]], subset: Subset) -> Iterable[int]:
    """The outside vertices next to `subset`. Every vertex is next to the empty set."""
    if not subset:
        return range(len(neighbours))
    return set().union(*(neighbours[vertex] for vertex in subset)) - subset


def is_connected(neighbours: Sequence[Iterable[int]], subset: Iterable[int]) -> bool:
    unreached = set(subset)
    pending = [unreached.pop()] if unreached else []
    while pending and unreached:
        reached = unreached.intersection(neighbours[pending.pop()])
        unreached -= reached
        pending.extend(reached)
    return not unreached


class ConnectedSets(SubsetPoset):
    """The sets that induce a connected subgraph of a connected graph.

    They are closed under intersection only where every cycle of the graph lies in a clique. Elsewhere some
    ideals count a many-body term twice or negatively: see `miscounted`.
    """

    def __init__(self, neighbours: Sequence[Iterable[int]]) -> None:
        super().__init__(len(neighbours))
        self.neighbours = [frozenset(adjacent) for adjacent in neighbours]
        if not is_connected(self.neighbours, range(self.n_vertices)):
            raise ValueError("connected subsets need a connected graph")

    def __contains__(self, subset: Subset) -> bool:
        return is_connected(self.neighbours, subset)

    def upper_covers(self, element: Subset) -> list[Subset]:
        return [element | {vertex} for vertex in boundary(self.neighbours, element)]

    def lower_covers(self, element: Subset) -> list[Subset]:
        return [lower for vertex in element if (lower := element - {vertex}) in self]

    def moebius_vector(self, element: Subset) -> dict[Subset, int]:
        # Above a non-empty set the order is join-distributive: μ is ±1 where `element` is a join of that
        # set's covers, which means that all its other vertices are neighbours of the set, and else 0.
        vector, pending = {element: 1}, [element]
        while pending:
            upper = pending.pop()
            for lower in self.lower_covers(upper):
                if lower not in vector and all(self.neighbours[v] & lower for v in element - lower):
                    vector[lower] = -vector[upper]
                    pending.append(lower)
        if element and (total := sum(vector.values())):
            vector[EMPTY] = -total
        return vector

    def up_to_size(self, max_size: int) -> Iterator[Subset]:
        return walk_upwards(lambda subset: self.upper_covers(subset) if len(subset) < max_size else ())

    def is_intersection_closed(self) -> bool:
        """Whether no ideal can miscount, which holds when each biconnected component of the graph is a clique."""
        import networkx

        graph = networkx.Graph(dict(enumerate(self.neighbours)))
        return all(
            len(block - self.neighbours[vertex]) == 1
            for block in networkx.biconnected_components(graph)
            for vertex in block
        )
