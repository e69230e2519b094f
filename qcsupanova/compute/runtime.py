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
from qcsupanova.compute.keywords import is_restricted
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.compute.polar_basis import POLAR, has_lone_pairs
from qcsupanova.compute.regions import count_pairs, count_regions
from qcsupanova.compute.sampled import asked_error
from qcsupanova.compute.sizes import Sizes
from qcsupanova.fitted import ASSUMED_GIBIBYTES, FITTED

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
MOST_FUNCTIONS_IN_MEMORY = round((ASSUMED_GIBIBYTES / 2 * 2**30) ** 0.25, -1)  # N^4 bytes of integrals, in half of it
_LONGEST = 1e100
_SPINS = _TWO_PASSES = 2
_BYTES_FOR_AN_AMPLITUDE = 100  # with the copies that speed up convergence
_USUAL_OCCUPATION = 1e-5
LARGEST_SAMPLE = 0.4  # of the terms of (T): beyond it, the exact sum over occupied orbitals is as quick
HISTORY, SHORT_HISTORY = 8, 5  # the steps that CCSD remembers. A large one starts well, and is short of memory.
_MOST_FOR_TRIPLES = 1.5e9  # integrals that a closed shell's sample of (T) holds in memory
_WITH_ITS_RIM = 1.25  # times a region's share of the whole's natural orbitals
_WITH_OVERLAPS = 1.2  # times the time of the regions, for their intersections too
_FACTORS_FOR_AN_ORBITAL = 4  # that stay where they are compressed
_LARGE = 5e11  # operations of (T), whose exact sum then takes a few seconds
# Pairs of basis functions that are stored, over the square of their number: usually, and at the least.
_OVERLAPPING, SURELY_OVERLAPPING = 0.3, 0.1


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
    light = len(numbers) - (heavy := sum(z > 2 for z in numbers))
    if level.keywords.get("auxiliary_basis") == COARSE:
        return 35 * heavy + 7 * light
    # The published sets for exchange, from double to quintuple zeta, are within 15% of this.
    return max(75 * heavy + 18 * light, 46 * heavy + 14 * light + 1.2 * _count_functions(level, numbers))


def has_analytic_gradient(level: Level, open_shell: bool = False) -> bool:
    """Whether our harness has one at this level."""
    keywords = level.keywords
    if method_info(level.method).family == "scf" or level.program != PYSCF_PROGRAM:
        return True
    unusual = is_restricted(keywords) or (level.method != "mp2" and keywords.get("density_fit"))
    return level.method in ("mp2", "ccsd", "ccsd(t)") and "solvent" not in keywords and not (open_shell and unusual)


def most_natural_virtuals(active: float, occupation: float) -> float:
    """How many lie above an `occupation`, however large the basis. Occupations fall with the cube of their count."""
    return FITTED.seconds.natural_orbitals * active * (_USUAL_OCCUPATION / occupation) ** (1 / 3)


def is_large_for_the_kernel(active: float, virtual: float, *, open_shell: bool) -> bool:
    """Whether CCSD starts from a smaller space, and whether the calculation makes use of a `cc_error`."""
    return (3 if open_shell else 1) * 2 * (active * virtual) ** 3 * (active + virtual) >= _LARGE


def is_filed_for_triples(active: float, virtual: float) -> bool:
    """Whether a closed shell's sample of (T) keeps its integrals in a scratch file, at two bytes each."""
    return active * virtual**2 * (virtual + active) > _MOST_FOR_TRIPLES


def kernel_bytes(
    occupied: float,
    virtual: float,
    factors: float,
    threads: int,
    width: int,
    open_shell: bool,
    method: str,
    *,
    one_pass: bool = False,
    error: float = 0.0,
) -> tuple[float, float]:
    """The least that our kernel needs, with numbers of `width` bytes, and what more it takes to keep the ladder.

    For an open shell, `occupied` is the mean over the spins. After `one_pass` with an `error`, a large (T) is a sample.
    """
    doubles, three_virtuals = (occupied * virtual) ** 2, occupied * virtual**2 * (virtual + occupied)
    history = SHORT_HISTORY if is_large_for_the_kernel(occupied, virtual, open_shell=open_shell) else HISTORY
    history = 0 if one_pass else history
    iterating = 4 * three_virtuals + (48 + 4 * history) * doubles if open_shell else (8 + history) * doubles
    panels = (3 * virtual + 1000) * virtual**2
    iterating += panels
    if one_pass and not open_shell:  # first the ladder, and then the rings
        iterating = max(4 * doubles + panels, 5.9 * doubles + min(doubles, 1.5e8))
    is_filed = one_pass and error > 0 and width == 4 and is_filed_for_triples(occupied, virtual)
    triples = 6.5 * three_virtuals + 20 * doubles if open_shell else three_virtuals * (not is_filed) + 3.2 * doubles
    triples += (5 if open_shell else 1) * (threads + 1) * virtual**3
    least = max(iterating, triples if method_info(method).perturbative else 0)
    least += (3 if open_shell else 1.5) * factors * virtual**2
    return width * least, width * (0.27 * virtual**4 + (1 + open_shell) * three_virtuals)


