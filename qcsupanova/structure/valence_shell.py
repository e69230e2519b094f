"""What covalent radii and the repulsion of electron pairs (VSEPR) say of an RDKit molecule's shape, in Å."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from qcsupanova.structure.elements import (
    ELECTRONEGATIVITY,
    METALS,
    RADII_ANGSTROM,
    TRANSITION_METALS,
    VALENCE_ELECTRONS,
    atom_label,
)

_SHORTENING = {1.5: 0.12, 2.0: 0.18, 3.0: 0.3}  # by bond order
_POLAR_SHORTENING = 0.05  # for each unit of difference in electronegativity
_WRONG_LENGTH = 0.4
_CLASH = 0.3  # beyond the sum of two covalent radii
_WRONG_ANGLE, _NARROWEST_ANGLE = 30.0, 55.0  # degrees
_ELECTRONS_OF_SQUARE_METALS = {45: 9, 46: 10, 47: 11, 77: 9, 78: 10, 79: 11}  # with eight left, four ligands lie flat


def _polygon(corners: int) -> list[tuple[float, float, float]]:
    return [(np.cos(turn), np.sin(turn), 0.0) for turn in 2 * np.pi * np.arange(corners) / corners]


# By the number of electron pairs. Lone pairs take the last places.
_POLES = [(0.0, 0.0, 1.0), (0.0, 0.0, -1.0)]
_DIRECTIONS = {
    2: np.array(_POLES),
    3: np.array(_polygon(3)),
    4: np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(3),
    5: np.array(_POLES + _polygon(3)),
    6: np.array(_polygon(4) + _POLES),
    7: np.array(_polygon(5) + _POLES),
}


def neighbours_of(atom: Any) -> list[int]:
    return [other.GetIdx() for other in atom.GetNeighbors()]


def ideal_length(bond: Any) -> float:
    ends = [bond.GetBeginAtom().GetAtomicNum(), bond.GetEndAtom().GetAtomicNum()]
    polar = _POLAR_SHORTENING * np.ptp(ELECTRONEGATIVITY[ends])
    return float(RADII_ANGSTROM[ends].sum() - _SHORTENING.get(bond.GetBondTypeAsDouble(), 0.0) - polar)


def electron_pairs(atom: Any) -> int:
    """Its ligands, and the lone pairs and odd electrons that take a place beside them."""
    number, ligands = atom.GetAtomicNum(), atom.GetDegree()
    left = -atom.GetFormalCharge() - sum(_electrons_given(atom, bond) for bond in atom.GetBonds())
    if number in TRANSITION_METALS:
        return 6 if ligands == 4 and _ELECTRONS_OF_SQUARE_METALS.get(number, -99) + left == 8 else ligands
    if ligands >= 6:
        return ligands
    return ligands + max(0, round(VALENCE_ELECTRONS[number] + left + 1) // 2)


def ideal_directions(atom: Any) -> np.ndarray | None:
    """A unit vector for each ligand. None where rings, and not the electron pairs, set the angles."""
    pairs = electron_pairs(atom)
    if atom.GetDegree() < 2 or pairs not in _DIRECTIONS or _in_a_small_ring(atom):
        return None
    if atom.IsInRing() and pairs <= 4 and atom.GetAtomicNum() not in METALS:
        return None
    return _DIRECTIONS[pairs][: atom.GetDegree()]


def angles_between(vectors: np.ndarray) -> np.ndarray:
    """The square matrix of angles, in degrees."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.degrees(np.arccos(np.clip(units @ units.T, -1, 1)))


def misshapen_centres(molecule: Any, positions: np.ndarray) -> list[int]:
    """The atoms whose angles are far from those of their electron pairs, as in a tetrahedral SF4 or a linear CF2."""
    found = []
    for atom in molecule.GetAtoms():
        on_a_metal = any(other.GetAtomicNum() in METALS for other in atom.GetNeighbors())  # such angles vary widely
        if not on_a_metal and (ideal := ideal_directions(atom)) is not None:
            own = angles_between(positions[neighbours_of(atom)] - positions[atom.GetIdx()])
            if np.abs(np.sort(own, axis=None) - np.sort(angles_between(ideal), axis=None)).max() > _WRONG_ANGLE:
                found.append(atom.GetIdx())
    return found


def wrong_bonds(molecule: Any, positions: np.ndarray) -> list[tuple[int, int]]:
    ends = {(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()): ideal_length(bond) for bond in molecule.GetBonds()}
    lengths = {(i, j): np.linalg.norm(positions[i] - positions[j]) for i, j in ends}
    return [pair for pair, ideal in ends.items() if not abs(lengths[pair] - ideal) <= _WRONG_LENGTH]


def impossible_pair(molecule: Any, positions: np.ndarray) -> str | None:
    """Names two atoms at a distance that no molecule with these bonds has, if there are any."""
    from rdkit import Chem

    numbers = np.array([atom.GetAtomicNum() for atom in molecule.GetAtoms()])
    distances, steps = np.linalg.norm(positions[:, None] - positions, axis=2), Chem.GetDistanceMatrix(molecule)
    radii = np.where(np.isin(numbers, list(METALS)), 1.0, RADII_ANGSTROM[numbers])  # a metal may reach for more ligands
    pairs = wrong_bonds(molecule, positions)
    pairs += [(i, j) for i, j in np.argwhere((steps > 2) & (distances < radii[:, None] + radii + _CLASH))]
    for atom in molecule.GetAtoms():
        if not _in_a_small_ring(atom):
            near = neighbours_of(atom)
            angles = angles_between(positions[near] - positions[atom.GetIdx()])
            pairs += [
                (near[i], near[j]) for i, j in combinations(range(len(near)), 2) if angles[i, j] < _NARROWEST_ANGLE
            ]
    for i, j in pairs[:1]:
        return f"{atom_label(numbers, i)} and {atom_label(numbers, j)} are {distances[i, j]:.2f} Å apart"
    return None


def _electrons_given(atom: Any, bond: Any) -> float:
    if str(bond.GetBondType()) == "DATIVE":
        return 2.0 if bond.GetBeginAtomIdx() == atom.GetIdx() else 0.0
    return bond.GetBondTypeAsDouble()


def _in_a_small_ring(atom: Any) -> bool:
    """Of three or four atoms. RDKit's own rings leave dative bonds out."""
    around = [{other.GetIdx(), *neighbours_of(other)} - {atom.GetIdx()} for other in atom.GetNeighbors()]
    return any(first & second for first, second in combinations(around, 2))
