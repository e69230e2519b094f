"""Run a large system from an empty cache, and report its time and memory.

python -m workflows.benchmarks.large STRUCTURE METHOD BASIS [further options of qcsupanova run]
"""

from __future__ import annotations

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

import qcsupanova
from workflows.benchmarks.timing import (
    RUN,
)
from workflows.common import parser_for


def resident_bytes(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total


def main() -> None:
    parser = parser_for(__doc__)
    for name in ("structure", "method", "basis"):
        parser.add_argument(name)
    parser.add_argument("--keep", type=Path, help="a new folder for the cache and the result")
    given, further = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(exist_ok=not given.keep)
        command = [*RUN, given.structure, "--method", given.method, "--basis", given.basis, *further]
        command += ["--cache", folder / "cache", "--save", folder / "result.json"]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdin=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(1)
        seconds = time.perf_counter() - started
        result = qcsupanova.Result.load(folder / "result.json")
    print(f"{seconds:.0f} s, {peak / 1e9:.1f} GB in all processes at the peak, estimate {result.error_estimate:.1e}")


if __name__ == "__main__":
    main()
