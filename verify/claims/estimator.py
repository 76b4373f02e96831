"""Section IV: the start of the trajectories, and the estimator."""

import numpy as np
from scipy.linalg import expm, logm, tanhm

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import GaussianStart
from fermijump.reference import fock, majorana
from fermijump.reference.curves import start_spectrum
from fermijump.reference.ground import ground_state
from fermijump.reference.moments import exact_moments
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import unpack
from fermijump.verify.claims.algebra import (
    Algebra,
    conjugate,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    gammas_and_weights,
    hamiltonian,
)
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.claims.gaussian import flipped, partition
from fermijump.verify.claims.model import EVEN, OVERLAP
from fermijump.verify.comparisons import distance

section = Section()

ONE_JUMP = "O is one conjugation by a jump, such as 1 − 2n_k; a general O is a sum of such terms, as in Eq. 9"
DENSITY = "L = 1, A_01 = i: for O = n₀, the jump w₀ alone gives 1 − 2n₀ instead"
_PAIRED = np.array([[0, 1j], [-1j, 0]])


def _composed(first: Array, second: Array) -> Array:
    """A^a ⊕ A^b"""
    return np.asarray(logm(expm(first) @ expm(second)))


def _root_determinant(first: Array, second: Array) -> float:
    return float(np.sqrt(abs(np.linalg.det((np.eye(len(first)) + first @ second) / 2))))


def _ensemble(a: Algebra, bench: Bench) -> tuple[list[Array], Array, Array]:
    """Three exponents, their weights, and the weighted mean of their states."""
    exponents, weights = [a.random_exponent(bench.generator) for _ in range(3)], np.array([2.0, -1.0, 2.0])
    return exponents, weights, np.tensordot(weights, [a.state(A) for A in exponents], 1) / 3


@section.holds(
    "Sec. IV",
    "Starts that overlap a unique ground state all end in it.",
    quote="the NESS in Eq. (2) does not depend on the initial state of ρ",
    assuming=OVERLAP,
    fails="L = 2, U = −4: a start paired on one site has no overlap, and ends at E = −4 instead of −8",
)
def start_does_not_matter(bench: Bench) -> Sides:
    a, model = Algebra(), figure_2_model(2, mu=0)
    ground = np.linalg.eigh(hamiltonian(model))[1][:, 0]

    def missed(rho: Array) -> float:
        limit = majorana.fock_vector(evolved(model, rho, 10))
        return float(1 - abs(ground @ limit) / np.linalg.norm(limit))

    both, one = (majorana.gaussian_density(np.kron(np.diag(on), [[0, 1.0], [-1, 0]])) for on in ([1, 1], [1, 0]))
    return Sides(worst(missed(both), missed(a.state(a.random_exponent(bench.generator)))), missed(one))


@section.holds(
    "Sec. IV",
    "The trajectories can start from a Gaussian state and find the ground state.",
    quote="it is possible to employ the MCQJ method starting from a Gaussian state",
    assuming=EVEN,
    fails="open 3-chain, t = 1, U = 4, μ = 2: −6 against the true −7.236068",
)
def gaussian_start_suffices(bench: Bench) -> Sides:
    def missed(model: Model) -> float:
        a = Algebra(model.sites)
        start = GaussianStart(majorana.covariance_of(a.state(a.random_exponent(bench.generator))))
        return abs(start_spectrum(model, start).lowest_energy - ground_state(model).energy)

    return Sides(missed(dimer()), missed(Model.from_lattice("chain", 3, U=4, mu=2)))


@section.holds(
    "Eq. 18",
    "Tr(ρ†ρ) = (1/N²) Σ_ab s_a s_b Tr(e^{A^a} e^{A^b}) / (Z(A^a) Z(A^b)).",
    quote="Tr(ρ†_∞ ρ_∞) = (1/N_tr²) Σ_ab s_a s_b Tr(exp(¼ A^a_kl w_k w_l) exp(¼ A^b_kl w_k w_l)) / (Z(A^a) Z(A^b))",
)
def eq_18(bench: Bench) -> float:
    a = Algebra()
    exponents, s, rho = _ensemble(a, bench)
    terms = [
        [np.trace(a.exponential(A) @ a.exponential(B)) / partition(A) / partition(B) for B in exponents]
        for A in exponents
    ]
    return distance(np.vdot(rho, rho), s @ np.array(terms) @ s / 9)


