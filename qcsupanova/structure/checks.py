"""Refusal of coordinates that cannot be a molecule's."""

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, atom_label, covalent_radii
from qcsupanova.structure.geometry import close_pairs, pair_lengths
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure

_OVERLAP_FRACTION = 0.5  # of the sum of covalent radii; the shortest real bonds are near 0.6
_PLANE_THICKNESS = 0.01


def check_finite(raw: RawStructure) -> None:
    numbers, coordinates = raw.numbers, raw.coordinates
    if not 0 < len(numbers) <= MAX_ATOMS:
        raise InputError(f"{raw.name} has {len(numbers)} atoms: give from 1 to {MAX_ATOMS:,}")
    for atom in np.flatnonzero(~(np.abs(coordinates) < 1e9).all(axis=1))[:1]:
        raise InputError(f"{raw.name}: a coordinate of {atom_label(numbers, atom)} is NaN, infinite or huge")


def check_coordinates(raw: RawStructure) -> None:
    numbers, coordinates = raw.numbers, raw.coordinates
    # Sorting finds a file of zeros without listing its quadratically many close pairs.
    order = np.lexsort(coordinates.T)
    if not raw.is_drawing:
        _check_overlap(raw, np.column_stack([order[:-1], order[1:]]), fraction=0.01)
    if is_drawing(raw):
        way_out = "its SMILES, or an SDF or MOL file with" if raw.bond_orders is None else "use"
        raise InputError(f"{raw.name} has flat 2D coordinates, as in a drawing: give 3D ones, or {way_out} --make-3d")
    reach = 2 * _OVERLAP_FRACTION * covalent_radii(numbers).max()
    _check_overlap(raw, close_pairs(coordinates, reach), _OVERLAP_FRACTION)


def _check_overlap(raw: RawStructure, pairs: np.ndarray, fraction: float) -> None:
    lengths = pair_lengths(raw.coordinates, pairs)
    for index in np.flatnonzero(lengths < fraction * covalent_radii(raw.numbers)[pairs].sum(axis=1))[:1]:
        first, second = (atom_label(raw.numbers, atom) for atom in sorted(pairs[index]))
        raise InputError(
            f"{raw.name}: {first} and {second} overlap, {lengths[index] / BOHR_PER_ANGSTROM:.2f} Å apart: "
            "remove a duplicate, or check the coordinates and their unit"
        )


def is_drawing(raw: RawStructure) -> bool:
    """Whether the input says so, or all atoms lie in a plane with carbons that no planar molecule has."""
    if raw.is_drawing:
        return True
    numbers, angstrom = raw.numbers, raw.coordinates / BOHR_PER_ANGSTROM
    carbon = numbers == 6
    if len(numbers) < 4 or not carbon.any():
        return False
    centred = angstrom - angstrom.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) > _PLANE_THICKNESS:
        return False
    if raw.bond_orders is not None and _has_drawn_bonds(raw):
        return True
    pairs = close_pairs(angstrom, 1.65)
    # A hydrogen on its way between two atoms is no fourth neighbour.
    partners = np.bincount(pairs[(numbers[pairs] > 1).any(axis=1)].ravel(), minlength=len(numbers))
    pairs = pairs[carbon[pairs].any(axis=1) & ~((numbers == 1) & (partners > 1))[pairs].any(axis=1)]
    lengths, partner = pair_lengths(angstrom, pairs), numbers[pairs].sum(axis=1) - 6
    to_hydrogen = lengths[partner == 1]
    return bool(
        (np.bincount(pairs.ravel(), minlength=len(numbers))[carbon] >= 4).any()
        or (lengths[partner == 6] < 1.05).any()
        # A drawing's other bonds are as long as those to hydrogen, unlike those of a molecule that is losing them.
        or (len(to_hydrogen) > 1 and lengths.min() > 1.35)
    )


def _has_drawn_bonds(raw: RawStructure) -> bool:
    """Editors draw every bond equally long, at any scale, or leave all atoms at the origin."""
    assert raw.bonds is not None and raw.bond_orders is not None
    bonds, orders = raw.bonds[raw.bond_orders > 0], raw.bond_orders[raw.bond_orders > 0]
    if not len(bonds):
        return False
    lengths = pair_lengths(raw.coordinates, bonds)
    ratio = np.median(lengths / covalent_radii(raw.numbers)[bonds].sum(axis=1))
    uniform = np.ptp(lengths) < 0.02 and np.ptp(orders) > 0 and not 2.55 < lengths[0] < 2.68  # benzene's are alike
    return bool(uniform or not 0.75 < ratio < 1.15)
