"""Section IV: Gaussian evolution and the estimator."""

import numpy as np
from scipy.linalg import coshm, expm, logm, tanhm

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import GaussianStart, resolve_start
from fermijump.model.unravelling.jumps import Channel, Kind
from fermijump.reference import majorana
from fermijump.reference.curves import start_spectrum
from fermijump.reference.ground import ground_state
from fermijump.reference.moments import exact_moments
from fermijump.trajectories.independent import jumps
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import unpack
from fermijump.verify.claims.algebra import Algebra, conjugate, dimer, everywhere, evolved, figure_2_model
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance

section = Section()
ONE_JUMP = "O is one conjugation by a jump, such as 1 − 2n_k; a general O is a sum of such terms"


def updated(A: Array, kind: Kind, *modes: int) -> Array:
    """A after a jump, as the trajectory path computes it."""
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


def _composed(first: Array, second: Array) -> Array:
    """A^a ⊕ A^b"""
    return np.asarray(logm(expm(first) @ expm(second)))


def _partition(A: Array) -> complex:
    return complex(np.exp(np.log(2 * np.cosh(np.linalg.eigvals(A) / 2)).sum() / 2))


def _root_determinant(first: Array, second: Array) -> float:
    return float(np.sqrt(abs(np.linalg.det((np.eye(len(first)) + first @ second) / 2))))


def _ensemble(a: Algebra, bench: Bench) -> tuple[list[Array], Array, Array]:
    """Three exponents, their weights, and the weighted mean of their states."""
    exponents, weights = [a.random_exponent(bench.generator) for _ in range(3)], np.array([2.0, -1.0, 2.0])
    return exponents, weights, np.tensordot(weights, [a.state(A) for A in exponents], 1) / 3


@section.conditional(
    "Eq. 15",
    "A Gaussian state is exp(¼ A_kl w_k w_l) / Z(A), with A antisymmetric.",
    given="A is imaginary; for a pure state it is infinite, so work with the covariance",
    fails="L = 1 with a real A_01 = 1 is not Hermitian",
)
def eq_15(bench: Bench) -> Sides:
    a = Algebra()
    rho, real = a.state(a.random_exponent(bench.generator)), Algebra(1).state(np.array([[0, 1.0], [-1, 0]]))
    return Sides(distance(rho, majorana.gaussian_density(majorana.covariance_of(rho))), distance(real, real.conj().T))


@section.erratum(
    "Sec. IV",
    "Γ_kl = ⟨w_k w_l⟩ − δ_kl = tanh(A/2).",
    true="Γ = −tanh(A/2), as a function of the matrix A",
    fails="L = 1, any A ≠ 0",
    effect="No conclusion changes: Eq. 22 holds two factors of Γ, so the sign cancels.",
)
def covariance_is_tanh(bench: Bench) -> Sides:
    def off(a: Algebra, sign: int) -> float:
        A = a.random_exponent(bench.generator)
        return distance(a.gamma(a.state(A)), sign * tanhm(A / 2))

    return Sides(off(Algebra(), -1), off(Algebra(1), +1))


