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
        way_out = f"the limit is {MAX_TERMS:,}; lower --order, screen with --cutoff or use --subsets convex"
        if self.reaches_every_pair:
            terms = sum(math.comb(count, size) for size in range(1, order + 1))
            if terms > MAX_TERMS:
                about = f"{terms:,}" if terms < 10**30 else f"over 1e{int(math.log10(terms))}"
                raise InputError(f"--order {order} on {count} fragments means {about} subsets, and {way_out}")
        subsets = list(islice(self.poset.up_to_size(order), MAX_TERMS + 1))
        if len(subsets) > MAX_TERMS:
            raise InputError(f"--order {order} on {count} fragments means too many subsets: {way_out}")
        return subsets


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
