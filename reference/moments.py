"""The exact first and second moment of a weighted trajectory x: m = E[x] and M = E[x xᵀ].

dM/dt = Σ|γ| V M Vᵀ + (Λ − 2Σγ) M − KM − MK, over the sampled jumps V. K is the part of H that the
method integrates exactly: the one-body part for `drift`, and zero for `paper` and `poisson`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.checks import choice, positive_number
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hubbard import Model
from fermijump.model.starts import Start
from fermijump.model.unravelling.table import map_model
from fermijump.reference import fock, majorana
from fermijump.reference.curves import checked_times, overlapped_eigenpairs, start_spectrum
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.reference.lindbladian import on_fermions, sandwich
from fermijump.reference.predictions import Moments

MAX_MOMENT_STATES = 1024
OBSERVABLES = ("energy", "density")


class Unravelling:
    """One method's trajectories from one start, on the sectors that the start touches."""

    def __init__(self, model: Model, method: str, start: Start | str, dt: float | None = None) -> None:
        method = choice("method", method, ("paper", "poisson", "drift"))
        if (method == "paper") != (dt is not None):
            raise InputError("dt: the method `paper` needs a time step, and the others have none")
        fock.require_sites(model.sites, majorana.MAX_DENSE_SITES, "the exact second moment")
        self.model, self.dt = model, None if dt is None else positive_number("dt", dt)
        self.spectrum = start_spectrum(model, start)
        states = self.spectrum.states
        if len(states) > MAX_MOMENT_STATES:
            raise TooLargeError(
                f"the exact second moment is limited to {MAX_MOMENT_STATES:,} states, "
                f"and this start spreads over {len(states):,}"
            )
        mapping = map_model(model)
        self.sampled = mapping.of_kind("two-body") if method == "drift" else mapping
        total, signed = self.sampled.total_rate, sum(c.rate for c in self.sampled.channels)
        step = self.dt or 0.0
        if total * step >= 1:
            raise InputError(f"dt: Λ·dt = {total * step:.4g} must be below 1")

        one = sparse.identity(len(states), format="csr")
        self.hamiltonian = openfermion_hamiltonian(model)[states][:, states]
        exact_part = self.hamiltonian - model.constant * one
        self.generator = sparse.csr_matrix((len(states) ** 2,) * 2)
        for channel in self.sampled.channels:
            jump = majorana.jump_matrix(channel, model.sites, dressed=True)
            V = on_fermions(sandwich(jump, jump.conj().T)).real[states][:, states]
            V.data = V.data.round()  # a signed permutation, less the rounding of 1/√2
            V.eliminate_zeros()
            self.generator += abs(channel.rate) * sparse.kron(V, V, format="csr")
            exact_part = exact_part + channel.rate * (V - one)
        # The scalar part of the generator is kept apart, in the log of the norm.
        self.scalar = (total - 2 * signed + signed**2 * step) / (1 - total * step)
        if method == "drift":
            centre = exact_part.diagonal().mean()
            self.generator -= sparse.kronsum(exact_part - centre * one, exact_part - centre * one)
            self.scalar -= 2 * centre

    @cached_property
    def kappa(self) -> float:
        """κ: the relative variance of a trajectory, tr M / |m|², grows as exp(κt)."""
        first = self._first_moment(0.0)
        size = min(150, 5 * 10**7 // len(first) ** 2)
        rates = overlapped_eigenpairs(self.generator, np.outer(first, first).ravel(), size)[0]
        second, signal = rates + self.scalar, -self.spectrum.energies
        if self.dt:
            second, signal = (np.log(np.abs(1 + self.dt * rate)) / self.dt for rate in (second, signal))
        return float(second.max() - 2 * signal.max())

    def moments(self, times: ArrayLike, observable: str = "energy") -> Iterator[Moments]:
        """At each of the ascending times. `density` is ⟨n⟩ of mode 0, the paper's n_1↑."""
        operator = self.hamiltonian
        if choice("observable", observable, OBSERVABLES) == "density":
            operator = sparse.diags(fock.occupations(self.model.modes)[self.spectrum.states, 0] * 1.0)
        first = self._first_moment(0.0)
        second, log_scale, now = np.outer(first, first).ravel(), 0.0, 0.0
        for time in checked_times(times):
            if time < now:
                raise InputError("times must ascend")
            second, growth = self._evolved(second, time - now)
            log_scale, now = log_scale + growth, time
            log_norm = self.spectrum.amplitudes(time, self.dt)[1]
            relative = second.reshape(len(first), -1) * np.exp(min(log_scale - 2 * log_norm, 150))
            yield Moments.of(float(time), self._first_moment(time), relative, operator, log_norm)

    def _first_moment(self, time: float) -> Array:
        return np.asarray(self.spectrum.vectors @ self.spectrum.amplitudes(time, self.dt)[0])

    def _evolved(self, second: Array, duration: float) -> tuple[Array, float]:
        """By the power series of exp(τG), or the binomial series of (1 + dt·G)^(τ/dt), in short pieces."""
        dt = self.dt or 0.0
        stay = 1 + dt * self.scalar
        piece = 4 / max(abs(self.generator).sum(axis=1).max(), 1e-300)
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


def exact_moments(
    model: Model,
    times: ArrayLike,
    *,
    method: str = "poisson",
    start: Start | str = "default",
    dt: float | None = None,
    observable: str = "energy",
) -> list[Moments]:
    """The exact moments at each time, from which `Moments.predict` gives an estimator's bias and variance."""
    return list(Unravelling(model, method, start, dt).moments(times, observable))
