"""The samplers `paper` and `poisson`: a trajectory is the start plus a signed permutation."""

import numpy as np

from fermijump.model.errors import Array
from fermijump.model.hubbard import Model
from fermijump.model.mapping import map_model
from fermijump.trajectories.compiled import kernel
from fermijump.trajectories.frames import Frame, Snapshots
from fermijump.trajectories.jumps import JumpTable, apply_move, draw_channel


class PermutationSampler:
    """With `dt`, the fixed step of Eqs. 11-14; without, continuous time.

    Rates do not depend on the state, so only the number of jumps between two output times is drawn:
    binomial for a fixed step, which is the same as stepping, and Poisson otherwise.
    """

    def __init__(self, model: Model, frame: Frame, times: Array, dt: float | None) -> None:
        self.frame, self.mapping = frame, map_model(model)
        self.table = JumpTable.of(self.mapping.channels)
        total, growth = self.mapping.total_rate, 2 * self.mapping.negative_rate
        spans = np.diff(times, prepend=0.0)
        if dt is None:
            self.spans, self.rate, self.log_growth = spans, total, growth
        else:
            # Eq. 13: a step without a jump multiplies s by (1 − Σγ dt) / (1 − Λ dt).
            self.spans, self.rate = np.round(spans / dt), total * dt
            self.log_growth = float(np.log1p(growth * dt / (1 - total * dt)))
        self.stepped = dt is not None
        self.orbitals, self.vacancies = frame.bounded()

    def sample(self, generator: np.random.Generator, count: int) -> Snapshots:
        snapshots = Snapshots.empty(self.frame, len(self.spans), count)
        snapshots.vacancies[:] = self.vacancies
        # Each mode beside its negative, so that an entry of the permutation indexes both.
        signed = np.kron(self.orbitals, [1.0, -1.0])
        _sample(generator, self.table, self.spans, self.rate, self.log_growth, self.stepped, signed, snapshots)
        return snapshots


@kernel
def _sample(
    generator: np.random.Generator,
    table: JumpTable,
    spans: Array,
    rate: float,
    log_growth: float,
    stepped: bool,
    signed: Array,
    out: Snapshots,
) -> None:
    moves, rate_signs, thresholds, aliases = table
    orbitals, _, log_weights, signs = out
    _, count, rank, modes = orbitals.shape
    permutation = np.empty(modes, np.uint32)
    for trajectory in range(count):
        for mode in range(modes):
            permutation[mode] = 2 * mode
        sign, log_weight = 1.0, 0.0
        for time, span in enumerate(spans):
            jumps = generator.binomial(int(span), rate) if stepped else generator.poisson(span * rate)
            log_weight += log_growth * (span - jumps if stepped else span)
            for _ in range(jumps):
                channel = draw_channel(thresholds, aliases, generator.random())
                apply_move(permutation, moves, channel)
                sign *= rate_signs[channel]
            log_weights[time, trajectory], signs[time, trajectory] = log_weight, sign
            for orbital in range(rank):
                for mode in range(modes):
                    orbitals[time, trajectory, orbital, mode] = signed[orbital, permutation[mode]]
