"""Stores records as they arrive, on a thread of its own, so that nobody waits for the disk or a lock."""

from __future__ import annotations

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

from qcsupanova.compute.cache.fixture import write_fixture
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, QCSupanovaError


class BackgroundWriter(AbstractContextManager["BackgroundWriter"]):
    """A context that has the cache to itself. On leaving it, all that was added is stored, or it raises."""

    def __init__(self, cache: RecordCache) -> None:
        self._cache = cache
        self._thread = ThreadPoolExecutor(1, "qcsupanova-cache")
        self._unstored: list[tuple[Calculation, Record]] = []
        self._error: Exception | None = None

    def add(self, calculation: Calculation, record: Record) -> None:
        """Queue a record. Raises if an earlier one could not be stored."""
        self._unstored.append((calculation, record))
        self._thread.submit(self._store)
        if self._error is not None:
            raise self._error

    def __exit__(self, *exception: object) -> None:
        self._thread.shutdown()
        if isinstance(self._error, QCSupanovaError):
            raise type(self._error)(f"{self._error}{self._rescue()}") from self._error
        if self._error is not None:
            raise self._error

    def _store(self) -> None:
        """All that has arrived so far, in one transaction."""
        if self._error is None and (arrived := self._unstored.copy()):
            try:
                self._cache.add(arrived)
                del self._unstored[: len(arrived)]
            except Exception as error:
                self._error = error

    def _rescue(self) -> str:
        """Try to keep, elsewhere, the finished calculations that the cache would not take."""
        try:
            path = Path(tempfile.mkdtemp(prefix="qcsupanova-")) / "unstored.jsonl"
            write_fixture(self._unstored, path)
        except (OSError, CalculationError):
            return f"; {len(self._unstored)} finished calculation(s) could not be kept"
        return f"; {len(self._unstored)} finished calculation(s) were exported to {path}"
