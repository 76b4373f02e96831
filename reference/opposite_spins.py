"""The two-body terms that move an up and a down particle: Σ V[a, b] (c†c)↑_a (c†c)↓_b.

For each up state they are one matrix product and one gather, as in Knowles and Handy's full configuration interaction.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.factors import Factor, as_transfers
from fermijump.reference.threads import compiled, shared_out


class Links(NamedTuple):
    """The elements of some operators c†c, sorted by the state that they lead to."""

    starts: Array
    sources: Array
    operators: Array
    signs: Array

    @classmethod
    def of(cls, factor: Factor, pairs: Array, operators: Array) -> "Links":
        values, rows, columns, which = factor.basis.stacked(pairs)
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(factor.basis.size + 1))
        indices = [part.astype(np.uint32) for part in (starts, columns[order], operators[which][order])]
        return cls._make([*indices, values[order]])


class OppositeSpins:
    def __init__(self, model: Model, up: Factor, down: Factor, dtype: type) -> None:
        spins = model.scattering.modes % 2
        own = spins[:, 0] != spins[:, 1]
        quartets, spins = model.scattering.modes[own].astype(np.int64), spins[own]
        # With the up mode first in each pair, the term is (c†_p c_r)(c†_q c_s).
        values = model.scattering.values[own] * (-1.0) ** (spins[:, 0] + spins[:, 2])
        quartets = np.take_along_axis(quartets, spins[:, [0, 0, 2, 2]] ^ [0, 1, 0, 1] | [0, 0, 2, 2], axis=1) // 2
        first, rows, second, columns = as_transfers(quartets, model.sites)
        couplings: Array = np.zeros((len(first), len(second)), dtype)
        couplings[rows, columns] = values
        # In real orbitals c†_q c_s and c†_s c_q mostly have the same couplings, and so share a row of the product.
        _, kept, alike = np.unique(couplings.round(15), axis=1, return_index=True, return_inverse=True)
        self.couplings = np.ascontiguousarray(couplings[:, kept])
        self.up, self.down = Links.of(up, first, np.arange(len(first))), Links.of(down, second, alike.ravel())

    def matrix(self) -> csr_matrix:
        up, down, width = self.up, self.down, len(self.down.starts) - 1
        targets = [np.repeat(np.arange(len(own.starts) - 1), np.diff(own.starts)) for own in (up, down)]
        values = self.couplings[np.ix_(up.operators, down.operators)] * np.outer(up.signs, down.signs)
        rows, columns = (np.add.outer(a * width, b).ravel() for a, b in (targets, (up.sources, down.sources)))
        return csr_matrix((values.ravel(), (rows, columns)), shape=((len(up.starts) - 1) * width,) * 2)

    def add(self, vector: Array, out: Array, *, absolute: bool = False) -> float:
        """out += terms·vector, or with every factor replaced by its size. Returns vector·terms·vector."""
        up, down, couplings = self.up, self.down, self.couplings
        if absolute:
            up, down, couplings = up._replace(signs=abs(up.signs)), down._replace(signs=abs(down.signs)), abs(couplings)
        return float(shared_out(_add, len(vector), len(up.sources) * vector.shape[1], vector, out, couplings, up, down))


@compiled
def _add(begin: int, end: int, vector: Array, out: Array, couplings: Array, up: Links, down: Links) -> float:
    columns, operators, most = vector.shape[1], couplings.shape[1], 1
    for row in range(begin, end):
        most = max(most, 1 * up.starts[row + 1] - up.starts[row])
    gathered, weights = np.zeros((most, columns), out.dtype), np.zeros((most, operators), out.dtype)
    mixed, product = np.empty((columns, operators), out.dtype), 0.0
    for row in range(begin, end):
        first, count = up.starts[row], np.int64(up.starts[row + 1] - up.starts[row])
        if not count:
            continue
        for link in range(count):
            source, operator, sign = up.sources[first + link], up.operators[first + link], up.signs[first + link]
            for column in range(columns):
                gathered[link, column] = vector[source, column]
            for other in range(operators):
                weights[link, other] = sign * couplings[operator, other]
        np.dot(gathered[:count].T, weights[:count], mixed)
        for column in range(columns):
            total = 0.0
            for link in range(down.starts[column], down.starts[column + 1]):
                total += down.signs[link] * mixed[down.sources[link], down.operators[link]]
            out[row, column] += total
            product += (total * np.conj(vector[row, column])).real
    return product
