"""Compiling the kernels in another process, side by side with whatever this one does first.

Numba compiles one kernel at a time in a process. The other process leaves its kernels in the cache, starting with those
that are needed last, and this one compiles what it does not find there.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from fermijump.trajectories.compiler.hooks import hook

_children: list[tuple[str, subprocess.Popen[bytes]]] = []  # each with the package that waits for it
_notices: list[Callable[[], None]] = []


def _announce(*_: object) -> None:
    while _notices:
        _notices.pop()()


@contextmanager
def announcing_compilation(say: Callable[[], None]) -> Iterator[None]:
    """Call `say` once, when the first kernel is missing from the cache."""
    with ExitStack() as stack:
        _notices.append(say)
        stack.callback(_notices.clear)
        if events := hook("events"):
            listener = type("Notice", (events.Listener,), {"on_start": _announce, "on_end": _announce})
            stack.enter_context(events.install_listener("numba:compile", listener()))
        yield


def is_cold(kernel: Any) -> bool:
    """Whether it is missing from a cache that can be written."""
    folder = getattr(getattr(kernel, "stats", None), "cache_path", None) if hook("stats") else None
    return folder is not None and not any(Path(folder).glob(f"*{kernel.__qualname__}*.nbi"))


@contextmanager
def compiling_in(program: str, *, awaited: str) -> Iterator[None]:
    """Run the module `program` meanwhile. It prints a line once the kernels of the package `awaited` are cached.

    A process that cannot start, or that fails, only leaves its work to this one.
    """
    with ExitStack() as stack:
        if not _children and sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                quiet, command = subprocess.DEVNULL, [sys.executable, "-P", "-m", program]
                child = stack.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet)
                )
                stack.callback(child.kill)
                stack.callback(_children.clear)
                _children.append((awaited, child))
                _announce()
        yield


def wait_for(module: str) -> None:
    """Before a kernel of this module is looked up in the cache."""
    if _children and module.startswith(_children[0][0]) and (pipe := _children.pop()[1].stdout):
        pipe.readline()
