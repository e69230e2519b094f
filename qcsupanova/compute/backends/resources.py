"""The cores and memory that this process may use, within a container's or a batch job's limits."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

SAFE_SHARE = 0.75  # programs overshoot what they are told, and others need some too

core_limit: ContextVar[int | None] = ContextVar("core_limit", default=None)
"""The cores that our caller has granted, such as those of a QCEngine task."""


def usable_cores(root: Path = Path("/")) -> int:
    """The affinity mask, cut to the cgroup's quota of CPU time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _cgroups("cpu", root):
        quota = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2:
            cores = min(cores, max(1, math.floor(quota[0] / quota[1] + 0.5)))
    return min(cores, core_limit.get() or cores)


def usable_memory(root: Path = Path("/")) -> float:
    """A safe share, in GiB, of the memory that is available and within the cgroup's limit."""
    import psutil

    return SAFE_SHARE * min(psutil.virtual_memory().available / 2**30, machine_memory(root))


def machine_memory(root: Path = Path("/")) -> float:
    """All the GiB that there are within the cgroup's limit, in use or not."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _cgroups("memory", root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limits) / 2**30


def _cgroups(controller: str, root: Path) -> Iterator[Path]:
    """This process's cgroups, of either version, and all above them, since each one's limit binds."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            yield from (mount / each for each in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a file; none where it is absent or says "max" or -1, which mean no limit."""
    words = _text(path).split()
    return [int(word) for word in words] if all(word.isdigit() for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
