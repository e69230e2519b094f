"""Our CCSD(T), of closed and open shells: PySCF's SCF and integrals, and matrix products on NumPy's BLAS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.diagnostics import amplitude_diagnostics
from qcsupanova.compute.harness.factors import Factors, repacked
from qcsupanova.compute.harness.integrals import forget_integrals
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes, Guess, solve_ccsd
from qcsupanova.compute.harness.kernel.cholesky import cholesky_factors
from qcsupanova.compute.harness.kernel.perturbative import Allowed, perturbative_triples
from qcsupanova.compute.harness.kernel.sampling import Estimate
from qcsupanova.compute.harness.kernel.space import Space
from qcsupanova.compute.harness.mp2 import natural_virtuals, second_order
from qcsupanova.compute.harness.spins import Reference, Spin
from qcsupanova.compute.runtime import is_large_for_the_kernel
from qcsupanova.compute.sampled import CCSD_ERROR, TRIPLES_ERROR

_ALWAYS_ROOM = 3e7  # bytes: less than PySCF's solvers would take in its place
_TIGHTEST_IN_SINGLE = 1e-8  # hartree: the rounding of single precision is about this large
_TOLERANCE_OF_A_GUESS = 1e-4


class Solved(NamedTuple):
    """`errors` has those that the calculation left, of what it was allowed."""

    energies: dict[str, float]
    diagnostics: dict[str, float]
    errors: dict[str, float]


def coupled_cluster(
    reference: Reference, method: str, tolerance: float, occupation: float, allowed: Allowed
) -> Solved | None:
    """The correlation energies of MP2, CCSD and perhaps CCSD(T). None if they do not fit the memory, or diverge.

    With an `occupation`, coupled cluster leaves out the natural orbitals below it, and MP2 stands in for them.
    """
    mf, dtype = reference.mf, np.float32 if tolerance >= _TIGHTEST_IN_SINGLE else np.float64
    factors, overlap = _factors(mf, tolerance), mf.get_ovlp()
    spins = all_spins = [spin for spin in reference.for_coupled_cluster if spin.gaps.size]
    start = second_order(factors, spins, with_densities=bool(occupation) or _is_large(spins))
    mp2 = start if reference.for_mp2 is reference.for_coupled_cluster else second_order(factors, reference.for_mp2)
    if occupation:
        spins = natural_virtuals(spins, start.densities, overlap, occupation)
    space = Space(spins, overlap, dtype)

    stored = 1e6 * factors.megabytes + getattr(mf._eri, "nbytes", 0)
    room = max(_ALWAYS_ROOM, 1e6 * (mf.max_memory - lib.current_memory()[0]) + stored)
    least, ladder_bytes = space.bytes_needed(factors, method)
    if least > room and occupation:  # the answer must not depend on the memory, and a retry may have more
        raise MemoryError(f"coupled cluster needs {(least - room) / 2**30:.2g} GiB more")
    if least > room:
        return None
    guess = None
    if _is_large(spins):
        # The more occupied half of the natural orbitals costs one iteration, and beyond double zeta saves two or three.
        half = natural_virtuals(all_spins, start.densities, overlap, 0.0, (spins[0].gaps.shape[1] + 1) // 2)
        if sum((smaller := Space(half, overlap, dtype)).bytes_needed(factors, "ccsd")) <= room - stored:
            guess = _guess(smaller, factors, spins, overlap)
    else:
        allowed = Allowed()
    transformed = space.transformed(factors)
    del factors
    if least + ladder_bytes > room - stored:  # the SCF's integrals make way
        if hasattr(mf, "with_df"):
            mf.with_df.reset()
        mf._eri = None
        forget_integrals()
    blocks, equations = space.equations(transformed, keep_the_ladder=least + ladder_bytes <= room)
    del transformed
    if (amplitudes := solve_ccsd(equations, tolerance, guess, allowed.error)) is None:
        return None
    del equations, guess
    energies, triples = {"mp2": mp2.energy, "ccsd": start.energy + amplitudes.beyond_mp2}, Estimate(0.0)
    if method == "ccsd(t)":
        triples = perturbative_triples(blocks, spins, amplitudes, allowed)
        energies[method] = energies["ccsd"] + triples.value
    diagnostics = _diagnostics(amplitudes, reference.for_coupled_cluster, mf.istype("ROHF"))
    errors = {CCSD_ERROR: amplitudes.remainder, TRIPLES_ERROR: triples.variance**0.5}
    return Solved(energies, diagnostics, {name: each for name, each in errors.items() if each})


def _is_large(spins: Sequence[Spin]) -> bool:
    return is_large_for_the_kernel(*spins[0].gaps.shape, open_shell=not spins[0].paired)


def _guess(space: Space, factors: Factors, spins: Sequence[Spin], overlap: np.ndarray) -> Guess | None:
    """The solution in a part of the space of `spins`."""
    _, equations = space.equations(space.transformed(factors), keep_the_ladder=True)
    amplitudes = solve_ccsd(equations, _TOLERANCE_OF_A_GUESS)
    rotations = [own.virtual.T @ overlap @ each.virtual for own, each in zip(space.spins, spins, strict=True)]
    return amplitudes and Guess(amplitudes, [each.astype(space.dtype) for each in rotations])


def _factors(mf: Any, tolerance: float) -> Factors:
    if hasattr(mf, "with_df"):
        return mf.with_df.factors
    return repacked(mf.mol, cholesky_factors(mf.mol, mf._eri, min(max(tolerance, 1e-12), 1e-8)))


def _diagnostics(amplitudes: Amplitudes, spins: Sequence[Spin], on_rohf: bool) -> dict[str, float]:
    if spins[0].paired:
        return amplitude_diagnostics(amplitudes.singles[0], amplitudes.doubles[0, 0])
    idle = [spin.gaps for spin in spins if not spin.gaps.size]  # their electrons count in T1
    opposite = amplitudes.doubles.get((0, 1), np.zeros((0, 0, 0, 0)))
    return amplitude_diagnostics([*amplitudes.singles, *idle], (None, opposite), on_rohf=on_rohf)
