"""From calculations to records: out of the cache where it has them, and through a backend where not."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Protocol

from qcsupanova.compute.backends import Backend, Failure
from qcsupanova.compute.backends.fractal.backend import Collected, FractalBackend
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.cache.fixture import open_records
from qcsupanova.compute.cache.passing_down import highest
from qcsupanova.compute.cache.store import RecordCache, default_cache_path
from qcsupanova.compute.cache.writer import BackgroundWriter
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.command import command_deadline
from qcsupanova.compute.doubtful import is_doubtful
from qcsupanova.compute.level import Level, revised
from qcsupanova.compute.record import UNSTABLE_SCF, Record
from qcsupanova.compute.reliability import instability_notices
from qcsupanova.compute.sampled import stand_ins
from qcsupanova.compute.time_needed import out_of_time
from qcsupanova.errors import CalculationError, CalculationsPending, InputError, OutOfTime, RecordMissing


class Progress(Protocol):
    """Hears of each batch of new work, on the caller's thread."""

    def start(self, total: int) -> None:
        """A batch of `total` calculations begins."""

    def advance(self) -> None:
        """One calculation has ended, well or not."""

    def note(self, message: str) -> None:
        """Something has happened that the user should know of, such as a retry."""


class _Silent:
    def start(self, total: int) -> None: ...
    def advance(self) -> None: ...
    def note(self, message: str) -> None: ...


def open_engine(
    *,
    backend: str = "local",
    cache: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    memory: float | None = None,
    server: ServerSettings | None = None,
    progress: Progress | None = None,
    preflight: Callable[[], object] | None = None,
) -> Engine:
    """Open a cache and a backend, for use in a `with` statement. No worker starts until one is needed.

    `memory` is in GiB, for this process and all workers together. `preflight` is called before the first computation,
    while the workers start up, and so never in a run that the cache answers in full.
    """
    if memory == 0:
        raise InputError("cannot run in 0 GiB; give --memory a positive number")
    path = default_cache_path() if cache is None else Path(cache).expanduser()
    if backend == "replay":
        return Engine(open_records(path), None, progress)
    if backend == "fractal":
        source: Backend = FractalBackend(server or ServerSettings())
    else:
        from qcsupanova.compute.backends.local import LocalBackend

        source = LocalBackend(workers, memory)
    return Engine(RecordCache(path), source, progress, preflight)


