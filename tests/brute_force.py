"""Order theory straight from the definitions, sharing no code with the package."""

from functools import cache
from itertools import combinations, product

import networkx
from hypothesis import strategies

from qcsupanova.posets import AllSubsets, Element, Grid
from qcsupanova.posets.closure import CapSafeSets
from qcsupanova.posets.connected import ConnectedSets
from qcsupanova.posets.convex import ConvexSets


def powerset(n):
    return [frozenset(c) for size in range(n + 1) for c in combinations(range(n), size)]


def is_connected(graph, subset):
    return not subset or networkx.is_connected(graph.subgraph(subset))


def is_convex(graph, subset):
    paths = (p for a, b in combinations(subset, 2) for p in networkx.all_shortest_paths(graph, a, b))
    return all(set(path) <= subset for path in paths)


def is_cap_safe(sites, subset):
    return all(owner in subset or sum(v in subset for v in attached) < 2 for owner, attached in sites)


class Listed:
    """A poset that is listed whole."""

    def __init__(self, elements, leq=lambda a, b: a <= b):
        self.elements, self.leq = list(elements), leq
        self.below = {b: {a for a in self.elements if a != b and leq(a, b)} for b in self.elements}
        self.moebius = cache(self._moebius)
        self.lower_covers = cache(self._lower_covers)

    def _moebius(self, a, b):
        if a == b or not self.leq(a, b):
            return int(a == b)
        return -sum(self.moebius(a, c) for c in self.below[b] if self.leq(a, c))

    def _lower_covers(self, b):
        return self.below[b].difference(*(self.below[c] for c in self.below[b]))

    def upper_covers(self, a):
        return {b for b in self.elements if a in self.lower_covers(b)}

    def ideal(self, generators):
        return set(generators).union(*(self.below[g] for g in generators))

    def minimal_outside(self, ideal):
        return {b for b in self.elements if b not in ideal and self.below[b] <= ideal}

    def coefficients(self, ideal):
        sums = {a: sum(self.moebius(a, b) for b in ideal) for a in ideal}
        return {a: value for a, value in sums.items() if value}

    def times_chains(self, *lengths):
        return Listed(
            product(self.elements, *map(range, lengths)),
            lambda a, b: all(x <= y for x, y in zip(a, b, strict=True)),
        )


def adjacency(graph):
    return [sorted(graph[v]) for v in range(len(graph))]


@strategies.composite
def connected_graphs(draw, max_vertices=7):
    n = draw(strategies.integers(1, max_vertices))
    vertex = strategies.integers(0, n - 1)
    graph = networkx.cycle_graph(n) if n > 2 and draw(strategies.booleans()) else networkx.empty_graph(n)
    if not graph.edges:
        graph.add_edges_from((v, draw(strategies.integers(0, v - 1))) for v in range(1, n))
    extra = draw(strategies.lists(strategies.tuples(vertex, vertex), max_size=4))
    graph.add_edges_from((a, b) for a, b in extra if a != b)
    return graph


@strategies.composite
def subset_axes(draw, max_vertices=7):
    """One of the package's subset axes, with the same poset listed from its definition."""
    graph = draw(connected_graphs(max_vertices))
    n, neighbours = len(graph), adjacency(graph)
    vertex = strategies.integers(0, n - 1)
    sites = draw(strategies.lists(strategies.tuples(vertex, strategies.lists(vertex, max_size=3)), max_size=n))
    axis, belongs = draw(
        strategies.sampled_from(
            [
                (ConvexSets(neighbours), lambda s: is_convex(graph, s)),
                (CapSafeSets(n, sites), lambda s: is_cap_safe(sites, s)),
                (
                    ConvexSets(neighbours, also=CapSafeSets(n, sites)),
                    lambda s: is_convex(graph, s) and is_cap_safe(sites, s),
                ),
                (ConnectedSets(neighbours), lambda s: is_connected(graph, s)),
                (AllSubsets(n), lambda s: True),
            ]
        )
    )
    return axis, Listed(filter(belongs, powerset(n)))


@strategies.composite
def element_grids(draw, system=0, max_vertices=4, max_chains=2):
    """The grid of one system, with the same poset listed from its definition."""
    axis, subsets = draw(subset_axes(max_vertices))
    lengths = draw(strategies.lists(strategies.integers(1, 3), max_size=max_chains))
    listed = subsets.times_chains(*lengths)
    elements = [Element(each[0], each[1:], system) for each in listed.elements]
    grid = Grid(axis, tuple(length - 1 for length in lengths), system)
    return grid, Listed(elements, lambda a, b: listed.leq((a.fragments, *a.level), (b.fragments, *b.level)))
