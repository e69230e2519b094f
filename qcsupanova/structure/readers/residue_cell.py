"""Rejoining the molecules that a simulation program wrapped across its periodic cell."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import ION_CHARGE, RADII_ANGSTROM
from qcsupanova.structure.geometry import close_pairs, component_labels, groups_of, neighbour_lists, pair_lengths

_SMALLEST_CELL = 4.0  # Å; structures with no cell are given one of 1 Å
_STRETCH = 0.3  # Å beyond a single bond
_EMPTY_SLAB = 2.5  # Å; no bond spans it, and no liquid has one
_CONTACT, _WIDEST_CONTACT = 3.5, 4.5  # Å
IGNORED_CELL = "The periodic cell was ignored: the atoms are treated as a finite cluster."
_LINKS = (("C", "N"), ("O3'", "P"))


def cell_vectors(cell: list[float]) -> np.ndarray | None:
    """The cell's edges as rows, or None for a placeholder."""
    if len(cell) != 6 or not all(_SMALLEST_CELL < value < 1e6 for value in cell):
        return None
    alpha, beta, gamma = np.cos(np.radians(cell[3:]))
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    return np.linalg.cholesky(metric) * np.array(cell[:3])[:, None] if np.linalg.det(metric) > 1e-3 else None


def neighbours(positions: np.ndarray, edges: np.ndarray | None, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The pairs within `reach` Å, also across a cell's periodic edges, and their distances."""
    if (vectors := _completed(edges, positions)) is None:
        pairs = close_pairs(positions, reach)
        return pairs, pair_lengths(positions, pairs)
    fractions = positions @ np.linalg.inv(vectors)
    pairs = _periodic_pairs(fractions, vectors, reach)
    steps = fractions[pairs[:, 1]] - fractions[pairs[:, 0]]
    return pairs, np.linalg.norm((steps - np.round(steps)) @ vectors, axis=1)


def rejoin(
    numbers: np.ndarray,
    positions: np.ndarray,
    edges: np.ndarray,
    place: str,
    residues: tuple[Sequence[str], np.ndarray] | None = None,
    may_be_crystal: bool = False,
) -> tuple[np.ndarray, list[str]]:
    """Positions in Å with every molecule intact and a cluster in one piece, and a notice if atoms moved.

    With `residues` (each atom's name and residue), only bonds within a residue, along a backbone and in
    disulfides count: other close images are mere contacts.
    """
    if (vectors := _completed(edges, positions)) is None:
        return positions, []
    fractions = positions @ np.linalg.inv(vectors)
    pairs, lengths = neighbours(positions, edges, 2 * min(RADII_ANGSTROM[numbers].max(), 1.4) + _STRETCH)
    if residues:
        label = np.array(residues[0])[pairs]
        gap = residues[1][pairs[:, 1]] - residues[1][pairs[:, 0]]
        linked = (gap == 0) | (label == "SG").all(axis=1)
        for link in _LINKS:
            linked |= (gap == 1) & (label == link).all(axis=1)
        if not may_be_crystal:
            linked |= (gap == 1) & (numbers[pairs] > 1).all(axis=1) & (numbers[pairs] == 6).any(axis=1)
    else:
        linked = ~np.isin(numbers[pairs], list(ION_CHARGE)).any(axis=1)
    excess = lengths - RADII_ANGSTROM[numbers[pairs]].sum(axis=1)
    bonds = pairs[linked & (excess < _STRETCH) & (excess > -1.5 * _STRETCH)]
    # A box drawn tightly around the atoms is no cell, and neither is one whose images clash.
    padding = np.diag(edges if len(edges) == 3 else vectors) - np.ptp(positions, axis=0)
    is_tight = bool(np.abs(padding).max() < 0.03 or (excess < -0.5).any())
    # Nor is one with the same margin on every side of a compact cluster.
    is_drawn = np.ptp(padding) < 0.03 and np.diff(np.sort(positions, axis=0), axis=0).max(initial=0) < _WIDEST_CONTACT
    if not residues and _are_intact_in_a_snug_box(numbers, fractions, pairs[linked], excess[linked], is_drawn):
        return positions, []
    shifts = _rejoining_shifts(fractions, bonds, place)
    is_wrapped = bool(shifts.any())
    if is_wrapped or not (may_be_crystal or is_tight):
        shifts += _gathered(fractions + shifts, vectors, is_wrapped)
    if not (moved := shifts.any(axis=1).sum()):
        return positions, []
    notice = f"{moved} atoms were moved by cell vectors, to rejoin molecules wrapped across the cell."
    return positions + shifts @ vectors, [notice]


def _completed(edges: np.ndarray | None, positions: np.ndarray) -> np.ndarray | None:
    """Three edges, of which those that do not repeat are too long to matter; or None if there is no real cell."""
    if edges is None or not (np.abs(edges) < 1e6).all():
        return None
    edges = edges[np.linalg.norm(edges, axis=1) > _SMALLEST_CELL]
    if not len(edges) or not len(positions):
        return None
    _, sizes, directions = np.linalg.svd(edges)
    far = 10 * np.ptp(positions, axis=0).max() + 100
    return np.vstack([edges, far * directions[len(edges) :]]) if sizes.min() > 1 else None


def _are_intact_in_a_snug_box(
    numbers: np.ndarray, fractions: np.ndarray, pairs: np.ndarray, excess: np.ndarray, is_drawn: bool
) -> bool:
    """Whether what looks like bonds across the faces is only the crowding of a box too small to be a cell."""
    crosses = np.round(fractions[pairs[:, 1]] - fractions[pairs[:, 0]]).any(axis=1)
    touching = pairs[crosses & (excess < _STRETCH)]
    # An atom that a face has cut off has no bond on its own side, and a shared proton only a long one.
    if not np.isin(touching, pairs[~crosses & (excess < _STRETCH / 2)]).all():
        return False
    return bool(is_drawn or (numbers[touching] == 1).any() or (excess[crosses] < -0.5).any())


def _rejoining_shifts(fractions: np.ndarray, bonds: np.ndarray, place: str) -> np.ndarray:
    """The cell translation that brings each atom to the rest of its molecule."""
    crossings = np.round(fractions[bonds[:, 1]] - fractions[bonds[:, 0]])
    shifts = np.zeros_like(fractions)
    if not crossings.any():
        return shifts
    partners, molecules = neighbour_lists(len(shifts), bonds), groups_of(component_labels(len(shifts), bonds))
    front = [atoms[0] for atoms in molecules]
    reached = set(front)
    while front:
        atom = front.pop()
        for other in partners[atom]:
            if other not in reached:
                shifts[other] = shifts[atom] - np.round(fractions[other] - fractions[atom])
                reached.add(other)
                front.append(other)
    for i, _ in bonds[(shifts[bonds[:, 0]] - shifts[bonds[:, 1]] != crossings).any(axis=1)][:1]:
        raise InputError(
            f"{place}: the molecule of atom {i} is bonded to its own periodic image: "
            "cut out a finite piece, or remove the cell"
        )
    for atoms in molecules:  # beyond water, the largest piece stays where it is
        if shifts[atoms].any():
            images, counts = np.unique(shifts[atoms], axis=0, return_counts=True)
            shifts[atoms] -= images[counts.argmax()] if len(atoms) > 3 else 0
    return shifts


def _gathered(fractions: np.ndarray, vectors: np.ndarray, is_wrapped: bool) -> np.ndarray:
    """The translations that put the cell's faces in the widest vacuum, where they now run through a cluster."""
    shifts = np.zeros_like(fractions)
    for axis, height in enumerate(1 / np.linalg.norm(np.linalg.inv(vectors), axis=0)):
        along = fractions[:, axis]
        inside = np.sort(along % 1)
        gaps = np.diff(inside, append=inside[0] + 1)
        widest, present = gaps.max() * height, (1 - np.ptp(along)) * height
        if widest > max(_EMPTY_SLAB, present + 0.01) and (is_wrapped or present < _CONTACT):
            images = np.floor(along - inside[gaps.argmax()] - gaps.max() / 2)
            shifts[:, axis] = images[0] - images
    return shifts


def _periodic_pairs(fractions: np.ndarray, vectors: np.ndarray, reach: float) -> np.ndarray:
    inside = fractions % 1
    margin = reach * np.linalg.norm(np.linalg.inv(vectors), axis=0)
    atoms, points = [], []
    for shift in product((0, 1, -1), repeat=3):
        near = np.flatnonzero((np.abs(inside + shift - 0.5) <= 0.5 + margin).all(axis=1))
        atoms.append(near)
        points.append((inside[near] + shift) @ vectors)
    return np.sort(np.concatenate(atoms)[close_pairs(np.vstack(points), reach)], axis=1)
