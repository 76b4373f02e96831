"""Passing through the jumps of one time slice and redrawing each, at O(L²) a jump.

For each species the weight is det(leftᵀ·right), with the orbitals in K's eigenbasis at the start of the
slice. There a jump at site i, a time s later, is 1 + δ a bᵀ with a = exp(sε)·u_i and b = exp(−sε)·u_i.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import inlined, kernel
from fermijump.trajectories.gaussian.frames import row_dot
from fermijump.trajectories.path.splitting import SEPARATE, Fields


class Record(NamedTuple):
    """Jumps in time order. Choice 0 is the identity, 1 is V₊ and 2 is V₋."""

    times: Array
    sites: Array
    choices: Array


class Walker(NamedTuple):
    """The two ends of one species, brought to the current time."""

    left: Array  # [level, orbital]
    right: Array  # [level, orbital]
    inverse: Array  # (leftᵀ·right)⁻¹
    vectors: Array  # [3, orbital]: leftᵀa, rightᵀb and bᵀ·right·inverse
    rays: Array  # [2, level]: a and b


def new_walker(orbitals: Array) -> Walker:
    levels, count = orbitals.shape
    return Walker(*map(np.zeros, [(levels, count), (levels, count), (count, count), (3, count), (2, levels)]))


@inlined
def _aim(rays: Array, fields: Fields, species: int, site: int, delay: float) -> None:
    levels, bases = fields.levels, fields.bases
    centre = (levels[species, 0] + levels[species, -1]) / 2
    for level in range(rays.shape[1]):
        growth = _small_exp(delay * (levels[species, level] - centre))
        rays[0, level] = bases[species, site, level] * growth
        rays[1, level] = bases[species, site, level] / growth


@inlined
def _small_exp(x: float) -> float:
    """exp(x) to rounding for |x| ≤ 2, as a polynomial, which vectorises where the library call does not."""
    y = x / 16
    value = 1 + y * (1 + y / 2 * (1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * _tail(y))))))
    value *= value
    value *= value
    value *= value
    return value * value


@inlined
def _tail(y: float) -> float:
    return 1 + y / 7 * (1 + y / 8 * (1 + y / 9 * (1 + y / 10)))


@inlined
def _combine_rows(out: Array, slot: int, weights: Array, ray: int, rows: Array) -> None:
    """out[slot] = Σ_m weights[ray, m]·rows[m], four rows to a pass."""
    count, width = rows.shape
    for column in range(width):
        out[slot, column] = 0
    for quad in range(count // 4):
        m = 4 * quad
        a, b, c, d = weights[ray, m], weights[ray, m + 1], weights[ray, m + 2], weights[ray, m + 3]
        for column in range(width):
            out[slot, column] += (
                a * rows[m, column] + b * rows[m + 1, column] + c * rows[m + 2, column] + d * rows[m + 3, column]
            )
    for m in range(count - count % 4, count):
        weight = weights[ray, m]
        for column in range(width):
            out[slot, column] += weight * rows[m, column]


@inlined
def _add_outer(rows: Array, factor: float, weights: Array, ray: int, vectors: Array, slot: int) -> None:
    """rows[m] += factor·weights[ray, m]·vectors[slot]"""
    for m in range(len(rows)):
        weight = factor * weights[ray, m]
        for column in range(rows.shape[1]):
            rows[m, column] += weight * vectors[slot, column]


@kernel
def _occupation(walker: Walker) -> float:
    """bᵀ·right·inverse·leftᵀ·a, which is ⟨n_i⟩ between the two ends."""
    left, right, inverse, vectors, rays = walker
    _combine_rows(vectors, 0, rays, 0, left)
    _combine_rows(vectors, 1, rays, 1, right)
    _combine_rows(vectors, 2, vectors, 1, inverse)
    return row_dot(vectors, 0, 2)


@kernel
def _pass(walker: Walker, old: float, new: float, occupation: float) -> None:
    """Take the old jump out of the left end and put the new one on the right end."""
    left, right, inverse, vectors, rays = walker
    if new != old:
        step = (new - old) / (1 + old)
        factor = -step / (1 + step * occupation)
        for row in range(len(inverse)):
            total = 0.0
            for column in range(len(inverse)):
                total += inverse[row, column] * vectors[0, column]
            for column in range(len(inverse)):
                inverse[row, column] += factor * total * vectors[2, column]
    if old != 0:
        _add_outer(left, -old / (1 + old), rays, 1, vectors, 0)
    if new != 0:
        _add_outer(right, new, rays, 0, vectors, 1)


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
    walkers: tuple[Walker, ...],
    record: Record,
    first: int,
    begin: float,
    end: float,
    sign: float,
    counts: Array,
) -> tuple[int, float]:
    """Redraw the jumps from number `first` until `end`. Returns the next number and the weight's sign.

    counts[site] gains the signed chance of the identity and of a true jump, at each place passed.
    """
    changes, priors = fields.changes, fields.priors
    times, sites, choices = record
    ratios, weights, occupations = np.empty(3), np.empty(3), np.empty(2)
    up, down = walkers[0], walkers[-1]
    separate = fields.pairing == SEPARATE
    while first < len(times) and times[first] < end:
        site, old = sites[first], choices[first]
        _aim(up.rays, fields, 0, site, times[first] - begin)
        occupations[0] = _occupation(up)
        if separate:
            _aim(down.rays, fields, 1, site, times[first] - begin)
            occupations[1] = _occupation(down)
        for choice in range(3):
            ratios[choice] = 1.0
            for species in range(len(walkers)):
                before = changes[species, site, old]
                ratio = 1 + (changes[species, site, choice] - before) / (1 + before) * occupations[species]
                ratios[choice] *= ratio if separate else ratio * ratio
            weights[choice] = priors[site, choice] * abs(ratios[choice])
        unit = sign / (weights[0] + weights[1] + weights[2])
        counts[site, 0] += unit * priors[site, 0] * ratios[0]
        counts[site, 1] += unit * (priors[site, 1] * ratios[1] + priors[site, 2] * ratios[2])
        new = _redrawn(weights, old, generator.random(), generator.random())
        _pass(up, changes[0, site, old], changes[0, site, new], occupations[0])
        if separate:
            _pass(down, changes[1, site, old], changes[1, site, new], occupations[1])
        choices[first] = new
        sign = -sign if ratios[new] < 0 else sign
        first += 1
    return first, sign


@kernel
def apply_slice(
    fields: Fields, species: int, walker: Walker, record: Record, first: int, begin: float, end: float
) -> int:
    """Put the jumps from number `first` until `end` on the right end, as they are. Returns the next number."""
    times, sites, choices = record
    while first < len(times) and times[first] < end:
        _aim(walker.rays, fields, species, sites[first], times[first] - begin)
        _combine_rows(walker.vectors, 1, walker.rays, 1, walker.right)
        change = fields.changes[species, sites[first], choices[first]]
        _add_outer(walker.right, change, walker.rays, 0, walker.vectors, 1)
        first += 1
    return first
