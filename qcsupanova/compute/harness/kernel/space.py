"""From the orbitals that are correlated to the CCSD equations among them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.factors import AnyFactors
from qcsupanova.compute.harness.kernel.blocks import Blocks, OrbitalFactors, Place
from qcsupanova.compute.harness.kernel.ccsd import Equations
from qcsupanova.compute.harness.kernel.closed_ccsd import ClosedEquations
from qcsupanova.compute.harness.kernel.ladder import Ladder
from qcsupanova.compute.harness.kernel.open_ccsd import OpenEquations
from qcsupanova.compute.harness.spins import Spin
from qcsupanova.compute.runtime import kernel_bytes

_SAME_DIRECTION = 1e-7  # radians, between an orbital of one spin and the space of the other


class Space:
    def __init__(self, spins: Sequence[Spin], overlap: np.ndarray, dtype: type) -> None:
        self.spins, self.dtype, self._is_closed = spins, dtype, spins[0].paired
        self._occupied, self._virtual, self._places = _common_orbitals(spins, overlap, dtype)

    def bytes_needed(
        self, factors: AnyFactors, method: str, *, one_pass: bool = False, error: float = 0.0
    ) -> tuple[float, float]:
        """At the least, and what more it takes to keep the ladder."""
        o, v = self._occupied.shape[1] / (1 if self._is_closed else 2), self._virtual.shape[1]
        width, threads = np.dtype(self.dtype).itemsize, lib.num_threads()
        return kernel_bytes(
            o, v, factors.count, threads, width, not self._is_closed, method, one_pass=one_pass, error=error
        )

    def transformed(self, factors: AnyFactors) -> OrbitalFactors:
        occupied, virtual = self._occupied, self._virtual
        both = factors.transformed(occupied, np.hstack([occupied, virtual]), self.dtype)
        oo, ov = map(np.ascontiguousarray, np.split(both, [len(both)], axis=1))
        return OrbitalFactors(oo, ov, factors.transformed(virtual, virtual, self.dtype))

    def equations(
        self, factors: OrbitalFactors, *, keep_the_ladder: bool
    ) -> tuple[dict[tuple[int, int], Blocks], Equations]:
        """With the integrals for each pair of spins."""
        ladder, own = Ladder(factors, keep_the_ladder), [*map(factors.of_spin, self._places)]
        blocks = {(s, r): Blocks(own[s], own[r]) for s, r in product(range(len(own)), repeat=2)}
        if self._is_closed:
            return blocks, ClosedEquations(factors, self.spins[0].gaps.astype(self.dtype), ladder)
        return blocks, OpenEquations(blocks, self.spins, self._places, ladder)


def _common_orbitals(
    spins: Sequence[Spin], overlap: np.ndarray, dtype: type
) -> tuple[np.ndarray, np.ndarray, list[Place]]:
    """The occupied orbitals of all spins, virtual ones that span those of all, and each spin's place among them.

    The virtual ones are beta's, and for an unrestricted solution at most one more for each beta electron.
    """
    if len(spins) == 1:
        o, v = spins[0].gaps.shape
        return spins[0].occupied, spins[0].virtual, [Place(slice(0, o), v)]
    alpha, beta = spins
    inside = beta.virtual.T @ overlap @ alpha.virtual
    outside = alpha.virtual - beta.virtual @ inside
    _, sines, directions = np.linalg.svd(_root(overlap) @ outside, full_matrices=False)
    sines, directions = sines[sines > _SAME_DIRECTION], directions[sines > _SAME_DIRECTION]
    virtual = np.hstack([beta.virtual, outside @ directions.T / sines])
    rotation: np.ndarray = np.vstack([inside, sines[:, None] * directions]).astype(dtype)
    (first, v), (second, other_v) = alpha.gaps.shape, beta.gaps.shape
    places = [Place(slice(0, first), v, rotation), Place(slice(first, first + second), other_v)]
    return np.hstack([alpha.occupied, beta.occupied]), virtual, places


def _root(overlap: np.ndarray) -> np.ndarray:
    """It takes orbitals to coordinates in which their length is the usual one."""
    values, vectors = np.linalg.eigh(overlap)
    return (vectors * np.sqrt(values.clip(min=0))).T
