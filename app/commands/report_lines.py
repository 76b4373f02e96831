"""What `plan` and `report` print."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fermijump.reports.report import Report
    from fermijump.reports.study.planning import Plan

_QUIET_SECONDS = 5


def plan_lines(result: Plan) -> Iterator[str]:
    goal = "ground-state energy" if result.beta is None else f"energy at β = {result.beta:g}"
    yield f"For the {goal} to ±{result.tolerance:g}, with {result.workers} worker(s):"
    width = max(11, *(len(own.unravelling or "") for own in result.methods))
    yield f"{'method':<8} {'unravelling':<{width}} {'time':>7} {'trajectories':>13} {'seconds':>9}  count is"
    for own in result.methods:
        time, count, seconds = ("-" if x is None else f"{x:.3g}" for x in (own.time, own.trajectories, own.seconds))
        basis = f"{own.basis}; {own.note}" if own.note else own.basis
        yield f"{own.method:<8} {own.unravelling or '-':<{width}} {time:>7} {count:>13} {seconds:>9}  {basis}"
    counts = [own.trajectories for own in result.methods if own.method == result.best]
    is_tie = len(counts) > 1 and len(set(counts)) == 1
    jumps = f" with {result.best_unravelling}" if result.best_unravelling and not is_tie else ""
    yield f"Fastest: {result.best}{jumps}." if result.best else "No method reaches this tolerance."


def report_lines(result: Report) -> Iterator[str]:
    yield from result.findings
    yield f"Wrote {result.page}"


def progress_lines(clock: Callable[[], float] = time.monotonic) -> Callable[[str, float | None], None]:
    """For a log: a line at each stage, and one every few seconds of a stage that knows how far it is."""
    began = printed = clock()
    last = ""

    def show(text: str, fraction: float | None) -> None:
        nonlocal printed, last
        stage = "checking" if text.startswith("checking") else text
        if stage != last or clock() - printed >= _QUIET_SECONDS:
            printed, last = clock(), stage
            share = "" if fraction is None else f", {fraction:.0%}"
            print(f"{printed - began:4.0f} s  {text}{share}", file=sys.stderr, flush=True)

    return show
