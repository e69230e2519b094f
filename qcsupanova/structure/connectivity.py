"""Which atoms are bonded, from distances and the number of bonds that each element can form."""

import numpy as np

from qcsupanova.structure.elements import (
    BOHR_PER_ANGSTROM,
    ION_CHARGE,
    METALS,
    NOBLE_GASES,
    covalent_radii,
)
from qcsupanova.structure.geometry import close_pairs, pair_lengths, sorted_pairs

# All in Å, and relative to the sum of two covalent radii.
_MAX_STRETCH = 0.42
_NORMAL_STRETCH = 0.2
_BROKEN_STRETCH = 0.8
_SHARED_PROTON_ASYMMETRY = 0.15

_CHELATE_REACH = 2.25  # Å
_MAX_BONDS = {1: 1, 5: 4, 6: 4, 7: 4, 8: 3, 9: 1}
PROTON_ACCEPTORS = frozenset({7, 8, 9, 16, 17, 35, 53})


def stretches(numbers: np.ndarray, coordinates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """By how many Å each pair is longer than a single bond."""
    return (pair_lengths(coordinates, pairs) - covalent_radii(numbers)[pairs].sum(axis=1)) / BOHR_PER_ANGSTROM


def has_normal_length(numbers: np.ndarray, coordinates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return stretches(numbers, coordinates, pairs) < _NORMAL_STRETCH


def is_stretched(numbers: np.ndarray, coordinates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Bonds between heavy atoms that are too long for a link atom to stand in for: C-C beyond 1.67 Å."""
    limit = np.maximum(0.15, 0.09 * covalent_radii(numbers)[pairs].sum(axis=1) / BOHR_PER_ANGSTROM)
    limit += 0.05 * np.isin(numbers[pairs], (7, 8, 9)).all(axis=1)  # lone pairs lengthen O-O and N-F
    return (stretches(numbers, coordinates, pairs) > limit) & (numbers[pairs] > 1).all(axis=1)


def bond_candidates(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Pairs within bonding distance. Alkali and alkaline-earth ions form none outside a chelate."""
    atoms = np.flatnonzero(~np.isin(numbers, list(ION_CHARGE)))
    reach = 2 * covalent_radii(numbers[atoms]).max(initial=0) + _MAX_STRETCH * BOHR_PER_ANGSTROM
    pairs = atoms[close_pairs(coordinates[atoms], reach)]
    pairs = pairs[stretches(numbers, coordinates, pairs) <= _MAX_STRETCH]
    ends = np.sort(numbers[pairs], axis=1)
    noble_compound = np.isin(ends[:, 0], (8, 9)) & np.isin(ends[:, 1], (36, 54, 86))
    pairs = pairs[noble_compound | ~np.isin(ends, list(NOBLE_GASES)).any(axis=1)]
    return sorted_pairs(np.vstack([pairs, _chelate_pairs(numbers, coordinates, pairs)]))


def changed_bond(numbers: np.ndarray, first: np.ndarray, second: np.ndarray) -> str | None:
    """Names one that has broken or formed between two geometries, if any has."""
    for old, new, verb in ((first, second, "broken"), (second, first, "formed")):
        # A bond must go from a normal length to none at all, so that one on the borderline does not flicker.
        if len(changed := _without(_normal_bonds(numbers, old), bond_candidates(numbers, new))):
            return f"a bond between atoms {changed[0, 0]} and {changed[0, 1]} has {verb}"
    return None


def formed_bonds(numbers: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The bonds of the `new` geometry between atoms that were out of reach in the `old`."""
    bonds, _ = choose_bonds(numbers, new, bond_candidates(numbers, new))
    return _without(bonds, bond_candidates(numbers, old))


def long_bonds(numbers: np.ndarray, bonds: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Those of the known `bonds` that their length alone would not reveal, such as the N-N of N2O3."""
    return bonds[stretches(numbers, coordinates, bonds) > _MAX_STRETCH]


def broken_bonds(numbers: np.ndarray, bonds: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Those of the known `bonds` that are far too long, or long while one of their atoms has a new partner."""
    long = long_bonds(numbers, bonds, coordinates)
    has_new_partner = np.isin(long, _without(_normal_bonds(numbers, coordinates), bonds)).any(axis=1)
    return long[has_new_partner | (stretches(numbers, coordinates, long) > _BROKEN_STRETCH)]


def _normal_bonds(numbers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    pairs = bond_candidates(numbers, coordinates)
    return pairs[has_normal_length(numbers, coordinates, pairs)]


def _without(pairs: np.ndarray, others: np.ndarray) -> np.ndarray:
    left = set(map(tuple, pairs.tolist())) - set(map(tuple, others.tolist()))
    return np.array(sorted(left), dtype=int).reshape(-1, 2)


def _chelate_pairs(numbers: np.ndarray, coordinates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """An ion amid four ring nitrogens, as in chlorophyll, whose ring's charge no Lewis structure tells."""
    is_ion = np.isin(numbers, list(ION_CHARGE))
    if not is_ion.any():
        return pairs[:0]
    atoms = np.flatnonzero(is_ion | ((numbers == 7) & (np.bincount(pairs.ravel(), minlength=len(numbers)) == 2)))
    near = atoms[close_pairs(coordinates[atoms], _CHELATE_REACH * BOHR_PER_ANGSTROM)]
    near = near[is_ion[near].sum(axis=1) == 1]
    return near[(np.bincount(near.ravel(), minlength=len(numbers))[near] >= 4).any(axis=1)]


def choose_bonds(numbers: np.ndarray, coordinates: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that are bonds, and their orders: 1, or 0 for one to a metal or of a bridging atom.

    The most natural lengths come first, so that a clash loses against an atom's real bonds.
    """
    elements = numbers.tolist()
    stretch = stretches(numbers, coordinates, candidates)
    two_hydrogens = (numbers[candidates] == 1).all(axis=1)
    ranking = np.lexsort((np.where(stretch < 0, -stretch / 4, stretch), two_hydrogens))
    room = [_MAX_BONDS.get(number, 8) for number in elements]
    partners: list[dict[int, float]] = [{} for _ in elements]
    orders = np.full(len(candidates), -1)
    for index, (i, j), excess in zip(
        ranking.tolist(), candidates[ranking].tolist(), stretch[ranking].tolist(), strict=True
    ):
        if elements[i] in METALS or elements[j] in METALS:
            orders[index] = 0
        elif excess > _NORMAL_STRETCH and len(partners[i].keys() & partners[j].keys()) >= 2:
            continue  # the diagonal of a four-membered ring
        elif room[i] and room[j]:
            orders[index] = 1
            room[i] -= 1
            room[j] -= 1
            partners[i][j] = partners[j][i] = excess
        elif _bridges(elements, partners, *((i, j) if elements[i] < elements[j] else (j, i)), excess):
            orders[index] = 0
    return candidates[orders >= 0], orders[orders >= 0]


def _bridges(elements: list[int], partners: list[dict[int, float]], light: int, heavy: int, excess: float) -> bool:
    """Whether a contact beyond an atom's valence is real, as in H5O2+, diborane or a carborane."""
    if elements[light] != 1:
        return excess < _NORMAL_STRETCH
    return any(
        abs(excess - own) < _SHARED_PROTON_ASYMMETRY
        and ({elements[parent], elements[heavy]} <= PROTON_ACCEPTORS or own > 0.1)
        and (elements[heavy] == 1) == (elements[parent] == 1)
        for parent, own in partners[light].items()
    )
