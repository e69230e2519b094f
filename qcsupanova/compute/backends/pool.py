"""Worker processes that outlive a run and never outlive the driver.

They are fresh interpreters that never import the user's script, so it needs no `__main__` guard.
"""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from multiprocessing.connection import Pipe

import psutil

from qcsupanova.errors import CalculationError

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; from qcsupanova.compute.backends.worker import serve; "
    "serve(int(sys.argv[1]), sys.argv[2] == 'True')"
)
# Waits for its input to close, as it does however the driver ends. It is a process of its own because a
# worker inside a long C call can run no Python; it ends the worker's whole group, external programs too.
_WATCHDOG = 'trap "" HUP INT TERM; read -r line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# PySCF alternates between OpenMP and BLAS, and by default the idle pool spins on the cores of the busy one.
_BRIEF_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "16", "GOMP_SPINCOUNT": "3000"}

_lock = threading.Lock()
_idle: list[Worker] = []
_alive: set[Worker] = set()


class Worker:
    """The driver's end of one worker process."""

    def __init__(self, load_pyscf: bool) -> None:
        self.ready = False
        try:
            self._start(load_pyscf)
        except OSError as error:
            raise CalculationError(
                f"cannot start a worker ({error}); check the space in TMPDIR, or lower --workers"
            ) from error
        _alive.add(self)

    def can_take_job(self) -> bool:
        """Of a worker without a job: it has nothing to say, so anything to read means that it has died."""
        return self.ready and not self.connection.poll()

    def gibibytes(self, *, with_children: bool = False) -> float:
        """The memory that it holds now. Finding its children takes milliseconds."""
        held = 0
        with suppress(psutil.Error):  # it, or one of them, has just ended
            process = psutil.Process(self._process.pid)
            for each in [process, *(process.children(recursive=True) if with_children else ())]:
                held += each.memory_info().rss
        return held / 2**30

    def stop(self) -> str:
        """End the process, if it has not ended, and say how it did."""
        _alive.discard(self)
        self._watchdog.communicate()
        self._process.kill()  # in case somebody has killed the watchdog
        status = self._process.wait()
        self.connection.close()
        with self._log:
            self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
            last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        if status == -signal.SIGKILL:
            return "its worker was killed, perhaps for lack of memory"
        ending = f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}"
        return ": ".join([f"its worker {ending}", *last_words])

    def disown(self) -> None:
        """In a fork of the driver, close the pipes that would hide the driver's end from the watchdog."""
        self.connection.close()
        if self._watchdog.stdin is not None:
            self._watchdog.stdin.close()

    def _start(self, load_pyscf: bool) -> None:
        with ExitStack() as undo:
            self._log = undo.enter_context(tempfile.TemporaryFile())
            scratch = tempfile.mkdtemp(prefix="qcsupanova-", dir=scratch_folder())
            undo.callback(os.rmdir, scratch)
            self.connection, theirs = Pipe()
            undo.callback(self.connection.close)
            path = [os.path.abspath(entry) for entry in sys.path]
            one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _BOOTSTRAP, str(theirs.fileno()), str(load_pyscf), *path],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=self._log,
                    env={**_BRIEF_SPINNING, **os.environ, **one_thread, "PYSCF_TMPDIR": scratch},
                    pass_fds=[theirs.fileno()],
                    process_group=0,
                )
            undo.callback(self._process.kill)
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, "qcsupanova-watchdog", str(self._process.pid), scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            undo.pop_all()


def scratch_folder() -> str:
    return os.environ.get("PYSCF_TMPDIR") or tempfile.gettempdir()


def take_worker(load_pyscf: bool) -> Worker:
    """A worker left by an earlier run, or else a new one, which starts up in the background."""
    with _lock:
        while _idle:
            worker = _idle.pop()
            if worker.can_take_job() or not worker.ready:
                return worker
            worker.stop()
    return Worker(load_pyscf)


def return_worker(worker: Worker) -> None:
    """Keep a worker that has no job for the next run."""
    with _lock:
        _idle.append(worker)


def resting_gibibytes() -> float:
    """The memory of the workers that are kept for the next run."""
    with _lock:
        return sum(worker.gibibytes() for worker in _idle)


def stop_resting_workers() -> None:
    with _lock:
        while _idle:
            _idle.pop().stop()


def stop_all_workers() -> None:
    _idle.clear()
    for worker in list(_alive):
        with suppress(OSError):
            worker.stop()


def _forget_all() -> None:
    global _lock
    _lock = threading.Lock()
    for worker in _alive:
        worker.disown()
    _alive.clear()
    _idle.clear()


atexit.register(stop_all_workers)
os.register_at_fork(after_in_child=_forget_all)
