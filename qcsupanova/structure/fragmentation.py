"""Dividing the atoms into fragments: the paper's heuristic, or the user's own lists."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import atom_label
from qcsupanova.structure.geometry import DisjointSets
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.protection import Bond, Protection
from qcsupanova.structure.readers.raw import RawStructure, as_integer
from qcsupanova.structure.smarts import matching_bonds

RULES = ("auto", "paper", "molecules", "residues", "atoms", "whole")


def fragment_by_rule(
    raw: RawStructure, lewis: Lewis, rule: str, cut: Sequence[str], keep: Sequence[str], groups: list[list[int]]
) -> np.ndarray:
    """Each atom's fragment, numbered by lowest atom. Each of the `groups` of atoms stays together."""
    count = len(raw.numbers)
    if rule == "whole":
        return np.zeros(count, dtype=int)
    if rule == "atoms":
        return np.arange(count)
    protection = Protection(raw, lewis)
    bonds = [(i, j) for i, j in lewis.bonds.tolist()]
    to_cut = matching_bonds(lewis, cut, "--cut")
    to_keep = matching_bonds(lewis, keep, "--keep")
    check_cuts(raw, protection, to_cut, "--cut")
    if rule == "molecules":
        kept = set(bonds)
    else:
        kept = protection.always.keys() | protection.ligands
        if rule == "residues":
            kept |= protection.delocalised.keys() | _bonds_within_residues(raw, bonds)
        elif rule == "auto":
            kept |= protection.delocalised.keys() | protection.customary
    kept = (kept - to_cut) | to_keep
    fragments = DisjointSets(count, [*kept, *((atoms[0], atom) for atoms in groups for atom in atoms)])
    if rule != "molecules":
        _separate_link_atoms(fragments, [bond for bond in bonds if bond not in kept])
    for i, j in sorted(to_cut):
        if fragments.find(i) == fragments.find(j):
            raise InputError(
                f"--cut cannot separate {atom_label(raw.numbers, i)} from {atom_label(raw.numbers, j)}, which a "
                "ring, a region without a Lewis structure or --keep holds in one fragment: narrow the SMARTS"
            )
    return fragments.labels()


def _bonds_within_residues(raw: RawStructure, bonds: list[Bond]) -> set[Bond]:
    if not raw.residues:
        raise InputError(f"{raw.name} names no residues: give a PDB or mmCIF file, or change --fragments residues")
    return {(i, j) for i, j in bonds if raw.residues[i] == raw.residues[j]}


def _separate_link_atoms(fragments: DisjointSets, bonds: list[Bond]) -> None:
    """The heuristic's second phase. A round merges all offenders at once, so order does not matter."""
    while True:
        bonds = [(i, j) for i, j in bonds if fragments.find(i) != fragments.find(j)]
        reached: dict[int, list[int]] = {}
        adjacent = set()
        for i, j in bonds:
            first, second = fragments.find(i), fragments.find(j)
            reached.setdefault(i, []).append(second)
            reached.setdefault(j, []).append(first)
            adjacent |= {(first, second), (second, first)}
        merges = [
            (atom, fragment)
            for atom, others in reached.items()
            for pair in combinations(others, 2)
            if pair[0] == pair[1] or pair in adjacent
            for fragment in pair
        ]
        if not merges:
            return
        for atom, fragment in merges:
            fragments.merge(atom, fragment)


def check_cuts(raw: RawStructure, protection: Protection, bonds: Iterable[Bond], option: str) -> None:
    for i, j in sorted(bonds):
        if reason := protection.always.get((i, j)) or protection.delocalised.get((i, j)):
            raise InputError(
                f"the bond from {atom_label(raw.numbers, i)} to {atom_label(raw.numbers, j)} is {reason} and "
                f"cannot be cut: change {option} so that both are in one fragment"
            )


def fragment_by_lists(lists: Any, count: int, origin: str) -> np.ndarray:
    """Each atom's fragment, numbered in the order of the lists, which must partition the atoms."""
    fragment_of = np.full(count, -1)
    try:
        groups = [list(group) for group in lists]
    except TypeError:
        raise InputError(f"{origin} must be lists of atom indices, one list for each fragment") from None
    for index, group in enumerate(groups):
        if not group:
            raise InputError(f"{origin}: fragment {index} is empty: remove it")
        for entry in group:
            atom = as_integer(entry, f"{origin}: an atom of fragment {index}")
            if not 0 <= atom < count:
                raise InputError(f"{origin}: there is no atom {atom}: indices run from 0 to {count - 1}")
            if fragment_of[atom] >= 0:
                raise InputError(f"{origin}: atom {atom} is listed twice: put each atom in one fragment")
            fragment_of[atom] = index
    for atom in np.flatnonzero(fragment_of < 0)[:1]:
        raise InputError(f"{origin}: atom {atom} is in no fragment: list every atom, counting from 0")
    return fragment_of