@section.holds("Sec. IV", "ln Z(A) = ½ Tr ln[2 cosh(A/2)] = −½ Tr ln[(1 + Γ)/2].")
def partition_function(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    log_Z = np.log(np.trace(a.exponential(A)))
    by_gamma = -np.trace(logm((np.eye(4) + a.gamma(a.state(A))) / 2)) / 2
    return everywhere([(log_Z, np.trace(logm(2 * coshm(A / 2))) / 2), (log_Z, by_gamma)])


@section.holds("Eq. 16", "After any jump of Table I the state is Gaussian, with the same Z.")
def eq_16(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    after = [conjugate(jump, a.state(A)) for jump in a.jumps()]
    exponents = [-logm((np.eye(4) + a.gamma(rho)) @ np.linalg.inv(np.eye(4) - a.gamma(rho))) for rho in after]
    return everywhere((a.exponential(new) / _partition(A), rho) for new, rho in zip(exponents, after, strict=True))


@section.holds("Eq. 17", "w_j exp(¼ A_kl w_k w_l) w_j = exp(¼ A_kl w_j w_k w_l w_j).")
def eq_17(bench: Bench) -> float:
    a = Algebra()
    A, w = a.random_exponent(bench.generator), a.w
    return everywhere(
        (w[j] @ a.exponential(A) @ w[j], expm(sum(A[k, l] * w[j] @ w[k] @ w[l] @ w[j] for k, l in a.pairs) / 4))
        for j in a.modes
    )


@section.holds("Sec. IV", "w_j w_k w_l w_j = w_k w_l (1 − 2δ_kj − 2δ_lj + 4δ_kj δ_lj), so A′ = O⁻¹AO.")
def conjugated_pair(bench: Bench) -> float:
    a = Algebra()
    A, w = a.random_exponent(bench.generator), a.w
    pairs = [
        (w[j] @ w[k] @ w[l] @ w[j], w[k] @ w[l] * (1 - 2 * (k == j) - 2 * (l == j) + 4 * (k == j == l)))
        for j, k, l in np.ndindex(4, 4, 4)
    ]
    O = np.diag([1, -1, 1, 1])
    return everywhere([*pairs, (a.state(O @ A @ O), conjugate(w[1], a.state(A)))])


@section.holds("Table II", "After w_j: A′_kj = −A_kj, A′_jl = −A_jl and A′_jj = A_jj.")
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
    true="A′_ij = −A_ij; the rest is right",
    fails="L = 1, i = 0, j = 1",
    effect="The paper's figures stand, since they have J = 0. Code with hopping that follows the table is wrong.",
)
def table_2_hopping(bench: Bench) -> Sides:
    return hopping_update(bench)


@section.holds("Table II", "Caption: w_k w_l is w_l followed by w_k.")
def table_2_two_body(bench: Bench) -> float:
    a = Algebra()
    A = a.random_exponent(bench.generator)
    return everywhere(
        (a.state(new), conjugate(a.jump("two-body", k, l), a.state(A)))
        for k, l in a.pairs
        for new in (flipped(flipped(A, l), k), updated(A, "two-body", k, l))
    )


@section.erratum(
    "Sec. IV",
    "The steady state does not depend on the initial state.",
    true="particle numbers are conserved, so the limit is the lowest state that the start overlaps",
    fails="L = 2, U = −4: a start paired on one site ends at E = −4, and one paired on both at −8",
    effect="It changes the reading of Fig. 2, whose start never reaches the ground state for L ≥ 2.",
    bound=1e-6,  # what has not decayed by time 2
)
def start_does_not_matter(bench: Bench) -> Sides:
    model, limits, lowest = figure_2_model(2, mu=0), [], []
    for name in ("paper", "paired"):
        start = resolve_start(model, name)
        assert isinstance(start, GaussianStart)
        late, later = (evolved(model, majorana.gaussian_density(start.covariance), time) for time in (2, 3))
        limits.append(-np.log(np.linalg.norm(later) / np.linalg.norm(late)))
        lowest.append(start_spectrum(model, name).lowest_energy)
    return Sides(distance(np.array(limits), np.array(lowest)), abs(limits[0] - limits[1]))


@section.conditional(
    "Sec. IV",
    "The trajectories can start from a Gaussian state and find the ground state.",
    given="the ground state has an even number of fermions",
    fails="open 3-chain, t = 1, U = 4, μ = 2: −6 against the true −7.236068",
)
def gaussian_start_suffices(bench: Bench) -> Sides:
    def missed(model: Model) -> float:
        a = Algebra(model.sites)
        start = GaussianStart(majorana.covariance_of(a.state(a.random_exponent(bench.generator))))
        return abs(start_spectrum(model, start).lowest_energy - ground_state(model).energy)

    return Sides(missed(dimer()), missed(Model.from_lattice("chain", 3, U=4, mu=2)))


@section.holds("Eq. 18", "Tr(ρ†ρ) = (1/N²) Σ_ab s_a s_b Tr(e^{A^a} e^{A^b}) / (Z(A^a) Z(A^b)).")
def eq_18(bench: Bench) -> float:
    a = Algebra()
    exponents, s, rho = _ensemble(a, bench)
    terms = [
        [np.trace(a.exponential(A) @ a.exponential(B)) / _partition(A) / _partition(B) for B in exponents]
        for A in exponents
    ]
    return distance(np.vdot(rho, rho), s @ np.array(terms) @ s / 9)


@section.holds(
    "Eq. 19", "The product of two Gaussian operators is Gaussian, with e^{A^c} = e^{A^a} e^{A^b}.", bound=1e-11
)
def eq_19(bench: Bench) -> float:
    a = Algebra()
    A, B = a.random_exponent(bench.generator), a.random_exponent(bench.generator)
    return distance(a.exponential(A) @ a.exponential(B), a.exponential(_composed(A, B)))


@section.conditional(
    "Eq. 20",
    "Tr(e^{A^a} O[w] e^{A^b}) = Z(A^a ⊕ A′^b).",
    given=ONE_JUMP,
    fails="O = n₀ on A^a = A^b = 0: the left side is 0, and Z is positive",
    bound=1e-11,
)
def eq_20(bench: Bench) -> Sides:
    a = Algebra()
    A, B = a.random_exponent(bench.generator), a.random_exponent(bench.generator)
    left = np.trace(a.exponential(A) @ conjugate(a.w[0], a.exponential(B)))
    one = a.exponential(0 * A)
    density = np.trace(one @ (one - conjugate(a.w[0], one)) / 2)
    return Sides(distance(left, _partition(_composed(A, flipped(B, 0)))), distance(density, _partition(0 * A)))


@section.erratum(
    "Sec. IV",
    "Below Eq. 20: A′^b = O⁻¹A^b.",
    true="A′^b = O⁻¹A^b O, as the protocol further down has it",
    fails="L = 1 and the jump w₀",
    effect="No conclusion changes: it is a slip of the pen.",
)
def transformed_exponent(bench: Bench) -> Sides:
    a, O = Algebra(1), np.diag([-1, 1])
    A = a.random_exponent(bench.generator)
    after = conjugate(a.w[0], a.state(A))
    return Sides(distance(a.state(O @ A @ O), after), distance(a.state(O @ A), after))


def _ratio_sides(bench: Bench, by_determinant: bool) -> Sides:
    a = Algebra()
    exponents, s, rho = _ensemble(a, bench)

    def term(A: Array, B: Array) -> complex:
        if by_determinant:
            return _root_determinant(tanhm(A / 2), tanhm(B / 2))
        return _partition(_composed(A, B)) / _partition(A) / _partition(B)

    numerator = s @ np.array([[term(A, flipped(B, 0)) for B in exponents] for A in exponents]) @ s
    denominator = s @ np.array([[term(A, B) for B in exponents] for A in exponents]) @ s
    psi = majorana.fock_vector(rho)
    density = np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi)
    zero = 0 * exponents[0]
    return Sides(
        distance(numerator / denominator, 1 - 2 * density), distance(term(zero, flipped(zero, 0)) / term(zero, zero), 0)
    )


