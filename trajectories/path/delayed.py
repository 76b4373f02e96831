"""Redrawing a run of places with matrix products, for large lattices.

Each place changes both ends and the inverse by rank one. Here those changes are kept as vectors, which is all that
the next places need, and applied together at the end of the run. The arithmetic is that of `updates`.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import inner_kernel, step
from fermijump.trajectories.path.lanes import LANES, load, multiply_add, spread, store, total
from fermijump.trajectories.path.places import Record, aim, redrawn, weigh
from fermijump.trajectories.path.splitting import SEPARATE, Fields
from fermijump.trajectories.path.walker import Walker, blas_product

_SMALLEST_SIZE = 36 * 16  # levels × orbitals
# For each place: leftᵀa, rightᵀb, the latter times the first inverse, and each of them times the current inverse.
_LEFT, _RIGHT, _RIGHT_FIRST, _LEFT_NOW, _RIGHT_NOW, _PACKED = range(6)


class Delayed(NamedTuple):
    rays: Array  # [species, a or b, place, level]
    overlaps: Array  # [species, place, place]: b_i·a_j
    vectors: Array  # [species, kind, place, orbital]
    factors: Array  # [species, left or right or inverse, place]: the weight of each place's change
    shares: Array  # [place]
    product: Array  # [level, orbital]


def has_delayed_updates(fields: Fields, size: int) -> bool:
    """Not a small model, nor one with both legs of a jump in one species."""
    return size >= _SMALLEST_SIZE and bool((fields.legs[:, :, 0] == [0, 1]).all())


def new_delayed(fields: Fields, walker: Walker) -> Delayed | None:
    species, levels, width = walker.left.shape
    if not has_delayed_updates(fields, levels * width):
        return None
    run = 16 if levels < 128 else 32
    shapes = [(species, 2, run, levels), (species, run, run), (species, 6, run, width), (species, 3, run), (run,)]
    return Delayed._make(map(np.zeros, [*shapes, (levels, width)]))


@step
def _dot(vectors: Array, first: int, second: int) -> float:
    """Of two rows, given by their offsets."""
    a = b = spread(0.0)
    width = vectors.shape[-1]
    for column in range(0, width - LANES, 2 * LANES):
        a = multiply_add(load(vectors, first + column), load(vectors, second + column), a)
        b = multiply_add(load(vectors, first + column + LANES), load(vectors, second + column + LANES), b)
    if width % (2 * LANES):
        a = multiply_add(load(vectors, first + width - LANES), load(vectors, second + width - LANES), a)
    return float(total(multiply_add(spread(1.0), a, b)))


@inner_kernel
def _add_earlier(rows: Array, place: int, source: Array, shares: Array) -> None:
    """rows[place] = source + Σ shares[i]·rows[i] over the earlier places."""
    width, column = rows.shape[1], 0
    while column + 4 * LANES <= width:
        a, b = load(source, column), load(source, column + LANES)
        c, d = load(source, column + 2 * LANES), load(source, column + 3 * LANES)
        for earlier in range(place):
            share, offset = spread(shares[earlier]), earlier * width + column
            a, b = multiply_add(share, load(rows, offset), a), multiply_add(share, load(rows, offset + LANES), b)
            c = multiply_add(share, load(rows, offset + 2 * LANES), c)
            d = multiply_add(share, load(rows, offset + 3 * LANES), d)
        offset = place * width + column
        store(rows, offset, a)
        store(rows, offset + LANES, b)
        store(rows, offset + 2 * LANES, c)
        store(rows, offset + 3 * LANES, d)
        column += 4 * LANES
    for rest in range(column, width, LANES):
        a = load(source, rest)
        for earlier in range(place):
            a = multiply_add(spread(shares[earlier]), load(rows, earlier * width + rest), a)
        store(rows, place * width + rest, a)


@inner_kernel
def _prepare(
    fields: Fields, walker: Walker, delayed: Delayed, record: Record, first: int, count: int, begin: float
) -> None:
    """The rays of the places, their overlaps with each other, and those with the right end."""
    run, size = delayed.rays.shape[2:]
    for species in range(len(walker.left)):
        rays = delayed.rays[species]
        for place in range(count):
            row = fields.legs[record.sites[first + place], species, 1]
            aim(rays, place * size, (run + place) * size, fields, species, row, record.times[first + place] - begin)
        blas_product(delayed.overlaps[species, :count], rays[1, :count], rays[0], False, True)
        blas_product(delayed.vectors[species, _RIGHT, :count], rays[1, :count], walker.right[species], False, False)


@inner_kernel
def _apply(target: Array, columns: Array, rows: Array, factors: Array, count: int, delayed: Delayed) -> None:
    """target += Σ factors[i]·columns[i]·rows[i]ᵀ, leaving out the places that change nothing."""
    packed, used, width = delayed.vectors[0, _PACKED], 0, rows.shape[1]
    for place in range(count):
        if factors[place]:
            for column in range(0, columns.shape[1], LANES):
                store(columns, used * columns.shape[1] + column, load(columns, place * columns.shape[1] + column))
            for column in range(0, width, LANES):
                scaled = multiply_add(spread(factors[place]), load(rows, place * width + column), spread(0.0))
                store(packed, used * width + column, scaled)
            used += 1
    if used:
        blas_product(delayed.product[: len(target)], columns[:used], packed[:used], True, False)
        for offset in range(0, target.size, LANES):
            store(target, offset, multiply_add(spread(1.0), load(delayed.product, offset), load(target, offset)))


@inner_kernel
def apply_run(
    fields: Fields, walker: Walker, delayed: Delayed, record: Record, first: int, count: int, begin: float
) -> None:
    """Put the jumps on the right end, as they are."""
    _prepare(fields, walker, delayed, record, first, count, begin)
    for species in range(len(walker.left)):
        right, changes = delayed.vectors[species, _RIGHT], delayed.factors[species, 1]
        for place in range(count):
            for earlier in range(place):
                delayed.shares[earlier] = changes[earlier] * delayed.overlaps[species, place, earlier]
            _add_earlier(right, place, right[place], delayed.shares)
            changes[place] = fields.changes[record.sites[first + place], species, record.choices[first + place]]
        _apply(walker.right[species], delayed.rays[species, 0], right, changes, count, delayed)


@inner_kernel
def redraw_run(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    delayed: Delayed,
    record: Record,
    first: int,
    count: int,
    begin: float,
    sign: float,
    counts: Array,
    work: Array,
) -> float:
    """Redraw so many places from number `first` on. Returns the weight's sign."""
    _prepare(fields, walker, delayed, record, first, count, begin)
    rays, overlaps, vectors, factors, shares, _ = delayed
    run, width = vectors.shape[2:]
    for species in range(len(vectors)):
        own, inverse = vectors[species], walker.inverse[species]
        blas_product(own[_LEFT, :count], rays[species, 0, :count], walker.left[species], False, False)
        for place in range(count):
            for earlier in range(place):
                shares[earlier] = factors[species, 0, earlier] * overlaps[species, earlier, place]
            _add_earlier(own[_LEFT], place, own[_LEFT, place], shares)
            old = fields.changes[record.sites[first + place], species, record.choices[first + place]]
            factors[species, 0, place] = -old / (1 + old)
        blas_product(own[_LEFT_NOW, :count], own[_LEFT, :count], inverse, False, True)
        blas_product(own[_RIGHT_FIRST, :count], own[_RIGHT, :count], inverse, False, False)
    for place in range(count):
        channel, old_choice = record.sites[first + place], record.choices[first + place] + 0
        for species in range(len(vectors)):
            own = vectors[species]
            for earlier in range(place):
                shares[earlier] = factors[species, 1, earlier] * overlaps[species, place, earlier]
            _add_earlier(own[_RIGHT], place, own[_RIGHT, place], shares)
            _add_earlier(own[_RIGHT_FIRST], place, own[_RIGHT_FIRST, place], shares)
            for earlier in range(place):
                shares[earlier] = factors[species, 2, earlier]
                if shares[earlier]:
                    shares[earlier] *= _dot(own, (_RIGHT * run + place) * width, (_LEFT_NOW * run + earlier) * width)
            _add_earlier(own[_RIGHT_NOW], place, own[_RIGHT_FIRST, place], shares)
            work[2, species] = _dot(own, (_RIGHT_NOW * run + place) * width, (_LEFT * run + place) * width)
        partner = work[2, 1] if fields.pairing == SEPARATE else work[2, 0]
        weigh(fields, channel, old_choice, work[2, 0], partner, 0.0, sign, counts, work)
        new_choice = redrawn(work[1], old_choice, generator.random(), generator.random())
        for species in range(len(vectors)):
            own = vectors[species]
            old, new = fields.changes[channel, species, old_choice], fields.changes[channel, species, new_choice]
            factors[species, 1, place] = new
            factors[species, 2, place] = (old - new) / (1 + old + (new - old) * work[2, species])
            if new != old:
                for earlier in range(place):
                    shares[earlier] = factors[species, 2, earlier]
                    if shares[earlier]:
                        shares[earlier] *= _dot(
                            own, (_RIGHT_NOW * run + earlier) * width, (_LEFT * run + place) * width
                        )
                _add_earlier(own[_LEFT_NOW], place, own[_LEFT_NOW, place], shares)
        record.choices[first + place] = new_choice
        sign = -sign if work[0, new_choice] < 0 else sign
    for species in range(len(vectors)):
        own = vectors[species]
        _apply(walker.left[species], rays[species, 1], own[_LEFT], factors[species, 0], count, delayed)
        _apply(walker.right[species], rays[species, 0], own[_RIGHT], factors[species, 1], count, delayed)
        _apply(walker.inverse[species], own[_LEFT_NOW], own[_RIGHT_NOW], factors[species, 2], count, delayed)
    return sign
