"""Section III: the unravelling."""

import numpy as np
from scipy.stats import poisson

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import GaussianStart
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.verify.claims.algebra import (
    Algebra,
    conjugate,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    gammas_and_weights,
    hamiltonian,
    jumps_and_rates,
    step_outcomes,
)
from fermijump.verify.claims.claim import AS_STATED, Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance

section = Section()


def _random_state(bench: Bench) -> Array:
    a = Algebra()
    return a.state(a.random_exponent(bench.generator))


def euler_step(model: Model, rho: Array, dt: float) -> Array:
    """ρ + dt·𝓛ρ, from the Hamiltonian."""
    return np.asarray(rho - dt * majorana.density_matrix(hamiltonian(model) @ majorana.fock_vector(rho)))


@section.holds(
    "Sec. III",
    "The Fock space and the space of ρ both have 2^(2L) dimensions (also Sec. V).",
    quote="a correlated system (whose Hilbert space dimension scales as 2^(2L))",
)
def dimensions(bench: Bench) -> float:
    return everywhere((np.linalg.matrix_rank(majorana.isomorphism(L).toarray()), 4**L) for L in (1, 2, 3))


@section.holds(
    "Eq. 10",
    "ρ(t) is the plain average of the trajectories ρ_a(t).",
    quote="ρ(t) = lim (1/N_tr) Σ_a ρ_a(t)",
    assuming="the rates are positive: Sec. III gives Eq. 10 for Markovian equations, and Eq. 14 for the others",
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


@section.holds(
    "Eq. 11",
    "A jump takes ρ to LρL† and s to sign(γ)·s; L†L = 1, so the trace is kept.",
    quote="ρ_a(t + dt) = L_ν ρ_a(t) L†_ν; s_a(t + dt) = sign(γ_ν) s_a(t)",
)
def eq_11(bench: Bench) -> float:
    rho, model, dt, a = _random_state(bench), dimer(), 0.15, Algebra()
    unitary = everywhere((jump.conj().T @ jump, np.eye(4)) for jump in a.jumps())
    outcomes = step_outcomes(model, rho, dt)
    # Only the right sign makes the mean follow the Hamiltonian.
    mean = distance(sum(chance * factor * state for chance, factor, state in outcomes), euler_step(model, rho, dt))
    # A sampled state shows which jump occurred, and its weight has to be that jump's.
    sampler = Ensemble(model, GaussianStart(majorana.covariance_of(rho)), "paper", np.array([dt]), dt).sampler
    printed = np.array([np.append(a.gamma(state), factor) for _, factor, state in outcomes])
    sampled = [np.append(*own) for own in zip(*gammas_and_weights(sampler.sample(bench.generator, 100)), strict=True)]
    return worst(unitary, mean, *(np.abs(printed - own).max(axis=1).min() for own in sampled))


@section.holds("Sec. III", "H_eff = −(i/2) Σ γ L†L = −(i/2) Σ γ.", quote=AS_STATED)
def effective_hamiltonian(bench: Bench) -> float:
    channels = jumps_and_rates(dimer())
    return distance(
        sum(rate * jump.conj().T @ jump for jump, rate in channels), sum(rate for _, rate in channels) * np.eye(4)
    )


@section.holds(
    "Eq. 12",
    "(1 − iH_eff dt) ρ (1 + iH_eff† dt) = (1 − Σγ dt) ρ.",
    quote="(1 − iH_eff dt) ρ_a (1 + iH_eff† dt) / (1 − Σ|γ| dt) = (1 − Σγ dt) / (1 − Σ|γ| dt) ρ_a",
    assuming="dt is infinitesimal, so terms of order dt² are dropped",
    fails="Σγ dt = −0.2: the left side is (1 − Σγ dt/2)² ρ",
)
def eq_12(bench: Bench) -> Sides:
    rho, channels = _random_state(bench), jumps_and_rates(dimer())
    H_eff = -0.5j * sum(rate * jump.conj().T @ jump for jump, rate in channels)

    def off(dt: float) -> float:
        return distance(conjugate(np.eye(4) - 1j * H_eff * dt, rho), (1 - sum(rate for _, rate in channels) * dt) * rho)

    return Sides(off(1e-7), off(0.1))


@section.holds(
    "Sec. III",
    "The rescaling factor is 1 if all rates are positive, and above 1 otherwise.",
    quote="some of the γ_ν are negative and the rescaling factor is strictly > 1",
)
def rescaling_factor(bench: Bench) -> float:
    markovian, other = (step_outcomes(figure_2_model(2, mu), np.eye(4), 0.01)[-1][1] for mu in (-8, 0))
    return abs(markovian - 1) + float(other <= 1)


@section.holds(
    "Eq. 13",
    "Without a jump, ρ stays and s gains the factor (1 − Σγ dt) / (1 − Σ|γ| dt).",
    quote="ρ_a(t + dt) = ρ_a(t); s_a(t + dt) = (1 − Σγ dt) / (1 − Σ|γ| dt) s_a(t)",
    assuming="1 − Σ|γ| dt is a probability (Sec. III)",
    fails="the dimer with Σ|γ| dt = 1.2, where the chance of no jump is negative",
)
def eq_13(bench: Bench) -> Sides:
    rho, model = _random_state(bench), dimer()

    def off(dt: float) -> float:
        mean = sum(max(chance, 0) * factor * state for chance, factor, state in step_outcomes(model, rho, dt))
        return distance(mean, euler_step(model, rho, dt))

    return Sides(off(0.05), off(0.2))


@section.holds(
    "Eq. 14",
    "ρ(t) ≈ (1/N_tr) Σ_a s_a(t) ρ_a(t).",
    quote=AS_STATED,
    assuming="dt is infinitesimal; after n finite steps the mean is exactly (1 + dt·𝓛)ⁿρ",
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


@section.holds(
    "Sec. III",
    "Keeping s = ±1 and letting Tr ρ_a grow by Eq. 12 gives each outcome of a step the same chance and the same s·ρ, "
    "to first order in dt. That is the protocol of Becker, Netzer and Eckardt, as Sec. III restates it.",
    quote="This is an alternative yet equivalent protocol to the one used in Ref. …, where the absolute value of s_a "
    "is constant",
)
def protocol_is_equivalent(bench: Bench) -> float:
    # Terms of order dt are then far above rounding, and those of order dt² below it.
    rho, channels, dt = _random_state(bench), jumps_and_rates(dimer()), 1e-7
    H_eff = -0.5j * sum(rate * jump.conj().T @ jump for jump, rate in channels)
    after = [(conjugate(jump, rho), rate) for jump, rate in channels]
    theirs = [(abs(rate) * dt * np.trace(new), np.sign(rate) * new / np.trace(new)) for new, rate in after]
    stay = 1 - sum(chance for chance, _ in theirs)
    theirs.append((stay, conjugate(np.eye(4) - 1j * H_eff * dt, rho) / stay))
    ours = [(chance, factor * state) for chance, factor, state in step_outcomes(dimer(), rho, dt)]
    return everywhere(sides for outcomes in zip(ours, theirs, strict=True) for sides in zip(*outcomes, strict=True))
