"""The Hamiltonian, built from the couplings by OpenFermion and, separately, by QuSpin."""

import itertools
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.two_body import Scattering
from fermijump.reference import fock
from fermijump.reference.fock import Sparse


def operator_matrix(operator: Any, modes: int) -> Sparse:
    """A `FermionOperator` on the whole Fock space."""
    from openfermion.linalg import jordan_wigner_sparse

    return jordan_wigner_sparse(operator, modes).tocsr()


def openfermion_hamiltonian(model: Model) -> Sparse:
    """H on the whole Fock space."""
    fock.require_sites(model.sites, fock.MAX_FOCK_SITES, "a Hamiltonian on the whole Fock space")
    if len(model.scattering):
        return _with_many_terms(model).copy()
    return _matrix_of(model)


def _matrix_of(model: Model) -> Sparse:
    matrix = operator_matrix(model.to_fermion_operator(), model.modes)
    return matrix if model.is_complex else matrix.real


@lru_cache(maxsize=1)
def _with_many_terms(model: Model) -> Sparse:
    """From OpenFermion's ladder matrices, with one product for each pair of creators and not one for each term."""
    create, quartets, values = fock.creators(model.modes), model.scattering.modes, model.scattering.values
    total = _matrix_of(replace(model, scattering=Scattering()))
    pairs, places = np.unique(quartets.reshape(-1, 2), axis=0, return_inverse=True)
    created = [create[p] @ create[q] for p, q in pairs]
    removed, (left, right) = [matrix.T.tocoo() for matrix in created], places.reshape(-1, 2).T
    for index, matrix in enumerate(created):
        own = np.flatnonzero(left == index)
        parts = [(values[n] * removed[right[n]].data, removed[right[n]].row, removed[right[n]].col) for n in own]
        data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        total = total + matrix @ sparse.csr_matrix((data, (rows, columns)), shape=matrix.shape)
    return total.tocsr()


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
        "-|+": nonzero_entries(-h[up, down].conj()),
        "nn|": nonzero_entries(np.triu(W[up, up])),
        "|nn": nonzero_entries(np.triu(W[down, down])),
        "n|n": nonzero_entries(W[up, down]),
    }
    for quartet, value in zip(model.scattering.modes.tolist(), model.scattering.values.tolist(), strict=True):
        # QuSpin wants the up operators first, and each swap of an up with a down one costs a sign.
        ladders = list(zip("++--", (quartet[n] for n in (0, 1, 3, 2)), strict=True))
        swaps = sum(a % 2 > b % 2 for (_, a), (_, b) in itertools.combinations(ladders, 2))
        halves = [[(kind, mode // 2) for kind, mode in ladders if mode % 2 == spin] for spin in (0, 1)]
        string = "|".join("".join(kind for kind, _ in half) for half in halves)
        terms.setdefault(string, []).append([value * (-1) ** swaps, *(site for half in halves for _, site in half)])
    reorder = _interleaving(basis.states.astype(np.int64), model.sites)
    return reorder @ quspin_matrix(basis, terms) @ reorder.T + model.constant * sparse.identity(basis.Ns)


def _interleaving(states: Array, sites: int) -> Sparse:
    """The signed permutation from all up, then all down, to interleaved spins."""
    up, down = np.hsplit(fock.occupations(2 * sites)[states], 2)
    index = np.stack([up, down], axis=2).reshape(len(states), -1) @ 2 ** np.arange(2 * sites)[::-1]
    crossings = (up * (np.cumsum(down, axis=1) - down)).sum(axis=1)
    return sparse.csr_matrix(((-1.0) ** crossings, (index, np.arange(len(states)))))