class _Size(NamedTuple):
    """Counts of functions and orbitals, which need not be integers."""

    functions: int
    fitting: float
    occupied: float
    active: float
    virtual: float
    heavy_atoms: int


def demand(
    level: Level,
    numbers: Sequence[int],
    ghosts: Sequence[int] = (),
    point_charges: int = 0,
    driver: str = "energy",
    open_shell: bool = False,
) -> Demand:
    """What these neutral atoms take on one core. Memory counts amplitudes, and the integrals that must stay in it."""
    fitted, centres, info = FITTED.seconds, [*numbers, *ghosts], method_info(level.method)
    functions, occupied = _count_functions(level, centres), sum(min(z, 18) for z in numbers) / 2
    active = count_pairs(numbers) if level.keywords.get("frozen_core") else occupied
    # Conventional integrals become Cholesky factors, of which there are about twelve for each function.
    fitting = _count_fitting(level, centres) if level.keywords.get("density_fit") else 12 * functions
    size = _Size(functions, fitting, occupied, active, max(0.0, functions - occupied), sum(z > 2 for z in centres))
    is_ours = level.program == PYSCF_PROGRAM
    share = _SPINS if open_shell else fitted.few_builds if is_assembled(level) else 1.0
    steps = [_fitted(level, size, share, is_ours) if level.keywords.get("density_fit") else _conventional(level, size)]
    if is_functional(level.method):
        steps.append(Demand(fitted.dft_grid * len(centres) * functions * share, 0.0))
    if info.family == "cc":
        has_kernel = level.program == PYSCF_PROGRAM and info.excitations == 2 and "cc_kernel" not in level.keywords
        has_kernel = has_kernel and driver == "energy"
        steps.append((_our_coupled_cluster if has_kernel else _other_coupled_cluster)(level, size, open_shell))
    if info.family == "fci":
        steps.append(_full_ci(size))
    seconds, stored = map(math.fsum, zip(*steps, strict=True))
    if "fno_threshold" in level.keywords:  # the SCF's integrals make way
        stored = max(each.gibibytes for each in steps)
    seconds += fitted.point_charge * point_charges * functions**2
    if driver != "energy":
        displacements = 6 * (len(centres) + point_charges)
        seconds *= 1 + (fitted.gradient if has_analytic_gradient(level, open_shell) else displacements)
        if level.method == "mp2" and level.keywords.get("density_fit"):  # four arrays for each spin
            stored += 4 * 8 * occupied * functions * fitting * (1 + open_shell) / 2**30
    if driver == "hessian":
        seconds *= 1 + len(centres)
    return Demand(min(fitted.overhead + seconds, _LONGEST), stored)


def _conventional(level: Level, size: _Size) -> Demand:
    """The SCF, and MP2 if the method is correlated."""
    fitted, functions = FITTED.seconds, size.functions
    seconds = fitted.four_centre * (functions * (functions + 6 * size.heavy_atoms)) ** 2  # a core has six primitives
    if functions > MOST_FUNCTIONS_IN_MEMORY:  # the integrals are then computed anew in each iteration, and screened
        seconds *= fitted.direct * (MOST_FUNCTIONS_IN_MEMORY / functions) ** 1.5
        if is_assembled(level):  # only its first build needs every integral
            seconds /= fitted.iterations
    if method_info(level.method).family != "scf":
        seconds += 2 * fitted.flop * 4 * size.active * functions**4
    return Demand(seconds, 0.0)


def _fitted(level: Level, size: _Size, share: float, is_ours: bool) -> Demand:
    """The same with density fitting, and this `share` of the usual iterations."""
    fitted, factors = FITTED.seconds, size.fitting * size.functions**2
    is_draft, is_correlated = level.keywords.get("auxiliary_basis") == COARSE, method_info(level.method).family != "scf"
    width = 4 if level.keywords.get("single_precision") and is_ours else 8
    flop = fitted.flop * width / 4
    seconds = factors * flop * 4 * size.occupied * fitted.iterations * share
    if is_correlated:
        seconds += flop * size.fitting * (size.active * size.virtual) ** 2
    if is_draft or not is_ours:
        return Demand(seconds + fitted.pyscf * fitted.three_centre * factors, 4 * factors / 2**30 if is_draft else 0.0)
    stored = SURELY_OVERLAPPING * factors + (size.fitting * size.active * size.virtual if is_correlated else 0)
    return Demand(seconds + factors * (fitted.three_centre + fitted.flop * size.fitting / 2), width * stored / 2**30)


