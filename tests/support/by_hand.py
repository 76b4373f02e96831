"""Thermal averages from OpenFermion's dense matrices on the whole Fock space, for testing the exact path."""

import numpy as np
from openfermion import get_sparse_operator

from fermijump.reference import fock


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


def observables(model, rho):
    create, sites = fock.creators(model.modes), range(model.sites)
    up, down = create[0::2], create[1::2]

    def mean(operator):
        return operator.multiply(rho.T).sum()

    def products(left, right):
        return np.array([[mean(a @ b) for b in right] for a in left])

    n_up, n_down = ([c @ c.T for c in own] for own in (up, down))
    flips, pairs = [up[i] @ down[i].T for i in sites], [up[i] @ down[i] for i in sites]
    n, sz = [n_up[i] + n_down[i] for i in sites], [(n_up[i] - n_down[i]) / 2 for i in sites]
    spins = [(flip + flip.T) / 2 for flip in flips], [(flip - flip.T) / 2j for flip in flips], sz
    one_body = np.stack([products(own, [c.T for c in own]) for own in (up, down)], axis=-1)
    one_body = (one_body + one_body.conj().swapaxes(0, 1)) / 2
    pair = products(pairs, [own.T for own in pairs])
    return {
        "energy": np.sum(hamiltonian(model) * rho.T).real,
        "density": np.einsum("iis->is", one_body).real,
        "double_occupancy": products(n_up, n_down).diagonal().real,
        "hopping": 2 * one_body.real.sum(axis=-1),
        "density_correlation": products(n, n).real,
        "spin_correlation": products(sz, sz).real,
        "one_body": one_body.real,
        "spin_product": sum(products(own, own) for own in spins).real,
        "pair_correlation": (pair + pair.T).real / 2,
        "one_body_imaginary": one_body.imag,
    }


def assert_observables(found, model, rho, tolerance=1e-9):
    for name, value in observables(model, rho).items():
        unit = model.scale if name == "energy" else 1
        np.testing.assert_allclose(getattr(found, name), value, rtol=0, atol=tolerance * unit, err_msg=name)
