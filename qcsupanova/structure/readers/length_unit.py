"""Telling from the distances between atoms that coordinates are not in the unit in which they were read."""

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, NOBLE_GASES, covalent_radii
from qcsupanova.structure.geometry import ALL_PAIRS_LIMIT

BOND_FORMERS = (5, 6, 7, 8, 9, 14, 15, 16, 17, 34, 35, 53)
_SHORTEST, _LONGEST = 0.66, 1.27  # bonds, as fractions of the sum of covalent radii
_SHORTEST_TO_HYDROGEN = 0.87
_NO_BOND = 1.7
_SAMPLE = 100


def nearest_ratios(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Each atom's distance in bohr to its closest partner, over the sum of their covalent radii."""
    radii = covalent_radii(numbers)
    if len(numbers) <= ALL_PAIRS_LIMIT:
        lengths = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in coordinates.T))
        np.fill_diagonal(lengths, np.inf)
        return (lengths / (radii[:, None] + radii)).min(axis=1, initial=np.inf)
    from scipy.spatial import KDTree

    lengths, partners = KDTree(coordinates).query(coordinates, k=range(2, 7))
    return (lengths / (radii[:, None] + radii[partners])).min(axis=1)


def fits_only_scaled(numbers: np.ndarray, coordinates: np.ndarray, scale: float) -> bool:
    """Whether the atoms have no bond of a usual length as they are, and most have one once scaled."""
    bonding = ~np.isin(numbers, list(NOBLE_GASES))
    numbers, coordinates = numbers[bonding], coordinates[bonding]
    if len(numbers) < 2 or not (np.abs(coordinates) < 1e9).all():
        return False
    sample = nearest_ratios(numbers[:_SAMPLE], coordinates[:_SAMPLE])
    if sample.min() < _LONGEST if scale < 1 else not _SHORTEST / scale < sample.min() < _SHORTEST:
        return False
    ratios = nearest_ratios(numbers, coordinates)
    if scale < 1 and ratios.min() < _LONGEST:
        return False
    never_alone = np.isin(numbers, (1, 6, 7, 8))
    fits = (ratios * scale > np.where(numbers == 1, _SHORTEST_TO_HYDROGEN, _SHORTEST)) & (ratios * scale < _LONGEST)
    return bool(np.mean(fits[never_alone] if never_alone.any() else fits) >= 0.5)


def check_unit(numbers: np.ndarray, coordinates: np.ndarray, in_bohr: bool, place: str, way_out: str) -> list[str]:
    """Refuse coordinates that make molecules in the other unit alone.

    Diatomics, hydrogen chains and metal clusters are often stretched or squeezed on purpose, and get a notice.
    """
    if not fits_only_scaled(numbers, coordinates, BOHR_PER_ANGSTROM if in_bohr else 1 / BOHR_PER_ANGSTROM):
        # A transition state in bohr has no usual bonds in either unit.
        is_loose = 1 in numbers and not in_bohr and 1 < len(numbers) <= _SAMPLE and not NOBLE_GASES & {*numbers}
        if is_loose and _NO_BOND < nearest_ratios(numbers, coordinates).min() < 2 * _NO_BOND:
            return [f"The coordinates were read in Å, where no two atoms are bonded, and may be in bohr: {way_out}."]
        return []
    read, other = ("bohr", "Å") if in_bohr else ("Å", "bohr")
    if len(numbers) > 2 and np.isin(numbers, BOND_FORMERS).any():
        raise InputError(f"{place} seems to be in {other}, for in {read} its bonds have no usual length: {way_out}")
    return [f"The coordinates were read in {read}, but would give usual bond lengths in {other}: {way_out}."]
