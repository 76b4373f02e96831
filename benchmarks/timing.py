"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import TypeVar

import fermijump

Result = TypeVar("Result")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least wall time of several calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def half_filled_chain(sites: int, *, fixed: bool = True) -> fermijump.Model:
    particles = (sites // 2, sites // 2) if fixed else None
    return fermijump.Model.from_lattice("chain", sites, U=4, mu=2, particles=particles)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
