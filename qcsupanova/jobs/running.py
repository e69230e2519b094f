"""A run from start to end: open the engine, choose the ideal, have it summed, and say what happened."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, cast

from qcsupanova.adaptive import Growth
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.cache import default_cache_path
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.command import command_deadline, interruptible
from qcsupanova.compute.engine import DeadlineReached, Engine, open_engine
from qcsupanova.compute.time_needed import no_answer_yet, wall_seconds
from qcsupanova.errors import CalculationsPending, OutOfRoom, OutOfTime, QCSupanovaError
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.point_charges import with_found_charges
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.fitted import CURRENT
from qcsupanova.jobs.assembly import assemble
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import BUDGETS, ComputingOptions, Options, flag_of
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.posets import Element
from qcsupanova.results.data import Term
from qcsupanova.results.result import Result
from qcsupanova.results.settings import basis_files
from qcsupanova.strategies.account import account
from qcsupanova.units import in_unit

_BUDGET = {"cost": "max_cost", "time": "max_time", "elements": "max_elements"}


def cache_path(where: ComputingOptions) -> str:
    return os.path.abspath(os.path.expanduser(where.cache or default_cache_path()))


@contextmanager
def engine_for(
    jobs: Sequence[Job], notices: Iterable[str], reporter: Reporter, omitted: Sequence[Element] = ()
) -> Iterator[Engine]:
    """The engine that the options ask for. It checks the levels and the memory before its first calculation."""
    where, known = jobs[0].options.computing, list(notices)
    reporter.unit = None if jobs[0].options.energy.adapt_on == "gradient" else jobs[0].options.growth.unit
    tag = where.tag and where.tag.strip().lower()  # as managers spell theirs
    server = ServerSettings(where.address, where.client, tag, where.priority, wait=not where.no_wait)
    resources = {name: getattr(where, name) for name in ("backend", "cache", "workers", "memory")}

    def preflight() -> None:
        try:
            with interruptible():
                for job in jobs:
                    job.check_levels()
        except OutOfTime:
            raise DeadlineReached from None  # so that the engine says how long its batch needs
        if where.backend == "local":
            for system, job in enumerate(jobs):
                spared = {index for each in omitted if each.system == system for index in each.fragments}
                _check_room(job.largest_fragment_at_the_target(spared), engine, where.memory)
        reporter.tell(known)  # after the checks, so that an error stands alone

    try:
        with reporter, open_engine(**resources, server=server, progress=reporter, preflight=preflight) as engine:
            yield engine
    except OutOfTime as error:
        if error.seconds is None or (later := _seconds_at_the_target(jobs)) <= error.seconds:
            raise
        raise no_answer_yet("on the way to the target level", error.seconds + later) from None
    except CalculationsPending as pending:
        if not where.dataset:
            raise
        message = f"{pending}; the dataset {where.dataset!r} is made on the last visit, when nothing is pending"
        raise CalculationsPending(message, pending.server_ids) from None


def _seconds_at_the_target(jobs: Sequence[Job]) -> float:
    """A guess at what a first estimate needs there. The pairs that it needs make up for the smaller fragments."""
    return sum(len(job.expansion.system.fragments) * wall_seconds(job.largest_fragment_at_the_target()) for job in jobs)


def _check_room(calculations: Sequence[Calculation], engine: Engine, memory: float | None) -> None:
    from qcsupanova.compute.backends.room import Room

    try:
        Room(memory).check(calculations)
    except OutOfRoom as refusal:
        try:
            engine.records(calculations, deadline=0.0)  # the cache may have them from a larger machine
        except OutOfTime:
            raise refusal from None


def with_computed_charges(expansion: Expansion, engine: Engine, notices: list[str]) -> Expansion:
    with interruptible():
        expansion, said = with_found_charges(expansion, engine)
    notices += said
    return expansion


def moving_charge_notices(options: Options) -> list[str]:
    notice = (
        f"The {options.outputs.driver} is not exact: it holds the computed point charges fixed, though they "
        "follow the geometry. It is exact for charges given with --embedding, and on a Surface."
    )
    return [notice] * (options.energy.embedding in FOUND_CHARGES and options.outputs.driver != "energy")


def settle(job: Job, engine: Engine, reporter: Reporter, notices: list[str]) -> tuple[Job, Evaluator, Growth | None]:
    """The job with its terms, levels and charges fixed, and the growth that chose them, if any."""
    expansion = with_computed_charges(job.expansion, engine, notices)
    evaluator = Evaluator(expansion.cutter, engine)
    if job.fixed is not None:
        return replace(job, expansion=expansion), evaluator, None
    # Against the clock, derivatives that were left to the end would find no time.
    is_timed = job.options.growth.max_time is not None and command_deadline() is not None
    outputs = job.options.outputs if is_timed else None
    with interruptible():
        growth = job.policy.growth_of(ChemicalPotential(expansion, evaluator, outputs))
    while not growth.stop:
        take_a_step(growth, reporter)
    final = cast(ChemicalPotential, growth.ideal.potential)
    notices += account(final.expansion, growth, job.options.growth.unit) if job.policy.name == "default" else []
    notices += closing_notices(growth, job.options)
    return replace(job, expansion=final.expansion, fixed=growth.ideal.coefficients), final.evaluator, growth


def take_a_step(growth: Growth, reporter: Reporter) -> None:
    with nullcontext() if growth.has_answer else interruptible():
        iteration = growth.step()
    if iteration:
        reporter.iteration(iteration)


def execute(job: Job, reporter: Reporter) -> tuple[Result, Job]:
    """The result, and the job with its terms, levels and charges fixed as this run chose them."""
    started, options, expansion, notices = time.monotonic(), job.options, job.expansion, list(job.notices)
    files = basis_files(options.levels, expansion.levels.levels)  # now, as they may be edited during a long run
    with engine_for([job], notices, reporter) as engine:
        settled, evaluator, growth = settle(job, engine, reporter, notices)
        result = _assembled(settled, evaluator, growth, notices)
        if (
            options.energy.bsse != "nocp"
            and len(result.system.fragments) > 1
            and not any(t.ghosts for t in result.terms)
        ):
            notices.append(f"--bsse {options.energy.bsse} corrected nothing, as no term holds two fragments.")
        notices += engine.notices
        if dataset := options.computing.dataset:
            (result,) = collected([result], engine, dataset, notices)
        reporter.tell(notices)
    effort: dict[str, Any] = {
        "computed": engine.computed,
        "reused": engine.reused,
        "seconds": time.monotonic() - started,
    }
    said = tuple(dict.fromkeys(notices))
    return replace(result, **effort, cache=cache_path(options.computing), basis_files=files, notices=said), settled


def _assembled(job: Job, evaluator: Evaluator, growth: Growth | None, notices: list[str]) -> Result:
    """An answer is not given up for the sake of its breakdown."""
    try:
        return assemble(job, evaluator, growth)
    except OutOfTime:
        if not job.options.outputs.breakdown:
            raise
    plain = replace(job.options, outputs=replace(job.options.outputs, breakdown=False))
    notices.append("--max-time left no time for all of the breakdown; the same command carries on with it.")
    return assemble(replace(job, options=plain), evaluator, growth)


def collected(results: list[Result], engine: Engine, dataset: str, notices: list[str]) -> list[Result]:
    """Gather the run's records in a dataset, and let each term that no server computed name its place there."""
    try:
        found = engine.collect(dataset)
    except QCSupanovaError as error:
        notices.append(
            f"The dataset {dataset!r} was not made, or not in full: {error}. "
            "The result is unaffected, and the same command tries the dataset again."
        )
        return results
    notices.append(found.notice)

    def placed(term: Term) -> Term:
        return (
            replace(term, server=found.server, server_id=found.ids[term.key]) if term.key and not term.server else term
        )

    return [replace(result, terms=tuple(map(placed, result.terms))) for result in results]


