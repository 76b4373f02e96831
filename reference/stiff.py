"""Sectors whose diagonal dwarfs their hopping, as at large U.

An eigensolver is accurate to rounding times the width of the spectrum, which there is far more than t²/U. So it
is given B = σ − σ²(H + σ)⁻¹ instead, with σ at the scale of the lowest levels. B has H's eigenvectors, in the same
order, in a width of 2σ. Scaled by its diagonal, H + σ is well conditioned, so the inverse is accurate in every element.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fermijump.model.arrays import Array
from fermijump.reference.sectors import Sector

# Conjugate gradients gain a factor of 3.7 a step at the condition number 3 that σ ensures.
_MAX_STEPS = 30


def is_stiff(sector: Sector) -> bool:
    return sector.hops and float(sector.diagonal.max()) > 50 * sector.hopping_norm


class Inverted:
    """B, with the methods of a `Sector` that the eigensolvers use."""

    def __init__(self, sector: Sector) -> None:
        self.sector, self.size, self.dtype = sector, sector.size, sector.dtype
        self.shift = low_scale(sector)
        self.spread, self.random_vector = 2 * self.shift, sector.random_vector
        self._scaling = 1 / (sector.diagonal.ravel() + self.shift)

    def energy_of(self, eigenvalue: float) -> float:
        return self.shift * eigenvalue / (self.shift - eigenvalue) if eigenvalue < self.shift else np.inf

    def dense(self) -> Array:
        one = np.eye(self.size)
        inverse = cho_solve(cho_factor(self.sector.dense() + self.shift * one), one)
        return np.asarray(self.shift * one - self.shift**2 * inverse)

    def apply(self, vector: Array, out: Array, keep: float) -> float:
        out *= keep
        out += self.shift * (vector - self.shift * self._solved(vector))
        return float(np.vdot(vector, out).real)

    def _solved(self, target: Array) -> Array:
        """(H + σ)⁻¹·target. SciPy's `cg` would stop by the unscaled residual, which the high states dominate."""
        solution, residual, image = np.zeros_like(target), target.copy(), np.zeros_like(target)
        direction = self._scaling * residual
        first = size = np.vdot(residual, direction).real
        for _ in range(_MAX_STEPS):
            if size <= 1e-33 * first:
                break
            image[:] = direction
            step = size / self.sector.apply(direction, image, self.shift)
            solution += step * direction
            residual -= step * image
            scaled, earlier = self._scaling * residual, size
            size = np.vdot(residual, scaled).real
            direction = scaled + size / earlier * direction
        return solution


def low_scale(sector: Sector) -> float:
    """About the least σ at which the hopping, scaled by (diagonal + σ)^(−1/2) on both sides, has row sums below ½."""
    high, low = 2 * sector.hopping_norm, sector.hopping_norm**2 / float(sector.diagonal.max()) * 1e-8
    while high > 1.5 * low:
        middle = float(np.sqrt(high * low))
        scaling = 1 / np.sqrt(sector.diagonal + middle)
        high, low = (middle, low) if (scaling * sector.absolute_hopping(scaling)).max() <= 0.5 else (high, middle)
    return high
