"""The iteration of the CCSD equations, of a closed shell or of an open one."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from qcsupanova.compute.runtime import HISTORY

_MOST_ITERATIONS = 60
_STEP_OVER_TOLERANCE = 1e4
_STEP_OVER_ERROR = 50  # CCSD and (T) both err to first order, by up to this share of the last step's length
_GAIN_OVER_ERROR = 3  # the steps after one gain a tenth to a quarter as much as its second order foresees


class Amplitudes(NamedTuple):
    """`beyond_mp2` is the CCSD energy less that of MP2.

    The singles are [i,a] for each spin. The doubles are [i,j,a,b] by the spin of i and a, and that of j and b.
    `remainder` is about what they lack in energy, if the iteration ended early for an allowed error. `gain` is the
    part of the energy that a single pass has foreseen.
    """

    beyond_mp2: float
    singles: list[np.ndarray]
    doubles: dict[tuple[int, int], np.ndarray]
    remainder: float = 0.0
    gain: float = 0.0


class Guess(NamedTuple):
    """The solution among fewer virtual orbitals, whose rows in `rotations` mix them from all of each spin's."""

    amplitudes: Amplitudes
    rotations: list[np.ndarray]

    def put_into(self, singles: np.ndarray, s: int) -> None:
        """Replace their part among the fewer orbitals."""
        rotation = self.rotations[s]
        singles += (self.amplitudes.singles[s] - singles @ rotation.T) @ rotation

    def put_into_pairs(self, doubles: np.ndarray, s: int, r: int, i: np.ndarray, j: np.ndarray) -> None:
        """The same for the doubles of the pairs `i` and `j`."""
        first, second = self.rotations[s], self.rotations[r]
        doubles += first.T @ (self.amplitudes.doubles[s, r][i, j] - first @ doubles @ second.T) @ second


class Equations(Protocol):
    """They hold all amplitudes in one vector."""

    denominators: np.ndarray

    def first_order(self) -> np.ndarray: ...

    def residual(self, amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
        """Also the Lagrangian less the MP2 energy.

        With the amplitudes for multipliers, it is far nearer to the limit than the plain energy.
        """

    def over_all_spins(self, first: np.ndarray, second: np.ndarray) -> float:
        """The scalar product of two such vectors."""

    def unpacked(self, amplitudes: np.ndarray, energy: float) -> Amplitudes: ...

    def starting_from(self, guess: Guess) -> np.ndarray:
        """With the first order for the orbitals that it lacks."""


def solve_ccsd(
    equations: Equations, tolerance: float, guess: Guess | None = None, error: float = 0.0, steps: int = HISTORY
) -> Amplitudes | None:
    """Iterate until the energy changes by less than `tolerance`. None if it never does.

    It ends sooner where what is left of CCSD, and of a (T) on these amplitudes, is below an allowed `error`.
    """
    amplitudes = equations.starting_from(guess) if guess else equations.first_order()
    history, last = _Extrapolation(amplitudes, steps), np.inf
    for _ in range(_MOST_ITERATIONS):
        step, energy, gain = _step_from(amplitudes, equations)
        if not np.isfinite(energy):
            return None
        amplitudes = history.next(amplitudes + step, step)
        change, length = abs(energy - last), np.linalg.norm(step)
        if change < tolerance and length < _STEP_OVER_TOLERANCE * tolerance:
            return equations.unpacked(amplitudes, energy)
        if (remainder := max(abs(gain) / _GAIN_OVER_ERROR, length / _STEP_OVER_ERROR)) < error:
            return equations.unpacked(amplitudes, energy + gain)._replace(remainder=float(remainder))
        last = energy
    return None


def in_one_pass(equations: Equations, guess: Guess) -> Amplitudes | None:
    """One step from the guess, with the energy that it gains in second order. None if that is not finite."""
    amplitudes = equations.starting_from(guess)
    step, energy, gain = _step_from(amplitudes, equations)
    amplitudes += step
    del step
    return equations.unpacked(amplitudes, energy + gain)._replace(gain=gain) if np.isfinite(gain) else None


def _step_from(amplitudes: np.ndarray, equations: Equations) -> tuple[np.ndarray, float, float]:
    """With their energy, and what the step gains in second order."""
    residual, energy = equations.residual(amplitudes)
    step = residual / equations.denominators
    return step, energy, equations.over_all_spins(residual, step)


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Short runs are summed in the arrays' precision, and their sums in double."""
    run = first.shape[-1]
    return float(np.einsum("pq,pq->p", first.reshape(-1, run), second.reshape(-1, run)).sum(dtype=float))


class _Extrapolation:
    """Pulay's DIIS, over the last so many `steps`."""

    def __init__(self, like: np.ndarray, steps: int) -> None:
        self._vectors, self._errors = np.empty((2, steps, like.size), like.dtype)
        self._overlaps, self._count = np.zeros((steps, steps)), 0

    def next(self, vector: np.ndarray, error: np.ndarray) -> np.ndarray:
        slot, self._count = self._count % len(self._vectors), self._count + 1
        size = min(self._count, len(self._vectors))
        self._vectors[slot], self._errors[slot] = vector, error
        self._overlaps[slot, :size] = self._overlaps[:size, slot] = self._errors[:size] @ error
        norms = np.sqrt(self._overlaps.diagonal()[:size])
        if not norms.all() or not np.isfinite(norms).all():
            return vector
        weights = np.linalg.lstsq(self._overlaps[:size, :size] / np.outer(norms, norms), 1 / norms, 1e-7)[0] / norms
        weights /= weights.sum()
        return weights.astype(vector.dtype) @ self._vectors[:size]
