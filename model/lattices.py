"""Sites and bonds of the named lattices."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.boundaries import WRAP_FACTOR, checked_twist, crossing_factor, wrap_factors
from fermijump.model.checks import choice, real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown

MAX_SITES = 1024

# A site, the site that it is joined to, and the step to that one's cell.
Step = tuple[int, int, tuple[int, ...]]


class _Cell(NamedTuple):
    vectors: list[tuple[float, ...]]  # Cartesian
    sites: list[tuple[float, ...]]  # in units of the vectors


_SQUARE, _HEXAGONAL = [(1.0, 0.0), (0.0, 1.0)], [(1.0, 0.0), (0.5, 3**0.5 / 2)]
_CELLS = {
    "chain": _Cell([(1,)], [(0,)]),
    "square": _Cell([*_SQUARE], [(0, 0)]),
    "triangular": _Cell([(1, 0), (-0.5, 3**0.5 / 2)], [(0, 0)]),
    "honeycomb": _Cell([*_HEXAGONAL], [(0, 0), (1 / 3, 1 / 3)]),
    "kagome": _Cell([*_HEXAGONAL], [(0, 0), (0.5, 0), (0, 0.5)]),
    "lieb": _Cell([*_SQUARE], [(0, 0), (0.5, 0), (0, 0.5)]),
    "cubic": _Cell([(1, 0, 0), (0, 1, 0), (0, 0, 1)], [(0, 0, 0)]),
}


@cache
def _steps(name: str, shell: int) -> list[Step]:
    """The bonds from one cell to its first or second neighbours, each in one direction."""
    vectors, sites = map(np.array, _CELLS[name])
    lengths = {
        (a, b, step): round(float(np.linalg.norm((sites[b] + step - sites[a]) @ vectors)), 9)
        for a, b in np.ndindex(len(sites), len(sites))
        for step in itertools.product(range(-2, 3), repeat=len(vectors))
        if (step, b) > ((0,) * len(vectors), a)
    }
    return [step for step, length in lengths.items() if length == sorted(set(lengths.values()))[shell - 1]]


class Torus:
    """The cells inside a supercell, in lexical order, and where a step that leaves it comes back."""

    def __init__(self, vectors: Any) -> None:
        self.vectors = np.array(vectors, np.int64)
        self.volume = abs(round(np.linalg.det(self.vectors)))
        self._adjugate = np.round(np.linalg.inv(self.vectors) * self.volume).astype(np.int64)
        axes = np.eye(len(self.vectors), dtype=np.int64)
        found = {(0,) * len(axes)}
        frontier = list(found)
        while frontier:
            reached = {self.wrapped(np.add(cell, axis))[0] for cell in frontier for axis in axes}
            frontier = list(reached - found)
            found |= reached
        self.cells = sorted(found)

    def wrapped(self, cell: Array) -> tuple[tuple[int, ...], list[int]]:
        """The same cell inside, and how often the way there crosses each boundary."""
        windings = cell @ self._adjugate // self.volume
        return tuple((cell - windings @ self.vectors).tolist()), windings.tolist()

    def bonds(self, per_cell: int, step: Step, factors: Sequence[complex]) -> list[tuple[int, int, complex]]:
        """One for each cell, with the product of the factors of the boundaries that it crosses, unless that is 0."""
        first_site, bonds = {cell: index * per_cell for index, cell in enumerate(self.cells)}, []
        for cell, first in first_site.items():
            other, windings = self.wrapped(np.add(cell, step[2]))
            if factor := crossing_factor(factors, windings).item():
                bonds.append((first + step[0], first_site[other] + step[1], factor))
        return bonds


def checked_supercell(name: str, vectors: Any, axes: int, per_cell: int) -> tuple[tuple[int, ...], ...]:
    matrix = real_array(name, vectors)
    if matrix.shape != (axes, axes):
        raise InputError(f"{name} must be {axes} vector(s) of {axes} whole numbers, found {shown(vectors)}")
    rows = tuple(tuple(whole_number(name, x, -MAX_SITES, MAX_SITES) for x in row) for row in matrix.tolist())
    if (sites := abs(round(np.linalg.det(matrix))) * per_cell) > MAX_SITES:
        raise TooLargeError(f"{name}: {sites:,} sites are past the limit of {MAX_SITES:,}")
    if not sites:
        raise InputError(f"{name}: the vectors {shown(vectors)} enclose no cell")
    return rows


@dataclass(frozen=True)
class Lattice:
    """A named lattice. Sites count through a cell first, then along the last axis, then the first."""

    name: str
    shape: tuple[int, ...]  # empty for a tilted cluster
    boundary: tuple[str, ...]
    supercell: tuple[tuple[int, ...], ...] | None = None
    twist: tuple[float, ...] | None = None  # in turns, for each axis; None where `boundary` says all

    @classmethod
    def checked(cls, name: str, shape: Any, boundary: Any, supercell: Any = None, twist: Any = None) -> "Lattice":
        name = choice("lattice", name, _CELLS)
        axes, per_cell = len(_CELLS[name].vectors), len(_CELLS[name].sites)
        if (shape is None) == (supercell is None):
            raise InputError("a lattice needs either `shape` or `supercell`")
        boundary = ("open" if supercell is None else "periodic") if boundary is None else boundary
        words = list(boundary) if isinstance(boundary, list | tuple) else [boundary] * axes
        if len(words) != axes:
            raise InputError(f"boundary: give one word, or one for each of {axes} axes; found {shown(words)}")
        boundaries = tuple(choice("boundary", word, WRAP_FACTOR) for word in words)
        if supercell is not None:
            if "open" in boundaries:
                raise InputError("boundary: a `supercell` is periodic or antiperiodic, not open")
            return cls(name, (), boundaries, checked_supercell("supercell", supercell, axes, per_cell))._twisted(twist)
        lengths = list(shape) if np.iterable(shape) and not isinstance(shape, str | dict | set) else [shape]
        if len(lengths) != axes:
            raise InputError(f"shape: a {name} lattice takes {axes} length(s), found {shown(shape)}")
        lengths = [whole_number("shape", length, 1, MAX_SITES) for length in lengths]
        checked_supercell("shape", np.diag(lengths), axes, per_cell)
        return cls(name, tuple(lengths), boundaries)._twisted(twist)

    def _twisted(self, twist: Any) -> "Lattice":
        turns = checked_twist(twist, self._is_crossed)
        factors = wrap_factors(self.boundary, turns)
        if any(factor.imag for factor in factors):
            return replace(self, twist=turns)
        words = {factor: word for word, factor in WRAP_FACTOR.items()}
        return replace(self, boundary=tuple(words[factor.real] for factor in factors))

    @property
    def _is_crossed(self) -> list[bool]:
        lengths = self.shape or (2,) * len(self.boundary)
        return [word != "open" and length > 1 for word, length in zip(self.boundary, lengths, strict=True)]

    @property
    def _torus(self) -> Torus:
        return Torus(self.supercell or np.diag(self.shape))

    @property
    def sites(self) -> int:
        return self._torus.volume * len(_CELLS[self.name].sites)

    def positions(self) -> Array:
        """Site positions in units of the cell's lattice vectors."""
        return np.array([np.add(cell, site) for cell in self._torus.cells for site in _CELLS[self.name].sites], float)

    def cartesian_positions(self) -> Array:
        return np.asarray(self.positions() @ np.array(_CELLS[self.name].vectors))

    def wavevectors(self) -> Array:
        """Those that fit the cluster, with each component in [0, 2π), conjugate to `positions`."""
        dual = Torus(self._torus.vectors.T)
        return np.asarray(2 * np.pi * np.array(dual.cells) @ np.linalg.inv(dual.vectors))

    def bonds(self, shell: int = 1) -> list[tuple[int, int, complex]]:
        """To first or second neighbours, as (i, j, the factor that the boundary gives c†_i c_j).

        A closed axis of length 2 gives two bonds, and one of length 1 none. No bond joins a site to itself.
        """
        factors = wrap_factors(self.boundary, self.twist or (0.0,) * len(self.boundary))
        factors = [factor * is_crossed for factor, is_crossed in zip(factors, self._is_crossed, strict=True)]
        torus, per_cell = self._torus, len(_CELLS[self.name].sites)
        bonds = [bond for step in _steps(self.name, shell) for bond in torus.bonds(per_cell, step, factors)]
        return [bond for bond in bonds if bond[0] != bond[1]]
