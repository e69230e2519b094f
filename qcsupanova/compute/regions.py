"""Coupled cluster in a part of the orbitals: above an `fno_threshold`, and in regions of a `region_size`.

With regions, the energy is the whole's MP2 plus what coupled cluster adds in each set of localised orbitals, times that
set's coefficient in the ideal of the regions.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qcsupanova.compute.level import Level
from qcsupanova.compute.sampled import ERRORS
from qcsupanova.posets.inclusion_exclusion import boolean_coefficients

MP2_LEFT_OUT = "mp2-left-out"
"""In a record's `energies`: the part of the MP2 energy that coupled cluster did not see."""

LAST_PASS = "last-pass"
"""There too: what the single step of `one_pass` gained in second order."""

OUTSIDE_THE_REGIONS = "outside-the-regions"
"""There too: the correlation energy, times the share of the triples of orbitals that lie in no region."""

STAGE, PLAN = "regions", "plan"
"""A keyword of a request, and of no user's level. `PLAN` asks for the whole's MP2, its orbitals and the sets alone.

With the `orbitals` of a plan and the `members` of one of its sets, it asks for that set's correlation energies, with
one `batch` among so many `batches` of its triples.
"""


class OrbitalSet(NamedTuple):
    members: list[int]
    coefficient: int
    share_of_the_error: float


def count_pairs(numbers: Sequence[int]) -> float:
    """About those of the electrons outside a frozen core."""
    return sum(min(z, 18) / 2 - (z > 2) - 4 * (z > 10) for z in numbers)


def for_its_size(level: Level, numbers: Sequence[int]) -> Level:
    """Atoms that fit in one region are computed whole, under one key for all such sizes."""
    if count_pairs(numbers) > level.keywords.get("region_size", -1):
        return level
    return replace(level, keywords={name: value for name, value in level.keywords.items() if name != "region_size"})


def count_regions(pairs: float, size: float) -> int:
    """For so many pairs of electrons. In a large molecule, each is then in three regions."""
    return 1 if pairs <= size else max(2, math.ceil(3 * pairs / size - 2.5))


def sets_of(regions: Sequence[frozenset[int]], unpaired: int) -> list[OrbitalSet]:
    """Each also has the `unpaired` electrons. A large set gets more of a `cc_error`, as its samples cost more."""
    coefficients = {each: times for each, times in boolean_coefficients(regions).items() if each or unpaired > 1}
    norm = math.hypot(*(times * len(each) ** 1.5 for each, times in coefficients.items()))
    sets = (OrbitalSet(sorted(each), times, len(each) ** 1.5 / norm) for each, times in coefficients.items())
    return sorted(sets, key=lambda each: (-len(each.members), each))  # what cannot fit then fails at once


def added_up(whole: Mapping[str, float], sets: Sequence[tuple[int, Mapping[str, float]]]) -> dict[str, float]:
    """The energies and errors of a plan, with those of its sets and their coefficients."""
    found = dict(whole)
    for method in found.keys() & {"ccsd", "ccsd(t)"}:
        found[method] += math.fsum(times * (each[method] - each["mp2"]) for times, each in sets)
    found[MP2_LEFT_OUT] -= math.fsum(times * each["mp2"] for times, each in sets)
    errors = {name: math.hypot(*(times * each.get(name, 0.0) for times, each in sets)) for name in ERRORS}
    errors[LAST_PASS] = math.fsum(times * each.get(LAST_PASS, 0.0) for times, each in sets)
    return found | {name: error for name, error in errors.items() if error}


def largest_diagnostics(of_each_set: Sequence[Mapping[str, float]], sets: Sequence[OrbitalSet]) -> dict[str, float]:
    """Over the regions, and not over their small intersections."""
    regions = [own for own, each in zip(of_each_set, sets, strict=True) if len(each.members) == len(sets[0].members)]
    return {name: max(each[name] for each in regions) for name in regions[0]}
