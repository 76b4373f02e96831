"""Fermions by brute force, for simulated runs. It shares nothing with the product."""

from functools import cache, reduce

import numpy as np
from scipy.sparse import csr_matrix, kron


@cache
def annihilators(sites):
    """[site][spin], by Jordan and Wigner."""
    lower, string, one = (csr_matrix(own) for own in ([[0, 1.0], [0, 0]], np.diag([1.0, -1]), np.eye(2)))
    modes = [reduce(kron, [string] * k + [lower] + [one] * (2 * sites - k - 1)).tocsr() for k in range(2 * sites)]
    return [modes[2 * site : 2 * site + 2] for site in range(sites)]


@cache
def occupations(sites):
    """[site, spin, state]"""
    return np.array([[(c.T @ c).diagonal() for c in pair] for pair in annihilators(sites)])


def one_body(matrix):
    """Σ_ij,σ matrix[i, j] c†_iσ c_jσ, dense."""
    c = annihilators(len(matrix))
    terms = [matrix[i, j] * (c[i][s].T @ c[j][s]) for i, j in np.argwhere(matrix) for s in (0, 1)]
    return sum(terms, 0 * c[0][0]).toarray()


def ring_hamiltonian(sites, U, mu=0.0, degrees=0.0):
    """With HPhi's phase on the closing bond."""
    hops = -np.eye(sites, k=1) + 0j
    hops[0, -1] = -np.exp(1j * np.radians(degrees))
    n = occupations(sites)
    return one_body(hops + hops.conj().T - mu * np.eye(sites)) + np.diag(U * (n[:, 0] * n[:, 1]).sum(axis=0))
