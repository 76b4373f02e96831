"""Passing through the jumps of one time slice and redrawing each, at O(L²) a jump."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import inner_kernel, step
from fermijump.trajectories.compiler.lanes import LANES, load, multiply, multiply_add, spread, store, total
from fermijump.trajectories.compiler.products import block
from fermijump.trajectories.path.chain.delayed import Delayed, apply_run, redraw_run
from fermijump.trajectories.path.chain.measure import Meter, add_correlations
from fermijump.trajectories.path.chain.vertices import STRIDE, Configuration, Plan, aim, dual_change, redrawn, weigh
from fermijump.trajectories.path.chain.walker import Walker, advance, orthonormalise
from fermijump.trajectories.path.splitting import SEPARATE, Fields


@step
def _occupation(walker: Walker, leg: int, species: int) -> float:
    """Fills the leg's vectors, and returns ⟨n⟩ of its mode between the two ends."""
    (_, size, width), rays = walker.dual.shape, walker.rays
    dual, right = block(walker.dual, (species,))[0], block(walker.right, (species,))[0]
    for column in range(0, walker.counts[species], LANES):
        a = b = c = d = spread(0.0)
        for level in range(0, size, 2):
            place = level * width + column
            a = multiply_add(rays[leg, 0, level], load(dual, place), a)
            b = multiply_add(rays[leg, 1, level], load(right, place), b)
            c = multiply_add(rays[leg, 0, level + 1], load(dual, place + width), c)
            d = multiply_add(rays[leg, 1, level + 1], load(right, place + width), d)
        store(walker.vectors, 2 * leg * width + column, multiply_add(1.0, a, c))
        store(walker.vectors, (2 * leg + 1) * width + column, multiply_add(1.0, b, d))
    return _green(walker.vectors, walker.counts[species], leg, leg)


@step
def _green(vectors: Array, count: int, first: int, second: int) -> float:
    """⟨c†_k c_l⟩ between the two ends, for the modes of two legs."""
    width, sums = vectors.shape[2], spread(0.0)
    for column in range(0, count, LANES):
        sums = multiply_add(
            load(vectors, 2 * first * width + column), load(vectors, (2 * second + 1) * width + column), sums
        )
    return float(total(sums))


@step
def _put_on_right(walker: Walker, leg: int, species: int, change: float) -> None:
    (_, size, width), right = walker.dual.shape, block(walker.right, (species,))[0]
    for column in range(0, walker.counts[species], LANES):
        vector = multiply(change, load(walker.vectors, (2 * leg + 1) * width + column))
        for level in range(size):
            place = level * width + column
            store(right, place, multiply_add(walker.rays[leg, 0, level], vector, load(right, place)))


@step
def _pass(walker: Walker, leg: int, species: int, old: float, new: float, occupation: float) -> None:
    """Take the old jump out of the left end and put the new one on the right end."""
    (_, size, width), dual, count = walker.dual.shape, block(walker.dual, (species,))[0], walker.counts[species]
    of_ray, of_column = dual_change(old, new, occupation)
    for level in range(size):
        weight, begin = of_ray * walker.rays[leg, 1, level], level * width
        if new != old:
            sums = spread(0.0)
            for column in range(0, count, LANES):
                sums = multiply_add(
                    load(dual, begin + column), load(walker.vectors, (2 * leg + 1) * width + column), sums
                )
            weight += of_column * total(sums)
        for column in range(0, count, LANES):
            change = load(walker.vectors, 2 * leg * width + column)
            store(dual, begin + column, multiply_add(weight, change, load(dual, begin + column)))
    if new != 0:
        _put_on_right(walker, leg, species, new)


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
    (_, size, width), right = walker.dual.shape, block(walker.right, (species,))[0]
    for column in range(0, walker.counts[species], LANES):
        a = b = spread(0.0)
        for level in range(0, size, 2):
            a = multiply_add(walker.rays[leg, 1, level], load(right, level * width + column), a)
            b = multiply_add(walker.rays[leg, 1, level + 1], load(right, (level + 1) * width + column), b)
        store(walker.vectors, (2 * leg + 1) * width + column, multiply_add(1.0, a, b))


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
                _put_on_right(walker, leg, species, fields.changes[channel, leg, choices[vertex]])
        advance(walker, plan.growths)
        first = last
    return first, orthonormalise(walker)
