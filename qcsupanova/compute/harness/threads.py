"""Work in threads that each call a BLAS of one thread. Threads within many small products stall on a busy machine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyscf import lib
from threadpoolctl import ThreadpoolController


@cache
def thread_pools() -> Any:
    """Finding the pools takes milliseconds, so it is done once, after all three have been loaded."""
    import pyscf.scf  # noqa: F401
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def side_by_side(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` over that many threads."""
    if threads == 1:
        yield map
        return
    with (
        thread_pools().limit(limits=1, user_api="blas"),
        ThreadPoolExecutor(threads, initializer=lib.num_threads, initargs=(1,)) as pool,
    ):
        yield pool.map
