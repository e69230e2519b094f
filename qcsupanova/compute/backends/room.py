"""The memory and scratch space of a run on this machine, and the refusal of what cannot fit in them."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterable

import psutil

from qcsupanova.compute.backends.pool import scratch_folder
from qcsupanova.compute.backends.resources import SAFE_SHARE, machine_memory, usable_memory
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.command import is_command_line
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.errors import OutOfRoom

LIBRARIES = 0.16
"""The GiB that a process of ours takes before it computes."""
LEAST_WORKER = LIBRARIES + 0.03

_GIB = 2**30
_UTMOST_SHARE = 0.95  # of the free memory
_LEEWAY = 0.01  # GiB, for what is taken between two looks at the memory
_FORECAST_MARGIN = 1.3


class Room:
    """`limit` is what this process and its workers plan with, in GiB, and `ceiling` what they may not pass.

    The two differ where no `memory` was given. What a Python program held before it called us is not counted.
    """

    def __init__(self, memory: float | None) -> None:
        self._is_given = memory is not None and memory <= machine_memory()
        self.limit = min(memory, machine_memory()) if memory else usable_memory()
        self.ceiling = self.limit - _LEEWAY if memory else self.limit * _UTMOST_SHARE / SAFE_SHARE
        self._process = psutil.Process()
        self._callers = 0.0 if is_command_line() else max(0.0, self._process.memory_info().rss / _GIB - LIBRARIES)

    def of_this_process(self) -> float:
        return self._process.memory_info().rss / _GIB - self._callers

    def for_workers(self) -> float:
        own = max(self.of_this_process(), LIBRARIES) + _LEEWAY  # it may not have loaded them yet
        if self.limit < own + LEAST_WORKER:
            raise OutOfRoom(
                f"Python and its libraries alone need {_rounded_up(own + LEAST_WORKER)} GiB, for this process and one "
                f"worker, but {self._what_there_is()}; {self._more_memory(own + LEAST_WORKER)}"
            )
        return self.limit - own

    def worker_for(self, calculation: Calculation, for_workers: float) -> float:
        """The GiB below which a worker should not be given this calculation."""
        if calculation.level.program != PYSCF_PROGRAM:
            return LEAST_WORKER
        return LEAST_WORKER + _FORECAST_MARGIN * _footprint(calculation, for_workers)[0]

    def check(self, calculations: Iterable[Calculation]) -> None:
        """Raise OutOfRoom, for the largest, if some would not fit even alone."""
        for_workers = self.for_workers()
        needs = {each: _footprint(each, for_workers) for each in calculations if each.level.program == PYSCF_PROGRAM}
        if not needs:
            return
        largest = max(needs, key=lambda each: needs[each][0])
        memory, scratch = needs[largest]
        if LIBRARIES + memory > for_workers:
            total = self.limit - for_workers + LIBRARIES + memory
            on_disk = f" and {_rounded_up(scratch)} GiB of scratch space" if scratch >= 1 else ""
            advised = self.limit - for_workers + self.worker_for(largest, for_workers)
            raise OutOfRoom(
                f"{largest} needs at least {_rounded_up(total)} GiB of memory{on_disk}, but {self._what_there_is()}; "
                f"{self._more_memory(advised)}, or {_cheaper(largest)}"
            )
        largest, folder = max(needs, key=lambda each: needs[each][1]), scratch_folder()
        if (scratch := needs[largest][1]) and scratch > (free := shutil.disk_usage(folder).free / _GIB):
            raise OutOfRoom(
                f"{largest} needs at least {_rounded_up(scratch)} GiB of scratch space when it has {self.limit:.3g} "
                f"GiB of memory, but {folder} has {free:.3g} GiB free; set PYSCF_TMPDIR to a larger disk, or "
                f"{_cheaper(largest)}"
            )

    def exhausted_by(self, calculation: Calculation) -> OutOfRoom:
        """The error for one that has run out of memory though it was alone."""
        return OutOfRoom(
            f"{calculation} ran out of memory even alone, as {self._what_there_is()}; "
            f"{self._more_memory(2 * self.limit)}, or {_cheaper(calculation)}"
        )

    def _what_there_is(self) -> str:
        if self._is_given:
            return f"--memory is {self.limit:g}"
        return f"a run may take {self.limit:.3g} GiB on this machine"

    def _more_memory(self, gibibytes: float) -> str:
        if gibibytes > machine_memory():
            return "use a machine with more memory"
        return f"give --memory {_rounded_up(gibibytes)} or more" + ("" if self._is_given else " once that is free")


def _footprint(calculation: Calculation, for_workers: float) -> tuple[float, float]:
    from qcsupanova.compute.harness.footprint import footprint

    return footprint(calculation, round(for_workers - LIBRARIES, 2))


def _cheaper(calculation: Calculation) -> str:
    if calculation.level.keywords.get("density_fit") or calculation.driver != "energy":
        return "take a lower --method or a smaller --basis"
    return "try --density-fit, a lower --method or a smaller --basis"


def _rounded_up(gibibytes: float) -> str:
    """To two digits.

    >>> _rounded_up(0.361), _rounded_up(167.2)
    ('0.37', '170')
    """
    step = 10.0 ** (math.floor(math.log10(gibibytes)) - 1)
    return f"{math.ceil(gibibytes / step) * step:g}"
