"""The (T) correction of closed-shell CCSD, after Rendell, Lee and Komornicki, Chem. Phys. Lett. 178, 462 (1991).

Each triple of occupied orbitals has a cube W[a,b,c]. It is made and used in slabs that fit the processor's cache, and
no step reads it across its last axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations, permutations

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.kernel.blocks import Blocks
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes
from qcsupanova.compute.harness.threads import side_by_side

_BYTES_IN_A_SLAB = 160_000
_ORDERS = np.array(list(permutations(range(3))))
_SPIN_FACTORS = np.array([4.0, -2, -2, 1, 1, -2])  # by order: none exchanged, two exchanged, or all three moved

Triple = tuple[int, int, int]


def summed(new_worker: Callable[[], Callable[[Triple], float]], triples: Sequence[Triple]) -> float:
    """Each thread has a worker of its own, which gives the energy of a triple."""
    threads = lib.num_threads()
    with side_by_side(threads) as apply:
        return math.fsum(apply(lambda first: math.fsum(map(new_worker(), triples[first::threads])), range(threads)))


def triples_energy(blocks: Blocks, gaps: np.ndarray, amplitudes: Amplitudes) -> float:
    (o, v), t2 = gaps.shape, amplitudes.doubles[0, 0]
    # The sums over a virtual d and over an occupied l become one, over an index that runs through both.
    large = np.empty((o, v, v, v + o), t2.dtype)
    for out, cube, pairs in zip(large, blocks.cubes(), t2, strict=True):
        out[..., :v], out[..., v:] = cube, pairs.transpose(1, 2, 0)
    small = np.concatenate([t2, -blocks.ooov.swapaxes(1, 2)], axis=2)
    ovov = blocks.ovov  # made here, and not once in each thread
    triples = [*combinations(range(o), 3), *((i, i, k) for i, k in permutations(range(o), 2))]
    return summed(lambda: _Cubes(ovov, gaps, amplitudes.singles[0], large, small).energy, triples)


class _Cubes:
    """One thread's buffers."""

    def __init__(
        self, ovov: np.ndarray, gaps: np.ndarray, singles: np.ndarray, large: np.ndarray, small: np.ndarray
    ) -> None:
        self._ovov, self._singles, self._large, self._small = ovov, singles, large, small
        self._gaps = gaps
        v, dtype = singles.shape[1], singles.dtype
        thickness = math.ceil(v / math.ceil(v**3 * dtype.itemsize / _BYTES_IN_A_SLAB))
        self._slabs = [slice(start, start + thickness) for start in range(0, v, thickness)]
        self._cube = np.empty((v, v, v), dtype)
        self._scratch = np.empty((4, thickness, v, v), dtype)
        self._with_singles = np.empty((3, v, 3, v), dtype)

    def energy(self, triple: Triple) -> float:
        """The share of all orders of these orbitals. If two are the same, they come first."""
        i, j, k = triple
        cube = self._cube
        for slab in self._slabs:
            self._half(i, j, k, slab, cube[slab])
        for slab in self._slabs if i != j else ():
            cube[:, slab] += self._half(j, i, k, slab, self._scratch[1, : len(cube[slab])]).swapaxes(0, 1)

        gaps, t1, energy = self._gaps, self._singles[list(triple)], 0.0
        of_two = gaps[j][:, None] + gaps[k]
        first, second, third = self._with_singles
        for slab in self._slabs:
            abc, bac = cube[slab], cube[:, slab].swapaxes(0, 1)
            denominators, x, y, turned = self._scratch[:, : len(abc)]
            np.add(gaps[i, slab, None, None], of_two, out=denominators)
            if i == j:  # the cube is its half plus that half's mirror image, and so is even in a and b
                abc = np.add(abc, bac, out=y)
                np.divide(abc, denominators, out=x)
                turned[:] = abc.swapaxes(1, 2)
                energy += 2 * float(np.vdot(x, np.subtract(abc, turned, out=turned)))
                first[slab] = second[slab] = t1 @ x
            else:
                np.divide(abc, denominators, out=x)
                np.divide(bac, denominators, out=y)
                turned[:] = bac.swapaxes(1, 2)
                energy += 4 * float(np.vdot(x, abc)) - 2 * float(np.vdot(y, abc)) - 2 * float(np.vdot(y, turned))
                turned[:] = abc.swapaxes(1, 2)
                energy += 2 * float(np.vdot(y, turned)) - 2 * float(np.vdot(x, turned))
                np.matmul(t1, y, out=first[slab])
                np.matmul(t1, x, out=second[slab])
            np.matmul(t1, x.swapaxes(1, 2), out=third[slab])
        p, q, r = np.array(triple)[_ORDERS].T
        for sums, own, one, other in ((first, 0, q, r), (second, 1, p, r), (third, 2, p, q)):
            terms = np.einsum("xny,nxy->n", sums[:, _ORDERS[:, own]], self._ovov[one, :, other])
            energy += float(terms @ _SPIN_FACTORS)
        return energy if i == j else 2 * energy

    def _half(self, i: int, j: int, k: int, slab: slice, out: np.ndarray) -> np.ndarray:
        """The three of W's six terms that are matrix products for each a. The others swap i, a with j, b."""
        large, small, term = self._large, self._small, self._scratch[0, : len(out)]
        rows = large[i, slab]
        np.matmul(rows.reshape(-1, rows.shape[2]), small[j, k], out=out.reshape(-1, out.shape[2]))
        out += np.matmul(small[k, j].T, rows.swapaxes(1, 2), out=term)
        out += np.matmul(small[i, j].T, large[k, :, slab].transpose(1, 2, 0), out=term)
        return out
