"""Observables from a state's expectations: three matrices over the modes, stacked.

They are ⟨c†_k c_l⟩, ⟨n_k n_l⟩ and ⟨b†_k b_l⟩. There b_2i = c_i↓ c_i↑ takes a pair from site i and b_2i+1 = c†_i↓ c_i↑
lowers its spin. The last matrix holds only elements between two sites and of one kind, and is zero elsewhere.
"""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.reference import fock


def mode_expectations(bra: Array, ket: Array) -> tuple[Array, Array]:
    """⟨bra|c†_k c_l|ket⟩ and ⟨bra|n_k n_l|ket⟩ for vectors on the whole Fock space."""
    modes = len(ket).bit_length() - 1
    left, right = (np.array([create.T @ vector for create in fock.creators(modes)]) for vector in (bra, ket))
    alpha = fock.occupations(modes)
    return left.conj() @ right.T, (alpha.T * (bra.conj() * ket)) @ alpha


def fock_expectations(vector: Array) -> Array:
    """Of a vector on the whole Fock space."""
    create = fock.creators(modes := len(vector).bit_length() - 1)
    images = np.array(
        [(create[k | 1] if k % 2 else create[k | 1].T) @ (create[k & ~1].T @ vector) for k in range(modes)]
    )
    wanted = np.kron(1 - np.eye(modes // 2), np.eye(2))
    return np.array([*mode_expectations(vector, vector), wanted * (images.conj() @ images.T)])


def observables_of(model: Model, one_body: Array, pairs: Array, composites: Array) -> Observables:
    """From the three matrices, with any leading axes. The energy lacks any other two-body terms."""
    sites = np.eye(model.sites)
    charge, spin = np.kron(sites, [1, 1]), np.kron(sites, [0.5, -0.5])
    one_body = (one_body + one_body.conj().swapaxes(-1, -2)) / 2
    pairs, composites = pairs.real, (composites + composites.swapaxes(-1, -2)).real / 2
    by_spin = np.stack([one_body[..., 0::2, 0::2], one_body[..., 1::2, 1::2]], axis=-1)
    energy = (model.one_body * one_body + model.interaction * pairs / 2).real.sum(axis=(-2, -1))
    along_z = spin @ pairs @ spin.T
    return Observables(
        energy=np.asarray(energy + model.constant),
        density=np.einsum("...kk->...k", pairs).reshape(*pairs.shape[:-2], model.sites, 2),
        double_occupancy=np.einsum("...ii->...i", pairs[..., 0::2, 1::2]),
        hopping=2 * by_spin.real.sum(axis=-1),
        density_correlation=charge @ pairs @ charge.T,
        spin_correlation=along_z,
        one_body=by_spin.real,
        spin_product=along_z * (1 + 2 * sites) + composites[..., 1::2, 1::2],
        pair_correlation=pairs[..., 0::2, 1::2] * sites + composites[..., 0::2, 0::2],
        one_body_imaginary=np.array(by_spin.imag),
    )
