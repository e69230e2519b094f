"""Stores records as they arrive, on a thread of its own, so that nobody waits for the disk or a lock."""

from __future__ import annotations

import tempfile
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from qcsupanova.compute.cache.fixture import write_fixture
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, QCSupanovaError


class BackgroundWriter:
    """A context that has the cache to itself. On leaving it, all that was added is stored, or it raises."""

    def __init__(self, cache: RecordCache) -> None:
        self._cache = cache
        self._queue: SimpleQueue[tuple[Calculation, Record] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._store, name="qcsupanova-cache")
        self._unstored: list[tuple[Calculation, Record]] = []
        self._error: Exception | None = None

    def add(self, calculation: Calculation, record: Record) -> None:
        """Queue a record. Raises if an earlier one could not be stored."""
        self._queue.put((calculation, record))
        if self._error is not None:
            raise self._error

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._queue.put(None)
        self._thread.join()
        if isinstance(self._error, QCSupanovaError):
            raise type(self._error)(f"{self._error}{self._rescue()}") from self._error
        if self._error is not None:
            raise self._error

    def _store(self) -> None:
        while True:
            arrived = [self._queue.get()]
            while not self._queue.empty():
                arrived.append(self._queue.get())
            self._unstored += filter(None, arrived)
            if self._unstored and self._error is None:
                try:
                    self._cache.add(self._unstored)
                    self._unstored = []
                except Exception as error:
                    self._error = error
            if arrived[-1] is None:
                return

    def _rescue(self) -> str:
        """Try to keep, elsewhere, the finished calculations that the cache would not take."""
        try:
            path = Path(tempfile.mkdtemp(prefix="qcsupanova-")) / "unstored.jsonl"
            write_fixture(self._unstored, path)
        except (OSError, CalculationError):
            return f"; {len(self._unstored)} finished calculation(s) could not be kept"
        return f"; {len(self._unstored)} finished calculation(s) were exported to {path}"
