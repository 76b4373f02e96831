"""One sector of fixed particle numbers, as up ⊗ down with each factor built by QuSpin."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.sparse import diags, kronsum

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.factors import Factor
from fermijump.reference.fock import Sparse
from fermijump.reference.opposite_spins import OppositeSpins
from fermijump.reference.threads import compiled, shared_out


class Sector:
    """H − constant − offset, acting on amplitudes[up state, down state]. The whole matrix is never formed."""

    def __init__(self, model: Model, particles: tuple[int, int] | int, *, bosonic: bool = False) -> None:
        modes = np.arange(model.modes)
        self.dtype = complex if model.is_complex else float
        if isinstance(particles, int):
            species = [(modes, particles), (modes[:0], 0)]
        else:
            species = [(modes[0::2], particles[0]), (modes[1::2], particles[1])]
        self.first, self.second = (Factor(model, own, count, bosonic) for own, count in species)
        self._rows = self._kept_rows()
        self._set_diagonal(model.interaction + 2 * np.diag(model.one_body.diagonal().real))
        self.size = self.diagonal.size
        spins = model.scattering.modes % 2
        is_coupled = len(self.second.modes) and self.size > 1 and (spins[:, 0] != spins[:, 1]).any()
        self.coupled = OppositeSpins(model, self.first, self.second, self.dtype) if is_coupled else None
        self.is_molecular = len(model.scattering) > 8 * model.modes
        self.hopping_norm = float(sum(abs(f.hopping).sum(axis=1).max() for f in (self.first, self.second)))
        if self.coupled:
            self.hopping_norm = float(self.absolute_hopping(np.ones_like(self.diagonal)).max())
        self.hops, self.spread = self.hopping_norm > 0, float(self.diagonal.max()) + 2 * self.hopping_norm
        off_diagonal = model.one_body - np.diag(model.one_body.diagonal())
        sizes = np.abs(np.concatenate([off_diagonal.ravel(), model.interaction.ravel(), model.scattering.values]))
        # Anything smaller than 10⁻¹⁴ of the hopping is taken for rounding in the user's own arithmetic.
        self.smallest_coupling = float(sizes[sizes > 1e-14 * model.hopping_scale].min(initial=model.scale))
        self._tables = [
            (f.hopping.indptr.astype(np.uint32), f.hopping.indices.astype(np.uint32), f.hopping.data)
            for f in (self.first, self.second)
        ]

    def _kept_rows(self) -> Array | slice:
        """The up states whose amplitudes a vector holds."""
        return slice(None)

    def random_vector(self, seed: int) -> Array:
        parts = np.random.default_rng(seed).random(self.size * (2 if self.dtype is complex else 1))
        parts -= 0.5
        return parts.view(self.dtype)

    def _set_diagonal(self, couplings: Array) -> None:
        """Its least element goes into `offset`. On a coarse grid the sums are exact, so nothing small is lost."""
        grid = 2.0 ** (np.frexp(np.abs(couplings).sum())[1] - 50)
        coarse = np.round(couplings / grid) * grid
        self.diagonal = self._energies(coarse)
        least = float(self.diagonal.min())
        self.diagonal -= least
        if (fine := couplings - coarse).any():
            self.diagonal += self._energies(fine)
        rest = float(self.diagonal.min())
        self.diagonal -= rest
        self.offset, self.rounding = Fraction(least) + Fraction(rest), 1e-15 * float(np.abs(fine).sum())

    def _energies(self, couplings: Array) -> Array:
        between = couplings[np.ix_(self.first.modes, self.second.modes)]
        energies = self.first.occupations[self._rows] @ between @ self.second.occupations.T
        energies += self.first.energies(couplings)[self._rows, None]
        energies += self.second.energies(couplings)
        return np.asarray(energies)

    def absolute_hopping(self, amplitudes: Array) -> Array:
        """|H| off its diagonal, element by element, applied to amplitudes[up state, down state]."""
        total = np.ascontiguousarray(abs(self.first.hopping) @ amplitudes + amplitudes @ abs(self.second.hopping).T)
        if self.coupled:
            self.coupled.add(amplitudes, total, absolute=True)
        return total

    def apply(self, vector: Array, out: Array, keep: float) -> float:
        """out ← H·vector + keep·out. Returns vector·out."""
        vector, out = vector.reshape(self.diagonal.shape), out.reshape(self.diagonal.shape)
        arguments = vector, out, float(keep), self.diagonal, *self._tables[0], *self._tables[1]
        product = shared_out(_apply, -(-len(vector) // _TILE), 10 * self.size, *arguments)
        return float(product + (self.coupled.add(vector, out) if self.coupled else 0.0))

    def sparse(self) -> Sparse:
        matrix = kronsum(self.second.hopping, self.first.hopping, format="csr") + diags(self.diagonal.ravel())
        return (matrix + self.coupled.matrix() if self.coupled else matrix).astype(self.dtype)

    def dense(self) -> Array:
        return np.asarray(self.sparse().toarray())

    def expectations(self, vector: Array) -> Array:
        """The three matrices of `reference.expectations`."""
        amplitudes = vector.reshape(self.diagonal.shape)
        return self._expectations(amplitudes, amplitudes)

    def _expectations(self, amplitudes: Array, with_every_row: Array) -> Array:
        pairs = self._density_products(np.abs(amplitudes) ** 2)
        one_body = np.zeros_like(pairs, amplitudes.dtype)
        for factor, rows in [(self.first, with_every_row), (self.second, amplitudes.T)]:
            one_body[np.ix_(factor.modes, factor.modes)] = factor.one_body_matrix(rows)
        composites = np.zeros_like(one_body)
        if self.first.basis.size > 1 and (self.second.basis.size > 1 or not len(self.second.modes)):
            composites = self._composites(amplitudes, composites)
        return np.array([one_body + np.diag(pairs.diagonal()), pairs, composites])

    def mixture(self, weights: Array) -> Array:
        """The expectations summed over basis states, between which there is no coherence."""
        pairs = self._density_products(weights)
        return np.array([np.diag(pairs.diagonal()), pairs, np.zeros_like(pairs)])

    def _density_products(self, weights: Array) -> Array:
        """⟨n_k n_l⟩ for weights[up state, down state]."""
        first, second = self.first.occupations[self._rows], self.second.occupations
        between = first.T @ weights @ second
        blocks = [
            [(first.T * weights.sum(axis=1)) @ first, between],
            [between.T, (second.T * weights.sum(axis=0)) @ second],
        ]
        order = np.argsort(np.concatenate([self.first.modes, self.second.modes]))
        return np.asarray(np.block(blocks)[np.ix_(order, order)])

    def _composites(self, amplitudes: Array, matrix: Array) -> Array:
        for i, j in itertools.combinations(range(len(matrix) // 2), 2):
            matrix[[2 * i, 2 * i + 1], [2 * j, 2 * j + 1]] = self._double_hops(amplitudes, i, j)
        return matrix + matrix.conj().T

    def _double_hops(self, amplitudes: Array, i: int, j: int) -> tuple[complex, complex]:
        """⟨Δ†_i Δ_j⟩ and ⟨S⁺_i S⁻_j⟩: as an up particle goes from j to i, a down one goes with it or against it."""
        if not len(self.second.modes):
            hops = (2 * j, 2 * i), (2 * i + 1, 2 * j + 1), (2 * j + 1, 2 * i + 1)
            bra, along, against = (self.first.transferred(k, l, amplitudes[:, 0]) for k, l in hops)
            return np.vdot(bra, along).item(), -np.vdot(bra, against).item()
        bra, ket = self._joined_rows(amplitudes, *self.first.basis.transfer(i, j))
        signs, ends, starts = self.second.basis.transfer(i, j)
        along, against = (
            np.einsum("ab,ab->b", bra.take(a, axis=1).conj(), ket.take(b, axis=1)) @ signs
            for a, b in ((ends, starts), (starts, ends))
        )
        return along, -against

    def _joined_rows(self, amplitudes: Array, signs: Array, ends: Array, starts: Array) -> tuple[Array, Array]:
        """The rows at which a hop of the up spin ends, and with its sign those at which it starts."""
        return amplitudes[ends], signs[:, None] * amplitudes[starts]


_TILE = 16


@compiled
def _apply(
    begin: int,
    end: int,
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
    # Transposing a few rows turns the scattered hops of the second factor into vector operations.
    turned, hopped, product = np.zeros((columns, _TILE), out.dtype), np.empty((columns, _TILE), out.dtype), 0.0
    for first in range(begin * _TILE, end * _TILE, _TILE):
        height = min(_TILE, rows - first)
        for column in range(columns):
            for offset in range(height):
                turned[column, offset] = vector[first + offset, column]
        for column in range(columns):
            for offset in range(_TILE):
                hopped[column, offset] = 0.0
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
            for column in range(columns):
                product += (np.conj(own[column]) * target[column]).real
    return product
