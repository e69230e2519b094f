"""The timers that the benchmarks share."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qcsupanova
from workflows.common import scratch_cache, timed

PEERS = Path(__file__).with_name("peers")  # programs that run in a peer's own environment
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
BRIEF_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "16", "GOMP_SPINCOUNT": "3000"}  # our workers set these, so peers do too
RUN = (sys.executable, "-m", "qcsupanova", "run")
_CALL = "import json, sys; from {} import {} as work; print(json.dumps(work(**json.load(sys.stdin))))"


def timed_call(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    """The wall time of a call, and its answer."""
    started = time.perf_counter()
    answer = work(*arguments, **keywords)
    return time.perf_counter() - started, answer


def timed_in_new_process(
    work: Callable[..., Any], keywords: dict[str, Any], limit: float = math.inf, **environment: str
) -> tuple[float, Any]:
    """The wall time of a process that calls `work`, and its answer. Only a new process reads the thread settings.

    The keywords and the answer travel as JSON. Past `limit` seconds, subprocess.TimeoutExpired is raised.
    """
    module = sys.modules[work.__module__].__spec__.name  # its `__name__` may be __main__
    command = [sys.executable, "-c", _CALL.format(module, work.__name__)]
    seconds, output = timed(command, limit, given=json.dumps(keywords), **environment)
    return seconds, json.loads(output.splitlines()[-1])


def timed_run(
    structure: Path, method: str, basis: str, *options: object, cache: Path | None = None
) -> tuple[float, dict[str, Any]]:
    """The wall time of `qcsupanova run`, from an empty cache unless one is given, and its JSON."""
    with scratch_cache(cache) as path:
        command = [*RUN, structure, "--method", method, "--basis", basis, *options]
        seconds, output = timed([*command, "--json", "--quiet", "--cache", path], may_stop_short=True, **BRIEF_SPINNING)
    return seconds, json.loads(output)


def atoms_of(found: qcsupanova.Inspection) -> list[tuple[str, list[float]]]:
    """Each symbol and its position in bohr, as PySCF and JSON take them."""
    return list(zip(found.symbols, found.coordinates.tolist(), strict=True))
