"""The expectations of every eigenstate, as a table. Any temperature then costs one product with its weights."""

import numpy as np
from scipy.sparse import csr_matrix

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.thermal.blocks import Block
from fermijump.reference.thermal.states import States
from fermijump.reference.thermal.symmetry import Symmetry
from fermijump.reference.threads import compiled

_AT_ONCE = 64  # eigenstates, whose amplitudes then stay in the cache


class Table:
    """Each row is the mean of some elements of the matrices of `reference.expectations` that symmetry makes equal."""

    def __init__(self, model: Model, symmetry: Symmetry) -> None:
        k, l = np.indices((model.modes, model.modes))
        is_used = (k % 2 + l % 2 == 0) | (not model.spinless)
        self._hops = np.nonzero((k != l) & is_used & ((k % 2 == l % 2) | (not model.conserves_spin)))
        self._composites = np.nonzero((k != l) & (k % 2 == l % 2) & (not model.spinless))
        # Turning the spins over exchanges no composites; it reverses S⁺S⁻, of which only the symmetric part is used.
        orbits = symmetry.orbits()
        sites = Symmetry(symmetry.group, mirrors=False).orbits()
        labels = np.full((3, *k.shape), -1)
        labels[0][self._hops], labels[1] = orbits[self._hops], np.minimum(orbits, orbits.T) + k.size
        labels[2][self._composites] = sites[self._composites] + 2 * k.size
        labels[0][k == l] = labels[1][k == l]
        places = np.flatnonzero(labels >= 0)
        _, rows, counts = np.unique(labels.flat[places], return_inverse=True, return_counts=True)
        self._spreading = csr_matrix((np.ones(len(rows)), (places, rows)), (labels.size, len(counts)))
        self._averaging = csr_matrix((1 / counts[rows], (rows, places)), (len(counts), labels.size))
        self._rows, self._counts = np.zeros(labels.shape, int), counts.astype(float)
        self._rows.flat[places] = rows
        self._counts -= np.bincount(self._rows[0].diagonal(), minlength=len(counts))
        self.size = len(counts)

    def column(self, expectations: Array) -> Array:
        return np.asarray(self._averaging @ expectations.ravel())

    def expectations(self, columns: Array) -> Array:
        """The three matrices [kind, …, k, l] for columns[…, row]."""
        flat = (self._spreading @ columns.reshape(-1, self.size).T).T
        return np.moveaxis(flat.reshape(*columns.shape[:-1], *self._rows.shape), -3, 0)

    def of(self, states: States, block: Block) -> Array:
        """[row, eigenstate]. An operator that has the symmetries is known from its rows at the leaders."""
        basis, (k, l), (p, q) = block.basis, self._hops, self._composites
        # Acting on the bra: the adjoints of c†_k c_l, and of b†_p b_q, where b_p takes the up particle first.
        operators = [(self._rows[0][k, l], [(k, False), (l, True)])]
        for is_spin in (False, True):
            i, j = p[p % 2 == is_spin], q[p % 2 == is_spin]
            ladders = [(i & ~1, False), (i | 1, is_spin), (j | 1, not is_spin), (j & ~1, True)]
            operators.append((self._rows[2][i, j], ladders))
        parts = []
        for rows, ladders in operators:
            which, bras, keys, signs = states.after(basis.leaders, ladders)
            kets = basis.matrix[states.index(keys)].tocoo()
            which, bras = which[kets.row], bras[kets.row]
            parts.append((signs[kets.row] * kets.data * basis.roots[bras], bras * self.size + rows[which], kets.col))
        values, targets, kets = map(np.concatenate, zip(*parts, strict=True))
        count = len(basis.leaders)
        elements = csr_matrix((values, (targets, kets)), (count * self.size, count)).tocoo()
        entries = *np.divmod(elements.row, self.size), elements.col, elements.data

        filled = states.occupations[basis.leaders]
        products = (filled[:, :, None] * filled[:, None, :]).reshape(count, -1)
        diagonal = np.unique(self._rows[1])
        summed = (products @ self._spreading[self._rows[0].size : 2 * self._rows[0].size][:, diagonal]).T
        table = np.zeros((self.size, count), np.result_type(block.left, block.right))
        for first in range(0, count, _AT_ONCE):
            own = slice(first, first + _AT_ONCE)
            left, right = (np.array(part[:, own], table.dtype, order="C") for part in (block.left, block.right))
            out, left = np.zeros((self.size, left.shape[1]), table.dtype), left.conj()
            _add_elements(out, left, right, *entries)
            out[diagonal] = summed @ (left * right)
            table[:, own] = out
        return table / self._counts[:, None]


@compiled
def _add_elements(out: Array, left: Array, right: Array, bras: Array, rows: Array, kets: Array, values: Array) -> None:
    for entry in range(len(values)):
        target, bra, ket, value = out[rows[entry]], left[bras[entry]], right[kets[entry]], values[entry]
        for state in range(len(target)):
            target[state] += value * bra[state] * ket[state]
