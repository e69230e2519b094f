"""From a chosen ideal to its result."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qcsupanova.adaptive import Growth
from qcsupanova.compute.backends.fractal.backend import Collected
from qcsupanova.compute.record import Record
from qcsupanova.expansion import breakdown
from qcsupanova.expansion.evaluator import Evaluator, Totals
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.potential import solver_noise
from qcsupanova.jobs.planning import named_coefficients, term_of
from qcsupanova.jobs.vibrations import harmonic_frequencies
from qcsupanova.posets.product import Element
from qcsupanova.results.inspection import describe
from qcsupanova.results.result import Contribution, Result, Timing
from qcsupanova.results.saved.settings import settings_of
from qcsupanova.subproblems.subsystem import Subproblem, Weights


class Sums(NamedTuple):
    """All of a result that may need calculations, and so an open engine."""

    coefficients: dict[Element, int]
    weights: Weights
    totals: Totals
    records: dict[Subproblem, Record]
    by_order: dict[int, float]
    by_level: dict[str, float]


class Effort(NamedTuple):
    """What a run took, and where its records are."""

    computed: int
    reused: int
    seconds: float
    cache: str
    collected: Collected | None


def sum_ideal(expansion: Expansion, evaluator: Evaluator, coefficients: dict[Element, int]) -> Sums:
    options, weights = expansion.options, expansion.weights(coefficients)
    return Sums(
        coefficients,
        weights,
        evaluator.totals(weights, options.driver, options.dipole),
        evaluator.records(weights, options.driver, options.dipole),
        breakdown.by_order(expansion, evaluator, coefficients),
        breakdown.by_level(expansion, evaluator, coefficients),
    )


def assemble(
    expansion: Expansion,
    evaluator: Evaluator,
    growth: Growth | None,
    sums: Sums,
    effort: Effort,
    notices: Sequence[str],
    basis_files: dict[str, str],
) -> Result:
    """`growth` is None for a fixed truncation."""
    coefficients, weights, totals, records, by_order, by_level = sums
    options, structure = expansion.options, expansion.system.structure
    exact = coefficients == {expansion.grid.top: 1}
    target = expansion.levels[expansion.levels.top]
    quantity = by_order[max(by_order)]
    return Result(
        energy=totals.energy,
        gradient=totals.gradient,
        hessian=totals.hessian,
        dipole=totals.dipole,
        frequencies=None if totals.hessian is None else harmonic_frequencies(structure, totals.hessian),
        interaction_energy=quantity if options.quantity == "interaction" else None,
        atomization_energy=quantity if options.quantity == "atomization" else None,
        by_order=by_order,
        by_level=by_level,
        point_charges=None if expansion.charges is None else expansion.charges.copy(),
        converged=growth.converged if growth else exact or None,
        error_estimate=growth.history[-1].estimate if growth else 0.0 if exact else None,
        tolerance=options.tolerance if growth else None,
        uncertainty=math.hypot(*(weights[each] * solver_noise(each.level) for each in records)),
        stop=growth.stop if growth else "top" if exact else "fixed",
        method=target.method,
        basis=target.basis,
        driver=options.driver,
        settings=settings_of(replace(options, memory=expansion.memory_limit)),
        system=describe(expansion.system, expansion.axis),
        basis_files=basis_files,
        subsets=expansion.axis.name,
        levels={expansion.levels[index].name: index for index in expansion.levels},
        coefficients=named_coefficients(expansion, coefficients),
        terms=tuple(
            term_of(
                expansion, each, weight, energy=evaluator.energies[each], **_origin(records.get(each), effort.collected)
            )
            for each, weight in weights.items()
        ),
        contributions=_contributions(expansion, growth) if growth else (),
        history=tuple(growth.history) if growth else (),
        timings=_timings(expansion, evaluator),
        notices=tuple(dict.fromkeys(notices)),
        computed=effort.computed,
        reused=effort.reused,
        seconds=effort.seconds,
        cache=effort.cache,
    )


def _origin(record: Record | None, collected: Collected | None) -> dict[str, Any]:
    if record is None:
        return {}
    if record.server is None and collected is not None:
        return {"key": record.key, "server": collected.server, "server_id": collected.ids[record.key]}
    return {"key": record.key, "server": record.server, "server_id": record.server_id}


def _contributions(expansion: Expansion, growth: Growth) -> tuple[Contribution, ...]:
    def inclusive(element: Element) -> bool:
        whole = element[0] == expansion.axis.poset.top
        return whole and any(lower not in growth.contributions for lower in expansion.grid.lower_covers(element))

    return tuple(
        Contribution(
            fragments=tuple(sorted(element[0])),
            level=expansion.levels[element[1:]].name,
            value=contribution.value,
            inclusive=inclusive(element),
        )
        for element, contribution in growth.contributions.items()
        if element[0] or contribution.value
    )


def _timings(expansion: Expansion, evaluator: Evaluator) -> tuple[Timing, ...]:
    groups = defaultdict(list)
    for subproblem, seconds in evaluator.spent.values():
        groups[subproblem.level, len(subproblem.fragments)].append(seconds)
    places = {level: place for place, level in enumerate(expansion.levels.levels)}
    points = [expansion.levels[index] for index in expansion.levels]
    names = {point.parts[0][0]: point.name for point in points if len(point.parts) == 1}
    timings = []
    for level, size in sorted(groups, key=lambda group: (places.get(group[0], -1), group[1])):
        keywords = [
            f"{name}={value}".lower() for name, value in expansion.levels.distinguishing_keywords(level).items()
        ]
        times = groups[level, size]
        name = names.get(level) or " ".join([str(level), *keywords])  # a part of an extrapolation is no point
        timings.append(Timing(level=name, size=size, calculations=len(times), seconds=math.fsum(times)))
    return tuple(timings)
