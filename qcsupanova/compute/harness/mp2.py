"""MP2 from factors B[i,a,Q], and its natural orbitals, for closed and open shells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from qcsupanova.compute.harness.factors import AnyFactors
from qcsupanova.compute.harness.spins import Spin

_FLOATS_AT_ONCE = 2_000_000


class SecondOrder(NamedTuple):
    """The MP2 correlation energy, and for each spin the density among its virtual orbitals."""

    energy: float
    densities: list[np.ndarray]


def has_room_for_mp2(mf: Any) -> bool:
    """Whether `second_order` would fit in memory."""
    factors, size = mf.with_df.factors, np.shape(mf.mo_occ)[-1]
    counts = mf.mol.nelec if mf.mol.spin else mf.mol.nelec[:1]
    floats = sum((size - occupied) * (occupied * factors.count + 5 * (size - occupied)) for occupied in counts)
    return bool(1e-6 * np.dtype(factors.dtype).itemsize * floats < 0.8 * (mf.max_memory - factors.megabytes - 300))


def second_order(factors: AnyFactors, spins: Sequence[Spin], *, with_densities: bool = False) -> SecondOrder:
    """A spin with no occupied or no virtual orbital adds nothing, and has no density."""
    spins = [spin for spin in spins if spin.gaps.size]
    ov = [factors.transformed(spin.occupied, spin.virtual) for spin in spins]
    singles = [spin.fock / spin.gaps for spin in spins]
    densities = [each.T @ each for each in singles if with_densities]
    same = opposite = 0.0
    for s, r in combinations_with_replacement(range(len(spins)), 2):
        paired = spins[s].paired
        for weights, integrals, amplitudes in _pairs(ov[s], ov[r], spins[s].gaps, spins[r].gaps):
            if paired or s != r:
                opposite += _weighted_dot(weights, amplitudes, integrals)
            if s == r:
                odd = amplitudes - amplitudes.swapaxes(1, 2)
                same += (1.0 if paired else 0.5) * _weighted_dot(weights, odd, integrals)
            if with_densities and s == r:  # triplet pairs, and then singlet pairs
                densities[s] += (1.5 if paired else 0.5) * _squared(weights, odd)
                if paired:
                    densities[s] += 0.5 * _squared(weights, 2 * amplitudes - odd)
            elif with_densities:
                densities[s] += _squared(weights, amplitudes)
                densities[r] += _squared(weights, amplitudes.swapaxes(1, 2))
    from_singles = sum(float(np.vdot(each, spin.fock)) for each, spin in zip(singles, spins, strict=True))
    return SecondOrder(same + opposite + from_singles, densities)


def natural_virtuals(
    spins: Sequence[Spin], densities: Sequence[np.ndarray], overlap: np.ndarray, threshold: float, most: int = 0
) -> list[Spin]:
    """Keep the natural orbitals above an occupation, which counts the electrons of both spins, or the `most` occupied.

    The two spins keep the same ones, as nearly as their spaces allow, and beta also keeps those that alpha occupies.
    """
    if len(spins) == 1:
        return [spins[0].within(_most_occupied(densities[0], threshold, most))]
    alpha, beta = spins
    left, _, right = np.linalg.svd(beta.virtual.T @ overlap @ alpha.virtual)
    nearest, singly_occupied = left[:, : len(right)] @ right, left[:, len(right) :]
    kept = _most_occupied(densities[0] + nearest.T @ densities[1] @ nearest, threshold, most)
    return [alpha.within(kept), beta.within(np.hstack([singly_occupied, nearest @ kept]))]


def _most_occupied(density: np.ndarray, threshold: float, most: int) -> np.ndarray:
    occupations, natural = np.linalg.eigh(density)
    return natural[:, -most:] if most else natural[:, occupations >= min(threshold, occupations[-1])]


def _pairs(
    first: np.ndarray, second: np.ndarray, first_gaps: np.ndarray, second_gaps: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For an i of `first` and runs of j of `second`: how often each pair counts, its integrals and its amplitudes.

    These are [j,b,a]. Among the same orbitals only j <= i is visited.
    """
    (occupied, virtual, count), is_same = second.shape, first is second
    first_gaps, second_gaps = first_gaps.astype(first.dtype), second_gaps.astype(first.dtype)
    step = max(1, _FLOATS_AT_ONCE // virtual**2)
    for i in range(len(first)):
        end = i + 1 if is_same else occupied
        for start in range(0, end, step):
            run = slice(start, min(start + step, end))
            integrals = (second[run].reshape(-1, count) @ first[i].T).reshape(-1, virtual, first.shape[1])
            weights = np.where(is_same & (np.arange(occupied)[run] != i), 2.0, 1.0)
            yield weights, integrals, integrals / (second_gaps[run, :, None] + first_gaps[i])


def _weighted_dot(weights: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    return float(weights @ np.einsum("jba,jba->jb", first, second).sum(axis=1, dtype=float))


def _squared(weights: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The weighted sum of t[j,b,a] t[j,b,c] over j and b."""
    roots = np.sqrt(weights).astype(amplitudes.dtype)[:, None, None]
    rows = np.multiply(roots, amplitudes, order="C").reshape(-1, amplitudes.shape[2])
    return rows.T @ rows
