"""Which other requests a finished calculation answers. Energies, and only energies, pass down."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from qcsupanova.compute.cache.encoding import ARRAYS
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level, energy_level, lower_levels
from qcsupanova.compute.record import UNSTABLE_SCF, Record
from qcsupanova.compute.sampled import CCSD_ERROR, ERRORS, TRIPLES_ERROR, asked_error, with_error

_ERRORS_OF = {"ccsd": [CCSD_ERROR], "ccsd(t)": [CCSD_ERROR, TRIPLES_ERROR]}


def passed_down(calculation: Calculation, record: Record) -> Iterator[tuple[str, Record]]:
    """The key of each plain energy request that `record` also answers, with the answer."""
    # One pass tells no error of its CCSD, and may still have used one to drop fitting functions.
    had_no_use_for_it = record.energies.keys().isdisjoint(ERRORS) and "one_pass" not in calculation.level.keywords
    if asked_error(calculation.level) and had_no_use_for_it:
        exact = calculation.replace(level=with_error(calculation.level, 0.0))
        yield from [(exact.key, record), *passed_down(exact, record)]
    for key, level in _lower_requests(calculation):
        energy = record.energy if level == calculation.level else record.energies.get(level.method)
        if energy is None:
            continue
        sizes = record.sizes
        if calculation.level.keywords.get("frozen_core") and not level.keywords.get("frozen_core"):
            sizes = replace(sizes, n_correlated=sizes.n_occupied)  # HF has no core to freeze
        kept = [UNSTABLE_SCF, *_ERRORS_OF.get(level.method, ())]
        energies = {name: value for name, value in record.energies.items() if name in kept}
        no_arrays: dict[str, Any] = dict.fromkeys(ARRAYS)
        yield key, replace(record, energy=energy, sizes=sizes, energies=energies, **no_arrays)


def highest(calculations: Sequence[Calculation]) -> list[Calculation]:
    """Those calculations that no other one among them will answer."""
    answered = {key for calculation in calculations for key, _ in _lower_requests(calculation)}
    return [calculation for calculation in calculations if calculation.key not in answered]


def _lower_requests(calculation: Calculation) -> Iterator[tuple[str, Level]]:
    for level in _levels_held(calculation.level, calculation.real is not None):
        if (key := calculation.energy_key(level)) != calculation.key:
            yield key, level


@lru_cache(maxsize=1024)
def _levels_held(level: Level, ghosts: bool) -> tuple[Level, ...]:
    level = energy_level(level, ghosts)
    return (*lower_levels(level), level)
