"""How many independent trajectories a tolerance needs, and what each costs."""

import math
import time as clock

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start
from fermijump.model.unravelling.choice import Recipe
from fermijump.reference.predictions import Moments
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.independent.estimate import Estimate, estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY, OVERLAP

_RESOLUTION = 1.25 * thresholds.MIN_RESOLUTION
_LARGEST_LOG = 300.0


def exact_count(moments: Moments, tolerance: float) -> float:
    """The N at which the error bar is the tolerance and the denominator is resolved.

    The jackknife's variance is 4ζ₁/N + 4ζ₂/N²: it counts the second-order term twice.
    """
    counts = []
    for index, target in enumerate((tolerance, 1 / _RESOLUTION)):
        first, second = (max(float(zeta[index, index]), 0.0) for zeta in (moments.zeta_1, moments.zeta_2))
        counts.append(2 * (first + math.hypot(first, math.sqrt(second) * target)) / target**2)
    return max(counts)


def estimated_count(
    model: Model, state: Start, recipe: Recipe, method: str, time: float, jumps: float, tolerance: float
) -> float:
    """From a pilot at the longest resolved time, carried on at the rate at which its variance grew."""

    def piloted(length: float) -> Estimate:
        ensemble = Ensemble(model, state, method, np.array([length]), None, recipe)
        fewest = np.clip(2 / ensemble.nominal_seconds, 64, 256)
        count = int(np.clip(0.3 / ensemble.nominal_seconds, fewest, 20_000))
        return estimate(ensemble, ensemble.tally(np.random.default_rng(0), 0, count))

    # With under one jump in a trajectory, the denominator is surely resolved.
    pilot_time = time / 2 ** max(0, math.ceil(math.log2(jumps)) + 1)
    pilot = piloted(pilot_time)
    while pilot_time < time and (later := piloted(2 * pilot_time)).resolution[0] >= thresholds.MIN_RESOLUTION:
        pilot, pilot_time = later, 2 * pilot_time
    there = pilot.trajectories * max(pilot.errors[0, ENERGY] / tolerance, _RESOLUTION / abs(pilot.resolution[0])) ** 2
    log_variance = math.log(max(1.0, pilot.mean_square_norm[0] / pilot.means[0, OVERLAP]))
    return float(there * math.exp(min(log_variance * (time / pilot_time - 1), _LARGEST_LOG)))


def seconds_per_trajectory(ensemble: Ensemble) -> float:
    generator, count = np.random.default_rng(0), int(np.clip(0.05 / ensemble.nominal_seconds, 8, 20_000))
    ensemble.tally(generator, 0, 2)
    began = clock.perf_counter()
    ensemble.tally(generator, 0, count)
    return (clock.perf_counter() - began) / count
