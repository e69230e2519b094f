"""Coupled cluster among some orbitals, which may be all, or a region's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.harness.diagnostics import amplitude_diagnostics
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes, Guess, in_one_pass, solve_ccsd
from qcsupanova.compute.harness.kernel.perturbative import Allowed, perturbative_triples
from qcsupanova.compute.harness.kernel.sampling import Estimate
from qcsupanova.compute.harness.kernel.singles import second_order_singles
from qcsupanova.compute.harness.kernel.space import Space
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.mp2 import SecondOrder, natural_virtuals, second_order
from qcsupanova.compute.harness.problem import NotConverged
from qcsupanova.compute.harness.spins import Spin
from qcsupanova.compute.runtime import HISTORY, SHORT_HISTORY, is_large_for_the_kernel

_TIGHTEST_IN_SINGLE = 1e-8  # hartree: the rounding of single precision is about this large
_TOLERANCE_OF_A_GUESS = 1e-4
_WEIGHT_OF_SINGLES = 100  # in the density: they need few orbitals, and anything from 30 to 300 holds them alike
# In hartree: the first leaves under 0.005 kcal/mol for each carbon atom, and beyond it the error grows fast.
_LEAST_FACTOR, _LEAST_FACTOR_OVER_OCCUPATION = 0.02, 200


class Asked(NamedTuple):
    """With an `occupation`, coupled cluster leaves out the natural orbitals below it.

    With a higher occupation to be `iterated`, CCSD is solved above that alone, and takes one pass over all.
    """

    method: str
    tolerance: float
    occupation: float
    allowed: Allowed
    iterated: float = 0.0

    @property
    def one_pass(self) -> bool:
        return bool(self.iterated)

    @property
    def dtype(self) -> type:
        return np.float32 if self.tolerance >= _TIGHTEST_IN_SINGLE else np.float64

    @property
    def least_factor(self) -> float:
        least = min(_LEAST_FACTOR, _LEAST_FACTOR_OVER_OCCUPATION * self.occupation) if self.allowed.error else 0.0
        return least if self.one_pass else least / 2


class Found(NamedTuple):
    """`mp2` is that within the natural orbitals, and `remainder` about what CCSD lacks if it ended early."""

    mp2: float
    beyond_mp2: float
    remainder: float
    gain: float
    triples: Estimate
    diagnostics: dict[str, float]


def mp2_before(workspace: Workspace, spins: Sequence[Spin], asked: Asked) -> SecondOrder:
    """With the densities that choose the natural orbitals."""
    found = second_order(workspace.factors, spins, with_densities=bool(asked.occupation) or _is_large(spins))
    if asked.one_pass:
        spins = [spin for spin in spins if spin.gaps.size]
        fewer = natural_virtuals(spins, found.densities, workspace.overlap, asked.iterated)
        singles = second_order_singles(workspace.factors, spins, fewer)
        for density, own, spin in zip(found.densities, singles, spins, strict=True):
            density += _WEIGHT_OF_SINGLES * (1 + spin.paired) * own.T @ own
    return found


def solve_among(
    given: Sequence[Spin], start: SecondOrder, workspace: Workspace, asked: Asked, *, on_rohf: bool
) -> Found | None:
    """None if the equations diverge, or if they do not fit the memory and PySCF could take over."""
    spins = all_spins = [spin for spin in given if spin.gaps.size]
    if asked.occupation:
        spins = natural_virtuals(spins, start.densities, workspace.overlap, asked.occupation)
    half, is_large = [], _is_large(spins)
    if asked.one_pass:  # by occupation, so that the species of a difference are treated alike
        half = natural_virtuals(all_spins, start.densities, workspace.overlap, asked.iterated)
    elif is_large:
        # The more occupied half of the natural orbitals costs one iteration, and beyond double zeta saves two or three.
        half = natural_virtuals(all_spins, start.densities, workspace.overlap, 0.0, (spins[0].gaps.shape[1] + 1) // 2)
    if not is_large:
        asked = asked._replace(allowed=Allowed())
    if asked.least_factor:
        needed = sum(_bytes_needed(Space(spins, workspace.overlap, asked.dtype), workspace, asked))
        workspace = workspace.narrowed(spins, asked.dtype, asked.least_factor, needed)
        spins, half = workspace.moved(spins), workspace.moved(half)
    space = Space(spins, workspace.overlap, asked.dtype)
    least, ladder_bytes = _bytes_needed(space, workspace, asked)
    if least > workspace.room and asked.occupation:  # the answer must not depend on it, and a retry may have more
        raise MemoryError(f"coupled cluster needs {(least - workspace.room) / 2**30:.2g} GiB more")
    if least > workspace.room:
        return None
    mp2 = second_order(workspace.factors, spins).energy if asked.occupation else start.energy
    guess = _guess(half, spins, workspace, asked) if half else None
    transformed = space.transformed(workspace.factors)
    if least + ladder_bytes > workspace.spare:
        workspace.release()
    keep_the_ladder = not asked.one_pass and least + ladder_bytes <= workspace.room
    blocks, equations = space.equations(transformed, keep_the_ladder=keep_the_ladder)
    del transformed
    if asked.one_pass:
        amplitudes = guess and in_one_pass(equations, guess)
    else:
        steps = SHORT_HISTORY if half else HISTORY
        amplitudes = solve_ccsd(equations, asked.tolerance, guess, asked.allowed.error, steps)
    if amplitudes is None:
        if half and asked.occupation:  # PySCF would take all orbitals, and far longer than anyone has planned for
            raise NotConverged("CCSD did not converge; check the geometry and multiplicity, or lower --method.")
        return None
    del equations, guess
    triples = Estimate(0.0)
    if asked.method == "ccsd(t)":
        triples = perturbative_triples(blocks, spins, amplitudes, asked.allowed)
    diagnostics = _diagnostics(amplitudes, given, on_rohf)
    return Found(mp2, amplitudes.beyond_mp2, amplitudes.remainder, amplitudes.gain, triples, diagnostics)


def _bytes_needed(space: Space, workspace: Workspace, asked: Asked) -> tuple[float, float]:
    """At the least, and what more it takes to keep the ladder, which one pass has no use for."""
    least, ladder_bytes = space.bytes_needed(
        workspace.factors, asked.method, one_pass=asked.one_pass, error=asked.allowed.error
    )
    return least, 0.0 if asked.one_pass else ladder_bytes


def _is_large(spins: Sequence[Spin]) -> bool:
    return is_large_for_the_kernel(*spins[0].gaps.shape, open_shell=not spins[0].paired)


def _guess(fewer: Sequence[Spin], spins: Sequence[Spin], workspace: Workspace, asked: Asked) -> Guess | None:
    """The solution in a part of the space of `spins`, if there is room for it or one pass needs it."""
    space = Space(fewer, workspace.overlap, asked.dtype)
    has_room = sum(space.bytes_needed(workspace.factors, "ccsd")) <= workspace.spare
    if not has_room and not asked.one_pass:
        return None
    _, equations = space.equations(space.transformed(workspace.factors), keep_the_ladder=has_room)
    amplitudes = solve_ccsd(equations, _TOLERANCE_OF_A_GUESS, None, 0.0 if asked.one_pass else asked.allowed.error)
    rotations = [own.virtual.T @ workspace.overlap @ each.virtual for own, each in zip(fewer, spins, strict=True)]
    return amplitudes and Guess(amplitudes, [each.astype(asked.dtype) for each in rotations])


def _diagnostics(amplitudes: Amplitudes, spins: Sequence[Spin], on_rohf: bool) -> dict[str, float]:
    if spins[0].paired:
        return amplitude_diagnostics(amplitudes.singles[0], amplitudes.doubles[0, 0])
    idle = [spin.gaps for spin in spins if not spin.gaps.size]  # their electrons count in T1
    opposite = amplitudes.doubles.get((0, 1), np.zeros((0, 0, 0, 0)))
    return amplitude_diagnostics([*amplitudes.singles, *idle], (None, opposite), on_rohf=on_rohf)
