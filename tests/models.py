"""Potentials with no chemistry in them."""

import networkx

from qcsupanova.adaptive.potential import Potential
from qcsupanova.posets import Grid
from qcsupanova.posets.convex import ConvexSets
from tests.brute_force import adjacency


class Table(Potential):
    def __init__(self, grids, weights, table):
        self.grids, self.weights, self.number, self.evaluated = grids, weights, table.get, []

    def evaluate(self, elements, deadline):
        self.evaluated += elements
        return [self.number(element) for element in elements]

    def cost(self, element):
        return len(element.fragments) ** 3 * 100 ** sum(element.level)


class Chains(Table):
    """Paths whose pairs fall off by `decay` with each step apart. Each level adds a tenth of what the last did."""

    def __init__(self, lengths, levels=1, weights=((1,),), decay=5.0):
        paths = [ConvexSets(adjacency(networkx.path_graph(length))) for length in lengths]
        self.grids = [Grid(path, (levels - 1,), system) for system, path in enumerate(paths)]
        self.weights, self.decay, self.evaluated = weights, decay, []

    def number(self, element):
        pairs = sum(self.decay ** -(b - a) for a in element.fragments for b in element.fragments if a <= b)
        return pairs * sum(0.1**level for level in range(element.level[0] + 1))

    @property
    def exact(self):
        totals = [self.number(grid.top) for grid in self.grids]
        return [sum(weight * total for weight, total in zip(row, totals, strict=True)) for row in self.weights]
