"""The two ends of a record, and the linear algebra that keeps them well conditioned.

For each species the weight is det(leftᵀ·right), with the orbitals in K's eigenbasis. Rows and columns are
padded with zeros.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import copy_into, inner_kernel, kernel
from fermijump.trajectories.path.lanes import LANES, divide, load, multiply, multiply_add, spread, store, total

_WORTH_BLAS = 4000  # multiplications


class Walker(NamedTuple):
    counts: Array  # [species]: the particles
    left: Array  # [species, level, orbital]
    right: Array  # [species, level, orbital]
    inverse: Array  # [species]: (leftᵀ·right)⁻¹
    vectors: Array  # [leg, 3, orbital]: leftᵀa, rightᵀb and bᵀ·right·inverse
    rays: Array  # [leg, 2, level]: a and b


def new_walker(orbitals: Array, counts: Array) -> Walker:
    species, levels, width = orbitals.shape
    shapes = [orbitals.shape, orbitals.shape, (species, width, width), (2, 3, width), (2, 2, levels)]
    return Walker(counts, *map(np.zeros, shapes))


@inner_kernel
def advance(walker: Walker, growths: Array) -> None:
    """Move both ends one slice on. The overlap, and so its inverse, stays the same."""
    left, right = walker.left, walker.right
    for row in range(growths.size):
        growth = spread(growths.flat[row])
        decay = divide(spread(1.0), growth)
        for place in range(row * left.shape[2], (row + 1) * left.shape[2], LANES):
            store(left, place, multiply(load(left, place), growth))
            store(right, place, multiply(load(right, place), decay))


@kernel
def blas_product(out: Array, first: Array, second: Array, turn_first: bool, turn_second: bool) -> None:
    """At most one of the two is transposed."""
    if turn_first:
        np.dot(first.T, second, out)
    elif turn_second:
        np.dot(first, second.T, out)
    else:
        np.dot(first, second, out)


@inner_kernel
def product(out: Array, first: Array, second: Array, turn_first: bool) -> None:
    """out = first·second, or firstᵀ·second. On a cluster, a call of BLAS would cost more than the product."""
    rows, width = out.shape
    if rows * width * len(second) > _WORTH_BLAS:
        blas_product(out, first, second, turn_first, False)
        return
    row_step, inner_step = (1, first.shape[1]) if turn_first else (first.shape[1], 1)
    for row in range(rows):
        for column in range(0, width, LANES):
            sums = spread(0.0)
            for inner in range(len(second)):
                factor = spread(first.flat[row * row_step + inner * inner_step])
                sums = multiply_add(factor, load(second, inner * width + column), sums)
            store(out, row * width + column, sums)


@inner_kernel
def orthonormalise(walker: Walker) -> None:
    """Gram-Schmidt on the right end, which keeps the sign of the weight."""
    right, shares = walker.right, walker.vectors
    _, size, width = right.shape
    for species in range(len(right)):
        for column in range(walker.counts[species]):
            blocks = range(column - column % LANES, walker.counts[species], LANES)
            for block in blocks:
                sums = spread(0.0)
                for level in range(size):
                    own = spread(right[species, level, column])
                    sums = multiply_add(own, load(right, (species * size + level) * width + block), sums)
                store(shares, block, sums)
            square = shares[0, 0, column]
            for other in range(column - column % LANES, column):
                shares[0, 0, other] = 0.0
            # With this share of itself taken away, the column has length one.
            shares[0, 0, column] = square - np.sqrt(square)
            for level in range(size):
                own, place = spread(-right[species, level, column] / square), (species * size + level) * width
                for block in blocks:
                    store(right, place + block, multiply_add(own, load(shares, block), load(right, place + block)))


@inner_kernel
def rebuild(walker: Walker, left: Array) -> float:
    """Replace the carried left end and inverse by fresh ones. Returns the sign of the determinants."""
    copy_into(walker.left, left)
    sign = 1.0
    for species in range(len(left)):
        product(walker.inverse[species], left[species], walker.right[species], True)
        sign *= _invert(walker.inverse[species], walker.counts[species], walker.vectors[0, 0], walker.vectors[0, 1])
    return sign


@inner_kernel
def _invert(matrix: Array, size: int, top: Array, swapped: Array) -> float:
    """Gauss-Jordan with row pivoting, in place, on the leading block. Returns the determinant's sign."""
    sign, width = 1.0, matrix.shape[1]
    for step in range(size):
        best = step
        for row in range(step + 1, size):
            if abs(matrix[row, step]) > abs(matrix[best, step]):
                best = row
        pivot, swapped[step] = matrix[best, step], best
        sign = -sign if (pivot < 0) != (best != step) else sign
        matrix[best, step] = 1.0
        for column in range(0, size, LANES):
            store(top, column, multiply(load(matrix, best * width + column), spread(1 / pivot)))
            store(matrix, best * width + column, load(matrix, step * width + column))
        for row in range(size):
            factor = spread(-matrix[row, step])
            for column in range(0, size, LANES):
                place = row * width + column
                store(matrix, place, multiply_add(factor, load(top, column), load(matrix, place)))
            matrix[row, step] = total(factor) / LANES * top[step]
        for column in range(0, size, LANES):
            store(matrix, step * width + column, load(top, column))
    for step in range(size - 1, -1, -1):
        other = int(swapped[step])
        for row in range(size if other != step else 0):
            matrix[row, step], matrix[row, other] = matrix[row, other], matrix[row, step]
    return sign


@inner_kernel
def probe(walker: Walker) -> float:
    """The mean element of the Green's function, which does not depend on the basis of either end."""
    counts, left, right, inverse, sums, _ = walker
    result, (_, size, width) = spread(0.0), left.shape
    for species in range(len(left)):
        for column in range(0, counts[species], LANES):
            a = b = spread(0.0)
            for place in range(species * size * width + column, (species + 1) * size * width, width):
                a, b = multiply_add(spread(1.0), load(left, place), a), multiply_add(spread(1.0), load(right, place), b)
            store(sums, column, a)
            store(sums, width + column, b)
        for row in range(counts[species]):
            for column in range(0, counts[species], LANES):
                line = multiply(spread(sums[0, 1, row]), load(inverse, (species * width + row) * width + column))
                result = multiply_add(line, load(sums, column), result)
    return float(total(result) / size)
