"""The matrix products of density fitting, on NumPy's BLAS.

They are most of a fitted calculation's time, and the BLAS in PySCF's wheel has no fast kernels for recent processors.
The integrals are PySCF's, and the results agree with its own to rounding.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import df, lib

_FLOATS_IN_CACHE = 1_000_000


class Fitting(df.DF):
    """PySCF's fitted integrals, with our own contraction for a density that comes with its orbitals."""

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
        coulomb, exchange = np.zeros(size * (size + 1) // 2), np.zeros((size, size))
        for packed, half in _half_transformed(self, weighted):
            coulomb += (half.reshape(len(half), -1) @ weighted.ravel()) @ packed
            rows = half.reshape(-1, size)
            exchange += rows.T @ rows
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
    factors, start = np.empty(shape), 0
    for _, half in _half_transformed(mf.with_df, np.ascontiguousarray(mf.mo_coeff[:, occupied].T)):
        block = half.reshape(-1, half.shape[2]) @ mf.mo_coeff[:, virtual]
        factors[:, :, start : start + len(half)] = block.reshape(len(half), *shape[:2]).transpose(1, 2, 0)
        start += len(half)
    gaps = mf.mo_energy[occupied, None] - mf.mo_energy[virtual]
    energy = 0.0
    for i in range(len(occupied)):
        integrals = (factors[: i + 1].reshape(-1, shape[2]) @ factors[i].T).reshape(i + 1, len(virtual), -1)
        amplitudes = integrals / (gaps[: i + 1, :, None] + gaps[i])
        pairs = np.einsum("jba,jba->j", amplitudes, 2 * integrals - integrals.transpose(0, 2, 1))
        energy += 2 * pairs.sum() - pairs[i]
    return float(energy)


def _half_transformed(fitting: df.DF, orbitals: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of the packed factors (P|pq), each with its (P|iq). `orbitals` has one in each row."""
    size = orbitals.shape[1]
    step = max(8, _FLOATS_IN_CACHE // size**2)
    square = np.empty((step, size, size))
    for block in fitting.loop():
        for start in range(0, len(block), step):
            packed = block[start : start + step]
            yield packed, orbitals @ lib.unpack_tril(packed, out=square)
