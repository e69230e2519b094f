"""Occupied orbitals that each lie on as few atoms as they can.

This is Pipek and Mezey's measure with Becke's atoms, which need no basis (Lehtola and Jónsson, J. Chem. Theory Comput.
10, 642 (2014)). So large bases, ECPs and ghosts are no special cases.
"""

from __future__ import annotations

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid, numint

_POINTS_OF_AN_ATOM = (30, 110)  # radial and angular: any rotation is exact, and a finer grid finds no better one
_MOST_SWEEPS = 100
_LEAST_GAIN = 1e-6


def localising_rotation(mol: gto.Mole, orbitals: np.ndarray) -> np.ndarray:
    """Its columns mix the `orbitals`."""
    grids = gen_grid.Grids(mol).set(atom_grid=_POINTS_OF_AN_ATOM)
    points, weights = grids.get_partition(mol, concat=False)
    values = (numint.eval_ao(mol, each) @ orbitals for each in points)
    return most_diagonal(np.array([own.T * weight @ own for own, weight in zip(values, weights, strict=True)]))


def most_diagonal(matrices: np.ndarray) -> np.ndarray:
    """The rotation that makes the sum of their squared diagonals largest, by Jacobi's sweeps, which leave a saddle."""
    matrices, rotation = matrices.copy(), np.eye(size := matrices.shape[1])
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        for total in range(size):  # pairs of one sum share no orbital, so they turn at once
            first = np.flatnonzero(np.arange(size) < (total - np.arange(size)) % size)
            second = (total - first) % size
            mixed, apart = matrices[:, first, second], (matrices[:, first, first] - matrices[:, second, second]) / 2
            cosines, sines = (apart**2 - mixed**2).sum(axis=0), 2 * (apart * mixed).sum(axis=0)
            gain += float((np.hypot(cosines, sines) - cosines).sum())
            cos, sin = (each(np.arctan2(sines, cosines) / 4) for each in (np.cos, np.sin))
            for array in (rotation, matrices, matrices.swapaxes(1, 2)):
                left, right = array[..., first], array[..., second]
                array[..., first], array[..., second] = cos * left + sin * right, cos * right - sin * left
        if gain < _LEAST_GAIN * size:
            break
    return rotation
