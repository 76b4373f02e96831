"""Compiling the kernels in another process, side by side with whatever this one does first.

Numba compiles one kernel at a time in a process. The other process leaves its kernels in the cache, starting with those
that are needed last, and this one compiles what it does not find there.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from numba.core import event

_children: list[subprocess.Popen[bytes]] = []


class _Notice(event.Listener):
    def __init__(self, say: Callable[[], None]) -> None:
        self.say: Callable[[], None] | None = say

    def on_start(self, _: object) -> None:
        say, self.say = self.say, None
        if say:
            say()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing_compilation(say: Callable[[], None]) -> Iterator[None]:
    """Call `say` once, when the first kernel is missing from the cache."""
    notice = _Notice(say)
    with event.install_listener("numba:compile", notice), event.install_listener(__name__, notice):
        yield


def _is_cold() -> bool:
    """Whether the largest kernel is missing from a cache that can be written."""
    from fermijump.trajectories.path.chain.sweep import sweeps

    folder = getattr(getattr(sweeps, "stats", None), "cache_path", None)
    return folder is not None and not any(Path(folder).glob(f"*{sweeps.__qualname__}*.nbi"))


@contextmanager
def compiling_aside(cores: int) -> Iterator[None]:
    """A process that cannot start, or that fails, only leaves its work to this one."""
    with ExitStack() as stack:
        if cores > 1 and not _children and sys.executable and not getattr(sys, "frozen", False) and _is_cold():
            with suppress(OSError), event.trigger_event(__name__):
                quiet, command = subprocess.DEVNULL, [sys.executable, "-P", "-m", __name__]
                child = stack.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet)
                )
                stack.callback(child.kill)
                stack.callback(_children.clear)
                _children.append(child)
        yield


def wait_for(module: str) -> None:
    """Before a kernel of this module is looked up in the cache. Only those of `path` are worth the wait."""
    if ".path." in module and _children and (pipe := _children.pop().stdout):
        pipe.readline()


def _compile() -> None:
    from fermijump.model.hamiltonian import Model
    from fermijump.trajectories.runs.run import run

    dimer = Model.from_lattice("chain", 2, U=4, particles=(1, 1))
    run(dimer, time=0.1, trajectories=2, workers=1)
    print(flush=True)
    exchange = Model.from_lattice("chain", 2, U=4, J=1, particles=(1, 1))
    for method in ("poisson", "drift"):
        run(exchange, method=method, time=0.1, trajectories=64, workers=1)


if __name__ == "__main__":
    _compile()
