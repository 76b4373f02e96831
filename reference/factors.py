"""The states of one species of fermion, and the terms of H that act on it alone, built by QuSpin."""

import itertools
import math
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.reference.fock import Sparse

_MAX_ELEMENTS = 10**8
_SMALL = 1000  # states


class Basis:
    """So many particles on so many modes."""

    def __init__(self, modes: int, particles: int) -> None:
        from quspin.basis import spinless_fermion_basis_general

        self.modes, self.particles = modes, particles
        self._basis: Any = spinless_fermion_basis_general(modes, Nf=particles) if 0 < particles < modes else None
        if self._basis is None:
            self.occupations = np.full((1, modes), float(particles > 0))
        else:
            shifts = np.arange(modes, dtype=np.uint64)[::-1]
            self.occupations = ((self._basis.states.astype(np.uint64)[:, None] >> shifts) & np.uint64(1)).astype(float)
        self.size = len(self.occupations)
        self.transfer = cache(self._transfer) if self.size <= _SMALL else self._transfer

    def _transfer(self, k: int, l: int) -> tuple[Array, Array, Array]:
        """The values, rows and columns of c†_k c_l."""
        if k == l or self._basis is None:
            states = np.flatnonzero(self.occupations[:, k] * (k == l))
            return np.ones(len(states)), states, states
        values, rows, columns = self._basis.Op("+-", [int(k), int(l)], 1.0, np.float64)
        kept = values != 0
        return values[kept], rows[kept].astype(np.int32), columns[kept].astype(np.int32)

    def stacked(self, pairs: Array) -> tuple[Array, Array, Array, Array]:
        """`transfer` for each pair, joined, and which pair each element belongs to."""
        parts = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32)), *(self.transfer(k, l) for k, l in pairs)]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return values, rows, columns, np.repeat(np.arange(len(pairs)), [len(part[0]) for part in parts[1:]])


def _basis(modes: int, particles: int) -> Basis:
    """Small ones are kept with their operators: a search over sectors or couplings asks for them again and again."""
    return (_kept_basis if math.comb(modes, particles) <= _SMALL else Basis)(modes, particles)


_kept_basis = lru_cache(maxsize=32)(Basis)


def as_transfers(quartets: Array, modes: int) -> tuple[Array, Array, Array, Array]:
    """For rows (p, q, r, s): the distinct pairs (p, r) and (q, s), and each row's place among them."""
    first, first_places = np.unique(quartets[:, 0] * modes + quartets[:, 2], return_inverse=True)
    second, second_places = np.unique(quartets[:, 1] * modes + quartets[:, 3], return_inverse=True)
    return (
        np.column_stack(np.divmod(first, modes)),
        first_places,
        np.column_stack(np.divmod(second, modes)),
        second_places,
    )


class Factor:
    def __init__(self, model: Model, modes: Array, particles: int, bosonic: bool) -> None:
        self.bosonic = bosonic
        self.model, self.modes, self.basis = model, modes, _basis(len(modes), particles)
        self.occupations = self.basis.occupations

    @cached_property
    def hopping(self) -> Sparse:
        """All of its own terms that are off the diagonal."""
        one_body, size = self.model.one_body[np.ix_(self.modes, self.modes)], self.basis.size
        pairs = np.argwhere(one_body - np.diag(one_body.diagonal()))
        values, rows, columns, which = self.basis.stacked(pairs)
        values = np.abs(values) if self.bosonic else values
        matrix = sparse.csr_matrix((values * one_body[tuple(pairs.T)][which], (rows, columns)), shape=(size, size))
        own = np.isin(self.model.scattering.modes, self.modes).all(axis=1)
        if own.any() and 1 < self.basis.particles < len(self.modes):
            quartets = np.searchsorted(self.modes, self.model.scattering.modes[own])
            matrix = (matrix + self._two_body(quartets, self.model.scattering.values[own])).tocsr()
        return matrix

    def _two_body(self, quartets: Array, couplings: Array) -> Sparse:
        """c†_p c†_q c_s c_r = (c†_p c_r)(c†_q c_s) unless q = r, and then the two creators change places."""
        size, filling = self.basis.size, self.basis.particles / len(self.modes)
        if (elements := len(couplings) * size * filling * (1 - filling)) > _MAX_ELEMENTS:
            raise TooLargeError(
                f"the two-body terms within one species take {elements:.1e} matrix elements, past the limit of "
                f"{_MAX_ELEMENTS:.0e} for exact diagonalisation"
            )
        swapped = quartets[:, 1] == quartets[:, 2]
        quartets = np.where(swapped[:, None], quartets[:, [1, 0, 2, 3]], quartets)
        first, first_places, second, second_places = as_transfers(quartets, len(self.modes))
        values, rows, columns, which = self.basis.stacked(second)
        inner = sparse.csr_matrix((values, (which, rows.astype(np.int64) * size + columns)), (len(second), size**2))
        weights = sparse.csr_matrix((np.where(swapped, -couplings, couplings), (first_places, second_places)))
        # Only the elements that occur are kept as columns, or a row of this product would be size² wide.
        used, inner.indices = np.unique(inner.indices, return_inverse=True)
        summed = (weights @ sparse.csr_matrix((inner.data, inner.indices, inner.indptr))).tocoo()
        middle, source = np.divmod(used[summed.col], size)
        right = sparse.csr_matrix(
            (summed.data, (summed.row.astype(np.int64) * size + middle, source)), (len(first) * size, size)
        )
        values, rows, columns, which = self.basis.stacked(first)
        return sparse.csr_matrix((values, (rows, which * size + columns)), (size, len(first) * size)) @ right

    def energies(self, couplings: Array) -> Array:
        """Of each state, for the diagonal part ½ Σ couplings[k, l] n_k n_l."""
        own = couplings[np.ix_(self.modes, self.modes)]
        return np.asarray((self.occupations @ own * self.occupations).sum(axis=1) / 2)

    def one_body_matrix(self, amplitudes: Array) -> Array:
        """⟨c†_k c_l⟩ off the diagonal, for amplitudes[state of this factor, state of the other]."""
        matrix = np.zeros((len(self.modes), len(self.modes)), amplitudes.dtype)
        reduced = amplitudes.conj() @ amplitudes.T if len(amplitudes) <= 5000 else None
        amplitudes = amplitudes if reduced is not None else np.ascontiguousarray(amplitudes)
        for k, l in itertools.combinations(range(len(self.modes)), 2):
            values, rows, columns = self.basis.transfer(k, l)
            if reduced is None:
                matrix[k, l] = values @ np.einsum("ab,ab->a", amplitudes[rows].conj(), amplitudes[columns])
            else:
                matrix[k, l] = values @ reduced[rows, columns]
        return matrix + matrix.conj().T

    def transferred(self, k: int, l: int, vector: Array) -> Array:
        """c†_k c_l·vector"""
        values, rows, columns = self.basis.transfer(k, l)
        image = np.zeros_like(vector)
        image[rows] = values * vector[columns]
        return image
