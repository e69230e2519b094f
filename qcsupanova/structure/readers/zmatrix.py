"""Atoms placed by coordinates or by distance, angle and dihedral, as Gaussian, ORCA and Psi4 all allow."""

import math
from collections.abc import Mapping

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import AtomList, number

ATOM_ROW = "an element with three coordinates or a row of a Z-matrix"


def position_of(
    atoms: AtomList, words: list[str], variables: Mapping[str, float], radians: bool = False, side: int = 0
) -> list[float]:
    """From x, y and z, or from up to three pairs of an earlier atom and a value. Variables' names are lower case.

    With a `side` of 1 or -1, the last value is no dihedral but a second angle at the first of those atoms.
    A malformed row raises ValueError.
    """

    def value(word: str) -> float:
        name = word.lower().lstrip("+-")
        if name in variables:
            return -variables[name] if word[0] == "-" else variables[name]
        if name.isidentifier():
            raise InputError(f"{word!r:.20} has no value: define it, or give a number")
        return number(word)

    if len(words) == 3:
        return [value(word) for word in words]
    if len(words) != 2 * min(len(atoms.labels), 3):
        raise ValueError
    if not words:
        return [0.0, 0.0, 0.0]
    partners, values = [_partner(atoms, word) for word in words[::2]], [value(word) for word in words[1::2]]
    if len(set(partners)) < len(partners) or values[0] <= 0 or not all(abs(each) < 1e8 for each in values):
        raise ValueError
    angles = [each if radians else math.radians(each) for each in values[1:]]
    points = [np.array(atoms.positions[atom]) for atom in partners]
    if side:
        angles[1] = -side * _dihedral_of(points, *angles)
    if (position := _placed(points, values[0], *angles)) is None:
        raise InputError(
            "the atoms that place this one lie on a line: refer to a dummy atom, or give Cartesian coordinates"
        )
    return position.tolist()


def _partner(atoms: AtomList, word: str) -> int:
    """An earlier atom, by its number from 1 or by a label that no other has."""
    if word.isdecimal() and 0 < int(word) <= len(atoms.labels):
        return int(word) - 1
    [atom] = (atom for atom, label in enumerate(atoms.labels) if label.lower() == word.lower())
    return atom


def _dihedral_of(points: list[np.ndarray], first: float, second: float) -> float:
    """The size of the dihedral that goes with these angles to the other two points: the spherical law of cosines."""
    u, v = points[1] - points[0], points[2] - points[0]
    between = math.atan2(np.linalg.norm(np.cross(u, v)), u @ v)
    sines = math.sin(first) * math.sin(between)
    if abs(sines) < 1e-6:
        return 0.0
    cosine = (math.cos(second) - math.cos(first) * math.cos(between)) / sines
    if abs(cosine) >= 1.005:  # rounded angles around a planar atom add up to a little over a full turn
        raise InputError("no position has both these bond angles: correct them")
    return math.acos(np.clip(cosine, -1, 1))


def _placed(points: list[np.ndarray], length: float, angle: float = 0, dihedral: float = 0) -> np.ndarray | None:
    """The second atom goes along z, and the third into the xz plane."""
    if len(points) == 1:
        return points[0] + [0, 0, length]
    axis = points[1] - points[0]
    if np.linalg.norm(axis) < 1e-6:
        return None
    axis = axis / np.linalg.norm(axis)
    side = points[2] - points[1] if len(points) > 2 else np.eye(3)[int(abs(axis[0]) > 0.9)]
    side = side - (side @ axis) * axis
    if np.linalg.norm(side) < 1e-6:
        return points[0] + length * math.cos(angle) * axis if abs(math.sin(angle)) < 1e-6 else None
    side = side / np.linalg.norm(side)
    across = math.cos(dihedral) * side - math.sin(dihedral) * np.cross(axis, side)
    return points[0] + length * (math.cos(angle) * axis + math.sin(angle) * across)
