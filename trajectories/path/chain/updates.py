"""Passing through the jumps of one time slice and redrawing each, at O(L²) a jump."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import inner_kernel, step
from fermijump.trajectories.compiler.lanes import LANES, load, multiply, multiply_add, spread, store, total
from fermijump.trajectories.path.chain.delayed import Delayed, apply_run, redraw_run
from fermijump.trajectories.path.chain.measure import Meter, add_correlations
from fermijump.trajectories.path.chain.vertices import STRIDE, Configuration, Plan, aim, redrawn, weigh
from fermijump.trajectories.path.chain.walker import Walker, advance, orthonormalise
from fermijump.trajectories.path.splitting import SEPARATE, Fields


@step
def _occupation(walker: Walker, leg: int, species: int) -> float:
    """Fills the leg's vectors, and returns ⟨n⟩ of its mode between the two ends."""
    counts, left, right, inverse, vectors, rays = walker
    (_, height, width), size = left.shape, rays.shape[2]
    for column in range(0, counts[species], LANES):
        place = species * height * width + column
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
    (_, height, width), size = rows.shape, walker.rays.shape[2]
    for column in range(0, walker.counts[species], LANES):
        vector = multiply(spread(factor), load(walker.vectors, (3 * leg + 1 - ray) * width + column))
        for level in range(size):
            place = (species * height + level) * width + column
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


@inner_kernel
def redraw_slice(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    configuration: Configuration,
    first: int,
    begin: float,
    end: float,
    sign: float,
    meter: Meter,
    chance: float,
    delayed: Delayed | None,
) -> tuple[int, float]:
    """Redraw the jumps from number `first` until `end`. Returns the next number and the weight's sign.

    With the given `chance`, a vertex also adds its correlations to the meter.
    """
    changes, legs, size = fields.changes, fields.legs, fields.levels.shape[1]
    times, channels, choices = configuration
    two_legs = fields.pairing == SEPARATE
    while first < len(times) and times[first] < end:
        is_measured = chance > 0 and generator.random() < chance
        if delayed is not None:
            count = 0
            while not is_measured and count < delayed.factors.shape[2]:
                count += 1
                if count == delayed.factors.shape[2] or first + count == len(times) or times[first + count] >= end:
                    break
                is_measured = chance > 0 and generator.random() < chance
            if count:
                sign = redraw_run(
                    generator,
                    fields,
                    walker,
                    delayed,
                    configuration,
                    first,
                    count,
                    begin,
                    sign,
                    meter.counts,
                    meter.work,
                )
                first += count
            if not is_measured:
                continue
        channel, old, delay = channels[first] + 0, choices[first] + 0, times[first] - begin
        one, other, exchange = legs[channel, 0, 0], legs[channel, 1, 0], 0.0
        occupation = partner = 0.0
        for leg in range(1 + two_legs):
            species = legs[channel, leg, 0]
            aim(walker.rays, 2 * leg * size, (2 * leg + 1) * size, fields, species, legs[channel, leg, 1], delay)
            partner = _occupation(walker, leg, species)
            occupation = occupation if leg else partner
        if two_legs and one == other:
            exchange = _green(walker.vectors, walker.counts[one], 0, 1) * _green(
                walker.vectors, walker.counts[one], 1, 0
            )
        weigh(fields, channel, old, occupation, partner, exchange, sign, meter.counts, meter.work)
        new = redrawn(meter.work[1], old, generator.random(), generator.random())
        if is_measured:
            add_correlations(fields, walker, delay, channel, old, -sign if meter.work[0, 0] < 0 else sign, meter)
        sign = -sign if meter.work[0, new] < 0 else sign
        for leg in range(1 + two_legs if old or new else 0):
            if leg:
                occupation = _occupation(walker, leg, other) if one == other else partner
            _pass(
                walker, leg, legs[channel, leg, 0], changes[channel, leg, old], changes[channel, leg, new], occupation
            )
        choices[first] = new
        first += 1
    return first, sign


@step
def _project_right(walker: Walker, leg: int, species: int) -> None:
    """Of a leg's vectors, the only one that is needed to apply its jump."""
    (_, height, width), size = walker.right.shape, walker.rays.shape[2]
    for column in range(0, walker.counts[species], LANES):
        a = b = spread(0.0)
        for level in range(0, size, 2):
            place = (species * height + level) * width + column
            a = multiply_add(spread(walker.rays[leg, 1, level]), load(walker.right, place), a)
            b = multiply_add(spread(walker.rays[leg, 1, level + 1]), load(walker.right, place + width), b)
        store(walker.vectors, (3 * leg + 1) * width + column, multiply_add(spread(1.0), a, b))


@inner_kernel
def carry(
    fields: Fields,
    walker: Walker,
    configuration: Configuration,
    plan: Plan,
    first: int,
    checkpoint: int,
    delayed: Delayed | None,
) -> tuple[int, float]:
    """Take the right end to the next checkpoint, through the vertices from number `first` on, as they are.

    Returns the next number, and what `orthonormalise` returns.
    """
    (times, channels, choices), size = configuration, fields.levels.shape[1]
    for piece in range(checkpoint * STRIDE, (checkpoint + 1) * STRIDE):
        begin, last = piece * plan.span, first
        while last < len(times) and times[last] < (piece + 1) * plan.span:
            last += 1
        if delayed is not None:
            run = delayed.factors.shape[2]
            for vertex in range(first, last, run):
                apply_run(fields, walker, delayed, configuration, vertex, min(run, last - vertex), begin)
            first = last
        for vertex in range(first, last):
            channel, delay = channels[vertex], times[vertex] - begin
            for leg in range(2 if fields.pairing == SEPARATE else 1):
                species, row = fields.legs[channel, leg, 0], fields.legs[channel, leg, 1]
                aim(walker.rays, 2 * leg * size, (2 * leg + 1) * size, fields, species, row, delay)
                _project_right(walker, leg, species)
                _add_outer(walker.right, walker, species, fields.changes[channel, leg, choices[vertex]], leg, 0)
        advance(walker, plan.growths)
        first = last
    return first, orthonormalise(walker)
