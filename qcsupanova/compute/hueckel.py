"""A rough extended Hückel model, with one Gaussian for each valence orbital.

It tells an ordinary molecule from one with dangling bonds or a vanishing gap, in a millisecond and without PySCF.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# By atomic number: the valence electrons, Pauling's electronegativity, and the p Gaussian's exponent in bohr⁻².
_P_BLOCK = {
    5: (3, 2.04, 0.30), 6: (4, 2.55, 0.46), 7: (5, 3.04, 0.60), 8: (6, 3.44, 0.72), 9: (7, 3.98, 0.75),
    13: (3, 1.61, 0.13), 14: (4, 1.90, 0.18), 15: (5, 2.19, 0.23), 16: (6, 2.58, 0.30), 17: (7, 3.16, 0.33),
    31: (3, 1.81, 0.13), 32: (4, 2.01, 0.18), 33: (5, 2.18, 0.20), 34: (6, 2.55, 0.24), 35: (7, 2.96, 0.26),
    49: (3, 1.78, 0.11), 50: (4, 1.96, 0.13), 51: (5, 2.05, 0.15), 52: (6, 2.10, 0.18), 53: (7, 2.66, 0.20),
}  # fmt: skip
# These bring their electrons, and no orbitals.
_DONORS = (
    dict.fromkeys((2, 10, 18, 36, 54, 86), 0)
    | dict.fromkeys((3, 11, 19, 37, 55), 1)
    | dict.fromkeys((4, 12, 20, 30, 38, 48, 56, 80), 2)
)
_HYDROGEN = (-13.6, 0.42)
_P_ENERGY = -4.5  # eV for each unit of electronegativity. The s orbital is twice as deep.
_UNBONDED = 0.2  # an s orbital's largest overlap with another atom
_S_EXPONENT, _WOLFSBERG_HELMHOLZ = 0.6, 1.75


class Frontier(NamedTuple):
    """The highest orbital with two electrons and the lowest with none, in eV."""

    paired: float
    empty: float


def frontier_energies(numbers: np.ndarray, geometry: np.ndarray, charge: int, unpaired: int) -> Frontier | None:
    """None where the model has nothing to say, as of a transition metal or of a bond to an alkali atom."""
    orbitals, electrons = list[tuple[float, ...]](), -charge
    for atom, number in enumerate(numbers.tolist()):
        if number == 1:
            orbitals.append((atom, *_HYDROGEN, 0, 0, 0))
            electrons += 1
        elif number in _P_BLOCK:
            own, electronegativity, exponent = _P_BLOCK[number]
            orbitals.append((atom, 2 * _P_ENERGY * electronegativity, _S_EXPONENT * exponent, 0, 0, 0))
            orbitals += [(atom, _P_ENERGY * electronegativity, exponent, *axis) for axis in np.eye(3)]
            electrons += own
        elif number in _DONORS:
            electrons += _DONORS[number]
        else:
            return None
    if not orbitals and (len(numbers) == 1 or not electrons):
        return Frontier(-np.inf, np.inf)
    if sum(_DONORS.get(number, 0) for number in numbers.tolist()) not in (0, charge):
        return None  # a metal that is no bare cation may have a bond, or use its p shell
    pairs = (electrons - unpaired) // 2
    if pairs < 0 or pairs + unpaired > len(orbitals):
        return None
    table = np.array(orbitals)
    overlap = _overlaps(geometry[table[:, 0].astype(int)], table[:, 2], table[:, 3:])
    nearest = np.where(table[:, :1] == table[:, 0], 0, np.abs(overlap)).max(axis=1)
    if len(numbers) > 1 and charge >= 0 and nearest[~table[:, 3:].any(axis=1)].min() < _UNBONDED:
        return None  # the model would split a stretched polar bond into ions, and see nothing amiss
    hamiltonian = _WOLFSBERG_HELMHOLZ * overlap * np.add.outer(table[:, 1], table[:, 1]) / 2
    np.fill_diagonal(hamiltonian, table[:, 1])
    values, vectors = np.linalg.eigh(overlap)
    orthonormal = vectors / np.sqrt(values.clip(min=1e-8))
    energies = [-np.inf, *np.linalg.eigvalsh(orthonormal.T @ hamiltonian @ orthonormal), np.inf]
    return Frontier(float(energies[pairs]), float(energies[pairs + unpaired + 1]))


def _overlaps(centres: np.ndarray, exponents: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Of normalised Gaussians. An s function has no axis."""
    a, b = exponents[:, None], exponents
    squares, is_s = (centres**2).sum(axis=1), np.abs(axes).sum(axis=1) == 0
    distances = squares[:, None] + squares - 2 * centres @ centres.T
    plain = (2 * np.sqrt(a * b) / (a + b)) ** 1.5 * np.exp(-a * b / (a + b) * distances)
    towards = axes @ centres.T - (axes * centres).sum(axis=1)[:, None]
    factors = 2 * np.sqrt(a) * b / (a + b) * towards + is_s[:, None]
    return plain * (factors * factors.T + 2 * np.sqrt(a * b) / (a + b) * (axes @ axes.T))
