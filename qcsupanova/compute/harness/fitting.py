"""The matrix products of density fitting, on NumPy's BLAS.

They are most of a fitted calculation's time, and the BLAS in PySCF's wheel has no fast kernels for recent processors.
The integrals are PySCF's, and the results agree with its own to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from pyscf import df, lib
from scipy.linalg import LinAlgError, blas, cholesky
from threadpoolctl import threadpool_limits

Answer = TypeVar("Answer")

_FLOATS_IN_CACHE = 250_000
_MOST_FLOATS_AT_ONCE = 2**31  # SciPy's BLAS counts in 32 bits


class Fitting(df.DF):
    """PySCF's fitted integrals, factorised by us, and contracted by us with a density that comes with its orbitals."""

    def build(self) -> Any:
        """Solve for the factors where their integrals lie. PySCF's way goes through buffers of up to the same size."""
        self.auxmol = df.addons.make_auxmol(self.mol, self.auxbasis)
        floats = int(self.auxmol.nao) * math.comb(self.mol.nao + 1, 2)
        if floats >= _MOST_FLOATS_AT_ONCE or 8e-6 * floats >= 0.9 * (self.max_memory - lib.current_memory()[0]):
            return super().build()
        try:
            metric = cholesky(self.auxmol.intor("int2c2e", hermi=1), lower=True)
        except LinAlgError:  # the fitting functions are linearly dependent
            return super().build()
        integrals = df.incore.aux_e2(self.mol, self.auxmol, aosym="s2ij")
        self._cderi = blas.dtrsm(1.0, metric, integrals, side=1, lower=True, trans_a=1, overwrite_b=True).T
        return self

    def get_jk(
        self,
        dm: Any,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        direct_scf_tol: float = 1e-13,
        omega: float | None = None,
    ) -> Any:
        orbitals, occupations = getattr(dm, "mo_coeff", None), getattr(dm, "mo_occ", None)
        if orbitals is None or occupations is None or omega or not with_k or (np.ndim(dm), np.ndim(orbitals)) != (2, 2):
            return super().get_jk(dm, hermi, with_j, with_k, direct_scf_tol, omega)
        weighted = np.ascontiguousarray((orbitals[:, occupations > 0] * np.sqrt(occupations[occupations > 0])).T)
        size = len(dm)

        def contract(_: int, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            coulomb, exchange = np.zeros(factors.shape[1]), np.zeros((size, size))
            for packed, half in _half_transformed(factors, weighted):
                coulomb += (half.reshape(len(half), -1) @ weighted.ravel()) @ packed
                rows = half.reshape(-1, size)
                exchange += rows.T @ rows
            return coulomb, exchange

        coulomb, exchange = np.zeros(size * (size + 1) // 2), np.zeros((size, size))
        for coulomb_part, exchange_part in _map_over_factors(contract, self):
            coulomb += coulomb_part
            exchange += exchange_part
        return lib.unpack_tril(coulomb) if with_j else None, exchange


def has_room_for_mp2(mf: Any) -> bool:
    """Whether `closed_shell_mp2`, which uses no disk, would fit in memory."""
    occupied, virtual = np.count_nonzero(mf.mo_occ), np.count_nonzero(mf.mo_occ == 0)
    megabytes = 8e-6 * occupied * virtual * (mf.with_df.get_naoaux() + 5 * virtual)
    return bool(megabytes < 0.8 * (mf.max_memory - lib.current_memory()[0]))


def closed_shell_mp2(mf: Any, frozen: int) -> float:
    """The MP2 correlation energy of a fitted RHF solution."""
    occupied = np.flatnonzero(mf.mo_occ)[frozen:]
    virtual = np.flatnonzero(mf.mo_occ == 0)
    shape = (len(occupied), len(virtual), mf.with_df.get_naoaux())
    rows, columns = np.ascontiguousarray(mf.mo_coeff[:, occupied].T), mf.mo_coeff[:, virtual]
    factors = np.empty(shape)

    def transform(start: int, packed: np.ndarray) -> None:
        for _, half in _half_transformed(packed, rows):
            block = (half.reshape(-1, len(columns)) @ columns).reshape(len(half), *shape[:2])
            factors[:, :, start : start + len(half)] = block.transpose(1, 2, 0)
            start += len(half)

    list(_map_over_factors(transform, mf.with_df))
    gaps = mf.mo_energy[occupied, None] - mf.mo_energy[virtual]
    energy = 0.0
    for i in range(len(occupied)):
        integrals = (factors[: i + 1].reshape(-1, shape[2]) @ factors[i].T).reshape(i + 1, len(virtual), -1)
        amplitudes = integrals / (gaps[: i + 1, :, None] + gaps[i])
        pairs = np.einsum("jba,jba->j", amplitudes, 2 * integrals - integrals.transpose(0, 2, 1))
        energy += 2 * pairs.sum() - pairs[i]
    return float(energy)


def _map_over_factors(work: Callable[[int, np.ndarray], Answer], fitting: df.DF) -> Iterator[Answer]:
    """Apply `work` to slices of the packed factors (P|pq), each with its first P.

    Each thread takes a slice of its own. Threads within the many small products would stall on a busy machine.
    """
    fitting.get_naoaux()  # builds the factors, with every thread
    threads, start = lib.num_threads(), 0
    with ExitStack() as stack:
        apply: Any = map
        if threads > 1:
            stack.enter_context(threadpool_limits(1, user_api="blas"))
            apply = stack.enter_context(ThreadPoolExecutor(threads, initializer=lib.num_threads, initargs=(1,))).map
        for block in fitting.loop():
            step = -(-len(block) // threads)
            firsts = range(0, len(block), step)
            yield from apply(work, [start + first for first in firsts], [block[first:][:step] for first in firsts])
            start += len(block)


def _half_transformed(factors: np.ndarray, orbitals: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Small blocks of packed factors, each with its (P|iq). `orbitals` has one in each row."""
    size = orbitals.shape[1]
    step = max(8, _FLOATS_IN_CACHE // size**2)
    square = np.empty((min(step, len(factors)), size, size))
    for start in range(0, len(factors), step):
        packed = factors[start : start + step]
        yield packed, orbitals @ lib.unpack_tril(packed, out=square)
