"""How a run of `path` went, for plots."""

from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence.series import autocovariance
from fermijump.trajectories.evidence.trials import Estimate

_PREFIXES, _SHORTEST, _FEWEST_LAGS = 7, 32, 12


@dataclass(frozen=True, eq=False)
class History:
    """Of the leading start. The first five arrays run over its projection times, and all errors are statistical."""

    times: Array
    energies: Array
    errors: Array
    signs: Array
    sign_errors: Array
    sweeps: Array  # at the final time, after the warm-up
    errors_so_far: Array  # of the energy after so many sweeps
    autocorrelation: Array  # of the energy, by the lag in sweeps


def history_of(leader: Estimate) -> History:
    sample, samples = leader.sample, leader.trial.samples
    longest = max(map(len, sample.signs))
    counts = np.unique(np.geomspace(min(_SHORTEST, longest), longest, _PREFIXES).round().astype(int))
    prefixes = [
        replace(
            sample,
            signs=tuple(own[:count] for own in sample.signs),
            signed_energies=tuple(own[:count] for own in sample.signed_energies),
        )
        for count in counts
    ]
    lags = max(_FEWEST_LAGS, round(3 * sample.sweeps / sample.effective_sweeps))
    covariance = autocovariance(sample.deviations)[:lags]
    return History(
        times=np.array([own.time for own in samples]),
        energies=np.array([own.energy for own in samples]),
        errors=np.array([own.error for own in samples]),
        signs=np.array([own.sign for own in samples]),
        sign_errors=np.array([own.sign_error for own in samples]),
        sweeps=np.array([own.sweeps for own in prefixes]),
        errors_so_far=np.array([own.error for own in prefixes]),
        autocorrelation=covariance / covariance[0] if sample.scatters else np.zeros(0),
    )
