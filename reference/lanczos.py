"""The lowest eigenpair of a sector by the Lanczos recursion.

It holds three vectors where ARPACK holds twenty, and spends no time on keeping them orthogonal: that
is lost only once the lowest pair has converged, which is where this stops.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy.linalg import eigh_tridiagonal

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.reference.sectors import Sector

_MAX_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class RitzPair:
    energy: float
    size: int
    coefficients: Array  # of the Lanczos vectors, which `vector` generates again
    recursion: Callable[[], Iterator[tuple[Array, float, float, float]]]

    def vector(self) -> Array:
        total = np.zeros(self.size)
        for coefficient, (vector, norm, _, _) in zip(self.coefficients, self.recursion(), strict=False):
            _add_multiple(total, coefficient / norm, vector)
        return np.asarray(total / np.linalg.norm(total))


def lowest_pair(
    sector: Sector, known: Sequence[Array], converged: Callable[[float, float], bool], tick: Callable[[], None]
) -> RitzPair:
    """The lowest state orthogonal to `known`, iterated until `converged(energy, residual)`."""
    # Known states are lifted, not projected out, so that rounding cannot bring them back.
    lift = float(np.ptp(sector.diagonal)) + 2 * sum(
        abs(factor.hopping).sum(axis=1).max() for factor in (sector.first, sector.second)
    )

    def recursion() -> Iterator[tuple[Array, float, float, float]]:
        """Yields a Lanczos vector, its norm, and the diagonal and off-diagonal element that follow."""
        current = np.random.default_rng(len(known)).random(sector.size) - 0.5
        previous = np.zeros(sector.size)
        norm, back = float(np.linalg.norm(current)), 0.0
        while True:
            alpha = sector.apply(current, previous, -back)
            for state in known:
                overlap = _dot(state, current)
                _add_multiple(previous, lift * overlap, state)
                alpha += lift * overlap**2
            alpha /= norm**2
            following = np.sqrt(_add_multiple(previous, -alpha, current))
            beta = following / norm
            tick()
            yield current, norm, alpha, beta
            current, previous, norm, back = previous, current, following, beta**2
            # The vectors stay unnormalised, which saves a pass over memory in most steps.
            if not 1e-50 < norm < 1e50:
                current /= norm
                previous /= norm
                norm = 1.0

    alphas: list[float] = []
    betas: list[float] = []
    for _, (_, _, alpha, beta) in zip(range(_MAX_STEPS), recursion(), strict=False):
        alphas.append(alpha)
        energies, vectors = eigh_tridiagonal(
            np.array(alphas) / lift, np.array(betas) / lift, select="i", select_range=(0, 0)
        )
        betas.append(beta)
        if converged(energies[0] * lift, abs(beta * vectors[-1, 0])):
            return RitzPair(float(energies[0] * lift), sector.size, vectors[:, 0], recursion)
    raise InputError(f"the lowest levels lie too close to resolve in {_MAX_STEPS:,} Lanczos steps")


@numba.njit(cache=True, parallel=True, fastmath=True)
def _add_multiple(target: Array, factor: float, vector: Array) -> float:
    """target += factor·vector. Returns |target|²."""
    square = 0.0
    for index in numba.prange(len(target)):
        value = target[index] + factor * vector[index]
        target[index] = value
        square += value * value
    return square


@numba.njit(cache=True, parallel=True, fastmath=True)
def _dot(first: Array, second: Array) -> float:
    """Not BLAS, whose idle threads would compete with Numba's."""
    total = 0.0
    for index in numba.prange(len(first)):
        total += first[index] * second[index]
    return total
