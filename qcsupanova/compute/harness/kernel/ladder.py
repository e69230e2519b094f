"""The contraction of pair amplitudes with integrals of three and four virtual orbitals.

Split into halves that are even and odd under the exchange of the virtuals, it needs each pair of orbitals only once,
which is a quarter of the work. The two matrices over pairs of virtuals are symmetric, so only lower panels exist.
Each panel is made in the memory of the one before it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.buffer import Buffer
from qcsupanova.compute.harness.kernel.blocks import OrbitalFactors, product
from qcsupanova.compute.harness.threads import side_by_side

_ROWS_IN_A_PANEL = 400
_BYTES_IN_THE_CACHE = 300_000
_BYTES_WORTH_THREADS = 4e6


class Ladder:
    """Without `keep`, its integrals are made anew for each contraction."""

    def __init__(self, factors: OrbitalFactors, keep: bool) -> None:
        self._occupied, self.virtual = factors.ov.shape[:2]
        self._lower, self._upper = _triangles(self.virtual)
        self._weights = np.where(self._lower == self._upper, 0.25, 0.5).astype(factors.vv.dtype)
        self._panels: Callable[[], Iterator[np.ndarray]] = partial(_panels, factors.vv)
        self._mixed: Callable[[], Iterator[np.ndarray]] = partial(_mixed, factors)
        if keep:
            self._panels, self._mixed = ([*map(np.copy, made())].__iter__ for made in (self._panels, self._mixed))

    def contract(self, tau: np.ndarray, general: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sums over c and d of tau[n,c,d] with (ac|bd), as [n,a,b], and with (kc|pd) and (kd|pc), as [n,k,p].

        The index p runs over the virtual and then the occupied orbitals. All but the first `general` pairs n are odd.
        """
        count, v, _ = tau.shape
        both = np.empty((2, count, len(self._lower)), tau.dtype)
        _split(tau.reshape(count, -1), self._lower, self._upper, *both)
        both *= self._weights
        halves, sums = (both[0, :general], both[1]), np.zeros_like(both)
        self._add_panels(halves, (sums[0, :general], sums[1]))
        mixed = np.zeros((2, count, self._occupied, v + self._occupied), tau.dtype)
        for k, panel in enumerate(self._mixed()):
            for half, matrix, out in zip(halves, panel, mixed[:, :, k], strict=True):
                np.matmul(half, matrix.T, out=out[: len(half)])
        del both, halves, half
        square = np.empty((count, v * v), tau.dtype)
        square[:, self._upper] = sums[0] - sums[1]
        square[:, self._lower] = np.add(sums[0], sums[1], out=sums[0])
        return square.reshape(tau.shape), mixed[0] + mixed[1], mixed[0] - mixed[1]

    def _add_panels(self, halves: Sequence[np.ndarray], sums: Sequence[np.ndarray]) -> None:
        buffer = Buffer()
        for panel in self._panels():
            end = panel.shape[2]
            start = end - panel.shape[1]
            for half, matrix, out in zip(halves, panel, sums, strict=True):
                np.matmul(half[:, :end], matrix.T, out=out[:, start:end])
                out[:, :start] += buffer.matmul(half[:, start:end], matrix[:, :start])


def _triangles(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Where [c,d] and [d,c] lie in a flat square, for each c >= d."""
    c, d = np.tril_indices(size)
    return c * size + d, d * size + c


def _split(rows: np.ndarray, lower: np.ndarray, upper: np.ndarray, even: np.ndarray, odd: np.ndarray) -> None:
    step = 1 + _BYTES_IN_THE_CACHE // rows[0].nbytes
    for start in range(0, len(rows), step):
        run = slice(start, start + step)
        first, second = rows[run].take(lower, 1, mode="clip"), rows[run].take(upper, 1, mode="clip")
        np.add(first, second, out=even[run])
        np.subtract(first, second, out=odd[run])


def _mixed(factors: OrbitalFactors) -> Iterator[np.ndarray]:
    """For each k, (kc|pd) ± (kd|pc) as [p,cd]."""
    o, v = factors.ov.shape[:2]
    lower, upper = _triangles(v)
    panel, buffer = np.empty((2, v + o, len(lower)), factors.ov.dtype), Buffer()
    for own in factors.ov:
        for rows, others in ((slice(v), factors.vv), (slice(v, None), factors.ov)):
            _split(product(others, own, buffer).reshape(len(others), -1), upper, lower, *panel[:, rows])
        yield panel


def _panels(square: np.ndarray) -> Iterator[np.ndarray]:
    """(ac|bd) ± (ad|bc) for the pairs a >= b of a range of a, and all pairs c >= d up to the range's end."""
    size, start, for_integrals, for_the_panel = len(square), 0, Buffer(), Buffer()
    vv, place = square[np.tril_indices(size)], _packed_places(size)
    while start < size:
        end = start + 1
        while end < size and _pairs(end) - _pairs(start) < _ROWS_IN_A_PANEL:
            end += 1
        panel = for_the_panel.empty((2, _pairs(end) - _pairs(start), _pairs(end)), square.dtype)
        _fill(panel, product(vv[: _pairs(end)], square[start:end, :end], for_integrals), place[:end, :end], start)
        yield panel
        start = end


def _fill(panel: np.ndarray, integrals: np.ndarray, place: np.ndarray, start: int) -> None:
    """From (bd|ac) as [bd,a,c]. Sorting takes as long as the product, so threads share it."""
    end, (lower, upper) = len(place), _triangles(len(place))
    step, threads = 1 + _BYTES_IN_THE_CACHE // (end**2 * panel.itemsize), lib.num_threads()
    runs = [(a, slice(b, min(b + step, a + 1))) for a in range(start, end) for b in range(0, a + 1, step)]

    def sort(own: list[tuple[int, slice]]) -> None:
        for a, run in own:
            bdc = integrals[place[run], a - start]
            _split(bdc.reshape(len(bdc), -1), upper, lower, *panel[:, _pairs(a) - _pairs(start) :][:, run])

    threads = threads if panel.nbytes > _BYTES_WORTH_THREADS else 1
    with side_by_side(threads) as apply:
        list(apply(sort, (runs[first::threads] for first in range(threads))))


def _packed_places(size: int) -> np.ndarray:
    """Where [a,b] lies among the pairs a >= b."""
    a, b = np.tril_indices(size)
    place = np.empty((size, size), int)
    place[a, b] = place[b, a] = np.arange(len(a))
    return place


def _pairs(size: int) -> int:
    return size * (size + 1) // 2
