"""Whether two geometries have one shape, however they are turned and their atoms numbered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, covalent_radii
from qcsupanova.structure.geometry import close_pairs, pair_lengths

# How far two optimisations of one conformer may end apart. A turned hydroxyl group moves an atom by over 1 Å.
_ANY_ATOM = 0.25 * BOHR_PER_ANGSTROM
_ROOT_MEAN_SQUARE = 0.1 * BOHR_PER_ANGSTROM
_ANY_BOND = 0.05 * BOHR_PER_ANGSTROM
_BONDED = 1.35  # times the sum of two covalent radii


class Shape:
    """Atoms in bohr about their centre, sorted by element and then by their distance from it."""

    def __init__(self, numbers: np.ndarray, coordinates: np.ndarray) -> None:
        centred = coordinates - coordinates.mean(axis=0)
        radii = np.linalg.norm(centred, axis=1)
        order = np.lexsort((radii, numbers))
        self.numbers, self.points, self.radii = numbers[order], centred[order], radii[order]
        self.extents = np.sqrt(np.linalg.eigvalsh(centred.T @ centred / len(numbers)).clip(0))

    def misfit(self, other: Shape, *, mirrored: bool = False) -> float | None:
        """The norm of the atoms' shifts onto `other`, or onto its mirror image. None if that has another shape.

        >>> carbon_and_four = np.array([6, 1, 9, 17, 35])
        >>> places = np.array([[0, 0, 0], [1.2, 1.2, 1.2], [1.5, -1.5, -1.5], [-2, 2, -2], [-2.1, -2.1, 2.1]])
        >>> left, right = Shape(carbon_and_four, places), Shape(carbon_and_four, -places)
        >>> left.misfit(right), round(left.misfit(right, mirrored=True), 6)
        (None, 0.0)
        """
        if not self._may_match(other):
            return None
        target = -other.points if mirrored else other.points
        fits = (self._fit(target, rotation) for rotation in self._rotations(target, other.radii))
        return min((each for each in fits if each is not None), default=None)

    def is_copy_of(self, other: Shape, misfit: float) -> bool:
        """Whether `other` or its mirror image lies within this `misfit`."""
        if not self._may_match(other) or np.linalg.norm(self.radii - other.radii) > misfit:
            return False
        fits = (self.misfit(other, mirrored=mirrored) for mirrored in (False, True))
        return any(each is not None and each <= misfit for each in fits)

    def _may_match(self, other: Shape) -> bool:
        """No shift of the atoms changes their sorted radii by more than itself, so this rules out no match."""
        return np.array_equal(self.numbers, other.numbers) and _are_small(np.abs(self.radii - other.radii))

    def _rotations(self, target: np.ndarray, radii: np.ndarray) -> Iterator[np.ndarray]:
        """Each way to lay two outlying atoms on atoms of the target that could be theirs."""
        first = int(self.radii.argmax())
        second = int(np.linalg.norm(np.cross(self.points, self.points[first]), axis=1).argmax())
        anchors = self.points[[first, second]]
        ones, others = (
            np.flatnonzero((self.numbers == self.numbers[atom]) & (np.abs(radii - self.radii[atom]) <= _ANY_ATOM))
            for atom in (first, second)
        )
        spans = np.linalg.norm(target[ones, None] - target[others], axis=2)
        for one, other in np.argwhere(np.abs(spans - np.linalg.norm(anchors[0] - anchors[1])) <= 2 * _ANY_ATOM):
            yield best_rotation(anchors, target[[ones[one], others[other]]])

    def _fit(self, target: np.ndarray, rotation: np.ndarray) -> float | None:
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        squares = cdist(self.points @ rotation, target, "sqeuclidean")
        squares[self.numbers[:, None] != self.numbers] = np.inf
        if squares.min(axis=1).max() > (4 * _ANY_ATOM) ** 2:  # more than the anchors' own shifts can explain
            return None
        partners = target[linear_sum_assignment(squares)[1]]
        shifts = np.linalg.norm(self.points @ best_rotation(self.points, partners) - partners, axis=1)
        return float(np.linalg.norm(shifts)) if _are_small(shifts) and self._keeps_its_bonds(partners) else None

    def _keeps_its_bonds(self, moved: np.ndarray) -> bool:
        """A proton that hops, or double bonds that change places, move the atoms but little."""
        radii = covalent_radii(self.numbers)
        pairs = close_pairs(self.points, 2 * _BONDED * radii.max())
        before, after = pair_lengths(self.points, pairs), pair_lengths(moved, pairs)
        bonded = np.minimum(before, after) < _BONDED * radii[pairs].sum(axis=1)
        return bool(np.all(np.abs(before - after)[bonded] <= _ANY_BOND))


def distinct(numbers: np.ndarray, geometries: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Those of the geometries, in Å, that have the shape of no earlier one, nor of its mirror image."""
    seen: list[Shape] = []
    for positions in geometries:
        shape = Shape(numbers, positions * BOHR_PER_ANGSTROM)
        if not any(shape.is_copy_of(other, np.inf) for other in seen):
            seen.append(shape)
            yield positions


def may_be_alike(extents: np.ndarray, own: np.ndarray) -> np.ndarray:
    """For each row of the `extents` of many shapes, whether it could match a shape with its `own`."""
    return np.linalg.norm(extents - own, axis=1) <= _ROOT_MEAN_SQUARE


def best_rotation(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The proper rotation about the origin for which `points @ rotation` is nearest to `target` (Kabsch's)."""
    left, _, right = np.linalg.svd(points.T @ target)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def _are_small(shifts: np.ndarray) -> bool:
    return bool(shifts.max() <= _ANY_ATOM and shifts @ shifts <= len(shifts) * _ROOT_MEAN_SQUARE**2)
