"""Not claims of the paper: a temperature and a flux in its jumps, which are fermijump's own constructions."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from fermijump.model.added_modes import ADDED_SITES, real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart
from fermijump.model.unravelling.table import map_model
from fermijump.reference import fock, lindbladian, majorana
from fermijump.reference.hamiltonians import operator_matrix
from fermijump.reference.moments import SecondMoment
from fermijump.verify.claims.algebra import Algebra, everywhere, hamiltonian, not_hermitian, product
from fermijump.verify.claims.claim import WHERE, Bench, Section, Sides, worst
from fermijump.verify.comparisons import added_operator, distance, imaginary_unit, mapping_mismatch, with_added_fermion

section = Section()
_OURS = "Ours, not the paper's: "
_BETA = 1.3


def _random_dimer(bench: Bench, *, flux: bool = False) -> Model:
    """With exchange, and hopping between all four modes."""
    real, imaginary = bench.generator.uniform(0.3, 1, (2, 4, 4))
    hopping = real + 1j * flux * np.triu(imaginary, 1)
    model = Model.from_lattice("chain", 2, t=0, U=[2, -1], V=0.5, J=0.4)
    return replace(model, one_body=(hopping + hopping.conj().T) / 2 - np.eye(4), lattice=None)


def _with_partners(model: Model) -> Model:
    """Mode k has the idle partner k + 2L."""
    one_body, interaction = (np.pad(part, (0, model.modes)) for part in (model.one_body, model.interaction))
    return replace(model, one_body=one_body, interaction=interaction)


def _shared_orbitals(model: Model) -> SlaterStart:
    """Π (c†_k + c̃†_k)/√2"""
    return SlaterStart(np.vstack([np.eye(model.modes)] * 2) / np.sqrt(2))


@section.holds(
    WHERE,
    _OURS + "give each mode an idle partner, and start from ρ = Π(1 + i w_k w̃_k), or from Π(c†_k + c̃†_k)|0⟩. At "
    "t = β/2, the paper's jumps have brought the model's own modes to the grand-canonical Gibbs state.",
    fails="the same at t = β",
)
def purified_start(bench: Bench) -> Sides:
    model = _random_dimer(bench)
    w, size = majorana.majoranas(2 * model.sites), 4**model.sites
    paired = product((np.eye(size) + 1j * w[k] @ w[k + model.modes] for k in range(model.modes)), size)
    shared = majorana.density_matrix(fock.start_vector(_shared_orbitals(model)))
    half = expm(_BETA / 2 * lindbladian.model_superoperator(_with_partners(model)).toarray())
    gibbs = expm(-_BETA * hamiltonian(model))

    def missed(rho: Array, propagator: Array) -> float:
        later = (propagator @ majorana.stacked(rho)).reshape(rho.shape)
        psi = majorana.fock_vector(later).reshape(size, size)  # own modes by partners
        return distance(psi @ psi.conj().T / np.vdot(psi, psi), gibbs / np.trace(gibbs))

    return Sides(worst(missed(paired, half), missed(shared, half)), missed(paired, half @ half))


@section.holds(
    WHERE,
    _OURS + "from the purified start, a trajectory of `poisson` has the relative second moment 4^L exp(4γ_A t)/Z(2t), "
    "where Z is the grand partition function of H without its constant.",
    bound=1e-10,
)
def purified_second_moment(bench: Bench) -> float:
    model, time = _random_dimer(bench), _BETA / 2
    (moments,) = SecondMoment(_with_partners(model), "poisson", _shared_orbitals(model)).moments([time])
    Z = np.exp(-2 * time * np.linalg.eigvalsh(hamiltonian(model))).sum()
    law = 4**model.sites * np.exp(4 * map_model(model).negative_rate * time) / Z
    return float(abs(moments.traces[1] / law - 1))


def _both_hamiltonians(model: Model) -> tuple[Array, Array]:
    """The complex H, and that of its real form."""
    own, real = (operator_matrix(form.to_fermion_operator(), form.modes) for form in (model, real_form(model)))
    return own.toarray(), real.toarray()


@section.holds(
    WHERE,
    _OURS + "complex hopping does not keep ρ Hermitian, and so has no Lindblad form. It does keep it Hermitian once "
    "i is replaced by B = a†b − b†a on two added modes.",
    fails="the same hopping without the added modes",
)
def added_modes_are_needed(bench: Bench) -> Sides:
    def off(H: Array) -> float:
        noise = bench.generator.normal(size=(round(len(H) ** 0.5),) * 2)
        return not_hermitian(H, noise + noise.T + 1j * (noise - noise.T))

    own, real = _both_hamiltonians(_random_dimer(bench, flux=True))
    return Sides(off(real), off(own))


@section.holds(
    WHERE,
    _OURS + "with one fermion in a and b, the real Hamiltonian has every level of the complex one twice.",
    fails="no fermion in a and b, where the imaginary part of H is lost",
)
def added_modes_double_levels(bench: Bench) -> Sides:
    own, real = _both_hamiltonians(_random_dimer(bench, flux=True))
    one, none = with_added_fermion(np.arange(len(own))), 4**ADDED_SITES * np.arange(len(own))
    levels, doubled, empty = map(np.linalg.eigvalsh, (own, real[np.ix_(one, one)], real[np.ix_(none, none)]))
    return Sides(distance(doubled, levels.repeat(2)), distance(empty, levels))


@section.holds(
    WHERE,
    _OURS + "from a real start times a†, at any time, a product O of the model's own operators has Re ⟨O⟩ = ⟨O⟩ and "
    "Im ⟨O⟩ = −⟨OB⟩, with the right sides taken in the real form.",
)
def added_modes_keep_observables(bench: Bench) -> float:
    a, (own, real) = Algebra(), _both_hamiltonians(_random_dimer(bench, flux=True))
    start, in_a = bench.generator.normal(size=len(own)), np.eye(4**ADDED_SITES)[0b1000]
    psi, image = expm(-own) @ start, expm(-real) @ np.kron(start, in_a)
    psi, image = psi / np.linalg.norm(psi), image / np.linalg.norm(image)
    one_less_iB = sparse.identity(len(in_a)) - 1j * imaginary_unit()
    products = [a.cdag[k] @ a.c[l] @ other for k, l in np.ndindex(4, 4) for other in (a.one, a.n[0])]
    return everywhere((np.vdot(psi, own @ psi), image @ added_operator(own, one_less_iB) @ image) for own in products)


@section.holds(
    WHERE,
    _OURS + "(c†_k c_l − c†_l c_k)B has the four jumps (1 + s w_k w_l)(1 + s′ w_a w_b)/2 at the rates −ss′/4, with "
    "s, s′ = ±1. With these and Table I, −𝓛 is the real form of a complex model.",
)
def added_modes_jumps(bench: Bench) -> float:
    a, one = Algebra(), np.eye(4)
    current, B = (a.cdag[k] @ a.c[l] - a.cdag[l] @ a.c[k] for k, l in ((0, 1), (2, 3)))
    first, second = a.w[0] @ a.w[1], a.w[2] @ a.w[3]
    generator = sum(-s * t / 4 * a.L((one + s * first) @ (one + t * second) / 2) for s in (1, -1) for t in (1, -1))
    return worst(distance(current @ B, -generator), mapping_mismatch(_random_dimer(bench, flux=True)))
