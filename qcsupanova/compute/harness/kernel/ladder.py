"""The contraction of pair amplitudes with integrals of three and four virtual orbitals.

Split into halves that are even and odd under the exchange of the virtuals, it needs each pair of orbitals only once,
which is a quarter of the work. The two matrices over pairs of virtuals are symmetric, so only lower panels exist.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

_ROWS_IN_A_PANEL = 400


class Ladder:
    """`vv` has the factors of (ac|bd), and `ovvv` and `ovov` the integrals. Without `keep`, panels are made anew."""

    def __init__(self, vv: np.ndarray, ovvv: np.ndarray, ovov: np.ndarray, keep: bool) -> None:
        o, v = ovov.shape[:2]
        self._lower, self._upper = _triangles(v)
        self._vv = None if keep else vv
        self._panels = list(_panels(vv)) if keep else None
        self._mixed = np.empty((2, o, v + o, len(self._lower)), vv.dtype)
        for k, (even, odd) in enumerate(self._mixed.swapaxes(0, 1)):
            rows = np.concatenate([ovvv[k].swapaxes(0, 1), ovov[k].swapaxes(0, 1)])
            _split(rows.reshape(v + o, -1), self._lower, self._upper, even, odd)

    def contract(self, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums over c and d of tau[i,j,c,d] with (ac|bd), as [i,j,a,b], and with (kc|pd), as [i,j,k,p].

        The index p runs over the virtual and then the occupied orbitals.
        """
        o, _, v, _ = tau.shape
        i, j = np.tril_indices(o)
        halves = np.empty((2, len(i), len(self._lower)), tau.dtype)
        _split(tau[i, j].reshape(len(i), -1), self._lower, self._upper, *halves)
        halves *= np.where(self._lower == self._upper, 0.25, 0.5).astype(tau.dtype)
        sums = np.empty_like(halves)
        for panel in self._panels or _panels(np.asarray(self._vv)):
            end = panel.shape[2]
            start = end - panel.shape[1]
            np.matmul(halves[:, :, :end], panel.swapaxes(1, 2), out=sums[:, :, start:end])
            sums[:, :, :start] += halves[:, :, start:end] @ panel[:, :, :start]
        square = np.empty((len(i), v * v), tau.dtype)
        square[:, self._upper], square[:, self._lower] = sums[0] - sums[1], sums[0] + sums[1]
        ladder = np.empty_like(tau)
        ladder[j, i], ladder[i, j] = square.reshape(-1, v, v).swapaxes(1, 2), square.reshape(-1, v, v)
        even, odd = halves @ self._mixed.reshape(2, o * (v + o), -1).swapaxes(1, 2)
        mixed = np.empty((o, o, o * (v + o)), tau.dtype)
        mixed[j, i], mixed[i, j] = even - odd, even + odd
        return ladder, mixed.reshape(o, o, o, v + o)


def _triangles(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Where [c,d] and [d,c] lie in a flat square, for each c >= d."""
    c, d = np.tril_indices(size)
    return c * size + d, d * size + c


def _split(rows: np.ndarray, lower: np.ndarray, upper: np.ndarray, even: np.ndarray, odd: np.ndarray) -> None:
    first, second = rows.take(lower, axis=1), rows.take(upper, axis=1)
    np.add(first, second, out=even)
    np.subtract(first, second, out=odd)


def _panels(vv: np.ndarray) -> Iterator[np.ndarray]:
    """(ac|bd) ± (ad|bc) for the pairs a >= b of a range of a, and all pairs c >= d up to the range's end."""
    start = 0
    while start < len(vv):
        end = start + 1
        while end < len(vv) and _pairs(end) - _pairs(start) < _ROWS_IN_A_PANEL:
            end += 1
        lower, upper = _triangles(end)
        panel = np.empty((2, _pairs(end) - _pairs(start), _pairs(end)), vv.dtype)
        for a in range(start, end):
            bdc = vv[: a + 1, :end] @ np.ascontiguousarray(vv[a, :end].T)
            row = _pairs(a) - _pairs(start)
            _split(bdc.reshape(a + 1, -1), upper, lower, *panel[:, row : row + a + 1])
        yield panel
        start = end


def _pairs(size: int) -> int:
    return size * (size + 1) // 2
