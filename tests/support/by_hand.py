"""Thermal averages from OpenFermion's dense matrices on the whole Fock space, for testing the exact path."""

from functools import cache, lru_cache

import numpy as np
from openfermion import get_fermion_operator, get_sparse_operator, random_interaction_operator
from scipy import sparse

from fermijump import Model
from fermijump.reference import fock


@lru_cache(maxsize=2)
def hamiltonian(model):
    return get_sparse_operator(model.to_fermion_operator(), model.modes).toarray()


def density_matrix(model, beta):
    inside = np.flatnonzero(fock.allowed_states(model))
    energies, vectors = np.linalg.eigh(hamiltonian(model)[np.ix_(inside, inside)])
    gaps = energies - energies[0]
    weights = gaps < 1e-10 * model.scale if beta == np.inf else np.exp(-beta * gaps)
    rho = np.zeros((2**model.modes,) * 2, complex)
    rho[np.ix_(inside, inside)] = (vectors * weights / weights.sum()) @ vectors.conj().T
    return rho


@cache
def _operators(modes):
    """Each observable's elements as rows, which multiply a flattened density matrix."""
    create, sites = fock.creators(modes), range(modes // 2)
    up, down = create[0::2], create[1::2]

    def products(left, right):
        return sparse.vstack([(a @ b).reshape(1, -1) for a in left for b in right]).tocsr()

    n_up, n_down = ([c @ c.T for c in own] for own in (up, down))
    flips, pairs = [up[i] @ down[i].T for i in sites], [up[i] @ down[i] for i in sites]
    n, sz = [n_up[i] + n_down[i] for i in sites], [(n_up[i] - n_down[i]) / 2 for i in sites]
    spins = [(flip + flip.T) / 2 for flip in flips], [(flip - flip.T) / 2j for flip in flips], sz
    return {
        "up": products(up, [c.T for c in up]),
        "down": products(down, [c.T for c in down]),
        "opposite": products(n_up, n_down),
        "density": products(n, n),
        "sz": products(sz, sz),
        "spin": sum(products(own, own) for own in spins),
        "pair": products(pairs, [own.T for own in pairs]),
    }


def observables(model, rho):
    means = {name: (rows @ rho.T.ravel()).reshape(model.sites, -1) for name, rows in _operators(model.modes).items()}
    means = {name: (own + own.conj().T) / 2 for name, own in means.items()}
    one_body = np.stack([means["up"], means["down"]], axis=-1)
    return {
        "energy": np.sum(hamiltonian(model) * rho.T).real,
        "density": np.einsum("iis->is", one_body).real,
        "double_occupancy": means["opposite"].diagonal().real,
        "hopping": 2 * one_body.real.sum(axis=-1),
        "density_correlation": means["density"].real,
        "spin_correlation": means["sz"].real,
        "one_body": one_body.real,
        "spin_product": means["spin"].real,
        "pair_correlation": means["pair"].real,
        "one_body_imaginary": one_body.imag,
    }


def assert_observables(found, model, rho, tolerance=1e-9):
    for name, value in observables(model, rho).items():
        unit = model.scale if name == "energy" else 1
        np.testing.assert_allclose(getattr(found, name), value, rtol=0, atol=tolerance * unit, err_msg=name)


def random_model(seed, sites=3):
    """In turn: a ring, one with J, a spinless one, any terms, and spin flips; real or with flux; each ensemble."""
    random, kind, is_complex = np.random.default_rng(seed), seed % 5, seed // 5 % 2
    total = int(random.integers(1, 2 * sites))
    pair = tuple(random.integers(0, sites + 1, 2).tolist())
    particles = [None, total, pair, (sites // 2,) * 2][seed // 10 % 4]
    U, V, mu, twist, J = random.normal(size=5) * [4, 1, 1, is_complex, kind == 1]
    options = {"boundary": "periodic", "V": V, "mu": mu, "twist": twist}
    if kind < 2:
        return Model.from_lattice("chain", sites, U=U, J=J, particles=particles, **options)
    if kind == 2:
        return Model.from_lattice("chain", sites, spinless=True, particles=particles and total // 2, **options)
    operator = get_fermion_operator(random_interaction_operator(2 * sites, real=not is_complex, seed=seed))
    if kind == 3:
        keeps_spin = [term for term in operator.terms if not sum((mode % 2) * (2 * up - 1) for mode, up in term)]
        operator.terms = {term: operator.terms[term] for term in keeps_spin}
    return Model.from_fermion_operator(operator / 4, particles=particles if kind == 3 else particles and total)


def in_time(model, rho_at, step_by, times):
    """G, ⟨Sz Sz⟩ and ⟨n n⟩, where rho_at(τ) is ρ·exp(τH) and step_by(τ) is exp(−τH)."""
    create = fock.creators(model.modes)
    n = [c @ c.T for c in create]
    diagonal = [[a * n[2 * i] + b * n[2 * i + 1] for i in range(model.sites)] for a, b in ((0.5, -0.5), (1, 1))]

    def ordered(later, earlier, time):
        first, second = (later, earlier) if time >= 0 else (earlier, later)
        left, right = [rho_at(abs(time)) @ a for a in first], [step_by(abs(time)) @ b for b in second]
        values = np.array([own.ravel() for own in left]) @ np.array([own.T.ravel() for own in right]).T
        return values if time >= 0 else values.T

    def green(time):
        by_spin = [ordered([c.T for c in create[spin::2]], create[spin::2], time) for spin in (0, 1)]
        return np.stack(by_spin, axis=-1) * (-1 if time >= 0 else 1)

    return np.array([green(time) for time in times]), *([ordered(own, own, t).real for t in times] for own in diagonal)


def assert_correlations(found, model, expected):
    green, spins = found.green + 1j * found.green_imaginary, 1 if model.spinless else 2
    for own, value in zip(
        (green[..., :spins], found.spin_correlation, found.density_correlation),
        (expected[0][..., :spins], *expected[1:]),
        strict=True,
    ):
        np.testing.assert_allclose(own, value, rtol=1e-8, atol=1e-9)
