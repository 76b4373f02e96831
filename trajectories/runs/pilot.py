"""The time of independent trajectories that seek the ground state, from pilot runs with a fixed seed."""

import math
from dataclasses import replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence.thresholds import MIN_JUMPS, MIN_RESOLUTION
from fermijump.trajectories.independent.estimate import Estimate, estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import OVERLAP
from fermijump.trajectories.runs.ensembles import default_count, ensemble_of
from fermijump.trajectories.runs.task import TOLERANCE_BUDGET, Stop, Task

PILOT_STREAM = 2**32 - 1
# The tolerance that a default run reaches on a small model, in units of the hopping.
_USUAL_TOLERANCE = 0.01


def with_times(task: Task, stop: Stop) -> Task:
    """The longest time at which a pilot run is still reliable, and later if the run is larger than the default."""
    unit, steps = 1 / task.model.hopping_scale, np.arange(1, task.outputs + 1) / task.outputs
    longest = time = max(0.125 / task.model.scale, task.dt or 0.0)
    extra = 0.0
    while time <= 200 * unit:
        ensemble = ensemble_of(task, np.array([time]))
        if ensemble.nominal_seconds > 0.05 and time > longest:
            break
        if ensemble.is_noisy:
            if (pilot := _resolving_pilot(ensemble)) is None:
                break
            # Half of what more trajectories give goes into the time, at the rate at which the variance grows.
            growth = math.log(max(math.e, pilot.mean_square_norm[0] / pilot.means[0, OVERLAP])) / time
            extra = math.log(_gain(task, stop, time * steps)) / (2 * growth)
        longest, time = time, time * 2 ** (1 / 3)
    return replace(task, times=tuple((float(f"{longest + min(extra, longest):.2g}") * steps).tolist()))


def _gain(task: Task, stop: Stop, times: Array) -> float:
    """How many times a default run's trajectories are to be expected."""
    ensemble = ensemble_of(task, times)
    gains = [stop.trajectories / default_count(ensemble)] if stop.trajectories else []
    if stop.budget and not (stop.tolerance and stop.budget == TOLERANCE_BUDGET):
        gains.append(stop.budget / ensemble.nominal_seconds / default_count(ensemble))
    if stop.tolerance:
        gains.append((_USUAL_TOLERANCE * task.model.hopping_scale / stop.tolerance) ** 2)
    return max(1.0, min(gains, default=1.0))


def _resolving_pilot(ensemble: Ensemble) -> Estimate | None:
    """A small pilot settles the easy times. The full one is an eighth of a default run, or a second."""
    full = max(256, min(default_count(ensemble) // 8, int(1 / ensemble.nominal_seconds)))
    for count in sorted({256, max(256, full // 6), full}):
        pilot = estimate(ensemble, ensemble.tally(np.random.default_rng([0, PILOT_STREAM]), 0, count))
        if pilot.resolution[0] >= MIN_RESOLUTION and pilot.effective_trajectories[0] >= MIN_JUMPS:
            return pilot
    return None
