"""What `plan`, `run` and `merge` print."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fermijump.model.display import with_error

if TYPE_CHECKING:
    from fermijump.reports.study.planning import Plan
    from fermijump.trajectories.runs.result import RunResult


def plan_lines(result: Plan) -> Iterator[str]:
    goal = "ground-state energy" if result.beta is None else f"energy at β = {result.beta:g}"
    yield f"For the {goal} to ±{result.tolerance:g}, with {result.workers} worker(s):"
    width = max(11, *(len(own.unravelling or "") for own in result.methods))
    yield f"{'method':<8} {'unravelling':<{width}} {'time':>7} {'trajectories':>13} {'seconds':>9}  count is"
    for own in result.methods:
        time, count, seconds = ("-" if x is None else f"{x:.3g}" for x in (own.time, own.trajectories, own.seconds))
        basis = f"{own.basis}; {own.note}" if own.note else own.basis
        yield f"{own.method:<8} {own.unravelling or '-':<{width}} {time:>7} {count:>13} {seconds:>9}  {basis}"
    jumps = f" with {result.best_unravelling}" if result.best_unravelling else ""
    yield f"Fastest: {result.best}{jumps}." if result.best else "No method reaches this tolerance."


def run_lines(result: RunResult) -> Iterator[str]:
    yield f"method {result.method}: {result.method_reason}"
    if len(result.times) > 1:
        label, ratio = result._axis
        yield f"{label:>10}  energy"
        for time, value, error, reliable in zip(
            result.times, result.values.energy, result.errors.energy, result.reliable_at, strict=True
        ):
            yield f"{ratio * time:>10.4g}  {with_error(value, error)}{'' if reliable else '  (unreliable)'}"
    unit = "sweeps" if result.method == "path" else "trajectories"
    yield f"{result.trajectories:,} {unit} in {result.seconds:.1f} s, stopped by {result.stopped_by}"
    if result.sectors:
        ties = f", not told apart from {', '.join(map(str, result.sectors[1:]))}" if result.sectors[1:] else ""
        yield f"particles {result.sectors[0]}{ties}"
    (_, energy, verdict), *others = result._table()
    yield from (f"{label:<20}{text:>24}  {flag}" for label, text, flag in others)
    yield f"energy at {result._end}: {energy}  {verdict}"
