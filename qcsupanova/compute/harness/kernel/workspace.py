"""The integrals that coupled cluster starts from, and the memory that it has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qcsupanova.compute.harness.factors import AnyFactors
from qcsupanova.compute.harness.spins import Spin

_ROWS_AT_ONCE = 20_000
_SAME_ORBITAL = 1e-9  # an eigenvalue of the overlap of both spins' orbitals


class DenseFactors:
    """B[p,q,Q] over a few orthonormal orbitals, which then stand in for the basis functions."""

    def __init__(self, array: np.ndarray) -> None:
        self._array, self.count = array, array.shape[2]

    def transformed(self, first: np.ndarray, second: np.ndarray, dtype: type | None = None) -> np.ndarray:
        size, own = len(self._array), self._array.dtype
        half = (first.T.astype(own) @ self._array.reshape(size, -1)).reshape(-1, size, self.count)
        return (np.ascontiguousarray(second.T, own) @ half).astype(dtype or own, copy=False)

    def contracted(self, weights: np.ndarray) -> np.ndarray:
        return self._array.reshape(len(self._array), -1) @ weights.reshape(len(weights), -1).T


@dataclass
class Workspace:
    """`room` counts bytes, and includes the `stored` ones, which `release` gives back.

    If the factors are no longer over the basis functions, `into` takes orbitals to their coordinates.
    """

    factors: AnyFactors
    overlap: np.ndarray
    room: float
    stored: float = 0.0
    on_release: Callable[[], None] = lambda: None
    into: np.ndarray | None = None

    @property
    def spare(self) -> float:
        return self.room - self.stored

    def release(self) -> None:
        del self.factors
        self.on_release()
        self.stored = 0.0

    def moved(self, spins: Sequence[Spin]) -> list[Spin]:
        """From the workspace that this one was narrowed from."""
        assert self.into is not None
        return [each._replace(occupied=self.into @ each.occupied, virtual=self.into @ each.virtual) for each in spins]

    def narrowed(self, spins: Sequence[Spin], dtype: type, least_factor: float, needed: float) -> Workspace:
        """To the span of some orbitals. This one is released if the `needed` bytes are not spare."""
        orbitals = np.hstack([each for spin in spins for each in (spin.occupied, spin.virtual)])
        values, vectors = np.linalg.eigh(orbitals.T @ self.overlap @ orbitals)
        span = orbitals @ vectors[:, values > _SAME_ORBITAL] / np.sqrt(values[values > _SAME_ORBITAL])
        array = self.factors.transformed(span, span, dtype)
        if needed > self.spare:
            self.release()
        array = _compressed(array, least_factor) if least_factor else array
        return Workspace(DenseFactors(array), np.eye(len(array)), self.spare, array.nbytes, into=span.T @ self.overlap)


def _compressed(array: np.ndarray, least: float) -> np.ndarray:
    """Without the directions in which the matrix of all integrals (pq|rs) has an eigenvalue below `least`.

    What stays are the natural auxiliary functions of Kállay, J. Chem. Phys. 141, 244113 (2014).
    """
    rows, squares = array.reshape(-1, array.shape[2]), np.zeros((array.shape[2],) * 2)
    for run in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE):
        squares += run.T @ run
    values, vectors = np.linalg.eigh(squares)
    return (rows @ vectors[:, values >= least].astype(array.dtype)).reshape(*array.shape[:2], -1)
