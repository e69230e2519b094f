"""The one path from a problem to its answer: open the engine, settle the terms, sum them, and say what happened."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from qcsupanova.adaptive.growth import Growth
from qcsupanova.compute.engine import Engine
from qcsupanova.errors import InputError
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.jobs.added_layers import AddedLayers
from qcsupanova.jobs.computing import engine_for, in_dataset
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.layer_table import ByLevel, layer_table, values_by_level
from qcsupanova.jobs.problem import Problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.repeats import job_of_each
from qcsupanova.jobs.settling import Settled, Value, above_window, or_from_all_records, settle, values_of
from qcsupanova.jobs.shares import shares_of
from qcsupanova.jobs.stopping import closing_notices, how_to_carry_on
from qcsupanova.jobs.summing import contributions_of, sum_of
from qcsupanova.results.answer import Difference, Result
from qcsupanova.results.data import NO_EFFORT
from qcsupanova.results.settings import basis_files

_MEANINGFUL_TOTAL = 0.1  # hartree: a sum with a larger estimate of its own still lacks entire bonds
_RETIRED = "The estimate of a structure that lies above the window was not brought to the tolerance."
_REPULSIVE = (
    "The molecules repel each other at this level, though they lie at a minimum of the relaxation's. A very weak "
    "complex may still be bound further apart; give a file with that geometry."
)


def answer(problem: Problem, reporter: Reporter) -> tuple[Any, Settled]:
    """The Result of a total or else a Difference, and the terms that were settled on."""
    options, notices = problem.options, list(problem.notices)
    files = basis_files(options.levels, problem.jobs[0].expansion.levels.levels)  # they may be edited in a long run
    with engine_for(problem.jobs, notices, reporter, problem.omitted) as engine:
        found, settled = or_from_all_records(lambda: _settled_and_summed(problem, engine, reporter), engine)
        notices += [*found.notices, *engine.notices]
        sums = [replace(each, basis_files=files) for each in found._sums]
        if dataset := options.computing.dataset:
            sums = in_dataset(sums, engine, dataset, notices)
        reporter.tell(notices)
    return replace(found._with_sums(sums), **reporter.effort(), notices=tuple(dict.fromkeys(notices))), settled


def _settled_and_summed(problem: Problem, engine: Engine, reporter: Reporter) -> tuple[Any, Settled]:
    notices: list[str] = []
    added = AddedLayers(problem, engine, reporter) if problem.jobs[0].expansion.additions else None
    settled = added.settle(notices) if added else settle(problem, engine, reporter, notices)
    if settled.growth:
        found = _grown_answer(problem, settled, settled.growth, notices)
    else:
        found = _fixed_sum(settled.jobs[0], settled.potentials[0], notices)
    found = replace(found, notices=tuple(notices))
    return added.completed(found, settled) if added else found, settled


def _fixed_sum(job: Job, potential: ChemicalPotential, notices: list[str]) -> Result:
    result, coefficients = sum_of(job, potential.evaluator, notices), job.fixed or {}
    column = ByLevel(values_by_level([potential], coefficients, [1]), {} if job.is_exact else None)
    return replace(result, layers=layer_table([potential], coefficients, coefficients, [column]))


def _grown_answer(problem: Problem, settled: Settled, growth: Growth, notices: list[str]) -> Result | Difference:
    if not growth.history:
        advice = "raise --order" if problem.order == 1 else how_to_carry_on(growth, problem.options)
        raise InputError(f"no pair of fragments may be computed; {advice}")
    if settled.retired:
        notices.append(_RETIRED)
    notices += closing_notices(settled.jobs[0], growth)
    if problem.is_total:
        sums = [sum_of(settled.jobs[0], settled.potentials[0].evaluator, notices)]
    else:
        sums = [_species_sum(system, settled, growth) for system in range(len(settled.jobs))]
    values, ideal = _values(problem, settled, growth), growth.ideal
    has_estimates, is_ranking = not problem.order or growth.stop == "top", problem.question.quantity == "rank"
    columns = [each.by_level if has_estimates else each.by_level._replace(errors=None) for each in values]
    layers = layer_table(
        settled.potentials, ideal.coefficients, ideal.contributions, columns, probes=ideal.probed, as_lists=is_ranking
    )
    shared: dict[str, Any] = _status(problem, settled, growth) | {"layers": layers}
    if problem.is_total:
        contributions = contributions_of(settled.jobs[0].expansion, ideal)
        return replace(sums[0], **shared, error_estimate=values[0].estimate, contributions=contributions)
    if problem.question.relaxation and problem.question.quantity == "interaction" and values[0].value > 0:
        notices.append(_REPULSIVE)
    job_of = job_of_each(problem.question)  # a ranking's first structure has no row, so job n has row n - 1
    above = above_window(problem.question.window, [each[:2] for each in values[1:]])
    return Difference(
        **shared,
        **NO_EFFORT,
        question=problem.question,
        values=tuple(each.value for each in values),
        error_estimates=tuple(each.estimate if has_estimates else None for each in values),
        above_window=tuple(at for at, job in enumerate(job_of) if at - 1 in above or job - 1 in settled.retired),
        shares=shares_of(problem, growth.ideal, settled.potentials[0], notices),
        _sums=tuple(sums[job] for job in job_of),
    )


def _values(problem: Problem, settled: Settled, growth: Growth) -> list[Value]:
    """The one value, or in a ranking one for each structure, the first and the copies included."""
    rows = [row for row in range(len(problem.weights)) if row not in settled.retired]
    found = values_of(growth, rows) | settled.retired
    if problem.question.quantity != "rank":
        return [found[0]]
    first = Value(0.0, 0.0, ByLevel({}, {}))
    return [found[job - 1] if job else first for job in job_of_each(problem.question)]


def _status(problem: Problem, settled: Settled, growth: Growth) -> dict[str, Any]:
    """The fields that say how the growth ended, which are the same for a total and a difference."""
    converged: bool | None = growth.converged
    stop = str(growth.stop)
    if problem.order and stop != "top":
        converged, stop = None, "fixed"
    elif settled.retired and converged:
        stop = "tolerance"  # the rest may be exact, but what was retired is not
    return {
        "converged": converged,
        "stop": stop,
        "tolerance": None if problem.order else problem.options.growth.tolerance,
        "strategy": None if problem.order else problem.jobs[0].policy.name,
        "history": tuple(growth.history),
    }


def _species_sum(system: int, settled: Settled, growth: Growth) -> Result:
    """One system's terms. It has an error estimate only if they add up to a total energy that means something."""
    job, potential = settled.jobs[system], growth.ideal.potential
    result = _fixed_sum(replace(job, options=job.options.changed(breakdown=False)), settled.potentials[system], [])
    has_all_terms = system in potential.systems and all(each.system != system for each in potential.omitted)
    # The whole at the target's method lacks no bond, however far a large molecule is from the basis-set limit.
    has_the_whole = any(each.level[:1] == job.expansion.levels.top[:1] for each in growth.ideal.base[system])
    most = math.inf if has_the_whole else _MEANINGFUL_TOTAL
    if result.stop != "top" and has_all_terms and (estimate := growth.strategy.estimate_of(system)) < most:
        return replace(result, error_estimate=estimate, stop="difference")
    return result
