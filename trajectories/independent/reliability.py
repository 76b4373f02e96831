"""What a tally of independent trajectories shows, as evidence for the checks."""

import numpy as np

from fermijump.trajectories.evidence.doubts import Doubt
from fermijump.trajectories.evidence.independent import Tallied, tally_doubts
from fermijump.trajectories.evidence.thresholds import MAX_GROUP_SHARE, MIN_JUMPS
from fermijump.trajectories.independent.estimate import Estimate
from fermijump.trajectories.independent.tally import BATCH, GROUPS, Ensemble
from fermijump.trajectories.packing import ENERGY, unpack


def doubts(ensemble: Ensemble, estimate: Estimate, index: int, estimator: str) -> tuple[Doubt, ...]:
    """Every reason not to believe the estimate at one output time."""
    return tally_doubts(tallied(ensemble, estimate, index, estimator))


def tallied(ensemble: Ensemble, estimate: Estimate, index: int, estimator: str) -> Tallied:
    time, count, rounding = ensemble.times[index], estimate.trajectories, 1e-12 * ensemble.model.scale
    energy, error = estimate.values[index, ENERGY], estimate.errors[index, ENERGY]
    jumps = time * np.array([abs(channel.rate) for channel in ensemble.sampler.mapping.channels])
    # A channel that has hardly fired is missing from the error bar. Many such channels are seen as a group.
    rare = jumps[count * jumps < MIN_JUMPS / 10].sum()
    model = ensemble.model
    better = {"drift": ensemble.method != "drift", "path": not (model.is_complex or len(model.scattering))}
    return Tallied(
        time=time,
        energy=energy,
        error=error + rounding,
        is_noisy=ensemble.is_noisy_at(time),
        trajectories=count,
        fewest=GROUPS * (2 if ensemble.species else BATCH),
        resolution=np.nan_to_num(estimate.resolution[index]),
        better_methods=" or ".join(f"`{name}`" for name, helps in better.items() if helps),
        jumps=count * jumps.sum(),
        effective_trajectories=estimate.effective_trajectories[index],
        group_share=estimate.group_shares[index, ENERGY] if error > rounding else 0.0,
        rare_jump_bias=4 * ensemble.model.scale * rare * (count * rare < MIN_JUMPS),
        estimator_bias=abs(energy - estimate.other_energy[index]) if estimator == "all" else 0.0,
        step_bias=_step_bias(ensemble, estimate, index) if ensemble.dt and time else 0.0,
        is_thermal=ensemble.is_thermal,
    )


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
