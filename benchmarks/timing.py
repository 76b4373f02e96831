"""What the benchmarks share."""

import subprocess
import sys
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


def in_fresh_process(code: str) -> tuple[float, list[str], float]:
    """Wall time, printed words and peak memory in GB (Linux) of a script, imports included."""
    peak = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    command = [sys.executable, "-c", code + peak]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True, check=True))
    *words, kilobytes = done.stdout.split()
    return seconds, words, int(kilobytes) / 1e6


def half_filled_chain(sites: int, *, fixed: bool = True) -> fermijump.Model:
    particles = (sites // 2, sites // 2) if fixed else None
    return fermijump.Model.from_lattice("chain", sites, U=4, mu=2, particles=particles)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
