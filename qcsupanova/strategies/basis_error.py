"""How far the last rung of each method is from the basis-set limit.

It is judged on the answer itself, and not term by term, since nearly all of it cancels in a difference. The terms that
converge in different ways are added by their sizes, so that they cannot hide each other.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.fitted import FITTED


class BasisError:
    """`rungs` has the highest rung that each method has reached."""

    def __init__(self, sums: LayerSums, rungs: Sequence[int]) -> None:
        self._sums, self._rungs = sums, rungs

    def by_method(self, row: Sequence[float]) -> list[float]:
        """For the value with these weights: that of the lowest method, and that of the correction to it, if any."""
        if not self._rungs[0]:
            return [math.inf] * len(self._rungs)
        errors = [self._of_the_lowest(row, self._rungs[0]), *(self._of_the_correction(row) for _ in self._rungs[1:])]
        return [FITTED.errors.safety * each for each in errors]

    def _of_the_lowest(self, row: Sequence[float], rung: int) -> float:
        fitted, sums = FITTED.basis, self._sums
        new, old = (sums.by_method(row, (0, rung), (0, step)) for step in (rung, rung - 1))
        scf, *correlation = (abs(a - b) for a, b in zip(new, old, strict=True))
        error = fitted.scf / rung * scf + fitted.of_correlation * fitted.decay ** (rung - 1) * abs(sum(new[1:]))
        if rung == 1:
            return error + fitted.first_step * sum(correlation)
        now, before = (sums.value(row, (0, rung), sums.levels[0, step].weighted) for step in (rung, rung - 1))
        # The steps shrink, but they stay a guard where the extrapolated value stands still by accident.
        error += fitted.decay / 2 * sum(correlation) + fitted.extrapolation * abs(now - before)
        if not correlation:
            return error
        # The parts of a step can also cancel, and then only the basis below shows how large they are.
        below = self._of_the_lowest(row, rung - 1)
        return max(error, min(below, math.sqrt(fitted.step_beyond_mp2 / 2 * fitted.decay ** (rung - 2) * below)))

    def _of_the_correction(self, row: Sequence[float]) -> float:
        fitted, sums, (_, rung) = FITTED.basis, self._sums, self._rungs
        triple, double = (sums.by_method(row, (0, 1), (0, step))[1] for step in (1, 0))
        # This falls off half as fast, since CCSD's correction turns round near triple zeta.
        error, steps = fitted.with_mp2 * fitted.decay ** (rung / 2) * abs(triple - double), [0.0]
        # Each method's correction on each rung. One that lags repeats its value, and is judged by its own rung.
        for values in zip(*(sums.by_method(row, (1, rung), (1, step))[2:] for step in range(rung + 1)), strict=True):
            *lower, last = (value for value, _ in groupby(values))
            error += fitted.beyond_mp2 * fitted.decay ** len(lower) * abs(last)
            if lower:  # later extrapolations are better
                steps.append((last - lower[-1]) / len(lower) ** 2)
        # Those of CCSD and (T) mostly cancel, but their errors only in part.
        # A large step has many parts, whose errors take either sign.
        return error + math.sqrt(fitted.step_beyond_mp2 * max(map(abs, [sum(steps), *steps])))
