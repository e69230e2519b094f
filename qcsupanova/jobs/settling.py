"""The one place where a growth is made and run: from a problem to the terms that answer it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qcsupanova.adaptive import Growth
from qcsupanova.compute.command import command_deadline, interruptible
from qcsupanova.compute.engine import Engine
from qcsupanova.expansion.combination import Combination, potentials_of
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.point_charges import with_found_charges
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.layer_table import ByLevel, values_by_level
from qcsupanova.jobs.problem import Problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.strategies.policy import limits_of
from qcsupanova.strategies.up_to_order import UpToOrder

_SURELY = 2.0  # estimates by which a structure must clear the window, since an estimate is no bound


class Value(NamedTuple):
    """What one row of weights has come to."""

    value: float
    estimate: float
    by_level: ByLevel


@dataclass(frozen=True)
class Settled:
    """For each system, its job with the terms, levels and charges fixed, and the potential that has its energies.

    `growth` chose the terms, unless the job came with them. `retired` has each row of a ranking that was found above
    the window, as it stood then.
    """

    jobs: Sequence[Job]
    potentials: Sequence[ChemicalPotential]
    growth: Growth | None
    retired: dict[int, Value]


def settle(problem: Problem, engine: Engine, reporter: Reporter, notices: list[str]) -> Settled:
    potentials = [_potential_of(job, engine, notices) for job in problem.jobs]
    if problem.is_total and problem.jobs[0].fixed is not None:
        return Settled([replace(problem.jobs[0], expansion=potentials[0].expansion)], potentials, None, {})
    with interruptible():
        growth = _growth_of(problem, Combination(potentials, problem.weights, problem.omitted, engine))
    retired = _grow(growth, problem.question.window, reporter)
    jobs, ideal = [], growth.ideal
    for system, (job, potential) in enumerate(zip(problem.jobs, _potentials(growth), strict=True)):
        own = {each._replace(system=0): value for each, value in ideal.coefficients.items() if each.system == system}
        jobs.append(replace(job, expansion=potential.expansion, fixed=own))
    return Settled(jobs, _potentials(growth), growth, retired)


def values_of(growth: Growth, rows: Sequence[int]) -> dict[int, Value]:
    """Some rows as they stand now."""
    ideal, values = growth.ideal, growth.ideal.values
    errors = [{}] * len(values) if growth.stop == "top" else growth.strategy.errors_by_level()
    found = {}
    for row in rows:
        by_level = values_by_level(_potentials(growth), ideal.coefficients, ideal.potential.weights[row])
        found[row] = Value(values[row], growth.estimates[row], ByLevel(by_level, errors[row]))
    return found


def above_window(window: float | None, energies: Sequence[tuple[float, float]]) -> set[int]:
    """The rows surely above the window, given each one's energy and estimate. The first structure is row -1."""
    if window is None:
        return set()
    rows = dict(enumerate([(0.0, 0.0), *energies], start=-1))
    ceiling = window + min(value + _SURELY * estimate for value, estimate in rows.values())
    return {row for row, (value, estimate) in rows.items() if value - _SURELY * estimate > ceiling}


def _potential_of(job: Job, engine: Engine, notices: list[str]) -> ChemicalPotential:
    with interruptible():
        expansion, said = with_found_charges(job.expansion, engine)
    notices += said
    # Against the clock, derivatives that were left to the end would find no time.
    is_timed = job.options.growth.max_time is not None and command_deadline() is not None
    return ChemicalPotential(expansion, Evaluator(expansion.cutter, engine), job.options.outputs if is_timed else None)


def _growth_of(problem: Problem, combination: Combination) -> Growth:
    if problem.order:
        return Growth(combination, UpToOrder(problem.order), limits_of(problem.options.growth))
    potential = combination.potentials[0] if problem.is_total else combination
    return problem.jobs[0].policy.growth_of(potential, problem.matching)


def _potentials(growth: Growth) -> Sequence[ChemicalPotential]:
    """The strategy may have brought its own levels or fragments."""
    potential: Any = growth.ideal.potential
    return potentials_of(potential)


def _grow(growth: Growth, window: float | None, reporter: Reporter) -> dict[int, Value]:
    """Step to the end, and return the rows that were retired on the way."""
    retired: dict[int, Value] = {}
    while not growth.stop:
        with nullcontext() if growth.has_answer else interruptible():
            iteration = growth.step()
        if iteration:
            reporter.iteration(iteration)
        energies = list(zip(growth.ideal.values, growth.estimates, strict=True))
        for row, each in retired.items():
            energies[row] = each.value, each.estimate
        rows = sorted(row for row in above_window(window, energies) if row >= 0 and growth.estimates[row])
        for row in rows:
            if row not in retired and not growth.converged:
                retired |= values_of(growth, [row])
                growth.retire(row)
    return retired
