"""Compiling the kernels in other processes, side by side with whatever this one does first.

Numba compiles one kernel at a time in a process. The others leave theirs in its cache.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

_GROUPS = ("path", "independent")
_children: dict[str, subprocess.Popen[bytes]] = {}


class _Notice(event.Listener):
    def __init__(self, say: Callable[[], None]) -> None:
        self.say: Callable[[], None] | None = say

    def on_start(self, _: object) -> None:
        say, self.say = self.say, None
        if say:
            say()

    def on_end(self, _: object) -> None:
        pass


_notices: list[_Notice] = []


@contextmanager
def announcing_compilation(say: Callable[[], None]) -> Iterator[None]:
    """Call `say` once, when the first kernel is missing from the cache."""
    _notices.append(notice := _Notice(say))
    try:
        with event.install_listener("numba:compile", notice):
            yield
    finally:
        _notices.remove(notice)


def _cold_groups() -> list[str]:
    """Those whose main kernel is missing from a cache that can be written."""
    from fermijump.trajectories.independent.drift import _sample
    from fermijump.trajectories.path.sweep import sweeps

    cold = []
    for group, kernel in zip(_GROUPS, (sweeps, _sample), strict=True):
        folder = getattr(getattr(kernel, "stats", None), "cache_path", None)
        if folder and not any(Path(folder).glob(f"*{kernel.__qualname__}*.nbi")):
            cold.append(group)
    return cold


@contextmanager
def compiling_aside(cores: int) -> Iterator[None]:
    """A process that cannot start, or that fails, only leaves its work to this one."""
    if cores > 1 and not _children and sys.executable and not getattr(sys, "frozen", False):
        for group in _cold_groups():
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-P", "-m", __name__, group]
                _children[group] = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            for notice in _notices:
                notice.on_start(None)
    try:
        yield
    finally:
        while _children:
            _, child = _children.popitem()
            child.kill()
            child.wait()


def wait_for(module: str) -> None:
    """Before a kernel of this module is looked up in the cache."""
    if child := _children.get("path" if ".path." in module else "independent"):
        child.wait()


def _compile(group: str) -> None:
    import numpy as np

    from fermijump.model.hamiltonian import Model
    from fermijump.trajectories.path.chain import EMPTY_RECORD, Projection
    from fermijump.trajectories.path.starts import default_splitting
    from fermijump.trajectories.runs.run import run

    dimer = Model.from_lattice("chain", 2, U=4, particles=(1, 1))
    if group == "path":
        Projection(dimer, default_splitting(dimer, (1, 1)), 0.1).block(np.random.default_rng(0), EMPTY_RECORD, 1)
        return
    for method in ("poisson", "drift"):
        run(dimer.with_particles(None), method=method, time=0.1, trajectories=64, start="paired", workers=1)
    run(dimer, method="poisson", time=0.1, trajectories=64, workers=1)


if __name__ == "__main__":
    _compile(sys.argv[1])
