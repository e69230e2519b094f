"""How correlation reshapes the occupied orbitals: the singles of second order.

MP2's natural orbitals know only the doubles. Where the singles are large, as at a metal or in a radical's transition
state, those orbitals miss them by a kcal/mol. A few more, or a slight turn of the same ones, hold them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qcsupanova.compute.harness.buffer import Buffer
from qcsupanova.compute.harness.factors import AnyFactors
from qcsupanova.compute.harness.kernel.blocks import product
from qcsupanova.compute.harness.spins import Spin


def second_order_singles(factors: AnyFactors, spins: Sequence[Spin], fewer: Sequence[Spin]) -> list[np.ndarray]:
    """As [i,a] for each spin. In the doubles that drive them, the other electron has only the `fewer` orbitals."""
    others = [factors.transformed(each.occupied, each.virtual) for each in fewer]
    return [_right_side(factors, spin, s, fewer, others) / spin.gaps for s, spin in enumerate(spins)]


def _right_side(
    factors: AnyFactors, spin: Spin, s: int, fewer: Sequence[Spin], others: Sequence[np.ndarray]
) -> np.ndarray:
    ov = factors.transformed(spin.occupied, spin.virtual)
    oo, in_the_basis = factors.transformed(spin.occupied, spin.occupied), spin.virtual.astype(ov.dtype)
    gaps, weights = spin.gaps.astype(ov.dtype), np.empty((len(ov), len(in_the_basis), factors.count), ov.dtype)
    through_holes, for_doubles, spare = np.zeros(gaps.shape), Buffer(), Buffer()
    for i, own in enumerate(ov):
        with_doubles = np.zeros_like(own)  # the sum of t[i,j,a,c] B[j,c,Q], as [a,Q]
        for r, (other, partners) in enumerate(zip(fewer, others, strict=True)):
            doubles = product(partners, own, for_doubles)
            doubles *= 2 if spin.paired else 1
            if r == s:
                doubles -= product(partners[i], ov, spare).swapaxes(0, 1)
            denominators = spare.empty(doubles.shape, ov.dtype)
            doubles /= np.add(other.gaps.astype(ov.dtype)[:, :, None], gaps[i], out=denominators)
            with_doubles += doubles.reshape(-1, len(own)).T @ partners.reshape(-1, factors.count)
        through_holes += oo[i] @ with_doubles.T
        weights[i] = in_the_basis @ with_doubles
    return spin.fock + factors.contracted(weights).T @ spin.virtual - through_holes
