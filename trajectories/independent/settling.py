"""Whether a curve has reached the ground state, and how much it may still fall."""

from typing import NamedTuple

import numpy as np

from fermijump.trajectories.independent.estimate import Estimate, jackknife_error
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY


class Settling(NamedTuple):
    converged: bool
    left_to_fall: float


def settling(ensemble: Ensemble, estimate: Estimate) -> Settling:
    """Compares the fall over the last 30% of the time with the fall over the 30% before."""
    time, model = ensemble.times[-1], ensemble.model

    def energy_at(fraction: float) -> np.ndarray:
        """The energy at the last output up to there, followed by its jackknife replicas."""
        earlier = np.flatnonzero(ensemble.times <= (fraction + 0.01) * time)
        if not len(earlier):
            return np.full(1 + estimate.energy_replicas.shape[1], ensemble.start_energy)
        return np.append(estimate.values[earlier[-1], ENERGY], estimate.energy_replicas[earlier[-1]])

    early, late = energy_at(0.4) - energy_at(0.7), energy_at(0.7) - energy_at(1.0)
    noise = float(jackknife_error(late[1:]))
    fall = abs(late[0]) + noise
    # Under heavy noise any curve looks flat.
    is_flat = late[0] <= 2 * noise + 1e-7 * model.scale and noise < 0.025 * model.hopping_scale
    is_fading = fall < early[0] / 2
    # What a geometric series has left, but no less than half the last fall: slower modes may follow.
    left = fall * max(0.5, fall / (early[0] - fall)) if is_fading else fall
    return Settling(bool((is_flat or is_fading) and time * model.hopping_scale >= 1), float(left))
