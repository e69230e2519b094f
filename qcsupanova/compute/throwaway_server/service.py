"""A background program that cannot outlive this process."""

from __future__ import annotations

import contextlib
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from qcsupanova.errors import CalculationError

LOOPBACK = "127.0.0.1"
_START_SECONDS = 180


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


class Service:
    """Starts `command` in `folder`, where its output goes to NAME.log."""

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        folder: Path,
        environment: Mapping[str, str],
        *,
        stop_signal: int = signal.SIGTERM,
    ) -> None:
        self._name, self._log = name, folder / f"{name}.log"
        guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard.py")), str(int(stop_signal))]
        with self._log.open("ab") as log:
            # In a session of its own, Ctrl-C reaches only the owner, who stops the services in order.
            self._guard = subprocess.Popen(
                [*guard, *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                cwd=folder,
                env=environment,
                start_new_session=True,
            )

    def check(self) -> None:
        """Raise CalculationError if the program has ended."""
        if self._guard.poll() is not None:
            raise self._failure("stopped")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._failure(f"did not start in {_START_SECONDS} s")
            time.sleep(0.1)

    def finish(self) -> None:
        """Wait for a program that ends by itself, and raise CalculationError if it fails."""
        try:
            if self._guard.wait():
                raise self._failure("failed")
        finally:
            self.stop()

    def stop(self) -> None:
        pipe = self._guard.stdin
        if pipe is not None and not pipe.closed:
            with contextlib.suppress(BrokenPipeError), pipe:
                pipe.write(b"\n")  # closing is not enough if a fork of this process holds the pipe too
        self._guard.wait()

    def _failure(self, event: str) -> CalculationError:
        last_line = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        return CalculationError(
            f"The throwaway {self._name} {event}; its log ends with {last_line!r}. --folder keeps the whole log."
        )
