"""The backend that computes nothing: whatever reaches it is missing from the file being replayed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from qcsupanova.compute.backends import Outcomes
from qcsupanova.compute.calculation import Calculation
from qcsupanova.errors import CalculationError, RecordMissing


class ReplayBackend:
    def __init__(self, path: Path) -> None:
        self._path = path

    def prepare(self, calculations: Sequence[Calculation]) -> None:
        raise self._missing(calculations)

    def run(self, calculations: Sequence[Calculation], deadline: float | None, note: Callable[[str], None]) -> Outcomes:
        raise self._missing(calculations)

    def close(self) -> None:
        pass

    def _missing(self, calculations: Sequence[Calculation]) -> CalculationError:
        first, *others = calculations
        more = f", nor of {len(others)} more" if others else ""
        if "revision" in first.level.keywords:
            more += " (one from an earlier release may be wrong, and is not used)"
        return RecordMissing(
            f"{self._path} has no record of {first} (key {first.key}){more}; "
            "replay computes nothing, so run with --backend local"
        )
