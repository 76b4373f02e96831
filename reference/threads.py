"""Compiled loops of the exact solver, shared out among plain threads.

Numba's own threads would be GNU OpenMP's, which do not survive a fork.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numba

from fermijump.model.blas import single_threaded_blas
from fermijump.model.cores import usable_cores

# Below so many operations, waking a thread costs more than it saves.
_WORTH_SHARING = 200_000
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """These kernels call none in another file, so Numba's cache cannot go stale."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**options)(function)


@cache
def _pool() -> tuple[ThreadPoolExecutor, int]:
    return ThreadPoolExecutor(cores := usable_cores()), cores


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """At most so many, if given. BLAS gets one, since its idle threads would compete with these."""
    token = _threads.set(count or _threads.get())
    try:
        with single_threaded_blas():
            yield
    finally:
        _threads.reset(token)


def shared_out(kernel: Callable[..., Any], count: int, operations: float, *arguments: Any) -> Any:
    """The sum of kernel(begin, end, *arguments) over pieces of range(count)."""
    pool, cores = _pool()
    pieces = int(max(1, min(cores, _threads.get() or cores, count, operations // _WORTH_SHARING)))
    ends = [count * piece // pieces for piece in range(pieces + 1)]
    others = [pool.submit(kernel, ends[n], ends[n + 1], *arguments) for n in range(1, pieces)]
    return kernel(0, ends[1], *arguments) + sum(other.result() for other in others)
