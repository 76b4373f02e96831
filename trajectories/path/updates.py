"""Passing through the jumps of one time slice and redrawing each, at O(L²) a jump.

The ends stand at the start of the slice. There one leg of a jump, on mode k a time s later, is 1 + δ a bᵀ with
a = exp(sε)·u_k and b = exp(−sε)·u_k.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import inlined, kernel
from fermijump.trajectories.path.measure import Meter, add_correlations
from fermijump.trajectories.path.splitting import SEPARATE, Fields
from fermijump.trajectories.path.walker import Walker


class Record(NamedTuple):
    """Jumps in time order. Choice 0 is the identity, 1 is V₊ and 2 is V₋."""

    times: Array
    sites: Array  # the channel; the on-site ones come first
    choices: Array


@kernel
def _aim(rays: Array, levels: Array, bases: Array, leg: int, species: int, row: int, delay: float) -> None:
    centre = (levels[species, 0] + levels[species, -1]) / 2
    for level in range(rays.shape[2]):
        growth = _small_exp(delay * (levels[species, level] - centre))
        rays[leg, 0, level] = bases[species, row, level] * growth
        rays[leg, 1, level] = bases[species, row, level] / growth


@inlined
def _small_exp(x: float) -> float:
    """exp(x) to rounding for |x| ≤ 2, as a polynomial, which vectorises where the library call does not."""
    y = x / 16
    tail = 1 + y / 7 * (1 + y / 8 * (1 + y / 9 * (1 + y / 10)))
    value = 1 + y * (1 + y / 2 * (1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * tail)))))
    value *= value
    value *= value
    value *= value
    return value * value


@kernel
def _combine_rows(out: Array, slot: int, weights: Array, ray: int, leg: int, rows: Array, species: int) -> None:
    """out[leg, slot] = Σ_m weights[leg, ray, m]·rows[species, m], four rows to a pass."""
    _, count, width = rows.shape
    for column in range(width):
        out[leg, slot, column] = 0
    for quad in range(count // 4):
        m = 4 * quad
        a, b = weights[leg, ray, m], weights[leg, ray, m + 1]
        c, d = weights[leg, ray, m + 2], weights[leg, ray, m + 3]
        for column in range(width):
            first = a * rows[species, m, column] + b * rows[species, m + 1, column]
            out[leg, slot, column] += first + c * rows[species, m + 2, column] + d * rows[species, m + 3, column]
    for m in range(count - count % 4, count):
        weight = weights[leg, ray, m]
        for column in range(width):
            out[leg, slot, column] += weight * rows[species, m, column]


@kernel
def _add_outer(rows: Array, species: int, factor: float, rays: Array, vectors: Array, leg: int, ray: int) -> None:
    """rows[species] += factor·(one ray)·(the other ray's vector)ᵀ"""
    for m in range(rows.shape[1]):
        weight = factor * rays[leg, ray, m]
        for column in range(rows.shape[2]):
            rows[species, m, column] += weight * vectors[leg, 1 - ray, column]


@kernel
def _green(vectors: Array, first: int, second: int) -> float:
    """⟨c†_k c_l⟩ between the two ends, for the modes of two legs."""
    total = 0.0
    for column in range(vectors.shape[2]):
        total += vectors[first, 0, column] * vectors[second, 2, column]
    return total


@kernel
def _occupation(walker: Walker, leg: int, species: int) -> float:
    _, left, right, inverse, vectors, rays = walker
    _combine_rows(vectors, 0, rays, 0, leg, left, species)
    _combine_rows(vectors, 1, rays, 1, leg, right, species)
    _combine_rows(vectors, 2, vectors, 1, leg, inverse, species)
    return _green(vectors, leg, leg)


@kernel
def _pass(walker: Walker, leg: int, species: int, old: float, new: float, occupation: float) -> None:
    """Take the old jump out of the left end and put the new one on the right end."""
    _, left, right, inverse, vectors, rays = walker
    if new != old:
        step = (new - old) / (1 + old)
        factor, width = -step / (1 + step * occupation), inverse.shape[1]
        for row in range(width):
            total = 0.0
            for column in range(width):
                total += inverse[species, row, column] * vectors[leg, 0, column]
            for column in range(width):
                inverse[species, row, column] += factor * total * vectors[leg, 2, column]
    if old != 0:
        _add_outer(left, species, -old / (1 + old), rays, vectors, leg, 1)
    if new != 0:
        _add_outer(right, species, new, rays, vectors, leg, 0)


@inlined
def _redrawn(weights: Array, old: int, first: float, second: float) -> int:
    """Liu's Metropolised heat bath: propose one of the other two choices, so that it moves more often."""
    one, other = (old + 1) % 3, (old + 2) % 3
    leaving = weights[one] + weights[other]
    proposed = one if first * leaving < weights[one] else other
    return proposed if second * (weights[old] + leaving - weights[proposed]) < leaving else old


@kernel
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
    changes, priors, legs, levels, bases = fields.changes, fields.priors, fields.legs, fields.levels, fields.bases
    times, channels, choices = record
    counts, rays, vectors = meter.counts, walker.rays, walker.vectors
    ratios, weights = meter.work[0], meter.work[1]
    two_legs = fields.pairing == SEPARATE
    while first < len(times) and times[first] < end:
        channel, old, delay = channels[first] + 0, choices[first] + 0, times[first] - begin
        one, other = legs[channel, 0, 0], legs[channel, 1, 0]
        _aim(rays, levels, bases, 0, one, legs[channel, 0, 1], delay)
        occupation = partner = _occupation(walker, 0, one)
        exchange = 0.0
        if two_legs:
            _aim(rays, levels, bases, 1, other, legs[channel, 1, 1], delay)
            partner = _occupation(walker, 1, other)
            if one == other:
                exchange = _green(vectors, 0, 1) * _green(vectors, 1, 0)
        for choice in range(3):
            a = (changes[channel, 0, choice] - changes[channel, 0, old]) / (1 + changes[channel, 0, old])
            b = (changes[channel, 1, choice] - changes[channel, 1, old]) / (1 + changes[channel, 1, old])
            ratios[choice] = (1 + a * occupation) * (1 + b * partner) - a * b * exchange
            weights[choice] = priors[channel, choice] * abs(ratios[choice])
        unit = sign / (weights[0] + weights[1] + weights[2])
        identity = unit * priors[channel, 0] * ratios[0]
        counts[channel, 0] += identity
        counts[channel, 1] += unit * (priors[channel, 1] * ratios[1] + priors[channel, 2] * ratios[2])
        if chance > 0 and generator.random() < chance:
            add_correlations(fields, walker, delay, channel, old, identity, meter)
        new = _redrawn(weights, old, generator.random(), generator.random())
        _pass(walker, 0, one, changes[channel, 0, old], changes[channel, 0, new], occupation)
        if two_legs and (old or new):
            if one == other:
                partner = _occupation(walker, 1, other)
            _pass(walker, 1, other, changes[channel, 1, old], changes[channel, 1, new], partner)
        choices[first] = new
        sign = -sign if ratios[new] < 0 else sign
        first += 1
    return first, sign


@kernel
def apply_slice(fields: Fields, walker: Walker, record: Record, first: int, begin: float, end: float) -> int:
    """Put the jumps from number `first` until `end` on the right end, as they are. Returns the next number."""
    times, channels, choices = record
    right, vectors, rays = walker.right, walker.vectors, walker.rays
    while first < len(times) and times[first] < end:
        channel = channels[first]
        for leg in range(2 if fields.pairing == SEPARATE else 1):
            species, row = fields.legs[channel, leg, 0], fields.legs[channel, leg, 1]
            _aim(rays, fields.levels, fields.bases, leg, species, row, times[first] - begin)
            _combine_rows(vectors, 1, rays, 1, leg, right, species)
            _add_outer(right, species, fields.changes[channel, leg, choices[first]], rays, vectors, leg, 0)
        first += 1
    return first
