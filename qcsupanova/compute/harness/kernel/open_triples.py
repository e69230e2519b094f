"""The (T) correction of open-shell CCSD, after Watts, Gauss and Bartlett, J. Chem. Phys. 98, 8718 (1993).

At least two electrons of a triple, i and j, have the same spin. Their virtual orbitals are kept as pairs a > b. As for
closed shells, the sums over a virtual e and over an occupied m become one, over an index that runs through both.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import combinations

import numpy as np

from qcsupanova.compute.harness.kernel.open_terms import SpinTerms
from qcsupanova.compute.harness.kernel.triples import Triple, summed

_BYTES_IN_A_SLAB = 300_000


def one_spin_energy(terms: SpinTerms) -> float:
    return summed(partial(_OneSpin, terms), list(combinations(range(len(terms.large)), 3)))


def two_spins_energy(terms: SpinTerms) -> float:
    pairs = list(combinations(range(len(terms.large)), 2))
    return summed(partial(_TwoSpins, terms), [(i, j, k) for k in range(len(terms.gaps[1 - terms.s])) for i, j in pairs])


class _OneSpin:
    """One thread's buffers, for triples of one spin."""

    def __init__(self, terms: SpinTerms) -> None:
        self._terms, self._gaps = terms, terms.gaps[terms.s]
        self._sum, self._term = np.empty((2, len(terms.a), self._gaps.shape[1]), self._gaps.dtype)

    def __call__(self, triple: Triple) -> float:
        terms, (i, j, k), (places, gaps) = self._terms, triple, self._terms.distinct
        np.matmul(terms.large[i], terms.small[j, k], out=self._sum)
        self._sum += np.matmul(terms.large[j], terms.small[k, i], out=self._term)
        self._sum += np.matmul(terms.large[k], terms.small[i, j], out=self._term)
        pairs, singles = terms.with_singles[[j, k, i], [k, i, j]], terms.singles[terms.s][[i, j, k]]
        np.matmul(pairs.reshape(6, -1).T, singles.reshape(6, -1), out=self._term)
        shift, energy = (self._gaps[[i, j, k], 0] - self._gaps[0, 0]).sum(), 0.0
        step = _BYTES_IN_A_SLAB // gaps.itemsize
        for start in range(0, len(gaps), step):
            slab = slice(start, start + step)
            connected, disconnected = (
                each.take(places[0, slab]) - each.take(places[1, slab]) + each.take(places[2, slab])
                for each in (self._sum, self._term)
            )
            energy += float(np.vdot(connected / (gaps[slab] + shift), connected + disconnected))
        return energy


class _TwoSpins:
    """One thread's buffers, for triples whose orbitals k and c have the other spin."""

    def __init__(self, terms: SpinTerms) -> None:
        self._terms, self._s, self._r = terms, terms.s, 1 - terms.s
        (o, v), (other_o, other_v) = terms.gaps[self._s].shape, terms.gaps[self._r].shape
        dtype, length = terms.large.dtype, other_v + other_o
        # The three terms in which a stands alone are one product. Its large factor has a part for each of i, j and k.
        self._stack = np.empty((2 * length + v + o, v, other_v), dtype)
        self._parts, self._held = np.split(self._stack, [length, 2 * length]), (-1, -1, -1)
        self._cube = np.empty((v * v, other_v), dtype)
        rows = math.ceil(len(terms.a) / math.ceil(len(terms.a) * other_v * dtype.itemsize / _BYTES_IN_A_SLAB))
        self._slabs = [slice(start, start + rows) for start in range(0, len(terms.a), rows)]
        self._scratch = np.empty((2, rows, other_v), dtype)
        self._lower, self._upper = terms.a * v + terms.b, terms.b * v + terms.a
        self._with_third = np.empty((len(terms.a), 2), dtype)

    def __call__(self, triple: Triple) -> float:
        terms, s, r, (i, j, k) = self._terms, self._s, self._r, triple
        t2, ooov, other_ooov = terms.doubles[s, r], terms.blocks[s, r].ooov, terms.blocks[r, s].ooov
        v, cube = t2.shape[2], self._cube
        self._hold(triple)
        alone = [-t2[j, k], other_ooov[:, k, j].T, t2[i, k], -other_ooov[:, k, i].T]
        alone += [terms.doubles[s, s][i, j], terms.holes[i, j].T]
        np.matmul(np.hstack(alone), self._stack.reshape(len(self._stack), -1), out=cube.reshape(v, -1))

        for_i, for_j = np.vstack([t2[j, k], -ooov[:, j, k]]), np.vstack([-t2[i, k], ooov[:, i, k]])
        of_pairs, of_third = terms.gaps[s][i, terms.a] + terms.gaps[s][j, terms.b], terms.gaps[r][k]
        energy, third = 0.0, terms.singles[r][k].T
        for slab in self._slabs:
            lower, upper = self._lower[slab], self._upper[slab]
            w, x = self._scratch[:, : len(lower)]
            np.matmul(terms.large[i, slab], for_i, out=w)
            w += np.matmul(terms.large[j, slab], for_j, out=x)
            w += cube.take(lower, 0, x, "clip")
            w -= cube.take(upper, 0, x, "clip")
            np.divide(w, np.add(of_pairs[slab, None], of_third, out=x), out=x)
            energy += float(np.vdot(w, x))
            np.matmul(x, third, out=self._with_third[slab])
            cube[lower], cube[upper] = x, np.negative(x, out=w)  # the cube becomes the amplitudes
        cube[:: v + 1] = 0
        energy += float(np.vdot(self._with_third.T, terms.with_singles[i, j]))
        sums = np.vstack([terms.singles[s][i], -terms.singles[s][j]]) @ cube.reshape(v, -1)
        ovov = terms.blocks[s, r].ovov
        return energy + float(np.vdot(sums, np.stack([ovov[j, :, k], t2[j, k], ovov[i, :, k], t2[i, k]])))

    def _hold(self, triple: Triple) -> None:
        """Fill the stack with [e,b,c] for each orbital that it does not hold yet."""
        terms, s, r = self._terms, self._s, self._r
        for n, (part, orbital, held) in enumerate(zip(self._parts, triple, self._held, strict=True)):
            if orbital != held and n < 2:
                rows = terms.blocks[s, r].ovvv[orbital].swapaxes(0, 1), terms.doubles[s, r][orbital]
                np.concatenate(rows, out=part)
            elif orbital != held:
                rows = terms.blocks[r, s].ovvv[orbital].transpose(1, 2, 0), terms.doubles[s, r][:, orbital]
                np.concatenate(rows, out=part)
        self._held = triple
