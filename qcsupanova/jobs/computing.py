"""Where a run computes: the engine that its options ask for, its cache and its dataset."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace

from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.cache.store import default_cache_path
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.command import interruptible
from qcsupanova.compute.engine import Engine, open_engine
from qcsupanova.compute.time_needed import no_answer_yet, wall_seconds
from qcsupanova.errors import CalculationsPending, OutOfRoom, OutOfTime, QCSupanovaError
from qcsupanova.jobs.job import Job
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import ComputingOptions
from qcsupanova.posets import Element
from qcsupanova.results.answer import Result
from qcsupanova.results.data import Term


def cache_path(where: ComputingOptions) -> str:
    return os.path.abspath(os.path.expanduser(where.cache or default_cache_path()))


class NeedsWork(Exception):
    """The cache alone does not answer a question, which has passed all checks."""


class SharedEngine:
    """One cache and one set of workers for many questions in turn.

    Until `may_compute` is set, a question ends in NeedsWork at its first calculation.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self.may_compute = engine, False
        self._lent: list[Engine] = []
        self._counted: set[str] = set()

    def begin_a_question(self) -> None:
        self._lent.clear()
        if self.may_compute:
            self._engine.get_ready()

    def lend(self, reporter: Reporter, checks: Callable[[], None]) -> Engine:
        def preflight() -> None:
            checks()
            if not self.may_compute:
                raise NeedsWork

        self._lent.append(self._engine.for_another_question(reporter, preflight))
        return self._lent[-1]

    def earlier_seconds(self) -> float:
        """What earlier runs spent on the last question. A calculation counts for the first question that uses it."""
        seconds = 0.0
        for engine in self._lent:
            seconds += sum(each for key, each in engine.recorded_seconds.items() if key not in self._counted)
            self._counted.update(engine.recorded_seconds)
        return seconds


_shared: ContextVar[SharedEngine | None] = ContextVar("shared_engine", default=None)


@contextmanager
def one_engine(where: ComputingOptions) -> Iterator[SharedEngine]:
    """Inside, `engine_for` opens none of its own."""
    with _open(where) as engine:
        token = _shared.set(shared := SharedEngine(engine))
        try:
            yield shared
        finally:
            _shared.reset(token)


def _open(
    where: ComputingOptions, reporter: Reporter | None = None, preflight: Callable[[], None] | None = None
) -> Engine:
    tag = where.tag and where.tag.strip().lower()  # as managers spell theirs
    server = ServerSettings(where.address, where.client, tag, where.priority, wait=not where.no_wait)
    resources = {name: getattr(where, name) for name in ("backend", "cache", "workers", "memory")}
    return open_engine(**resources, server=server, progress=reporter, preflight=preflight)


@contextmanager
def engine_for(
    jobs: Sequence[Job], notices: Iterable[str], reporter: Reporter, omitted: Sequence[Element] = ()
) -> Iterator[Engine]:
    """The engine that the options ask for. It checks the levels and the memory before its first calculation."""
    where, known = jobs[0].options.computing, list(notices)
    reporter.unit = None if jobs[0].options.energy.adapt_on == "gradient" else jobs[0].options.growth.unit

    def preflight() -> None:
        with interruptible():
            for job in jobs:
                job.check_levels()
        if where.backend == "local":
            for system, job in enumerate(jobs):
                spared = {index for each in omitted if each.system == system for index in each.fragments}
                _check_room(job.largest_fragment_at_the_target(spared), engine, where.memory)
        reporter.tell(known)  # after the checks, so that an error stands alone

    try:
        shared = _shared.get()
        opened = nullcontext(shared.lend(reporter, preflight)) if shared else _open(where, reporter, preflight)
        with reporter, opened as engine:
            try:
                yield engine
            finally:
                reporter.computed += engine.computed
                reporter.reused += engine.reused
    except OutOfTime as error:
        # A guess at what a first estimate needs at the target. Its pairs make up for the smaller fragments.
        guesses = (len(j.expansion.system.fragments) * wall_seconds(j.largest_fragment_at_the_target()) for j in jobs)
        if error.seconds is None or (later := sum(guesses)) <= error.seconds:
            raise
        raise no_answer_yet("on the way to the target level", error.seconds + later) from None
    except CalculationsPending as pending:
        if not where.dataset:
            raise
        message = f"{pending}; the dataset {where.dataset!r} is made on the last visit, when nothing is pending"
        raise CalculationsPending(message, pending.server_ids) from None


def _check_room(calculations: Sequence[Calculation], engine: Engine, memory: float | None) -> None:
    from qcsupanova.compute.backends.room import Room

    try:
        Room(memory).check(calculations)
    except OutOfRoom as refusal:
        try:
            engine.records(calculations, deadline=0.0)  # the cache may have them from a larger machine
        except OutOfTime:
            raise refusal from None


def in_dataset(results: list[Result], engine: Engine, dataset: str, notices: list[str]) -> list[Result]:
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
        if term.server or term.key not in found.ids:  # a sum of several records has no place
            return term
        return replace(term, server=found.server, server_id=found.ids[term.key])

    return [replace(result, terms=tuple(map(placed, result.terms))) for result in results]
