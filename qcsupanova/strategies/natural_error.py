"""How far the step from MP2 to CCSD(T) is from its limit, if it was taken in natural orbitals of quadruple zeta.

As for the basis, it is judged on the answer. What those orbitals leave out is in the answer at MP2 and is known, so the
error is only what coupled cluster would make of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.fitted import FITTED

_USUAL_OCCUPATION = 1e-4


class Sizes(NamedTuple):
    """Of one value, without their signs.

    `beyond_mp2` is CCSD's correction plus that of (T), and `first_step` what triple zeta adds to MP2's correlation.
    `left_out` is the part of that correlation which coupled cluster did not see at this `occupation`, and `outside`
    the part that is in no region.
    """

    beyond_mp2: float
    first_step: float
    left_out: float = 0.0
    outside: float = 0.0
    occupation: float = _USUAL_OCCUPATION

    @classmethod
    def of(cls, sums: LayerSums, row: Sequence[float], *, has_coupled_cluster: bool) -> Sizes:
        """MP2 must have reached triple zeta. Until there is coupled cluster, its usual share of MP2 stands for it."""
        triple, double = (sums.by_method(row, (0, 1), (0, step))[1] for step in (1, 0))
        if has_coupled_cluster:
            return cls(sum(map(abs, sums.by_method(row, (1, 0), (1, 0))[2:])), abs(triple - double))
        return cls(2 * FITTED.shares.correlation * abs(triple), abs(triple - double))

    def error(self, occupation: float) -> float:
        """At its own occupation, or as expected at another."""
        return math.hypot(self.of_the_occupation(occupation), self.of_the_regions, self.of_the_basis)

    def of_the_occupation(self, occupation: float) -> float:
        """A large correction has many parts, whose errors take either sign. Only a small share of it has one sign."""
        fitted, scale = FITTED.natural, occupation / _USUAL_OCCUPATION
        of_the_step = scale * (fitted.scatter * self.beyond_mp2 + (fitted.share * self.beyond_mp2) ** 2)
        left_out = fitted.left_out * self.left_out * math.sqrt(occupation / self.occupation)
        return FITTED.errors.safety * math.sqrt(of_the_step + left_out**2)

    @property
    def of_the_regions(self) -> float:
        return FITTED.errors.safety * FITTED.natural.outside * self.outside

    @property
    def of_the_basis(self) -> float:
        """Without an extrapolation, quadruple zeta is as near the limit as the one from double and triple zeta."""
        fitted = FITTED.basis
        error = (
            fitted.with_mp2 * fitted.decay**0.5 * self.first_step
            + fitted.beyond_mp2 * fitted.decay**2 * self.beyond_mp2
        )
        return FITTED.errors.safety * error


def together(outside: Sequence[float]) -> float:
    """What the regions of several species leave out, with their weights. Their errors have one sign, and half cancel."""
    return math.hypot(math.fsum(outside), math.hypot(*outside) / 2)
