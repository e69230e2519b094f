"""The least memory and scratch space in which our harness can do a calculation, from the sizes of its largest arrays.

The figures err on the low side, since a calculation is refused on them. A worker's libraries are not counted.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import NamedTuple

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.harness.basis import auxiliary_shells, count_element, orbital_shells
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.compute.runtime import (
    SURELY_OVERLAPPING,
    has_analytic_gradient,
    is_filed_for_triples,
    kernel_bytes,
    most_natural_virtuals,
)
from qcsupanova.compute.sampled import asked_error

_GIB = 2**30
_POINTS_OF_AN_ATOM = 10_000  # of a functional's grid
_SURELY_KEPT = 0.6  # of the natural orbitals that the model of seconds expects
_PYSCFS_SOLVER = 1.5e7  # bytes, for its modules and the buffers of its files
_VAST = 1e30


class _Counts(NamedTuple):
    functions: int
    fitting: int
    """Zero with conventional integrals."""
    widest_shell: int
    occupied: int
    """The correlated ones."""
    virtual: int
    unpaired: int

    @property
    def open_shell(self) -> bool:
        return self.unpaired > 0


def footprint(calculation: Calculation, gibibytes: float) -> tuple[float, float]:
    """Memory and scratch space in GiB. The latter is what the calculation takes when it has `gibibytes` of memory."""
    level, atoms, ghosts, _, driver, _ = calculation.modelled
    if driver == "energy" and "dipole" in calculation.properties and method_info(level.method).family != "scf":
        driver = "gradient"  # which includes the relaxed density
    state = calculation.charge, calculation.multiplicity
    return _footprint(level, _counts(level, tuple(sorted(atoms)), tuple(sorted(ghosts)), *state), driver, gibibytes)


@lru_cache(maxsize=4096)
def _counts(level: Level, atoms: tuple[int, ...], ghosts: tuple[int, ...], charge: int, multiplicity: int) -> _Counts:
    centres = atoms + ghosts
    functions = sum(count_element(level, number)[0] for number in centres)
    alpha = (sum(count_element(level, number)[1] for number in atoms) - charge + multiplicity - 1) // 2
    occupied = max(0, alpha - sum(count_element(level, number)[2] for number in atoms))
    is_fitted = level.keywords.get("density_fit")
    fitting = sum(sum(_shell_sizes(level, number, fitting=True)) for number in centres) if is_fitted else 0
    widest = max(max(_shell_sizes(level, number, fitting=False), default=0) for number in centres)
    return _Counts(functions, fitting, widest, occupied, max(0, functions - alpha), multiplicity - 1)


@cache
def _shell_sizes(level: Level, number: int, *, fitting: bool) -> list[int]:
    shells = (auxiliary_shells if fitting else orbital_shells)(level, number)
    return [(2 * shell[0] + 1) * (len(shell[-1]) - 1) for shell in shells]


@lru_cache(maxsize=4096)
def _footprint(level: Level, counts: _Counts, driver: str, gibibytes: float) -> tuple[float, float]:
    room, family = gibibytes * _GIB, method_info(level.method).family
    stages = [_scf(level, counts, room)]
    if family == "cc":
        stages.append(_coupled_cluster(level, counts, driver, room))
    elif family == "mp2":
        stages.append(_mp2(counts, room))
    elif family == "fci":
        stages.append((48 * min(math.comb(counts.occupied + counts.virtual, counts.occupied) ** 2, _VAST), 0.0))
    if driver != "energy" and has_analytic_gradient(level, counts.open_shell):
        stages.append((_gradient(level, counts), 0.0))
    return max(memory for memory, _ in stages) / _GIB, sum(scratch for _, scratch in stages) / _GIB


def _scf(level: Level, counts: _Counts, room: float) -> tuple[float, float]:
    """Memory and scratch space in bytes, as in the next two."""
    width = 4 if level.keywords.get("single_precision") else 8
    factors = width * SURELY_OVERLAPPING * counts.fitting * counts.functions**2
    return 8 * (20 * counts.functions**2 + 2 * counts.fitting**2), factors if factors > room else 0.0


def _mp2(counts: _Counts, room: float) -> tuple[float, float]:
    o, v, n = counts.occupied, counts.virtual, counts.functions
    if counts.fitting:
        return 8 * (2 * counts.fitting * v + 3 * v**2), 8 * o * v * counts.fitting if 4 * o * v * n > room else 0.0
    spin_cases = 3 if counts.open_shell else 1
    return 8 * 4 * o * n**2, 8 * spin_cases * o**2 * (n**2 / 2 + v**2) if n**4 > room else 0.0


def _coupled_cluster(level: Level, counts: _Counts, driver: str, room: float) -> tuple[float, float]:
    o, v, n, keywords = counts.occupied, counts.virtual, counts.functions, level.keywords
    if (rank := method_info(level.method).excitations) > 2:
        return 8 * (3 * (o * v) ** rank / math.factorial(rank) + (o + v) ** 4), 0.0
    # PySCF keeps several arrays of amplitudes in memory, and the integrals of three and four virtuals on disk.
    spin_cases = 3 if counts.open_shell else 1
    memory = _PYSCFS_SOLVER + 8 * spin_cases * (6 * (o * v) ** 2 + 8 * v**3)
    scratch = 8 * (spin_cases * o * v**3 + (0 if counts.fitting else (spin_cases + 1) * v**4 / 4))
    if not counts.fitting and 10 * n**4 < room:
        scratch = 0.0
    if driver != "energy" or "cc_kernel" in keywords:
        return memory, scratch
    cholesky = 0 if counts.fitting else 8 * n  # these factors are made before it is known whether our kernel fits
    factors = 8 * cholesky * n**2 / 2
    o_of_a_spin, rest = (
        max(o / 2, o - counts.unpaired / 2),
        (counts.fitting or cholesky, 1, 4, counts.open_shell, level.method),
    )
    if "fno_threshold" in keywords:  # which our kernel alone knows
        o_of_a_spin = min(o_of_a_spin, keywords.get("region_size", math.inf))
        kept = _SURELY_KEPT * min(v, most_natural_virtuals(o_of_a_spin, keywords["fno_threshold"]))
        least, _ = kernel_bytes(o_of_a_spin, kept, *rest, one_pass="one_pass" in keywords, error=asked_error(level))
        return max(factors, least), _file_of_triples(level, counts, o_of_a_spin, kept)
    ours = kernel_bytes(o_of_a_spin, v, *rest)[0]
    return max(factors, min(ours, memory)), _file_of_triples(level, counts, o, v) if ours <= room else scratch


def _file_of_triples(level: Level, counts: _Counts, occupied: float, virtual: float) -> float:
    is_sampled = level.method == "ccsd(t)" and asked_error(level) and not counts.open_shell
    return 2 * occupied * virtual**3 if is_sampled and is_filed_for_triples(occupied, virtual) else 0.0


def _gradient(level: Level, counts: _Counts) -> float:
    o, v, n, info = counts.occupied, counts.virtual, counts.functions, method_info(level.method)
    if info.family == "scf":
        return 8 * 20 * _POINTS_OF_AN_ATOM * n if is_functional(level.method) else 0.0
    if info.family == "mp2" and counts.fitting:
        return 8 * 2 * o * n * counts.fitting
    a_shell_of_integrals = 0 if counts.fitting else 30 * counts.widest_shell * n**3
    triples = 0.0
    if info.perturbative:
        triples = 6 * (o * v) ** 3 if counts.open_shell else 3 * o * v**3 + v**4 / 4
    return max(a_shell_of_integrals + 8 * (o * v) ** 2, 8 * triples)
