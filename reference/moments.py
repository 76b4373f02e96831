"""The exact first and second moment of a weighted trajectory x: m = E[x] and M = E[x xᵀ].

dM/dt = Σ|γ| V M Vᵀ + (Λ − 2Σγ) M − KM − MK, over the sampled jumps V. K is the part of H that the
method integrates exactly: the one-body part for `drift`, and zero for `paper` and `poisson`.
"""

import math
import operator
from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from scipy.special import comb

from fermijump.model.added_modes import ADDED_SITES, real_form
from fermijump.model.arrays import Array
from fermijump.model.checks import choice, positive_number
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.purified import checked_beta
from fermijump.model.starts import Start, resolve_start, start_label
from fermijump.model.unravelling.choice import Recipe, UnravellingLike, recipe_of, unravel
from fermijump.model.unravelling.jumps import Channel, Factor
from fermijump.reference import fock, majorana
from fermijump.reference.curves import Spectrum, checked_times, krylov_basis, overlapped_eigenpairs
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.reference.moment_space import Space
from fermijump.reference.predictions import Moments

MAX_MOMENT_STATES = 1024
_MAX_WORK = 3 * 10**8  # operations in one step of the equation
OBSERVABLES = ("energy", "density")


class SecondMoment:
    """One method's trajectories from one start, on the sectors that its jumps can reach."""

    def __init__(
        self,
        model: Model,
        method: str,
        start: Start | str,
        dt: float | None = None,
        recipe: Recipe = "table",
        *,
        is_thermal: bool = False,
    ) -> None:
        """With `is_thermal`, the purified start takes the place of `start`."""
        method = choice("method", method, ("paper", "poisson", "drift"))
        if (method == "paper") != (dt is not None):
            raise InputError("dt: the method `paper` needs a time step, and the others have none")
        what = "the exact second moment" + " of a complex model" * model.is_complex
        fock.require_sites(model.sites, majorana.MAX_DENSE_SITES - ADDED_SITES * model.is_complex, what)
        mapping, self.is_drawn = unravel(model, recipe), start_label(start) == "random"
        if self.is_drawn and model.is_complex:
            raise InputError("start: `random` does not take a complex model, whose added modes must hold one fermion")
        self.space = (
            Space.purified(model, mapping) if is_thermal else Space.of(model, mapping, resolve_start(model, start))
        )
        self.model = model = real_form(model)
        self.states = states = self.space.states
        self.sampled, self.dt = mapping.sampled_by(method), None if dt is None else positive_number("dt", dt)
        total, signed = self.sampled.total_rate, sum(c.rate for c in self.sampled.channels)
        step = self.dt or 0.0
        if total * step >= 1:
            raise InputError(f"dt: Λ·dt = {total * step:.4g} must be below 1")
        self._require_room()

        self.hamiltonian = self.space.restricted(openfermion_hamiltonian(model))
        energies, overlaps, vectors = overlapped_eigenpairs(self.hamiltonian, self.space.start, MAX_MOMENT_STATES)
        self.spectrum = Spectrum(model, energies - model.constant, overlaps, states, vectors, origin=mapping.offset)
        shifts = model.constant + fock.occupations(model.modes)[states] @ np.tile(mapping.shifts, model.sites)
        exact_part, one = self.hamiltonian - sparse.diags(shifts), sparse.identity(len(states), format="csr")
        self._sparse, dense = sparse.csr_matrix((len(states) ** 2,) * 2), []
        reflections = {factor: self._reflection(factor) for c in self.sampled.channels for factor in c.factors}
        for channel in self.sampled.channels:
            V = reduce(operator.matmul, (reflections[factor] for factor in channel.factors))
            if _permutes(channel):
                self._sparse += abs(channel.rate) * sparse.kron(V, V, format="csr")
            else:
                dense.append(math.sqrt(abs(channel.rate)) * V.toarray())
            exact_part = exact_part + channel.rate * (V - one)
        self._dense = np.array(dense).reshape(-1, len(states), len(states))
        # The scalar part of the generator is kept apart, in the log of the norm.
        self.scalar = (total - 2 * signed + signed**2 * step) / (1 - total * step)
        self._drift, self.norm = None, total
        if method == "drift":
            levels = np.linalg.eigvalsh(exact_part.toarray())
            self._drift = exact_part.toarray() - (levels[0] + levels[-1]) / 2 * np.eye(len(states))
            self.scalar, self.norm = self.scalar - levels[0] - levels[-1], total + levels[-1] - levels[0]
        self.generator = LinearOperator((len(states) ** 2,) * 2, self._generated, dtype=float)

    def _require_room(self) -> None:
        size, permuting = len(self.states), sum(map(_permutes, self.sampled.channels))
        if size > MAX_MOMENT_STATES:
            raise TooLargeError(
                f"the exact second moment is limited to {MAX_MOMENT_STATES:,} states, "
                f"and the jumps spread this start over {size:,}"
            )
        if size**2 * (permuting + size / 10 * (len(self.sampled.channels) - permuting)) > _MAX_WORK:
            raise TooLargeError(
                f"the exact second moment of {len(self.sampled.channels):,} jumps on {size:,} states is past its limit"
            )

    def _reflection(self, factor: Factor) -> Sparse:
        """1 − 2n for the orbital u, which is what the jump u·w does to the fermions."""
        create = fock.creators(self.model.modes)
        orbital: Sparse = sum(weight * create[mode] for mode, weight in zip(*factor, strict=True))
        matrix = (sparse.identity(len(self.states)) - 2 * self.space.restricted(orbital @ orbital.T)).tocsr()
        if factor.permutes:
            matrix.data = matrix.data.round()  # less the rounding of 1/√2
            matrix.eliminate_zeros()
        return matrix

    def _generated(self, second: Array) -> Array:
        matrix = second.reshape(len(self.states), -1)
        change = (self._sparse @ matrix.ravel()).reshape(matrix.shape)
        if len(self._dense):
            change += np.tensordot(self._dense @ matrix, self._dense, ((0, 2), (0, 2)))
        if self._drift is not None:
            change -= self._drift @ matrix + matrix @ self._drift
        return np.asarray(change.ravel())

    @cached_property
    def kappa(self) -> float:
        """κ: the relative variance of a trajectory, tr M / |m|², grows as exp(κt)."""
        size = min(150, 5 * 10**7 // len(self.states) ** 2)
        basis = krylov_basis(self.generator, self._second_moment_of_start(), size, self.norm)
        # A rule may have a jump without its inverse, and then the generator is not symmetric.
        rates, vectors = np.linalg.eig(basis @ np.array([self._generated(row) for row in basis]).T)
        rates = rates.real[np.abs(vectors[0]) > 1e-13]
        second, signal = rates + self.scalar, self.spectrum.origin - self.spectrum.energies
        if self.dt:
            second, signal = (np.log(np.abs(1 + self.dt * rate)) / self.dt for rate in (second, signal))
        return float(second.max() - 2 * signal.max())

    def moments(self, times: ArrayLike, observable: str = "energy") -> Iterator[Moments]:
        """At each of the ascending times. `density` is ⟨n⟩ of mode 0, the paper's n_1↑."""
        measured = self.hamiltonian
        if choice("observable", observable, OBSERVABLES) == "density":
            measured = sparse.diags(fock.occupations(self.model.modes)[self.states, 0] * 1.0)
        second, log_scale, now = self._second_moment_of_start(), 0.0, 0.0
        for time in checked_times(times):
            if time < now:
                raise InputError("times or beta must ascend")
            second, growth = self._evolved(second, time - now)
            log_scale, now = log_scale + growth, time
            log_norm = self.spectrum.amplitudes(time, self.dt)[1]
            relative = second.reshape(len(self.states), -1) * np.exp(min(log_scale - 2 * log_norm, 150))
            yield Moments.of(float(time), self._first_moment(time), relative, measured, log_norm)

    def _first_moment(self, time: float) -> Array:
        return np.asarray(self.spectrum.vectors @ self.spectrum.amplitudes(time, self.dt)[0])

    def _second_moment_of_start(self) -> Array:
        """A pure Gaussian state has the share C(L, k)/2^L on 2k fermions. Random ones spread it evenly there."""
        if not self.is_drawn:
            return np.outer(first := self._first_moment(0.0), first).ravel()
        sites, fermions = self.model.sites, fock.occupations(self.model.modes)[self.states].sum(axis=1)
        return np.diag(comb(sites, fermions // 2) / 2**sites / comb(2 * sites, fermions)).ravel()

    def _evolved(self, second: Array, duration: float) -> tuple[Array, float]:
        """By the power series of exp(τG), or the binomial series of (1 + dt·G)^(τ/dt), in short pieces."""
        dt = self.dt or 0.0
        stay = 1 + dt * self.scalar
        piece = 4 / max(self.norm, 1e-300)
        if dt:
            duration, piece = dt * round(duration / dt), dt * max(1, piece // dt)
        log_scale = duration * (np.log1p(dt * self.scalar) / dt if dt else self.scalar)
        while duration > dt / 2:
            span = min(piece, duration)
            term, order = second, 0
            while np.linalg.norm(term) > 1e-17 and span - order * dt > dt / 2:
                term = self.generator @ term * ((span - order * dt) / (stay * (order + 1)))
                second, order = second + term, order + 1
            norm = np.linalg.norm(second)
            second, log_scale, duration = second / norm, log_scale + np.log(norm), duration - span
        return second, float(log_scale)


def _permutes(channel: Channel) -> bool:
    return all(factor.permutes for factor in channel.factors)


def exact_moments(
    model: Model,
    times: ArrayLike | None = None,
    *,
    method: str = "poisson",
    start: Start | str = "default",
    dt: float | None = None,
    observable: str = "energy",
    unravelling: UnravellingLike = "table",
    beta: ArrayLike | None = None,
) -> list[Moments]:
    """m = E[x] and M = E[x xᵀ] of a weighted trajectory x, without sampling.

    Args:
        model: of at most 6 sites (4 if complex), with a start that the jumps spread over at most 1,024 states.
        times: ascending.
        method: `paper`, `poisson` or `drift`.
        start: `default`, `paper`, `paired`, `random`, a `GaussianStart` or a `SlaterStart`.
        dt: the time step of `paper`.
        observable: `energy`, or `density` for ⟨n⟩ of mode 0.
        unravelling: `table`, `canonical`, a rule file or rules.
        beta: in place of `times`, one inverse temperature or ascending ones. The start is then the purified one,
            whose states reach the limit at 3 sites, and each result has the time β/2.

    Returns:
        The moments at each time, from which `Moments.predict` gives an estimator's bias and variance.

    Raises:
        InputError: the model is past a limit, an option is wrong, or a rule does not hold.
    """
    if beta is not None:
        times = [checked_beta(model, own, start, times) / 2 for own in np.ravel(np.array(beta, object))]
    elif times is None:
        raise InputError("give `times`, or `beta` for a temperature")
    second = SecondMoment(model, method, start, dt, recipe_of(unravelling), is_thermal=beta is not None)
    return list(second.moments(times, observable))