class Engine(AbstractContextManager["Engine"]):
    """Answers calculations, each always with the same record. Made by `open_engine`.

    Without a backend, or while `only_held` is set, a calculation that the cache lacks raises RecordMissing.
    `reused` counts the distinct requests that it has answered with records that it did not compute.
    """

    only_held = False

    def __init__(
        self,
        cache: RecordCache,
        backend: Backend | None,
        progress: Progress | None = None,
        preflight: Callable[[], object] | None = None,
    ) -> None:
        self._cache = cache
        self._backend = backend
        self._progress = _Silent() if progress is None else progress
        self._preflight = preflight
        self._cleared_to_compute = False
        self._answers: dict[str, Record] = {}
        self._asked_again: dict[str, Calculation] = {}
        self._computed: set[str] = set()
        self.reused = 0
        self._labels: dict[str, object] = {}
        self._unstable: set[str] = set()
        self._found_finished = backend.found_finished if isinstance(backend, FractalBackend) else set()

    @property
    def computed(self) -> int:
        """How many calculations this engine has run to a result."""
        return len(self._computed)

    @property
    def notices(self) -> list[str]:
        """What the user should know of the answers so far, whether computed or reused."""
        return instability_notices(self._unstable)

    @property
    def recorded_seconds(self) -> dict[str, float]:
        """By key, what the calculations behind its answers took in earlier runs. Those that it ran itself have 0."""
        return {each.key: each.seconds for each in self._answers.values()} | dict.fromkeys(self._computed, 0.0)

    def for_another_question(self, progress: Progress, preflight: Callable[[], object]) -> Engine:
        """One with the same cache and workers, and counts and notices of its own. Only this one is to be closed."""
        return Engine(self._cache, self._backend, progress, preflight)

    def get_ready(self) -> None:
        """Wait for workers that are starting, so that the next question's clock need not run meanwhile."""
        if self._backend is not None:
            self._backend.get_ready()

    def records(self, calculations: Iterable[Calculation], deadline: float | None = None) -> list[Record]:
        """The record of each calculation, in order.

        If some fail, the others are finished and stored before one CalculationError is raised. If there is
        work left when `time.monotonic()` passes `deadline`, it is stopped and OutOfTime is raised.
        """
        asked, started = list(calculations), time.monotonic()
        if command := command_deadline():
            deadline = command.cut_off if deadline is None else min(deadline, command.cut_off)
        failures: dict[Calculation, Failure] = {}
        missing = self._unanswered(list(dict.fromkeys(asked)))
        try:
            # A second round runs the lower levels of a calculation that failed to pass them down.
            while missing:
                batch = highest([*dict.fromkeys(map(self._as_sent, missing))])
                self._compute(batch, deadline, failures)
                missing = self._unanswered([each for each in missing if self._as_sent(each) not in failures])
                if not set(batch).isdisjoint(map(self._as_sent, missing)):
                    raise CalculationError("the backend ended without some of its results; run again")
        except CalculationsPending:
            if not failures:
                raise
        except OutOfTime:
            if not failures:
                self._unanswered(missing)  # to learn of those that finished in time
                raise out_of_time(asked, self._answers, time.monotonic() - started) from None
        if failures:
            sent = dict.fromkeys(map(self._as_sent, asked))
            raise self._report([(each, failures[each]) for each in sent if each in failures])
        self._labels.update((self._answers[each.key].key, each.label) for each in asked)
        self._unstable.update(each.formula for each in asked if UNSTABLE_SCF in self._answers[each.key].energies)
        return [self._answers[calculation.key] for calculation in asked]

    def holds(self, calculations: Sequence[Calculation]) -> bool:
        return not self._unanswered(calculations)

    @contextmanager
    def computing_nothing(self) -> Iterator[None]:
        before, self.only_held = self.only_held, True
        try:
            yield
        finally:
            self.only_held = before

    def collect(self, dataset: str) -> Collected:
        """Gather the records behind all answers so far in a dataset on the server, and say what it holds."""
        if not isinstance(self._backend, FractalBackend):
            raise InputError("--dataset needs a server; give --address")
        stored = [each.replace(label=self._labels[each.key]) for each, _ in self._cache.entries(self._labels)]
        return self._backend.collect(dataset, stored, self._progress.note)

    def __exit__(self, *exception: object) -> None:
        with self._cache:
            if self._backend is not None:
                self._backend.close()

    def _unanswered(self, calculations: Sequence[Calculation]) -> list[Calculation]:
        """Look them up. One whose stored record may be wrong is asked again, with the revision in its key."""
        new = [each for each in calculations if each.key not in self._answers]
        found = self._cache.look_up([each.key for each in new])
        for each in new:
            if each.key in found and is_doubtful(each, found[each.key]):
                del found[each.key]
                self._asked_again[each.key] = each.replace(level=revised(each.level))
        # An export may hold the revised record alone.
        other_keys = {
            each: [each.key_at(level) for level in _other_levels(each.level)] for each in new if each.key not in found
        }
        others = self._cache.look_up([key for keys in other_keys.values() for key in keys])
        for each, keys in other_keys.items():
            if sound := [others[key] for key in keys if key in others and not is_doubtful(each, others[key])]:
                found[each.key] = sound[0]
        self.reused += sum(record.key not in self._computed for record in found.values())
        self._answers.update(found)
        return [each for each in new if each.key not in found]

    def _as_sent(self, calculation: Calculation) -> Calculation:
        return self._asked_again.get(calculation.key, calculation)

    def _compute(
        self, batch: Sequence[Calculation], deadline: float | None, failures: dict[Calculation, Failure]
    ) -> None:
        if deadline is not None and time.monotonic() >= deadline:
            raise OutOfTime(f"time ran out with {len(batch)} calculation(s) to go")
        if self.only_held or self._backend is None:
            raise self._missing(*batch)
        self._backend.prepare(batch)
        if not self._cleared_to_compute:
            self._cache.check_writable()
            if self._preflight is not None:
                self._preflight()
            self._cleared_to_compute = True
        self._progress.start(len(batch))
        with (
            BackgroundWriter(self._cache) as writer,
            closing(self._backend.run(batch, deadline, self._progress.note)) as outcomes,
        ):
            for calculation, outcome in outcomes:
                if isinstance(outcome, Failure):
                    failures[calculation] = outcome
                else:
                    writer.add(calculation, outcome)
                    if calculation.key not in self._found_finished:
                        self._computed.add(calculation.key)
                self._progress.advance()

    def _missing(self, first: Calculation, *others: Calculation) -> RecordMissing:
        more = f", nor of {len(others)} more" if others else ""
        if "revision" in first.level.keywords:
            more += " (one from an earlier release may be wrong, and is not used)"
        return RecordMissing(
            f"{self._cache.path} has no record of {first} (key {first.key}){more}; "
            "replay computes nothing, so run with --backend local"
        )

    def _report(self, failures: Sequence[tuple[Calculation, Failure]]) -> CalculationError:
        folder = Path(f"{self._cache.path}.failed")
        first, failure = failures[0]
        try:
            folder.mkdir(exist_ok=True)
            for each in failures:
                _save_failure(folder, *each)
            saved = f"its input is in {folder / first.key}.json"
        except OSError as error:
            saved = f"its input could not be saved in {folder} ({error.strerror})"
        others = f", beside those of {len(failures) - 1} more that failed" if len(failures) > 1 else ""
        return CalculationError(
            f"{first} failed: {failure.cause}; {saved}{others}, and all that finished is in the cache"
        )


def _other_levels(level: Level) -> Iterator[Level]:
    """Those whose records serve as well."""
    yield revised(level)
    for each in stand_ins(level):
        yield from (each, revised(each))


def _save_failure(folder: Path, calculation: Calculation, failure: Failure) -> None:
    document = calculation.to_atomic_input().model_dump_json(indent=1)
    (folder / f"{calculation.key}.json").write_text(document, encoding="utf-8")
    (folder / f"{calculation.key}.log").write_text(
        f"{calculation}\n{failure.cause}\n{failure.details}\n", encoding="utf-8"
    )
