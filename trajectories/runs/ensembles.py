"""The independent trajectories of a task."""

import math

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.unravelling.choice import unravel
from fermijump.trajectories.independent.tally import BATCH, Ensemble
from fermijump.trajectories.runs.task import Task

# Λ·dt by default. Steps without a jump cost nothing, so it can be small.
_DEFAULT_STEP = 1e-5


def ensemble_of(task: Task, times: Array) -> Ensemble:
    """For `paper`, the times are moved to the nearest multiples of the time step."""
    dt = task.dt if times[-1] else None  # β = 0 takes no step
    if task.method == "paper" and times[-1]:
        rate = unravel(task.model, task.recipe).total_rate
        if dt is None:
            dt = times[-1] / len(times) / max(1, math.ceil(times[-1] / len(times) * rate / _DEFAULT_STEP))
        elif rate * dt >= 1:
            raise InputError(
                f"dt: Λ·dt = {rate * dt:.4g} must be below 1, since it is the chance of a jump in one "
                f"step; take dt below {1 / rate:.4g}"
            )
        if not 0.5 < times[-1] / dt < 1e15:
            raise InputError(f"dt: time {times[-1]:g} must hold from 1 to 1e15 steps of {dt:g}")
        on_steps = np.round(times / dt) * dt
        if not np.allclose(on_steps, times, rtol=1e-12, atol=0):
            times = np.unique(on_steps[(on_steps > 0) | (times == 0)])
    return Ensemble(task.model, task.state(), task.method, times, dt, task.recipe)


def default_count(ensemble: Ensemble) -> int:
    if not ensemble.is_noisy:
        return 2 * BATCH
    return int(np.clip(round(20 / ensemble.nominal_seconds, -3), 1000, 100_000))
