"""Joining bonded fragments into ones of about a residue's size."""

import heapq

import numpy as np

from qcsupanova.structure.geometry import DisjointSets, groups_of
from qcsupanova.structure.model import Fragment, System

_SHARE_WITHIN_A_CHAIN = 2 / 3


def coarsened(system: System, most_atoms: int) -> System:
    """Polar bonds close first, then side chains join what they hang from, and last the small neighbours in a chain.

    So a protein keeps one cut for a residue, between two carbons. Doing it twice changes nothing more.
    """
    sizes = [len(each.atoms) for each in system.fragments]
    polar = (system.structure.numbers[system.cut_bonds] != 6).any(axis=1).tolist()
    bonds = [(*pair, own) for pair, own in zip(system.fragment_of[system.cut_bonds].tolist(), polar, strict=True)]
    joined, cuts = DisjointSets(len(sizes)), [set[int]() for _ in sizes]
    for index, (first, second, _) in enumerate(bonds):
        cuts[first].add(index)
        cuts[second].add(index)

    def urgency(index: int) -> tuple[int, int, int] | None:
        *ends, is_polar = bonds[index]
        first, second = map(joined.find, ends)
        rank = 0 if is_polar else 1 if cuts[first] <= cuts[second] or cuts[second] <= cuts[first] else 2
        size = sizes[first] + sizes[second]
        fits = first != second and size <= most_atoms * (_SHARE_WITHIN_A_CHAIN if rank == 2 else 1)
        return (rank, size, index) if fits else None

    waiting = sorted(filter(None, map(urgency, range(len(bonds)))))
    while waiting:
        if (entry := heapq.heappop(waiting)) == urgency(entry[2]):
            kept, gone = sorted(map(joined.find, bonds[entry[2]][:2]))
            joined.merge(kept, gone)
            sizes[kept] += sizes[gone]
            cuts[kept] ^= cuts[gone]
            for each in filter(None, map(urgency, cuts[kept])):
                heapq.heappush(waiting, each)
    return _merged(system, joined.labels())


def _merged(system: System, labels: np.ndarray) -> System:
    fragment_of = labels[system.fragment_of]
    charges = np.bincount(labels, [each.charge for each in system.fragments])
    unpaired = np.bincount(labels, [each.multiplicity - 1 for each in system.fragments])
    fragments = tuple(
        Fragment(atoms=tuple(atoms), charge=round(charge), multiplicity=round(spins) + 1)
        for atoms, charge, spins in zip(groups_of(fragment_of), charges, unpaired, strict=True)
    )
    ends = fragment_of[system.cut_bonds]
    cut_bonds = system.cut_bonds[ends[:, 0] != ends[:, 1]]
    return System(
        system.structure, fragments, fragment_of, cut_bonds, system.notices, system.atom_names, system.residues
    )
