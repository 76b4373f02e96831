"""The trace over one large sector: its lowest states exactly, and the rest by random vectors.

A random vector r gives ⟨r|exp(−βH/2) O exp(−βH/2)|r⟩ by the Lanczos recursion. That is the symmetric form of
finite-temperature Lanczos, which stays right as β grows.
"""

import itertools
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logsumexp

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.reference.ground import Numbers
from fermijump.reference.lanczos import combined, recursion
from fermijump.reference.levels import Solver
from fermijump.reference.sectors import Sector
from fermijump.reference.stiff import Inverted
from fermijump.reference.thermal.averages import boltzmann
from fermijump.reference.thermal.ensemble import Eigenstates, Ensemble

_MAX_STEPS, _CHECK_EVERY = 3000, 6
_TOLERANCE = 1e-5  # of one vector's share, whose statistical error is far larger
_WORTH_INVERTING = 1000.0  # β times the width of a stiff spectrum


class Remainder:
    """What is left of a sector once `split_off` has handed its lowest states to the ensemble."""

    def __init__(self, ensemble: Ensemble, numbers: Numbers, tick: Callable[[], None]) -> None:
        self.ensemble, self.numbers, self.tick = ensemble, numbers, tick
        self.sector = Sector(ensemble.model, numbers)
        self.solver, self.copies = Solver(self.sector, tick), ensemble.symmetry.copies(numbers)
        self.offset = self.sector.offset + Fraction(ensemble.model.constant)
        self.known: list[Array] = []
        self._lowest = self.solver.next_state([]) if self.sector.hops else None
        ensemble.floors.append((self.offset + Fraction(self._lowest[0] if self._lowest else 0), self.solver.resolution))

    def _above(self, energies: Array) -> Array:
        """Nothing lies below the lowest level but by rounding."""
        return np.maximum(self.ensemble.excitations(self.offset, energies, np.array(self.solver.resolution)), 0.0)

    @property
    def edge(self) -> float:
        """The excitation energy of its lowest state."""
        return float(self._above(np.array(self._lowest[0] if self._lowest else 0.0)))

    def split_off(self) -> None:
        assert self._lowest
        energy, vector = self._lowest[0], self._lowest[1].vector()
        column = self.ensemble.table.column(self.sector.expectations(vector))[:, None]
        numbers = np.array([energy]), np.array([self.solver.resolution])
        self.ensemble.parts.append(Eigenstates(self.numbers, self.sector, self.offset, *numbers, column))
        self.known.append(vector)
        self._lowest = self.solver.next_state(self.known)

    def exact_sums(self, beta: float) -> Array:
        """Without hopping, every basis state is an eigenstate."""
        above = self._above(self.sector.diagonal)
        weights = self.copies * boltzmann(beta, above)
        moments = [(weights * above**power).sum() for power in range(3)]
        return np.concatenate([moments, self.ensemble.table.column(self.sector.mixture(weights))])

    def sample(self, betas: Array, generator: np.random.Generator, *, measures: bool = True) -> Array:
        """One unbiased estimate of the sums [β, row]; or, without measuring, of their first three rows."""
        sector, table = self.sector, self.ensemble.table
        start = generator.normal(size=sector.size * (2 if sector.dtype is complex else 1)).view(sector.dtype)
        for state in self.known:
            start -= np.vdot(state, start) * state
        start /= np.linalg.norm(start)
        sums = np.zeros((len(betas), 3 + table.size * measures), sector.dtype)
        is_cold = (betas * sector.spread > _WORTH_INVERTING) & bool(self.solver.inverted)
        for matrix, own in ((sector, np.flatnonzero(~is_cold)), (self.solver.matrix, np.flatnonzero(is_cold))):
            if len(own):
                sums[own, :3], coefficients = self._quadrature(matrix, start, betas[own])
                for index, vector in (
                    zip(own, combined(matrix, start, self.known, coefficients), strict=True) if measures else ()
                ):
                    sums[index, 3:] = sums[index, 0] * table.column(sector.expectations(vector))
        return np.asarray(self.copies * (sector.size - len(self.known)) * sums)

    def _quadrature(self, matrix: Sector | Inverted, start: Array, betas: Array) -> tuple[Array, Array]:
        """⟨Eᵏ exp(−βE)⟩ for k up to 2, and exp(−βH/2)·start, normalised, in the Lanczos vectors."""
        alphas: list[float] = []
        couplings: list[float] = []
        earlier, check = np.full(len(betas), np.inf), _CHECK_EVERY
        for _, _, alpha, coupling in itertools.islice(recursion(matrix, start, self.known), _MAX_STEPS):
            self.tick()
            alphas.append(alpha)
            is_closed = coupling <= 1e-11 * matrix.spread
            if is_closed or len(alphas) == check:
                check += max(_CHECK_EVERY, check // 10)
                values, rotation = eigh_tridiagonal(alphas, couplings)
                if isinstance(matrix, Inverted):
                    values = np.minimum([matrix.energy_of(value) for value in values], 1e100)
                above = self._above(values)
                logs = np.log(np.maximum(rotation[0] ** 2, 1e-300)) - np.outer(betas, above)
                total = logsumexp(logs, axis=1)
                coefficients = (np.sign(rotation[0]) * np.exp((logs - total[:, None]) / 2)) @ rotation.T
                if is_closed or max(np.abs(total - earlier).max(), np.abs(coefficients[:, -2:]).max()) < _TOLERANCE:
                    return np.exp(logs) @ above[:, None] ** np.arange(3), coefficients
                earlier = total
            couplings.append(coupling)
        raise InputError(f"beta = {betas.max():g} needs more than {_MAX_STEPS:,} Lanczos steps at these couplings")