def closing_notices(growth: Growth, options: Options) -> list[str]:
    notices, asked, tolerance = [], options.energy, options.growth.tolerance
    if not growth.converged:
        unit = "hartree" if asked.adapt_on == "gradient" else options.growth.unit
        goal = f"the tolerance of {in_unit(tolerance, unit):.3g}" if tolerance else "the whole system"
        estimate = f"{in_unit(max(growth.estimates), unit):.2g} {unit}" + "/bohr" * (asked.adapt_on == "gradient")
        notices.append(
            f"The run stopped with an error estimate of {estimate}, short of {goal}; {way_on(growth, options)}."
        )
    if growth.stop != "top" and options.given().keys() & {"quantity", "adapt_on", "driver", "dipole"}:
        subject = f"{asked.quantity} energy" + "'s gradient" * (asked.adapt_on == "gradient")
        notices.append(f"The tolerance and the error estimate are those of the {subject}, and of nothing else.")
    return notices


def way_on(growth: Growth, options: Options) -> str:
    """What has stopped a growth short, and the way out. It advises only on limits that were given."""
    if isinstance(growth.interruption, OutOfRoom):
        return str(growth.interruption)
    if growth.strategy.has_no_larger_basis and growth.stop == "blocked":
        return "there is no larger basis to go to, so only a looser --tol can be met"
    # A budget blocks a run where it rules out the whole system.
    suspects = [_BUDGET[growth.stop]] if growth.stop in _BUDGET else ["max_atoms", "cutoff", "memory"]
    for names in (suspects, BUDGETS):
        if flags := [flag_of(name) for name in names if name in options.given()]:
            return f"raise {' or '.join(flags)} to carry on"
    return (
        f"what would improve it needs more than the {CURRENT.route.assumed_gibibytes:g} GiB that a run plans with, "
        "so give --memory if you have more, or a looser --tol"
    )
