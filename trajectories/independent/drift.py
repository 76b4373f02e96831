"""The sampler `drift`: the one-body part K acts exactly, and only the jumps of several factors are drawn."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.jumps import Unravelling, one_body_of
from fermijump.trajectories.compiler.kernels import copy_into, inner_kernel, kernel, step
from fermijump.trajectories.gaussian.frames import Frame, Snapshots, add_row, row_dot
from fermijump.trajectories.independent.jumps import JumpTable, Reflections, apply_reflections, draw_channel

# Orbitals are made orthonormal again before two of them can differ in length by exp(this).
_LOG_SPREAD = 3.0


class DriftSampler:
    """−H = −K + Σ γ (V − 1). Orbitals live in K's eigenbasis, where exp(−τK) is diagonal.

    Neither K nor a jump touches the idle modes, which follow the model's.
    """

    def __init__(self, model: Model, mapping: Unravelling, frame: Frame, times: Array) -> None:
        self.frame, self.times, self.mapping = frame, times, mapping.sampled_by("drift")
        self.table = JumpTable.of(self.mapping.channels)
        self.levels, self.basis = _eigenbasis(one_body_of(mapping.channels, model.modes))
        self.jumps = Reflections.of(self.mapping.channels, model.modes)
        self.jumps = self.jumps._replace(vectors=self.jumps.vectors @ self.basis)
        self.longest_span = _LOG_SPREAD / max(np.ptp(self.levels), np.abs(self.levels).max(), 1e-300)

    def sample(self, generator: np.random.Generator, count: int) -> Snapshots:
        snapshots = Snapshots.empty(self.frame, len(self.times), count)
        starts = self.frame.starts(generator, count).copy()
        starts[..., : len(self.basis)] = starts[..., : len(self.basis)] @ self.basis
        _sample(
            generator,
            self.table,
            self.jumps,
            self.times,
            self.mapping.total_rate,
            self.longest_span,
            self.levels,
            self.basis,
            starts,
            self.frame.log_pairing,
            snapshots,
        )
        snapshots.log_weights[:] += 2 * self.mapping.negative_rate * self.times[:, None] - self.frame.log_norm
        return snapshots


def _eigenbasis(K: Array) -> tuple[Array, Array]:
    """By connected component, so that rounding cannot move a particle from one spin to the other."""
    levels, basis = np.zeros(len(K)), np.zeros_like(K)
    count, labels = connected_components(K != 0)
    for label in range(count):
        own = np.flatnonzero(labels == label)
        levels[own], basis[np.ix_(own, own)] = np.linalg.eigh(K[np.ix_(own, own)])
    return levels, basis


@kernel
def _sample(
    generator: np.random.Generator,
    table: JumpTable,
    reflections: Reflections,
    times: Array,
    rate: float,
    longest_span: float,
    levels: Array,
    basis: Array,
    starts: Array,
    start_pairing: Array,
    out: Snapshots,
) -> None:
    rate_signs, thresholds, aliases = table
    orbitals, log_pairing = np.empty(starts.shape[1:]), np.empty(len(start_pairing))
    order = np.empty(len(orbitals), np.int64)
    for trajectory in range(out.signs.shape[1]):
        copy_into(orbitals, starts[min(trajectory, len(starts) - 1)])
        copy_into(log_pairing, start_pairing)
        now, sign, log_weight = 0.0, 1.0, 0.0
        next_jump = generator.standard_exponential() / rate if rate > 0 else np.inf
        for index, time in enumerate(times):
            while now < time:
                end = min(time, now + longest_span)
                while next_jump < end:
                    _decay(orbitals, levels, next_jump - now)
                    channel = draw_channel(thresholds, aliases, generator.random())
                    apply_reflections(orbitals, reflections, channel)
                    sign *= rate_signs[channel]
                    now = next_jump
                    next_jump += generator.standard_exponential() / rate
                _decay(orbitals, levels, end - now)
                now = end
                if len(log_pairing):
                    _restore_pairs(orbitals, log_pairing, order)
                else:
                    log_weight += _restore_slater(orbitals)
            log_norm = _record(orbitals, log_pairing, basis, out, index, trajectory)
            out.log_weights[index, trajectory], out.signs[index, trajectory] = log_weight + log_norm, sign


@step
def _decay(orbitals: Array, levels: Array, span: float) -> None:
    for level in range(len(levels)):
        factor = np.exp(-span * levels[level])
        for orbital in range(len(orbitals)):
            orbitals[orbital, level] *= factor


@step
def _normalise(orbitals: Array, orbital: int) -> float:
    length = np.sqrt(row_dot(orbitals, orbital, orbital))
    for level in range(orbitals.shape[1]):
        orbitals[orbital, level] /= length
    return float(np.log(length))


@step
def _restore_slater(orbitals: Array) -> float:
    """Gram-Schmidt. Returns the log of the norm taken out."""
    log_norm = 0.0
    for orbital in range(len(orbitals)):
        for earlier in range(orbital):
            add_row(orbitals, orbital, -row_dot(orbitals, orbital, earlier), earlier)
        log_norm += _normalise(orbitals, orbital)
    return log_norm


@inner_kernel
def _restore_pairs(orbitals: Array, log_pairing: Array, order: Array) -> None:
    """Gram-Schmidt that leaves Σ g_m d_m∧e_m unchanged, strongest pair first.

    Taking a strong orbital out of a weak one is paid back to the strong orbital's partner, scaled by the
    ratio of their g. So weak pairs keep their relative precision, however small they get.
    """
    pairs = len(log_pairing)
    for pair in range(pairs):  # an insertion sort, since Numba's own takes seconds to compile
        place = pair
        while place and log_pairing[order[place - 1]] < log_pairing[pair]:
            order[place], place = order[place - 1], place - 1
        order[place] = pair
    for place in range(pairs):
        strong = order[place]
        first, second = 2 * strong, 2 * strong + 1
        log_pairing[strong] += _normalise(orbitals, first)
        add_row(orbitals, second, -row_dot(orbitals, second, first), first)
        log_pairing[strong] += _normalise(orbitals, second)
        for later in range(place + 1, pairs):
            weak = order[later]
            ratio = np.exp(log_pairing[weak] - log_pairing[strong])
            for own in (2 * weak, 2 * weak + 1):
                for other in (first, second):
                    # Damped, so that a pair of like strength cannot be thrown far from orthonormal.
                    share = row_dot(orbitals, own, other) / (row_dot(orbitals, other, other) + ratio)
                    add_row(orbitals, own, -share, other)
                    orientation = 1.0 if own % 2 == other % 2 else -1.0
                    add_row(orbitals, other ^ 1, orientation * share * ratio, own ^ 1)


@step
def _record(orbitals: Array, log_pairing: Array, basis: Array, out: Snapshots, time: int, slot: int) -> float:
    """Write the bounded state in the site basis. Returns the log of the factor taken out."""
    log_norm = 0.0
    for orbital in range(len(orbitals)):
        length = 1.0
        if len(log_pairing):
            log_g = log_pairing[orbital // 2]
            log_pair_norm = np.logaddexp(0.0, 2 * log_g) / 2
            out.vacancies[time, slot, orbital // 2] = np.exp(-log_pair_norm)
            length = np.exp((log_g - log_pair_norm) / 2)
            log_norm += log_pair_norm / 2
        for mode in range(len(basis)):
            total = 0.0
            for level in range(len(basis)):
                total += basis[mode, level] * orbitals[orbital, level]
            out.orbitals[time, slot, orbital, mode] = length * total
        for mode in range(len(basis), orbitals.shape[1]):
            out.orbitals[time, slot, orbital, mode] = length * orbitals[orbital, mode]
    return log_norm
