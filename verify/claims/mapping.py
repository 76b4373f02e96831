"""Section II A: the mapping rules."""

import numpy as np
from scipy.linalg import expm

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.table import TABLE_I, map_model
from fermijump.reference import majorana
from fermijump.reference.ground import ground_state
from fermijump.reference.lindbladian import dense_lindbladian, model_superoperator
from fermijump.verify.claims.algebra import (
    Algebra,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    hamiltonian,
    jumps_and_rates,
    product,
    ring,
)
from fermijump.verify.claims.claim import AS_STATED, Bench, Section, Sides, worst
from fermijump.verify.claims.model import EVEN
from fermijump.verify.comparisons import ROUNDING, distance, mapping_mismatch

section = Section()


@section.holds(
    "Table I",
    "Hopping: J (c†_k + c†_l)(c_k + c_l) has the jump (w_k + w_l)/√2 and the rate J.",
    quote="Hopping; J_kl (c†_k + c†_l)(c_k + c_l); (w_k + w_l)/√2; J_kl",
    assuming=EVEN,
    fails="one fermion",
)
def table_1_hopping(bench: Bench) -> Sides:
    a, rate = Algebra(), TABLE_I["hopping"].rate_factor
    sides = [((a.cdag[k] + a.cdag[l]) @ (a.c[k] + a.c[l]), -rate * a.L(a.jump("hopping", k, l))) for k, l in a.pairs]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.holds(
    "Table I",
    "1-body: −μ_k c†_k c_k has the jump w_k and the rate −μ_k/2.",
    quote="1-body; −μ_k c†_k c_k; w_k; −μ_k/2",
    assuming=EVEN,
    fails="one fermion",
)
def table_1_one_body(bench: Bench) -> Sides:
    a, rate = Algebra(), TABLE_I["one-body"].rate_factor
    sides = [(-a.n[k], -rate * a.L(a.jump("one-body", k))) for k in a.modes]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.holds(
    "Table I",
    "2-body: U n_k n_l − (U/2)(n_k + n_l) has the jump w_k w_l and the rate −U/4.",
    quote="2-body; U_kl n_k n_l − (U_kl/2)(n_k + n_l); w_k w_l; −U_kl/4",
)
def table_1_two_body(bench: Bench) -> float:
    a, rate = Algebra(), TABLE_I["two-body"].rate_factor
    return everywhere(
        (a.n[k] @ a.n[l] - (a.n[k] + a.n[l]) / 2, -rate * a.L(a.jump("two-body", k, l))) for k, l in a.pairs
    )


@section.holds(
    "Eq. 5",
    "Π (c†_k)^α_k |0⟩ ↔ ρ = Π w_k^α_k: the vacuum is 1, and the strings are orthogonal.",
    quote="|ψ_ρ⟩ = Π_k (c†_k)^α_k |0⟩ ↔ ρ = Π_k w_k^α_k",
)
def eq_5(bench: Bench) -> float:
    a = Algebra()
    return everywhere(
        (majorana.fock_vector(string) / 2, product(a.cdag[alpha > 0], 16)[:, 0]) for alpha, string in a.strings()
    )


@section.holds(
    "Eq. 6",
    "H ↔ −𝓛, with 𝓛 = Σ γ_ν 𝓛[L_ν] and 𝓛[L]ρ = LρL† − ½{L†L, ρ}.",
    quote="The Hamiltonian H maps to a Lindbladian H ↔ −𝓛 such that … 𝓛 = Σ_ν γ_ν 𝓛[L_ν]",
    assuming=EVEN,
    fails="L = 2, μ = 1, one fermion",
)
def eq_6(bench: Bench) -> Sides:
    a = Algebra()
    jump = bench.generator.normal(size=(4, 4)) + 1j * bench.generator.normal(size=(4, 4))
    square = jump.conj().T @ jump
    as_printed = a.mapped(lambda rho: jump @ rho @ jump.conj().T - (square @ rho + rho @ square) / 2)
    right = worst(distance(a.L(jump), as_printed), *map(mapping_mismatch, bench.models))
    return Sides(right, mapping_mismatch(Model.from_bonds(2, [], mu=1), odd=True))


