"""Conventional two-electron integrals as Cholesky factors, so that one kernel serves them and fitted ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyscf import gto, lib
from scipy.linalg import blas, lapack

_PIVOTS_AT_ONCE = 400
_SPAN = 1e-3  # a pivot is at least this share of the largest error left, which keeps the factors few


def cholesky_factors(mol: gto.Mole, integrals: np.ndarray | None, threshold: float) -> list[np.ndarray]:
    """Blocks of L[Q,pq], over pairs p >= q, that give every integral to `threshold`.

    `integrals` has them all, with 8-fold symmetry. Without it, only the rows that become pivots are computed.
    """
    errors, rows_of = _computed(mol) if integrals is None else _stored(integrals, mol.nao * (mol.nao + 1) // 2)
    blocks: list[np.ndarray] = []
    while (floor := max(threshold, _SPAN * errors.max())) < errors.max():
        tried = np.argsort(-errors, kind="stable")[:_PIVOTS_AT_ONCE]
        tried = tried[errors[tried] > floor]
        rows = rows_of(tried)
        square = rows[:, tried] - sum(block[:, tried].T @ block[:, tried] for block in blocks)
        triangle, order, rank, _ = lapack.dpstrf(square, tol=floor, lower=True)
        taken, rows = tried[order[:rank] - 1], rows[order[:rank] - 1]
        for block in blocks:
            rows = blas.dgemm(-1.0, block.T, block[:, taken], 1.0, rows.T, overwrite_c=True).T
        rows = blas.dtrsm(1.0, triangle[:rank, :rank], rows.T, side=1, lower=True, trans_a=1, overwrite_b=True).T
        errors -= np.einsum("qp,qp->p", rows, rows)
        errors[tried] = np.minimum(errors[tried], floor)  # so that rounding cannot offer them again and again
        blocks.append(rows)
    return blocks


Rows = Callable[[np.ndarray], np.ndarray]


def _stored(integrals: np.ndarray, pairs: int) -> tuple[np.ndarray, Rows]:
    index = np.arange(pairs)
    return integrals[index * (index + 3) // 2], lambda rows: np.array([lib.unpack_row(integrals, r) for r in rows])


def _computed(mol: gto.Mole) -> tuple[np.ndarray, Rows]:
    starts, (p, q) = mol.ao_loc, np.tril_indices(mol.nao)
    shell = np.repeat(np.arange(mol.nbas), np.diff(starts))
    diagonal = np.zeros((mol.nao, mol.nao))
    for i, j in zip(*np.tril_indices(mol.nbas), strict=True):
        quartet = mol.intor_by_shell("int2e", (i, j, i, j))
        diagonal[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] = np.einsum("pqpq->pq", quartet)
    name = "int2e_cart" if mol.cart else "int2e_sph"
    tables = mol._atm, mol._bas, mol._env
    optimiser = gto.moleintor.make_cintopt(*tables, name)

    def rows_of(wanted: np.ndarray) -> np.ndarray:
        rows, first, second = np.empty((len(wanted), len(p))), p[wanted], q[wanted]
        for i, j in set(zip(shell[first].tolist(), shell[second].tolist(), strict=True)):
            shells = (i, i + 1, j, j + 1, 0, mol.nbas, 0, mol.nbas)
            block = gto.moleintor.getints(name, *tables, shells, aosym="s2kl", cintopt=optimiser)
            own = (shell[first] == i) & (shell[second] == j)
            rows[own] = block[first[own] - starts[i], second[own] - starts[j]]
        return rows

    return diagonal[p, q], rows_of
