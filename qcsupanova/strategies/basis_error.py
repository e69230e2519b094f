"""How far the last rung of each method is from the basis-set limit.

It is judged on the answer itself, and not term by term, since nearly all of it cancels in a difference. The parts that
converge in different ways are added by their sizes, so that they cannot hide each other.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.fitted import Constants
from qcsupanova.strategies.layer_sums import LayerSums


class BasisError:
    """`rungs` has the highest rung that each method has reached."""

    def __init__(self, sums: LayerSums, rungs: Sequence[int], constants: Constants) -> None:
        self._by_part, self._value, self._ladder = sums.by_part, sums.value, sums.ladder
        self._rungs, self._fitted = rungs, constants.basis_error

    def by_method(self, row: Sequence[float]) -> list[float]:
        """For the value with these weights: that of the lowest method, and that of the correction to it, if any."""
        if not self._rungs[0]:
            return [math.inf] * len(self._rungs)
        return [self._of_the_lowest(row), *(self._of_the_correction(row) for _ in self._rungs[1:])]

    def _of_the_lowest(self, row: Sequence[float]) -> float:
        fitted, (rung, *_) = self._fitted, self._rungs
        new, old = (self._by_part(row, (0, rung), (0, step)) for step in (rung, rung - 1))
        scf, *correlation = (abs(a - b) for a, b in zip(new, old, strict=True))
        error = fitted.scf * scf + fitted.of_correlation * fitted.decay ** (rung - 1) * abs(sum(new[1:]))
        if rung == 1:
            return error + fitted.first_step * sum(correlation)
        now, before = (self._value(row, (0, rung), self._ladder[0, step].weighted) for step in (rung, rung - 1))
        return error + fitted.later_step * sum(correlation) + fitted.extrapolation * abs(now - before)

    def _of_the_correction(self, row: Sequence[float]) -> float:
        fitted, (_, rung) = self._fitted, self._rungs
        new = self._by_part(row, (1, rung), (1, rung))[2:]
        triple, double = (self._by_part(row, (0, 1), (0, step))[1] for step in (1, 0))
        error = fitted.beyond_mp2 * fitted.decay**rung * sum(map(abs, new))
        error += fitted.with_mp2 * fitted.decay_with_mp2**rung * abs(triple - double)
        old = self._by_part(row, (1, rung), (1, rung - 1))[2:] if rung else new
        return error + fitted.step_beyond_mp2 * abs(sum(new) - sum(old))
