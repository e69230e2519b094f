"""Point charges in place of the atoms outside a subproblem, and their Coulomb energy among themselves.

A subproblem's value is its energy in the field plus that Coulomb energy. The empty set's is the Coulomb energy of
all the charges. Without these an ideal that omits a pair would count the pair's electrostatics twice.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qcsupanova.structure import System

_ROWS_AT_ONCE = 256


class Change(NamedTuple):
    """How one subproblem's charges differ from the whole system's."""

    atoms: np.ndarray
    amounts: np.ndarray


class Embedding:
    """One charge for each atom of a system."""

    def __init__(self, system: System, charges: np.ndarray) -> None:
        self.charges = charges
        self._positions = system.structure.coordinates
        self._neighbours = system.structure.neighbours
        self._potential = np.concatenate(
            [_inverse_distances(self._positions, rows)[1] @ charges for rows in _row_blocks(len(charges))]
        )
        self._energy = float(charges @ self._potential) / 2

    def change(self, inside: Sequence[int], replaced: Iterable[int]) -> Change:
        """Take the charges off the atoms `inside`, and move them away from those that link atoms have `replaced`.

        A replaced atom lies half an ångström from its link atom, so its charge is shared among the nearest
        outside atoms along the bonds. That keeps the total, unless it leads to no such atom.
        """
        amounts = defaultdict(float, {atom: -self.charges[atom] for atom in inside})
        replaced = set(replaced)
        within = set(inside)
        for atom in sorted(replaced):
            amounts[atom] -= self.charges[atom]
            reached, front = {atom}, {atom}
            while front and not (takers := front - replaced):
                front = {other for each in front for other in self._neighbours[each]} - within - reached
                reached |= front
            for taker in takers if front else ():
                amounts[taker] += self.charges[atom] / len(takers)
        return Change(np.array(list(amounts), dtype=int), np.array(list(amounts.values())))

    def field(self, change: Change) -> tuple[np.ndarray, np.ndarray]:
        """The atoms that carry a charge, and those charges."""
        charges = self.charges.copy()
        charges[change.atoms] += change.amounts
        (atoms,) = np.nonzero(np.abs(charges) > 1e-9)
        return atoms, charges[atoms]

    def energy(self, change: Change) -> float:
        """The Coulomb energy among a subproblem's charges, in time that follows the size of the change."""
        among = _inverse_distances(self._positions[change.atoms], slice(0, len(change.atoms)))[1]
        return self._energy + float(change.amounts @ (self._potential[change.atoms] + among @ change.amounts / 2))

    def dipole(self, change: Change) -> np.ndarray:
        atoms, charges = self.field(change)
        return charges @ self._positions[atoms]

    def add_derivatives(
        self, changes: Sequence[tuple[Change, float]], gradient: np.ndarray | None, hessian: np.ndarray | None
    ) -> None:
        """Add those of a weighted sum of Coulomb energies. All pairs of atoms are visited once, not once a term."""
        partner = sum(weight for _, weight in changes) * self.charges
        for (atoms, amounts), weight in changes:
            partner[atoms] += 2 * weight * amounts
            _add_pair_derivatives(self._positions, atoms, amounts, weight * amounts, gradient, hessian)
        _add_pair_derivatives(self._positions, np.arange(len(partner)), self.charges, partner, gradient, hessian)


def _row_blocks(count: int) -> list[slice]:
    return [slice(start, min(start + _ROWS_AT_ONCE, count)) for start in range(0, count, _ROWS_AT_ONCE)]


def _inverse_distances(positions: np.ndarray, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """The vectors from all positions to those in `rows`, and 1/r with 0 from a position to itself."""
    apart = positions[rows, None] - positions
    lengths = np.linalg.norm(apart, axis=2)
    lengths[np.arange(rows.stop - rows.start), np.arange(rows.start, rows.stop)] = np.inf
    return apart, 1 / lengths


def _add_pair_derivatives(
    positions: np.ndarray,
    atoms: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    gradient: np.ndarray | None,
    hessian: np.ndarray | None,
) -> None:
    """Add the derivatives of half the sum of first[i] * second[j] / r_ij over distinct `atoms` i and j."""
    for rows in _row_blocks(len(atoms)):
        apart, inverse = _inverse_distances(positions[atoms], rows)
        strength = (np.outer(first[rows], second) + np.outer(second[rows], first)) / 2 * inverse**3
        if gradient is not None:
            gradient[atoms[rows]] -= np.einsum("ij,ijk->ik", strength, apart)
        if hessian is not None:
            directions = apart * inverse[..., None]
            blocks = strength[..., None, None] * (3 * directions[..., None] * directions[..., None, :] - np.eye(3))
            by_atom = hessian.reshape(len(positions), 3, len(positions), 3).transpose(0, 2, 1, 3)
            by_atom[np.ix_(atoms[rows], atoms)] -= blocks
            by_atom[atoms[rows], atoms[rows]] += blocks.sum(axis=1)
