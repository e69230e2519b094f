"""A rough size for the term of two embedded fragments, one row of the matrix at a time.

It decides what is computed first and what is sampled. It enters neither an energy nor an error estimate.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from qcsupanova.fitted import FITTED
from qcsupanova.structure import System, close_pairs, covalent_radii


class Coupling:
    def __init__(self, system: System) -> None:
        structure, owner, self._fitted = system.structure, system.fragment_of, FITTED.coupling
        fitted, positions = self._fitted, structure.coordinates
        atoms = np.bincount(owner)
        self._centres = np.column_stack([np.bincount(owner, axis) / atoms for axis in positions.T])
        self._spreads = np.bincount(owner, ((positions - self._centres[owner]) ** 2).sum(axis=1)) / atoms
        self._dipoles = np.sqrt(np.bincount(owner, np.where(np.isin(structure.numbers, (1, 6)), fitted.apolar, 1.0)))
        self._charges = np.abs([each.charge for each in system.fragments])
        pairs = close_pairs(positions, fitted.reach)
        pairs = pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]]
        gaps = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
        gaps -= covalent_radii(structure.numbers)[pairs].sum(axis=1)
        self._near: list[dict[int, float]] = [defaultdict(float) for _ in system.fragments]
        for (first, second), size in zip(owner[pairs].tolist(), np.exp(-gaps / fitted.decay).tolist(), strict=True):
            self._near[first][second] = self._near[second][first] = self._near[first][second] + fitted.contact * size

    def row(self, fragment: int) -> np.ndarray:
        """With each other fragment: the overlap of their atoms, and the multipoles that point charges miss."""
        fitted, dipoles, charges, near = self._fitted, self._dipoles, self._charges, self._near[fragment]
        squares = ((self._centres - self._centres[fragment]) ** 2).sum(axis=1) + self._spreads + self._spreads[fragment]
        squares[fragment] = np.inf
        sizes = (
            dipoles[fragment] * dipoles / np.sqrt(squares) + charges[fragment] * dipoles + dipoles[fragment] * charges
        )
        sizes *= fitted.multipoles / squares
        sizes[list(near)] += list(near.values())
        # Single precision rounds away what would tell equal terms apart on one machine and not on another.
        return np.minimum(sizes, fitted.bonded).astype(np.float32)
