"""(T) of any shell: from a sample if one is allowed and pays, and else exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.harness.kernel.blocks import Blocks
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes
from qcsupanova.compute.harness.kernel.open_terms import SpinTerms
from qcsupanova.compute.harness.kernel.open_triples import one_spin_energy, two_spins_energy
from qcsupanova.compute.harness.kernel.open_virtual_triples import OneSpinTriples, TwoSpinTriples
from qcsupanova.compute.harness.kernel.sampling import Estimate
from qcsupanova.compute.harness.kernel.triples import triples_energy
from qcsupanova.compute.harness.kernel.virtual_triples import ClosedTriples, VirtualTriples
from qcsupanova.compute.harness.spins import Spin

_ONE_SPIN = 0.04  # of the variance, for the triples within one spin, which hold about a hundredth of the energy


class Allowed(NamedTuple):
    """The standard error that may be left, of which 0 asks for the exact sum, and the seed of the lots.

    The error is that of the mean over so many `batches`, of which this is one.
    """

    error: float = 0.0
    seed: int = 0
    batches: int = 1


class _Part(NamedTuple):
    share_of_the_variance: float
    exact: Callable[[], float]
    by_virtuals: Callable[[], VirtualTriples]


def perturbative_triples(
    blocks: dict[tuple[int, int], Blocks], spins: Sequence[Spin], amplitudes: Amplitudes, allowed: Allowed
) -> Estimate:
    generator, found = np.random.default_rng(allowed.seed), list[Estimate]()
    for share, exact, by_virtuals in _parts(blocks, spins, amplitudes):
        variance = share * allowed.batches * allowed.error**2
        sample = by_virtuals().sampled(variance, generator) if variance else None
        found.append(sample or Estimate(exact()))
    return Estimate(math.fsum(each.value for each in found), math.fsum(each.variance for each in found))


def _parts(blocks: dict[tuple[int, int], Blocks], spins: Sequence[Spin], amplitudes: Amplitudes) -> Iterator[_Part]:
    if spins[0].paired:
        given = blocks[0, 0], spins[0].gaps.astype(amplitudes.singles[0].dtype), amplitudes
        yield _Part(1.0, partial(triples_energy, *given), partial(ClosedTriples, *given))
        return
    for s, spin in enumerate(spins):
        if min(spin.gaps.shape) < 2:
            continue
        terms = SpinTerms(blocks, spins, amplitudes, s)
        if min(spin.gaps.shape) > 2:
            yield _Part(_ONE_SPIN, partial(one_spin_energy, terms), partial(OneSpinTriples, terms))
        if len(spins) > 1:
            yield _Part(0.5 - _ONE_SPIN, partial(two_spins_energy, terms), partial(TwoSpinTriples, terms))
