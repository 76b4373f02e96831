"""The Hamiltonian, built from the couplings by OpenFermion and, separately, by QuSpin."""

from typing import Any

import numpy as np
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.hubbard import Model
from fermijump.reference import fock
from fermijump.reference.fock import Sparse


def operator_matrix(operator: Any, modes: int) -> Sparse:
    """A `FermionOperator` on the whole Fock space."""
    from openfermion.linalg import jordan_wigner_sparse

    return jordan_wigner_sparse(operator, modes).tocsr()


def openfermion_hamiltonian(model: Model) -> Sparse:
    """H on the whole Fock space."""
    fock.require_sites(model.sites, fock.MAX_FOCK_SITES, "a Hamiltonian on the whole Fock space")
    return operator_matrix(model.to_fermion_operator(), model.modes).real


def quspin_matrix(basis: Any, terms: dict[str, list[list[Any]]]) -> Sparse:
    """Σ of QuSpin operator strings. `basis.Op` keeps the tiny couplings that `hamiltonian` drops."""
    parts: list[tuple[Array, Array, Array]] = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32))]
    for string, entries in terms.items():
        for coupling, *indices in entries:
            values, rows, columns = basis.Op(string, indices, 1.0, np.float64)
            kept = values != 0
            parts.append((coupling * values[kept], rows[kept].astype(np.int32), columns[kept].astype(np.int32)))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), shape=(basis.Ns, basis.Ns))


def nonzero_entries(matrix: Array) -> list[list[Any]]:
    """[value, row, column] lists, as QuSpin takes them."""
    return [[matrix[k, l], k, l] for k, l in np.argwhere(matrix).tolist()]


def quspin_hamiltonian(model: Model) -> Sparse:
    """H on the whole Fock space, carried from QuSpin's order of modes to OpenFermion's."""
    from quspin.basis import spinful_fermion_basis_general

    fock.require_sites(model.sites, fock.MAX_FOCK_SITES, "a Hamiltonian on the whole Fock space")
    basis = spinful_fermion_basis_general(model.sites)
    up, down = slice(0, None, 2), slice(1, None, 2)
    h, W = model.one_body, model.interaction
    terms = {
        "+-|": nonzero_entries(h[up, up]),
        "|+-": nonzero_entries(h[down, down]),
        "+|-": nonzero_entries(h[up, down]),
        "-|+": nonzero_entries(-h[up, down]),
        "nn|": nonzero_entries(np.triu(W[up, up])),
        "|nn": nonzero_entries(np.triu(W[down, down])),
        "n|n": nonzero_entries(W[up, down]),
    }
    reorder = _interleaving(basis.states.astype(np.int64), model.sites)
    return reorder @ quspin_matrix(basis, terms) @ reorder.T + model.constant * sparse.identity(basis.Ns)


def _interleaving(states: Array, sites: int) -> Sparse:
    """The signed permutation from all up, then all down, to interleaved spins."""
    up, down = np.hsplit(fock.occupations(2 * sites)[states], 2)
    index = np.stack([up, down], axis=2).reshape(len(states), -1) @ 2 ** np.arange(2 * sites)[::-1]
    crossings = (up * (np.cumsum(down, axis=1) - down)).sum(axis=1)
    return sparse.csr_matrix(((-1.0) ** crossings, (index, np.arange(len(states)))))
