"""From a question about one or more systems to its Difference, through the one growth loop."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from qcsupanova.adaptive import Growth
from qcsupanova.errors import InputError
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.interaction import Interaction
from qcsupanova.expansion.matching import Matching, shared_by_isomers, shared_in_a_reaction
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.fitted import NEGLIGIBLE
from qcsupanova.jobs import running
from qcsupanova.jobs.assembly import assemble
from qcsupanova.jobs.inquiry import Inquiry
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.layer_table import ByLevel, layer_table, values_by_level
from qcsupanova.jobs.parts import owners_of
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.shares import shares_of
from qcsupanova.posets import Element
from qcsupanova.results.difference import Difference
from qcsupanova.results.difference_data import Share
from qcsupanova.results.result import Result
from qcsupanova.results.settings import basis_files
from qcsupanova.strategies.account import account
from qcsupanova.strategies.policy import limits_of
from qcsupanova.strategies.up_to_order import UpToOrder

_SURELY = 2.0  # estimates by which a structure must clear the window, since an estimate is no bound
_MEANINGFUL_TOTAL = 0.1  # hartree: a sum with a larger estimate of its own still lacks whole bonds


def answer(inquiry: Inquiry, reporter: Reporter) -> Difference:
    started, asked, options, notices = time.monotonic(), inquiry.question, inquiry.options, list(inquiry.notices)
    policy, order = inquiry.jobs[0].policy, options.truncation.order
    files = basis_files(options.levels, inquiry.jobs[0].expansion.levels.levels)
    matching, omitted = _what_cancels(inquiry, notices)
    with running.engine_for(inquiry.jobs, notices, reporter, omitted) as engine:
        expansions = [running.with_computed_charges(job.expansion, engine, notices) for job in inquiry.jobs]
        parts = [ChemicalPotential(each, Evaluator(each.cutter, engine)) for each in expansions]
        potential = Combination(parts, asked.weights, omitted, engine)
        growth = (
            Growth(potential, UpToOrder(order), limits_of(options.growth))
            if order
            else policy.growth_of(potential, matching)
        )
        retired = _grow(growth, asked.window, reporter)
        parts = [*cast(Combination, growth.ideal.potential).potentials]  # a route may have brought its own levels
        if not growth.history:
            way_on = "raise --order" if order == 1 else running.way_on(growth, options)
            raise InputError(f"no pair of fragments may be computed; {way_on}")
        values, estimates = growth.ideal.values, list(growth.estimates)
        for row, (value, estimate) in retired.items():
            values[row], estimates[row] = value, estimate
        if retired:
            notices.append("The estimate of a structure that lies above the window was not brought to the tolerance.")
        stop = (
            "fixed"
            if order and growth.stop != "top"
            else "tolerance"
            if retired and growth.converged
            else str(growth.stop)
        )
        if order:
            notices.append(f"The terms are the {expansions[0].axis.name} sets of at most {order} fragments.")
            notices[-1] += " Those that reach beyond --cutoff were left out." * (options.truncation.cutoff is not None)
        else:
            notices += account(parts[0].expansion, growth, options.growth.unit) if policy.name == "default" else []
            notices += running.closing_notices(growth, options)
        sums = [_sum_of(system, job, parts[system], growth) for system, job in enumerate(inquiry.jobs)]
        errors = [{}] * len(values) if growth.stop == "top" else growth.strategy.errors_by_level()
        columns = [ByLevel({}, None if stop == "fixed" else {})] * (asked.quantity == "rank") + [
            ByLevel(values_by_level(parts, growth.ideal.coefficients, row), None if stop == "fixed" else own)
            for row, own in zip(asked.weights, errors, strict=True)
        ]
        layers = layer_table(
            parts, growth.ideal.coefficients, growth.ideal.contributions, columns, as_lists=asked.quantity == "rank"
        )
        shares: tuple[Share, ...] = ()
        if asked.quantity == "interaction":
            owners = owners_of(expansions[0].system, asked.parts, asked.labels)
            shares = shares_of(growth.ideal, parts[0], owners, math.inf if options.outputs.breakdown else 0, notices)
        notices += engine.notices
        if dataset := options.computing.dataset:
            sums = running.collected(sums, engine, dataset, notices)
        reporter.tell(notices)
    first = [0.0] * (asked.quantity == "rank")
    where = {"cache": running.cache_path(options.computing), "basis_files": files}
    return Difference(
        question=asked,
        values=(*first, *values),
        error_estimates=(None,) * len(first + values) if stop == "fixed" else (*first, *estimates),
        above_window=tuple(
            sorted(
                {row + 1 for row in retired} | _above(asked.window, [(0.0, 0.0), *zip(values, estimates, strict=True)])
            )
        ),
        shares=shares,
        layers=layers,
        converged=None if stop == "fixed" else growth.converged,
        tolerance=None if order else options.growth.tolerance,
        stop=stop,
        strategy=None if order else policy.name,
        history=tuple(growth.history),
        notices=tuple(dict.fromkeys(notices)),
        computed=engine.computed,
        reused=engine.reused,
        seconds=time.monotonic() - started,
        _sums=tuple(replace(each, **where) for each in sums),  # type: ignore[arg-type]
        _totals=tuple(asked.quantity != "interaction" and each.error_estimate is not None for each in sums),
    )


def _what_cancels(inquiry: Inquiry, notices: list[str]) -> tuple[Matching | None, list[Element]]:
    """The terms that the systems share, and the sets whose contributions need no calculation."""
    asked, expansions = inquiry.question, [job.expansion for job in inquiry.jobs]
    if isinstance(lone := expansions[0], Interaction):
        return None, [Element(part, lone.levels.top) for part in lone.parts]
    systems = [each.system for each in expansions]
    names = (
        shared_by_isomers(systems) if asked.quantity == "rank" else shared_in_a_reaction(systems, asked.coefficients)
    )
    matching, share = Matching(expansions, names), NEGLIGIBLE
    if inquiry.options.energy.embedding:  # a part then feels the rest, and is the same in no two systems
        return matching, []
    omitted = matching.congruent(asked.weights, share * inquiry.options.growth.tolerance)
    for element in omitted[:1]:
        count = sum(len(each.fragments) for each in omitted if each.system == element.system)
        notices.append(
            f"{count} fragments of {asked.names[element.system]} keep their shape, so their own terms cancel "
            "uncomputed."
        )
    return matching, omitted


def _grow(growth: Growth, window: float | None, reporter: Reporter) -> dict[int, tuple[float, float]]:
    """Grow to the end. Return the value and the estimate of each row at the time that it was found above the window."""
    retired: dict[int, tuple[float, float]] = {}
    while not growth.stop:
        running.take_a_step(growth, reporter)
        found = [
            retired.get(row, pair) for row, pair in enumerate(zip(growth.ideal.values, growth.estimates, strict=True))
        ]
        for row in sorted({index - 1 for index in _above(window, [(0.0, 0.0), *found]) if index} - retired.keys()):
            if found[row][1] and not growth.converged:
                retired[row] = found[row]
                growth.retire(row)
    return retired


def _above(window: float | None, energies: Sequence[tuple[float, float]]) -> set[int]:
    """The structures that surely lie above the window, given each one's energy and estimate."""
    ceiling = min(value + _SURELY * estimate for value, estimate in energies) + (math.inf if window is None else window)
    return {index for index, (value, estimate) in enumerate(energies) if value - _SURELY * estimate > ceiling}


def _sum_of(system: int, job: Job, part: ChemicalPotential, growth: Growth) -> Result:
    """One system's terms. It has an error estimate only if they add up to a total energy that means something."""
    ideal = growth.ideal
    own = {each._replace(system=0): value for each, value in ideal.coefficients.items() if each.system == system}
    plain = replace(job.options, outputs=replace(job.options.outputs, breakdown=False))
    result = assemble(replace(job, options=plain, expansion=part.expansion, fixed=own), part.evaluator, None)
    whole = system in ideal.potential.systems and all(each.system != system for each in ideal.potential.omitted)
    if result.stop != "top" and whole and (estimate := growth.strategy.estimate_of(system)) < _MEANINGFUL_TOTAL:
        return replace(result, error_estimate=estimate, stop="difference")
    return result
