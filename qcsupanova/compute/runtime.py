"""A model of the real seconds and memory of a calculation on our harness, from its atoms and level alone.

It needs no PySCF and no clock, so choices made with it are the same on every machine and with any cache. It is
good to about a factor of two.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from qcsupanova.compute.assembled import is_assembled
from qcsupanova.compute.draft import COARSE
from qcsupanova.compute.kernel_memory import kernel_bytes
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.compute.polar_basis import POLAR, has_lone_pairs
from qcsupanova.compute.sizes import Sizes
from qcsupanova.fitted import CURRENT, Constants

# Basis functions on H, on Li to Ne, and on a heavier atom, by the name of the basis.
_FUNCTIONS = (
    (r"^g3mp2largexp", (10, 39, 59)),
    (r"^g4mp2-aug-cc-pvtz", (4, 21, 27)),
    (r"^g4mp2-aug-cc-pvqz", (9, 37, 42)),
    (r"sto-|mini", (1, 5, 9)),
    (r"^(3-21|6-31)\+*g|lanl2dz", (2, 9, 13)),
    (r"^6-311", (3, 13, 21)),
    (r"[5-8]\)?z|^pc\w*-4", (55, 91, 95)),
    (r"q\)?z|^pc\w*-3|^ano-rcc$", (30, 55, 59)),
    (r"tzvp$", (6, 31, 37)),
    (r"t\)?z|^pc\w*-2", (14, 30, 34)),
    (r"", (5, 14, 18)),
)
_LONGEST = 1e100
_USUAL_OCCUPATION = 1e-5
_OVERLAPPING = 0.3  # pairs of basis functions that are stored, over the square of their number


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
    return sum(count * _functions_on(level.basis, z) for z, count in Counter(numbers).items())


@cache
def _functions_on(basis: str | None, number: int) -> int:
    diffuse = str(basis).startswith(POLAR) and has_lone_pairs(number)
    return basis_functions(f"aug-{basis}" if diffuse else basis)[(number > 2) + (number > 10)]


def guessed_sizes(level: Level, numbers: Sequence[int]) -> Sizes:
    """The sizes of a calculation on these neutral atoms, with no integral screened out and no frozen core."""
    functions, occupied = _count_functions(level, numbers), sum(numbers) // 2
    integrals = math.comb(math.comb(functions + 1, 2) + 1, 2)
    return Sizes(functions, occupied, occupied, max(0, functions - occupied), integrals)


def factor_gibibytes(level: Level, numbers: Sequence[int]) -> float:
    """About what fitted integrals take if none of them goes to a scratch file."""
    if level.program != PYSCF_PROGRAM or not level.keywords.get("density_fit"):
        return 0.0
    width = 4 if level.keywords.get("single_precision") else 8
    return width * _OVERLAPPING * _count_fitting(level, numbers) * _count_functions(level, numbers) ** 2 / 2**30


def _count_fitting(level: Level, numbers: Sequence[int]) -> float:
    heavy = sum(z > 2 for z in numbers)
    if level.keywords.get("auxiliary_basis") == COARSE:
        return 35 * heavy + 7 * (len(numbers) - heavy)
    return max(75 * heavy + 18 * (len(numbers) - heavy), 2.5 * _count_functions(level, numbers))


def has_analytic_gradient(level: Level, open_shell: bool = False) -> bool:
    """Whether our harness has one at this level."""
    keywords = level.keywords
    if method_info(level.method).family == "scf" or level.program != PYSCF_PROGRAM:
        return True
    unusual = keywords.get("reference") == "restricted" or (level.method != "mp2" and keywords.get("density_fit"))
    return level.method in ("mp2", "ccsd", "ccsd(t)") and "solvent" not in keywords and not (open_shell and unusual)


def most_natural_virtuals(active: float, occupation: float, constants: Constants = CURRENT) -> float:
    """How many lie above an `occupation`, however large the basis."""
    fitted = constants.seconds
    return fitted.natural_orbitals * active * (_USUAL_OCCUPATION / occupation) ** fitted.natural_orbitals_growth


def demand(
    level: Level,
    numbers: Sequence[int],
    ghosts: Sequence[int] = (),
    point_charges: int = 0,
    driver: str = "energy",
    constants: Constants = CURRENT,
    open_shell: bool = False,
) -> Demand:
    """What these neutral atoms take on one core. Memory counts amplitudes, and the integrals that must stay in it."""
    fitted, centres, info = constants.seconds, [*numbers, *ghosts], method_info(level.method)
    heavy = sum(z > 2 for z in centres)
    functions = _count_functions(level, centres)
    occupied = sum(min(z, 18) for z in numbers) / 2
    virtual = max(0.0, functions - occupied)
    active = occupied - (sum((z > 2) + 4 * (z > 10) for z in numbers) if level.keywords.get("frozen_core") else 0)

    iterations = fitted.assembled_builds if is_assembled(level) else 1.0
    stored, fitting = 0.0, fitted.cholesky_factors * functions
    ours = fitted.own_kernels and level.program == PYSCF_PROGRAM and not open_shell
    if level.keywords.get("density_fit"):
        coarse = level.keywords.get("auxiliary_basis") == COARSE
        fitting = _count_fitting(level, centres)
        seconds = fitting * functions**2 * (fitted.fitted_integrals + fitted.fitted_exchange * occupied)
        seconds *= fitted.draft_iterations if coarse else 1
        correlation = fitted.fitted_mp2 * fitting * (active * virtual) ** 2
        stored = 4.0 * fitting * functions**2 * coarse
        if ours and not coarse:
            width = 4 if level.keywords.get("single_precision") else 8
            per_factor = fitted.factor_integrals + fitted.factor_metric * fitting
            exchange = fitted.factor_exchange * occupied * (width / 8) ** 1.5 * iterations
            seconds = fitting * functions**2 * (per_factor + exchange)
            correlation *= width / 8
            stored = (
                width * fitting * (fitted.factors_in_memory * functions**2 + active * virtual * bool(info.excitations))
            )
    else:
        seconds = fitted.scf * (functions * (functions + fitted.deep_functions * heavy)) ** 2
        if functions > fitted.most_functions_in_memory:
            seconds *= fitted.direct_scf * (fitted.most_functions_in_memory / functions) ** 1.5
            seconds *= fitted.assembled_direct if iterations < 1 else 1
        correlation = fitted.mp2 * active * functions**4
    seconds += fitted.dft_grid * len(centres) * functions * is_functional(level.method) * iterations
    seconds += correlation * (info.family != "scf")
    amplitudes = 0.0
    if (
        ours
        and info.family == "cc"
        and info.excitations == 2
        and driver == "energy"
        and "cc_kernel" not in level.keywords
    ):
        most_kept = virtual
        if "fno_threshold" in level.keywords and active * virtual:
            most = most_natural_virtuals(active, level.keywords["fno_threshold"], constants)
            most_kept, virtual = min(virtual, most), 1 / math.hypot(1 / virtual, 1 / most)
        iterative = (active * virtual) ** 2 * (
            fitted.kernel_ladder * virtual**2 + fitted.kernel_ring * active * virtual
        )
        seconds += iterative + fitted.kernel_bookkeeping * (active * virtual) ** 2
        ladder_is_kept = sum(kernel_bytes(active, virtual, fitting, 1, 4)) <= fitted.kernel_gibibytes * 2**30
        seconds += fitted.kernel_integrals * fitting * virtual**4 * (1 if ladder_is_kept else fitted.kernel_rebuilds)
        seconds += fitted.kernel_triples * (active * virtual) ** 3 * (virtual + active + 40) * info.perturbative
        stored += kernel_bytes(active, most_kept, fitting, 1, 4)[0]
    elif info.family == "cc":
        amplitudes = (active * virtual) ** info.excitations
        iterative = amplitudes * (fitted.cc_ladder * virtual**2 + fitted.cc_ring * active * virtual)
        seconds += iterative + fitted.cc_bookkeeping * (active * virtual) ** 2
        seconds += fitted.cc_perturbative * amplitudes * active * virtual**2 * info.perturbative
    if info.family == "fci":
        orbitals = round(active + virtual)
        amplitudes = float(min(math.comb(orbitals, math.ceil(active)) * math.comb(orbitals, int(active)), _LONGEST))
        seconds += fitted.fci * amplitudes * orbitals**4
    seconds += fitted.point_charge * point_charges * functions**2
    if driver != "energy":
        displacements = 6 * (len(centres) + point_charges)
        analytic = has_analytic_gradient(level, open_shell)
        seconds *= 1 + (fitted.gradient if analytic else fitted.displaced_energy * displacements)
        if level.method == "mp2" and level.keywords.get("density_fit"):
            stored += 8 * fitted.mp2_gradient_arrays * occupied * functions * fitting * (1 + open_shell)
        seconds *= 1 + fitted.hessian * len(centres) * (driver == "hessian")
    return Demand(min(fitted.overhead + seconds, _LONGEST), (stored + 100 * amplitudes) / 2**30)
