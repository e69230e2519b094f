"""Progress and notices, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from qcsupanova.printable import printable
from qcsupanova.units import USUAL_UNIT, in_unit

if TYPE_CHECKING:
    from rich.progress import Progress

    from qcsupanova.adaptive import Iteration

_SECONDS_BETWEEN_LOG_LINES = 20.0


class Reporter:
    """Draws a bar on a terminal or in a notebook while calculations run, and writes rare lines to a log."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet or sys.stderr is None
        self.unit: str | None = USUAL_UNIT  # of the estimates; None for those of a gradient
        self._told: set[str] = set()
        self._stage = "calculating"
        self._done = self._total = 0
        self._last_line = time.monotonic()
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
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
        self._stage = f"iteration {last.index + 1}"
        if last.estimate < 1:  # a larger one only says that whole bonds are still missing
            size = (
                f"{in_unit(last.estimate, self.unit):.3g} {self.unit}"
                if self.unit
                else f"{last.estimate:.1e} hartree/bohr"
            )
            self._stage += f", error estimate {size}"

    def begin(self, stage: str) -> None:
        self._stage = stage

    def start(self, total: int) -> None:
        self._done, self._total = 0, total
        if not self._quiet and self._bar is None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            self._bar = _open_bar()
        if self._bar:
            self._bar.reset(self._bar.task_ids[0], total=total, description=self._stage)

    def advance(self) -> None:
        self._done += 1
        if self._bar:
            self._bar.advance(self._bar.task_ids[0])
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
            self.line(f"{self._stage}: {self._done} of {self._total} calculations done")

    def note(self, message: str) -> None:
        self.line(f"note: {message}")

    def line(self, line: str) -> None:
        self._last_line = time.monotonic()
        if not self._quiet:
            print(printable(line), file=sys.stderr, flush=True)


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
