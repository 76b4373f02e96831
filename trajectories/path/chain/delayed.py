"""Redrawing a run of vertices with matrix products, for large lattices.

Each vertex changes both ends and the inverse by rank one. The next vertices of a run see that only through the Green's
function between the run's own rays, a small matrix. So the run is drawn on that matrix, and the changes are applied
together at its end. The arithmetic is that of `updates`.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import inner_kernel, step
from fermijump.trajectories.compiler.lanes import (
    LANES,
    LINE,
    aligned_zeros,
    load,
    load_line,
    multiply,
    multiply_add,
    store,
)
from fermijump.trajectories.compiler.products import Block, add_to_row, block, product, shifted, transpose, turned
from fermijump.trajectories.path.chain.vertices import Configuration, aim, aim_long, redrawn, weigh
from fermijump.trajectories.path.chain.walker import Walker
from fermijump.trajectories.path.splitting import SEPARATE, Fields, Splitting

_SMALLEST_SIZE = 36 * 16  # levels × orbitals. Below it, one vertex at a time is faster.
_A, _B = range(2)
# For each vertex: leftᵀa, rightᵀb, the latter times the inverse, and the first two times the weight of their change.
_LEFT, _RIGHT, _DUAL, _LEFT_CHANGE, _RIGHT_CHANGE = range(5)
# At [i, j]: a_i·b_j; left_i·dual_j; and the share of dual i that dual j gains.
_OVERLAPS, _GREEN, _SHARES = range(3)
# The weight of each vertex's change to the left end, the right end and the inverse.
_OF_LEFT, _OF_RIGHT, _OF_INVERSE, _ONES = range(4)


class Delayed(NamedTuple):
    rays: Array  # [species, a or b, vertex, level]
    vectors: Array  # [species, kind, vertex, orbital]
    squares: Array  # [species, kind, vertex, vertex]
    factors: Array  # [species, kind, vertex]
    columns: Array  # [species, 2, level, vertex]: rays or vectors on their side


def can_delay(splitting: Splitting) -> bool:
    """At any size, if every jump has its first leg in spin up and its second in spin down."""
    return bool((splitting.fields.legs[:, :, 0] == [0, 1]).all())


def is_worth_delaying(splitting: Splitting) -> bool:
    return splitting.fields.levels.shape[1] * splitting.orbitals.shape[2] >= _SMALLEST_SIZE and can_delay(splitting)


def new_delayed(walker: Walker) -> Delayed:
    (species, _, width), levels = walker.left.shape, walker.rays.shape[2]
    run = 16 if levels < 128 else 32
    shapes = [(2, run, levels), (5, run, width), (3, run, run), (4, run), (2, levels, run)]
    delayed = Delayed._make(aligned_zeros((species, *shape)) for shape in shapes)
    delayed.factors[:, _ONES] = 1.0
    return delayed


@step
def _in_lines(count: int) -> int:
    """Rounded up to whole vectors of the widest kind. The vertices past `count` are never read."""
    return (count + LINE - 1) // LINE * LINE


@step
def _backwards(matrix: Block, rows: int, columns: int) -> Block:
    """With so many rows in reverse order, and so many columns."""
    return shifted(matrix, rows - 1, max(columns - 1, 0))[0], -matrix[1], -matrix[2] if columns else matrix[2]


@inner_kernel
def _substitute(scaled: Block, rows: Block, shares: Block, factors: Block, count: int, width: int) -> None:
    """In turn, rows[i] += Σ shares[i, j]·scaled[j] over j < i, and scaled[i] = factors[i]·rows[i]."""
    lines = width // LINE * LINE
    for vertex in range(count):
        row, out, factor = shifted(rows, vertex, 0), shifted(scaled, vertex, 0)[0], shifted(factors, vertex, 0)[0][0]
        add_to_row(row, shifted(shares, vertex, 0), scaled, vertex, width)
        for column in range(0, lines, LINE):
            store(out, column, multiply(factor, load_line(row[0], column)))
        if lines < width:
            store(out, lines, multiply(factor, load(row[0], lines)))


@inner_kernel
def _change_end(end: Block, rays: Block, changes: Block, factors: Block, count: int) -> None:
    """end += raysᵀ·changes. The last vertices first move into those that change nothing."""
    for vertex in range(count - 1, -1, -1):
        if not shifted(factors, vertex, 0)[0][0]:
            count -= 1
            for start, width, _ in (rays, changes):
                for column in range(0, width, LANES):
                    store(start, vertex * width + column, load(start, count * width + column))
    product(end, (rays[0], 1, rays[1]), changes, rays[1], count, end[1], True)


@inner_kernel
def _prepare(
    fields: Fields,
    walker: Walker,
    delayed: Delayed,
    configuration: Configuration,
    first: int,
    count: int,
    begin: float,
    species: int,
) -> None:
    """The rays of the vertices, their overlaps with each other, and those with the right end."""
    rays, vectors, squares, _, columns = delayed
    (_, _, run, size), width = rays.shape, walker.right.shape[2]
    for vertex in range(count):
        at_a, row = (2 * species * run + vertex) * size, fields.legs[configuration.sites[first + vertex], species, 1]
        delay = configuration.times[first + vertex] - begin
        if size % LINE:  # a short row does not fill whole lines
            aim(rays, at_a, at_a + run * size, fields, species, row, delay)
        else:
            aim_long(rays, at_a, at_a + run * size, fields, species, row, delay)
    a, b, room = block(rays, (species, _A)), block(rays, (species, _B)), block(columns, (species,))
    transpose(room, b, count, size)
    product(block(squares, (species, _OVERLAPS)), a, room, count, size, _in_lines(count), False)
    product(block(vectors, (species, _RIGHT)), b, block(walker.right, (species,)), count, size, width, False)


@inner_kernel
def _change_right(right: Array, delayed: Delayed, count: int, species: int) -> None:
    rays, vectors, squares, factors, _ = delayed
    changes, weights = block(vectors, (species, _RIGHT_CHANGE)), turned(factors, (species, _OF_RIGHT))
    shares = turned(squares, (species, _OVERLAPS))
    _substitute(changes, block(vectors, (species, _RIGHT)), shares, weights, count, right.shape[2])
    _change_end(block(right, (species,)), block(rays, (species, _A)), changes, weights, count)


@inner_kernel
def apply_run(
    fields: Fields, walker: Walker, delayed: Delayed, configuration: Configuration, first: int, count: int, begin: float
) -> None:
    """Put the jumps on the right end, as they are."""
    for species in range(len(walker.left)):
        _prepare(fields, walker, delayed, configuration, first, count, begin, species)
        for vertex in range(count):
            channel, choice = configuration.sites[first + vertex], configuration.choices[first + vertex]
            delayed.factors[species, _OF_RIGHT, vertex] = fields.changes[channel, species, choice]
        _change_right(walker.right, delayed, count, species)


@inner_kernel
def _change_left(walker: Walker, delayed: Delayed, count: int, species: int) -> None:
    """Take the old jumps out of the left end, and find the Green's function between the rays."""
    rays, vectors, squares, factors, columns = delayed
    size, width, filled, lines = rays.shape[3], walker.left.shape[2], walker.counts[species], _in_lines(count)
    end, inverse = block(walker.left, (species,)), block(walker.inverse, (species,))
    left, changes = block(vectors, (species, _LEFT)), block(vectors, (species, _LEFT_CHANGE))
    dual, weights = block(vectors, (species, _DUAL)), turned(factors, (species, _OF_LEFT))
    room, flipped = block(columns, (species,)), block(squares, (species, _SHARES))
    product(left, block(rays, (species, _A)), end, count, size, width, False)
    _substitute(changes, left, block(squares, (species, _OVERLAPS)), weights, count, width)
    _change_end(end, block(rays, (species, _B)), changes, weights, count)
    transpose(room, left, count, width)
    product(dual, block(vectors, (species, _RIGHT)), inverse, count, filled, width, False)
    product(block(columns, (species, 1)), inverse, room, width, filled, lines, False)
    product(flipped, dual, room, count, filled, lines, False)
    transpose(block(squares, (species, _GREEN)), flipped, count, count)