@section.holds("Eq. 7", "c†_k c_k |ψ⟩ ↔ ½ρ − ½ w_k ρ w_k.", quote=AS_STATED, assuming=EVEN, fails="one fermion")
def eq_7_density(bench: Bench) -> Sides:
    a = Algebra(1)
    sides = [(a.n[0], a.mapped(lambda rho: rho / 2 - a.w[0] @ rho @ a.w[0] / 2))]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.erratum(
    "Eq. 7",
    "h_μ,k ↔ −(μ_k/2) 𝓛[w_k].",
    quote=AS_STATED,
    grade="convention",
    true="the arrow here gives the term's part of 𝓛; with H ↔ −𝓛, as in Eq. 6, the sign is +",
    fails="L = 1, μ_k = 1",
    effect="Nothing changes: the rate in Table I is right.",
)
def eq_7_sign(bench: Bench) -> Sides:
    a = Algebra(1)
    return Sides(a.on_even([(-a.n[0], a.L(a.w[0]) / 2)]), a.on_even([(-a.n[0], -a.L(a.w[0]) / 2)]))


def _even_state(a: Algebra, bench: Bench) -> Array:
    return np.asarray((bench.generator.normal(size=(len(a.one), 2)) @ [1, 1j]) * a.is_even)


@section.holds(
    "Eq. 8",
    "⟨O⟩ = Tr(ρ† O[w] ρ) / Tr(ρ†ρ), where O[w] is the superoperator that O maps to.",
    quote="⟨O⟩ ≡ … ↔ Tr(ρ†_∞ O[w_k] ρ_∞) / Tr(ρ†_∞ ρ_∞)",
)
def eq_8(bench: Bench) -> float:
    a, model = Algebra(), dimer()
    psi = _even_state(a, bench)
    rho = majorana.density_matrix(psi)
    mapped = -sum(rate * (jump @ rho @ jump.conj().T - rho) for jump, rate in jumps_and_rates(model))
    return distance(
        np.vdot(psi, hamiltonian(model) @ psi) / np.vdot(psi, psi), np.vdot(rho, mapped) / np.vdot(rho, rho)
    )


@section.holds(
    "Eq. 9",
    "⟨n_k⟩ = ½ Tr[ρ†(ρ − w_k ρ w_k)] / Tr(ρ†ρ).",
    quote="⟨n_k⟩ = ½ Tr[ρ†_∞ (ρ_∞ − w_k ρ_∞ w_k)] / Tr(ρ†_∞ ρ_∞)",
    assuming=EVEN,
    fails="ρ = w₀ gives 0, not 1",
)
def eq_9(bench: Bench) -> Sides:
    a = Algebra()

    def off(psi: Array) -> float:
        rho = majorana.density_matrix(psi)
        printed = np.vdot(rho, rho - a.w[0] @ rho @ a.w[0]) / np.vdot(rho, rho) / 2
        return distance(np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi), printed)

    return Sides(off(_even_state(a, bench)), off(majorana.fock_vector(a.w[0])))


@section.erratum(
    "Sec. II",
    "All jump operators are Hermitian.",
    quote="We observe that all jump operators are Hermitian",
    grade="slip",
    also=("Sec. III",),
    true="w_k w_l is anti-Hermitian; i w_k w_l is Hermitian and gives the same 𝓛",
    fails="L = 1: (w₀w₁)† = −w₀w₁",
    effect="No conclusion changes: the argument needs only L†L = 1.",
)
def jumps_are_hermitian(bench: Bench) -> Sides:
    a = Algebra(1)
    pair = a.jump("two-body", 0, 1)
    corrected = [a.jump("one-body", 0), a.jump("hopping", 0, 1), 1j * pair]
    right = everywhere([*((jump, jump.conj().T) for jump in corrected), (a.L(1j * pair), a.L(pair))])
    return Sides(right, distance(pair, pair.conj().T))


@section.holds(
    "Fig. 1",
    "Each jump dephases: 𝓛[L] keeps the part of ρ that commutes with L, and damps the rest at the rate 2. That of U "
    "is the jumps w_k and w_l at one instant, which is how we read “in time”: the noise has no memory.",
    quote="each Hamiltonian term maps to a dephasing noise … the U term maps to correlated dephasing in time",
    also=("Sec. II",),
)
def figure_1_dephasing(bench: Bench) -> float:
    a, sides = Algebra(), []
    rho = a.state(a.random_exponent(bench.generator))
    for jump in a.jumps():
        projectors = [np.eye(4) / 2 + sign * jump / np.sqrt(np.trace(jump @ jump) / 4) / 2 for sign in (1, -1)]
        kept = sum(projector @ rho @ projector for projector in projectors)
        sides.append((majorana.density_matrix(a.L(jump) @ majorana.fock_vector(rho)), -2 * (rho - kept)))
    flips = [a.one + a.L(w) for w in a.w]
    return everywhere([*sides, *((a.one + a.L(a.jump("two-body", k, l)), flips[k] @ flips[l]) for k, l in a.pairs)])


