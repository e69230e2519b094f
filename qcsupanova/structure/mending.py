"""A geometry for the molecules on which force fields fail, from springs between their atoms. Lengths are in Å."""

from __future__ import annotations

from itertools import combinations, permutations
from typing import Any

import numpy as np

from qcsupanova.structure import valence_shell as shell
from qcsupanova.structure.elements import ELECTRONEGATIVITY, METALS, RADII_ANGSTROM

_BOND, _ANGLE, _TORSION, _REPULSION = 10.0, 2.0, 0.5, 0.2  # the springs' stiffnesses
_ROOM = 1.4  # beyond their covalent radii, for atoms that no spring joins
_SHAKES = (0.05, 0.3, 0.6, 0.6)  # of each try's start
_LONGEST_CIS_CHELATE = 5  # bonds between its two ends


def mended(molecule: Any, embedded: np.ndarray) -> np.ndarray:
    """`embedded` with ideal bonds and angles at its heavy and its misshapen atoms, and its stereochemistry kept."""
    from scipy.optimize import minimize

    centres = {atom.GetIdx() for atom in molecule.GetAtoms() if _is_beyond_rdkit(atom)}
    centres.update(shell.misshapen_centres(molecule, embedded), *shell.wrong_bonds(molecule, embedded))
    lengths, stiffness, pushes_only = _springs(molecule, embedded, centres)

    def strain(flat: np.ndarray) -> tuple[float, np.ndarray]:
        between = flat.reshape(-1, 1, 3) - flat.reshape(-1, 3)
        distances = np.linalg.norm(between, axis=2) + np.eye(len(embedded))
        excess = np.where(pushes_only & (distances > lengths), 0.0, distances - lengths)
        gradient = 4 * np.einsum("ij,ijk->ik", stiffness * excess / distances, between)
        return float(np.sum(stiffness * excess**2)), gradient.ravel()

    random, tries = np.random.default_rng(0), []
    for shake in _SHAKES:
        start = embedded + random.normal(scale=shake, size=embedded.shape)
        found = minimize(strain, start.ravel(), jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "gtol": 1e-8})
        positions = np.round(found.x.reshape(-1, 3), 5)
        if _handedness(molecule, positions) == _handedness(molecule, embedded):
            tries.append((round(found.fun, 3), positions))
    return min(tries, key=lambda each: each[0])[1] if tries else embedded


def _is_beyond_rdkit(atom: Any) -> bool:
    return atom.GetAtomicNum() > 18 or atom.GetAtomicNum() in METALS or shell.electron_pairs(atom) > 4


def _springs(molecule: Any, embedded: np.ndarray, centres: set[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of atoms: the length at rest, the stiffness, and whether the spring only keeps them apart."""
    radii = RADII_ANGSTROM[[atom.GetAtomicNum() for atom in molecule.GetAtoms()]]
    given = np.linalg.norm(embedded[:, None] - embedded, axis=2)
    lengths, stiffness = radii[:, None] + radii + _ROOM, _REPULSION * (1 - np.eye(len(radii)))
    pushes_only = np.ones(given.shape, dtype=bool)

    def join(i: int, j: int, length: float, strength: float) -> None:
        both_ways = [i, j], [j, i]
        lengths[both_ways], stiffness[both_ways], pushes_only[both_ways] = length, strength, False

    bonds = {}
    for bond in molecule.GetBonds():
        i, j = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        bonds[i, j] = bonds[j, i] = shell.ideal_length(bond) if centres & {i, j} else given[i, j]
        if bond.GetBondTypeAsDouble() > 1 and not centres & {i, j}:  # a double bond stays flat, and cis or trans
            for first in set(shell.neighbours_of(bond.GetBeginAtom())) - {j} - centres:
                for last in set(shell.neighbours_of(bond.GetEndAtom())) - {i, first} - centres:
                    join(first, last, given[first, last], _TORSION)
    for atom in molecule.GetAtoms():
        middle, near = atom.GetIdx(), shell.neighbours_of(atom)
        angles = shell.angles_between(embedded[near] - embedded[middle])
        is_moved = middle in centres or any(other.GetAtomicNum() in METALS for other in atom.GetNeighbors())
        if is_moved and (directions := shell.ideal_directions(atom)) is not None:
            angles = _dealt(atom, shell.angles_between(directions), angles)
        elif middle in centres and atom.GetDegree() > 4:
            continue  # its ligands spread out by their repulsion
        for i, j in combinations(range(len(near)), 2):
            a, b = bonds[middle, near[i]], bonds[middle, near[j]]
            join(near[i], near[j], np.sqrt(a * a + b * b - 2 * a * b * np.cos(np.radians(angles[i, j]))), _ANGLE)
    for (i, j), length in bonds.items():
        join(i, j, length, _BOND)
    return lengths, stiffness, pushes_only


def _dealt(atom: Any, ideal: np.ndarray, embedded: np.ndarray) -> np.ndarray:
    """The ideal angles, once each ligand has its place.

    Stated stereochemistry, which the embedding has, decides. Else the ends of a chelate are neighbours, and the most
    electronegative ligands lie opposite each other.
    """
    from rdkit import Chem

    cut, near = Chem.RWMol(atom.GetOwningMol()), shell.neighbours_of(atom)
    for other in near:
        cut.RemoveBond(atom.GetIdx(), other)
    chelated = Chem.GetDistanceMatrix(cut, force=True)[np.ix_(near, near)] <= _LONGEST_CIS_CHELATE
    pull = ELECTRONEGATIVITY[[other.GetAtomicNum() for other in atom.GetNeighbors()]]
    is_stated = atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED

    def cost(angles: np.ndarray) -> tuple[float, ...]:
        misfit = float(np.square(angles - embedded).sum())
        if is_stated:
            return (misfit,)
        return round(angles[chelated].sum()), -round(pull @ (angles > 179) @ pull, 2), misfit

    return min((ideal[np.ix_(places, places)] for places in permutations(range(len(near)))), key=cost)


def _handedness(molecule: Any, positions: np.ndarray) -> list[bool]:
    stated = [atom for atom in molecule.GetAtoms() if "TETRAHEDRAL" in str(atom.GetChiralTag())]
    return [np.linalg.det(positions[shell.neighbours_of(atom)[:3]] - positions[atom.GetIdx()]) > 0 for atom in stated]
