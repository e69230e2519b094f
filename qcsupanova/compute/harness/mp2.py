"""Closed-shell MP2 from factors B[i,a,Q], and its natural orbitals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

_FLOATS_AT_ONCE = 2_000_000


def has_room_for_mp2(mf: Any) -> bool:
    """Whether `closed_shell_mp2` would fit in memory."""
    occupied, virtual, factors = np.count_nonzero(mf.mo_occ), np.count_nonzero(mf.mo_occ == 0), mf.with_df.factors
    megabytes = 1e-6 * np.dtype(factors.dtype).itemsize * virtual * (occupied * factors.count + 5 * virtual)
    return bool(megabytes < 0.8 * (mf.max_memory - factors.megabytes - 300))


def closed_shell_mp2(mf: Any, frozen: int) -> float:
    """The MP2 correlation energy of a fitted RHF solution."""
    active, empty = np.flatnonzero(mf.mo_occ)[frozen:], np.flatnonzero(mf.mo_occ == 0)
    ov = mf.with_df.factors.transformed(mf.mo_coeff[:, active], mf.mo_coeff[:, empty])
    return mp2_energy(ov, mf.mo_energy[active, None] - mf.mo_energy[empty])


def mp2_energy(ov: np.ndarray, gaps: np.ndarray) -> float:
    """`gaps[i,a]` is e_i - e_a."""
    energy = 0.0
    for weights, integrals, amplitudes in _pairs(ov, gaps):
        rows = np.einsum("jba,jba->jb", amplitudes, 2 * integrals - integrals.swapaxes(1, 2))
        energy += weights @ rows.sum(axis=1, dtype=float)
    return float(energy)


def natural_virtuals(ov: np.ndarray, gaps: np.ndarray, threshold: float) -> np.ndarray:
    """Rotates the virtual orbitals to canonical ones that span the natural orbitals above an occupation."""
    size = gaps.shape[1]
    density = np.zeros((size, size))
    for weights, _, amplitudes in _pairs(ov, gaps):
        amplitudes *= np.sqrt(weights).astype(ov.dtype)[:, None, None]
        for share, combine in ((0.5, np.add), (1.5, np.subtract)):  # singlet and triplet pairs
            rows = combine(amplitudes, amplitudes.swapaxes(1, 2), order="C").reshape(-1, size)
            density += share * (rows.T @ rows)
    occupations, natural = np.linalg.eigh(density)
    kept = natural[:, occupations >= min(threshold, occupations[-1])]
    return kept @ np.linalg.eigh(kept.T * -gaps[0] @ kept)[1]


def _pairs(ov: np.ndarray, gaps: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For runs of pairs j <= i: how often each counts, and its integrals and amplitudes as [j,b,a]."""
    (occupied, virtual, count), gaps = ov.shape, gaps.astype(ov.dtype)
    step = max(1, _FLOATS_AT_ONCE // virtual**2)
    for i in range(occupied):
        for start in range(0, i + 1, step):
            run = slice(start, min(start + step, i + 1))
            integrals = (ov[run].reshape(-1, count) @ ov[i].T).reshape(-1, virtual, virtual)
            weights = np.where(np.arange(occupied)[run] == i, 1.0, 2.0)
            yield weights, integrals, integrals / (gaps[run, :, None] + gaps[i])
