"""A rough model of the interactions between fragments that no calculation has held together.

Convex and connected subsets, and a cutoff, leave out pairs that are close in space. No computed contribution
hints at those, so an error estimate has to take them from physics. The model never enters an energy.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import combinations

import numpy as np

from qcsupanova.fitted import FITTED
from qcsupanova.structure import Structure, System, covalent_radii

# Pauling's electronegativities, and dispersion coefficients of atoms in molecules (atomic units), rounded.
_ELECTRONEGATIVITY = {1: 2.2, 5: 2.0, 6: 2.55, 7: 3.0, 8: 3.4, 9: 4.0, 14: 1.9, 15: 2.2, 16: 2.6, 17: 3.2}
_ELECTRONEGATIVITY |= {34: 2.55, 35: 3.0, 53: 2.7}
_C6 = {1: 2.5, 2: 1.5, 6: 25, 7: 19, 8: 13, 9: 8, 10: 6.5, 15: 185, 16: 130, 17: 90, 18: 65, 35: 165, 53: 370}
_ROWS_AT_ONCE = 64


class ThroughSpace:
    """The modelled size of all the pair interactions that are still left out."""

    def __init__(self, system: System) -> None:
        structure, self._fitted = system.structure, FITTED.pairs
        order = np.argsort(system.fragment_of, kind="stable")
        self._starts = np.searchsorted(system.fragment_of[order], np.arange(len(system.fragments) + 1))
        self._positions = structure.coordinates[order]
        self._charges = partial_charges(structure, self._fitted.charge_per_electronegativity)[order]
        self._ionic = (structure.formal_charges**2)[order]
        scaled = 25 * (covalent_radii(structure.numbers) / covalent_radii(np.array([6]))) ** 4
        c6 = [_C6.get(z, other) for z, other in zip(structure.numbers.tolist(), scaled.tolist(), strict=True)]
        self._root_c6 = np.sqrt(c6)[order]
        self._remaining: dict[tuple[int, int], float] = {}
        count = len(system.fragments)
        self._open_pairs = math.comb(count, 2)
        self._sums = sum((self._interactions(a, a + 1, count) for a in range(count - 1)), np.zeros(3))

    def hold(self, subsets: Iterable[frozenset[int]], remaining: float = 0.0) -> None:
        """Take off the pairs within these sets of fragments, but for a `remaining` share of each."""
        for pair in sorted({pair for subset in subsets for pair in combinations(sorted(subset), 2)}):
            if (before := self._remaining.get(pair, 1.0)) > remaining:
                self._remaining[pair] = remaining
                self._open_pairs -= not remaining
                shares = np.array([before - remaining, before**2 - remaining**2, before - remaining])
                self._sums -= shares * self._interactions(pair[0], pair[1], pair[1] + 1)

    def pair_size(self, first: int, second: int) -> float:
        """The modelled size of one pair's interaction, with nothing cancelling between its kinds."""
        electrostatic, _, attractive = self._interactions(first, second, second + 1).tolist()
        return abs(electrostatic) + attractive

    def pair_sizes(self, electrostatic_share: float) -> np.ndarray:
        """The same for every pair, as a symmetric matrix."""
        count = len(self._starts) - 1
        sizes = np.zeros((count, count))
        for first in range(count - 1):
            electrostatic, attractive = self._by_partner(first, first + 1, count)
            sizes[first, first + 1 :] = electrostatic_share * np.abs(electrostatic) + attractive
        return sizes + sizes.T

    def three_body_dispersion(self, sets: Mapping[frozenset[int], int]) -> float:
        """The size of that of all triples of fragments, less that within these sets, times their coefficients.

        It is Axilrod, Teller and Muto's without its angles, with London's C9 of 3/4 C6 times the polarisability.
        """
        roots = self._roots_of_dispersion
        parts = [(roots, 1), *((roots[np.ix_([*each], [*each])], -times) for each, times in sets.items() if each)]
        products = math.fsum(times * float(np.vdot(own @ own, own)) / 6 for own, times in parts)
        return 0.75 * self._fitted.polarisability_per_root_c6 * products

    @cached_property
    def _roots_of_dispersion(self) -> np.ndarray:
        distances = np.linalg.norm(self._positions[:, None] - self._positions, axis=2)
        np.fill_diagonal(distances, np.inf)
        by_atom, starts = np.outer(self._root_c6, self._root_c6) / distances**6, self._starts[:-1]
        roots = np.sqrt(np.add.reduceat(np.add.reduceat(by_atom, starts), starts, axis=1))
        np.fill_diagonal(roots, 0.0)
        return roots

    def __float__(self) -> float:
        if not self._open_pairs:
            return 0.0
        # Electrostatic terms have either sign, and the model gets each of them only roughly right.
        electrostatic, squares, attractive = self._sums.tolist()
        return FITTED.errors.safety * (abs(electrostatic) + math.sqrt(abs(squares)) + abs(attractive))

    def _interactions(self, fragment: int, first: int, stop: int) -> np.ndarray:
        """Summed over the partners in range(first, stop): electrostatics, its square, and all attraction."""
        electrostatic, attractive = self._by_partner(fragment, first, stop)
        return np.array([electrostatic.sum(), electrostatic @ electrostatic, attractive.sum()])

    def _by_partner(self, fragment: int, first: int, stop: int) -> np.ndarray:
        theirs = slice(self._starts[first], self._starts[stop])
        electrostatic, attractive = by_atom = np.zeros((2, theirs.stop - theirs.start))
        for row in range(self._starts[fragment], self._starts[fragment + 1], _ROWS_AT_ONCE):
            ours = slice(row, min(row + _ROWS_AT_ONCE, self._starts[fragment + 1]))
            apart = self._positions[ours, None] - self._positions[theirs]
            inverse_square = 1 / np.einsum("ijk,ijk->ij", apart, apart)
            inverse_fourth = inverse_square**2
            electrostatic += self._charges[ours] @ np.sqrt(inverse_square) * self._charges[theirs]
            attractive += self._root_c6[ours] @ (inverse_fourth * inverse_square) * self._root_c6[theirs]
            induction = self._ionic[ours] @ inverse_fourth * self._root_c6[theirs]
            induction += self._root_c6[ours] @ inverse_fourth * self._ionic[theirs]
            attractive += self._fitted.polarisability_per_root_c6 / 2 * induction
        return np.add.reduceat(by_atom, self._starts[first:stop] - theirs.start, axis=1)


def partial_charges(structure: Structure, per_electronegativity: float) -> np.ndarray:
    """Formal charges, with a shift along each bond towards its more electronegative atom."""
    pull = np.array([_ELECTRONEGATIVITY.get(number, 1.8) for number in structure.numbers.tolist()])
    first, second = structure.bonds.T
    shift = per_electronegativity * np.sqrt(structure.bond_orders) * (pull[second] - pull[first])
    charges = structure.formal_charges.astype(float)
    np.add.at(charges, first, shift)
    np.add.at(charges, second, -shift)
    return charges
