"""Rejoining the molecules that a simulation program wrapped across its periodic cell."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import RADII_ANGSTROM
from qcsupanova.structure.geometry import close_pairs, groups_of, neighbour_lists

_SMALLEST_CELL = 4.0  # Å; structures with no cell are given one of 1 Å
_STRETCH = 0.3  # Å beyond a single bond
_LINKS = (("C", "N"), ("O3'", "P"))


def cell_vectors(cell: list[float] | None) -> np.ndarray | None:
    """The cell's edges as rows, or None for a placeholder."""
    if cell is None or len(cell) != 6 or not all(_SMALLEST_CELL < value < 1e6 for value in cell):
        return None
    alpha, beta, gamma = np.cos(np.radians(cell[3:]))
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    return np.linalg.cholesky(metric) * np.array(cell[:3])[:, None] if np.linalg.det(metric) > 1e-3 else None


def rejoin(
    numbers: np.ndarray,
    positions: np.ndarray,
    names: Sequence[str],
    residue_of: np.ndarray,
    vectors: np.ndarray,
    place: str,
) -> tuple[np.ndarray, int]:
    """Positions in Å with every molecule whole, and how many atoms moved.

    Only bonds within a residue, along a backbone and in disulfides count: other close images are mere contacts.
    """
    fractions = positions @ np.linalg.inv(vectors)
    pairs = _periodic_pairs(fractions, vectors, 2 * min(RADII_ANGSTROM[numbers].max(), 1.4) + _STRETCH)
    steps = fractions[pairs[:, 1]] - fractions[pairs[:, 0]]
    lengths = np.linalg.norm((steps - np.round(steps)) @ vectors, axis=1)
    label = np.array(names)[pairs]
    gap = residue_of[pairs[:, 1]] - residue_of[pairs[:, 0]]
    linked = (gap == 0) | (label == "SG").all(axis=1)
    for link in _LINKS:
        linked |= (gap == 1) & (label == link).all(axis=1)
    bonded = linked & (np.abs(lengths - RADII_ANGSTROM[numbers[pairs]].sum(axis=1)) < _STRETCH)
    if not np.round(steps[bonded]).any():
        return positions, 0
    pairs, crossings = pairs[bonded], np.round(steps[bonded])
    shifts, molecule_of = _shifts(fractions, pairs)
    for i, _ in pairs[(shifts[pairs[:, 0]] - shifts[pairs[:, 1]] != crossings).any(axis=1)][:1]:
        raise InputError(
            f"{place}: the molecule of atom {i} is bonded to its own periodic image: "
            "cut out a finite piece, or remove the cell"
        )
    for atoms in groups_of(molecule_of):  # beyond water, the largest piece stays where it is
        if shifts[atoms].any():
            images, counts = np.unique(shifts[atoms], axis=0, return_counts=True)
            shifts[atoms] -= images[counts.argmax()] if len(atoms) > 3 else 0
    return positions + shifts @ vectors, int(shifts.any(axis=1).sum())


def _periodic_pairs(fractions: np.ndarray, vectors: np.ndarray, reach: float) -> np.ndarray:
    inside = fractions % 1
    margin = reach * np.linalg.norm(np.linalg.inv(vectors), axis=0)
    atoms, points = [], []
    for shift in product((0, 1, -1), repeat=3):
        near = np.flatnonzero((np.abs(inside + shift - 0.5) <= 0.5 + margin).all(axis=1))
        atoms.append(near)
        points.append((inside[near] + shift) @ vectors)
    return np.sort(np.concatenate(atoms)[close_pairs(np.vstack(points), reach)], axis=1)


def _shifts(fractions: np.ndarray, bonds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell translation that brings each atom to its molecule's first, and each atom's molecule."""
    neighbours = neighbour_lists(len(fractions), bonds)
    shifts, molecule_of, count = np.zeros_like(fractions), np.full(len(fractions), -1), 0
    for start in range(len(fractions)):
        if molecule_of[start] >= 0:
            continue
        molecule_of[start], front = count, [start]
        while front:
            atom = front.pop()
            for other in neighbours[atom]:
                if molecule_of[other] < 0:
                    molecule_of[other] = count
                    shifts[other] = shifts[atom] - np.round(fractions[other] - fractions[atom])
                    front.append(other)
        count += 1
    return shifts, molecule_of
