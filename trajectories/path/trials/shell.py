"""One spin's open shell: a degenerate level that its particles fill in part, and the ways to fill it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.mean_field import irregular_matrix


def fillings_of(size: int, particles: int) -> Array:
    """[filling, particle]: its orbital in the shell."""
    ways = list(itertools.combinations(range(size), particles))
    return np.array(ways, np.int64).reshape(len(ways), particles)


def settled(vectors: Array) -> Array:
    """An orthonormal basis of the same columns that does not depend on the eigensolver's choice."""
    count = vectors.shape[1]
    probes = irregular_matrix(math.isqrt(vectors.size) + 1, 5).ravel()[: vectors.size].reshape(len(vectors), count)
    basis, triangle = np.linalg.qr(vectors.T @ probes)
    return np.asarray(vectors @ (basis * np.sign(triangle.diagonal())))


def level_ranges(values: Array, rounding: float) -> list[slice]:
    """Of equal values, in a sorted array."""
    edges = [0, *(np.flatnonzero(np.diff(values) > rounding) + 1).tolist(), len(values)]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


@dataclass(frozen=True, eq=False)
class Shell:
    """A closed shell counts as an empty one above the core."""

    levels: Array
    basis: Array  # [site, orbital], by level
    core: int  # filled orbitals below the shell
    size: int
    particles: int  # in the shell

    @classmethod
    def of(cls, K: Array, count: int, rounding: float) -> "Shell":
        levels, basis = np.linalg.eigh(K)
        core, size = count, 0
        for level in level_ranges(levels, rounding):
            basis[:, level] = settled(basis[:, level])
            if level.start < count < level.stop:
                core, size = level.start, level.stop - level.start
        return cls(levels, basis, core, size, count - core)

    @property
    def ways(self) -> int:
        return math.comb(self.size, self.particles)

    @property
    def gap(self) -> float:
        """The least energy that it takes to move a particle out of the core, or to above the shell."""
        steps = np.diff(self.levels, prepend=-np.inf, append=np.inf)
        return float(min(steps[self.core], steps[self.core + self.size]))

    @cached_property
    def moves(self) -> tuple[Array, Array, Array]:
        """Each term of c†_p c_q on a filling, as rows (state, filling, p, q) and signs; then the states' energies.

        The fillings themselves are the first states, at energy zero.
        """
        starts = [(*range(self.core), *own) for own in (fillings_of(self.size, self.particles) + self.core).tolist()]
        states, rows, signs = {state: index for index, state in enumerate(starts)}, [], []
        for filling, start in enumerate(starts):
            for q, p in itertools.product(start, range(len(self.levels))):
                if p == q or p not in start:
                    state = tuple(sorted({*start} - {q} | {p}))
                    rows.append((states.setdefault(state, len(states)), filling, p, q))
                    signs.append((-1) ** (start.index(q) + state.index(p)))
        energies = np.array([self.levels[list(state)].sum() for state in states])
        return np.array(rows, np.int64).reshape(-1, 4), np.array(signs), energies - energies[0]

    @cached_property
    def hops(self) -> Array:
        """[p, q, filling, filling]: c†_p c_q within the shell."""
        rows, signs, _ = self.moves
        inside = (rows[:, 0] < self.ways) & (rows[:, 3] >= self.core)
        state, filling, p, q = rows[inside].T
        hops = np.zeros((self.size, self.size, self.ways, self.ways))
        hops[p - self.core, q - self.core, state, filling] = signs[inside]
        return hops

    def fluctuations(self) -> Array:
        """[site, state, filling]: n_i less the mean filling."""
        (rows, signs, energies), sites = self.moves, len(self.levels)
        state, filling, p, q = rows.T
        elements = np.zeros((len(energies), self.ways, sites))
        np.add.at(elements, (state, filling), (signs * self.basis[:, p] * self.basis[:, q]).T)
        elements[range(self.ways), range(self.ways)] -= (self.core + self.particles) / sites
        return elements.transpose(2, 0, 1)

    def image(self, sites: Array, signs: Array) -> Array:
        """[filling, filling]: a signed permutation of the sites, up to the sign that the core gives."""
        orbitals, ways = self.basis[:, self.core : self.core + self.size], fillings_of(self.size, self.particles)
        matrix = orbitals[sites].T @ (signs[:, None] * orbitals)
        return np.asarray(np.linalg.det(matrix[ways[:, None, :, None], ways[None, :, None, :]]))
