"""All pairs in linear time, for small L.

Σ_ab ⟨a|O|b⟩ is ⟨S|O|S⟩ for the sum S of the trajectories, so each one is expanded in basis states and
added up. A state of fixed spin numbers is the outer product of its up and down amplitudes.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import allocating_inner_kernel, inner_kernel, kernel
from fermijump.trajectories.gaussian.frames import Frame, Snapshots
from fermijump.trajectories.gaussian.probes import Probes

MAX_AMPLITUDES = 2**15
_MAX_BITS = 17
_LANES = 32


class Species(NamedTuple):
    """Basis states as bit masks. Bit b stands for modes[b]."""

    bits: int
    modes: Array  # ascending
    first_orbital: int
    masks: Array  # every mask with up to as many bits set as there are orbitals, fewest first
    filled: Array  # [place in `masks`]: its set bits, ascending
    level_starts: Array  # where the masks with 0, 1, 2, … bits begin
    states: Array  # the masks that the finished state can hold
    places: Array  # [mask]: its place in `states`


def species_of(frame: Frame) -> tuple[Species, Species] | None:
    """The two factors of the basis, or None if it is too large."""
    rank, modes = len(frame.orbitals), np.setdiff1d(np.arange(frame.orbitals.shape[1]), frame.empty_modes)
    if (up := frame.up_orbitals) is None:
        shapes = [(modes, 0, rank), (modes[:0], 0, 0)]
    else:
        shapes = [(modes[modes % 2 == 0], 0, up), (modes[modes % 2 == 1], up, rank - up)]
    kept = [range(0 if frame.gaussian else count, count + 1, 2) for *_, count in shapes]
    sizes = [sum(math.comb(len(shape[0]), n) for n in counts) for shape, counts in zip(shapes, kept, strict=True)]
    if len(shapes[0][0]) > _MAX_BITS or math.prod(sizes) > MAX_AMPLITUDES:
        return None
    factors = []
    for (own, first, count), counts in zip(shapes, kept, strict=True):
        bits = len(own)
        everything = np.arange(2**bits, dtype=np.uint32)
        levels = [everything[np.bitwise_count(everything) == n] for n in range(count + 1)]
        starts = np.array([0, *itertools.accumulate(map(len, levels))], np.uint32)
        states = np.concatenate([levels[n] for n in counts])
        index = np.zeros(2**bits, np.uint32)
        index[states] = np.arange(len(states))
        masks = np.concatenate(levels)
        filled = np.argsort(~masks[:, None] >> np.arange(bits, dtype=np.uint32) & 1, kind="stable").astype(np.uint8)
        factors.append(Species(bits, own, first, masks, filled, starts, states, index))
    return factors[0], factors[1]


@allocating_inner_kernel
def _expand(states: Snapshots, time: int, chosen: Array, species: Species, work: Array) -> None:
    """Fill work[mask, n] for the chosen trajectories, which lie side by side for the vector units.

    The orbitals are created from the last to the first. Masks of different size share `work`.
    """
    masks, filled, starts, orbitals = species.masks, species.filled, species.level_starts, states.orbitals
    count, paired = len(starts) - 2, states.vacancies.shape[2] > 0
    orbital, vacancy, total = np.zeros((species.bits, _LANES)), np.zeros(_LANES), np.empty(_LANES)
    for lane in range(_LANES):
        work[0, lane] = 1.0
    for done in range(1, count + 1):
        row = species.first_orbital + count - done
        for lane, a in enumerate(chosen):
            for bit in range(species.bits):
                orbital[bit, lane] = orbitals[time, a, row, species.modes[bit]]
            vacancy[lane] = states.vacancies[time, a, row // 2] if paired and done % 2 == 0 else 0.0
        for level in range(done % 2 if paired else done, done + 1, 2):
            kept = 1.0 if level < done else 0.0
            for place in range(starts[level], starts[level + 1]):
                mask = masks[place]
                for lane in range(len(total)):
                    total[lane] = kept * vacancy[lane] * work[mask, lane]
                sign = 1.0
                for slot in range(level):
                    bit = filled[place, slot]
                    source = mask ^ (np.uint32(1) << bit)
                    for lane in range(len(total)):
                        total[lane] += sign * orbital[bit, lane] * work[np.uint32(source), lane]
                    sign = -sign
                for lane in range(len(total)):
                    work[mask, lane] = total[lane]


@kernel
def add_amplitudes(
    states: Snapshots, weights: Array, first_group: int, first: Species, second: Species, sums: Array
) -> None:
    """Add each weighted trajectory to sums[time, group, first state, second state], the groups in turn."""
    times, count = weights.shape
    groups = sums.shape[1]
    left, right = np.zeros((2**first.bits, _LANES)), np.zeros((2**second.bits, _LANES))
    rows, columns = first.states, second.states
    weighted = np.empty(len(columns))
    # Group by group, so that one sum stays in the cache.
    order = np.empty(count, np.uint32)
    filled = 0
    for residue in range(groups):
        for a in range(residue, count, groups):
            order[filled] = a
            filled += 1
    for time in range(times):
        for begin in range(0, count, _LANES):
            chosen = order[begin : begin + _LANES]
            _expand(states, time, chosen, first, left)
            _expand(states, time, chosen, second, right)
            for lane, a in enumerate(chosen):
                group, weight = (first_group + a) & (groups - 1), weights[time, a]
                for column in range(len(columns)):
                    weighted[column] = weight * right[columns[column], lane]
                for row in range(len(rows)):
                    amplitude = left[rows[row], lane]
                    for column in range(len(columns)):
                        sums[time, group, row, column] += amplitude * weighted[column]


def elements_of(vectors: Array, first: Species, second: Species, modes: int, probes: Probes) -> Array:
    """For each of vectors[n, first state, second state], ⟨S|O|S⟩ laid out as `pairs` lays them out."""
    elements = np.zeros((len(vectors), 2, modes, modes))
    _add_own_species(vectors, first, elements)
    if second.bits:
        _add_own_species(np.ascontiguousarray(vectors.swapaxes(1, 2)), second, elements)
        between = _filling(first, modes).T @ (vectors * vectors) @ _filling(second, modes)
        elements[:, 1] += np.triu(between + between.swapaxes(1, 2))
    # The bits of the second species follow those of the first. A mode without a bit is always empty.
    order = np.concatenate([first.modes, second.modes])
    bits = np.full(max(modes, order.max() + 1), -1)
    bits[order] = np.arange(len(order))
    probed, columns = np.zeros((modes, modes, len(vectors))), np.ascontiguousarray(vectors.transpose(1, 2, 0))
    acts = (bits[probes.quartets] >= 0).all(axis=1)
    _add_probes(columns, first, second, Probes(bits[probes.quartets[acts]], *(own[acts] for own in probes[1:])), probed)
    elements[:, 1] += probed.transpose(2, 0, 1)
    return elements


def _filling(species: Species, modes: int) -> Array:
    bits, filled = np.flatnonzero(species.modes < modes), np.zeros((len(species.states), modes))
    filled[:, species.modes[bits]] = species.states[:, None] >> bits & 1
    return filled


@kernel
def _add_probes(columns: Array, first: Species, second: Species, probes: Probes, out: Array) -> None:
    """out[*slot, n] for each of columns[first state, second state, n]. The probes name bits for modes."""
    bits, values, slots = probes
    for row in range(len(first.states)):
        for column in range(len(second.states)):
            state = np.int64(first.states[row]) | np.int64(second.states[column]) << first.bits
            for n in range(len(values)):
                removed, created = 1 << bits[n, 2] | 1 << bits[n, 3], 1 << bits[n, 0] | 1 << bits[n, 1]
                if state & removed != removed or (state ^ removed) & created:
                    continue
                mask, passed = state, 0
                for bit in (bits[n, 2], bits[n, 3], bits[n, 1], bits[n, 0]):
                    passed ^= mask & ((1 << bit) - 1)
                    mask ^= 1 << bit
                for shift in (32, 16, 8, 4, 2, 1):
                    passed ^= passed >> shift
                value, into = -2 * values[n] if passed & 1 else 2 * values[n], out[slots[n, 0], slots[n, 1]]
                to_row, to_column = first.places[mask & ((1 << first.bits) - 1)], second.places[mask >> first.bits]
                for index in range(len(into)):
                    into[index] += value * columns[to_row, to_column, index] * columns[row, column, index]


@kernel
def _add_own_species(vectors: Array, species: Species, elements: Array) -> None:
    for n in range(len(vectors)):
        _add_one_vector(vectors[n], species, elements[n])


@inner_kernel
def _add_one_vector(vector: Array, species: Species, elements: Array) -> None:
    bits, places = 0, species.places
    for mode in species.modes:  # idle modes come last, and are not measured
        bits += mode < elements.shape[1]
    for row, mask in enumerate(species.states):
        weight = 0.0
        for column in range(vector.shape[1]):
            weight += vector[row, column] ** 2
        for low in range(bits):
            if not (mask >> low) & 1:
                continue
            k, sign = species.modes[low], 2.0
            elements[0, k, k] += weight
            for high in range(low + 1, bits):
                l = species.modes[high]
                if (mask >> high) & 1:
                    elements[1, k, l] += weight
                    sign = -sign
                    continue
                moved, total = places[mask ^ (1 << low) ^ (1 << high)], 0.0
                for column in range(vector.shape[1]):
                    total += vector[row, column] * vector[moved, column]
                elements[0, k, l] += sign * total
