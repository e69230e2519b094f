"""What the scripts share: places, units, the parser, and the timer of a process."""

from __future__ import annotations

import argparse
import itertools
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "fixtures"
KCAL_PER_MOL = 1 / 627.5094740631  # hartree
STOPPED_SHORT = 3  # qcsupanova's exit status if a limit came before the tolerance


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


@contextmanager
def scratch_cache(kept: str | Path | None = None) -> Iterator[Path]:
    """An empty cache that is removed afterwards, unless one to keep is named."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(kept or f"{folder}/cache.sqlite")


def accurate_from(steps: Sequence[Sequence[float]], reference: float, tolerance: float) -> float | None:
    """The time from which all steps are within the tolerance, if the last is. Each starts with its time and value."""
    accurate = list(itertools.takewhile(lambda step: abs(step[1] - reference) <= tolerance, reversed(steps)))
    return accurate[-1][0] if accurate else None


def timed(
    command: Sequence[object],
    limit: float = math.inf,
    *,
    given: str | None = None,
    may_stop_short: bool = False,
    **environment: str,
) -> tuple[float, str]:
    """The wall time and the standard output of a process, from its start to its end. It reads `given`."""
    started = time.perf_counter()
    finished = subprocess.run(
        list(map(str, command)),
        env=os.environ | environment,
        input=given,
        stdout=subprocess.PIPE,
        text=True,
        check=False,
        timeout=limit if limit < math.inf else None,
    )
    if not (may_stop_short and finished.returncode == STOPPED_SHORT):
        finished.check_returncode()
    return time.perf_counter() - started, finished.stdout
