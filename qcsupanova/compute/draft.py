"""The draft of an SCF level: the same method and basis, with few fitting functions and a loose threshold.

A draft is tens of millihartree off, but nearly all of that lies within atoms and bonds, where small fragments find it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.methods import method_info
from qcsupanova.errors import InputError

COARSE = "coarse"
DRAFT = {"density_fit": True, "auxiliary_basis": COARSE, "scf_convergence": 1e-7}
_HEAVIEST = 18
_SMALL_BASES = r"sto-\dg|(3-21|6-311?)\+{0,2}g(\*{0,2}|\(d(,p)?\))|cc-pvdz|def2-sv(p|\(p\))"

# For s, p and d: the first exponent over the basis's smallest, the last over Z², and the ratio of neighbours.
# Cached records know these functions by name alone, so the numbers can never change.
_SERIES = ((1.2, 3.5, 2.3), (1.6, 0.17, 2.7), (1.6, 0.07, 2.8))
_LONE_P_EXPONENT = 0.85


def can_be_drafted(level: Level, numbers: Iterable[int]) -> bool:
    """Whether the coarse fit serves these atoms at this level. It has nothing for f functions or for correlation."""
    is_scf = level.program == PYSCF_PROGRAM and method_info(level.method).family == "scf"
    is_small = bool(re.fullmatch(_SMALL_BASES, str(level.basis))) and max(numbers) <= _HEAVIEST
    return is_scf and is_small and level.keywords.get("auxiliary_basis") != COARSE


def coarse_shells(number: int, orbital_shells: list[Any]) -> list[Any]:
    """Even-tempered fitting functions in PySCF's format: about 7 on hydrogen and 35 on carbon."""
    if number > _HEAVIEST:
        raise InputError(f"The auxiliary basis {COARSE} ends at argon; change --keyword auxiliary_basis=NAME.")
    smallest = min(row[0] for shell in orbital_shells for row in shell[1:] if not isinstance(row, int))
    shells = [[1, [_LONE_P_EXPONENT * number, 1.0]]] if number <= 2 else []
    for momentum, (low, high, ratio) in enumerate(_SERIES[:1] if number <= 2 else _SERIES):
        steps = max(0, round(math.log(high * number**2 / (low * smallest), ratio)))
        shells += [[momentum, [low * smallest * ratio**step, 1.0]] for step in range(steps + 1)]
    return sorted(shells)
