"""Sections V and VI: the cost, and the runs of Fig. 2."""

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.reference.curves import exact_curve, start_spectrum
from fermijump.reference.ground import ground_state
from fermijump.reference.moments import SecondMoment, exact_moments
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.verify.claims.algebra import (
    Algebra,
    conjugate,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    weight_moment,
)
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance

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


@section.holds("Sec. V", "One jump changes O(L) entries, and about L jumps occur in unit time.")
def cost_of_evolution(bench: Bench) -> float:
    excess = [max(0, count - 8 * L) for L in (2, 3, 4) for count, _ in changed_entries(bench, L)]
    rates = [map_model(Model.from_lattice("chain", L, boundary="periodic", U=4)).total_rate / L for L in (3, 30)]
    return worst(*excess, abs(rates[0] - rates[1]))


@section.erratum(
    "Sec. V",
    "A pair of trajectories needs an L × L diagonalisation, which costs L²; so the total is L²N².",
    true="the matrix is 2L × 2L, and its determinant costs L³",
    fails="eliminating at L = 64 takes 8 times the multiplications of L = 32",
    effect="The conclusion stands: a pair still costs a polynomial in L.",
    bound=0.05,
)
def cost_of_a_pair(bench: Bench) -> Sides:
    def multiplications(sites: int) -> int:
        noise = bench.generator.normal(size=(2, 2 * sites, 2 * sites)) / (10 * np.sqrt(sites))
        first, second = noise - noise.swapaxes(1, 2)
        matrix, count = np.eye(2 * sites) - first @ second, 0
        while len(matrix) > 1:
            update = np.outer(matrix[1:, 0] / matrix[0, 0], matrix[0, 1:])
            matrix, count = matrix[1:, 1:] - update, count + int(np.count_nonzero(update))
        return count

    exponent = np.log2(multiplications(64) / multiplications(32))
    return Sides(abs(exponent - 3), abs(exponent - 2))


@section.conditional(
    "Sec. V",
    "For Markovian trajectories the number needed does not depend on L.",
    given="the start differs from the identity on a fixed number of sites, as in Fig. 2",
    fails="paired on every site, μ = −8: the variance of ⟨n_1↑⟩ at N = 100 grows with L",
)
def markovian_cost(bench: Bench) -> Sides:
    def growth(start: str) -> float:
        small, large = (
            exact_moments(figure_2_model(L, mu=-8), [1], start=start, observable="density")[0]
            .predict(100)
            .ratio.variance
            for L in (1, 3)
        )
        return abs(large / small - 1)

    return Sides(growth("paper"), growth("paired"))


@section.holds("Eq. 23", "The mean of s does not change in a step.")
def eq_23(bench: Bench) -> float:
    return everywhere((weight_moment(model, 0.02, 1), 1) for model in (dimer(), figure_2_model(2, mu=0)))


