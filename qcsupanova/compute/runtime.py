"""A model of the real seconds and memory of a calculation on our harness, from its atoms and level alone.

It needs no PySCF and no clock, so choices made with it are the same on every machine and with any cache. Its
constants were fitted to PySCF 2.15 on one core. It is good to about a factor of two.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from qcsupanova.compute.draft import COARSE
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.compute.sizes import Sizes

# Basis functions on H, on Li to Ne, and on a heavier atom, by the name of the basis.
_FUNCTIONS = (
    (r"sto-|mini", (1, 5, 9)),
    (r"^(3-21|6-31)\+*g|lanl2dz", (2, 9, 13)),
    (r"^6-311", (3, 13, 21)),
    (r"[5-8]\)?z|^pc\w*-4", (55, 91, 95)),
    (r"q\)?z|^pc\w*-3|^ano-rcc$", (30, 55, 59)),
    (r"tzvp$", (6, 31, 37)),
    (r"t\)?z|^pc\w*-2", (14, 30, 34)),
    (r"", (5, 14, 18)),
)
_OVERHEAD = 0.02
_MOST_FUNCTIONS_IN_MEMORY = 300  # beyond this the integrals are computed anew in every iteration, and screened
_DRAFT_ITERATIONS = 0.75
_LONGEST = 1e100


class Demand(NamedTuple):
    seconds: float
    gibibytes: float


@cache
def basis_functions(basis: str | None) -> tuple[int, int, int]:
    """A guess at the functions on a light, a second-row and a heavier atom. An unknown basis counts as double-zeta."""
    name = basis or ""
    light, *heavy = next(counts for pattern, counts in _FUNCTIONS if re.search(pattern, name))
    if name.startswith(("3-21", "6-31")):
        on_heavy, _, on_light = name.replace("**", "(d,p)").replace("*", "(d)").partition("(")[2].partition(",")
        light += _polarisation_functions(on_light)
        heavy = [count + 4 * ("+" in name) + _polarisation_functions(on_heavy) for count in heavy]
    factor = (1.6 if re.search(r"aug|vpp?d", name) else 1) * (1.3 if re.search(r"pw?cv", name) else 1)
    return round(light * factor), round(heavy[0] * factor), round(heavy[1] * factor)


def _polarisation_functions(shells: str) -> int:
    return sum(int(count or 1) * (3 + 2 * "pdf".index(kind)) for count, kind in re.findall(r"(\d?)([pdf])", shells))


def _count_functions(level: Level, numbers: Sequence[int]) -> int:
    by_row = basis_functions(level.basis)
    return sum(by_row[(z > 2) + (z > 10)] for z in numbers)


def guessed_sizes(level: Level, numbers: Sequence[int]) -> Sizes:
    """The sizes of a calculation on these neutral atoms, with no integral screened out and no frozen core."""
    functions, occupied = _count_functions(level, numbers), sum(numbers) // 2
    integrals = math.comb(math.comb(functions + 1, 2) + 1, 2)
    return Sizes(functions, occupied, occupied, max(0, functions - occupied), integrals)


def demand(level: Level, numbers: Sequence[int]) -> Demand:
    """What the energy of these neutral atoms takes on one core. Memory counts amplitudes and a draft's integrals."""
    light, heavier = sum(z <= 2 for z in numbers), sum(z > 10 for z in numbers)
    heavy = len(numbers) - light
    functions = _count_functions(level, numbers)
    occupied = sum(min(z, 18) for z in numbers) / 2
    virtual = max(0.0, functions - occupied)
    active = occupied - (heavy + 4 * heavier if level.keywords.get("frozen_core") else 0)
    info = method_info(level.method)

    stored = 0.0
    if level.keywords.get("density_fit"):
        coarse = level.keywords.get("auxiliary_basis") == COARSE
        fitting = 35 * heavy + 7 * light if coarse else max(75 * heavy + 18 * light, 2.5 * functions)
        seconds = fitting * functions**2 * (6e-8 + 1.1e-9 * occupied) * (_DRAFT_ITERATIONS if coarse else 1)
        correlation = 3e-11 * fitting * (active * virtual) ** 2
        stored = 4.0 * fitting * functions**2 * coarse
    else:
        seconds = 1.5e-8 * (functions * (functions + 6 * heavy)) ** 2  # core functions are deeply contracted
        if functions > _MOST_FUNCTIONS_IN_MEMORY:
            seconds *= 6 * (_MOST_FUNCTIONS_IN_MEMORY / functions) ** 1.5
        correlation = 1e-10 * active * functions**4
    if is_functional(level.method):
        seconds += 6e-3 * len(numbers) * functions
    if info.family != "scf":
        seconds += correlation
    amplitudes = 0.0
    if info.family == "cc":
        n = info.excitations
        amplitudes = (active * virtual) ** n
        seconds += amplitudes * (1e-9 * virtual**2 + 6e-9 * active * virtual) + 1e-5 * (active * virtual) ** 2
        seconds += 1e-10 * amplitudes * active * virtual**2 * info.perturbative
    if info.family == "fci":
        orbitals = round(active + virtual)
        amplitudes = float(min(math.comb(orbitals, math.ceil(active)) * math.comb(orbitals, int(active)), _LONGEST))
        seconds += 1e-9 * amplitudes * orbitals**4
    return Demand(min(_OVERHEAD + seconds, _LONGEST), (stored + 100 * amplitudes) / 2**30)
