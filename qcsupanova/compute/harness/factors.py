"""Two-electron integrals as factors, (pq|rs) = the sum over Q of L[pq,Q] L[rs,Q], and the products that use them.

These products are most of a fitted calculation's time. They run on NumPy's BLAS, since the one in PySCF's wheel has no
fast kernels for recent processors. Only pairs of basis functions that overlap are stored, and Q is the last axis, so
gathering a function's partners copies long runs.
"""

from __future__ import annotations

import mmap
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
from pyscf import gto, lib
from pyscf.scf import _vhf
from scipy.linalg import LinAlgError, cholesky, lapack

from qcsupanova.compute.harness.buffer import Buffer
from qcsupanova.compute.harness.threads import side_by_side

Answer = TypeVar("Answer")

_NEGLIGIBLE_PAIR = {"float64": 1e-11, "float32": 1e-8}  # Cauchy-Schwarz bounds
_NEGLIGIBLE_PRIMITIVE = {"float64": 1e-16, "float32": 1e-12}  # libcint keeps all down to 1e-26
_NEGLIGIBLE_INTEGRAL = 1e-12  # in the count for the cost model
_REDUNDANT = 1e-7  # an eigenvalue of the fitting functions' metric, as in PySCF
_WIDEST_BLOCK = 384
_FLOATS_AT_ONCE = 4_000_000
_SHARE_OF_MEMORY = 0.75
_ALWAYS_IN_MEMORY = 20  # megabytes
_NARROWEST_BLOCK = 32
_BLOCKS_IN_THE_ROOM = 4  # for each thread: the one that it reads from the file, and the products
_RUNS_FOR_A_THREAD = 4  # of shells: with fewer, the threads share each one
_BUILDS_IN_SINGLE = 13  # an SCF that takes more may be held up by rounding
_BUILDS_FAR_FROM_THE_END = 4
_NEARLY_REDUNDANT = 1e-4  # the least eigenvalue of the overlap, as in quadruple zeta on a ring
_SMALL_CHANGE = 1e-2  # of a density matrix: below this, single precision serves for the change in the Coulomb matrix


class AnyFactors(Protocol):
    """All that correlation asks of them."""

    count: int

    def transformed(self, first: np.ndarray, second: np.ndarray, dtype: type | None = None) -> np.ndarray: ...

    def contracted(self, weights: np.ndarray) -> np.ndarray: ...


