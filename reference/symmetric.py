"""One symmetry block of a large sector.

A state with U_g ψ = χ(g) ψ is known from its amplitudes[up state, down state] for one up state of each orbit. Those
rows are kept whole, each times the root of its orbit's size, so that hops of the down spin stay as they are.
"""

import copy
import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.point_group import PointGroup
from fermijump.reference.sectors import Sector
from fermijump.reference.threads import compiled, shared_out


class Action(NamedTuple):
    """U_g|state⟩ = signs[g, state]·|images[g, state]⟩"""

    images: Array
    signs: Array

    @classmethod
    def on(cls, filled: Array, elements: Array) -> "Action":
        """For the occupations filled[state, mode], and permutations of the modes."""
        weights = 2.0 ** np.arange(filled.shape[1])
        order = np.argsort(keys := filled @ weights)
        images = [order[np.searchsorted(keys[order], filled @ weights[own])] for own in elements]
        crossings = [(filled @ np.triu(own[:, None] > own) * filled).sum(axis=1) for own in elements]
        return cls(np.array(images, np.uint32), 1 - 2 * (np.array(crossings) % 2))


class SymmetricSector(Sector):
    """The block of the character 0. `block` gives the others, which share its tables."""

    def __init__(self, model: Model, particles: tuple[int, int], group: PointGroup) -> None:
        self.group, self.character = group, group.character(0)
        super().__init__(model, particles)
        # Hops of the up spin lead out of the kept rows, and come back by a symmetry.
        hops = self.first.hopping[self.rows].tocoo()
        self._element = self.up.images.argmin(axis=0)[hops.col]
        sources = np.searchsorted(self.rows, self.up.images[self._element, hops.col])
        values = hops.data * self.up.signs[self._element, hops.col] * self.roots[hops.row] / self.roots[sources]
        keys = hops.row.astype(np.int64) * len(group.elements) + self._element
        self._links = csr_matrix(
            (values, (keys, sources)), shape=(len(self.rows) * len(group.elements), len(self.rows))
        )
        self._tables[0] = np.zeros(len(self.rows) + 1, np.uint32), np.zeros(0, np.uint32), np.zeros(0)
        self._fixed = np.argwhere(self.rows[:, None] == self.up.images[1:, self.rows].T) + np.array([0, 1])

    def _kept_rows(self) -> Array | slice:
        self.up, self.down = (
            Action.on(factor.occupations, self.group.elements) for factor in (self.first, self.second)
        )
        self.rows, sizes = np.unique(self.up.images.min(axis=0), return_counts=True)
        self.roots = np.sqrt(sizes)
        return np.asarray(self.rows)

    def block(self, number: int) -> "SymmetricSector":
        other = copy.copy(self)
        other.character = self.group.character(number)
        return other

    def random_vector(self, seed: int) -> Array:
        return self._projected(super().random_vector(seed))

    def _projected(self, vector: Array) -> Array:
        """A row whose up state a symmetry fixes must have that symmetry itself."""
        signs = self.character[self._fixed[:, 1]] * self.up.signs[self._fixed[:, 1], self.rows[self._fixed[:, 0]]]
        _project(vector.reshape(self.diagonal.shape), self._fixed, signs, *self.down)
        return vector

    def apply(self, vector: Array, out: Array, keep: float) -> float:
        product, shape, links = super().apply(vector, out, keep), self.diagonal.shape, self._links
        tables = links.indptr.astype(np.uint32), links.indices.astype(np.uint32), links.data, self.character, *self.down
        product += shared_out(_add_hops, shape[0], 10 * self.size, vector.reshape(shape), out.reshape(shape), *tables)
        self._projected(out)
        return float(product)

    def expectations(self, vector: Array) -> Array:
        """Averaged over the whole group, as those of a level are."""
        amplitudes = vector.reshape(self.diagonal.shape)
        # For the up spin, the same state with one down state of each orbit in place of one up state.
        columns, sizes = np.unique(self.down.images.min(axis=0), return_counts=True)
        turned, elements = np.empty((len(self.first.occupations), len(columns))), self.up.images.argmin(axis=0)
        for element, sign in enumerate(self.character):
            states = np.flatnonzero(elements == element)
            rows = np.searchsorted(self.rows, self.up.images[element, states])
            factors = np.outer(
                sign * self.up.signs[element, states] / self.roots[rows], self.down.signs[element, columns]
            )
            turned[states] = amplitudes[np.ix_(rows, self.down.images[element, columns])] * factors * np.sqrt(sizes)
        found = self._expectations(amplitudes, turned)
        modes = (2 * self.group.everything[:, :, None] + np.array([0, 1])).reshape(len(self.group.everything), -1)
        return np.asarray(found[:, modes[:, :, None], modes[:, None, :]].mean(axis=1))

    def _composites(self, amplitudes: Array, matrix: Array) -> Array:
        """Summed over the kept rows alone. That is right only after the average, and only with both directions."""
        for i, j in itertools.permutations(range(len(matrix) // 2), 2):
            matrix[[2 * i, 2 * i + 1], [2 * j, 2 * j + 1]] = self._double_hops(amplitudes, i, j)
        return matrix

    def _joined_rows(self, amplitudes: Array, signs: Array, ends: Array, starts: Array) -> tuple[Array, Array]:
        kept = np.isin(ends, self.rows)
        ends, starts = np.searchsorted(self.rows, ends[kept]), starts[kept]
        elements = self.up.images[:, starts].argmin(axis=0)
        sources = np.searchsorted(self.rows, self.up.images[elements, starts])
        factors = signs[kept] * self.character[elements] * self.up.signs[elements, starts]
        ket = (factors * self.roots[ends] / self.roots[sources])[:, None] * amplitudes[sources]
        for element in np.unique(elements[elements > 0]):
            own = elements == element
            ket[own] = ket[own].take(self.down.images[element], axis=1) * self.down.signs[element]
        return amplitudes[ends], ket


@compiled
def _project(amplitudes: Array, fixed: Array, factors: Array, images: Array, signs: Array) -> None:
    for index in range(len(fixed)):
        row, element = amplitudes[fixed[index, 0]], fixed[index, 1]
        for column in range(len(row)):
            other = images[element, column]
            if other >= column:
                sign = factors[index] * signs[element, column]
                row[column] = (row[column] + sign * row[other]) / 2
                row[other] = row[column] if other == column else sign * row[column]


@compiled
def _add_hops(
    begin: int,
    end: int,
    vector: Array,
    out: Array,
    starts: Array,
    sources: Array,
    values: Array,
    character: Array,
    images: Array,
    signs: Array,
) -> float:
    """The hops that come back by one symmetry are summed first, so that its permutation is applied once."""
    columns, product = vector.shape[1], 0.0
    summed = np.empty(columns)
    for row in range(begin, end):
        own, target = vector[row], out[row]
        for element in range(len(character)):
            first, last = starts[row * len(character) + element], starts[row * len(character) + element + 1]
            for entry in range(first, last):
                other, value = vector[sources[entry]], character[element] * values[entry]
                if entry == first:
                    for column in range(columns):
                        summed[column] = value * other[column]
                else:
                    for column in range(columns):
                        summed[column] += value * other[column]
            for column in range(columns if last > first else 0):
                change = signs[element, column] * summed[images[element, column]]
                target[column] += change
                product += own[column] * change
    return product
