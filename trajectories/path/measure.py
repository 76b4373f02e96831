"""Observables between the two ends of a record, by Wick's theorem.

Wick's theorem has poles where the weight vanishes. So correlations are taken at a place of the record, as if the
identity stood there, and weighted by its chance, which vanishes with the weight and cancels the pole. This is the
bridge link of Shi and Zhang, Phys. Rev. E 93, 033303.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import inner_kernel
from fermijump.trajectories.path.splitting import EQUAL, HOLES, SEPARATE, Fields
from fermijump.trajectories.path.walker import Walker, blas_product, product


class Meter(NamedTuple):
    """The sums of a block, and room to work in."""

    elements: Array  # ⟨c†_k c_l⟩ and ⟨n_k n_l⟩, as `packing.pack` takes them
    weight: Array  # [1]: the summed weight of `elements`
    counts: Array  # [channel, identity or true jump], since the last stop
    middle_counts: Array  # the same over the middle of the record
    ends: Array  # [4, level, orbital]
    green: Array  # [spin, row, row]; with spin flips the first holds all modes
    work: Array  # [3, row]


def new_meter(fields: Fields, walker: Walker) -> Meter:
    modes, rows, counts = 2 * len(fields.sublattice), fields.levels.shape[1], (len(fields.priors), 2)
    shapes = [(2, modes, modes), 1, counts, counts, (4, *walker.left.shape[1:]), (2, rows, rows), (3, max(modes, rows))]
    return Meter(*(np.zeros(shape) for shape in shapes))


@inner_kernel
def one_body_energy(fields: Fields, walker: Walker, dual: Array) -> float:
    """⟨K⟩ of both spins. Its pole at a zero of the weight is simple, so its variance is finite."""
    energy, left = 0.0, walker.left
    for species in range(len(left)):
        if walker.counts[species]:
            product(dual, walker.right[species], walker.inverse[species], False)
            for level in range(len(dual)):
                filling = 0.0
                for orbital in range(dual.shape[1]):
                    filling += dual[level, orbital] * left[species, level, orbital]
                energy += (fields.levels[species, level] + fields.centres[species]) * filling
    return energy if fields.pairing == SEPARATE else 2 * energy


@inner_kernel
def add_correlations(
    fields: Fields, walker: Walker, delay: float, channel: int, choice: int, weight: float, meter: Meter
) -> None:
    """Add the correlations at `delay` into the slice, with the jump (channel, choice) that stands there left out."""
    green, elements, sites = meter.green, meter.elements, len(fields.sublattice)
    for species in range(len(walker.counts)):
        if walker.counts[species]:
            _fill_green(fields, walker, species, delay, meter)
    for leg in range(0 if choice == 0 else 2 if fields.pairing == SEPARATE else 1):
        species, row = fields.legs[channel, leg, 0], fields.legs[channel, leg, 1]
        _leave_out(green[species], row, fields.changes[channel, leg, choice], meter.work[2])
    if fields.pairing != SEPARATE:
        for i in range(sites):
            for j in range(sites):
                mirrored = (i == j) - fields.sublattice[i] * fields.sublattice[j] * green[0, j, i]
                green[1, i, j] = green[0, i, j] if fields.pairing == EQUAL else mirrored
    by_spin = int(not fields.mixes_spins)
    for k in range(2 * sites):
        i, spin = k >> by_spin, k & by_spin
        for l in range(k, 2 * sites):
            j, other = l >> by_spin, l & by_spin
            both = green[spin, i, i] * green[other, j, j]
            if spin == other:
                both -= green[spin, i, j] * green[spin, j, i]
                elements[0, k, l] += weight * (green[spin, i, j] + (green[spin, j, i] if l > k else 0))
            elements[1, k, l] += weight * both
    meter.weight[0] += weight
    if fields.is_singlet:
        _average_over_flip(fields, green[0], weight, elements, meter.work[2][: 2 * sites])
    if fields.is_singlet and fields.pairing == HOLES:
        _average_over_rotations(green, weight, elements, sites)


@inner_kernel
def _average_over_rotations(green: Array, weight: float, elements: Array, sites: int) -> None:
    """Turn the ⟨Sz_i Sz_j⟩ just added into ⟨S_i·S_j⟩/3, which it equals in a singlet.

    The order of a large lattice turns slowly between z and the plane, and S_i·S_j does not see that.
    """
    for i in range(sites):
        for j in range(i + 1, sites):
            along = (green[0, i, i] - green[1, i, i]) * (green[0, j, j] - green[1, j, j])
            along -= green[0, i, j] * green[0, j, i] + green[1, i, j] * green[1, j, i]
            across = -(green[0, i, j] * green[1, j, i] + green[1, i, j] * green[0, j, i]) / 2
            change = weight * (across - along / 2) / 3
            for k in range(2 * i, 2 * i + 2):
                for l in range(2 * j, 2 * j + 2):
                    elements[1, k, l] += change if k % 2 == l % 2 else -change


@inner_kernel
def _fill_green(fields: Fields, walker: Walker, species: int, delay: float, meter: Meter) -> None:
    left, dual, site_left, site_dual = meter.ends[0], meter.ends[1], meter.ends[2], meter.ends[3]
    levels, basis = fields.levels[species], fields.bases[species]
    product(dual, walker.right[species], walker.inverse[species], False)
    for level in range(len(levels)):
        growth = np.exp(delay * levels[level])
        for orbital in range(left.shape[1]):
            left[level, orbital] = walker.left[species, level, orbital] * growth
            dual[level, orbital] /= growth
    product(site_left, basis, left, False)
    product(site_dual, basis, dual, False)
    blas_product(meter.green[species], site_left, site_dual, False, True)


@inner_kernel
def _leave_out(green: Array, row: int, change: float, line: Array) -> None:
    """The Green's function once the left end has lost its factor 1 + change on one row."""
    step = -change / (1 + change)
    for column in range(len(green)):
        line[column] = green[row, column] * step / (1 + step * green[row, row])
    for other in range(len(green)):
        factor = green[other, row] - (other == row)
        for column in range(len(green)):
            green[other, column] -= factor * line[column]


@inner_kernel
def _average_over_flip(fields: Fields, green: Array, weight: float, elements: Array, excess: Array) -> None:
    """Take out of what was just added the part that is odd under swapping V₊ and V₋.

    It averages to zero in a singlet, but on a large lattice the order keeps its sign for longer than any run.
    """
    for k in range(len(excess)):  # n_k − 1/2
        excess[k] = (green[k // 2, k // 2] - 0.5) * (-1 if k % 2 and fields.pairing == HOLES else 1)
    for k in range(len(excess)):
        elements[0, k, k] -= weight * excess[k]
        for l in range(k + 1, len(excess)):
            elements[1, k, l] -= weight * (excess[k] + excess[l]) / 2