@section.holds(
    "Eq. 19",
    "The product of two Gaussian operators is Gaussian, with e^{A^c} = e^{A^a} e^{A^b}.",
    quote="the product of two Gaussian state is still Gaussian",
    bound=1e-11,
)
def eq_19(bench: Bench) -> float:
    a = Algebra()
    A, B = a.random_exponent(bench.generator), a.random_exponent(bench.generator)
    return distance(a.exponential(A) @ a.exponential(B), a.exponential(_composed(A, B)))


@section.conditional(
    "Eq. 20",
    "Tr(e^{A^a} O[w] e^{A^b}) = Z(A^a ⊕ A′^b).",
    quote="Tr(exp(¼ A^a_kl w_k w_l) O[w_j] exp(¼ A^b_kl w_k w_l)) = Z(A^a ⊕ A′^b)",
    same_as="eq-22",
    given=ONE_JUMP,
    fails=DENSITY,
    bound=1e-11,
)
def eq_20(bench: Bench) -> Sides:
    a, small = Algebra(), Algebra(1)
    A, B = a.random_exponent(bench.generator), a.random_exponent(bench.generator)
    left = np.trace(a.exponential(A) @ conjugate(a.w[0], a.exponential(B)))
    psi = majorana.fock_vector(small.exponential(_PAIRED))
    return Sides(
        distance(left, partition(_composed(A, flipped(B, 0)))),
        distance(np.vdot(psi, small.n[0] @ psi), partition(_composed(_PAIRED, flipped(_PAIRED, 0)))),
    )


@section.erratum(
    "Sec. IV",
    "Below Eq. 20: A′^b = O⁻¹A^b.",
    quote="where A′^b = O⁻¹A^b is the associated transformation of the matrix A^b",
    grade="slip",
    true="A′^b = O⁻¹A^b O, as the protocol further down has it",
    fails="L = 1 and the jump w₀",
    effect="No conclusion changes.",
)
def transformed_exponent(bench: Bench) -> Sides:
    a, O = Algebra(1), np.diag([-1, 1])
    A = a.random_exponent(bench.generator)
    after = conjugate(a.w[0], a.state(A))
    return Sides(distance(a.state(O @ A @ O), after), distance(a.state(O @ A), after))


def _ratio_sides(bench: Bench, by_determinant: bool) -> Sides:
    def term(A: Array, B: Array) -> complex:
        if by_determinant:
            return _root_determinant(tanhm(A / 2), tanhm(B / 2))
        return partition(_composed(A, B)) / partition(A) / partition(B)

    def ratio(exponents: list[Array], s: Array) -> complex:
        numerator = s @ np.array([[term(A, flipped(B, 0)) for B in exponents] for A in exponents]) @ s
        return complex(numerator / (s @ np.array([[term(A, B) for B in exponents] for A in exponents]) @ s))

    a, small = Algebra(), Algebra(1)
    exponents, s, rho = _ensemble(a, bench)
    return Sides(
        distance(ratio(exponents, s), 1 - 2 * a.density(rho)),
        distance(ratio([_PAIRED], np.ones(1)), small.density(small.state(_PAIRED))),
    )


@section.conditional(
    "Eq. 21",
    "⟨O⟩ = Σ s_a s_b Z(A^a ⊕ A′^b)/(Z_a Z_b) over Σ s_a s_b Z(A^a ⊕ A^b)/(Z_a Z_b).",
    quote="⟨O⟩ = [Σ_ab s_a s_b Z(A^a ⊕ A′^b) / (Z(A^a) Z(A^b))] / [Σ_ab s_a s_b Z(A^a ⊕ A^b) / (Z(A^a) Z(A^b))]",
    same_as="eq-22",
    given=ONE_JUMP,
    fails=DENSITY,
    bound=1e-11,
)
def eq_21(bench: Bench) -> Sides:
    return _ratio_sides(bench, by_determinant=False)


