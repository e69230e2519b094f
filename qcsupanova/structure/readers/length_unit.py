"""Telling from the distances between atoms that coordinates are not in the unit in which they were read."""

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, METALS, NOBLE_GASES, covalent_radii
from qcsupanova.structure.geometry import ALL_PAIRS_LIMIT

BOND_FORMERS = (5, 6, 7, 8, 9, 14, 15, 16, 17, 34, 35, 53)
_SHORTEST, _LONGEST = 0.66, 1.27  # bonds, as fractions of the sum of covalent radii
_SHORTEST_TO_HYDROGEN = 0.87
_LONGEST_TO_HYDROGEN = 1.12
_SHORTEST_H2, _SHORTEST_HF, _SHORTEST_TO_METAL = 1.05, 0.97, 0.55
# The shortest bonds of each element to any non-metal, with room to spare: N2 has 0.77, ClO3F 0.83 and BF 0.89.
_SHORTEST_BY_ELEMENT = (
    {1: 0.89, 9: 0.83} | dict.fromkeys((5, 6, 7, 8, 14, 15, 16), 0.73) | dict.fromkeys((17, 35, 53), 0.79)
)
_LOOSEST, _EARLIEST = 1.4, 2.0  # in a transition state: the bond that breaks, and the one that has yet to form
_NO_BOND = 1.7
_SAMPLE = 100


def nearest_ratios(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Each atom's distance in bohr to its closest partner, over the sum of their covalent radii."""
    if len(numbers) <= ALL_PAIRS_LIMIT:
        return _all_ratios(numbers, coordinates).min(axis=1, initial=np.inf)
    from scipy.spatial import KDTree

    radii = covalent_radii(numbers)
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
    if scale < 1 and (ratios.min() < _LONGEST or _is_squeezed(numbers, coordinates * scale)):
        return False
    never_alone = np.isin(numbers, (1, 6, 7, 8))
    fits = (ratios * scale > np.where(numbers == 1, _SHORTEST_TO_HYDROGEN, _SHORTEST)) & (ratios * scale < _LONGEST)
    if scale < 1:
        fits &= ~_has_left_its_only_partner(numbers, coordinates * scale)
    return bool(np.mean(fits[never_alone] if never_alone.any() else fits) >= 0.5)


def may_be_in_bohr(numbers: np.ndarray, coordinates: np.ndarray) -> bool:
    """Whether what was read in Å would in bohr be a molecule or a transition state, with no atom far from the rest."""
    scaled = coordinates / BOHR_PER_ANGSTROM
    if fits_only_scaled(numbers, coordinates, 1 / BOHR_PER_ANGSTROM):
        return True
    ratios = nearest_ratios(numbers, scaled)
    if ratios.min() > _LOOSEST or ratios.max() > _EARLIEST or _is_squeezed(numbers, scaled):
        return False
    return not (_has_left_its_only_partner(numbers, scaled) & (ratios < _NO_BOND)).any()


def _all_ratios(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    radii = covalent_radii(numbers)
    ratios = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in coordinates.T)) / (radii[:, None] + radii)
    np.fill_diagonal(ratios, np.inf)
    return ratios


def _is_squeezed(numbers: np.ndarray, coordinates: np.ndarray) -> bool:
    """Whether many atoms are closer than their shortest bonds: F-F has no triple bond to excuse 0.8 Å."""
    sample = numbers[:_SAMPLE]
    shortest = np.array([_SHORTEST_BY_ELEMENT.get(number, _SHORTEST) for number in sample.tolist()])
    limits = np.maximum(shortest[:, None], shortest)
    limits[np.outer(sample == 1, sample == 1)] = _SHORTEST_H2
    limits[np.outer(sample == 1, sample == 9) | np.outer(sample == 9, sample == 1)] = _SHORTEST_HF
    is_metal = np.isin(sample, list(METALS))
    limits[is_metal, :] = limits[:, is_metal] = _SHORTEST_TO_METAL
    is_too_close = (_all_ratios(sample, coordinates[:_SAMPLE]) < limits).any(axis=1)
    return bool(np.mean(is_too_close) > 0.25)


def _has_left_its_only_partner(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The hydrogens with a long bond to a non-metal, and no second atom near that would explain it."""
    found = np.zeros(len(numbers), dtype=bool)
    if 2 < len(numbers) <= _SAMPLE:
        ratios = _all_ratios(numbers, coordinates)
        nearest, second = np.sort(ratios, axis=1)[:, :2].T
        is_on_non_metal = np.isin(numbers[ratios.argmin(axis=1)], BOND_FORMERS)
        found = (numbers == 1) & is_on_non_metal & (nearest > _LONGEST_TO_HYDROGEN) & (second > _NO_BOND)
    return found


def check_unit(numbers: np.ndarray, coordinates: np.ndarray, in_bohr: bool, place: str, way_out: str) -> list[str]:
    """Refuse coordinates that make molecules in the other unit alone.

    Diatomics, hydrogen chains and metal clusters are often stretched or squeezed on purpose, and get a notice.
    """
    if not fits_only_scaled(numbers, coordinates, BOHR_PER_ANGSTROM if in_bohr else 1 / BOHR_PER_ANGSTROM):
        # A transition state in bohr has no usual bonds in either unit.
        is_loose = 1 in numbers and not in_bohr and 1 < len(numbers) <= _SAMPLE and not NOBLE_GASES & {*numbers}
        is_loose = is_loose and not _is_squeezed(numbers, coordinates / BOHR_PER_ANGSTROM)
        if is_loose and _NO_BOND < nearest_ratios(numbers, coordinates).min() < 2 * _NO_BOND:
            return [f"The coordinates were read in Å, where no two atoms are bonded, and may be in bohr: {way_out}."]
        return []
    read, other = ("bohr", "Å") if in_bohr else ("Å", "bohr")
    if len(numbers) > 2 and np.isin(numbers, BOND_FORMERS).any():
        raise InputError(f"{place} seems to be in {other}, for in {read} its bonds have no usual length: {way_out}")
    return [f"The coordinates were read in {read}, but would give usual bond lengths in {other}: {way_out}."]