def _our_coupled_cluster(level: Level, size: _Size, open_shell: bool) -> Demand:
    if occupation := level.keywords.get("fno_threshold") if size.active * size.virtual else 0:
        most = most_natural_virtuals(size.active, occupation)
        size = size._replace(virtual=(size.virtual**-4 + most**-4) ** -0.25)
    if (count := count_regions(size.active, level.keywords.get("region_size", math.inf))) == 1:
        return _one_region(level, size, asked_error(level), open_shell)
    active, whole = level.keywords["region_size"], 4 * size.fitting * (size.active + size.virtual) ** 2 / 2**30
    size = size._replace(active=active, virtual=size.virtual * min(1.0, _WITH_ITS_RIM * active / size.active))
    seconds, gibibytes = _one_region(level, size, asked_error(level) / math.sqrt(count), open_shell)
    return Demand(_WITH_OVERLAPS * count * seconds, whole / 2 + max(whole, gibibytes))


def _one_region(level: Level, size: _Size, error: float, open_shell: bool) -> Demand:
    """Or the whole, among its natural orbitals."""
    fitted, active, virtual = FITTED.seconds, size.active, size.virtual
    is_rough = error and is_large_for_the_kernel(active, virtual, open_shell=open_shell)
    if is_rough and "fno_threshold" in level.keywords:
        size = size._replace(fitting=min(size.fitting, _FACTORS_FOR_AN_ORBITAL * (active + virtual)))
    integrals, triples, share = size.fitting * virtual**4 / 2, _perturbative(level, active, virtual), 1.0
    if is_rough:
        drawn = (fitted.scatter_of_triples * active / error) ** 2 / (virtual**3 / 6)
        drawn /= math.sqrt(1 + fitted.large_triples * drawn)
        triples, share = triples * (drawn if drawn < LARGEST_SAMPLE else 1.0), fitted.few_iterations
    one_pass = "one_pass" in level.keywords
    least, ladder = kernel_bytes(
        active, virtual, size.fitting, 1, 4, open_shell, level.method, one_pass=one_pass, error=error
    )
    if one_pass:  # the iterations among half of the orbitals take about as long as the pass
        share = _TWO_PASSES / fitted.iterations
    elif least + ladder > ASSUMED_GIBIBYTES / 2 * 2**30:
        integrals *= share * fitted.iterations  # those over four virtual orbitals cannot be kept
    operations = share * _iterative(active, virtual, 2) + triples
    spin_cases = 3 if open_shell else 1  # they share the integrals
    seconds = fitted.flop * integrals + spin_cases * (
        fitted.flop * operations + share * fitted.amplitude * (active * virtual) ** 2
    )
    return Demand(seconds, least / 2**30)


def _other_coupled_cluster(level: Level, size: _Size, open_shell: bool) -> Demand:
    fitted, active, virtual, order = FITTED.seconds, size.active, size.virtual, method_info(level.method).excitations
    # It iterates in double precision, and with twice the operations, as it does not pack pairs.
    operations = 4 * _iterative(active, virtual, order) + _perturbative(level, active, virtual)
    seconds = fitted.pyscf * fitted.flop * operations + fitted.pyscf_amplitude * (active * virtual) ** 2
    seconds *= 4 ** (order > 2) * (_SPINS if open_shell else 1)  # higher amplitudes have many more terms
    return Demand(seconds, _BYTES_FOR_AN_AMPLITUDE * (active * virtual) ** order / 2**30)


def _iterative(active: float, virtual: float, order: int) -> float:
    """The operations of the packed ladder term, and of the ring terms."""
    return FITTED.seconds.iterations * (active * virtual) ** order * (virtual**2 / 2 + 4 * active * virtual)


def _perturbative(level: Level, active: float, virtual: float) -> float:
    info = method_info(level.method)
    if not info.perturbative:
        return 0.0
    return 2 * (active * virtual) ** (info.excitations + 1) * (active + virtual + 40)  # 40 for adding the products up


def _full_ci(size: _Size) -> Demand:
    orbitals, fitted = round(size.active + size.virtual), FITTED.seconds
    count = float(min(math.comb(orbitals, math.ceil(size.active)) * math.comb(orbitals, int(size.active)), _LONGEST))
    seconds = fitted.pyscf * 2 * fitted.flop * fitted.iterations * count * orbitals**4
    return Demand(seconds, _BYTES_FOR_AN_AMPLITUDE * count / 2**30)
