"""The two ends of a configuration, and the linear algebra that keeps them well conditioned.

For each species the weight is det(leftᵀ·right), with the orbitals in K's eigenbasis. The left end is kept as its dual,
the basis of it whose overlap with the right end is one, so that the Green's function is right·dualᵀ. Rows and columns
are padded with zeros. At a temperature the idle partners' rows follow in the right end, and no jump touches those.
"""

from typing import Any, NamedTuple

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
from fermijump.trajectories.compiler.products import Block, block, product, shifted, turned
from fermijump.trajectories.path.splitting import Splitting

_PANEL = 8  # columns that are made orthonormal, or eliminated, one by one


class Walker(NamedTuple):
    counts: Array  # [species]: the particles
    dual: Array  # [species, level, orbital]
    right: Array  # [species, level or idle row, orbital]
    square: Array  # [species, orbital, orbital]: room
    vectors: Array  # [leg, 2, orbital]: dualᵀa and rightᵀb
    rays: Array  # [leg, 2, level]: a and b


def new_walker(splitting: Splitting) -> Walker:
    (species, rows, width), levels = splitting.orbitals.shape, splitting.fields.levels.shape[1]
    shapes = [(species, levels, width), (species, rows, width), (species, width, width), (2, 2, width), (2, 2, levels)]
    return Walker(splitting.counts, *map(aligned_zeros, shapes))


@inner_kernel
def advance(walker: Walker, growths: Array) -> None:
    """Move both ends one slice on. Their overlap stays the same."""
    dual, right, (kinds, size, width) = walker.dual, walker.right, walker.dual.shape
    for species in range(kinds):
        for row in range(right.shape[1]):
            growth, begin = growths[species, row], (species * right.shape[1] + row) * width
            for place in range(begin, begin + width, LANES):
                store(right, place, multiply(load(right, place), 1 / growth))
            begin = (species * size + row) * width
            for place in range(begin, begin + width * (row < size), LANES):
                store(dual, place, multiply(load(dual, place), growth))


@inner_kernel
def orthonormalise(walker: Walker) -> float:
    """Gram-Schmidt on the right end. Returns the log of the volume that the weight loses."""
    _, size, width = walker.right.shape
    shares, log_norm = block(walker.square, (0,)), 0.0
    for species in range(len(walker.right)):
        for first in range(0, walker.counts[species], _PANEL):
            panel, wide = block(walker.right, (species, 0, first)), min(_PANEL, width - first)
            square = 1.0
            for column in range(min(_PANEL, walker.counts[species] - first)):
                square *= _normalise_column(panel, column, size, wide, shares[0])
            log_norm += np.log(square) / 2
            later, rest = shifted(panel, 0, wide), width - first - wide
            if rest:
                product(shares, turned(walker.right, (species, 0, first)), later, wide, size, rest, False)
                for place in range(0, wide * width, LANES):
                    store(walker.square, place, multiply(-1.0, load(walker.square, place)))
                product(later, panel, shares, size, wide, rest, True)
    return log_norm


@step
def _normalise_column(panel: Block, column: int, size: int, wide: int, shares: Any) -> float:
    """And take it out of the later columns of the panel. Returns its squared length."""
    start, width, _ = panel
    first = column - column % LANES
    for offset in range(first, wide, LANES):
        a = b = spread(0.0)
        for place in range(0, size * width, 2 * width):
            a = multiply_add(start[place + column], load(start, place + offset), a)
            b = multiply_add(start[place + width + column], load(start, place + width + offset), b)
        store(shares, offset, multiply_add(1.0, a, b))
    square = shares[column]
    for other in range(first, column):
        shares[other] = 0.0
    # With this share of itself taken away, the column has length one.
    shares[column] = square - np.sqrt(square)
    for place in range(0, size * width, width):
        own = -start[place + column] / square
        for offset in range(first, wide, LANES):
            store(start, place + offset, multiply_add(own, load(shares, offset), load(start, place + offset)))
    return float(square)


