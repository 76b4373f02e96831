"""How a run of `path` went, for plots."""

from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.statistics import ChainStatistics, autocovariance
from fermijump.trajectories.path.schedule.ladder import Ladder, Rung

_PREFIXES = 7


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


def history_of(ladder: Ladder, rung: Rung) -> History:
    sampled = [(number, ladder.statistics(number)) for number in sorted(ladder.chains)]
    table = np.array(
        [(ladder.projection(n).time, c.energy, c.energy_error, c.sign, c.sign_error) for n, c in sampled if c]
    )
    chains, prefixes = [chain.blocks for chain in ladder.chains[rung.number].values()], {}
    longest = min(map(len, chains))
    for count in np.unique(np.geomspace(min(6, longest), longest, _PREFIXES).round().astype(int)):
        early = ChainStatistics(
            ladder.splitting, [blocks[:count] for blocks in chains], ladder.model.scale, rung.length
        )
        prefixes[early.sweeps] = early.energy_error
    covariance = autocovariance(rung.chains.deviations)[: max(12, round(6 * rung.chains.tau))]
    correlation = covariance / covariance[0] if rung.chains.variance else np.zeros(0)
    return History(
        table[:, 0],
        table[:, 1],
        table[:, 2],
        table[:, 3],
        table[:, 4],
        np.array(list(prefixes)),
        np.array(list(prefixes.values())),
        correlation,
    )
