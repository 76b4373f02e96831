"""Observables from the expectation values of c†_k c_l and n_k n_l."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.reference import fock


def mode_expectations(bra: Array, ket: Array) -> tuple[Array, Array]:
    """⟨bra|c†_k c_l|ket⟩ and ⟨bra|n_k n_l|ket⟩ for real vectors on the whole Fock space."""
    modes = len(ket).bit_length() - 1
    left, right = (np.array([create.T @ vector for create in fock.creators(modes)]) for vector in (bra, ket))
    alpha = fock.occupations(modes)
    return left @ right.T, (alpha.T * (bra * ket)) @ alpha


def observables_of(model: Model, one_body: Array, pairs: Array) -> Observables:
    """From ⟨c†_k c_l⟩ and ⟨n_k n_l⟩, with any leading axes. The energy lacks any other two-body terms."""
    charge = np.kron(np.eye(model.sites), [1, 1])
    spin = np.kron(np.eye(model.sites), [0.5, -0.5])
    hops = one_body[..., 0::2, 0::2] + one_body[..., 1::2, 1::2]
    by_spin = np.stack([one_body[..., 0::2, 0::2], one_body[..., 1::2, 1::2]], axis=-1)
    energy = (model.one_body * one_body + model.interaction * pairs / 2).sum(axis=(-2, -1))
    return Observables(
        energy=np.asarray(energy + model.constant),
        density=np.einsum("...kk->...k", pairs).reshape(*pairs.shape[:-2], model.sites, 2),
        double_occupancy=np.einsum("...ii->...i", pairs[..., 0::2, 1::2]),
        hopping=hops + hops.swapaxes(-1, -2),
        density_correlation=charge @ pairs @ charge.T,
        spin_correlation=spin @ pairs @ spin.T,
        one_body=(by_spin + by_spin.swapaxes(-2, -3)).real / 2,
        spin_product=np.zeros(hops.shape),
        pair_correlation=np.zeros(hops.shape),
        one_body_imaginary=by_spin.imag,
    )
