"""The samplers `paper` and `poisson`: a trajectory is the start plus an orthogonal map, often a signed permutation."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.unravelling.jumps import Unravelling
from fermijump.trajectories.compiler.kernels import copy_into, kernel
from fermijump.trajectories.gaussian.frames import Frame, Snapshots
from fermijump.trajectories.independent.jumps import (
    JumpTable,
    Moves,
    Reflections,
    apply_move,
    apply_reflections,
    draw_channel,
)


class PermutationSampler:
    """With `dt`, the fixed step of Eqs. 11-14; without, continuous time.

    Rates do not depend on the state, so only the number of jumps between two output times is drawn:
    binomial for a fixed step, which is the same as stepping, and Poisson otherwise.
    """

    def __init__(self, mapping: Unravelling, frame: Frame, times: Array, dt: float | None) -> None:
        self.frame, self.mapping, channels = frame, mapping, mapping.channels
        self.table = JumpTable.of(channels)
        permutes = all(factor.permutes for channel in channels for factor in channel.factors)
        touched = 1 + max((max(channel.modes) for channel in channels), default=0)  # idle modes need no work
        self.jumps = Moves.of(channels) if permutes else Reflections.of(channels, touched)
        total, growth = self.mapping.total_rate, 2 * self.mapping.negative_rate
        spans = np.diff(times, prepend=0.0)
        if dt is None:
            self.spans, self.rate, self.log_growth = spans, total, growth
        else:
            # Eq. 13: a step without a jump multiplies s by (1 − Σγ dt) / (1 − Λ dt).
            self.spans, self.rate = np.round(spans / dt), total * dt
            self.log_growth = float(np.log1p(growth * dt / (1 - total * dt)))
        self.stepped = dt is not None

    def sample(self, generator: np.random.Generator, count: int) -> Snapshots:
        snapshots = Snapshots.empty(self.frame, len(self.spans), count)
        starts, snapshots.vacancies[:] = self.frame.bounded(self.frame.starts(generator, count))
        shape = (count, len(self.spans))
        if self.stepped:
            jumps = generator.binomial(self.spans.astype(np.int64), self.rate, shape)
            snapshots.log_weights[:] = self.log_growth * np.cumsum(self.spans - jumps, axis=1).T
        else:
            jumps = generator.poisson(self.spans * self.rate, shape)
            snapshots.log_weights[:] = self.log_growth * np.cumsum(self.spans)[:, None]
        uniforms = generator.random(jumps.sum())
        if isinstance(self.jumps, Moves):
            # Each mode beside its negative, so that an entry of the permutation indexes both.
            signed = np.stack([starts, -starts], axis=-1).reshape(*starts.shape[:2], 2 * starts.shape[2])
            _permute(uniforms, self.table, self.jumps, jumps, signed, snapshots)
        else:
            _reflect(uniforms, self.table, self.jumps, jumps, starts, snapshots)
        return snapshots


@kernel
def _permute(uniforms: Array, table: JumpTable, steps: Moves, jumps: Array, signed: Array, out: Snapshots) -> None:
    """Draw jumps[trajectory, time] channels before each output time, and write the states and signs."""
    rate_signs, thresholds, aliases = table
    moves, starts = steps
    one_each = len(moves) == len(rate_signs)
    orbitals, _, _, signs = out
    times, count, rank, modes = orbitals.shape
    permutation, used = np.empty(modes, np.uint32), np.uint64(0)
    for trajectory in range(count):
        for mode in range(modes):
            permutation[mode] = 2 * mode
        sign, start = 1.0, np.uint64(min(trajectory, len(signed) - 1))
        for time in range(times):
            for _ in range(jumps[trajectory, time]):
                channel = draw_channel(thresholds, aliases, uniforms[used])
                used += np.uint64(1)
                if one_each:
                    apply_move(permutation, moves, channel)
                else:
                    for move in range(starts[channel], starts[channel + 1]):
                        apply_move(permutation, moves, np.uint32(move))
                sign *= rate_signs[channel]
            signs[time, trajectory] = sign
            for mode in range(modes):
                source = permutation[mode]
                for orbital in range(rank):
                    orbitals[time, trajectory, orbital, mode] = signed[start, orbital, source]


@kernel
def _reflect(
    uniforms: Array, table: JumpTable, reflections: Reflections, jumps: Array, starts: Array, out: Snapshots
) -> None:
    """The same for any products of linear factors."""
    orbitals, used = np.empty(starts.shape[1:]), 0
    for trajectory in range(len(jumps)):
        copy_into(orbitals, starts[min(trajectory, len(starts) - 1)])
        sign = 1.0
        for time in range(jumps.shape[1]):
            for _ in range(jumps[trajectory, time]):
                channel = draw_channel(table.thresholds, table.aliases, uniforms[used])
                apply_reflections(orbitals, reflections, channel)
                used, sign = used + 1, sign * table.signs[channel]
            out.signs[time, trajectory] = sign
            copy_into(out.orbitals[time, trajectory], orbitals)
