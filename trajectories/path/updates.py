"""Passing through the jumps of one time slice and redrawing each, at O(L²) a jump.

The ends stand at the start of the slice. There one leg of a jump, on mode k a time s later, is 1 + δ a bᵀ with
a = exp(sε)·u_k and b = exp(−sε)·u_k.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import hot_kernel, step
from fermijump.trajectories.path.lanes import LANES, divide, load, multiply, multiply_add, spread, store, total
from fermijump.trajectories.path.measure import Meter, add_correlations
from fermijump.trajectories.path.splitting import SEPARATE, Fields
from fermijump.trajectories.path.walker import Walker


class Record(NamedTuple):
    """Jumps in time order. Choice 0 is the identity, 1 is V₊ and 2 is V₋."""

    times: Array
    sites: Array  # the channel; the on-site ones come first
    choices: Array


@step
def _aim(walker: Walker, fields: Fields, leg: int, species: int, row: int, delay: float) -> None:
    """exp(x) is a polynomial here, right to rounding for |x| ≤ 2."""
    size = fields.levels.shape[1]
    for level in range(0, size, LANES):
        x = multiply(load(fields.levels, species * size + level), spread(delay / 16))
        growth = multiply_add(x, spread(1 / 3628800), spread(1 / 362880))
        for factorial in (40320, 5040, 720, 120, 24, 6, 2, 1, 1):
            growth = multiply_add(growth, x, spread(1 / factorial))
        for _ in range(4):
            growth = multiply(growth, growth)
        mode = load(fields.bases, (species * size + row) * size + level)
        store(walker.rays, 2 * leg * size + level, multiply(mode, growth))
        store(walker.rays, (2 * leg + 1) * size + level, divide(mode, growth))


@step
def _occupation(walker: Walker, leg: int, species: int) -> float:
    """Fills the leg's vectors, and returns ⟨n⟩ of its mode between the two ends."""
    counts, left, right, inverse, vectors, rays = walker
    _, size, width = left.shape
    for column in range(0, counts[species], LANES):
        place = species * size * width + column
        a = b = c = d = spread(0.0)
        for level in range(0, size, 2):
            a = multiply_add(spread(rays[leg, 0, level]), load(left, place), a)
            b = multiply_add(spread(rays[leg, 1, level]), load(right, place), b)
            c = multiply_add(spread(rays[leg, 0, level + 1]), load(left, place + width), c)
            d = multiply_add(spread(rays[leg, 1, level + 1]), load(right, place + width), d)
            place += 2 * width
        store(vectors, 3 * leg * width + column, multiply_add(spread(1.0), a, c))
        store(vectors, (3 * leg + 1) * width + column, multiply_add(spread(1.0), b, d))
    for column in range(0, counts[species], LANES):
        a = spread(0.0)
        for row in range(counts[species]):
            a = multiply_add(spread(vectors[leg, 1, row]), load(inverse, (species * width + row) * width + column), a)
        store(vectors, (3 * leg + 2) * width + column, a)
    return _green(vectors, counts[species], leg, leg)


@step
def _green(vectors: Array, count: int, first: int, second: int) -> float:
    """⟨c†_k c_l⟩ between the two ends, for the modes of two legs."""
    width, sums = vectors.shape[2], spread(0.0)
    for column in range(0, count, LANES):
        sums = multiply_add(
            load(vectors, 3 * first * width + column), load(vectors, (3 * second + 2) * width + column), sums
        )
    return float(total(sums))


@step
def _add_outer(rows: Array, walker: Walker, species: int, factor: float, leg: int, ray: int) -> None:
    """rows[species] += factor·(one ray)·(the other ray's vector)ᵀ"""
    _, size, width = rows.shape
    for column in range(0, walker.counts[species], LANES):
        vector = multiply(spread(factor), load(walker.vectors, (3 * leg + 1 - ray) * width + column))
        for level in range(size):
            place = (species * size + level) * width + column
            store(rows, place, multiply_add(spread(walker.rays[leg, ray, level]), vector, load(rows, place)))


