"""Closed-shell CCSD on canonical orbitals, as matrix products.

These are the spin-adapted equations of Hirata and others, J. Chem. Phys. 120, 2581 (2004). The letters i to l are
occupied orbitals and a to d virtual ones. A name that ends in `x` has its two virtuals exchanged. To spare memory,
doubles are [ij,a,b] for the pairs i >= j, and most integrals stay in their factors.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.harness.buffer import Buffer
from qcsupanova.compute.harness.kernel.blocks import OrbitalFactors, product
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes, Guess, dot
from qcsupanova.compute.harness.kernel.ladder import Ladder

_USUAL_SLABS, _BYTES_IN_A_SLAB = 6, (3e7, 1e8)  # of the rings' rows, with the least and the most bytes


class _Dressed(NamedTuple):
    """Factors that have met the singles: t[i,d] B[k,d] as [k,i], and t[i,d] B[a,d] as [i,a]."""

    oo: np.ndarray
    ov: np.ndarray


class ClosedEquations:
    def __init__(self, factors: OrbitalFactors, gaps: np.ndarray, ladder: Ladder) -> None:
        self._factors, self._ladder, ov = factors, ladder, factors.ov
        self._i, self._j = i, j = np.tril_indices(len(gaps))
        self._weights = np.where(i == j, 1, 2).astype(gaps.dtype)[:, None, None]
        self.denominators = np.concatenate([gaps, gaps[i, :, None] + gaps[j, None]], axis=None)
        self._integrals = np.concatenate([own @ ov[: n + 1].swapaxes(1, 2) for n, own in enumerate(ov)])

    @cached_property
    def _kx(self) -> np.ndarray:
        """Made after the first ladder, which in one pass then has the memory to itself."""
        return self._matrix(self._integrals.swapaxes(1, 2))

    def first_order(self) -> np.ndarray:
        no_singles = np.zeros(self._factors.ov.shape[:2], self._integrals.dtype)
        return np.concatenate([no_singles, self._integrals], axis=None) / self.denominators

    def residual(self, amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
        t1, t2 = self._views(amplitudes)
        residual = -self.denominators * amplitudes
        r1, r2 = self._views(residual)
        dressed = _Dressed(t1 @ self._factors.ov, np.ascontiguousarray((t1 @ self._factors.vv).swapaxes(0, 1)))
        tau = t2 + t1[self._i, :, None] * t1[self._j, None]
        tau_ovvv, tau_ovov = self._add_ladders(r2, t1, tau, dressed)
        tau -= self._integrals / self._views(self.denominators)[1]
        energy = self._adapted_dot(tau, self._integrals)
        del tau
        r1 += 2 * np.einsum("kika->ia", tau_ovvv) - np.einsum("ikka->ia", tau_ovvv)
        f_oo = 2 * np.einsum("ilkl->ki", tau_ovov) - np.einsum("illk->ki", tau_ovov)
        self._add_singles_and_rings(r1, r2, t1, t2, f_oo, dressed)
        return residual, energy + self.over_all_spins(amplitudes, residual)

    def over_all_spins(self, first: np.ndarray, second: np.ndarray) -> float:
        (first1, first2), (second1, second2) = self._views(first), self._views(second)
        return 2 * dot(first1, second1) + self._adapted_dot(first2, second2)

    def unpacked(self, amplitudes: np.ndarray, energy: float) -> Amplitudes:
        t1, pairs = self._views(amplitudes)
        t2 = np.empty((len(t1), len(t1), *pairs.shape[1:]), pairs.dtype)
        t2[self._j, self._i], t2[self._i, self._j] = pairs.swapaxes(1, 2), pairs
        return Amplitudes(energy, [t1.copy()], {(0, 0): t2})

    def starting_from(self, guess: Guess) -> np.ndarray:
        t1, t2 = self._views(amplitudes := self.first_order())
        guess.put_into(t1, 0)
        guess.put_into_pairs(t2, 0, 0, self._i, self._j)
        return amplitudes

    def _views(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        o, v = self._factors.ov.shape[:2]
        return vector[: o * v].reshape(o, v), vector[o * v :].reshape(-1, v, v)

    def _matrix(self, pairs: np.ndarray) -> np.ndarray:
        """Over [i,a] and [j,b]."""
        o, v = self._factors.ov.shape[:2]
        matrix = np.empty((o, v, o, v), pairs.dtype)
        matrix[self._j, :, self._i], matrix[self._i, :, self._j] = pairs.swapaxes(1, 2), pairs
        return matrix.reshape(o * v, o * v)

    def _adapted_dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The sum over all electrons' spins."""
        adapted = _adapted(first)
        adapted *= self._weights
        return dot(adapted, second)

    def _add_ladders(
        self, r2: np.ndarray, t1: np.ndarray, tau: np.ndarray, dressed: _Dressed
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those of particles and of holes. The sums of tau[i,j,c,d] with (kc|bd) and with (kc|ld) come back."""
        oo, (o, v), i, j = self._factors.oo, t1.shape, self._i, self._j
        mixed = np.empty((o, o, o, v + o), tau.dtype)
        squares, mixed[i, j], mixed[j, i] = self._ladder.contract(tau, len(i))
        r2 += squares
        del squares
        tau_ovvv, tau_ovov = mixed[..., :v], mixed[..., v:]
        by_t1 = tau_ovvv + product(oo, dressed.ov).swapaxes(1, 2)  # [i,j,k,b], to meet t[k,a]
        r2 -= t1.T @ by_t1[i, j]
        r2 -= by_t1[j, i].swapaxes(1, 2) @ t1
        once = product(oo / 2 + dressed.oo, oo).transpose(1, 3, 0, 2)  # (ki|lj) / 2 + t[i,c] (kc|lj)
        holes, rows = (tau_ovov + once + once.transpose(1, 0, 3, 2))[i, j], tau.reshape(len(i), -1)
        r2 += (holes[:, i, j] @ rows).reshape(tau.shape)
        r2 += ((holes[:, j, i] * (i != j)) @ rows).reshape(tau.shape).swapaxes(1, 2)
        return tau_ovvv, tau_ovov

    def _add_singles_and_rings(
        self, r1: np.ndarray, r2: np.ndarray, t1: np.ndarray, t2: np.ndarray, f_oo: np.ndarray, dressed: _Dressed
    ) -> None:
        """`f_oo[k,i]` has only its part with tau so far."""
        (oo, ov, vv), (o, v) = self._factors, t1.shape
        u, tx = self._matrix(_adapted(t2)), self._matrix(t2.swapaxes(1, 2))
        with_u, charges = (u @ ov.reshape(o * v, -1)).reshape(ov.shape), 2 * np.einsum("kkQ->Q", dressed.oo)
        f_ov = ov @ charges - (self._kx @ t1.ravel()).reshape(o, v)
        f_vv = -_summed(with_u, ov) - t1.T @ f_ov
        f_oo = f_oo + oo @ charges - _summed(dressed.oo.swapaxes(0, 1), oo)
        r1 += t1 @ f_vv.T - (f_oo - f_ov @ t1.T).T @ t1 + (u @ f_ov.ravel()).reshape(o, v)
        r1 += ov @ charges - _summed(oo, dressed.ov + with_u)
        f_vv += vv @ charges - _summed(dressed.ov, ov)

        holes = (oo + dressed.oo).swapaxes(0, 1)  # [i,k]
        # With its mirror image, this product is all that has the direct integrals (kc|ld), and (ia|jb) itself.
        left, right = (ov + with_u) / 2 + dressed.ov - t1.T @ holes, ov + with_u
        slab_bytes = np.clip(u.nbytes / _USUAL_SLABS, *_BYTES_IN_A_SLAB)
        spare, for_crossed, for_half = Buffer(), Buffer(), Buffer()
        for slab in np.array_split(np.arange(o), min(o, max(1, round(u.nbytes / slab_bytes)))):
            own, rows = slice(slab[0], slab[-1] + 1), slice(slab[0] * v, (slab[-1] + 1) * v)
            crossed = for_crossed.empty(shape := (len(slab), v, o, v), t2.dtype)  # [i,a,k,c]
            crossed[:] = product(holes[own], vv, spare).swapaxes(1, 2)
            with_holes = product(holes[own], ov).swapaxes(1, 2).reshape(len(slab), o, -1)
            crossed -= spare.matmul(t1.T, with_holes).reshape(shape)
            # Each pair of electrons meets two crossed rings, so these carry half of the Fock matrices.
            np.einsum("iaka->ika", crossed)[:] += 0.5 * f_oo.T[own, :, None]
            np.einsum("iaic->iac", crossed[:, :, own])[:] -= 0.5 * f_vv
            half = for_half.matmul(self._ring(crossed, 0.5, u[rows], spare), u).reshape(shape)
            crossed = for_crossed.matmul(self._ring(crossed, -0.5, tx[rows], spare), tx).reshape(shape)
            half += crossed
            half *= -0.5
            half -= crossed.swapaxes(1, 3)
            half += product(left[own], right, spare)
            for i, terms in zip(slab, half.swapaxes(1, 2), strict=True):
                r2[i * (i + 1) // 2 :][: i + 1] += terms[: i + 1]
                r2[self._j == i] += terms[i:].swapaxes(1, 2)

    def _ring(self, crossed: np.ndarray, factor: float, doubles: np.ndarray, buffer: Buffer) -> np.ndarray:
        """Rows of crossed + factor doubles kx."""
        ring = buffer.matmul(doubles, self._kx)
        ring *= factor
        ring += crossed.reshape(ring.shape)
        return ring


def _adapted(pairs: np.ndarray) -> np.ndarray:
    result = 2 * pairs
    result -= pairs.swapaxes(1, 2)
    return result


def _summed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of first[k,p,Q] second[k,q,Q] over k and Q."""
    return (first @ second.swapaxes(1, 2)).sum(axis=0)
