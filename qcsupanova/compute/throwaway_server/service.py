"""One of the server's programs, in the background."""

from __future__ import annotations

import signal
import socket
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qcsupanova.compute.guarded import Guarded
from qcsupanova.errors import CalculationError

LOOPBACK = "127.0.0.1"
_START_SECONDS = 180


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


class Service(Guarded):
    """Starts `command` in `folder`, where its output goes to NAME.log."""

    def __init__(self, name: str, command: Sequence[str | Path], folder: Path, **options: Any) -> None:
        self._name = name
        log = (folder / f"{name}.log").open("a+b")
        super().__init__(command, log, **{"stdout": log, "cwd": folder, "stop_signal": signal.SIGTERM, **options})

    def check(self) -> None:
        """Raise CalculationError if the program has ended."""
        if self.process.poll() is not None:
            raise self._failure("stopped")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._failure(f"did not start in {_START_SECONDS} s")
            time.sleep(0.1)

    def _failure(self, event: str) -> CalculationError:
        return CalculationError(
            f"The throwaway {self._name} {event}; its log ends with {self.stop()!r}. --folder keeps the whole log."
        )