@step
def _pass(walker: Walker, leg: int, species: int, old: float, new: float, occupation: float) -> None:
    """Take the old jump out of the left end and put the new one on the right end."""
    counts, left, right, inverse, vectors, _ = walker
    if new != old:
        factor, width = (old - new) / (1 + old + (new - old) * occupation), inverse.shape[1]
        for row in range(counts[species]):
            place, sums = (species * width + row) * width, spread(0.0)
            for column in range(0, counts[species], LANES):
                sums = multiply_add(load(inverse, place + column), load(vectors, 3 * leg * width + column), sums)
            weight = spread(factor * total(sums))
            for column in range(0, counts[species], LANES):
                change = load(vectors, (3 * leg + 2) * width + column)
                store(inverse, place + column, multiply_add(weight, change, load(inverse, place + column)))
    if old != 0:
        _add_outer(left, walker, species, -old / (1 + old), leg, 1)
    if new != 0:
        _add_outer(right, walker, species, new, leg, 0)


@step
def redrawn(weights: Array, old: int, first: float, second: float) -> int:
    """Liu's Metropolised heat bath: propose one of the other two choices, so that it moves more often."""
    one, other = (old + 1) % 3, (old + 2) % 3
    leaving = weights[one] + weights[other]
    proposed = one if first * leaving < weights[one] else other
    return proposed if second * (weights[old] + leaving - weights[proposed]) < leaving else old


@hot_kernel
def redraw_slice(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    record: Record,
    first: int,
    begin: float,
    end: float,
    sign: float,
    meter: Meter,
    chance: float,
) -> tuple[int, float]:
    """Redraw the jumps from number `first` until `end`. Returns the next number and the weight's sign.

    meter.counts[channel] gains the signed chance of the identity and of a true jump, at each place passed. With
    the given `chance`, a place also adds its correlations.
    """
    changes, priors, legs = fields.changes, fields.priors, fields.legs
    times, channels, choices = record
    counts, vectors = meter.counts, walker.vectors
    ratios, weights = meter.work[0], meter.work[1]
    two_legs = fields.pairing == SEPARATE
    while first < len(times) and times[first] < end:
        channel, old, delay = channels[first] + 0, choices[first] + 0, times[first] - begin
        one, other = legs[channel, 0, 0], legs[channel, 1, 0]
        _aim(walker, fields, 0, one, legs[channel, 0, 1], delay)
        occupation = partner = _occupation(walker, 0, one)
        exchange = 0.0
        if two_legs:
            _aim(walker, fields, 1, other, legs[channel, 1, 1], delay)
            partner = _occupation(walker, 1, other)
            if one == other:
                exchange = _green(vectors, walker.counts[one], 0, 1) * _green(vectors, walker.counts[one], 1, 0)
        for choice in range(3):
            a = (1 + changes[channel, 0, choice]) * (1 + changes[channel, 0, -old % 3]) - 1  # V₊V₋ = 1
            b = (1 + changes[channel, 1, choice]) * (1 + changes[channel, 1, -old % 3]) - 1
            ratios[choice] = (1 + a * occupation) * (1 + b * partner) - a * b * exchange
            weights[choice] = priors[channel, choice] * abs(ratios[choice])
        unit = sign / (weights[0] + weights[1] + weights[2])
        identity = unit * priors[channel, 0] * ratios[0]
        counts[channel, 0] += identity
        counts[channel, 1] += unit * (priors[channel, 1] * ratios[1] + priors[channel, 2] * ratios[2])
        if chance > 0 and generator.random() < chance:
            add_correlations(fields, walker, delay, channel, old, identity, meter)
        new = redrawn(weights, old, generator.random(), generator.random())
        _pass(walker, 0, one, changes[channel, 0, old], changes[channel, 0, new], occupation)
        if two_legs and (old or new):
            if one == other:
                partner = _occupation(walker, 1, other)
            _pass(walker, 1, other, changes[channel, 1, old], changes[channel, 1, new], partner)
        choices[first] = new
        sign = -sign if ratios[new] < 0 else sign
        first += 1
    return first, sign


@hot_kernel
def apply_slice(fields: Fields, walker: Walker, record: Record, first: int, begin: float, end: float) -> int:
    """Put the jumps from number `first` until `end` on the right end, as they are. Returns the next number."""
    times, channels, choices = record
    while first < len(times) and times[first] < end:
        channel = channels[first]
        for leg in range(2 if fields.pairing == SEPARATE else 1):
            species, row = fields.legs[channel, leg, 0], fields.legs[channel, leg, 1]
            _aim(walker, fields, leg, species, row, times[first] - begin)
            _occupation(walker, leg, species)
            _add_outer(walker.right, walker, species, fields.changes[channel, leg, choices[first]], leg, 0)
        first += 1
    return first