@section.conditional(
    "Eq. 21",
    "⟨O⟩ = Σ s_a s_b Z(A^a ⊕ A′^b)/(Z_a Z_b) over Σ s_a s_b Z(A^a ⊕ A^b)/(Z_a Z_b).",
    given=ONE_JUMP,
    fails="O = n₀ with its jump w₀, in the vacuum: 1 in place of 0",
    bound=1e-11,
)
def eq_21(bench: Bench) -> Sides:
    return _ratio_sides(bench, by_determinant=False)


@section.conditional(
    "Eq. 22",
    "⟨O⟩ = Σ s_a s_b √det((1 + Γ_a Γ′_b)/2) over Σ s_a s_b √det((1 + Γ_a Γ_b)/2).",
    given=ONE_JUMP,
    fails="O = n₀ with its jump w₀, in the vacuum: 1 in place of 0",
    bound=1e-11,
)
def eq_22(bench: Bench) -> Sides:
    return _ratio_sides(bench, by_determinant=True)


@section.conditional(
    "Eq. 22",
    "The sum over all pairs a, b estimates ⟨O⟩.",
    given="N → ∞, or the terms a = b are left out; both estimators of fermijump equal their literal sums",
    fails="the dimer at time 0.5 with N = 10: the terms a = b bias the denominator",
    bound=1e-10,
)
def eq_22_all_pairs(bench: Bench) -> Sides:
    a, model, seed = Algebra(), dimer(), bench.generator.integers(2**32)
    start = GaussianStart(majorana.covariance_of(a.state(a.random_exponent(bench.generator))))
    ensemble = Ensemble(model, start, "poisson", np.array([0.03]), None)
    states = ensemble.sampler.sample(np.random.default_rng(seed), 40)
    tally = ensemble.tally(np.random.default_rng(seed), 0, 40)
    halves = np.einsum(
        "amk,aml->akl", states.orbitals[0, :, 0::2] / states.vacancies[0, ..., None], states.orbitals[0, :, 1::2]
    )
    gammas, s = -1j * (halves - halves.swapaxes(1, 2)), states.signs[0] * np.exp(states.log_weights[0])
    plain = np.array([[_root_determinant(first, second) for second in gammas] for first in gammas])
    primed = np.array([[_root_determinant(first, flipped(second, 0)) for second in gammas] for first in gammas])
    residuals = []
    for name, kept in (("all", 1), ("distinct", 1 - np.eye(40))):
        literal = (1 - (s @ (kept * primed) @ s) / (s @ (kept * plain) @ s)) / 2
        residuals.append(distance(unpack(2, estimate(ensemble, tally, name).values).density[0, 0, 0], literal))
    bias = exact_moments(model, [0.5], start="paired")[0].predict(10, "all").denominator.bias
    return Sides(worst(*residuals), bias)


@section.holds("Sec. IV", "The average of the trajectories is in general not a Gaussian state.")
def average_is_not_gaussian(bench: Bench) -> float:
    rho = evolved(dimer(), majorana.gaussian_density(np.kron(np.eye(2), [[0, 1.0], [-1, 0]])), 0.5)
    return float(not distance(rho, majorana.gaussian_density(majorana.covariance_of(rho))) > 0.01)


@section.erratum(
    "Sec. IV",
    "A random Gaussian start for each trajectory gives an overlap with the steady state.",
    true="uniformly random starts average to the identity, the vacuum; draw one start and use it for all",
    fails="L = 1, U = −4: A and −A are equally likely, and their mean has no overlap with the pair",
    effect="The advice fails if followed. The paper's own runs use one fixed start.",
)
def random_starts(bench: Bench) -> Sides:
    a, model = Algebra(1), figure_2_model(1, mu=0)
    A = a.random_exponent(bench.generator)

    def missed(rho: Array) -> float:
        psi = majorana.fock_vector(evolved(model, rho, 5))
        return distance(np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi), 1)

    return Sides(missed(a.state(A)), missed((a.state(A) + a.state(-A)) / 2))
