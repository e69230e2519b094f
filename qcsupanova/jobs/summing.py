"""From the settled terms of one system to their Result."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

from qcsupanova._version import __version__
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.compute import harness
from qcsupanova.compute.assembled import converged, is_assembled
from qcsupanova.compute.level import PYSCF_PROGRAM, Level, for_shell
from qcsupanova.compute.record import Record
from qcsupanova.compute.sampled import TRIPLES_ERROR, asked_error, with_error
from qcsupanova.errors import OutOfTime
from qcsupanova.expansion import breakdown
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.potential import solver_noise
from qcsupanova.jobs.computing import cache_path
from qcsupanova.jobs.diagnosing import diagnose
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.planning import named_coefficients, term_of
from qcsupanova.jobs.vibrations import harmonic_frequencies
from qcsupanova.posets import Element
from qcsupanova.results.answer import Result
from qcsupanova.results.data import NO_EFFORT, Contribution, Setup, Timing
from qcsupanova.results.inspection import describe
from qcsupanova.results.settings import settings_of
from qcsupanova.subproblems.subsystem import Cutter, Subproblem


def sum_of(job: Job, evaluator: Evaluator, notices: list[str]) -> Result:
    """The result of a job's fixed terms. Its layers, how they were chosen and what that took are left to the caller."""
    options = job.options
    try:
        result = _summed(job, evaluator)
    except OutOfTime:  # an answer is not given up for the sake of its breakdown
        if not options.outputs.breakdown:
            raise
        notices.append("--max-time left no time for all of the breakdown; the same command carries on with it.")
        result = _summed(replace(job, options=options.changed(breakdown=False)), evaluator)
    if options.energy.bsse != "nocp" and len(result.system.fragments) > 1 and not any(t.ghosts for t in result.terms):
        notices.append(f"--bsse {options.energy.bsse} corrected nothing, as no term holds two fragments.")
    return result


def _summed(job: Job, evaluator: Evaluator) -> Result:
    expansion, coefficients, asked = job.expansion, job.fixed or {}, job.options.outputs
    weights, properties = expansion.terms(coefficients), asked.properties
    totals = evaluator.totals(weights, asked.driver, properties)
    records = evaluator.records(weights, asked.driver, properties)
    by_order, structure = breakdown.by_order(expansion, evaluator, coefficients, asked), expansion.system.structure
    exact = job.is_exact
    target = expansion.levels[expansion.levels.top]
    quantity = by_order[max(by_order)]
    return Result(
        energy=totals.energy,
        gradient=totals.gradient,
        hessian=totals.hessian,
        dipole=totals.dipole,
        frequencies=None if totals.hessian is None else harmonic_frequencies(structure, totals.hessian),
        interaction_energy=quantity if expansion.energy.quantity == "interaction" else None,
        atomization_energy=quantity if expansion.energy.quantity == "atomization" else None,
        by_order=by_order,
        by_level=breakdown.by_level(expansion, evaluator, coefficients, asked),
        point_charges=None if expansion.charges is None else expansion.charges.copy(),
        converged=exact or None,
        error_estimate=0.0 if exact else None,
        tolerance=None,
        uncertainty=math.hypot(*(weights[each] * solver_noise(each.level) for each in records)),
        unit=job.options.growth.unit,
        stop="top" if exact else "fixed",
        method=target.method,
        basis=target.basis,
        driver=asked.driver,
        settings=settings_of(job.options, job.policy.memory),
        system=describe(expansion.system, expansion.axis),
        subsets=expansion.axis.name,
        levels={expansion.levels[index].name: index for index in expansion.levels},
        coefficients=named_coefficients(expansion, coefficients),
        terms=tuple(
            term_of(expansion, each, weight, energy=evaluator.energies[each], **_origin(records.get(each)))
            for each, weight in weights.items()
        ),
        contributions=(),
        history=(),
        **NO_EFFORT,
        cache=cache_path(job.options.computing),
        basis_files={},
        timings=_timings(expansion, evaluator),
        keywords=None if target.recipe else {k: v for k, v in target.lead.keywords.items() if "_text" not in k},
        setups=_setups(
            expansion.cutter, {s: each for s, each in records.items() if s.level not in expansion.added_levels}
        ),
        added={each.subject: each.level for own in expansion.additions for each in own.layers if each.weighted},
        diagnostics=(diagnose(expansion.cutter, records),),
        versions={"qcsupanova": __version__, **installed("pyscf", "qcengine")},
    )


