"""The command that is running: when it began, and by when it must end. All its engines and growths share that clock."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

# A command ends within a tenth past its limit, or 5 s. The rest goes to stopping workers and writing the answer.
_SHARE_OF_OVERTIME = 0.6


class Deadline(NamedTuple):
    """Values of `time.monotonic`. Work that only improves an answer stops at `due`, and all other at `cut_off`."""

    due: float
    cut_off: float


_typed_at: ContextVar[float | None] = ContextVar("typed_at", default=None)
_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def command_line() -> Iterator[None]:
    """The process is ours alone, so the time and the memory that it takes to load our modules count too."""
    token = _typed_at.set(time.monotonic())
    try:
        yield
    finally:
        _typed_at.reset(token)


def is_command_line() -> bool:
    return _typed_at.get() is not None


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Give all that is done inside one deadline. A command that another has called keeps the caller's."""
    if seconds is None or _deadline.get():
        yield
        return
    due = (_typed_at.get() or time.monotonic()) + seconds
    token = _deadline.set(Deadline(due, due + _SHARE_OF_OVERTIME * max(5.0, seconds / 10)))
    try:
        yield
    finally:
        _deadline.reset(token)


def command_deadline() -> Deadline | None:
    return _deadline.get()


def time_is_up() -> bool:
    """Whether the command should make do with the answer that it has."""
    deadline = _deadline.get()
    return deadline is not None and time.monotonic() >= deadline.due


def no_later_than_the_cut_off(moment: float | None) -> float | None:
    deadline = _deadline.get()
    if deadline is None:
        return moment
    return deadline.cut_off if moment is None else min(moment, deadline.cut_off)
