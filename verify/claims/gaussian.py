"""Section IV: Gaussian states, and what a jump does to them."""

import numpy as np
from scipy.linalg import coshm, expm, logm, tanhm

from fermijump.model.arrays import Array
from fermijump.model.unravelling.jumps import Channel, Kind
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.trajectories.independent import jumps
from fermijump.verify.claims.algebra import Algebra, conjugate, everywhere, ring
from fermijump.verify.claims.claim import AS_STATED, Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance

section = Section()


def updated(A: Array, kind: Kind, *modes: int) -> Array:
    """A after a jump, as the samplers compute it."""
    return jumps.update_covariance(A, [Channel(kind, modes, 1.0)])


def flipped(A: Array, j: int) -> Array:
    """The first row of Table II, as printed."""
    new = A.copy()
    new[:, j], new[j, :], new[j, j] = -A[:, j], -A[j, :], A[j, j]
    return new


def hopping_update(bench: Bench) -> Sides:
    """The second row of Table II, with and without the sign of A′_ij."""

    def off(a: Algebra, i: int, j: int, sign: int) -> float:
        A = a.random_exponent(bench.generator)
        new = A.copy()
        new[:, [i, j]], new[[i, j], :] = -A[:, [j, i]], -A[[j, i], :]
        new[i, i] = new[j, j] = 0
        new[i, j], new[j, i] = sign * A[i, j], sign * A[j, i]
        dense = conjugate(a.jump("hopping", i, j), a.state(A))
        return worst(distance(a.state(new), dense), distance(a.state(updated(A, "hopping", i, j)), dense))

    return Sides(worst(*(off(Algebra(), i, j, -1) for i, j in Algebra().pairs)), off(Algebra(1), 0, 1, +1))


def partition(A: Array) -> complex:
    return complex(np.exp(np.log(2 * np.cosh(np.linalg.eigvals(A) / 2)).sum() / 2))


@section.holds(
    "Eq. 15",
    "A Gaussian state is exp(¼ A_kl w_k w_l) / Z(A), with A antisymmetric.",
    quote="A Gaussian fermionic state can be written as … ρ = exp(¼ Σ_kl A_kl w_k w_l) / Z(A)",
    assuming="ρ is a state, which makes A imaginary; a pure state is a limit of large A",
    fails="L = 1 with a real A_01 = 1 is not Hermitian",
)
def eq_15(bench: Bench) -> Sides:
    a = Algebra()
    rho, real = a.state(a.random_exponent(bench.generator)), Algebra(1).state(np.array([[0, 1.0], [-1, 0]]))
    return Sides(distance(rho, majorana.gaussian_density(majorana.covariance_of(rho))), distance(real, real.conj().T))


@section.erratum(
    "Sec. IV",
    "Γ_kl = ⟨w_k w_l⟩ − δ_kl = tanh(A/2).",
    quote="Γ_kl = ⟨w_k w_l⟩ − δ_kl = tanh(A_kl/2)",
    grade="slip",
    true="Γ = −tanh(A/2), as a function of the matrix A",
    fails="L = 1, any A ≠ 0",
    effect="No conclusion changes: Eq. 22 holds two factors of Γ, so the sign cancels.",
)
def covariance_is_tanh(bench: Bench) -> Sides:
    def off(a: Algebra, sign: int) -> float:
        A = a.random_exponent(bench.generator)
        return distance(a.gamma(a.state(A)), sign * tanhm(A / 2))

    return Sides(off(Algebra(), -1), off(Algebra(1), +1))


