"""The single-bond framework of a structure, and what its shape says about each atom."""

import math
from itertools import combinations

import numpy as np

from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, HALOGENS, ION_CHARGE, VALENCE_ELECTRONS
from qcsupanova.structure.geometry import neighbour_lists

CHALCOGENS = frozenset({8, 16, 34, 52})


class Skeleton:
    """Elements, positions in Å, and neighbours through electron-pair bonds."""

    def __init__(self, numbers: np.ndarray, coordinates: np.ndarray, bonds: np.ndarray) -> None:
        self.elements: list[int] = numbers.tolist()
        self.positions: list[list[float]] = (coordinates / BOHR_PER_ANGSTROM).tolist()
        self.neighbours = neighbour_lists(len(numbers), bonds)

    def degree(self, atom: int) -> int:
        return len(self.neighbours[atom])

    def length(self, i: int, j: int) -> float:
        return math.dist(self.positions[i], self.positions[j])

    def angle(self, i: int, centre: int, j: int) -> float:
        a, b, c = self.length(i, centre), self.length(j, centre), self.length(i, j)
        return math.degrees(math.acos(max(-1, min(1, (a * a + b * b - c * c) / (2 * a * b)))))

    def is_linear(self, atom: int) -> bool:
        around = self.neighbours[atom]
        return len(around) == 2 and self.angle(around[0], atom, around[1]) > 145

    def is_planar(self, atom: int) -> bool:
        around = self.neighbours[atom]
        return len(around) == 3 and sum(self.angle(around[k - 1], atom, around[k]) for k in range(3)) > 350

    def terminal_chalcogens(self, atom: int) -> list[int]:
        return [n for n in self.neighbours[atom] if self.elements[n] in CHALCOGENS and self.degree(n) == 1]

    def valence(self, atom: int) -> tuple[int, int]:
        """The formal charge that its single bonds force on an atom, and the bonds that it still lacks."""
        element, degree = self.elements[atom], self.degree(atom)
        if element in ION_CHARGE:
            return ION_CHARGE[element], 0
        if element not in VALENCE_ELECTRONS:
            return 0, 0
        electrons = VALENCE_ELECTRONS[element]
        usual = min(electrons, 8 - electrons)
        if degree <= usual:
            lone_pair_is_inert = element in (32, 49, 50, 81, 82) and degree == usual - 2
            return 0, 0 if lone_pair_is_inert else usual - degree
        if electrons <= 4:
            return usual - degree, 0
        octet_charge = degree - usual
        if element <= 10 or (degree <= 4 and any(self._accepts_pair(n) for n in self.neighbours[atom])):
            return octet_charge, 0
        spare = electrons - degree - len(self.terminal_chalcogens(atom))
        if spare % 2 == 0:
            return len(self.terminal_chalcogens(atom)), 0
        if octet_charge == 1 and not self._has_three_centre_bond(atom):
            return 1, 0
        return len(self.terminal_chalcogens(atom)) - 1, 0

    def _has_three_centre_bond(self, atom: int) -> bool:
        """Two bonds in line, as in I3-, SF3- or PCl4-, where an onium ion is bent.

        Force fields make iodonium ions linear too, but leave their bonds to carbon short.
        """
        widest = 145 if self.elements[atom] in HALOGENS else 155
        return any(
            self.angle(i, atom, j) > widest
            and any(self.elements[n] != 6 or self.length(atom, n) > 2.25 for n in (i, j))
            for i, j in combinations(self.neighbours[atom], 2)
        )

    def _accepts_pair(self, atom: int) -> bool:
        element = self.elements[atom]
        return self.degree(atom) < (2 if element in CHALCOGENS else 3 if element == 7 else 0)
