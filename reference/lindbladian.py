"""The Lindbladian as a matrix."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from fermijump.model.added_modes import ADDED_SITES, real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.choice import Recipe, UnravellingLike, recipe_of, unravel
from fermijump.model.unravelling.jumps import Channel
from fermijump.model.unravelling.table import TABLE_I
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


def _many_jumps(channels: list[Channel], sites: int, dressed: bool) -> Sparse:
    """The same sum for jumps with L†L = 1, as one matrix product: a molecule has thousands, and dense ones."""
    size = 2**sites
    total = np.zeros((size**2, size**2), complex)
    for first in range(0, len(channels), 512):
        own = channels[first : first + 512]
        jumps = np.array([majorana.jump_matrix(channel, sites, dressed=dressed).ravel() for channel in own])
        total += (jumps.T * [channel.rate for channel in own]) @ jumps.conj()
    sandwiches = sparse.csr_matrix(total.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(size**2, -1))
    return sandwiches - sum(channel.rate for channel in channels) * sparse.identity(size**2)


def require_dense(model: Model) -> None:
    what = "the dense Lindbladian" + " of a complex model" * model.is_complex
    require_sites(model.sites, majorana.MAX_DENSE_SITES - ADDED_SITES * model.is_complex, what)


def model_superoperator(model: Model, *, dressed: bool = False, recipe: Recipe = "table") -> Sparse:
    """The Lindbladian that an unravelling gives a model, or its `real_form`, on stacked matrices."""
    require_dense(model)
    model = real_form(model)
    channels = unravel(model, recipe).channels
    listed, others = ([c for c in channels if (c.kind in TABLE_I) == side] for side in (True, False))
    jumps = ((majorana.jump_matrix(c, model.sites, dressed=dressed), c.rate) for c in listed)
    total = superoperator(jumps, model.sites)
    return total + _many_jumps(others, model.sites, dressed) if others else total


def dense_lindbladian(model: Model, *, dressed: bool = False, unravelling: UnravellingLike = "table") -> Array:
    """𝓛 in the Fock basis of Eq. 5, where it equals constant − H on the even sector.

    With fixed particle numbers, `canonical` also shifts μ to the Fermi level; `describe_mapping` gives the shifts.
    A complex H has no Lindblad form on its own modes. It gets two more sites, with a†b − b†a on their up modes for i.

    Args:
        model: of at most 6 sites, or 4 if it is complex.
        dressed: multiply the odd jumps by the parity operator, so that it holds on the odd sector too.
        unravelling: `table`, `canonical`, a rule file or rules.

    Returns:
        A complex 4^L × 4^L matrix, in OpenFermion's order of the basis. L counts the added sites.

    Raises:
        InputError: the model is too large, or a rule does not hold.
    """
    stacked_map = model_superoperator(model, dressed=dressed, recipe=recipe_of(unravelling))
    return np.asarray(on_fermions(stacked_map).toarray())
