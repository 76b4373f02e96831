"""Sections I and II: the model, and its ground state as a steady state."""

from functools import cache

import numpy as np

from fermijump.model.added_modes import real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference import fock, majorana
from fermijump.reference.ground import ground_state
from fermijump.reference.lindbladian import model_superoperator, on_fermions, require_dense
from fermijump.verify.claims.algebra import (
    Algebra,
    everywhere,
    evolved,
    figure_2_model,
    hamiltonian,
    not_hermitian,
    ring,
)
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance, mapped_hamiltonian, mapping_mismatch, with_added_fermion

section = Section()

# The paper's own assumptions.
EVEN = "“the number of fermions in the system is even” (Sec. II)"
OVERLAP = "the start has “a non zero overlap with the steady state” (Sec. IV)"


@section.conditional(
    "Sec. I",
    "A Hermitian Hamiltonian corresponds to a purely dissipative Lindblad dynamics.",
    quote="a hermitian Hamiltonian corresponds to a purely dissipative Lindblad dynamics",
    given="H is real and conserves the particle number. Complex hopping becomes real, with every level doubled, if i "
    "is replaced by a†b − b†a on two more modes that hold one fermion",
    fails="a loop of three modes with a quarter of a flux quantum: whatever the phases of the modes, H takes a "
    "Hermitian ρ to one that is not Hermitian",
)
def hermitian_is_dissipative(bench: Bench) -> Sides:
    a = Algebra(3)
    rho = a.state(a.random_exponent(bench.generator))
    hops = np.array([a.cdag[k] @ a.c[l] for k, l in ((0, 1), (1, 2), (2, 0))])

    def loop(*phases: float) -> Array:
        forward = np.tensordot(np.exp(1j * np.array(phases)), hops, 1)
        return np.asarray(forward + forward.conj().T)

    def in_best_gauge(flux: float) -> float:
        angles = np.arange(8) * np.pi / 4
        return min(not_hermitian(loop(flux + x, y, -x - y), rho) for x in angles for y in angles)

    real = worst(not_hermitian(hamiltonian(ring(3)), rho), in_best_gauge(0), mapping_mismatch(ring(3)))
    return Sides(real, in_best_gauge(np.pi / 2))


@section.erratum(
    "Eq. 1",
    "w_k↑ and w_k↓ are the Pauli matrices σˣ and σʸ of site k, and {w_k, w_l} = 2δ_kl.",
    quote="In the canonical basis, the Majorana operators have the expression w_k↑ = (0 1; 1 0)_k; w_k↓ = (0 −i; "
    "i 0)_k",
    grade="convention",
    true="each needs a Jordan-Wigner string of σᶻ on the sites before it",
    fails="L = 2: the bare matrices of different sites commute",
    effect="Nothing changes: the text names the Jordan-Wigner transformation, and leaves its strings implied.",
)
def eq_1(bench: Bench) -> Sides:
    def off(w: Array) -> float:
        modes = range(len(w))
        return everywhere((w[k] @ w[l] + w[l] @ w[k], 2 * (k == l) * np.eye(len(w[0]))) for k in modes for l in modes)

    paulis, one = (majorana.PAULI_X, majorana.PAULI_Y), np.eye(2)
    bare = np.array([np.kron(pauli, one) for pauli in paulis] + [np.kron(one, pauli) for pauli in paulis])
    return Sides(off(majorana.majoranas(3)), off(bare))


@section.holds(
    "Sec. II",
    "Footnote: a + a† and i(a − a†) are the matrices of Eq. 1, with the filled state first in the basis.",
    quote="the Majorana fermions are related to spinless fermions via w_k↑ ≡ a_k + a†_k, w_k↓ ≡ i(a_k − a†_k)",
)
def spinless_fermions(bench: Bench) -> float:
    a = np.array([[0, 0], [1, 0]])
    return distance(np.array([a + a.T, 1j * (a - a.T)]), majorana.majoranas(1))


def _projector(vectors: Array) -> Array:
    return np.asarray(vectors @ vectors.conj().T)


