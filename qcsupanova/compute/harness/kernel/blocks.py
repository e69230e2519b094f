"""The integrals over the correlated orbitals, in the blocks that coupled cluster reads."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.harness.buffer import Buffer


class Place(NamedTuple):
    """Where one spin's orbitals lie among those of both: a range of the occupied ones, and mixtures of the virtual.

    Without a `rotation` its virtual orbitals are the first so many.
    """

    occupied: slice
    virtual: int
    rotation: np.ndarray | None = None

    def own(self, array: np.ndarray, axis: int) -> np.ndarray:
        """Take a virtual index from the common orbitals to this spin's."""
        if self.rotation is None:
            return array[(*[slice(None)] * axis, slice(self.virtual))]
        return _transformed(array, self.rotation, axis)

    def common(self, array: np.ndarray, axis: int) -> np.ndarray:
        """The way back, which may leave out trailing zeros."""
        return array if self.rotation is None else _transformed(array, self.rotation.T, axis)


class OrbitalFactors(NamedTuple):
    """For any orbitals. (pq|rs) is the sum over Q of B[p,q,Q] B[r,s,Q]."""

    oo: np.ndarray
    ov: np.ndarray
    vv: np.ndarray

    def of_spin(self, place: Place) -> OrbitalFactors:
        own = place.occupied
        parts = self.oo[own, own], place.own(self.ov[own], 1), place.own(place.own(self.vv, 0), 1)
        return OrbitalFactors(*map(np.ascontiguousarray, parts))


class Blocks:
    """Integrals in chemists' order, with each electron in its own orbitals. A block is made when it is first read."""

    def __init__(self, first: OrbitalFactors, second: OrbitalFactors) -> None:
        self.first, self.second = first, second

    @cached_property
    def oooo(self) -> np.ndarray:
        return product(self.first.oo, self.second.oo)

    @cached_property
    def ooov(self) -> np.ndarray:
        return product(self.first.oo, self.second.ov)

    @cached_property
    def oovv(self) -> np.ndarray:
        return product(self.first.oo, self.second.vv)

    @cached_property
    def ovov(self) -> np.ndarray:
        return product(self.first.ov, self.second.ov)

    @cached_property
    def ovvv(self) -> np.ndarray:
        return product(self.first.ov, self.second.vv)

    def cubes(self) -> Iterator[np.ndarray]:
        """Those of `ovvv`, one occupied orbital at a time."""
        return (product(each, self.second.vv) for each in self.first.ov)


def product(left: np.ndarray, right: np.ndarray, buffer: Buffer | None = None) -> np.ndarray:
    """The sum over the last axis of both."""
    size, matmul = left.shape[-1], buffer.matmul if buffer else np.matmul
    return matmul(left.reshape(-1, size), right.reshape(-1, size).T).reshape(*left.shape[:-1], *right.shape[:-1])


def _transformed(array: np.ndarray, matrix: np.ndarray, axis: int) -> np.ndarray:
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if after:
        result = matrix.T @ array.reshape(-1, len(matrix), int(np.prod(after)))
    else:
        result = array.reshape(-1, len(matrix)) @ matrix
    return result.reshape(*before, matrix.shape[1], *after)
