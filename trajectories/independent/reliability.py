"""When the error bar of independent trajectories can be believed."""

import numpy as np

from fermijump.trajectories.independent.estimate import Estimate
from fermijump.trajectories.independent.tally import BATCH, GROUPS, Ensemble
from fermijump.trajectories.packing import ENERGY, unpack

# These thresholds set the coverage that the report measures.
MIN_RESOLUTION = 6.0
MIN_JUMPS = 50
MIN_EFFECTIVE_TRAJECTORIES = 50
MAX_GROUP_SHARE = 0.5
MAX_BIAS = 0.5  # in standard errors


def doubts(ensemble: Ensemble, estimate: Estimate, index: int, estimator: str) -> list[str]:
    """Every reason not to believe the estimate at one output time, each with what to change."""
    time, count = ensemble.times[index], estimate.trajectories
    energy, error = estimate.values[index, ENERGY], estimate.errors[index, ENERGY]
    mapping, scale = ensemble.sampler.mapping, ensemble.model.scale
    if not ensemble.is_noisy_at(time):
        return [] if np.isfinite(energy) else ["The estimate is not a finite number."]
    if count < (fewest := GROUPS * (2 if ensemble.species else BATCH)):
        return [f"{count} trajectories are too few for an error bar. Use at least {fewest}."]
    resolution = estimate.resolution[index]
    if not (resolution >= MIN_RESOLUTION and np.isfinite(energy + error)):
        better = "`path`" if ensemble.method == "drift" else "`drift` or `path`"
        return [
            f"The denominator is not resolved from zero at time {time:g}: it is "
            f"{np.nan_to_num(resolution):.1f} standard errors, and {MIN_RESOLUTION:g} are needed. This is the "
            f"sign problem, and the estimate means nothing. Use a shorter time, more trajectories, or the "
            f"method {better}; `fermijump plan` says what it would take."
        ]
    found = []
    rates = np.array([abs(channel.rate) for channel in mapping.channels])
    # A channel that has hardly fired is missing from the error bar, which matters if its effect could show.
    # Many such channels are seen as a group.
    rare = rates[count * rates * time < 5].sum() * time
    unseen = rare * 4 * scale * (count * rare < MIN_JUMPS)
    if 0 < count * rates.sum() * time < MIN_JUMPS or unseen > MAX_BIAS * error:
        found.append(
            f"Too few jumps have been sampled by time {time:g} for the spread to show the true variance. "
            "Use more trajectories."
        )
    lopsided = error > 1e-12 * scale and estimate.group_shares[index, ENERGY] > MAX_GROUP_SHARE
    if lopsided or estimate.effective_trajectories[index] < MIN_EFFECTIVE_TRAJECTORIES:
        found.append(
            f"The tails are heavy at time {time:g}: a few trajectories carry most of the weight or of the "
            "variance. Use more trajectories or a shorter time."
        )
    tolerated = MAX_BIAS * error + 1e-12 * scale
    if estimator == "all" and (shift := abs(energy - estimate.other_energy[index])) > tolerated:
        found.append(
            f"The a = b terms of the all-pairs estimator shift the energy by {shift:.2g}, which the error "
            "bar does not hold. Use the estimator `distinct`, or more trajectories."
        )
    if ensemble.dt and time and (bias := _step_bias(ensemble, estimate, index)) > tolerated:
        found.append(
            f"The time step may shift the energy by about {bias:.2g}, which the error bar does not hold. "
            "Use a smaller dt, or the method `poisson`."
        )
    return found


def heavy_tailed(ensemble: Ensemble, estimate: Estimate) -> set[str]:
    """The observables in which, at the final time, one group carries most of the variance of some element."""
    lopsided = (estimate.group_shares[-1] > MAX_GROUP_SHARE) & (estimate.errors[-1] > 2 / estimate.trajectories)
    return {name for name, found in vars(unpack(ensemble.model.sites, lopsided)).items() if found.any()}


def _step_bias(ensemble: Ensemble, estimate: Estimate, index: int) -> float:
    """(1 − dt·H)^n shifts E(t) by t·dt·(E·E′ − E″/4). The slope is taken as the mean since the start."""
    time, energy = ensemble.times[index], estimate.values[index, ENERGY]
    drop = abs(energy - ensemble.start_energy)
    return float(
        (ensemble.dt or 0)
        * drop
        * (abs(energy - ensemble.model.constant - ensemble.sampler.mapping.offset) + 1 / (4 * time))
    )
