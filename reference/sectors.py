"""One sector of fixed particle numbers, as up ⊗ down with each factor built by QuSpin."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy.sparse import csr_matrix, kronsum

from fermijump.model.arrays import Array
from fermijump.model.hubbard import Model
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import nonzero_entries, quspin_matrix


@dataclass(frozen=True, eq=False)
class Factor:
    """The states of one species of fermion, with the terms of H that act on it alone."""

    modes: Array
    basis: Any  # None if there is only the empty or the full state
    occupations: Array  # [state, mode]
    hopping: Sparse
    diagonal: Array

    @classmethod
    def build(cls, model: Model, modes: Array, particles: int) -> "Factor":
        from quspin.basis import spinless_fermion_basis_general

        one_body = model.one_body[np.ix_(modes, modes)]
        if 0 < particles < len(modes):
            basis = spinless_fermion_basis_general(len(modes), Nf=particles)
            shifts = np.arange(len(modes), dtype=np.uint64)[::-1]
            occupations = ((basis.states.astype(np.uint64)[:, None] >> shifts) & np.uint64(1)).astype(float)
            hopping = quspin_matrix(basis, {"+-": nonzero_entries(one_body - np.diag(one_body.diagonal()))})
        else:
            basis, occupations, hopping = (None, np.full((1, len(modes)), float(particles > 0)), csr_matrix((1, 1)))
        felt = one_body.diagonal() + occupations @ model.interaction[np.ix_(modes, modes)] / 2
        return cls(modes, basis, occupations, hopping, (felt * occupations).sum(axis=1))

    def one_body_matrix(self, amplitudes: Array) -> Array:
        """⟨c†_k c_l⟩ off the diagonal, for amplitudes[state of this factor, state of the other]."""
        matrix = np.zeros((len(self.modes), len(self.modes)))
        if self.basis is None:
            return matrix
        reduced = amplitudes @ amplitudes.T if len(amplitudes) <= 5000 else None
        for k, l in zip(*np.triu_indices(len(self.modes), 1), strict=True):
            values, rows, columns = self.basis.Op("+-", [int(k), int(l)], 1.0, np.float64)
            values, rows, columns = (part[values != 0] for part in (values, rows, columns))
            if reduced is None:
                matrix[k, l] = values @ np.einsum("ab,ab->a", amplitudes[rows], amplitudes[columns])
            else:
                matrix[k, l] = values @ reduced[rows, columns]
        return matrix + matrix.T


class Sector:
    """H − constant, acting on amplitudes[up state, down state]. The whole matrix is never formed."""

    def __init__(self, model: Model, particles: tuple[int, int] | int) -> None:
        modes = np.arange(model.modes)
        if isinstance(particles, int):
            species = [(modes, particles), (modes[:0], 0)]
        else:
            species = [(modes[0::2], particles[0]), (modes[1::2], particles[1])]
        self.first, self.second = (Factor.build(model, own, count) for own, count in species)
        between = model.interaction[np.ix_(self.first.modes, self.second.modes)]
        self.diagonal = self.first.occupations @ between @ self.second.occupations.T
        self.diagonal += self.first.diagonal[:, None]
        self.diagonal += self.second.diagonal
        self.size = self.diagonal.size
        self.hops = bool(self.first.hopping.nnz or self.second.hopping.nnz)
        self._tables = [
            (f.hopping.indptr.astype(np.uint32), f.hopping.indices.astype(np.uint32), f.hopping.data)
            for f in (self.first, self.second)
        ]

    def apply(self, vector: Array, out: Array, keep: float) -> float:
        """out ← H·vector + keep·out. Returns vector·out."""
        shape = self.diagonal.shape
        tables = (*self._tables[0], *self._tables[1])
        return float(_apply(vector.reshape(shape), out.reshape(shape), keep, self.diagonal, *tables))

    def dense(self) -> Array:
        return np.asarray(kronsum(self.second.hopping, self.first.hopping).toarray() + np.diag(self.diagonal.flat))

    def expectations(self, vector: Array) -> tuple[Array, Array]:
        """⟨c†_k c_l⟩ and ⟨n_k n_l⟩."""
        amplitudes = vector.reshape(self.diagonal.shape)
        weights = amplitudes**2
        modes = len(self.first.modes) + len(self.second.modes)
        one_body, pairs = np.zeros((2, modes, modes))
        for factor, rows, marginal in [
            (self.first, amplitudes, weights.sum(axis=1)),
            (self.second, amplitudes.T, weights.sum(axis=0)),
        ]:
            own = np.ix_(factor.modes, factor.modes)
            one_body[own] = factor.one_body_matrix(rows)
            pairs[own] = (factor.occupations.T * marginal) @ factor.occupations
        between = self.first.occupations.T @ weights @ self.second.occupations
        pairs[np.ix_(self.first.modes, self.second.modes)] = between
        pairs[np.ix_(self.second.modes, self.first.modes)] = between.T
        return one_body + np.diag(pairs.diagonal()), pairs


_TILE = 16


@numba.njit(cache=True, parallel=True, fastmath=True)
def _apply(
    vector: Array,
    out: Array,
    keep: float,
    diagonal: Array,
    row_starts: Array,
    row_sources: Array,
    row_values: Array,
    column_starts: Array,
    column_sources: Array,
    column_values: Array,
) -> float:
    rows, columns = vector.shape
    tiles = (rows + _TILE - 1) // _TILE
    products = np.zeros(tiles)
    for tile in numba.prange(tiles):
        first = tile * _TILE
        height = min(_TILE, rows - first)
        # Transposing a few rows turns the scattered hops of the second factor into vector operations.
        turned = np.zeros((columns, _TILE))
        hopped = np.zeros((columns, _TILE))
        for column in range(columns):
            for offset in range(height):
                turned[column, offset] = vector[first + offset, column]
        for column in range(columns):
            for entry in range(column_starts[column], column_starts[column + 1]):
                source, value = column_sources[entry], column_values[entry]
                for offset in range(_TILE):
                    hopped[column, offset] += value * turned[source, offset]
        for offset in range(height):
            row = first + offset
            own, target, energies = vector[row], out[row], diagonal[row]
            for column in range(columns):
                target[column] = keep * target[column] + energies[column] * own[column] + hopped[column, offset]
            for entry in range(row_starts[row], row_starts[row + 1]):
                other, value = vector[row_sources[entry]], row_values[entry]
                for column in range(columns):
                    target[column] += value * other[column]
            product = 0.0
            for column in range(columns):
                product += own[column] * target[column]
            products[tile] += product
    return products.sum()
