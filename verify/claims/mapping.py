"""Sections I and II: the model and its mapping."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.table import TABLE_I, map_model
from fermijump.reference import fock, majorana
from fermijump.reference.ground import ground_state
from fermijump.reference.lindbladian import dense_lindbladian, model_superoperator, on_fermions
from fermijump.verify.claims.algebra import (
    Algebra,
    dimer,
    everywhere,
    evolved,
    figure_2_model,
    hamiltonian,
    jumps_and_rates,
    product,
)
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance, mapping_mismatch

section = Section()
EVEN = "an even number of fermions, as the paper assumes"


@section.conditional(
    "Sec. I",
    "A Hermitian Hamiltonian corresponds to a purely dissipative Lindblad dynamics.",
    given="H is real and conserves the particle number",
    fails="H = i(c†₀c₁ − c†₁c₀) maps a Hermitian ρ to one that is not Hermitian",
)
def hermitian_is_dissipative(bench: Bench) -> Sides:
    a = Algebra()
    rho = majorana.fock_vector(a.state(a.random_exponent(bench.generator)))

    def not_hermitian(H: Array) -> float:
        change = majorana.density_matrix(H @ rho)
        return distance(change, change.conj().T)

    hop = a.cdag[0] @ a.c[1]
    return Sides(not_hermitian(hamiltonian(dimer())), not_hermitian(1j * (hop - hop.T)))


@section.erratum(
    "Eq. 1",
    "w_k↑ and w_k↓ are the Pauli matrices σˣ and σʸ of site k, and {w_k, w_l} = 2δ_kl.",
    true="each needs a Jordan-Wigner string of σᶻ on the sites before it",
    fails="L = 2: the bare matrices of different sites commute",
    effect="No conclusion changes: the text names the Jordan-Wigner transformation, and uses only the algebra.",
)
def eq_1(bench: Bench) -> Sides:
    def off(w: Array) -> float:
        modes = range(len(w))
        return everywhere((w[k] @ w[l] + w[l] @ w[k], 2 * (k == l) * np.eye(len(w[0]))) for k in modes for l in modes)

    paulis, one = (majorana.PAULI_X, majorana.PAULI_Y), np.eye(2)
    bare = np.array([np.kron(pauli, one) for pauli in paulis] + [np.kron(one, pauli) for pauli in paulis])
    return Sides(off(majorana.majoranas(3)), off(bare))


@section.conditional(
    "Sec. II",
    "Footnote: w_k↑ = a + a† and w_k↓ = i(a − a†) are the matrices of Eq. 1.",
    given="the filled state comes first in the basis",
    fails="with the empty state first, i(a − a†) is −σʸ",
)
def spinless_fermions(bench: Bench) -> Sides:
    lower = np.array([[0, 0], [1, 0]])
    right, wrong = (distance(np.array([a + a.T, 1j * (a - a.T)]), majorana.majoranas(1)) for a in (lower, lower.T))
    return Sides(right, wrong)


def _projector(vectors: Array) -> Array:
    return np.asarray(vectors @ vectors.conj().T)


@section.holds(
    "Sec. II",
    "The ground state is the leading eigenvector of 𝓛, with eigenvalue −E_gs (degenerate levels as projectors).",
    bound=1e-8,
)
def ground_state_is_leading(bench: Bench) -> float:
    residuals = []
    for model in bench.models:
        generator = on_fermions(model_superoperator(model, dressed=True))
        states = np.flatnonzero(fock.allowed_states(model))
        labels = fock.sector_labels(model)[states]
        H, exact = hamiltonian(model), ground_state(model)
        leading, degeneracy = -np.inf, 0
        for label in np.unique(labels):
            sector = states[labels == label]
            rates, vectors = np.linalg.eigh(generator[sector][:, sector].toarray())
            energies, eigenstates = np.linalg.eigh(H[np.ix_(sector, sector)])
            # Levels so close that rounding mixes their vectors are compared together.
            ceiling = exact.energy + 1e-5 * model.scale
            ours, theirs = model.constant - rates <= ceiling, energies <= ceiling
            residuals.append(distance(_projector(vectors[:, ours]), _projector(eigenstates[:, theirs])))
            leading = max(leading, rates[-1])
            degeneracy += int((model.constant - rates <= exact.energy + 1e-10 * model.scale).sum())
        residuals += [abs(model.constant - leading - exact.energy) / model.scale, abs(degeneracy - exact.degeneracy)]
    return worst(*residuals)


@section.conditional(
    "Eq. 2",
    "|ψ_gs⟩ ↔ ρ_∞ = lim exp(𝓛t) ρ(0).",
    given="ρ is normalised as in Eq. 8, and ρ(0) overlaps the ground state",
    fails="L = 1, U = −4: from ρ(0) = 1 the limit is the vacuum, not the pair",
)
def eq_2(bench: Bench) -> Sides:
    a, model = Algebra(1), figure_2_model(1, mu=0)
    ground = np.linalg.eigh(hamiltonian(model))[1][:, 0]

    def missed(rho: Array) -> float:
        limit = majorana.fock_vector(evolved(model, rho, 10))
        return float(1 - abs(ground @ limit) / np.linalg.norm(limit))

    return Sides(missed(a.state(a.random_exponent(bench.generator))), missed(np.eye(2)))


@section.erratum(
    "Eq. 3",
    "H = Σ_kl J_kl (c†_k c_l + h.c.) + …, and J_kl = J δ_⟨kl⟩ δ_σσ′ gives the Hubbard model with hopping J.",
    true="the ordered sum and the h.c. count each bond twice, so it gives 2J; take J_kl = J/2",
    fails="L = 2, J = 1",
    effect="No conclusion changes: the paper's runs have J = 0, and Eq. 4 agrees with Eq. 3 as printed.",
)
def eq_3(bench: Bench) -> Sides:
    a, neighbours = Algebra(), np.kron(1 - np.eye(2), np.eye(2))
    printed = sum(neighbours[k, l] * (a.cdag[k] @ a.c[l] + a.cdag[l] @ a.c[k]) for k, l in a.pairs)
    standard = hamiltonian(Model.from_lattice("chain", 2, t=-1))
    from_python = hamiltonian(Model.from_couplings(neighbours, 0 * neighbours))
    return Sides(worst(distance(printed / 2, standard), distance(printed, from_python)), distance(printed, standard))


@section.holds("Sec. II", "U_kl = (U/2) δ_kl δ_σ,−σ′ gives the on-site repulsion U n↑ n↓.")
def on_site_repulsion(bench: Bench) -> float:
    a, U = Algebra(), np.kron(np.eye(2), 1 - np.eye(2)) * 3 / 2
    printed = sum(U[k, l] * a.n[k] @ a.n[l] for k, l in a.pairs)
    return distance(printed, hamiltonian(Model.from_lattice("chain", 2, t=0, U=3)))


@section.conditional(
    "Eq. 4",
    "H = Σ_kl (h_J,kl + h_U,kl) + Σ_k h_μ,k with μ_k = μ + Σ_l (2J_kl − U_kl).",
    given="J and U are symmetric",
    fails="L = 1 with J_01 = 1 and J_10 = 0",
)
def eq_4(bench: Bench) -> Sides:
    def off(a: Algebra, J: Array, U: Array, mu: float) -> float:
        cdag, c, n = a.cdag, a.c, a.n
        shifted = mu + (2 * J - U).sum(axis=1)
        difference = sum((mu - shifted[k]) * n[k] for k in a.modes)
        for k, l in np.ndindex(J.shape):
            eq_3 = J[k, l] * (cdag[k] @ c[l] + cdag[l] @ c[k]) + U[k, l] * n[k] @ n[l]
            eq_4 = J[k, l] * (cdag[k] + cdag[l]) @ (c[k] + c[l]) + U[k, l] * (n[k] @ n[l] - (n[k] + n[l]) / 2)
            difference = difference + eq_4 - eq_3
        return distance(difference, 0)

    J, U = bench.generator.normal(size=(2, 4, 4))
    return Sides(off(Algebra(), J + J.T, U + U.T, 0.7), off(Algebra(1), np.eye(2, k=1), np.zeros((2, 2)), 0))


@section.conditional(
    "Table I",
    "Hopping: J (c†_k + c†_l)(c_k + c_l) has the jump (w_k + w_l)/√2 and the rate J.",
    given=EVEN,
    fails="one fermion",
)
def table_1_hopping(bench: Bench) -> Sides:
    a, rate = Algebra(), TABLE_I["hopping"].rate_factor
    sides = [((a.cdag[k] + a.cdag[l]) @ (a.c[k] + a.c[l]), -rate * a.L(a.jump("hopping", k, l))) for k, l in a.pairs]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.conditional(
    "Table I", "1-body: −μ_k c†_k c_k has the jump w_k and the rate −μ_k/2.", given=EVEN, fails="one fermion"
)
def table_1_one_body(bench: Bench) -> Sides:
    a, rate = Algebra(), TABLE_I["one-body"].rate_factor
    sides = [(-a.n[k], -rate * a.L(a.jump("one-body", k))) for k in a.modes]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.holds("Table I", "2-body: U n_k n_l − (U/2)(n_k + n_l) has the jump w_k w_l and the rate −U/4.")
def table_1_two_body(bench: Bench) -> float:
    a, rate = Algebra(), TABLE_I["two-body"].rate_factor
    return everywhere(
        (a.n[k] @ a.n[l] - (a.n[k] + a.n[l]) / 2, -rate * a.L(a.jump("two-body", k, l))) for k, l in a.pairs
    )


@section.holds("Eq. 5", "Π (c†_k)^α_k |0⟩ ↔ ρ = Π w_k^α_k: the vacuum is 1, and the strings are orthogonal.")
def eq_5(bench: Bench) -> float:
    a = Algebra()
    return everywhere(
        (majorana.fock_vector(string) / 2, product(a.cdag[alpha > 0], 16)[:, 0]) for alpha, string in a.strings()
    )


@section.conditional(
    "Eq. 6",
    "H ↔ −𝓛, with 𝓛 = Σ γ_ν 𝓛[L_ν] and 𝓛[L]ρ = LρL† − ½{L†L, ρ}.",
    given=EVEN,
    fails="L = 2, μ = 1, one fermion",
)
def eq_6(bench: Bench) -> Sides:
    a = Algebra()
    jump = bench.generator.normal(size=(4, 4)) + 1j * bench.generator.normal(size=(4, 4))
    square = jump.conj().T @ jump
    as_printed = a.mapped(lambda rho: jump @ rho @ jump.conj().T - (square @ rho + rho @ square) / 2)
    right = worst(distance(a.L(jump), as_printed), *map(mapping_mismatch, bench.models))
    return Sides(right, mapping_mismatch(Model.from_bonds(2, [], mu=1), odd=True))


@section.conditional("Eq. 7", "c†_k c_k |ψ⟩ ↔ ½ρ − ½ w_k ρ w_k.", given=EVEN, fails="one fermion")
def eq_7_density(bench: Bench) -> Sides:
    a = Algebra(1)
    sides = [(a.n[0], a.mapped(lambda rho: rho / 2 - a.w[0] @ rho @ a.w[0] / 2))]
    return Sides(a.on_even(sides), a.on_odd(sides))


@section.erratum(
    "Eq. 7",
    "h_μ,k ↔ −(μ_k/2) 𝓛[w_k].",
    true="h_μ,k ↔ +(μ_k/2) 𝓛[w_k]; the printed side is its part of 𝓛, and H ↔ −𝓛",
    fails="L = 1, μ_k = 1",
    effect="No conclusion changes: the rate in Table I is right.",
)
def eq_7_sign(bench: Bench) -> Sides:
    a = Algebra(1)
    return Sides(a.on_even([(-a.n[0], a.L(a.w[0]) / 2)]), a.on_even([(-a.n[0], -a.L(a.w[0]) / 2)]))


def _even_state(a: Algebra, bench: Bench) -> Array:
    return np.asarray((bench.generator.normal(size=(len(a.one), 2)) @ [1, 1j]) * a.is_even)


@section.holds("Eq. 8", "⟨O⟩ = Tr(ρ† O[w] ρ) / Tr(ρ†ρ), where O[w] is the superoperator that O maps to.")
def eq_8(bench: Bench) -> float:
    a, model = Algebra(), dimer()
    psi = _even_state(a, bench)
    rho = majorana.density_matrix(psi)
    mapped = -sum(rate * (jump @ rho @ jump.conj().T - rho) for jump, rate in jumps_and_rates(model))
    return distance(
        np.vdot(psi, hamiltonian(model) @ psi) / np.vdot(psi, psi), np.vdot(rho, mapped) / np.vdot(rho, rho)
    )


@section.conditional("Eq. 9", "⟨n_k⟩ = ½ Tr[ρ†(ρ − w_k ρ w_k)] / Tr(ρ†ρ).", given=EVEN, fails="ρ = w₀ gives 0, not 1")
def eq_9(bench: Bench) -> Sides:
    a = Algebra()

    def off(psi: Array) -> float:
        rho = majorana.density_matrix(psi)
        printed = np.vdot(rho, rho - a.w[0] @ rho @ a.w[0]) / np.vdot(rho, rho) / 2
        return distance(np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi), printed)

    return Sides(off(_even_state(a, bench)), off(majorana.fock_vector(a.w[0])))


@section.erratum(
    "Sec. II",
    "All jump operators are Hermitian (repeated in Sec. III).",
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


@section.erratum(
    "Sec. II",
    "Positive values of μ_k are required for a non-zero number of particles.",
    true="some negative rate is required, and it may be that of a hopping or an interaction jump",
    fails="L = 2, t = 1, U = μ = 0: every μ_k is −1, and the ground state holds two fermions",
    effect="The conclusion stands: a filled ground state makes the master equation non-Markovian.",
)
def particles_need_positive_mu(bench: Bench) -> Sides:
    model = Model.from_lattice("chain", 2)
    has_positive_mu = any(channel.rate < 0 for channel in map_model(model).of_kind("one-body").channels)
    particles = float(ground_state(model).observables.density.sum())
    # Without negative rates no eigenvalue of 𝓛 rises above the vacuum's.
    a = Algebra()
    markovian = sum(bench.generator.uniform(0.1, 1) * a.L(jump) for jump in a.jumps())
    return Sides(abs(np.linalg.eigvalsh(markovian)[-1]), 0.0 if has_positive_mu else particles)


@section.conditional(
    "Sec. II",
    "Footnote: if all rates are positive, the steady state is the identity.",
    given="no other operator commutes with every jump",
    fails="L = 1, U = −4, μ = −2: the only jump is w₀w₁, and 1 + i w₀w₁ is steady too",
)
def markovian_steady_state(bench: Bench) -> Sides:
    rho = majorana.gaussian_density(np.array([[0, 1.0], [-1, 0]]))
    right, wrong = (distance(evolved(figure_2_model(1, mu), rho, 10), np.eye(2) / 2) for mu in (-8, -2))
    return Sides(right, wrong)


@section.holds("Sec. II", "With negative rates ρ grows, and the normalisation in Eq. 8 makes ⟨O⟩ converge.")
def normalisation_converges(bench: Bench) -> float:
    a, model = Algebra(), dimer()
    psi = majorana.fock_vector(evolved(model, a.state(a.random_exponent(bench.generator)), 30))
    energy = np.vdot(psi, -dense_lindbladian(model) @ psi) / np.vdot(psi, psi)
    return worst(distance(energy, ground_state(model).energy), float(np.linalg.norm(psi) < 1e6))