@step
def _pass_on(delayed: Delayed, species: int, vertex: int, count: int, old: float, new: float) -> None:
    """What the change from `old` to `new` at this vertex does to the Green's function of the later ones."""
    squares, factors, run = delayed.squares, delayed.factors, delayed.factors.shape[2]
    occupation = squares[species, _GREEN, vertex, vertex]
    weight = (old - new) / (1 + old + (new - old) * occupation)
    factors[species, _OF_RIGHT, vertex], factors[species, _OF_INVERSE, vertex] = new, weight
    overlaps, green = block(squares, (species, _OVERLAPS, vertex))[0], block(squares, (species, _GREEN))[0]
    shares, first = block(squares, (species, _SHARES, vertex))[0], (vertex + 1) // LANES * LANES
    for column in range(first, count, LANES):
        share = multiply(new * (1 + weight * occupation), load(overlaps, column))
        store(shares, column, multiply_add(weight, load(green, vertex * run + column), share))
    for column in range(first, vertex + 1):
        shares[column] = 0.0
    for column in range(first, count, LANES):
        share = load(shares, column)
        for row in range((vertex + 1) * run, count * run, run):
            store(green, row + column, multiply_add(green[row + vertex], share, load(green, row + column)))


@inner_kernel
def _change_inverse(inverse: Array, delayed: Delayed, count: int, species: int) -> None:
    _, vectors, squares, factors, columns = delayed
    dual, changes, width = block(vectors, (species, _DUAL)), block(vectors, (species, _LEFT_CHANGE)), inverse.shape[1]
    _substitute(dual, dual, turned(squares, (species, _SHARES)), turned(factors, (species, _ONES)), count, width)
    # Each change also meets the earlier ones from the left. Going backwards puts that on the duals too.
    shares = _backwards(turned(squares, (species, _GREEN)), count, count)
    weights = _backwards(turned(factors, (species, _OF_INVERSE)), count, 0)
    _substitute(_backwards(changes, count, 0), _backwards(dual, count, 0), shares, weights, count, width)
    product(block(inverse, (species,)), block(columns, (species, 1)), changes, width, count, width, True)


