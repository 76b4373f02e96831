"""The two ends of a record, and the linear algebra that keeps them well conditioned.

For each species the weight is det(leftᵀ·right), with the orbitals in K's eigenbasis. The species with fewer
particles is padded with zero columns.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import copy_into, kernel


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


@kernel
def advance(walker: Walker, levels: Array, span: float) -> None:
    """Move both ends one slice on. The overlap, and so its inverse, stays the same."""
    left, right = walker.left, walker.right
    for species in range(len(left)):
        centre = (levels[species, 0] + levels[species, -1]) / 2
        for level in range(left.shape[1]):
            growth = np.exp(span * (levels[species, level] - centre))
            for column in range(right.shape[2]):
                left[species, level, column] *= growth
                right[species, level, column] /= growth


@kernel
def orthonormalise(walker: Walker) -> None:
    """Gram-Schmidt on the right end, which keeps the sign of the weight. On a cluster, LAPACK's call costs more."""
    right, shares = walker.right, walker.vectors[0, 0]
    for species, count in enumerate(walker.counts):
        for column in range(count):
            later = range(np.uint64(column), np.uint64(count))
            for other in later:
                shares[other] = 0.0
            for level in range(right.shape[1]):
                own = right[species, level, column]
                for other in later:
                    shares[other] += own * right[species, level, other]
            unit = 1 / np.sqrt(shares[column])
            for level in range(right.shape[1]):
                own = right[species, level, column] * unit
                for other in later:
                    right[species, level, other] -= own * unit * shares[other]
                right[species, level, column] = own


@kernel
def rebuild(walker: Walker, left: Array) -> float:
    """Replace the carried left end and inverse by fresh ones. Returns the sign of the determinants."""
    copy_into(walker.left, left)
    sign = 1.0
    for species, count in enumerate(walker.counts):
        if count:
            np.dot(left[species].T, walker.right[species], walker.inverse[species])
            sign *= _invert(walker.inverse[species], count)
    return sign


@kernel
def _invert(matrix: Array, size: int) -> float:
    """Gauss-Jordan with row pivoting, in place, on the leading block. Returns the determinant's sign."""
    sign, swapped, top = 1.0, np.empty(size, np.int64), np.empty(size)
    for step in range(size):
        best = step
        for row in range(step + 1, size):
            if abs(matrix[row, step]) > abs(matrix[best, step]):
                best = row
        pivot, swapped[step] = matrix[best, step], best
        sign = -sign if (pivot < 0) != (best != step) else sign
        matrix[best, step] = 1.0
        for column in range(size):
            top[column] = matrix[best, column] / pivot
            matrix[best, column] = matrix[step, column]
        for row in range(size):
            factor, matrix[row, step] = matrix[row, step], 0.0
            for column in range(size):
                matrix[row, column] -= factor * top[column]
        for column in range(size):
            matrix[step, column] = top[column]
    for step in range(size - 1, -1, -1):
        for row in range(size):
            matrix[row, step], matrix[row, swapped[step]] = matrix[row, swapped[step]], matrix[row, step]
    return sign


@kernel
def probe(walker: Walker) -> float:
    """The mean element of the Green's function, which does not depend on the basis of either end."""
    left, right, inverse, sums = walker.left, walker.right, walker.inverse, walker.vectors[0]
    total = 0.0
    for species, count in enumerate(walker.counts):
        for column in range(count):
            sums[0, column] = sums[1, column] = 0.0
        for level in range(left.shape[1]):
            for column in range(count):
                sums[0, column] += left[species, level, column]
                sums[1, column] += right[species, level, column]
        for row in range(count):
            for column in range(count):
                total += sums[1, row] * inverse[species, row, column] * sums[0, column]
    return float(total / left.shape[1])
