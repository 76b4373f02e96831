"""Observables between the two ends of a configuration, by Wick's theorem.

Wick's theorem has poles where the weight vanishes. So correlations are taken at a vertex, as if the
identity stood there, and weighted by its chance, which vanishes with the weight and cancels the pole. This is the
bridge link of Shi and Zhang, Phys. Rev. E 93, 033303.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import inner_kernel, step
from fermijump.trajectories.compiler.lanes import (
    LANES,
    aligned_zeros,
    load,
    multiply,
    multiply_add,
    spread,
    store,
    total,
)
from fermijump.trajectories.compiler.products import block, product, transpose
from fermijump.trajectories.path.chain.walker import Walker
from fermijump.trajectories.path.splitting import SEPARATE, Fields

# Of the Green's function G of a species, element by element: G itself, G·Gᵀ, and a product of both spins. That is
# G↑·G↓ᵀ for the first species and G↑·G↓ for the second, or G·G if one stands for both. Where the spins mix, it holds
# ⟨S⁺S⁻⟩ between the even rows and ⟨Δ†Δ⟩ between the odd ones.
PLAIN, EXCHANGED, BOTH_SPINS = range(3)
_GREEN = 3


class Meter(NamedTuple):
    """The weighted sums of a block, and room to work in."""

    greens: Array  # [species, kind, row, row]
    fillings: Array  # [species and row, species and row]: products of G's diagonal
    weight: Array  # [1]
    counts: Array  # [channel, identity or true jump], since the last checkpoint
    middle_counts: Array  # the same over the middle of the configuration
    room: Array  # [3 + species, row, row]; the last ones hold the Green's functions
    work: Array  # [3, species and row]


def new_meter(fields: Fields) -> Meter:
    (species, rows), counts = fields.levels.shape, (len(fields.priors), 2)
    sums = [(species, 3, rows, rows), (species * rows, species * rows), (1,), counts, counts]
    return Meter(*map(aligned_zeros, [*sums, (3 + species, rows, rows), (3, species * rows)]))


@inner_kernel
def one_body_energy(fields: Fields, walker: Walker) -> float:
    """⟨K⟩ of both spins. Its pole at a zero of the weight is simple, so its variance is finite."""
    energy, (kinds, size, width) = spread(0.0), walker.dual.shape
    for species in range(kinds):
        dual, right = block(walker.dual, (species,))[0], block(walker.right, (species,))[0]
        for level in range(size):
            filling = spread(0.0)
            for place in range(level * width, (level + 1) * width, LANES):
                filling = multiply_add(load(right, place), load(dual, place), filling)
            energy = multiply_add(fields.levels[species, level] + fields.centres[species], filling, energy)
    return float(total(energy) * (1 if fields.pairing == SEPARATE else 2))


@inner_kernel
def add_correlations(
    fields: Fields, walker: Walker, delay: float, channel: int, choice: int, sign: float, meter: Meter
) -> None:
    """Add the sums at `delay` into the slice, with the jump (channel, choice) that stands there left out.

    `sign` is that of the weight without it. A negative channel stands for a checkpoint, where there is no vertex.
    """
    room = meter.room
    for species in range(len(walker.counts)):
        _fill_green(fields, walker, species, delay, room)
        for leg in range(0 if choice == 0 else 2 if fields.pairing == SEPARATE else 1):
            if fields.legs[channel, leg, 0] == species:
                _leave_out(room, species, fields.legs[channel, leg, 1], fields.changes[channel, leg, choice])
    weight = sign * _chance_of_the_identity(fields, room) if channel >= 0 else sign
    _add_wick_products(fields, weight, meter)


@step
def _add_wick_products(fields: Fields, weight: float, meter: Meter) -> None:
    """Of the Green's functions that stand in the room."""
    room, size, diagonal, kinds = meter.room, meter.room.shape[1], block(meter.work, (2,))[0], len(meter.greens)
    spins_mix = kinds == 1 and fields.pairing == SEPARATE
    for species in range(kinds):
        transpose(block(room, (0,)), block(room, (_GREEN + species,)), size, size)
        green, sums = block(room, (_GREEN + species,))[0], block(meter.greens, (species,))[0]
        other = block(room, (_GREEN,))[0]
        if species == 0 and kinds == 2:
            transpose(block(room, (1,)), block(room, (_GREEN + 1,)), size, size)
            other = block(room, (1,))[0]
        for place in range(0, size * size, LANES):
            weighted, both = multiply(weight, load(green, place)), multiply(1.0 - spins_mix, load(other, place))
            for kind, factor in enumerate((spread(1.0), load(room, place), both)):
                at = kind * size * size + place
                store(sums, at, multiply_add(weighted, factor, load(sums, at)))
        for row in range(size):
            diagonal[species * size + row] = green[row * (size + 1)]
    for i in range(0, size if spins_mix else 0, 2):
        for j in range(0, size, 2):
            up, down = room[_GREEN, i, j], room[_GREEN, i + 1, j + 1]
            flips = room[_GREEN, i, i + 1] * room[_GREEN, j + 1, j] - up * room[_GREEN, j + 1, i + 1]
            meter.greens[0, BOTH_SPINS, i, j] += weight * flips
            meter.greens[0, BOTH_SPINS, i + 1, j + 1] += weight * (
                up * down - room[_GREEN, i, j + 1] * room[_GREEN, i + 1, j]
            )
    modes = len(meter.fillings)
    for row in range(modes):
        for column in range(0, modes, LANES):
            at = row * modes + column
            store(
                meter.fillings,
                at,
                multiply_add(weight * diagonal[row], load(diagonal, column), load(meter.fillings, at)),
            )
    meter.weight[0] += weight