@cache
def installed(*packages: str) -> dict[str, str]:
    """Their versions, found without importing them. A replay needs none of them."""
    found = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _origin(record: Record | None) -> dict[str, Any]:
    return {"key": record.key, "server": record.server, "server_id": record.server_id} if record else {}


def contributions_of(expansion: Expansion, ideal: GrowingIdeal) -> tuple[Contribution, ...]:
    values = ideal.base_values | {element: each.value for element, each in ideal.contributions.items()}
    if offset := ideal.potential.offsets[0]:
        empty = expansion.grid.top._replace(fragments=frozenset())
        values[empty] = values.get(empty, 0.0) + offset

    def inclusive(element: Element) -> bool:
        if element.fragments != (poset := expansion.axis.poset).top:
            return False
        # The lower covers of a whole with rings take very long to list, so first see whether any is held at all.
        others = [each.fragments for each in values if each.level == element.level and each != element]
        if not others or poset.top not in poset.upper_covers(max(others, key=len)):
            return True
        return any(lower not in values for lower in expansion.grid.lower_covers(element))

    return tuple(
        Contribution(
            fragments=tuple(sorted(element.fragments)),
            level=expansion.levels[element.level].name,
            value=value,
            inclusive=inclusive(element),
        )
        for element, value in values.items()
        if element.fragments or value
    )


def _timings(expansion: Expansion, evaluator: Evaluator) -> tuple[Timing, ...]:
    groups = defaultdict(list)
    for subproblem, seconds in evaluator.spent.values():
        groups[subproblem.level, len(subproblem.fragments)].append(seconds)
    places = {level: place for place, level in enumerate(expansion.levels.levels)}
    points = [expansion.levels[index] for index in expansion.levels]
    names = {point.lead: point.name for point in points if len(point.weighted) == 1}
    timings = []
    for level, size in sorted(groups, key=lambda group: (places.get(group[0], -1), group[1])):
        times = groups[level, size]
        own = expansion.distinguishing_keywords(level)
        keywords = [f"{name}={value}".lower() for name, value in own.items()]
        name = names.get(level) or " ".join([str(level), *keywords])  # a basis of an extrapolation is no point
        timings.append(Timing(level=name, size=size, calculations=len(times), seconds=math.fsum(times)))
    return tuple(timings)


def _setups(cutter: Cutter, records: Mapping[Subproblem, Record]) -> tuple[Setup, ...]:
    """What the calculations really used, which may differ from what the target names."""
    elements = defaultdict[tuple[Level, bool], set[int]](set)
    with_ecp = set()
    for subproblem, record in records.items():
        numbers, charge, multiplicity = cutter.composition(subproblem)
        level = for_shell(subproblem.level, multiplicity)
        if is_assembled(level) and not cutter.assembles(subproblem):
            level = converged(level)
        if asked_error(level) and TRIPLES_ERROR not in record.energies:
            level = with_error(level, 0.0)
        elements[level, multiplicity > 1].update(numbers)
        # The record's count of electrons gives an ECP away, so that other runs need not import PySCF to ask.
        alpha_electrons = (sum(numbers) - charge + multiplicity - 1) // 2
        if level.program == PYSCF_PROGRAM and record.sizes.n_occupied < alpha_electrons:
            with_ecp.add(level)
    return tuple(
        Setup(
            method=level.method,
            basis=level.basis,
            program=None if level.program == PYSCF_PROGRAM else level.program,
            keywords={name: value for name, value in level.keywords.items() if not name.endswith("_text")},
            open_shell=open_shell,
            elements=tuple(sorted(numbers)),
            ecp=tuple(z for z in sorted(numbers) if level in with_ecp and harness.element_sizes(level, z)[1] < z),
        )
        for (level, open_shell), numbers in elements.items()
    )
