"""Worker processes that outlive a run and never outlive the driver.

They are fresh interpreters that never import the user's script, so it needs no `__main__` guard.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from multiprocessing.connection import Pipe

import psutil

from qcsupanova.compute.guarded import Guarded
from qcsupanova.errors import CalculationError

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; from qcsupanova.compute.backends.worker import serve; "
    "serve(int(sys.argv[1]), sys.argv[2] == 'True')"
)
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# PySCF alternates between OpenMP and BLAS, and by default the idle pool spins on the cores of the busy one.
_BRIEF_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "16", "GOMP_SPINCOUNT": "3000"}

resting: list[Worker] = []
"""The workers that earlier runs have left for the next."""
os.register_at_fork(after_in_child=resting.clear)


class Worker(Guarded):
    """The driver's end of one worker process, which starts up in the background."""

    def __init__(self, load_pyscf: bool) -> None:
        self.ready = False
        try:
            self.connection, theirs = Pipe()
            with theirs, ExitStack() as undo:
                scratch = tempfile.mkdtemp(prefix="qcsupanova-", dir=scratch_folder())
                undo.callback(os.rmdir, scratch)
                path = [os.path.abspath(entry) for entry in sys.path]
                one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
                super().__init__(
                    [sys.executable, "-c", _BOOTSTRAP, str(theirs.fileno()), str(load_pyscf), *path],
                    undo.enter_context(tempfile.TemporaryFile()),
                    scratch=scratch,
                    stdout=subprocess.DEVNULL,
                    env={**_BRIEF_SPINNING, **os.environ, **one_thread, "PYSCF_TMPDIR": scratch},
                    pass_fds=[theirs.fileno()],
                )
                undo.pop_all()
        except OSError as error:
            raise CalculationError(
                f"cannot start a worker ({error}); check the space in TMPDIR, or lower --workers"
            ) from error

    def can_take_job(self) -> bool:
        """Of a worker without a job: it has nothing to say, so anything to read means that it has died."""
        return self.ready and not self.connection.poll()

    def gibibytes(self, *, with_children: bool = False) -> float:
        """The memory that it holds now. Finding its children takes milliseconds."""
        held = 0
        with suppress(psutil.Error):  # it, or one of them, has just ended
            process = psutil.Process(self.process.pid)
            for each in [process, *(process.children(recursive=True) if with_children else ())]:
                held += each.memory_info().rss
        return held / 2**30

    def stop(self) -> str:
        """End the process, if it has not ended, and say how it did."""
        last_words, status = super().stop(), self.process.returncode
        self.connection.close()
        if status == -signal.SIGKILL:
            return "its worker was killed, perhaps for lack of memory"
        ending = f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}"
        return f"its worker {ending}: {last_words}" if last_words else f"its worker {ending}"


def scratch_folder() -> str:
    return os.environ.get("PYSCF_TMPDIR") or tempfile.gettempdir()


def take_resting_workers() -> Iterator[Worker]:
    """Those that are still alive, the last to come first."""
    with suppress(IndexError):  # and no test beforehand, since another thread may take the last
        while worker := resting.pop():
            if worker.can_take_job() or not worker.ready:
                yield worker
            else:
                worker.stop()
