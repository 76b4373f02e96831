"""Section III: the unravelling."""

import numpy as np
from scipy.stats import poisson

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.verify.claims.algebra import (
    Algebra,
    conjugate,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    hamiltonian,
    jumps_and_rates,
    step_outcomes,
)
from fermijump.verify.claims.claim import Bench, Section, Sides
from fermijump.verify.comparisons import distance

section = Section()


def _random_state(bench: Bench) -> Array:
    a = Algebra()
    return a.state(a.random_exponent(bench.generator))


def euler_step(model: Model, rho: Array, dt: float) -> Array:
    """ρ + dt·𝓛ρ, from the Hamiltonian."""
    return np.asarray(rho - dt * majorana.density_matrix(hamiltonian(model) @ majorana.fock_vector(rho)))


@section.holds("Sec. III", "The Fock space and the space of ρ both have 2^(2L) dimensions (also Sec. V).")
def dimensions(bench: Bench) -> float:
    return everywhere((np.linalg.matrix_rank(majorana.isomorphism(L).toarray()), 4**L) for L in (1, 2, 3))


@section.conditional(
    "Eq. 10",
    "ρ(t) is the plain average of the trajectories ρ_a(t).",
    given="all rates are positive, as the paper says",
    fails="L = 2, U = −4, μ = 0",
)
def eq_10(bench: Bench) -> Sides:
    start = _random_state(bench)

    def off(model: Model) -> float:
        channels, total = jumps_and_rates(model), map_model(model).total_rate
        rho, average = start, 0 * start
        for jumps in range(60):
            average = average + poisson.pmf(jumps, 0.3 * total) * rho
            rho = np.sum([abs(rate) / total * conjugate(jump, rho) for jump, rate in channels], axis=0)
        return distance(average, evolved(model, start, 0.3))

    return Sides(off(figure_2_model(2, mu=-8)), off(figure_2_model(2, mu=0)))


@section.holds("Eq. 11", "A jump takes ρ to LρL† and s to sign(γ)·s; L†L = 1, so the trace is kept.")
def eq_11(bench: Bench) -> float:
    rho, jumps = _random_state(bench), Algebra().jumps()
    unitary = [(jump.conj().T @ jump, np.eye(4)) for jump in jumps]
    return everywhere([*unitary, *((np.trace(conjugate(jump, rho)), 1) for jump in jumps)])


@section.holds("Sec. III", "H_eff = −(i/2) Σ γ L†L = −(i/2) Σ γ.")
def effective_hamiltonian(bench: Bench) -> float:
    channels = jumps_and_rates(dimer())
    return distance(
        sum(rate * jump.conj().T @ jump for jump, rate in channels), sum(rate for _, rate in channels) * np.eye(4)
    )


@section.conditional(
    "Eq. 12",
    "(1 − iH_eff dt) ρ (1 + iH_eff† dt) = (1 − Σγ dt) ρ.",
    given="terms of order dt² are dropped",
    fails="Σγ dt = −0.2: the left side is (1 − Σγ dt/2)² ρ",
)
def eq_12(bench: Bench) -> Sides:
    rho, total = _random_state(bench), sum(rate for _, rate in jumps_and_rates(dimer()))

    def off(dt: float) -> float:
        H_eff = -0.5j * total * np.eye(4)
        return distance(conjugate(np.eye(4) - 1j * H_eff * dt, rho), (1 - total * dt) * rho)

    return Sides(off(1e-7), off(0.1))


@section.holds("Sec. III", "The rescaling factor is 1 if all rates are positive, and above 1 otherwise.")
def rescaling_factor(bench: Bench) -> float:
    markovian, other = (step_outcomes(figure_2_model(2, mu), np.eye(4), 0.01)[-1][1] for mu in (-8, 0))
    return abs(markovian - 1) + float(other <= 1)


@section.conditional(
    "Eq. 13",
    "Without a jump, ρ stays and s gains the factor (1 − Σγ dt) / (1 − Σ|γ| dt).",
    given="Σ|γ| dt < 1",
    fails="the dimer with Σ|γ| dt = 1.2, where the chance of no jump is negative",
)
def eq_13(bench: Bench) -> Sides:
    rho, model = _random_state(bench), dimer()

    def off(dt: float) -> float:
        mean = sum(max(chance, 0) * factor * state for chance, factor, state in step_outcomes(model, rho, dt))
        return distance(mean, euler_step(model, rho, dt))

    return Sides(off(0.05), off(0.2))


@section.conditional(
    "Eq. 14",
    "ρ(t) ≈ (1/N) Σ s_a ρ_a.",
    given="dt → 0; after n steps the mean is exactly (1 + dt·𝓛)ⁿρ",
    fails="the dimer after two steps of dt = 0.1",
)
def eq_14(bench: Bench) -> Sides:
    rho, model, dt = _random_state(bench), dimer(), 0.1
    mean = sum(
        chance * factor * next_chance * next_factor * final
        for chance, factor, state in step_outcomes(model, rho, dt)
        for next_chance, next_factor, final in step_outcomes(model, state, dt)
    )
    stepped = euler_step(model, euler_step(model, rho, dt), dt)
    return Sides(distance(mean, stepped), distance(mean, evolved(model, rho, 2 * dt)))
