"""A background program that cannot outlive this process, however that ends."""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_GRACE_SECONDS = 5
# Waits for its input to close, as it does even if we die by SIGKILL. It is a process of its own because a program
# inside a long C call can run no Python. It ends the program's entire group, and so what that has started too.
_WATCHDOG = f"""
trap "" HUP INT TERM
read -r line
if [ "$2" != KILL ] && kill -s "$2" "$1"; then
    for second in $(seq {_GRACE_SECONDS}); do kill -0 "$1" && sleep 1; done
fi
kill -s KILL -- "-$1"
rm -rf -- "$3"
"""

_running: set[Guarded] = set()


class Guarded:
    """Starts `command`, with Popen's `options`, in a group of its own, which Ctrl-C does not reach.

    Its errors go to `log`. At the end it is sent `stop_signal`, and the folder `scratch` is deleted.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        log: IO[bytes],
        *,
        scratch: str = "",
        stop_signal: signal.Signals = signal.SIGKILL,
        **options: Any,
    ) -> None:
        self._log, self._stop_signal = log, stop_signal
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log, process_group=0, **options)
        arguments = [str(self.process.pid), stop_signal.name.removeprefix("SIG"), scratch]
        try:
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, "qcsupanova-watchdog", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
        except BaseException:
            self.process.kill()
            raise
        _running.add(self)

    def stop(self) -> str:
        """End the program, if it has not ended, and return the last line of its log. A second call does nothing."""
        if self not in _running:
            return ""
        _running.remove(self)
        self.process.send_signal(self._stop_signal)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_GRACE_SECONDS)
        self._watchdog.communicate()
        self.process.wait()
        with self._log:
            self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 500))
            return self._log.read().decode(errors="replace").strip().rpartition("\n")[2]


@atexit.register
def _stop_all() -> None:
    for each in list(_running):
        with suppress(OSError):
            each.stop()


def _disown_all() -> None:
    """In a fork, close the pipes that would hide the end of this process from the watchdogs."""
    while _running:
        if pipe := _running.pop()._watchdog.stdin:
            pipe.close()


os.register_at_fork(after_in_child=_disown_all)