@inner_kernel
def overlap_with(walker: Walker, stack: Array, checkpoint: int) -> tuple[float, float]:
    """The sign and log size of the determinants with a stored left end. The dual is lost.

    It leaves (rightᵀ·left)⁻¹ in the square.
    """
    sign, log_size, (kinds, rows, width) = 1.0, 0.0, walker.right.shape
    for species in range(kinds):
        overlap, left = block(walker.square, (species,)), block(stack, (checkpoint, species))
        product(overlap, turned(walker.right, (species,)), left, width, rows, width, False)
        room, swapped = block(walker.dual, (species,)), block(walker.vectors, (0,))[0]
        own_sign, own_size = _invert(overlap, walker.counts[species], room, swapped)
        sign, log_size = sign * own_sign, log_size + own_size
    return sign, log_size


@inner_kernel
def rebuild(walker: Walker, stack: Array, checkpoint: int) -> float:
    """Replace the carried dual by that of a stored left end. Returns the sign of the determinants."""
    sign, (kinds, size, width) = overlap_with(walker, stack, checkpoint)[0], walker.dual.shape
    for species in range(kinds):
        left, inverse = block(stack, (checkpoint, species)), block(walker.square, (species,))
        product(block(walker.dual, (species,)), left, inverse, size, width, width, False)
    return sign


@step
def _eliminate(overlap: Block, size: int, turn: int, swapped: Any) -> float:
    """One step of Gauss-Jordan, on the columns of this turn's panel alone. Returns the pivot, negated by a swap."""
    (matrix, width, _), best, first = overlap, turn, turn - turn % _PANEL
    for row in range(turn + 1, size):
        if abs(matrix[row * width + turn]) > abs(matrix[best * width + turn]):
            best = row
    pivot, swapped[turn], end = matrix[best * width + turn], best, min(first + _PANEL, size)
    for column in range(0, width, LANES):
        upper, lower = load(matrix, turn * width + column), load(matrix, best * width + column)
        store(matrix, best * width + column, upper)
        store(matrix, turn * width + column, lower)
    for column in range(first, end, LANES):
        store(matrix, turn * width + column, multiply(load(matrix, turn * width + column), 1 / pivot))
    matrix[turn * width + turn] = 1 / pivot
    for row in range(size):
        factor = -matrix[row * width + turn]
        for column in range(first, end if row != turn else first, LANES):
            place = row * width + column
            store(matrix, place, multiply_add(factor, load(matrix, turn * width + column), load(matrix, place)))
        if row != turn:
            matrix[row * width + turn] = factor / pivot
    return float(pivot if best == turn else -pivot)


@inner_kernel
def _invert(overlap: Block, size: int, room: Block, swapped: Any) -> tuple[float, float]:
    """Gauss-Jordan with row pivoting, in place, on the leading block. Returns the determinant's sign and log size."""
    (matrix, width, _), sign, log_size = overlap, 1.0, 0.0
    for first in range(0, size, _PANEL):
        pivots, wide = 1.0, min(_PANEL, size - first)
        for turn in range(first, first + wide):
            pivots *= _eliminate(overlap, size, turn, swapped)
        sign, log_size = -sign if pivots < 0 else sign, log_size + np.log(abs(pivots))
        if size > _PANEL:  # the panel's steps are now applied to the other columns, all at once
            for place in range(0, wide * width, LANES):
                is_other = 1.0 * (place % width // _PANEL * _PANEL != first)
                store(room[0], place, multiply(is_other, load(matrix, first * width + place)))
                store(matrix, first * width + place, multiply(1 - is_other, load(matrix, first * width + place)))
            product(overlap, shifted(overlap, 0, first), room, size, wide, width, True)
    for turn in range(size - 1, -1, -1):
        other = int(swapped[turn])
        for row in range(0, size * width if other != turn else 0, width):
            matrix[row + turn], matrix[row + other] = matrix[row + other], matrix[row + turn]
    return sign, log_size


@inner_kernel
def probe(walker: Walker) -> float:
    """The mean element of the Green's function, which does not depend on the basis of either end."""
    result, (kinds, size, width) = spread(0.0), walker.dual.shape
    for species in range(kinds):
        dual, right = block(walker.dual, (species,))[0], block(walker.right, (species,))[0]
        for column in range(0, walker.counts[species], LANES):
            a = b = spread(0.0)
            for place in range(column, size * width, width):
                a, b = multiply_add(1.0, load(dual, place), a), multiply_add(1.0, load(right, place), b)
            result = multiply_add(a, b, result)
    return float(total(result) / size)
