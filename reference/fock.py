"""The Fock space of the fermions, in OpenFermion's order.

A basis state is Π_k (c†_k)^α_k |0⟩ with k ascending, and mode 0 is the highest bit of its index.
"""

from functools import cache
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart, Start

MAX_FOCK_SITES = 8

Sparse = Any


def require_sites(sites: int, limit: int, what: str) -> None:
    if sites > limit:
        raise TooLargeError(f"{what} is limited to {limit} sites, and the model has {sites}")


@cache
def occupations(modes: int) -> Array:
    """α[state, k] for every basis state."""
    return (np.arange(2**modes)[:, None] >> np.arange(modes)[::-1]) & 1


def even_states(modes: int) -> Array:
    return np.asarray(occupations(modes).sum(axis=1) % 2 == 0)


@cache
def creators(modes: int) -> tuple[Sparse, ...]:
    """The real sparse matrices of c†_k."""
    from openfermion.linalg import jordan_wigner_ladder_sparse

    return tuple(jordan_wigner_ladder_sparse(modes, k, 1).real.tocsr() for k in range(modes))


def sector_labels(model: Model, keeps_spin: bool = True) -> Array:
    """For each basis state, a number that names its conserved particle numbers."""
    alpha = occupations(model.modes)
    by_spin = (model.modes + 1) * alpha[:, 0::2].sum(axis=1) if model.conserves_spin and keeps_spin else 0
    return np.asarray(alpha.sum(axis=1) + by_spin)


def allowed_states(model: Model) -> Array:
    """Which basis states have the model's particle numbers."""
    alpha = occupations(model.modes)
    if model.particles is None:
        return np.asarray(~alpha[:, 1::2].any(axis=1) | (not model.spinless))
    if isinstance(model.particles, int):
        return np.asarray(alpha.sum(axis=1) == model.particles)
    return np.asarray((alpha.reshape(len(alpha), -1, 2).sum(axis=1) == model.particles).all(axis=1))


def start_vector(start: Start) -> Array:
    """The normalised, real Fock vector of a start.

    A Gaussian state is exp(i Σ_{k<l} covariance[k,l] c†_k c†_l)|0⟩. Its phase i^(N/2) is dropped, since
    nothing here changes the particle number N.
    """
    modes = len(start.orbitals if isinstance(start, SlaterStart) else start.covariance)
    create = creators(modes)
    vector = np.zeros(2**modes)
    vector[0] = 1
    if isinstance(start, SlaterStart):
        for orbital in start.orbitals.T[::-1]:
            vector = orbital @ np.array([matrix @ vector for matrix in create])
    else:
        for k, l in np.argwhere(np.triu(start.covariance)):
            vector = vector + start.covariance[k, l] * (create[k] @ (create[l] @ vector))
        if modes % 2:
            # The idle mode is the lowest bit, and is filled exactly when the others hold an odd number.
            vector = vector.reshape(-1, 2).sum(axis=1)
    return np.asarray(vector / np.linalg.norm(vector))
