"""(T) as a sum over triples of virtual orbitals, which is the form that is sampled.

Such a term holds all triples of occupied orbitals, so it is small, cheap, and close to what the norms of its factors
predict. The idea of sampling them is from Damour, Gallo and Scemama, arXiv:2405.16962.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.buffer import Buffer
from qcsupanova.compute.harness.kernel.blocks import Blocks, OrbitalFactors, product
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes
from qcsupanova.compute.harness.kernel.filed import FiledRows
from qcsupanova.compute.harness.kernel.sampling import Estimate, sampled_sum
from qcsupanova.compute.harness.threads import side_by_side
from qcsupanova.compute.runtime import LARGEST_SAMPLE, is_filed_for_triples

_BYTES_AT_ONCE = 200_000  # of the cubes W[i,j,k] that a thread holds
_ROWS_IN_A_PRODUCT = 300  # enough to pay for a pass over the factors


class Product(NamedTuple):
    """A part of W, which is `left[p] @ right[c]` for a pair p of virtual orbitals and a third one c."""

    left: np.ndarray | FiledRows
    right: np.ndarray

    def __call__(self, pairs: np.ndarray, thirds: np.ndarray, *shape: int) -> np.ndarray:
        result = np.empty((len(pairs), self.left.shape[1], self.right.shape[2]), self.right.dtype)
        for out, pair, third in zip(result, pairs.tolist(), thirds.tolist(), strict=True):
            np.matmul(self.left[pair], self.right[third], out=out)
        return result.reshape(-1, *shape)

    def squares(self) -> np.ndarray:
        """Its squared norm as [p,c], were the terms of its sum independent."""
        left = np.reshape([np.einsum("ie,ie->e", each, each) for each in self.left], (-1, self.left.shape[2]))
        return left @ np.einsum("cen,cen->ec", self.right, self.right)


class VirtualTriples(ABC):
    """The terms are [p,c], for the pairs p of the orbitals `a` and `b`. `gaps` are those of their three spins."""

    def __init__(self, gaps: Sequence[np.ndarray], *, may_repeat: bool = False) -> None:
        self.a, self.b = np.tril_indices(gaps[0].shape[1], 0 if may_repeat else -1)
        self.shape = tuple(len(each) for each in gaps)
        self._virtual = [each[0] for each in gaps]
        first, second, third = (each[:, 0] - each[0, 0] for each in gaps)
        self._occupied = first[:, None, None] + second[:, None] + third

    @abstractmethod
    def squares(self) -> np.ndarray:
        """About the squared norm of each term's W, and zero for a term that is not in the sum.

        It predicts the energy better without the denominator, which grows as the parts of W begin to reinforce.
        """

    @abstractmethod
    def energies(self, ab: np.ndarray, c: np.ndarray) -> np.ndarray:
        """Of the terms with these pairs and third orbitals."""

    def denominators(self, ab: np.ndarray, c: np.ndarray) -> np.ndarray:
        first, second, third = self._virtual
        return (first[self.a[ab]] + second[self.b[ab]] + third[c])[:, None, None, None] + self._occupied

    def sampled(self, variance: float, generator: np.random.Generator) -> Estimate | None:
        """None if a sample would gain nothing."""
        sizes, (first, second, third) = self.squares(), self._virtual
        denominators = np.abs((first[self.a] + second[self.b])[:, None] + third + self._occupied.mean())
        most = LARGEST_SAMPLE * np.count_nonzero(sizes)
        return sampled_sum(sizes.ravel(), self.terms, variance, most, generator, np.log(denominators).ravel())

    def terms(self, places: np.ndarray) -> np.ndarray:
        step, threads = 1 + _BYTES_AT_ONCE // self._occupied.nbytes, lib.num_threads()
        result, (ab, c) = np.empty(len(places)), np.divmod(places, len(self._virtual[2]))

        def work(thread: int) -> None:
            for start in range(thread * step, len(places), threads * step):
                result[start : start + step] = self.energies(ab[start : start + step], c[start : start + step])

        with side_by_side(threads) as apply:
            list(apply(work, range(threads)))
        return result


class ClosedTriples(VirtualTriples):
    """For a >= b >= c. The sums over a virtual d and an occupied l are one, as in `triples.py`."""

    def __init__(self, blocks: Blocks, gaps: np.ndarray, amplitudes: Amplitudes) -> None:
        super().__init__((gaps, gaps, gaps), may_repeat=True)
        (o, v), t2 = gaps.shape, amplitudes.doubles[0, 0]
        runs, shape = _rows_of_pairs(blocks.first, t2), (len(self.a), 2 * o, v + o)
        is_filed = t2.dtype == np.float32 and is_filed_for_triples(o, v)
        left = (
            FiledRows(runs, shape)
            if is_filed
            else np.fromiter(chain.from_iterable(runs), (t2.dtype, shape[1:]), shape[0])
        )
        right = np.empty((v, v + o, o, o), t2.dtype)
        right[:, :v], right[:, v:] = t2.transpose(3, 2, 0, 1), -blocks.ooov.transpose(3, 1, 0, 2)
        self._product = Product(left, right.reshape(v, -1, o * o))
        self._singles, ov = amplitudes.singles[0].T, blocks.first.ov
        self._exchange = np.empty((v, v, o, o), t2.dtype)
        for out, own in zip(self._exchange, ov.swapaxes(0, 1), strict=True):
            out[:] = product(ov, own).transpose(1, 2, 0)

    def squares(self) -> np.ndarray:
        return in_three_orders(self._product.squares(), self.a, self.b, may_repeat=True)

    def energies(self, ab: np.ndarray, c: np.ndarray) -> np.ndarray:
        a, b, t1, exchange = self.a[ab], self.b[ab], self._singles, self._exchange
        both = self._product(ab, c, 2, *self.shape)
        w = both[:, 0] + both[:, 1].swapaxes(1, 2)
        both = self._product(a * (a + 1) // 2 + c, b, 2, *self.shape)
        w += (both[:, 0] + both[:, 1].swapaxes(1, 2)).swapaxes(2, 3)
        both = self._product(b * (b + 1) // 2 + c, a, 2, *self.shape)
        w += (both[:, 0] + both[:, 1].swapaxes(1, 2)).transpose(0, 3, 1, 2)
        turned = np.add(w, w.transpose(0, 2, 3, 1), order="C")
        turned += w.transpose(0, 3, 1, 2)
        x = 3 * w + turned  # W counts four times, its two rotations once, and its three reflections minus twice
        turned *= 2
        x -= turned.swapaxes(1, 2)
        x /= self.denominators(ab, c)
        energies = dots(x, w) + dots(over_first(t1[a], x), exchange[b, c]) + dots(over_last(x, t1[c]), exchange[a, b])
        energies += dots(t1[b][:, None, None] @ x, exchange[a, c])
        return np.where((a == b) | (b == c), energies, 2 * energies)


def _rows_of_pairs(factors: OrbitalFactors, t2: np.ndarray) -> Iterator[np.ndarray]:
    """For each a, (ia|bd) beside t[i,l,a,b], and below that the same with a and b exchanged, as [b,2i,d+l]."""
    (o, v), vo = factors.ov.shape[:2], np.ascontiguousarray(factors.ov.swapaxes(0, 1))
    for_integrals, for_rows = Buffer(), Buffer()
    for run in np.array_split(np.arange(v), min(v, 1 + o * v // _ROWS_IN_A_PRODUCT)):
        for a, ibd in zip(run, product(vo[run], factors.vv[: run[-1] + 1], for_integrals), strict=True):
            rows, doubles = for_rows.empty((a + 1, 2, o, v + o), t2.dtype), t2[:, :, a, : a + 1]
            rows[:, 0, :, :v], rows[:, 0, :, v:] = ibd[:, : a + 1].swapaxes(0, 1), doubles.transpose(2, 0, 1)
            rows[:, 1, :, :v], rows[:, 1, :, v:] = product(vo[: a + 1], factors.vv[a]), doubles.T
            yield rows.reshape(a + 1, 2 * o, -1)


def in_three_orders(squares: np.ndarray, a: np.ndarray, b: np.ndarray, *, may_repeat: bool = False) -> np.ndarray:
    """[ab,c] + [ac,b] + [bc,a], where c comes after a and b, and zero elsewhere."""
    result = np.zeros_like(squares)
    pairs_before = np.searchsorted(a, np.arange(squares.shape[1]))
    for c in range(squares.shape[1]):
        (ab,) = np.nonzero(b >= c if may_repeat else b > c)
        ac, bc = pairs_before[a[ab]] + c, pairs_before[b[ab]] + c
        result[ab, c] = squares[ab, c] + squares[ac, b[ab]] + squares[bc, a[ab]]
        result[ab[(a[ab] == b[ab]) | (b[ab] == c)], c] /= 2  # these have half as many orders
    return result


def dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One for each index of the first axis."""
    return (first.reshape(len(first), 1, -1) @ second.reshape(len(first), -1, 1)).ravel()


def over_first(vectors: np.ndarray, cubes: np.ndarray) -> np.ndarray:
    """The sum over i of vectors[n,...,i] cubes[n,i,j,k], as [n,...,jk]."""
    count, size = cubes.shape[:2]
    return vectors.reshape(count, -1, size) @ cubes.reshape(count, size, -1)


def over_last(cubes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The sum over k of cubes[n,i,j,k] vectors[n,...,k], as [n,...,ij]."""
    count, size = len(cubes), cubes.shape[3]
    return vectors.reshape(count, -1, size) @ cubes.reshape(count, -1, size).swapaxes(1, 2)
