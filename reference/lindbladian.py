"""The Lindbladian as a matrix."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.hubbard import Model
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.reference.fock import Sparse, require_sites


def sandwich(left: Array, right: Array) -> Sparse:
    """ρ → left·ρ·right, on stacked matrices."""
    return sparse.kron(sparse.csr_matrix(left), sparse.csr_matrix(right).T, format="csr")


def dissipator(jump: Array) -> Sparse:
    """𝓛[L]ρ = LρL† − ½{L†L, ρ}, on stacked matrices."""
    adjoint, one = jump.conj().T, np.eye(len(jump))
    return sandwich(jump, adjoint) - (sandwich(adjoint @ jump, one) + sandwich(one, adjoint @ jump)) / 2


def superoperator(jumps: Iterable[tuple[Array, float]], sites: int) -> Sparse:
    """Σ rate·𝓛[jump], on stacked matrices."""
    total = sparse.csr_matrix((4**sites, 4**sites), dtype=complex)
    for jump, rate in jumps:
        total = total + rate * dissipator(jump)
    return total


def on_fermions(stacked_map: Sparse) -> Sparse:
    """A superoperator carried to the Fock space by Eq. 5."""
    unitary = majorana.isomorphism((stacked_map.shape[0].bit_length() - 1) // 2)
    return (unitary.conj().T @ stacked_map @ unitary).tocsr()


def model_superoperator(model: Model, *, dressed: bool = False) -> Sparse:
    """The Lindbladian that Table I gives a model, on stacked matrices."""
    require_sites(model.sites, majorana.MAX_DENSE_SITES, "the dense Lindbladian")
    channels = map_model(model).channels
    jumps = ((majorana.jump_matrix(c, model.sites, dressed=dressed), c.rate) for c in channels)
    return superoperator(jumps, model.sites)


def dense_lindbladian(model: Model, *, dressed: bool = False) -> Array:
    """𝓛 in the Fock basis of Eq. 5, where it equals constant − H on the even sector.

    With `dressed`, the linear jumps carry the parity operator and it holds on the odd sector too.
    """
    return np.asarray(on_fermions(model_superoperator(model, dressed=dressed)).toarray())
