"""A script, `guard.py SIGNAL COMMAND...`, that runs the command until its own standard input speaks or closes.

That input is a pipe from the owner, so the command ends however the owner does, even by SIGKILL.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys

_GRACE_SECONDS = 5


def main(stop_signal: str, *command: str) -> None:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)
    # A signal that reaches the guard too, as at the end of a batch job, must not orphan the command.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        while child.poll() is None and not select.select([sys.stdin], [], [], 0.1)[0]:
            pass
    finally:
        child.send_signal(int(stop_signal))
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE_SECONDS)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    sys.exit(child.wait())


if __name__ == "__main__":
    main(*sys.argv[1:])