class Factors:
    """`blocks` holds L for ranges of Q, in a scratch file if they do not fit. A row is one of the packed `pairs`.

    `claimed` megabytes belong to arrays that are not filled yet, and so do not show as memory in use.
    """

    def __init__(self, mol: gto.Mole, pairs: np.ndarray, count: int, dtype: type, claimed: float = 0.0) -> None:
        self.pairs, self.count, self.dtype, self._mol, self._size = pairs, count, dtype, mol, int(mol.nao)
        threads, column, room = lib.num_threads(), len(pairs) * np.dtype(dtype).itemsize, _room(mol, claimed)
        self._file = None if column * count <= room else _scratch_file(column * count)
        flat: np.ndarray = np.frombuffer(self._file, dtype) if self._file else np.empty(len(pairs) * count, dtype)
        self.megabytes, width = 1e-6 * flat.nbytes, _WIDEST_BLOCK
        if self._file:
            fitting = int(room / (_BLOCKS_IN_THE_ROOM * threads * column))
            self.megabytes, width = 0.0, min(width, max(_NARROWEST_BLOCK, fitting))
        edges = np.linspace(0, count, threads * -(-count // (threads * width)) + 1).astype(int)
        self._ranges = [slice(*ends) for ends in pairwise(edges) if ends[0] < ends[1]]
        self.blocks = [flat[len(pairs) * q.start : len(pairs) * q.stop].reshape(len(pairs), -1) for q in self._ranges]
        self._p, self._q = (each[pairs] for each in np.tril_indices(self._size))
        row_of = np.full((self._size, self._size), -1)
        row_of[self._p, self._q] = row_of[self._q, self._p] = np.arange(len(pairs))
        self._partners = [(np.flatnonzero(rows >= 0), rows[rows >= 0]) for rows in row_of]
        self.afresh()

    def afresh(self) -> Factors:
        """Begin another SCF, so that its rounding owes nothing to the last."""
        self._last, self._builds = (np.zeros(len(self.pairs)), np.zeros(len(self.pairs))), 0
        return self

    @cached_property
    def _magnifies_rounding(self) -> bool:
        """Whether that of a sum in single precision would keep an SCF from converging."""
        return bool(np.linalg.eigvalsh(self._mol.intor_symmetric("int1e_ovlp"))[0] < _NEARLY_REDUNDANT)

    def packed(self) -> Iterator[np.ndarray]:
        """Blocks of L[Q,pq] over all pairs p >= q, as PySCF has them."""
        for block in self.blocks:
            rows = np.zeros((block.shape[1], self._size * (self._size + 1) // 2))
            rows[:, self.pairs] = block.T
            self._release(block)
            yield rows

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        """That of an SCF's next density."""
        self._builds += 1
        weights = self._packed(density)
        change = weights - self._last[0]
        if self.dtype is np.float32 and np.abs(change).max() < _SMALL_CHANGE:
            packed = self._last[1] + sum(self._map(lambda _, block: block @ (change.astype(np.float32) @ block)))
        else:
            packed = np.asarray(sum(self._map(lambda _, block: _coulomb_in_double(block, weights))))
        self._last = weights, packed
        return self._unpacked(packed)

    def coulombs(self, densities: np.ndarray) -> np.ndarray:
        """Those of any densities, which leave an SCF's course alone."""
        weights = np.array([self._packed(each) for each in densities])
        packed = np.asarray(sum(self._map(lambda _, block: _coulomb_in_double(block, weights))))
        return np.array([self._unpacked(each) for each in packed.T])

    def exchange(self, orbitals: np.ndarray, *, sum_in_double: bool = False) -> np.ndarray:
        """That of the density C C^T, for the matrix C of `orbitals`."""
        return self.exchanges([orbitals], sum_in_double=sum_in_double)[0]

    def exchanges(self, groups: Sequence[np.ndarray], *, sum_in_double: bool = False) -> np.ndarray:
        """That of each group of orbitals, from one pass over the factors."""
        dtype = self.dtype if self._builds <= _BUILDS_IN_SINGLE else float
        sum_in_double |= dtype is np.float32 and self._builds > _BUILDS_FAR_FROM_THE_END and self._magnifies_rounding
        orbitals, ends, buffer = np.hstack(groups), np.cumsum([each.shape[1] for each in groups]), Buffer()

        def squared(half: np.ndarray) -> np.ndarray:
            half = half.reshape(self._size, -1)
            if not sum_in_double:
                return half @ half.T
            runs = (run.astype(float) for run in np.array_split(half, 1 + half.size // _FLOATS_AT_ONCE, axis=1))
            return np.asarray(sum(run @ run.T for run in runs))

        def contract(_: slice, block: np.ndarray) -> np.ndarray:
            half = self._half_transformed(block, orbitals, buffer, dtype)
            return np.array([squared(each) for each in np.split(half, ends[:-1], axis=1)])

        return sum(self._map(contract), np.zeros((len(groups), self._size, self._size)))

    def exchange_sum(self, orbitals: np.ndarray) -> float:
        """The sum of (ij|ij) over these orbitals, in double precision whatever that of the factors."""
        buffer = Buffer()

        def contract(_: slice, block: np.ndarray) -> float:
            among = orbitals.T @ self._half_transformed(block, orbitals, buffer, float).reshape(self._size, -1)
            return float(np.vdot(among, among))

        return sum(self._map(contract))

    def transformed(self, first: np.ndarray, second: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """B[p,q,Q] for the orbitals in the columns of `first` and `second`. It is quicker with the fewer first."""
        result: np.ndarray = np.empty((first.shape[1], second.shape[1], self.count), dtype or self.dtype)
        # Large coefficients would magnify any earlier rounding.
        rows: np.ndarray = np.ascontiguousarray(second.T, self.dtype)
        buffer = Buffer()

        def transform(own: slice, block: np.ndarray) -> None:
            for out, half in zip(result, self._half_transformed(block, first, buffer).swapaxes(0, 1), strict=True):
                out[:, own] = rows @ half

        list(self._map(transform))
        return result

    def charges(self, density: Any) -> np.ndarray:
        """The sum of D[p,q] L[pq,Q] over p and q."""
        weights = self._packed(density)
        return np.concatenate([*self._map(lambda _, block: weights @ block)])

    def contracted(self, weights: np.ndarray) -> np.ndarray:
        """The sum of L[pq,Q] W[i,q,Q] over q and Q, as [p,i]."""

        def contract(own: slice, block: np.ndarray) -> np.ndarray:
            total = np.zeros((self._size, len(weights)))
            for q, (partners, rows) in enumerate(self._partners):
                total[partners] += block[rows] @ weights[:, q, own].T
            return total

        return sum(self._map(contract), np.zeros((self._size, len(weights))))

    def fill(self, start: int, columns: np.ndarray, root: np.ndarray | None = None) -> None:
        """Store L[Q,row] for all Q and the rows from `start` on. It is `columns`, or the metric's `root` times it."""
        for own, block in zip(self._ranges, self.blocks, strict=True):
            if root is None:
                rows = columns[own].T
            else:
                reach = own.stop if len(root) == len(columns) else len(columns)  # a square one is triangular
                rows = columns[:reach].T @ root[own, :reach].T
            block[start : start + len(rows)] = rows
            self._release(block)

    def _packed(self, density: np.ndarray) -> np.ndarray:
        return (density + density.T)[self._p, self._q] * np.where(self._p == self._q, 0.5, 1.0)

    def _unpacked(self, packed: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self._size, self._size))
        matrix[self._p, self._q] = matrix[self._q, self._p] = packed
        return matrix

    def _half_transformed(
        self, block: np.ndarray, orbitals: np.ndarray, buffer: Buffer, dtype: type | None = None
    ) -> np.ndarray:
        orbitals = np.ascontiguousarray(orbitals, dtype or block.dtype)
        half = buffer.empty((self._size, orbitals.shape[1], block.shape[1]), orbitals.dtype)
        gathered = np.empty((self._size, block.shape[1]), block.dtype)
        for out, (partners, rows) in zip(half, self._partners, strict=True):
            np.matmul(orbitals[partners].T, block.take(rows, 0, gathered[: len(rows)], "clip"), out=out)
        return half

    def _map(self, work: Callable[[slice, np.ndarray], Answer]) -> Iterator[Answer]:
        def visit(own: slice, block: np.ndarray) -> Answer:
            answer = work(own, block)
            self._release(block)
            return answer

        with side_by_side(min(lib.num_threads(), len(self.blocks))) as apply:
            yield from apply(visit, self._ranges, self.blocks)

    def _release(self, block: np.ndarray) -> None:
        """What has been touched of a mapped file counts as our memory, until it is left to the system's cache."""
        if self._file:
            start = block.ctypes.data - self.blocks[0].ctypes.data
            self._file.madvise(mmap.MADV_DONTNEED, start - start % mmap.PAGESIZE, block.nbytes + mmap.PAGESIZE)


def metric_root(auxiliary: gto.Mole) -> np.ndarray:
    """R[Q,P], with which L[pq,Q] is the sum of (pq|P) R[Q,P]. It is triangular unless some functions are redundant."""
    metric = auxiliary.intor("int2c2e", hermi=1)
    try:
        return lapack.dtrtri(cholesky(metric, lower=True), lower=True)[0]
    except LinAlgError:
        values, vectors = np.linalg.eigh(metric)
        return (vectors[:, values > _REDUNDANT] / np.sqrt(values[values > _REDUNDANT])).T


class ThreeCentre:
    """The integrals (pq|P), as exactly as factors of a `dtype` need them."""

    def __init__(self, mol: gto.Mole, auxiliary: gto.Mole, dtype: type) -> None:
        both, self._name = mol + auxiliary, "int3c2e_cart" if mol.cart else "int3c2e_sph"
        with both.with_integral_screen(_NEGLIGIBLE_PRIMITIVE[np.dtype(dtype).name]):
            self._tables = both._atm, both._bas, both._env.copy()
        self._given = {"cintopt": gto.moleintor.make_cintopt(*self._tables, self._name), "ao_loc": both.ao_loc}
        self._fitting, self._first_shells = (mol.nbas, both.nbas), np.append(mol.aoslice_by_atom()[:, 0], mol.nbas)

    def packed(self, start: int, end: int, out: np.ndarray) -> None:
        """Into `out[P,pq]`, for p in these shells and all q <= p."""
        shells = (start, end, 0, end, *self._fitting)
        gto.moleintor.getints(self._name, *self._tables, shells, aosym="s2ij", out=out, **self._given)

    def of_atoms(self, atom: int, others: range, fitting_shells: int) -> np.ndarray:
        """As [p,q,P], for the first so many shells of fitting functions."""
        ends = self._first_shells[[atom, atom + 1, others.start, others.stop]]
        shells = (*ends, self._fitting[0], self._fitting[0] + fitting_shells)
        return gto.moleintor.getints(self._name, *self._tables, shells, **self._given)


def fitted_factors(mol: gto.Mole, auxiliary: gto.Mole, dtype: type) -> Factors:
    inverse, three_centre = metric_root(auxiliary), ThreeCentre(mol, auxiliary, dtype)
    factors = Factors(mol, _overlapping_pairs(mol, dtype), len(inverse), dtype)
    first_pair, threads = mol.ao_loc.astype(int) * (mol.ao_loc + 1) // 2, lib.num_threads()
    floats = min(_FLOATS_AT_ONCE, int(_room(mol, factors.megabytes) / (32 * threads)))
    at_once = max(floats // len(inverse), len(inverse) // 2)  # enough to pay for a pass over a large metric
    edges, for_all, for_overlapping = [0], Buffer(), Buffer()
    while edges[-1] < mol.nbas:
        end = int(np.searchsorted(first_pair, first_pair[edges[-1]] + at_once, "right")) - 1
        edges.append(max(edges[-1] + 1, end))

    def fill(start: int, end: int) -> None:
        integrals = for_all.empty((auxiliary.nao, first_pair[end] - first_pair[start]), float)
        three_centre.packed(start, end, integrals)
        first, last = np.searchsorted(factors.pairs, first_pair[[start, end]])
        if last - first < integrals.shape[1]:
            kept = for_overlapping.empty((len(integrals), last - first), float)
            integrals = integrals.take(factors.pairs[first:last] - first_pair[start], 1, kept, "clip")
        factors.fill(first, integrals, inverse)

    with side_by_side(threads if len(edges) > _RUNS_FOR_A_THREAD * threads else 1) as apply:
        list(apply(fill, edges[:-1], edges[1:]))
    return factors


def repacked(mol: gto.Mole, blocks: Sequence[np.ndarray]) -> Factors:
    """From blocks of L[Q,pq] over all pairs p >= q."""
    pairs, count = blocks[0].shape[1], sum(map(len, blocks))
    factors, at_once = Factors(mol, np.arange(pairs), count, np.float64), 1 + _FLOATS_AT_ONCE // (8 * count)
    for start in range(0, pairs, at_once):
        factors.fill(start, np.concatenate([block[:, start : start + at_once] for block in blocks]))
    return factors


def pair_bounds(mol: gto.Mole) -> np.ndarray:
    """The Cauchy-Schwarz bound of each pair of shells."""
    return _vhf._VHFOpt(mol, "int2e", "CVHFnrs8_prescreen", "CVHFnr_int2e_q_cond", direct_scf_tol=1e-16).q_cond


def count_integrals(mol: gto.Mole) -> int:
    """The distinct integrals in shell quartets whose Cauchy-Schwarz bound is not negligible.

    Sorting the shell pairs by their bound makes this O(pairs log pairs).
    """
    functions = np.diff(mol.ao_loc).astype(np.int64)
    i, j = np.tril_indices(mol.nbas)
    weights = np.where(i == j, functions[i] * (functions[i] + 1) // 2, functions[i] * functions[j])
    bounds = np.maximum(pair_bounds(mol)[i, j], 1e-100)
    order = np.argsort(bounds)
    bounds, weights = bounds[order], weights[order]
    weight_from = np.append(np.cumsum(weights[::-1])[::-1], 0)
    partners = weight_from[np.searchsorted(bounds, _NEGLIGIBLE_INTEGRAL / bounds)]
    # Each integral is counted in both orders, but for (pq|pq).
    return int(weights @ partners + weights[bounds**2 >= _NEGLIGIBLE_INTEGRAL].sum()) // 2


def _overlapping_pairs(mol: gto.Mole, dtype: type) -> np.ndarray:
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))
    p, q = np.tril_indices(mol.nao)
    return np.flatnonzero(pair_bounds(mol)[shell[p], shell[q]] > _NEGLIGIBLE_PAIR[np.dtype(dtype).name])


def _coulomb_in_double(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    step = len(block) if block.dtype == float else 256
    runs = [slice(start, start + step) for start in range(0, len(block), step)]
    charges = np.transpose(sum(weights[..., run] @ block[run].astype(float, copy=False) for run in runs))
    return np.concatenate([block[run].astype(float, copy=False) @ charges for run in runs])


def _room(mol: gto.Mole, claimed: float) -> float:
    """The bytes that factors may take."""
    return 1e6 * max(_ALWAYS_IN_MEMORY, _SHARE_OF_MEMORY * (mol.max_memory - claimed - lib.current_memory()[0]))


def _scratch_file(size: int) -> mmap.mmap:
    with tempfile.TemporaryFile(dir=lib.param.TMPDIR) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # a full disk is then an error here, and no crash later
            os.posix_fallocate(file.fileno(), 0, size)
        return mmap.mmap(file.fileno(), size)