@section.erratum(
    "Eq. 24",
    "The mean of s² grows at the rate 2γ_A.",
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


@section.erratum(
    "Sec. V",
    "The number of trajectories needed grows as exp(2γ_A t), so N ≫ exp(2γ_A/γ_R).",
    true="the signal grows too, so the rate is κ = 4γ_A + 2E, with E the lowest energy that the start overlaps",
    fails="L = 1, U = −4, μ = 0: κ = 0, where 2γ_A = 4",
    effect="With hopping the conclusion stands. Without, the cost need not grow at all.",
    bound=1e-8,
)
def trajectories_needed(bench: Bench) -> Sides:
    def rates(model: Model) -> tuple[float, float, float]:
        early, late = exact_moments(model, [15, 16], start="paired")
        gamma_A, energy = map_model(model).negative_rate, start_spectrum(model, "paired").lowest_energy
        return (float(np.log(late.relative_variance / early.relative_variance)), 4 * gamma_A + 2 * energy, 2 * gamma_A)

    (on_site, law, printed), (with_hopping, its_law, _) = rates(figure_2_model(1, mu=0)), rates(dimer())
    return Sides(worst(abs(on_site - law), abs(with_hopping - its_law)), abs(on_site - printed))


@section.erratum(
    "Sec. V",
    "Each site contributes a channel of rate −μ/2, so γ_A ∼ Lμ.",
    true="the rate is −μ_k/2 for each mode, and hopping and repulsion add negative rates of their own",
    fails="L = 1, U = −4, μ = 0: γ_A = 2, where Lμ = 0",
    effect="The conclusion stands: γ_A is proportional to L.",
)
def negative_rate_is_extensive(bench: Bench) -> Sides:
    rates = {L: map_model(figure_2_model(L, mu=0)).negative_rate for L in (1, 2, 4)}
    return Sides(everywhere((rate, L * (0 + 4 / 2)) for L, rate in rates.items()), abs(rates[1] - 1 * 0))


@section.conditional(
    "Sec. V",
    "The number of trajectories is exponential in L (also the abstract and Sec. VI).",
    given="there is hopping: on open chains with U = μ = 0, κ is at least 2L",
    fails="t = 0, U = −4 from a start paired on every site: κ = 0 at every L",
)
def cost_is_exponential(bench: Bench) -> Sides:
    def shortfall(model: Model, start: str) -> float:
        return max(0.0, 2 * model.sites - SecondMoment(model, "poisson", start).kappa)

    chains = [Model.from_lattice("chain", L, particles=(L // 2, L // 2)) for L in (2, 3, 4)]
    return Sides(
        worst(*(shortfall(model, "default") for model in chains)), shortfall(figure_2_model(2, mu=0), "paired")
    )


@section.holds("Fig. 2", "U = −4, J = 0 is Markovian at μ = −8 and non-Markovian at μ = 0.")
def figure_2_regimes(bench: Bench) -> float:
    markovian, other = (map_model(figure_2_model(2, mu)).negative_rate for mu in (-8, 0))
    return markovian + float(other <= 0)


@section.erratum(
    "Sec. V",
    "The start has ⟨n_1↑⟩ = 0.5, and 0 otherwise.",
    true="no even state has that; ρ ∝ 1 + i w_1↑ w_1↓ has ⟨n_1↓⟩ = 0.5 too, and gives the curves described",
    fails="L = 1, μ = 0: the literal ρ ∝ 1 + w_1↑ has an odd part, and its ⟨n_1↑⟩ does not go to 1",
    effect="No conclusion changes, with the start read as here.",
)
def figure_2_start(bench: Bench) -> Sides:
    a, times = Algebra(1), np.array([0, 0.05, 0.3])
    curves = [
        (exact_curve(figure_2_model(L, mu), times, start="paper").density[:, 0, 0], 1 / (1 + np.exp(rate * times)))
        for L in (1, 2)
        for mu, rate in ((-8, 24), (0, -8))
    ]
    psi = majorana.fock_vector(evolved(figure_2_model(1, mu=0), np.eye(2) + a.w[0], 5))
    return Sides(everywhere(curves), distance(np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi), 1))


@section.holds("Sec. V", "In the Markovian case ⟨n_1↑⟩ has converged to 0 by t_R ∼ 0.5.", bound=1e-4)
def figure_2_relaxation(bench: Bench) -> float:
    return float(exact_curve(figure_2_model(2, mu=-8), [0.5], start="paper").density[0, 0, 0])


@section.conditional(
    "Sec. V",
    "In the non-Markovian case the state converges to full occupancy.",
    given="L = 1, or the start is paired on every site",
    fails="L = 2 from Fig. 2's start: site 1 fills, and site 2 stays empty",
)
def figure_2_full_occupancy(bench: Bench) -> Sides:
    model = figure_2_model(2, mu=0)
    full = ground_state(model).observables.density
    right, wrong = (distance(exact_curve(model, [5], start=start).density[0], full) for start in ("paired", "paper"))
    return Sides(right, wrong)


section.defines("eq-25", "Eq. 25", "Δn² is the mean of ⟨n_1↑⟩² from t_R to t_f. The report plots it.")
section.defines("eq-26", "Eq. 26", "Δn² is the mean of (1 − ⟨n_1↑⟩)² from t_R to t_f. The report plots it.")


@section.erratum(
    "Fig. 2",
    "Panels (e) and (f): at J = 0, U = −4 the method fails for L ≥ 2 because the sign problem grows with L.",
    true="the start causes it: κ = 8(L − 1) from Fig. 2's start, and κ = 0 from a start paired on every site",
    fails="L = 2, paired on every site: κ = 0",
    effect="It changes a conclusion: Fig. 2 is no evidence of a sign problem. With hopping the problem is real.",
    bound=1e-9,
)
def figure_2_cause(bench: Bench) -> Sides:
    kappa = {
        (L, start): SecondMoment(figure_2_model(L, mu=0), "poisson", start).kappa
        for L in (1, 2, 3)
        for start in ("paper", "paired")
    }
    right = everywhere((rate, 8 * (L - 1) * (start == "paper")) for (L, start), rate in kappa.items())
    return Sides(right, abs(kappa[2, "paired"] - kappa[2, "paper"]))