def _leading_mismatch(model: Model, *, dresses_odd: bool = True) -> tuple[float, float]:
    """How far the top of 𝓛's spectrum is from the ground level, and its eigenvectors from the ground states."""
    require_dense(model)
    generator = cache(lambda dressed: on_fermions(model_superoperator(model, dressed=dressed)))
    states = np.flatnonzero(fock.allowed_states(model))
    labels, is_even = fock.sector_labels(model)[states], fock.even_states(real_form(model).modes)
    copies = 2 if model.is_complex else 1
    if model.is_complex:
        states, labels = with_added_fermion(states), labels.repeat(copies)
    H, exact = mapped_hamiltonian(model).tocsr(), ground_state(model)
    leading, degeneracy, misses = -np.inf, 0, []
    for label in np.unique(labels):
        sector = states[labels == label]
        rates, vectors = np.linalg.eigh(generator(dresses_odd and not is_even[sector[0]])[sector][:, sector].toarray())
        energies, eigenstates = np.linalg.eigh(H[sector][:, sector].toarray())
        # Levels so close that rounding mixes their vectors are compared together.
        ceiling = exact.energy + 1e-5 * model.scale
        ours, theirs = model.constant - rates <= ceiling, energies <= ceiling
        misses.append(distance(_projector(vectors[:, ours]), _projector(eigenstates[:, theirs])))
        leading = max(leading, rates[-1])
        degeneracy += int((model.constant - rates <= exact.energy + 1e-10 * model.scale).sum())
    level = abs(model.constant - leading - exact.energy) / model.scale
    return worst(level, abs(degeneracy - copies * exact.degeneracy)), worst(*misses)


@section.holds(
    "Sec. II",
    "The ground state is the leading eigenvector of 𝓛, with eigenvalue −E_gs (degenerate levels as projectors). A "
    "model's odd sectors are checked with the jumps dressed by the parity.",
    quote="The ground state energy (lowest eigenvalue of H) is mapped to the largest eigenvalue of 𝓛 and the ground "
    "state |ψ_gs⟩ is mapped to the corresponding eigenvector",
    assuming=EVEN,
    fails="the dimer with U = 8 and μ = 0 holds one fermion: the eigenvalue is still right, but its eigenvectors hold "
    "three",
    bound=1e-8,
)
def ground_state_is_leading(bench: Bench) -> Sides:
    odd = Model.from_lattice("chain", 2, U=8)
    energy, state = _leading_mismatch(odd, dresses_odd=False)
    return Sides(worst(energy, *(own for model in bench.models for own in _leading_mismatch(model))), state)


@section.holds(
    "Eq. 2",
    "|ψ_gs⟩ ↔ ρ_∞ = lim exp(𝓛t) ρ(0).",
    quote="Formally ρ_∞ can be found as the infinite time limit of the master equation",
    assuming=f"ρ is normalised as in Eq. 8, and {OVERLAP}",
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
    "With J_kl = J δ_⟨kl⟩ δ_σσ′ in Eq. 3, J is the hopping amplitude of the Hubbard model.",
    quote="The standard Fermi-Hubbard model is recovered when … J_(k,σ)(l,σ′) = J δ_⟨kl⟩ δ_σσ′",
    grade="convention",
    true="it is the Hubbard model with amplitude 2J, since the ordered sum and the h.c. count each bond twice",
    fails="L = 2, J = 1",
    effect="Nothing changes: this only sets the unit of J, Eq. 4 agrees with it, and the paper's runs have J = 0.",
)
def eq_3(bench: Bench) -> Sides:
    a, neighbours = Algebra(), np.kron(1 - np.eye(2), np.eye(2))
    printed = sum(neighbours[k, l] * (a.cdag[k] @ a.c[l] + a.cdag[l] @ a.c[k]) for k, l in a.pairs)
    standard = hamiltonian(Model.from_lattice("chain", 2, t=-1))
    from_python = hamiltonian(Model.from_couplings(neighbours, 0 * neighbours))
    return Sides(worst(distance(printed / 2, standard), distance(printed, from_python)), distance(printed, standard))


@section.holds(
    "Sec. II",
    "U_kl = (U/2) δ_kl δ_σ,−σ′ gives the on-site repulsion U n↑ n↓.",
    quote="U_(k,σ)(l,σ′) = (U/2) δ_kl δ_σ,−σ′, describing on-site repulsion between fermions with different spin",
)
def on_site_repulsion(bench: Bench) -> float:
    a, U = Algebra(), np.kron(np.eye(2), 1 - np.eye(2)) * 3 / 2
    printed = sum(U[k, l] * a.n[k] @ a.n[l] for k, l in a.pairs)
    return distance(printed, hamiltonian(Model.from_lattice("chain", 2, t=0, U=3)))


@section.conditional(
    "Eq. 4",
    "H = Σ_kl (h_J,kl + h_U,kl) + Σ_k h_μ,k with μ_k = μ + Σ_l (2J_kl − U_kl).",
    quote="H = Σ_kl (h_J,kl + h_U,kl) + Σ_k h_μ,k; … μ_k = μ + Σ_l (2J_kl − U_kl)",
    given="J and U are symmetric, which loses nothing: Eq. 3 depends only on their symmetric parts",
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
