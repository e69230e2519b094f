"""Progress and notices, on standard error, and the count of what a verb has taken."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from qcsupanova.printable import printable
from qcsupanova.units import USUAL_UNIT, in_unit

if TYPE_CHECKING:
    from rich.progress import Progress

    from qcsupanova.adaptive.growth import Iteration

_SECONDS_BETWEEN_LOG_LINES = 20.0
_LONGEST_SILENCE = 120.0  # seconds, while no calculation ends


class Reporter:
    """Draws a bar on a terminal or in a notebook while calculations run, and writes rare lines to a log."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet or sys.stderr is None
        self.unit: str | None = USUAL_UNIT  # of the estimates; None for those of a gradient
        self._told: set[str] = set()
        self.stage = "calculating"
        self._done = self._total = 0
        self._last_line = self._batch_started = time.monotonic()
        self._bar: Progress | None = None
        self._left = threading.Event()
        self.count_anew()

    def count_anew(self) -> None:
        self.computed, self.reused, self._started = 0, 0, time.monotonic()

    def effort(self) -> dict[str, Any]:
        """The fields of an answer that say what it took, over all the engines that have reported here."""
        return {"computed": self.computed, "reused": self.reused, "seconds": time.monotonic() - self._started}

    def __enter__(self) -> Self:
        self._left = threading.Event()
        if not self._quiet:
            threading.Thread(target=self._break_silences, args=[self._left], daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._left.set()
        if self._bar:
            self._bar.stop()
            self._bar = None

    def tell(self, notices: Iterable[str]) -> None:
        """Write each notice that has not been written yet."""
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                self.note(notice)

    def iteration(self, last: Iteration) -> None:
        self.stage = f"iteration {last.index + 1}"
        if last.estimate >= 1:  # that only says that entire bonds are still missing
            return
        size = f"{in_unit(last.estimate, self.unit):.3g}" if self.unit else f"{last.estimate:.1e}"
        self.stage += f", error estimate {size} {self.unit or 'hartree/bohr'}"

    def start(self, total: int) -> None:
        self._done, self._total, self._batch_started = 0, total, time.monotonic()
        if not self._quiet and self._bar is None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            self._bar = _open_bar()
        if self._bar:
            self._bar.reset(self._bar.task_ids[0], total=total, description=self.stage)

    def advance(self) -> None:
        self._done += 1
        if self._bar:
            self._bar.advance(self._bar.task_ids[0])
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
            self.line(self._count())

    def note(self, message: str) -> None:
        self.line(f"note: {message}")

    def line(self, line: str) -> None:
        self._last_line = time.monotonic()
        if not self._quiet:
            print(printable(line), file=sys.stderr, flush=True)

    def _count(self) -> str:
        return f"{self.stage}: {self._done} of {self._total} calculations done"

    def _break_silences(self, left: threading.Event) -> None:
        while not left.wait(_LONGEST_SILENCE / 10):
            now = time.monotonic()
            is_silent = now - max(self._last_line, self._batch_started) > _LONGEST_SILENCE
            if is_silent and self._done < self._total and not self._bar:
                self.line(f"{self._count()} after {(now - self._batch_started) / 60:.0f} min")


def _open_bar() -> Progress:
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True, force_jupyter=False, force_terminal=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=2,
    )
    bar.add_task("")
    bar.start()
    return bar