@section.holds("Sec. IV", "ln Z(A) = ½ Tr ln[2 cosh(A/2)] = −½ Tr ln[(1 + Γ)/2].", quote=AS_STATED)
def partition_function(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    log_Z = np.log(np.trace(a.exponential(A)))
    by_gamma = -np.trace(logm((np.eye(4) + a.gamma(a.state(A))) / 2)) / 2
    return everywhere([(log_Z, np.trace(logm(2 * coshm(A / 2))) / 2), (log_Z, by_gamma)])


@section.holds(
    "Eq. 16",
    "After any jump of Table I the state is Gaussian, with the same Z.",
    quote="applying any of the jump operators to a Gaussian state, the state remains Gaussian",
)
def eq_16(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    after = [conjugate(jump, a.state(A)) for jump in a.jumps()]
    exponents = [-logm((np.eye(4) + a.gamma(rho)) @ np.linalg.inv(np.eye(4) - a.gamma(rho))) for rho in after]
    return everywhere((a.exponential(new) / partition(A), rho) for new, rho in zip(exponents, after, strict=True))


@section.holds(
    "Eq. 17",
    "w_j exp(¼ A_kl w_k w_l) w_j = exp(¼ A_kl w_j w_k w_l w_j).",
    quote="w_j is a unitary operator and can be moved to the exponent",
)
def eq_17(bench: Bench) -> float:
    a = Algebra()
    A, w = a.random_exponent(bench.generator), a.w
    return everywhere(
        (w[j] @ a.exponential(A) @ w[j], expm(sum(A[k, l] * w[j] @ w[k] @ w[l] @ w[j] for k, l in a.pairs) / 4))
        for j in a.modes
    )


@section.holds(
    "Sec. IV",
    "w_j w_k w_l w_j = w_k w_l (1 − 2δ_kj − 2δ_lj + 4δ_kj δ_lj), so A′ = O⁻¹AO.",
    quote="w_j w_k w_l w_j = w_k w_l (1 − 2δ_kj − 2δ_lj + 4δ_kj δ_lj)",
)
def conjugated_pair(bench: Bench) -> float:
    a = Algebra()
    A, w = a.random_exponent(bench.generator), a.w
    pairs = [
        (w[j] @ w[k] @ w[l] @ w[j], w[k] @ w[l] * (1 - 2 * (k == j) - 2 * (l == j) + 4 * (k == j == l)))
        for j, k, l in np.ndindex(4, 4, 4)
    ]
    O = np.diag([1, -1, 1, 1])
    return everywhere([*pairs, (a.state(O @ A @ O), conjugate(w[1], a.state(A)))])


@section.holds(
    "Table II",
    "After w_j: A′_kj = −A_kj, A′_jl = −A_jl and A′_jj = A_jj.",
    quote="A′_kj = −A_kj, A′_jl = −A_jl, A′_jj = A_jj",
)
def table_2_one_body(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    return everywhere(
        (a.state(new), conjugate(a.w[j], a.state(A)))
        for j in a.modes
        for new in (flipped(A, j), updated(A, "one-body", j))
    )


@section.erratum(
    "Table II",
    "After (w_i + w_j)/√2: A′_ki = −A_kj, A′_kj = −A_ki, A′_il = −A_jl, A′_jl = −A_il and A′_ij = A_ij.",
    quote="A′_ki = −A_kj, A′_kj = −A_ki, A′_il = −A_jl, A′_jl = −A_il, A′_ij = A_ij",
    grade="result",
    true="A′_ij = −A_ij; the rest is right",
    fails="L = 1, i = 0, j = 1",
    effect="The paper's figures stand, since they have J = 0. With hopping that keeps the spin, A_ij stays zero from "
    "a start that pairs only opposite spins, such as `paper` and `paired`, and the sign does no harm. Code that "
    "follows the table is wrong from a start that pairs equal spins, as a random one does.",
)
def table_2_hopping(bench: Bench) -> Sides:
    model = ring(3)
    channels = map_model(model).channels

    def largest_entry_met(A: Array) -> float:
        """|A_ij| at the hops of a long record."""
        met = []
        for channel in (channels[index] for index in bench.generator.integers(len(channels), size=200)):
            met += [abs(A[channel.modes])] if channel.kind == "hopping" else []
            A = jumps.update_covariance(A, [channel])
        return worst(*met)

    harmless = [largest_entry_met(np.kron(np.diag(on), [[0, 1.0], [-1, 0]])) for on in ([1, 0, 0], [1, 1, 1])]
    is_missed = not largest_entry_met(Algebra(3).random_exponent(bench.generator)) > 0.1
    right, wrong = hopping_update(bench)
    return Sides(worst(right, *harmless, is_missed), wrong)


@section.holds(
    "Table II",
    "Caption: w_k w_l is w_l followed by w_k.",
    quote="simply results in the consecutive application of w_l and then w_k",
)
def table_2_two_body(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    return everywhere(
        (a.state(new), conjugate(a.jump("two-body", k, l), a.state(A)))
        for k, l in a.pairs
        for new in (flipped(flipped(A, l), k), updated(A, "two-body", k, l))
    )
