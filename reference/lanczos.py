"""The lowest eigenpair of a sector by the Lanczos recursion.

It holds three vectors where ARPACK holds twenty, and spends no time on keeping them orthogonal: that
is lost only once the lowest pair has converged, which is where this stops.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.reference.sectors import Sector
from fermijump.reference.stiff import Inverted
from fermijump.reference.threads import compiled, shared_out

_MAX_STEPS = 20_000
_AT_ONCE = 16  # vectors


@dataclass(frozen=True, eq=False)
class RitzPair:
    energy: float
    size: int
    dtype: type
    coefficients: Array  # of the Lanczos vectors, which `vector` generates again
    recursion: Callable[[], Iterator[tuple[Array, float, float, float]]]

    def vector(self) -> Array:
        total: Array = np.zeros(self.size, self.dtype)
        for coefficient, (vector, norm, _, _) in zip(self.coefficients, self.recursion(), strict=False):
            _add_multiple(total, coefficient / norm, vector)
        return np.asarray(total / np.linalg.norm(total))


def recursion(
    sector: Sector | Inverted, start: Array, known: Sequence[Array]
) -> Iterator[tuple[Array, float, float, float]]:
    """Yields a Lanczos vector, its norm, and the diagonal and off-diagonal element that follow."""
    current, previous = np.array(start, sector.dtype), np.zeros(sector.size, sector.dtype)
    del start
    norm, back = float(np.linalg.norm(current)), 0.0
    while True:
        alpha = sector.apply(current, previous, -back)
        # Known states are lifted, not projected out, so that rounding cannot bring them back.
        for state in known:
            overlap = np.vdot(state, current)
            _add_multiple(previous, sector.spread * overlap, state)
            alpha += sector.spread * abs(overlap) ** 2
        alpha /= norm**2
        following = np.sqrt(_add_multiple(previous, -alpha, current))
        beta = following / norm
        yield current, norm, alpha, beta
        current, previous, norm, back = previous, current, following, beta**2
        # The vectors stay unnormalised, which saves a pass over memory in most steps.
        if not 1e-50 < norm < 1e50:
            current /= norm
            previous /= norm
            norm = 1.0


def combined(sector: Sector | Inverted, start: Array, known: Sequence[Array], coefficients: Array) -> Iterator[Array]:
    """For each row of coefficients, that sum of the Lanczos vectors, normalised. They are generated again."""
    for first in range(0, len(coefficients), _AT_ONCE):
        rows = coefficients[first : first + _AT_ONCE]
        needed = np.flatnonzero(np.abs(rows).max(axis=0) > 1e-14)[-1] + 1
        totals = np.zeros((len(rows), sector.size), sector.dtype)
        for column, (vector, norm, _, _) in zip(rows.T[:needed], recursion(sector, start, known), strict=False):
            for total, coefficient in zip(totals, column, strict=True):
                _add_multiple(total, coefficient / norm, vector)
        yield from (total / np.linalg.norm(total) for total in totals)


def lowest_pair(
    sector: Sector | Inverted,
    known: Sequence[Array],
    converged: Callable[[float, float], bool],
    tick: Callable[[], None],
) -> RitzPair:
    """The lowest state orthogonal to `known`, iterated until `converged(energy, residual)`."""

    def steps() -> Iterator[tuple[Array, float, float, float]]:
        for step in recursion(sector, sector.random_vector(len(known)), known):
            tick()
            yield step

    lift = sector.spread
    alphas: list[float] = []
    betas: list[float] = []
    for _, (_, _, alpha, beta) in zip(range(_MAX_STEPS), steps(), strict=False):
        alphas.append(alpha)
        energies, vectors = eigh_tridiagonal(
            np.array(alphas) / lift, np.array(betas) / lift, select="i", select_range=(0, 0)
        )
        betas.append(beta)
        if converged(energies[0] * lift, abs(beta * vectors[-1, 0])):
            return RitzPair(float(energies[0] * lift), sector.size, sector.dtype, vectors[:, 0], steps)
    raise InputError(f"the lowest levels lie too close to resolve in {_MAX_STEPS:,} Lanczos steps")


def _add_multiple(target: Array, factor: complex, vector: Array) -> float:
    """target += factor·vector. Returns |target|²."""
    return float(shared_out(_add_piece, len(target), len(target), target, target.dtype.type(factor), vector))


@compiled
def _add_piece(begin: int, end: int, target: Array, factor: complex, vector: Array) -> float:
    square = 0.0
    for index in range(np.uint64(begin), np.uint64(end)):
        value = target[index] + factor * vector[index]
        target[index] = value
        square += (value * np.conj(value)).real
    return square
