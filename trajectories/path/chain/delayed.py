"""Redrawing a run of vertices with matrix products, for large lattices.

Each vertex changes both ends by rank one. The next vertices of a run see that only through the Green's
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
from fermijump.trajectories.path.chain.vertices import Configuration, aim, aim_long, dual_change, redrawn, weigh
from fermijump.trajectories.path.chain.walker import Walker
from fermijump.trajectories.path.splitting import SEPARATE, Fields, Splitting

_SMALLEST_SIZE = 36 * 16  # levels × orbitals. Below it, one vertex at a time is faster.
_A, _B = range(2)
# For each vertex: dualᵀa, rightᵀb, and either times the weight of its change.
_DUAL, _RIGHT, _SCALED = range(3)
# At [i, j]: a_i·b_j; the product of vertex i's first vector and j's second; the share of j's first that i's gains.
_OVERLAPS, _GREEN, _SHARES = range(3)
# The weight of each vertex's change to the right end, and the two of `dual_change`.
_OF_RIGHT, _OF_RAY, _OF_COLUMN, _ONES, _ROOM = range(5)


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
    species, levels, width = walker.dual.shape
    run = 16 if levels < 128 else 32
    shapes = [(2, run, levels), (3, run, width), (3, run, run), (5, run), (2, levels, run)]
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
    changes, weights = block(vectors, (species, _SCALED)), turned(factors, (species, _OF_RIGHT))
    shares = turned(squares, (species, _OVERLAPS))
    _substitute(changes, block(vectors, (species, _RIGHT)), shares, weights, count, right.shape[2])
    _change_end(block(right, (species,)), block(rays, (species, _A)), changes, weights, count)


@inner_kernel
def apply_run(
    fields: Fields, walker: Walker, delayed: Delayed, configuration: Configuration, first: int, count: int, begin: float
) -> None:
    """Put the jumps on the right end, as they are."""
    for species in range(len(walker.right)):
        _prepare(fields, walker, delayed, configuration, first, count, begin, species)
        for vertex in range(count):
            channel, choice = configuration.sites[first + vertex], configuration.choices[first + vertex]
            delayed.factors[species, _OF_RIGHT, vertex] = fields.changes[channel, species, choice]
        _change_right(walker.right, delayed, count, species)


@inner_kernel
def _find_green(walker: Walker, delayed: Delayed, count: int, species: int) -> None:
    """Between the rays."""
    (rays, vectors, squares, factors, columns), (_, size, width) = delayed, walker.dual.shape
    duals, room = block(vectors, (species, _DUAL)), block(columns, (species, 1))
    product(duals, block(rays, (species, _A)), block(walker.dual, (species,)), count, size, width, False)
    transpose(room, block(vectors, (species, _RIGHT)), count, width)
    product(block(squares, (species, _GREEN)), duals, room, count, walker.counts[species], _in_lines(count), False)
    for vertex in range(count, factors.shape[2]):
        factors[species, _OF_RAY, vertex] = factors[species, _OF_COLUMN, vertex] = 0.0


@step
def _pass_on(delayed: Delayed, species: int, vertex: int, count: int, old: float, new: float) -> None:
    """What the change from `old` to `new` at this vertex does to the vectors of the later ones."""
    squares, factors, run = delayed.squares, delayed.factors, delayed.factors.shape[2]
    overlaps, green = block(squares, (species, _OVERLAPS))[0], block(squares, (species, _GREEN))[0]
    of_ray, of_column = dual_change(old, new, green[vertex * (run + 1)])
    factors[species, _OF_RIGHT, vertex], factors[species, _OF_RAY, vertex] = new, of_ray
    factors[species, _OF_COLUMN, vertex] = of_column
    gains, first = block(factors, (species, _ROOM))[0], (vertex + 1) // LANES * LANES
    for column in range(first, _in_lines(count)):
        gains[column] = new * overlaps[vertex * run + column] if column > vertex else 0.0
    for row in range(count):
        own = green[row * run + vertex]
        share = of_ray * overlaps[row * run + vertex] + of_column * own if row > vertex else 0.0
        squares[species, _SHARES, row, vertex] = share
        for column in range(first, count, LANES):
            gained = multiply_add(own, load(gains, column), load(green, row * run + column))
            store(green, row * run + column, multiply_add(share, load(green, vertex * run + column), gained))


@step
def _scale_columns(matrix: Block, rows: int, factors: Block, lines: int) -> None:
    for column in range(0, lines, LINE):
        for place in range(column, rows * matrix[1], matrix[1]):
            store(matrix[0], place, multiply(load_line(factors[0], column), load_line(matrix[0], place)))


@inner_kernel
def _change_dual(walker: Walker, delayed: Delayed, count: int, species: int) -> None:
    """After `_change_right`, which leaves each vertex's second vector as it was when its turn came."""
    (_, vectors, squares, factors, columns), (_, size, width) = delayed, walker.dual.shape
    dual, duals, lines = block(walker.dual, (species,)), block(vectors, (species, _DUAL)), _in_lines(count)
    _substitute(duals, duals, block(squares, (species, _SHARES)), turned(factors, (species, _ONES)), count, width)
    # Each change also meets the earlier ones from the left. Going backwards puts that on these vectors too.
    scaled = _backwards(block(vectors, (species, _SCALED)), count, 0)
    shares = _backwards(block(squares, (species, _GREEN)), count, count)
    weights = _backwards(turned(factors, (species, _OF_COLUMN)), count, 0)
    _substitute(scaled, _backwards(duals, count, 0), shares, weights, count, width)
    changes, rights = block(columns, (species,)), block(columns, (species, 1))
    transpose(rights, block(vectors, (species, _RIGHT)), count, width)
    _scale_columns(changes, size, block(factors, (species, _OF_RAY)), lines)
    _scale_columns(rights, width, block(factors, (species, _OF_COLUMN)), lines)
    product(changes, dual, rights, size, walker.counts[species], lines, True)
    product(dual, changes, duals, size, count, width, True)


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
    squares, changes, kinds = delayed.squares, fields.changes, len(walker.right)
    for species in range(kinds):
        _prepare(fields, walker, delayed, configuration, first, count, begin, species)
        _find_green(walker, delayed, count, species)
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
        _change_dual(walker, delayed, count, species)
    return sign
