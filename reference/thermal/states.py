"""The basis states of a sector as bit patterns, and operators on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity

from fermijump.model.arrays import Array
from fermijump.reference.fock import Sparse
from fermijump.reference.sectors import Sector
from fermijump.reference.symmetric import Action


class Combinations(NamedTuple):
    """An orthonormal basis of one symmetry block. Each vector combines the states of one orbit."""

    matrix: Sparse  # [state, vector]
    leaders: Array  # the first state of each orbit
    roots: Array  # of the orbits' sizes; a vector holds its leader with the amplitude 1/root

    @classmethod
    def of(cls, action: Action, character: Array) -> "Combinations":
        size = action.images.shape[1]
        leaders = np.unique(action.images.min(axis=0))
        places = action.images[:, leaders].ravel(), np.tile(np.arange(len(leaders)), len(character))
        sums = csr_matrix(((character[:, None] * action.signs[:, leaders]).ravel(), places), (size, len(leaders)))
        sums.eliminate_zeros()
        counts = sums.getnnz(axis=0)
        matrix, roots = sums[:, counts > 0], np.sqrt(counts[counts > 0])
        matrix.data = np.sign(matrix.data) / roots[matrix.indices]
        return cls(matrix, leaders[counts > 0], roots)

    @classmethod
    def unchanged(cls, size: int) -> "Combinations":
        return cls(identity(size, format="csr"), np.arange(size), np.ones(size))

    def projected(self, operator: Sparse) -> Sparse:
        return self.matrix.T @ operator @ self.matrix


class States:
    """In the order of a `Sector`, whose signs they share: the modes of its first factor come first."""

    def __init__(self, sector: Sector) -> None:
        first, second = sector.first.occupations, sector.second.occupations
        self._modes = np.concatenate([sector.first.modes, sector.second.modes])
        self._bits = np.argsort(self._modes)
        self._filled = np.hstack([first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))])
        self.occupations = self._filled[:, self._bits]
        self.keys = self._filled.astype(np.int64) @ (1 << np.arange(len(self._modes)))
        self._order = np.argsort(self.keys)

    def index(self, keys: Array) -> Array:
        return np.asarray(self._order[np.searchsorted(self.keys, keys, sorter=self._order)])

    def after(self, states: Array, ladders: Sequence[tuple[Array, bool]]) -> tuple[Array, Array, Array, Array]:
        """Apply operators to some states. Each ladder, in the order of acting, is (modes, whether it creates).

        Returns for each result that is not zero: the operator, the place in `states`, the new key and the sign.
        """
        keys, signs = self.keys[states][None], np.ones((1, 1))
        for modes, creates in ladders:
            bits = 1 << self._bits[modes][:, None]
            signs = signs * (((keys & bits) == 0) == creates) * (1.0 - 2.0 * (np.bitwise_count(keys & (bits - 1)) % 2))
            keys = keys ^ bits
        operators, places = np.nonzero(signs)
        return operators, places, keys[operators, places], signs[operators, places]

    def creator(self, modes: Array, amplitudes: Array, target: "States") -> Sparse:
        """Σ_k amplitudes[k] c†_modes[k], from these states to those of `target`."""
        which, columns, keys, signs = self.after(np.arange(len(self.keys)), [(modes, True)])
        return csr_matrix(
            (signs * amplitudes[which], (target.index(keys), columns)), (len(target.keys), len(self.keys))
        )

    def action(self, permutations: Array) -> Action:
        """Of permutations of the sites."""
        return Action.on(self._filled, self._bits[2 * permutations[:, self._modes // 2] + self._modes % 2])
