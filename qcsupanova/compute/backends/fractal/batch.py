"""One batch on the server, from its submission to its last record."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from qcsupanova.compute.backends import Failure, Outcomes, gist
from qcsupanova.compute.backends.fractal.connection import Connection
from qcsupanova.compute.backends.fractal.queue import UNFINISHED, Queue
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.backends.fractal.translation import outcome_of
from qcsupanova.compute.calculation import Calculation
from qcsupanova.errors import CalculationsPending

REQUEUES = 2

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.2, 30.0
_FIRST_INQUIRY, _BETWEEN_INQUIRIES, _BETWEEN_REMINDERS = 3.0, 60.0, 600.0
_LONG_RUNNING = timedelta(minutes=10)


class Batch:
    """`found_finished` gains the key of each calculation that needed no work from the server."""

    def __init__(self, connection: Connection, settings: ServerSettings, found_finished: set[str]) -> None:
        self._connection, self._wait, self._found_finished = connection, settings.wait, found_finished
        self._queue = Queue(connection, settings)
        self._pending: dict[int, Calculation] = {}
        self._requeues: Counter[Calculation] = Counter()
        self._told: dict[str, float] = {}
        self._next_word_on_running = 0.0

    def run(self, calculations: Sequence[Calculation]) -> Outcomes:
        self._pending = self._queue.submit(calculations)
        last_news, first_look = time.monotonic(), True
        next_inquiry = last_news + _FIRST_INQUIRY
        while self._pending:
            started = time.monotonic()
            unfinished = self._queue.having(list(self._pending), UNFINISHED)
            polling = time.monotonic() - started
            if ended := [each for each in self._pending if each not in unfinished]:
                yield from self._settle(ended, first_look)
                last_news = time.monotonic()
            first_look = False
            if not self._wait:
                if not ended:
                    raise self._still_pending()
            elif self._pending:
                if time.monotonic() > next_inquiry:
                    self._tell_obstacles()
                    self._tell_long_running()
                    next_inquiry = time.monotonic() + _BETWEEN_INQUIRIES
                # A tenth of the time without news, and seldom enough that a large batch does not load the server.
                pause = max(_SHORTEST_PAUSE, (time.monotonic() - last_news) / 10, 10 * polling)
                self._connection.pause(min(pause, _LONGEST_PAUSE))

    def _settle(self, ids: Sequence[int], first_look: bool) -> Outcomes:
        """Yield the records that are complete or beyond hope, and requeue the others."""
        setbacks = defaultdict(list)
        for record_id, record in self._queue.fetch(ids):
            status = "removed" if record is None else record.status.value
            calculation = self._pending[record_id]
            if status == "complete":
                if first_look and record_id not in self._queue.created:
                    self._found_finished.add(calculation.key)
                yield self._pending.pop(record_id), outcome_of(calculation, record, self._connection.address)
            elif status in UNFINISHED:
                continue
            elif self._is_hopeless(calculation, record):
                yield self._pending.pop(record_id), self._failure(record_id, record, status)
            else:
                self._requeues[calculation] += 1
                setbacks[status].append((record_id, record))
        for status, records in setbacks.items():
            self._requeue(status, dict(records))

    def _is_hopeless(self, calculation: Calculation, record: Any) -> bool:
        requeues = self._requeues[calculation]
        if record is not None and record.status == "error" and (requeues or not self._wait):
            # Earlier runs count too, or runs that do not wait would requeue it without end.
            requeues = max(requeues, len(record.compute_history) - 1)
        return requeues >= REQUEUES

    def _requeue(self, status: str, records: dict[int, Any]) -> None:
        first = next(iter(records))
        self._connection.note(
            f"Requeueing {len(records):,} record(s) with the status {status}, "
            f"such as record {first}, {self._pending[first]}."
        )
        if status == "removed":
            self._pending |= self._queue.submit([self._pending.pop(each) for each in records])
        elif status == "invalid":
            for record_id, record in records.items():
                calculation = self._pending.pop(record_id)
                self._pending[self._queue.replace(calculation, record)] = calculation
        else:
            self._queue.revive(list(records), status)

    def _failure(self, record_id: int, record: Any, status: str) -> Failure:
        where = f"record {record_id} on {self._connection.address}"
        if status != "error":
            return Failure(f"{where} is {status} again after {REQUEUES} requeues")
        details = (self._connection.call(lambda: record.error) or {}).get("error_message") or ""
        return Failure(f"{gist(details)} ({where}, tried {len(record.compute_history)} times)", details)

    def _obstacles(self, waiting: set[int]) -> list[str]:
        """The server is asked about the oldest and the newest waiting record of each program."""
        by_program = defaultdict(list)
        for record_id in sorted(waiting):
            by_program[self._pending[record_id].level.program].append(record_id)
        found = (self._queue.obstacle(each, name) for name, ids in by_program.items() for each in {ids[0], ids[-1]})
        return sorted(set(filter(None, found)))

    def _tell_obstacles(self) -> None:
        waiting, now = self._queue.having(list(self._pending), ["waiting"]), time.monotonic()
        for obstacle in self._obstacles(waiting):
            if obstacle not in self._told or now - self._told[obstacle] > _BETWEEN_REMINDERS:
                self._told[obstacle] = now
                self._connection.note(
                    f"{len(waiting):,} calculation(s) wait on {self._connection.address}: {obstacle}."
                )

    def _tell_long_running(self) -> None:
        if time.monotonic() < self._next_word_on_running:
            return
        now = datetime.now(UTC)
        slow = self._queue.having(list(self._pending), ["running"], modified_before=now - _LONG_RUNNING)
        if records := [each for _, each in self._queue.fetch(sorted(slow)) if each and each.status == "running"]:
            oldest = min(records, key=lambda each: each.modified_on)
            self._next_word_on_running = time.monotonic() + _BETWEEN_REMINDERS
            self._connection.note(
                f"{len(records):,} calculation(s) have been running for long on {self._connection.address}: record "
                f"{oldest.id}, {self._pending[oldest.id]}, for {(now - oldest.modified_on).total_seconds() / 60:.0f} "
                f"min on the manager {oldest.manager_name}. If it is stuck, cancel the record to have it requeued."
            )

    def _still_pending(self) -> CalculationsPending:
        waiting = self._queue.having(list(self._pending), ["waiting"])
        obstacles = "".join(f"; at present {each}" for each in self._obstacles(waiting))
        return CalculationsPending(
            f"{len(self._pending):,} calculation(s) are pending on {self._connection.address} ({len(waiting):,} "
            f"waiting, {len(self._pending) - len(waiting):,} running); run the same command later to carry on"
            f"{obstacles}",
            tuple(sorted(self._pending)),
        )
