"""The axis of subsystems: which sets of a system's fragments are elements."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

from qcsupanova import posets
from qcsupanova.errors import InputError
from qcsupanova.posets import Subset, SubsetPoset
from qcsupanova.structure import Graph, System, interaction_graph

MAX_TERMS = 5_000_000
"""The most subsets that a fixed truncation may list."""

_MOST_ORDERS_SAMPLED = 12
_ENOUGH_TO_PROJECT = 50_000
_PROJECTION_MARGIN = 4


@dataclass(frozen=True)
class SubsetAxis:
    name: str
    poset: SubsetPoset
    graph: Graph
    notices: tuple[str, ...]

    @property
    def reaches_every_pair(self) -> bool:
        """Whether growth meets each pair of fragments early, however far apart they are along the graph."""
        return self.name in ("all", "cap-safe") and not self.poset.screen

    def up_to_order(self, order: int) -> list[Subset]:
        """The elements of at most `order` fragments, unless there are too many to work with."""
        count = self.poset.n_vertices
        if order >= count and (not self.poset.screen or self.poset.screen.passes(self.poset.top)):
            return [self.poset.top]
        if self.reaches_every_pair:
            terms = sum(math.comb(count, size) for size in range(1, order + 1))
            _check_count(terms, f"--order {order} on {count:,} fragments means{' up to' * (self.name != 'all')}")
        else:
            self._check_projected_count(order)
        subsets = list(islice(self.poset.up_to_size(order), MAX_TERMS + 1))
        _check_count(len(subsets), f"--order {order} on {count:,} fragments means at least")
        return subsets

    def passes(self, subset: Subset) -> bool:
        """Whether the cutoff lets a set be computed."""
        return not self.poset.screen or self.poset.screen.passes(subset)

    def check_growth(self) -> None:
        """Refuse the paper's growth where the triples that border all the pairs could not even be held."""
        if self.reaches_every_pair:
            count = self.poset.n_vertices
            _check_count(math.comb(count, 3), f"growth on {self.name} subsets of {count:,} fragments has to weigh")

    def _check_projected_count(self, order: int) -> None:
        """Count the low orders, and refuse a high one that their growth puts far beyond the limit."""
        counts = [1]
        while len(counts) < min(order, _MOST_ORDERS_SAMPLED) and counts[-1] < _ENOUGH_TO_PROJECT:
            counts.append(sum(1 for _ in islice(self.poset.up_to_size(len(counts)), MAX_TERMS)))
        if counts[-1] >= _ENOUGH_TO_PROJECT and len(counts) > 2:
            growth = (counts[-1] / counts[-2]) ** min(order + 1 - len(counts), 20)
            if counts[-1] * growth > _PROJECTION_MARGIN * MAX_TERMS:
                _check_count(int(float(f"{counts[-1] * growth:.0e}")), f"--order {order} means roughly")


def _check_count(count: int, opening: str) -> None:
    if count > MAX_TERMS:
        about = f"{count:,}" if count < 10**30 else f"1e{int(math.log10(count))}"
        raise InputError(
            f"{opening} {about} subsets, and the limit is {MAX_TERMS:,}; "
            "use a lower --order, a shorter --cutoff or --subsets convex"
        )


def subset_axis(system: System, name: str, cutoff: float | None) -> SubsetAxis:
    name = "cap-safe" if name == "auto" else name
    count, sites = len(system.fragments), _shared_sites(system)
    graph = interaction_graph(system, cutoff, join=name in ("connected", "convex"))
    notices = list(graph.notices)
    poset: SubsetPoset
    if name == "convex":
        poset = posets.ConvexSets(graph.neighbours)
        if sites:
            poset = posets.ClosureIntersection(poset, posets.CapSafeSets(count, sites))
    elif name == "connected":
        poset = posets.ConnectedSets(graph.neighbours)
        miscounts = not poset.is_intersection_closed()
        if miscounts:
            notices.append(
                "This graph has rings, on which connected subsets miscount many-body terms; "
                "--subsets convex and cap-safe do not."
            )
        if sites and (miscounts or cutoff):
            notices.append(_COLLISION.format(name))
    else:
        screen = None
        if cutoff is not None:
            bonded = interaction_graph(system, join=False).neighbours
            screen = posets.Screen([frozenset(near) for near in graph.neighbours], bonded)
        if name == "cap-safe" and sites:
            poset = posets.CapSafeSets(count, sites, screen)
        else:
            poset = posets.AllSubsets(count, screen)
            if sites:
                notices.append(_COLLISION.format(name))
    return SubsetAxis(name, poset, graph, tuple(notices))


_COLLISION = (
    "With --subsets {}, two link atoms can stand for the same atom and collide, which can cost 0.1 hartree "
    "a term; --subsets cap-safe avoids that."
)


def _shared_sites(system: System) -> list[tuple[int, list[int]]]:
    """For each atom with several cut bonds: its fragment, and the fragment at the far end of each."""
    owner = system.fragment_of.tolist()
    attached = defaultdict(list)
    for first, second in system.cut_bonds.tolist():
        attached[first].append(owner[second])
        attached[second].append(owner[first])
    return [(owner[atom], ends) for atom, ends in attached.items() if len(ends) > 1]
