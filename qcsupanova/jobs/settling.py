"""The one place where a growth is made and run: from a problem to the terms that answer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar, cast

from qcsupanova.adaptive.growth import INTERRUPTIONS, Growth
from qcsupanova.compute.command import command_deadline, interruptible
from qcsupanova.compute.engine import Engine
from qcsupanova.errors import OutOfTime, QCSupanovaError, RecordMissing
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.point_charges import with_found_charges
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.layer_table import ByLevel, values_by_level
from qcsupanova.jobs.problem import Problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.posets import Element
from qcsupanova.strategies.policy import limits_of
from qcsupanova.strategies.up_to_order import UpToOrder

_SURELY = 2.0  # estimates by which a structure must clear the window, since an estimate is no bound

Found = TypeVar("Found")


class Value(NamedTuple):
    """What one row of weights has come to."""

    value: float
    estimate: float
    by_level: ByLevel


class _Sum(NamedTuple):
    """One system's terms."""

    potential: ChemicalPotential
    coefficients: dict[Element, int]


class Grown(NamedTuple):
    """`set_aside` has the sum of each system that no row needs any more, which a restart would leave behind."""

    growth: Growth
    retired: dict[int, Value]
    set_aside: dict[int, _Sum]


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
    growth, retired, set_aside = _best_growth(problem, potentials, reporter)
    sums = [set_aside.get(system) or _sum_of(growth, system) for system in range(len(problem.jobs))]
    jobs = [
        replace(job, expansion=each.potential.expansion, fixed=each.coefficients)
        for job, each in zip(problem.jobs, sums, strict=True)
    ]
    return Settled(jobs, [each.potential for each in sums], growth, retired)


def or_from_all_records(attempt: Callable[[], Found], engine: Engine) -> Found:
    """For work that goes on from settled terms. A replay may have its records only for all the terms that it holds."""
    try:
        return attempt()
    except RecordMissing:
        with suppress(RecordMissing), engine.computing_nothing():
            return attempt()
        raise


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


def _best_growth(problem: Problem, potentials: Sequence[ChemicalPotential], reporter: Reporter) -> Grown:
    """If time or records run out, the same strategy starts again with all that the cache lacks priced as impossible."""
    if potentials[0].evaluator.engine.only_held:
        if best := _from_the_cache(problem, potentials, RecordMissing()):
            return best
        raise RecordMissing
    try:
        first = _grow(problem, potentials, reporter)
    except (OutOfTime, RecordMissing) as error:
        if best := _from_the_cache(problem, potentials, error):
            return best
        raise
    growth = first.growth
    if growth.stop != "time" and not isinstance(growth.interruption, RecordMissing):
        return first
    best = _from_the_cache(problem, potentials, growth.interruption or OutOfTime())
    if not best or not _is_better(best.growth, growth):
        return first
    best.growth.follow(growth)
    return best


def _is_better(new: Growth, old: Growth) -> bool:
    """More terms of the same layers are better knowledge, even where they raise the estimate."""
    kinds = {(each.ideal.lists_border, *_potentials(each)[0].expansion.levels.levels) for each in (new, old)}
    if len(kinds) == 1 and all(map(new.ideal.holds, old.ideal.coefficients)):
        return new.ideal.coefficients != old.ideal.coefficients or new.converged
    return max(new.estimates) < max(old.estimates)


def _from_the_cache(problem: Problem, potentials: Sequence[ChemicalPotential], lack: QCSupanovaError) -> Grown | None:
    """The best answer that the records hold, if any. If that is short of the tolerance, it is for this `lack`."""
    if problem.order:
        return None
    with potentials[0].evaluator.engine.computing_nothing(), suppress(*INTERRUPTIONS), interruptible():
        best = _grow(problem, [*map(replace, potentials)], Reporter(quiet=True))
        if best.growth.history and max(best.growth.estimates) < math.inf:
            best.growth.judge(problem.options.growth.tolerance, lack)
            return best
    return None


def _potentials(growth: Growth) -> Sequence[ChemicalPotential]:
    """The strategy may have brought its own levels or fragments."""
    return cast(Combination, growth.ideal.potential).potentials


def _sum_of(growth: Growth, system: int) -> _Sum:
    own = {each._replace(system=0): value for each, value in growth.ideal.coefficients.items() if each.system == system}
    return _Sum(_potentials(growth)[system], own)


def _grow(problem: Problem, potentials: Sequence[ChemicalPotential], reporter: Reporter) -> Grown:
    combination = Combination(potentials, problem.weights, problem.omitted)
    with interruptible():
        if problem.order:
            growth = Growth(combination, UpToOrder(problem.order), limits_of(problem.options.growth))
        else:
            growth = problem.jobs[0].policy.growth_of(combination, problem.matching)
    window, retired, set_aside = problem.question.window, dict[int, Value](), dict[int, _Sum]()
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
                set_aside[row + 1] = _sum_of(growth, row + 1)
    return Grown(growth, retired, set_aside)
