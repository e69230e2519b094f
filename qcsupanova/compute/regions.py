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

With the `orbitals` of a plan and some of its `sets`, it asks for their part of the correlation energies, with one
`batch` among so many `batches` of their triples.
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
    """For so many pairs of electrons. In a large molecule, each is then in four regions.

    One more region halves what is left out, for much less time than larger ones would take.
    """
    return 1 if pairs <= size else math.ceil(4 * pairs / size - 2.5)


def sets_of(regions: Sequence[frozenset[int]], unpaired: int) -> list[OrbitalSet]:
    """Each also has the `unpaired` electrons. A large set gets more of a `cc_error`, as its samples cost more."""
    coefficients = {each: times for each, times in boolean_coefficients(regions).items() if each or unpaired > 1}
    norm = math.hypot(*(times * len(each) ** 1.5 for each, times in coefficients.items()))
    sets = (OrbitalSet(sorted(each), times, len(each) ** 1.5 / norm) for each, times in coefficients.items())
    return sorted(sets, key=lambda each: (-len(each.members), each))  # what cannot fit then fails at once


def summed(sets: Sequence[tuple[int, Mapping[str, float]]]) -> dict[str, float]:
    """The energies and errors of some sets, given each with its coefficient."""
    terms = {name: [times * each.get(name, 0.0) for times, each in sets] for _, each in sets for name in each}
    return {name: math.hypot(*own) if name in ERRORS else math.fsum(own) for name, own in terms.items()}


def added_up(whole: Mapping[str, float], sets: Mapping[str, float]) -> dict[str, float]:
    """The energies and errors of a plan, with the sum of all its sets."""
    found = dict(whole)
    for method in found.keys() & {"ccsd", "ccsd(t)"}:
        found[method] += sets[method] - sets["mp2"]
    found[MP2_LEFT_OUT] -= sets["mp2"]
    return found | {name: sets[name] for name in (*ERRORS, LAST_PASS) if sets.get(name)}


def largest_diagnostics(of_each_set: Sequence[Mapping[str, float]], sets: Sequence[OrbitalSet]) -> dict[str, float]:
    """Over the regions, and not over their small intersections."""
    regions = [own for own, each in zip(of_each_set, sets, strict=True) if len(each.members) == len(sets[0].members)]
    return {name: max(each[name] for each in regions) for name in regions[0]}
