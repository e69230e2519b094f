"""The interaction graph, whose vertices are the fragments."""

import math
from dataclasses import dataclass

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.geometry import (
    ALL_PAIRS_LIMIT,
    DisjointSets,
    close_pairs,
    component_labels,
    neighbour_lists,
    pair_lengths,
    sorted_pairs,
)
from qcsupanova.structure.model import System


@dataclass(frozen=True)
class Graph:
    """Sorted fragment pairs (i, j) with i < j, each fragment's sorted neighbours, and what was assumed."""

    edges: list[tuple[int, int]]
    neighbours: list[tuple[int, ...]]
    notices: tuple[str, ...] = ()
    joined: bool = False


def interaction_graph(system: System, cutoff: float | None = None, *, join: bool = True) -> Graph:
    """Link fragments that are bonded, or have atoms within `cutoff` Å.

    With `join`, disconnected components are linked by the minimum spanning tree of their closest contacts.
    """
    coordinates, count = system.structure.coordinates, len(system.fragments)
    atom_pairs = system.cut_bonds
    if cutoff is not None:
        if not (math.isfinite(cutoff) and cutoff >= 0):
            raise InputError(f"--cutoff is {cutoff}: give a distance in Å that is finite and not negative")
        atom_pairs = np.vstack([atom_pairs, close_pairs(coordinates, cutoff * BOHR_PER_ANGSTROM)])
    pairs = system.fragment_of[atom_pairs]
    pairs = sorted_pairs(pairs[pairs[:, 0] != pairs[:, 1]])
    notices: tuple[str, ...] = ()
    if join:
        components = component_labels(count, pairs)[system.fragment_of]
        contacts = _spanning_contacts(coordinates, components)
        if len(contacts):
            longest = pair_lengths(coordinates, contacts).max() / BOHR_PER_ANGSTROM
            pairs = sorted_pairs(np.vstack([pairs, system.fragment_of[contacts]]))
            notices = (
                f"The graph's {len(contacts) + 1} disconnected components were joined by their closest contacts "
                f"(up to {longest:.2f} Å), so low orders of connected or convex subsets miss most pairs; "
                "--cutoff adds edges.",
            )
    neighbours = [tuple(sorted(adjacent)) for adjacent in neighbour_lists(count, pairs)]
    return Graph([(i, j) for i, j in pairs.tolist()], neighbours, notices, joined=bool(notices))


def _spanning_contacts(coordinates: np.ndarray, components: np.ndarray) -> np.ndarray:
    """Atom pairs of the components' minimum spanning tree: Kruskal on near pairs, then Borůvka on the rest."""
    missing = int(components.max())
    joined = DisjointSets(missing + 1)
    contacts: list[tuple[int, int]] = []
    while len(contacts) < missing:
        candidates = np.empty((0, 2), dtype=int)
        labels = joined.labels()[components]
        if not contacts:
            candidates = close_pairs(coordinates, 3.0 * BOHR_PER_ANGSTROM)
            candidates = candidates[labels[candidates[:, 0]] != labels[candidates[:, 1]]]
        if not len(candidates):
            candidates = _shortest_way_out(coordinates, labels)
        candidates = candidates[np.argsort(pair_lengths(coordinates, candidates), kind="stable")]
        for (i, j), (first, second) in zip(candidates.tolist(), components[candidates].tolist(), strict=True):
            if joined.merge(first, second):
                contacts.append((i, j))
    return np.array(contacts, dtype=int).reshape(-1, 2)


def _shortest_way_out(coordinates: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each label, the closest pair of an atom with that label and an atom without it."""
    if len(labels) <= ALL_PAIRS_LIMIT:
        apart = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
        apart[labels[:, None] == labels] = np.inf
        distance, partner = apart.min(axis=1), apart.argmin(axis=1)
    else:
        from scipy.spatial import KDTree

        distance, partner = np.full(len(labels), np.inf), np.zeros(len(labels), dtype=int)
        # Any two labels differ in some bit, so two searches a bit see every foreign atom.
        for bit in range(int(labels.max()).bit_length()):
            for side in (0, 1):
                inside = (labels >> bit) & 1 == side
                ours, theirs = np.flatnonzero(inside), np.flatnonzero(~inside)
                found, where = KDTree(coordinates[theirs]).query(coordinates[ours])
                closer = found < distance[ours]
                distance[ours[closer]], partner[ours[closer]] = found[closer], theirs[where[closer]]
    by_distance = np.argsort(distance, kind="stable")
    best = by_distance[np.unique(labels[by_distance], return_index=True)[1]]
    return np.column_stack([best, partner[best]])
