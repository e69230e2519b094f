"""Harmonic frequencies from a Hessian."""

from __future__ import annotations

import numpy as np

from qcsupanova.structure import Structure
from qcsupanova.structure.elements import atomic_masses
from qcsupanova.units import in_unit

_ELECTRON_MASSES_PER_DALTON = 1822.888486209
_LINEAR = 0.01  # bohr: with its mass this close to an axis, as an optimiser leaves it, a molecule is linear


def harmonic_frequencies(structure: Structure, hessian: np.ndarray) -> np.ndarray:
    """In cm-1, ascending, with imaginary ones as negative. Translations and rotations are projected out."""
    masses = atomic_masses(structure.numbers) * _ELECTRON_MASSES_PER_DALTON
    roots = np.repeat(np.sqrt(masses), 3)
    centred = structure.coordinates - masses @ structure.coordinates / masses.sum()
    rigid = [np.tile(axis, len(masses)) for axis in np.eye(3)] + [np.cross(axis, centred).ravel() for axis in np.eye(3)]
    motions, sizes, _ = np.linalg.svd(roots[:, None] * np.transpose(rigid))
    internal = motions[:, np.count_nonzero(sizes > _LINEAR * np.sqrt(masses.sum())) :]
    curvatures = np.linalg.eigvalsh(internal.T @ (hessian / np.outer(roots, roots)) @ internal)
    return np.sign(curvatures) * np.sqrt(np.abs(curvatures)) * in_unit(1.0, "cm-1")
