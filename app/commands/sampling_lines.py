"""What `run` and `merge` print."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fermijump.model.display import with_error

if TYPE_CHECKING:
    from fermijump.trajectories.runs.result import RunResult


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