@section.holds(
    "Sec. II",
    "Without a negative rate no state lies below the vacuum.",
    quote="finite particle number requires negative dissipative rates, leading to an intrinsically non-Markovian "
    "dynamics",
    also=("Abstract", "Sec. VI"),
)
def particles_need_negative_rates(bench: Bench) -> float:
    a = Algebra()
    markovian = sum(bench.generator.uniform(0.1, 1) * a.L(jump) for jump in a.jumps())
    return float(abs(np.linalg.eigvalsh(markovian)[-1]))


@section.erratum(
    "Sec. II",
    "Positive values of μ_k are required for a non-zero number of particles.",
    quote="positive values of μ_k are required to have a non-zero number of particles",
    grade="slip",
    also=("Sec. V",),
    true="some negative rate is required, and it may be that of a hopping or an interaction jump",
    fails="the 4-ring with amplitude −1, U = 4 and μ = 2: every μ_k is −2, and the ground state is half filled",
    effect="Sec. V argues from this that γ_A ∼ Lμ, which holds only at large μ (`negative-rate-is-extensive`). What it "
    "needs is γ_A ∼ L, and that stands (`negative-rate-per-site`).",
)
def particles_need_positive_mu(bench: Bench) -> Sides:
    model = ring(4, mu=2)
    mapping, particles = map_model(model), float(ground_state(model).observables.density.sum())
    has_positive_mu = any(channel.rate < 0 for channel in mapping.of_kind("one-body").channels)
    return Sides(0.0 if mapping.negative_rate else particles, 0.0 if has_positive_mu else particles)


@section.erratum(
    "Sec. II",
    "Footnote: a master equation with a negative rate γ_ν is not Markovian.",
    quote="If all dissipation rates γ_ν were positive (necessary condition to have a Markovian master equation)",
    grade="slip",
    true="that is so for the eigenvalues of the rate matrix; the jumps of Table I are linearly dependent, so a "
    "negative γ_ν can be outweighed",
    fails="the dimer with amplitude −1, U = 0 and μ = −8: two rates are negative, yet exp(𝓛t) is completely positive",
    effect="No conclusion changes: where a state lies below the vacuum, the dynamics is not Markovian.",
)
def markovian_needs_positive_rates(bench: Bench) -> Sides:
    def negativities(model: Model) -> tuple[float, float]:
        """Of the Choi matrix of a short step, and of the rate matrix of the linear jumps."""
        step = expm(0.01 * model_superoperator(model).toarray())
        choi = step.reshape(4, 4, 4, 4).transpose(0, 2, 1, 3).reshape(16, 16)
        parts = [(np.einsum("kab,ba->k", Algebra().w, jump) / 4, rate) for jump, rate in jumps_and_rates(model)]
        rates = sum(rate * np.outer(u, u.conj()) for u, rate in parts)
        return -np.linalg.eigvalsh(choi)[0], -np.linalg.eigvalsh(rates)[0]

    empty, filled = (Model.from_lattice("chain", 2, mu=mu) for mu in (-8, 0))
    outweighed = worst(0, *negativities(empty))
    right = worst(outweighed, float(not min(negativities(filled)) > ROUNDING))
    return Sides(right, map_model(empty).negative_rate if outweighed <= ROUNDING else 0.0)


@section.holds(
    "Sec. II",
    "Footnote: if all rates are positive, the steady state is the identity.",
    quote="If all dissipation rates γ_ν were positive … the NESS would be the trivial identity matrix",
    assuming="every rate is positive (the same footnote), those of the jumps w_k included",
    fails="L = 1, U = −4, μ = −2: the jumps w_k have rate zero, and 1 + i w₀w₁ is steady too",
)
def markovian_steady_state(bench: Bench) -> Sides:
    rho = majorana.gaussian_density(np.array([[0, 1.0], [-1, 0]]))
    right, wrong = (distance(evolved(figure_2_model(1, mu), rho, 10), np.eye(2) / 2) for mu in (-8, -2))
    return Sides(right, wrong)


@section.holds(
    "Sec. II",
    "With negative rates ρ grows, and the normalisation in Eq. 8 makes ⟨O⟩ converge.",
    quote="the normalization factor … takes care of this behavior and ensures convergence of any expectation value",
)
def normalisation_converges(bench: Bench) -> float:
    a, model = Algebra(), dimer()
    psi = majorana.fock_vector(evolved(model, a.state(a.random_exponent(bench.generator)), 30))
    energy = np.vdot(psi, -dense_lindbladian(model) @ psi) / np.vdot(psi, psi)
    return worst(distance(energy, ground_state(model).energy), float(np.linalg.norm(psi) < 1e6))
