"""Printing a result, and the progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from fermijump.model.errors import printable
from fermijump.reports.plain import to_json

if TYPE_CHECKING:
    from fermijump.trajectories.runs.execution import Progress

Result = TypeVar("Result")

_COMPILING = "Compiling the kernels. This happens once, if the cache is kept: see NUMBA_CACHE_DIR."


def show(result: Result, lines: Callable[[Result], Iterator[str]], as_json: bool) -> None:
    print(to_json(result) if as_json else "\n".join(map(printable, lines(result))), flush=True)
    for kind in ("note", "warning"):
        for text in getattr(result, f"{kind}s", ()):
            print(f"{kind}: {printable(text)}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Also says when kernels are being compiled, since that would look like a hang."""
    from fermijump.trajectories.compiler.precompile import announcing_compilation

    with announcing_compilation(lambda: print(_COMPILING, file=sys.stderr, flush=True)), _bar() as report:
        yield report


@contextmanager
def _bar() -> Iterator[Progress | None]:
    """On standard error, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def report(text: str, fraction: float | None) -> None:
            bar.tasks[0].total = None if fraction is None else 1.0
            bar.update(task, description=text, completed=min(fraction or 0.0, 0.999))

        yield report
