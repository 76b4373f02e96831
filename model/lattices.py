"""Sites and bonds of the named lattices."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import choice, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown

MAX_SITES = 1024

Bond = tuple[int, int, float]

# Per lattice: the sites of a cell in cell coordinates, and bonds as (site, site in the other cell, cell step).
_CELLS: dict[str, tuple[list[tuple[float, ...]], list[tuple[int, int, tuple[int, ...]]]]] = {
    "chain": ([(0,)], [(0, 0, (1,))]),
    "square": ([(0, 0)], [(0, 0, (1, 0)), (0, 0, (0, 1))]),
    "triangular": ([(0, 0)], [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (1, 1))]),
    "honeycomb": ([(0, 0), (1 / 3, 1 / 3)], [(0, 1, (0, 0)), (1, 0, (1, 0)), (1, 0, (0, 1))]),
}
_WRAP_FACTOR = {"open": 0.0, "periodic": 1.0, "antiperiodic": -1.0}


@dataclass(frozen=True)
class Lattice:
    """A named lattice. Sites count through a cell first, then along the last axis, then the first."""

    name: str
    shape: tuple[int, ...]
    boundary: tuple[str, ...]

    @classmethod
    def checked(cls, name: str, shape: int | Sequence[int], boundary: str | Sequence[str]) -> "Lattice":
        name = choice("lattice", name, _CELLS)
        axes = len(_CELLS[name][0][0])
        lengths = list(shape) if isinstance(shape, Sequence | np.ndarray) else [shape]
        if len(lengths) != axes:
            raise InputError(f"shape: a {name} lattice takes {axes} length(s), found {shown(shape)}")
        words = list(boundary) if isinstance(boundary, list | tuple) else [boundary] * axes
        if len(words) != axes:
            raise InputError(f"boundary: give one word, or one for each of {axes} axes; found {shown(words)}")
        lattice = cls(
            name,
            tuple(whole_number("shape", length, 1, MAX_SITES) for length in lengths),
            tuple(choice("boundary", word, _WRAP_FACTOR) for word in words),
        )
        if lattice.sites > MAX_SITES:
            raise TooLargeError(f"shape: {lattice.sites:,} sites are past the limit of {MAX_SITES:,}")
        return lattice

    @property
    def sites(self) -> int:
        return math.prod(self.shape) * len(_CELLS[self.name][0])

    def cells(self) -> list[tuple[int, ...]]:
        return list(itertools.product(*map(range, self.shape)))

    def positions(self) -> Array:
        """Site positions in units of the cell's lattice vectors."""
        return np.array([np.add(cell, site) for cell in self.cells() for site in _CELLS[self.name][0]], float)

    def wavevectors(self) -> Array:
        """2π m / length along each axis, conjugate to `positions`."""
        return 2 * np.pi * np.array(self.cells()) / np.array(self.shape)

    def bonds(self) -> list[Bond]:
        """Bonds with the sign of their boundary. A closed axis of length 2 gives two, of length 1 none."""
        basis, steps = _CELLS[self.name]
        first_site = {cell: index * len(basis) for index, cell in enumerate(self.cells())}
        bonds = []
        for cell, (source, target, step) in itertools.product(first_site, steps):
            reached = np.add(cell, step)
            factor = 1.0
            for position, length, word in zip(reached, self.shape, self.boundary, strict=True):
                if position == length:
                    factor *= _WRAP_FACTOR[word] if length > 1 else 0.0
            if factor:
                other = tuple((reached % self.shape).tolist())
                bonds.append((first_site[cell] + source, first_site[other] + target, factor))
        return bonds
