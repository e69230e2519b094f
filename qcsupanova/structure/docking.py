"""Whether molecules touch, and how to bring them together: as rigid bodies, with rough charges and a soft repulsion."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ELECTRONEGATIVITY, METALS, RADII_ANGSTROM
from qcsupanova.structure.geometry import close_pairs, component_labels, groups_of, pair_lengths
from qcsupanova.structure.model import Structure
from qcsupanova.structure.superposition import distinct

# In Å and kcal/mol.
_REACH = 3.7  # beyond two covalent radii, which is about 2 beyond two van der Waals radii
_SKIN, _POLAR_HYDROGEN = 1.0, 0.4  # an atom's size is its covalent radius and the skin, but for these hydrogens
_SMALLEST = 1.4  # the van der Waals radius of helium, whose covalent radius says nothing of its size
_WELL, _COULOMB = 0.15, 332.0
_CHARGE_SHIFT = 0.33  # along a bond, for each unit of difference in electronegativity
_TETHER, _SLACK = 100.0, 1.0  # a spring that keeps molecules which repel each other from parting by more than this
_WINDOW = 2.0  # the model may misplace an arrangement by this much
_TRIES = 12


def touching_pairs(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The pairs of atoms that are near enough to hold on to each other."""
    angstrom, radii = coordinates / BOHR_PER_ANGSTROM, RADII_ANGSTROM[numbers]
    pairs = close_pairs(angstrom, 2 * radii.max() + _REACH)
    return pairs[pair_lengths(angstrom, pairs) < radii[pairs].sum(axis=1) + _REACH]


def touching_groups(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """A label for each atom, which it shares with all that it touches."""
    return component_labels(len(numbers), touching_pairs(numbers, coordinates))


def docked(structure: Structure, labels: np.ndarray, most: int = 1) -> list[np.ndarray]:
    """Up to `most` different geometries in bohr, the best first, in which the groups with these labels touch.

    The largest group stays in place, and the others join it one by one.
    """
    positions, random = structure.coordinates / BOHR_PER_ANGSTROM, np.random.default_rng(0)
    charges, sizes = _charges_and_sizes(structure)
    placed, *others = sorted(groups_of(labels), key=len, reverse=True)
    tries = [(0.0, positions)]
    for group in others:
        energy = _energy_between(
            positions[placed], charges[group, None] * charges[placed], sizes[group, None] + sizes[placed]
        )
        tries = [_attached(positions, placed, group, energy, random) for _ in range(_TRIES)]
        tries.sort(key=lambda each: round(each[0], 2))
        positions, placed = tries[0][1], placed + group
    low = [np.round(found, 4) for height, found in tries if height < tries[0][0] + _WINDOW]
    return [found * BOHR_PER_ANGSTROM for found in distinct(structure.numbers, low)][:most]


def _charges_and_sizes(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    numbers, (first, second) = structure.numbers, structure.bonds.T
    pull = ELECTRONEGATIVITY[numbers[second]] - ELECTRONEGATIVITY[numbers[first]]
    shifts = _CHARGE_SHIFT * pull * np.sqrt(np.maximum(structure.bond_orders, 1))
    charges = (
        structure.formal_charges + np.bincount(first, shifts, len(numbers)) - np.bincount(second, shifts, len(numbers))
    )
    radii = RADII_ANGSTROM[numbers]
    sizes = np.where(np.isin(numbers, list(METALS)), radii, np.maximum(radii + _SKIN, _SMALLEST))
    return charges, np.where((numbers == 1) & (charges > 0.25), _POLAR_HYDROGEN, sizes)


def _energy_between(fixed: np.ndarray, charges: np.ndarray, sizes: np.ndarray) -> Callable[[np.ndarray], float]:
    """The Coulomb and Lennard-Jones energy of moving atoms with `fixed` ones. Each pair has a charge and a size."""

    def energy(moving: np.ndarray) -> float:
        distances = np.linalg.norm(moving[:, None] - fixed, axis=2)
        sixth = (sizes / distances) ** 6
        pairs = _WELL * sixth * (sixth - 2) + _COULOMB * charges / distances
        return float(pairs.sum() + _TETHER * max(0.0, (distances - sizes).min() - _SLACK) ** 2)

    return energy


def _attached(
    positions: np.ndarray,
    placed: list[int],
    group: list[int],
    energy: Callable[[np.ndarray], float],
    random: np.random.Generator,
) -> tuple[float, np.ndarray]:
    """The energy and the positions after `group` has come in from a random side, and has settled."""
    from scipy.optimize import minimize
    from scipy.spatial.transform import Rotation

    body, side = positions[group] - positions[group].mean(axis=0), random.normal(size=3)
    side /= np.linalg.norm(side)
    outermost = positions[placed][np.argmax(positions[placed] @ side)]
    start = outermost + side * (np.linalg.norm(body, axis=1).max() + _REACH)

    def moved(pose: np.ndarray) -> np.ndarray:
        return body @ Rotation.from_rotvec(pose[3:]).as_matrix() + pose[:3]

    found = minimize(
        lambda pose: energy(moved(pose)), [*start, *random.uniform(-np.pi, np.pi, 3)], options={"gtol": 1e-3}
    )
    settled = positions.copy()
    settled[group] = moved(found.x)
    return float(found.fun), settled
