"""Signs of life during a library call that can take minutes and reports nothing itself."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FIRST_SECONDS, _SECONDS_BETWEEN = 2.0, 15.0
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def telling(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def waiting(task: str) -> Iterator[None]:
    """Repeat `task` to whoever listens, for as long as the block runs."""
    listener, done, start = _listener.get(), threading.Event(), time.monotonic()

    def repeat() -> None:
        pause = _FIRST_SECONDS
        while listener and not done.wait(pause):
            listener(f"{task} ({time.monotonic() - start:.0f} s so far).")
            pause = _SECONDS_BETWEEN

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