@step
def _chance_of_the_identity(fields: Fields, room: Array) -> float:
    """Among the choices of all channels at this time.

    Among those of the vertex's own channel it has the same mean, but there all three weights can be small at once,
    which leaves the correlations a tail of infinite variance.
    """
    legs, changes, priors, total = fields.legs, fields.changes, fields.priors, 0.0
    for channel in range(len(legs)):
        leg = 1 if fields.pairing == SEPARATE else 0
        one, other = _GREEN + legs[channel, 0, 0], _GREEN + legs[channel, leg, 0]
        k, l = legs[channel, 0, 1], legs[channel, leg, 1]
        exchange = room[one, k, l] * room[one, l, k] if leg and one == other else 0.0
        for choice in range(3):
            a, b = changes[channel, 0, choice], changes[channel, 1, choice]
            ratio = (1 + a * room[one, k, k]) * (1 + b * room[other, l, l]) - a * b * exchange
            total += priors[channel, choice] * abs(ratio)
    return float(fields.thresholds[-1] / total)


@step
def _fill_green(fields: Fields, walker: Walker, species: int, delay: float, room: Array) -> None:
    """For the basis of sites."""
    _, size, width = walker.dual.shape
    dual, right = block(walker.dual, (species,))[0], block(walker.right, (species,))[0]
    for level in range(size):
        growth = np.exp(delay * fields.levels[species, level])
        for place in range(level * width, (level + 1) * width, LANES):
            store(room, place, multiply(load(right, place), 1 / growth))
            store(room, size * size + place, multiply(load(dual, place), growth))
    basis = block(fields.bases, (species,))
    product(block(room, (2,)), basis, (block(room, (0,))[0], width, 1), size, size, width, False)
    transpose(block(room, (0,)), block(room, (2,)), size, width)
    product(block(room, (2,)), basis, (block(room, (1,))[0], width, 1), size, size, width, False)
    product(block(room, (_GREEN + species,)), block(room, (2,)), block(room, (0,)), size, width, size, False)


@step
def _leave_out(room: Array, species: int, row: int, change: float) -> None:
    """The Green's function once the left end has lost its factor 1 + change on one row."""
    green, size, _ = block(room, (_GREEN + species,))
    factor = change / (1 + change - change * green[row * (size + 1)])
    for column in range(0, size, LANES):
        store(room, column, multiply(load(green, row * size + column), factor))
    for other in range(size):
        share = green[other * size + row] - (other == row)
        for column in range(0, size, LANES):
            store(
                green,
                other * size + column,
                multiply_add(share, load(room, column), load(green, other * size + column)),
            )
