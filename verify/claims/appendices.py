"""Appendices A to C."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.reference.majorana import density_matrix, fock_vector
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.verify.claims.algebra import (
    Algebra,
    conjugate,
    dimer,
    everywhere,
    figure_2_model,
    jumps_and_rates,
    step_outcomes,
    weight_moment,
)
from fermijump.verify.claims.claim import AS_STATED, Bench, Section, Sides, worst
from fermijump.verify.claims.cost import changed_entries, second_moment_rate
from fermijump.verify.claims.gaussian import flipped, hopping_update
from fermijump.verify.claims.model import EVEN
from fermijump.verify.claims.unravelling import euler_step
from fermijump.verify.comparisons import STANDARD_ERRORS, distance

section = Section()


def _acted(operator: Array, rho: Array) -> Array:
    return density_matrix(operator @ fock_vector(rho))


def _cases(a: Algebra) -> list[tuple[int, int, int, Array]]:
    """(k, α_k, α, ρ) for every mode and string."""
    return [(k, int(alpha[k]), int(alpha.sum()), rho) for alpha, rho in a.strings() for k in a.modes]


@section.holds("Eq. A1", "ρ w_k = (−1)^(α + α_k) w_k ρ.", quote=AS_STATED)
def eq_a1_commuting(bench: Bench) -> float:
    a = Algebra()
    return everywhere((rho @ a.w[k], (-1) ** (total + own) * a.w[k] @ rho) for k, own, total, rho in _cases(a))


@section.erratum(
    "Eq. A1",
    "α_k ρ = (−1)^α w_k ρ w_k.",
    quote=AS_STATED,
    grade="slip",
    true="(−1)^α_k ρ = (−1)^α w_k ρ w_k",
    fails="ρ = 1: the left side is 0 and the right side 1",
    effect="No conclusion changes: Eqs. A3 and A4 use the right form.",
)
def eq_a1_occupation(bench: Bench) -> Sides:
    a = Algebra()
    sides = [(own, rho, (-1) ** total * conjugate(a.w[k], rho)) for k, own, total, rho in _cases(a)]
    return Sides(
        everywhere(((-1) ** own * rho, right) for own, rho, right in sides),
        everywhere((own * rho, right) for own, rho, right in sides[:1]),
    )


@section.holds(
    "Eq. A2",
    "c†_k ↔ ½(1 + (−1)^α_k) w_k ρ and c_k ↔ ½(1 − (−1)^α_k) w_k ρ.",
    quote="c†_k |ψ_ρ⟩ ↔ ½(1 + (−1)^α_k) w_k ρ; c_k |ψ_ρ⟩ ↔ ½(1 − (−1)^α_k) w_k ρ",
)
def eq_a2(bench: Bench) -> float:
    a = Algebra()
    return everywhere(
        (_acted(ladder[k], rho), (1 + sign * (-1) ** own) / 2 * a.w[k] @ rho)
        for k, own, _, rho in _cases(a)
        for ladder, sign in ((a.cdag, 1), (a.c, -1))
    )


@section.erratum(
    "Eq. A3",
    "c†_k c_k ↔ … = ½(1 + (−1)^α_k) ρ = α_k ρ = ½(ρ − (−1)^α w_k ρ w_k).",
    quote="c†_k c_k |ψ_ρ⟩ ↔ … = ½(1 + (−1)^α_k) ρ = α_k ρ = ½(ρ − (−1)^α w_k ρ w_k)",
    grade="slip",
    true="the second expression is ½(1 − (−1)^α_k) ρ; the others are right",
    fails="ρ = 1: it gives 1 for the empty state",
    effect="No conclusion changes: the last expression, which is the one used, is right.",
)
def eq_a3(bench: Bench) -> Sides:
    a, right, wrong = Algebra(), [], []
    for k, own, total, rho in _cases(a):
        first = (1 + (-1) ** (own + 1)) / 2 * a.w[k] @ ((1 - (-1) ** own) / 2 * a.w[k] @ rho)
        forms = [first, (1 - (-1) ** own) / 2 * rho, own * rho, (rho - (-1) ** total * conjugate(a.w[k], rho)) / 2]
        right += [(_acted(a.n[k], rho), form) for form in forms]
        wrong += [(_acted(a.n[k], rho), (1 + (-1) ** own) / 2 * rho)]
    return Sides(everywhere(right), everywhere(wrong[:1]))


@section.holds(
    "Eq. A4", "1 − 2n_k ↔ (−1)^α w_k ρ w_k, which is w_k ρ w_k for even α.", quote="(1 − 2n_k) |ψ_ρ⟩ ↔ (−1)^α w_k ρ w_k"
)
def eq_a4(bench: Bench) -> float:
    a = Algebra()
    return everywhere(
        (_acted(a.one - 2 * a.n[k], rho), (-1) ** total * conjugate(a.w[k], rho)) for k, _, total, rho in _cases(a)
    )


@section.holds(
    "Eq. A5",
    "𝓛[w_k]ρ = w_k ρ w_k − ρ ↔ −2n_k.",
    quote="𝓛[w_k]ρ = … = w_k ρ w_k − ρ ↔ −2n_k |ψ_ρ⟩",
    assuming=EVEN,
    fails="one fermion",
)
def eq_a5(bench: Bench) -> Sides:
    a = Algebra(1)
    middle = a.mapped(lambda rho: a.w[0] @ rho @ a.w[0] - rho)
    sides = [(a.L(a.w[0]), middle), (middle, -2 * a.n[0])]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.erratum(
    "Eq. A6",
    "w_k ρ w_l − ½{w_l w_k, ρ} ↔ 2c†_k c_l − c†_k c_l − c†_l c_k.",
    quote="w_k ρ w_l − ½{w_l w_k, ρ} ↔ (2c†_k c_l − c†_k c_l − c†_l c_k) |ψ_ρ⟩",
    grade="slip",
    true="the first term is 2c†_k c†_l, for k ≠ l on the even sector",
    fails="L = 1, ρ = 1: the left side creates a pair",
    effect="No conclusion changes: that term cancels against its k ↔ l partner in Eq. A7.",
)
def eq_a6(bench: Bench) -> Sides:
    def off(a: Algebra, k: int, l: int, second: Array) -> float:
        w, cdag, c = a.w, a.cdag, a.c
        left = a.mapped(lambda rho: w[k] @ rho @ w[l] - (w[l] @ w[k] @ rho + rho @ w[l] @ w[k]) / 2)
        return a.on_even([(left, 2 * cdag[k] @ second[l] - cdag[k] @ c[l] - cdag[l] @ c[k])])

    a, smallest = Algebra(), Algebra(1)
    return Sides(worst(*(off(a, k, l, a.cdag) for k, l in a.pairs)), off(smallest, 0, 1, smallest.c))


@section.holds(
    "Eq. A7",
    "𝓛[(w_k + w_l)/√2] ↔ −(c†_k + c†_l)(c_k + c_l).",
    quote="𝓛[(w_k + w_l)/√2]ρ ↔ −(c†_k + c†_l)(c_k + c_l) |ψ_ρ⟩",
    assuming=EVEN,
    fails="one fermion",
)
def eq_a7(bench: Bench) -> Sides:
    a = Algebra()
    sides = [(a.L((a.w[k] + a.w[l]) / np.sqrt(2)), -(a.cdag[k] + a.cdag[l]) @ (a.c[k] + a.c[l])) for k, l in a.pairs]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.holds(
    "Eq. A8",
    "𝓛[w_k w_l] ↔ (2n_k − 1)(2n_l − 1) − 1 = 4n_k n_l − 2(n_k + n_l).",
    quote="𝓛[w_k w_l]ρ = … ↔ [(2n_k − 1)(2n_l − 1) − 1] |ψ_ρ⟩ = [4n_k n_l − 2(n_k + n_l)] |ψ_ρ⟩",
)
def eq_a8(bench: Bench) -> float:
    a = Algebra()
    n, one = a.n, a.one
    return everywhere(
        (a.L(a.w[k] @ a.w[l]), form)
        for k, l in a.pairs
        for form in ((2 * n[k] - one) @ (2 * n[l] - one) - one, 4 * n[k] @ n[l] - 2 * (n[k] + n[l]))
    )


@section.holds(
    "Eq. B1",
    "w_j ρ w_j = exp(¼ A′_kl w_k w_l), with row and column j of A negated.",
    quote="applying w_j multiplies the j-th row and the j-th column of A by −1",
)
def eq_b1(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    return everywhere((a.w[j] @ a.exponential(A) @ a.w[j], a.exponential(flipped(A, j))) for j in a.modes)


@section.erratum(
    "App. B",
    "A_kl w_j w_k w_l w_j = A′_kl.",
    quote=AS_STATED,
    grade="slip",
    true="A_kl w_j w_k w_l w_j = A′_kl w_k w_l",
    fails="L = 1, j = k = 0, l = 1",
    effect="No conclusion changes.",
)
def conjugated_exponent(bench: Bench) -> Sides:
    a = Algebra(1)
    A, w = a.random_exponent(bench.generator), a.w
    left, new = A[0, 1] * w[0] @ w[0] @ w[1] @ w[0], flipped(A, 0)[0, 1]
    return Sides(distance(left, new * w[0] @ w[1]), distance(left, new * np.eye(2)))


@section.erratum(
    "Eq. B2",
    "After (w_i + w_j)/√2: A′_ki = −A_kj, …, A′_ij = A_ij.",
    quote="A′_ki = −A_kj; A′_kj = −A_ki; A′_il = −A_jl; A′_jl = −A_il; A′_ij = A_ij",
    grade="result",
    same_as="table-2-hopping",
    true="A′_ij = −A_ij",
    fails="L = 1, i = 0, j = 1",
    effect="As for Table II: the figures stand, and the sign matters from a start that pairs equal spins.",
)
def eq_b2(bench: Bench) -> Sides:
    return hopping_update(bench)


@section.holds(
    "App. B",
    "A jump changes only the rows and columns of its own Majoranas.",
    quote="the action of any jump operator affects only the rows and columns of A corresponding to the Majorana "
    "fermions in the jump operator",
)
def update_is_local(bench: Bench) -> float:
    return worst(*(elsewhere for _, elsewhere in changed_entries(bench, 3)))


@section.holds(
    "Eq. C1",
    "In a step s stays, flips or is rescaled, with chances Σ₊γ dt, γ_A dt and 1 − Σ|γ| dt (sampled; in errors).",
    quote="s_a(t + dt) = … −s_a(t) with probability Σ_{γ<0} |γ| dt",
    bound=STANDARD_ERRORS,
)
def eq_c1(bench: Bench) -> float:
    model, dt, count = dimer(), 0.05, 20_000
    sampler = Ensemble(model, resolve_start(model, "paired"), "paper", np.array([dt]), dt).sampler
    states, outcomes = sampler.sample(bench.generator, count), step_outcomes(model, np.eye(4), dt)
    sampled, deviations = states.signs * np.exp(states.log_weights), []
    for value in {factor for _, factor, _ in outcomes}:
        chance = sum(own for own, factor, _ in outcomes if factor == value)
        deviations.append(abs(np.isclose(sampled, value).mean() - chance) / np.sqrt(chance * (1 - chance) / count))
    return worst(*deviations)


@section.holds(
    "Eq. C2",
    "The three outcomes of Eq. C1 leave the mean of s unchanged.",
    quote="mean s(t) is constant in time and thus equal to 1",
)
def eq_c2(bench: Bench) -> float:
    rates, dt = np.array([rate for _, rate in jumps_and_rates(dimer())]), 0.03
    printed = rates[rates > 0].sum() * dt - np.abs(rates[rates < 0]).sum() * dt + (1 - rates.sum() * dt)
    return everywhere([(printed, weight_moment(dimer(), dt, 1)), (printed, 1)])


section.defines(
    "eq-c3",
    "Eq. C3",
    "The outcomes of a step for s·ρ: Eqs. 11 and 13 together.",
    quote="s_a(t + dt) ρ_a(t + dt) = sign(γ) s_a(t) L ρ_a(t) L† with probability |γ| dt",
)


@section.holds(
    "Eq. C4",
    "The mean of s·ρ makes one Euler step of the master equation.",
    quote="ρ(t + dt) = Σ γ dt L ρ(t) L† + (1 − Σγ dt) ρ(t) = ρ(t) + dt Σ γ [L ρ(t) L† − ½{L†L, ρ(t)}]",
)
def eq_c4(bench: Bench) -> float:
    a, model, dt = Algebra(), dimer(), 0.03
    rho, channels = a.state(a.random_exponent(bench.generator)), jumps_and_rates(model)
    mean = sum(chance * factor * state for chance, factor, state in step_outcomes(model, rho, dt))
    printed = (
        sum(rate * dt * conjugate(jump, rho) for jump, rate in channels)
        + (1 - sum(rate for _, rate in channels) * dt) * rho
    )
    return everywhere([(mean, printed), (mean, euler_step(model, rho, dt))])


section.defines(
    "eq-c5",
    "Eq. C5",
    "The outcomes of a step for s²: the square of Eq. C1.",
    quote="s²_a(t + dt) = s²_a(t) with probability Σ|γ| dt",
)


@section.erratum(
    "Eq. C6",
    "The mean of s² gains the factor 1 + 2Σ(|γ| − γ)dt = 1 + 2γ_A dt.",
    quote="mean s²(t) [1 + 2Σ(|γ| − γ) dt] = mean s²(t) [1 + 2Σ_{γ<0} |γ| dt]",
    grade="result",
    same_as="eq-24",
    true="the first form is right, and it equals 1 + 4γ_A dt",
    fails="L = 1, U = −4, μ = 0",
    effect="As for Eq. 24: the conclusion stands, with twice the exponent.",
    bound=1e-7,
)
def eq_c6(bench: Bench) -> Sides:
    model = figure_2_model(1, mu=0)
    rate, gamma_A = second_moment_rate(model), map_model(model).negative_rate
    first_form = 2 * sum(abs(gamma) - gamma for _, gamma in jumps_and_rates(model))
    return Sides(worst(abs(rate - first_form), abs(rate - 4 * gamma_A)), abs(rate - 2 * gamma_A))


@section.holds(
    "Eq. C7",
    "Tr ρ(t) = (1/N) Σ s_a = 1.",
    quote="Tr ρ(t) = … = (1/N_tr) Σ_a s_a(t) = mean s(t) = 1",
    assuming="the number of trajectories is large (Eq. 10), so that their average is the mean",
    fails="N = 1, after one step of the dimer: s is ±1 or 1.57, and its variance is not zero",
)
def eq_c7(bench: Bench) -> Sides:
    outcomes = step_outcomes(dimer(), np.eye(4) / 4, 0.05)
    traces = [(chance, factor * np.trace(state).real) for chance, factor, state in outcomes]
    return Sides(abs(sum(p * trace for p, trace in traces) - 1), sum(p * (trace - 1) ** 2 for p, trace in traces))
