"""Dense Majorana matrices, Gaussian density matrices and the isomorphism of Eq. 5."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.unravelling.jumps import Channel
from fermijump.reference.fock import Sparse, require_sites

MAX_DENSE_SITES = 6

PAULI_X = np.array([[0, 1], [1, 0]], complex)
PAULI_Y = np.array([[0, -1j], [1j, 0]])
PAULI_Z = np.array([[1, 0], [0, -1]], complex)
STRING = PAULI_Z


@cache
def majoranas(sites: int) -> Array:
    """w[k] for the 2·sites modes: Eq. 1 with a Jordan-Wigner string on the sites before."""
    require_sites(sites, MAX_DENSE_SITES, "the dense Majorana system")
    return np.array(
        [
            reduce(np.kron, [STRING] * site + [pauli] + [np.eye(2)] * (sites - site - 1))
            for site in range(sites)
            for pauli in (PAULI_X, PAULI_Y)
        ]
    )


def parity(sites: int) -> Array:
    """The operator that anticommutes with every Majorana."""
    return np.asarray(reduce(np.kron, [PAULI_Z] * sites))


def jump_matrix(channel: Channel, sites: int, *, dressed: bool = False) -> Array:
    """The jump of a channel. Dressed with the parity, an odd product is right on the odd sector too."""
    w = majoranas(sites)
    jump = reduce(np.matmul, (np.tensordot(factor.weights, w[list(factor.modes)], 1) for factor in channel.factors))
    return np.asarray(parity(sites) @ jump if dressed and len(channel.factors) % 2 else jump)


def stacked(matrix: Array) -> Array:
    """A matrix as a vector, row after row; so A ρ B is kron(A, Bᵀ) applied to it."""
    return matrix.reshape(-1)


@cache
def isomorphism(sites: int) -> Sparse:
    """The unitary of Eq. 5. Column α is the stacked string Π_k w_k^α_k, normalised."""
    strings = np.eye(2**sites, dtype=complex)[None]
    for w in majoranas(sites)[::-1]:
        strings = np.concatenate([strings, w @ strings])
    return sparse.csr_matrix(strings.reshape(len(strings), -1)).T.tocsr() / 2 ** (sites / 2)


def fock_vector(rho: Array) -> Array:
    """The fermionic state of a matrix. Scalar products become Tr(ρ†ρ′)."""
    return np.asarray(isomorphism(len(rho).bit_length() - 1).conj().T @ stacked(rho))


def density_matrix(vector: Array) -> Array:
    """The inverse of `fock_vector`."""
    sites = (len(vector).bit_length() - 1) // 2
    return np.asarray(isomorphism(sites) @ vector).reshape(2**sites, 2**sites)


def gaussian_density(covariance: Array) -> Array:
    """The Gaussian density matrix with ⟨i w_k w_l⟩ = covariance[k,l], by Wick's theorem."""
    sites = len(covariance) // 2
    w, P = majoranas(sites), parity(sites)
    rho = np.eye(2**sites, dtype=complex) / 2**sites
    for k, l in np.argwhere(np.triu(covariance)):
        term = rho
        for mode in (l, k):
            # Keep only the strings that did not hold this Majorana yet.
            term = w[mode] @ (term + P @ w[mode] @ term @ w[mode] @ P) / 2
        rho = rho + 1j * covariance[k, l] * term
    return rho


def covariance_of(rho: Array) -> Array:
    """⟨i w_k w_l⟩ for k ≠ l."""
    w = majoranas(len(rho).bit_length() - 1)
    return np.asarray((1j * np.einsum("kab,lba->kl", w, w @ rho)).real)


def conjugated(rho: Array, record: Sequence[Channel], *, dressed: bool = False) -> Array:
    """ρ after the jumps of a record, first jump first."""
    for channel in record:
        jump = jump_matrix(channel, len(rho).bit_length() - 1, dressed=dressed)
        rho = jump @ rho @ jump.conj().T
    return rho
