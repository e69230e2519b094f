"""How far the step from MP2 to CCSD(T) is from its limit, if it was taken in natural orbitals of quadruple zeta.

As for the basis, it is judged on the answer. What those orbitals leave out is in the answer at MP2 and is known, so the
error is only what coupled cluster would make of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qcsupanova.compute.regions import LAST_PASS, MP2_LEFT_OUT, OUTSIDE_THE_REGIONS
from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.fitted import FITTED

_USUAL_OCCUPATION = 1e-4
_POWER = 2 / 3  # the n-th orbital's occupation falls as 1/n³, and a difference's error beyond it as 1/n²


class Sizes(NamedTuple):
    """Of one value, without their signs.

    `first_step` is what triple zeta adds to MP2's correlation energy, and `doubles` and `triples` are the corrections
    of CCSD and (T). `left_out` is the part of MP2's correlation which they did not see at this `occupation`,
    `last_pass` is what CCSD's one pass gained, and `outside` measures what is in no region. `joined` counts the
    molecules that one side has more than the other.
    """

    first_step: float = 0.0
    doubles: float = 0.0
    triples: float = 0.0
    left_out: float = 0.0
    last_pass: float = 0.0
    outside: float = 0.0
    occupation: float = _USUAL_OCCUPATION
    has_an_open_shell: bool = False
    joined: float = 0.0

    @classmethod
    def of(cls, sums: LayerSums, row: Sequence[float], *, has_coupled_cluster: bool) -> Sizes:
        """MP2 must have reached triple zeta. Until there is coupled cluster, its usual share of MP2 stands for it."""
        triple, double = (sums.by_method(row, (0, 1), (0, step))[1] for step in (1, 0))
        if has_coupled_cluster:
            *_, doubles, triples = sums.by_method(row, (1, 0), (1, 0))
            return cls(abs(triple - double), abs(doubles), abs(triples))
        expected = FITTED.shares.correlation * abs(triple)
        return cls(abs(triple - double), expected, expected / 2)

    def with_notes(self, occupation: float, noted: Callable[[str], Sequence[float]]) -> Sizes:
        """`noted` gives what each record of coupled cluster has under a name, times its weight."""
        left_out, last_pass = (abs(math.fsum(noted(name))) for name in (MP2_LEFT_OUT, LAST_PASS))
        outside = together(noted(OUTSIDE_THE_REGIONS))
        return self._replace(left_out=left_out, last_pass=last_pass, outside=outside, occupation=occupation)

    def error(self, occupation: float) -> float:
        """At its own occupation, or as expected at another."""
        return math.hypot(self.of_the_occupation(occupation), self.of_the_regions, self.of_the_basis)

    def of_the_occupation(self, occupation: float) -> float:
        """A large correction has many parts, whose errors take either sign. Only a small share of it has one sign."""
        fitted, step = FITTED.natural, self.doubles + self.triples
        # Molecules that join are mostly alike, as in a cluster, and then each repeats the same error.
        of_the_step = math.sqrt(max(1.0, self.joined) * fitted.scatter * step + (fitted.share * step) ** 2)
        # An unpaired electron fills the orbitals that correlate it only half as much as a pair does.
        of_the_step *= ((2 if self.has_an_open_shell else 1) * occupation / _USUAL_OCCUPATION) ** _POWER
        left_out = (
            fitted.left_out * math.hypot(self.left_out, self.last_pass) * (occupation / self.occupation) ** _POWER
        )
        return FITTED.errors.safety * math.hypot(of_the_step, left_out)

    @property
    def of_the_regions(self) -> float:
        return FITTED.errors.safety * FITTED.natural.outside * self.outside

    @property
    def of_the_basis(self) -> float:
        """Beyond quadruple zeta. (T) still lacks 3% there, and CCSD's correction follows MP2's last steps."""
        fitted = FITTED.basis
        with_mp2, triples = fitted.with_mp2 * fitted.decay, fitted.beyond_mp2 * fitted.decay**0.5
        return FITTED.errors.safety * math.hypot(with_mp2 * self.first_step, triples * self.triples)


def together(outside: Sequence[float]) -> float:
    """What several species' regions leave out, with their weights. It has one sign, but may not cancel in full."""
    return math.hypot(math.fsum(outside), math.hypot(*outside) / 2)
