"""The backend that runs every calculation through QCEngine in worker processes on this machine."""

from __future__ import annotations

import os
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from multiprocessing.connection import wait

from qcsupanova.compute.backends import DeadlineReached, Failure, Outcomes
from qcsupanova.compute.backends.images import Images
from qcsupanova.compute.backends.pool import Worker, return_worker, take_worker
from qcsupanova.compute.backends.resources import usable_cores, usable_memory
from qcsupanova.compute.backends.schedule import ATTEMPTS, Job, Schedule
from qcsupanova.compute.backends.worker import Crash, Task, UserProgram
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, InputError

_LEAST_GIB_PER_WORKER = 0.5


class LocalBackend:
    """At most `workers` jobs at once, and never more than there are cores, in `memory` GiB together."""

    def __init__(self, workers: int | None = None, memory: float | None = None) -> None:
        self._cores = usable_cores()
        self._memory = memory or usable_memory()
        self._slots = min(self._cores, workers or max(1, int(self._memory / _LEAST_GIB_PER_WORKER)))
        self._workers: dict[Worker, Job | None] = {}
        self._last: dict[Worker, Job] = {}
        self._programs: dict[str, UserProgram | None] = {}
        self._failed_starts = 0
        self._images = Images()

    def prepare(self, calculations: Sequence[Calculation]) -> None:
        names = {calculation.level.program for calculation in calculations}
        self._programs = {name: _user_program(name) for name in names}
        self._hire(len(calculations))

    def run(self, calculations: Sequence[Calculation], deadline: float | None, note: Callable[[str], None]) -> Outcomes:
        originals, answered = self._images.sort_out(calculations)
        yield from answered
        with closing(self._run(originals, deadline, note)) as outcomes:
            for original, outcome in outcomes:
                yield from self._images.share(original, outcome)

    def _run(
        self, calculations: Sequence[Calculation], deadline: float | None, note: Callable[[str], None]
    ) -> Outcomes:
        self.prepare(calculations)
        schedule = Schedule(calculations, self._slots, self._cores, self._memory)
        self._failed_starts = 0
        try:
            self._feed(schedule)
            while schedule.unfinished:
                left = None if deadline is None else min(max(0.0, deadline - time.monotonic()), 3600.0)
                speaking = wait([worker.connection for worker in self._workers], left)
                ended = [
                    outcome
                    for worker in list(self._workers)
                    if worker.connection in speaking and (outcome := self._hear(worker, schedule, note))
                ]
                late = deadline is not None and time.monotonic() >= deadline
                try:
                    if not late:
                        self._feed(schedule)  # first, so that no worker waits while results are handled
                finally:
                    yield from ended
                if late and schedule.unfinished:
                    raise DeadlineReached(f"time ran out with {schedule.unfinished} calculation(s) to go")
        finally:
            for worker, job in list(self._workers.items()):
                if job is not None:
                    self._dismiss(worker)

    def close(self) -> None:
        while self._workers:
            worker, job = self._workers.popitem()
            if job is None:
                return_worker(worker)
            else:
                worker.stop()

    def _hire(self, jobs: int) -> None:
        while len(self._workers) < min(self._slots, jobs):
            self._workers[take_worker(PYSCF_PROGRAM in self._programs)] = None

    def _dismiss(self, worker: Worker) -> str:
        del self._workers[worker]
        self._last.pop(worker, None)
        return worker.stop()

    def _feed(self, schedule: Schedule) -> None:
        self._hire(schedule.unfinished)
        for worker, current in self._workers.items():
            if current is None and worker.can_take_job() and (job := schedule.next_job(self._last.get(worker))):
                self._workers[worker] = self._last[worker] = job
                calculation = job.calculation.replace(label="")  # a label need not pickle
                task = Task(calculation, job.threads, job.memory, self._programs[calculation.level.program])
                with suppress(OSError):  # a dead worker is noticed when we next listen
                    worker.connection.send(task)

    def _hear(
        self, worker: Worker, schedule: Schedule, note: Callable[[str], None]
    ) -> tuple[Calculation, Record | Failure] | None:
        """Take a worker's message, or notice its death. Returns an outcome that is final."""
        job = self._workers[worker]
        try:
            message = worker.connection.recv()
        except (EOFError, OSError):
            message = Crash(self._dismiss(worker))
        else:
            worker.ready = True
            self._workers[worker] = None
            if isinstance(message, Crash):
                self._dismiss(worker)
        if job is None:
            self._failed_starts = self._failed_starts + 1 if isinstance(message, Crash) else 0
            if self._failed_starts >= ATTEMPTS * self._slots:
                raise CalculationError(
                    f"no calculation can start: {message.cause}; check the installation and the free memory"
                )
            return None
        if isinstance(message, Crash):
            if schedule.retry(job):
                note(f"Retrying {job.calculation}: {message.cause}.")
                return None
            message = Failure(
                f"{message.cause} ({ATTEMPTS} attempts, the last alone with {self._memory:.3g} GiB; "
                "see --memory and --max-atoms)",
                message.details,
            )
        schedule.finish(job)
        return job.calculation, message


def _user_program(name: str) -> UserProgram | None:
    """The harness of this name, if it is one that a fresh worker would not have."""
    qcengine = sys.modules.get("qcengine")
    if name == PYSCF_PROGRAM or qcengine is None or name not in qcengine.list_all_programs():
        return None
    harness = qcengine.get_program(name, check=False)
    module = type(harness).__module__
    if module.startswith("qcengine."):
        return None
    if module != "__main__":
        with suppress(AttributeError, TypeError, pickle.PicklingError):
            return UserProgram(pickle.dumps(harness), [os.path.abspath(entry) for entry in sys.path])
    raise InputError(
        f"worker processes cannot load {type(harness).__name__}, the harness of --program {name}; "
        "define it at the top level of a module that they can import, not in the script or notebook"
    )
