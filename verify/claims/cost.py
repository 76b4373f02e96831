"""Section V: the cost of a trajectory, and the growth of its weight."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.stats import sem

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.reference.curves import start_spectrum
from fermijump.reference.moments import exact_moments
from fermijump.trajectories.independent import jumps
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.verify.claims.algebra import Algebra, conjugate, dimer, everywhere, figure_2_model, ring, weight_moment
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import STANDARD_ERRORS, distance

section = Section()


def changed_entries(bench: Bench, sites: int) -> list[tuple[int, int]]:
    """For each jump: how many entries of Γ it changes, and how many of those lie off its rows and columns."""
    a, found = Algebra(sites), []
    rho = a.state(a.random_exponent(bench.generator))
    for jump, modes in [(a.w[1], [1]), (a.jump("hopping", 0, 2), [0, 2]), (a.jump("two-body", 0, 1), [0, 1])]:
        changed = np.abs(a.gamma(conjugate(jump, rho)) - a.gamma(rho)) > 1e-12
        found.append((int(changed.sum()), int(np.delete(np.delete(changed, modes, 0), modes, 1).sum())))
    return found


def second_moment_rate(model: Model) -> float:
    """d ln(mean of s²)/dt as dt → 0, by Richardson extrapolation of the exact step."""
    coarse, fine = ((weight_moment(model, dt, 2) - 1) / dt for dt in (2e-6, 1e-6))
    return 2 * fine - coarse


def density_error(model: Model, start: str, trajectories: int) -> float:
    """The RMS error of Eq. 22 for ⟨n_1↑⟩ at time 1, from the exact moments."""
    ratio = exact_moments(model, [1], start=start, observable="density")[0].predict(trajectories, "all").ratio
    return float(np.sqrt(ratio.bias**2 + ratio.variance))


@section.holds(
    "Sec. V",
    "One jump changes O(L) entries, and the rate of jumps is proportional to L.",
    quote="the cost of simulating the evolution of A(t) scales polynomially as L²",
)
def cost_of_evolution(bench: Bench) -> float:
    excess = [max(0, count - 8 * L) for L in (2, 3, 4) for count, _ in changed_entries(bench, L)]
    rates = [map_model(ring(L)).total_rate / L for L in (3, 30)]
    return worst(*excess, abs(rates[0] - rates[1]))


@section.holds(
    "Sec. V",
    "The number of jumps in a fixed interval of time is proportional to L (sampled on rings; in errors).",
    quote="the number of quantum jumps occurring each time step is ∼ L",
    bound=STANDARD_ERRORS,
)
def jumps_each_step(bench: Bench) -> float:
    def jumps_a_site(model: Model) -> Array:
        mapping, dt, steps = map_model(model), 0.005, 40
        sampler = Ensemble(model, resolve_start(model, "paired"), "paper", np.array([steps * dt]), dt).sampler
        # By Eq. 13, |s| counts the steps without a jump.
        factor = (1 - sum(channel.rate for channel in mapping.channels) * dt) / (1 - mapping.total_rate * dt)
        return np.asarray(steps - sampler.sample(bench.generator, 1000).log_weights[0] / np.log(factor)) / model.sites

    small, large = jumps_a_site(ring(3)), jumps_a_site(ring(12))
    return float(abs(small.mean() - large.mean()) / np.hypot(sem(small), sem(large)))


@section.erratum(
    "Sec. V",
    "One pair of trajectories in Eq. 22 costs L².",
    quote="requires diagonalizing L × L matrices for N_tr² times, a task whose complexity scales as ∼ N_tr² L²",
    grade="result",
    true="standard methods take L³ for a dense matrix, as a random start gives; so C ∼ L³N²",
    fails="a random start: SuperLU's factors of 1 + Γ_a Γ_b take 8 times the products at L = 64 as at L = 32",
    effect="The power of L in the cost changes. The conclusion stands: a pair costs a polynomial in L.",
    bound=0.05,
)
def cost_of_a_pair(bench: Bench) -> Sides:
    def products(sites: int) -> int:
        rotation = np.linalg.qr(bench.generator.normal(size=(2 * sites, 2 * sites)))[0]
        start = rotation @ np.kron(np.eye(sites), [[0, 0.8], [-0.8, 0]]) @ rotation.T
        channels = map_model(ring(sites)).channels
        records = bench.generator.integers(len(channels), size=(2, len(channels)))
        first, second = (jumps.update_covariance(start, [channels[index] for index in own]) for own in records)
        # A sparse solver skips every zero, so the count would show any structure that spares work.
        factors = splu(sparse.csc_matrix(np.eye(2 * sites) - first @ second))
        return int(np.count_nonzero(factors.L.toarray(), axis=0) @ np.count_nonzero(factors.U.toarray(), axis=1))

    exponent = np.log2(products(64) / products(32))
    return Sides(abs(exponent - 3), abs(exponent - 2))


@section.holds(
    "Sec. V",
    "In a Markovian run the error at a fixed N does not grow with L. Checked for ⟨n_1↑⟩ on chains with hopping, "
    "U = −4 and μ = −12.",
    quote="For standard Markovian quantum trajectories, typically N_tr does not depend on L",
    assuming="the case is typical, as the sentence says; here the start is paired on one site",
    fails="paired on every site: at N = 100 the error of Eq. 22 nearly triples from L = 2 to L = 4",
)
def markovian_cost(bench: Bench) -> Sides:
    chains = [Model.from_lattice("chain", L, t=-1, U=-4, mu=-12) for L in (2, 3, 4)]

    def growth(start: str) -> float:
        errors = np.array([density_error(chain, start, 100) for chain in chains])
        return worst(0, *(errors[1:] / errors[:-1] - 1))

    return Sides(worst(growth("paper"), *(map_model(chain).negative_rate for chain in chains)), growth("paired"))


@section.holds("Eq. 23", "The mean of s does not change in a step.", quote="mean s(t + dt) = mean s(t)")
def eq_23(bench: Bench) -> float:
    return everywhere((weight_moment(model, 0.02, 1), 1) for model in (dimer(), figure_2_model(2, mu=0)))


@section.erratum(
    "Eq. 24",
    "The mean of s² grows at the rate 2γ_A.",
    quote="mean s²(t + dt) = mean s²(t) + dt Σ_{γ<0} 2|γ| mean s²(t)",
    grade="result",
    true="the rate is 4γ_A",
    fails="L = 1, U = −4, μ = 0: γ_A = 2 and the rate is 8",
    effect="The conclusion stands, with twice the exponent.",
    bound=1e-7,
)
def eq_24(bench: Bench) -> Sides:
    model = figure_2_model(1, mu=0)
    rate, gamma_A = second_moment_rate(model), map_model(model).negative_rate
    return Sides(abs(rate - 4 * gamma_A), abs(rate - 2 * gamma_A))


@section.erratum(
    "Sec. V",
    "Δs grows as exp(γ_A t).",
    quote="fluctuations grow exponentially in time: Δs = … ∼ exp(γ_A t)",
    grade="result",
    same_as="eq-24",
    true="in continuous time |s| = exp(2γ_A t) on every trajectory, and Δs grows like it",
    fails="L = 1, U = −4, μ = 0, t = 1",
    effect="The conclusion stands, with twice the exponent.",
)
def spread_of_weights(bench: Bench) -> Sides:
    model = figure_2_model(1, mu=0)
    gamma_A = map_model(model).negative_rate
    sampler = Ensemble(model, resolve_start(model, "paper"), "poisson", np.ones(1), None).sampler
    sampled = sampler.sample(bench.generator, 100).log_weights
    moments = exact_moments(model, [1], start="paper")[0]
    exact = np.log(moments.relative_variance) / 2 + moments.log_norm
    return Sides(worst(distance(sampled, 2 * gamma_A), abs(exact - 2 * gamma_A)), abs(exact - gamma_A))


@section.conditional(
    "Sec. V",
    "The noise of an expectation value grows as that of the mean of s.",
    quote="The fluctuations on the average value of s, which determine the convergence of any expectation value",
    given="it is read as an upper bound: the signal grows too, so the relative variance grows at the rate κ = "
    "4γ_A + 2E, where E ≤ 0 is the lowest energy that the start overlaps",
    fails="L = 1, U = −4, μ = 0: the mean of s² grows at the rate 8 and κ = 0, in line with the paper's Fig. 2(d)",
    bound=1e-8,
)
def weights_set_convergence(bench: Bench) -> Sides:
    def rates(model: Model) -> tuple[float, float]:
        early, late = exact_moments(model, [15, 16], start="paired")
        law = 4 * map_model(model).negative_rate + 2 * start_spectrum(model, "paired").lowest_energy
        return float(np.log(late.relative_variance / early.relative_variance)), law

    model = figure_2_model(1, mu=0)
    on_site = rates(model)
    return Sides(everywhere([on_site, rates(dimer())]), abs(on_site[0] - second_moment_rate(model)))


@section.erratum(
    "Sec. V",
    "The mean of s needs N ≫ exp(2γ_A t) trajectories at the time t = 1/γ_R.",
    quote="we require Δ(mean s) ≪ mean s, i.e. N_tr ≫ exp(2γ_A/γ_R)",
    grade="result",
    same_as="eq-24",
    true="the same criterion gives N ≫ exp(4γ_A/γ_R)",
    fails="L = 1, U = −4, μ = 0: the rate is 8, where 2γ_A = 4",
    effect="The conclusion stands, with twice the exponent.",
    bound=1e-8,
)
def trajectories_needed(bench: Bench) -> Sides:
    def off(model: Model, multiple: int) -> float:
        # Jumps keep the norm of a trajectory, so tr M is the mean of s². Δ(mean s)² is that, less 1, over N.
        early, late = (
            own.relative_variance * np.exp(2 * own.log_norm) - 1 for own in exact_moments(model, [3, 4], start="paired")
        )
        return float(abs(np.log(late / early) - multiple * map_model(model).negative_rate))

    on_site = figure_2_model(1, mu=0)
    return Sides(worst(off(on_site, 4), off(dimer(), 4)), off(on_site, 2))
