"""Coupled cluster with a `cc_error`: a large calculation stops its CCSD within that, and samples (T) down to it.

Runs ask for the errors of one fixed scale, so that a record can answer every looser request.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from qcsupanova.compute.level import PYSCF_PROGRAM, Level

ERRORS = CCSD_ERROR, TRIPLES_ERROR = "ccsd-error", "triples-error"
"""In a record's `energies`, unless they are zero: what its CCSD lacks, and the standard error of its (T)."""

SCALE = tuple(1e-4 / 2**halvings for halvings in range(-2, 7))
"""In hartree. These enter the keys of the records."""

_LOOSEST_IN_A_BASIS = 1e-4  # the steps from one basis to the next must stand out from it

SETTLE_THE_ERROR = ("cc_error", "cc_convergence", "cc_kernel")
"""A run allows no error beside one of these keywords of the user's."""


def asked_error(level: Level) -> float:
    """0 for a level that is not sampled."""
    return level.keywords.get("cc_error", 0.0) if level.program == PYSCF_PROGRAM else 0.0


def on_the_scale(error: float) -> float:
    """The largest that is no larger. Below the scale lies 0, the exact sum."""
    return next((each for each in SCALE if each <= error), 0.0)


def tighter_than(error: float) -> list[float]:
    """Those of the scale, from the exact sum up."""
    return [each for each in (0.0, *reversed(SCALE)) if each < error]


def error_for(tolerance: float) -> float:
    """Twice the error of three such records, extrapolated, is a third of the tolerance, and adds 5% to an error bar."""
    return on_the_scale(min(tolerance / 15, _LOOSEST_IN_A_BASIS))


def error_without_extrapolation(tolerance: float, weights: float) -> float:
    """Twice the error of two such records is a third of the tolerance. Larger `weights`, as a norm, get less."""
    return on_the_scale(tolerance / 7.5 / max(1.0, weights / 2))


def error_alone(tolerance: float, weights: float) -> float:
    """For records with these `weights`, as a norm, and no other error. Their bar is 0.6 to 0.8 tolerances at most."""
    return on_the_scale(tolerance / 3.5 / weights)


def with_error(level: Level, error: float) -> Level:
    others = {name: value for name, value in level.keywords.items() if name != "cc_error"}
    return replace(level, keywords=others | ({"cc_error": error} if error else {}))


@lru_cache(maxsize=1024)
def stand_ins(level: Level) -> tuple[Level, ...]:
    """The levels whose records answer a request at this one, the best first."""
    return tuple(with_error(level, each) for each in tighter_than(asked_error(level)))


def pooled(batches: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The energies and errors of calculations that differ only in the lots of their triples."""
    listed = {name: [each.get(name, 0.0) for each in batches] for each in batches for name in each}
    sums = {name: math.hypot(*own) if name == TRIPLES_ERROR else math.fsum(own) for name, own in listed.items()}
    return {name: each / len(batches) for name, each in sums.items()}


def for_a_part(level: Level, share: float) -> Level:
    """For a calculation with this share of a system's electrons. Small sets are many and cheap, so each errs less."""
    if not (error := asked_error(level)) or share >= 1:
        return level
    return with_error(level, on_the_scale(min(error, 2**0.5 * error * share**1.5)))