@section.conditional(
    "Eq. 22",
    "⟨O⟩ = Σ s_a s_b √det((1 + Γ_a Γ′_b)/2) over Σ s_a s_b √det((1 + Γ_a Γ_b)/2).",
    quote="⟨O⟩ = [Σ_ab s_a s_b √det((1 + Γ_a Γ′_b)/2)] / [Σ_ab s_a s_b √det((1 + Γ_a Γ_b)/2)]",
    given=ONE_JUMP,
    fails=DENSITY,
    bound=1e-11,
)
def eq_22(bench: Bench) -> Sides:
    return _ratio_sides(bench, by_determinant=True)


@section.holds(
    "Eq. 22",
    "The sum over all pairs a, b estimates ⟨O⟩. fermijump's estimators equal it, with and without a = b.",
    quote="calculate the weighted averages following Eq. (22)",
    assuming="the number of trajectories is large (Eq. 10)",
    fails="the dimer at time 0.5 with N = 10: the terms a = b bias the denominator",
    bound=1e-10,
)
def eq_22_all_pairs(bench: Bench) -> Sides:
    a, model, seed = Algebra(), dimer(), bench.generator.integers(2**32)
    start = GaussianStart(majorana.covariance_of(a.state(a.random_exponent(bench.generator))))
    ensemble = Ensemble(model, start, "poisson", np.array([0.03]), None)
    states = ensemble.sampler.sample(np.random.default_rng(seed), 40)
    tally = ensemble.tally(np.random.default_rng(seed), 0, 40)
    gammas, s = gammas_and_weights(states)
    plain = np.array([[_root_determinant(first, second) for second in gammas] for first in gammas])
    primed = np.array([[_root_determinant(first, flipped(second, 0)) for second in gammas] for first in gammas])
    residuals = []
    for name, kept in (("all", 1), ("distinct", 1 - np.eye(40))):
        literal = (1 - (s @ (kept * primed) @ s) / (s @ (kept * plain) @ s)) / 2
        residuals.append(distance(unpack(2, estimate(ensemble, tally, name).values).density[0, 0, 0], literal))
    bias = exact_moments(model, [0.5], start="paired")[0].predict(10, "all").denominator.bias
    return Sides(worst(*residuals), bias)


@section.holds(
    "Sec. IV",
    "The average of the trajectories is in general not a Gaussian state.",
    quote="ρ_∞ is generally not a Gaussian state, since it is the average over many Gaussian states",
)
def average_is_not_gaussian(bench: Bench) -> float:
    rho = evolved(dimer(), majorana.gaussian_density(np.kron(np.eye(2), [[0, 1.0], [-1, 0]])), 0.5)
    return float(not distance(rho, majorana.gaussian_density(majorana.covariance_of(rho))) > 0.01)


@section.erratum(
    "Sec. IV",
    "It is enough that each trajectory's own start overlaps the steady state, as a random one does.",
    quote="The only requirement is for the initial Gaussian state of each trajectory to have a non zero overlap with "
    "the steady state … this can be obtained by choosing a random initial Gaussian state for each trajectory",
    grade="result",
    true="the mean of the starts has to overlap it, as one random start shared by all trajectories does. The paper "
    "names no distribution, but any that favours no sign of a Majorana has the mean ρ ∝ 1, the vacuum",
    fails="the dimer, from a random state with every choice of those signs: each alone ends at E = −4.83, and together "
    "they stay at E = 0, as the start `random` does",
    effect="The paper's figures stand, since they have one fixed start. A program that draws the starts uniformly "
    "finds the vacuum, or noise.",
    bound=1e-9,
)
def random_starts(bench: Bench) -> Sides:
    a, model, time = Algebra(), dimer(), 1.0
    ground, H = ground_state(model).energy, hamiltonian(model)
    drawn = majorana.covariance_of(a.state(a.random_exponent(bench.generator)))
    starts = [drawn * np.outer(signs, signs) for signs in 1 - 2 * fock.occupations(model.modes)]
    alone = everywhere((start_spectrum(model, GaussianStart(own)).lowest_energy, ground) for own in starts)
    mean = np.mean([majorana.gaussian_density(own) for own in starts], axis=0)
    psi = majorana.fock_vector(evolved(model, mean, time))
    together = float((np.vdot(psi, H @ psi) / np.vdot(psi, psi)).real)
    uniform = start_spectrum(model, "random")
    return Sides(worst(alone, abs(uniform.energy(time) - together)), abs(uniform.lowest_energy - ground))
