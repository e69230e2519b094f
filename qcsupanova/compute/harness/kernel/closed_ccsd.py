"""Closed-shell CCSD on canonical orbitals, as matrix products.

These are the spin-adapted equations of Hirata and others, J. Chem. Phys. 120, 2581 (2004). The letters i to l are
occupied orbitals and a to d virtual ones. A name that ends in `x` has its two virtuals exchanged.
"""

from __future__ import annotations

import numpy as np

from qcsupanova.compute.harness.kernel.blocks import Blocks
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes, Guess, dot
from qcsupanova.compute.harness.kernel.ladder import Ladder


class ClosedEquations:
    def __init__(self, blocks: Blocks, gaps: np.ndarray, ladder: Ladder) -> None:
        self._blocks, self._ladder = blocks, ladder
        ovov, size = blocks.ovov, gaps.size
        self.denominators = np.concatenate([gaps.ravel(), (gaps[:, None, :, None] + gaps[None, :, None, :]).ravel()])
        self.first_order = (
            np.concatenate([np.zeros_like(gaps).ravel(), ovov.swapaxes(1, 2).ravel()]) / self.denominators
        )
        self._kx = np.ascontiguousarray(ovov.transpose(0, 3, 2, 1)).reshape(size, size)
        self._l = 2 * ovov.reshape(size, size) - self._kx
        self._j = np.ascontiguousarray(blocks.oovv.transpose(0, 2, 1, 3))
        self._adapted = np.ascontiguousarray(self._l.reshape(ovov.shape).transpose(0, 2, 1, 3))
        self._adapted_ooov = 2 * blocks.ooov - blocks.ooov.transpose(2, 1, 0, 3)

    def residual(self, amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
        t1, t2 = self._views(amplitudes)
        tau = t2 + t1[:, None, :, None] * t1[None, :, None, :]
        residual = np.concatenate([each.ravel() for each in self._right_sides(t1, t2, tau)])
        residual -= self.denominators * amplitudes
        r1, r2 = self._views(residual)
        energy = dot(self._adapted, tau - self._views(self.first_order)[1])
        return residual, energy + 2 * dot(t1, r1) + dot(2 * t2 - t2.swapaxes(0, 1), r2)

    def unpacked(self, amplitudes: np.ndarray, energy: float) -> Amplitudes:
        t1, t2 = self._views(amplitudes)
        return Amplitudes(energy, [t1], {(0, 0): t2})

    def starting_from(self, guess: Guess) -> np.ndarray:
        t1, t2 = self._views(amplitudes := self.first_order.copy())
        guess.put_into(t1, 0)
        guess.put_into_pairs(t2, 0, 0)
        return amplitudes

    def _views(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        o, v = self._blocks.ovov.shape[:2]
        return vector[: o * v].reshape(o, v), vector[o * v :].reshape(o, o, v, v)

    def _right_sides(self, t1: np.ndarray, t2: np.ndarray, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All terms of the equations for singles and doubles but the orbital energies."""
        blocks, (o, v) = self._blocks, t1.shape
        ovov, size = blocks.ovov, o * v
        tx = np.ascontiguousarray(t2.transpose(1, 2, 0, 3)).reshape(size, size)
        t = np.ascontiguousarray(t2.transpose(0, 2, 1, 3)).reshape(size, size)
        u = 2 * t - tx
        i, j = np.tril_indices(o)
        ladder, mixed = np.empty_like(tau), np.empty((o, o, o, v + o), tau.dtype)
        squares, mixed[i, j], mixed[j, i] = self._ladder.contract(tau[i, j], len(i))
        ladder[j, i], ladder[i, j] = squares.swapaxes(1, 2), squares
        tau_ovvv, tau_ovov = mixed[..., :v], mixed[..., v:]
        coulomb = (t1 @ blocks.ovvv.reshape(-1, v).T).reshape(o, o, v, v)  # [i,k,c,a]: t[i,d] (kc|ad)
        exchange = (t1 @ blocks.ovvv.reshape(o, v, -1)).reshape(o, o, v, v)  # [k,i,a,c]: t[i,d] (kd|ac)
        dressed = blocks.ooov + (t1 @ ovov.reshape(o, v, size)).reshape(o, o, o, v)  # (li|kc) + t[i,d] (ld|kc)

        f_ov = (self._l @ t1.ravel()).reshape(o, v)
        f_oo = self._adapted.reshape(o, -1) @ tau.reshape(o, -1).T
        f_vv = -tau.reshape(-1, v).T @ self._adapted.reshape(-1, v)
        r1 = t1 @ f_vv.T - (f_oo - f_ov @ t1.T).T @ t1 + (u @ f_ov.ravel()).reshape(o, v)
        r1 += (2 * (ovov.reshape(size, size) @ t1.ravel()) - self._j.reshape(size, size) @ t1.ravel()).reshape(o, v)
        r1 += 2 * np.einsum("kika->ia", tau_ovvv) - np.einsum("ikka->ia", tau_ovvv)
        r1 -= np.tensordot(self._adapted_ooov, tau, ([2, 0, 3], [0, 1, 2]))
        f_oo += (self._adapted_ooov.reshape(o * o, size) @ t1.ravel()).reshape(o, o)
        f_vv += 2 * np.einsum("kkac->ac", exchange) - np.einsum("kkca->ac", coulomb)

        # The rings, as matrices over [i,a] and [k,c].
        crossed = self._j + exchange.transpose(1, 2, 0, 3)
        crossed -= (t1.T @ dressed.transpose(1, 2, 0, 3).reshape(o, o, size)).reshape(ovov.shape)
        # Each pair of electrons meets two crossed rings, so these carry half of the Fock matrices.
        np.einsum("iaka->ika", crossed)[:] += 0.5 * f_oo.T[:, :, None]
        np.einsum("iaic->iac", crossed)[:] -= 0.5 * f_vv
        direct = ovov + coulomb.transpose(0, 3, 1, 2)
        direct -= (t1.T @ dressed.swapaxes(0, 1).reshape(o, o, size)).reshape(ovov.shape)
        direct = (direct - 0.5 * crossed).reshape(size, size) + 0.25 * (u @ self._l)
        crossed = (crossed.reshape(size, size) - 0.5 * (tx @ self._kx)) @ tx
        rings = (direct @ u - 0.5 * crossed).reshape(ovov.shape) + 0.5 * ovov

        # Half of the rest, to which its image under the exchange of the two electrons is added.
        half = np.add(rings.transpose(0, 2, 1, 3), coulomb.swapaxes(0, 1), order="C")
        half -= crossed.reshape(ovov.shape).transpose(2, 0, 1, 3)
        by_t1 = tau_ovvv + dressed.transpose(1, 2, 0, 3)  # [i,j,k,b], to meet t[k,a]
        by_t1 += (t1 @ self._j.reshape(-1, v).T).reshape(o, o, v, o).transpose(1, 0, 3, 2)
        half -= t1.T @ by_t1
        once = (blocks.ooov.reshape(-1, v) @ t1.T).reshape(o, o, o, o)  # (ki|lc) t[j,c]
        holes = (0.5 * blocks.oooo + once).transpose(1, 3, 0, 2) + 0.5 * tau_ovov
        half += (holes.reshape(o * o, -1) @ tau.reshape(o * o, -1)).reshape(t2.shape)
        ladder += half
        ladder += half.transpose(1, 0, 3, 2)
        return r1, ladder