@inner_kernel
def redraw_run(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    delayed: Delayed,
    configuration: Configuration,
    first: int,
    count: int,
    begin: float,
    sign: float,
    counts: Array,
    work: Array,
) -> float:
    """Redraw so many vertices from number `first` on. Returns the weight's sign."""
    squares, changes, kinds = delayed.squares, fields.changes, len(walker.left)
    for species in range(kinds):
        _prepare(fields, walker, delayed, configuration, first, count, begin, species)
        for vertex in range(count):
            change = changes[configuration.sites[first + vertex], species, configuration.choices[first + vertex]]
            delayed.factors[species, _OF_LEFT, vertex] = -change / (1 + change)
        _change_left(walker, delayed, count, species)
    for vertex in range(count):
        channel, old = configuration.sites[first + vertex], configuration.choices[first + vertex] + 0
        partner = squares[1 if fields.pairing == SEPARATE else 0, _GREEN, vertex, vertex]
        weigh(fields, channel, old, squares[0, _GREEN, vertex, vertex], partner, 0.0, sign, counts, work)
        new = redrawn(work[1], old, generator.random(), generator.random())
        for species in range(kinds):
            _pass_on(delayed, species, vertex, count, changes[channel, species, old], changes[channel, species, new])
        configuration.choices[first + vertex] = new
        sign = -sign if work[0, new] < 0 else sign
    for species in range(kinds):
        _change_right(walker.right, delayed, count, species)
        _change_inverse(walker.inverse, delayed, count, species)
    return sign
