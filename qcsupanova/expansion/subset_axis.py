"""The axis of subsystems: which sets of a system's fragments are elements."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from qcsupanova.errors import InputError
from qcsupanova.posets import AllSubsets, Subset, SubsetPoset
from qcsupanova.posets.closure import CapSafeSets
from qcsupanova.posets.connected import ConnectedSets
from qcsupanova.posets.convex import ConvexSets
from qcsupanova.posets.subsets import Screen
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
    cap_safe: SubsetPoset | None
    """The sets whose link atoms stay apart, if any set's could collide."""
    grows_into_collisions: bool
    screen: Screen | None
    """The sets that the cutoff lets through."""

    @property
    def reaches_every_pair(self) -> bool:
        """Whether growth meets each pair of fragments early, however far apart they are along the graph."""
        return self.name in ("all", "cap-safe", "bridge-safe") and not self.poset.screen

    def up_to_order(self, order: int) -> list[Subset]:
        """The elements of at most `order` fragments, unless there are too many to work with."""
        count = self.poset.n_vertices
        if order >= count and self.passes(self.poset.top):
            return [self.poset.top]
        if self.reaches_every_pair:
            terms = sum(math.comb(count, size) for size in range(1, order + 1))
            means = "means" if self.name == "all" else "means up to"
            check_count(terms, f"--order {order} on {count:,} fragments {means}")
        else:
            self._check_projected_count(order)
        subsets = list(islice(self.poset.up_to_size(order), MAX_TERMS + 1))
        check_count(len(subsets), f"--order {order} on {count:,} fragments means at least")
        return subsets

    def passes(self, subset: Subset) -> bool:
        """Whether the cutoff lets a set be computed."""
        return not self.screen or self.screen.passes(subset)

    def forced_partners(self, fragment: int) -> Iterable[int]:
        """The fragments that make no element with this one, unless those between them join in."""
        return self.poset.partners(fragment) if isinstance(self.poset, CapSafeSets) else ()

    def collision_notices(self, subsets: Iterable[Subset] | None) -> list[str]:
        """A warning if link atoms collide in one of these sets or, for None, in one that growth could reach."""
        if subsets is None:
            return [_COLLISION] if self.grows_into_collisions else []
        return [] if self.cap_safe is None or all(each in self.cap_safe for each in subsets) else [_COLLISION]

    def check_growth(self, size: int = 3) -> None:
        """Refuse growth whose border, of all the sets of `size` fragments, could not even be held."""
        if self.reaches_every_pair:
            count = self.poset.n_vertices
            check_count(math.comb(count, size), f"growth on {self.name} subsets of {count:,} fragments has to weigh")

    def _check_projected_count(self, order: int) -> None:
        """Count the low orders, and refuse a high one that their growth puts far beyond the limit."""
        counts = [1]
        while len(counts) < min(order, _MOST_ORDERS_SAMPLED) and counts[-1] < _ENOUGH_TO_PROJECT:
            counts.append(sum(1 for _ in islice(self.poset.up_to_size(len(counts)), MAX_TERMS)))
        if counts[-1] >= _ENOUGH_TO_PROJECT and len(counts) > 2:
            growth = (counts[-1] / counts[-2]) ** min(order + 1 - len(counts), 20)
            if counts[-1] * growth > _PROJECTION_MARGIN * MAX_TERMS:
                check_count(int(float(f"{counts[-1] * growth:.0e}")), f"--order {order} means roughly")


def check_count(count: int, opening: str) -> None:
    if count > MAX_TERMS:
        about = f"{count:,}" if count < 10**30 else f"1e{int(math.log10(count))}"
        raise InputError(
            f"{opening} {about} subsets, and the limit is {MAX_TERMS:,}; use a lower --order, or --subsets convex"
        )


def subset_axis(system: System, name: str, cutoff: float | None) -> SubsetAxis:
    name = "cap-safe" if name == "auto" else name
    count, sites = len(system.fragments), _shared_sites(system)
    graph = interaction_graph(system, cutoff, join=name in ("connected", "convex"))
    notices = list(graph.notices)
    cap_safe = CapSafeSets(count, sites) if sites else None
    poset: SubsetPoset
    unsafe = name == "all"
    if name == "convex":
        poset = ConvexSets(graph.neighbours, also=cap_safe)
    elif name == "connected":
        poset = ConnectedSets(graph.neighbours)
        unsafe = bool(cutoff)
        if not poset.is_intersection_closed():
            unsafe = True
            notices.append(
                "This graph has rings, on which connected subsets (BOSSANOVA) miscount many-body terms; "
                "convex and cap-safe ones do not."
            )
    else:
        screen = None
        if cutoff is not None:
            bonded = interaction_graph(system, join=False).neighbours
            screen = Screen([frozenset(near) for near in graph.neighbours], bonded)
        if name == "bridge-safe":
            sites = sites + _bridges(system)
        closed = name != "all" and sites
        poset = CapSafeSets(count, sites, screen) if closed else AllSubsets(count, screen)
    return SubsetAxis(name, poset, graph, tuple(notices), cap_safe, unsafe and bool(sites), poset.screen)


_COLLISION = (
    "Some sets have two link atoms that stand for the same atom and collide, which can cost 0.1 hartree a term; "
    "cap-safe and convex subsets avoid that."
)


def _across_cuts(system: System) -> dict[int, list[int]]:
    """For each atom with cut bonds, the atoms at their far ends."""
    ends = defaultdict(list)
    for first, second in system.cut_bonds.tolist():
        ends[first].append(second)
        ends[second].append(first)
    return ends


def _shared_sites(system: System) -> list[tuple[int, list[int]]]:
    """For each atom with several cut bonds: its fragment, and the fragment at the far end of each."""
    owner = system.fragment_of.tolist()
    return [(owner[atom], [owner[end] for end in ends]) for atom, ends in _across_cuts(system).items() if ends[1:]]


def _bridges(system: System) -> list[tuple[int, list[int]]]:
    """For each path of three bonds whose outer two are cut: an inner atom's fragment, and those at the two ends."""
    owner, ends = system.fragment_of.tolist(), _across_cuts(system)
    return [
        (owner[inner], [owner[start], owner[end]])
        for first, second in system.structure.bonds.tolist()
        for start in ends.get(first, ())
        for end in ends.get(second, ())
        for inner in (first, second)
        if start != second and end != first
    ]
