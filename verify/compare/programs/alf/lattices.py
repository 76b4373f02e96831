"""ALF's lattices: their bonds, the families of the checkerboard, and the order of the wavevectors."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.lattices import MAX_SITES
from fermijump.verify.compare.geometry import Geometry

NAMES = ("square", "n_leg_ladder", "bilayer_square", "triangular", "honeycomb", "kagome")
_SQUARE, _HEXAGONAL = np.eye(2), np.array([[1.0, 0.0], [0.5, 3**0.5 / 2]])


class Bond(NamedTuple):
    first: int  # an orbital
    second: int
    step: tuple[int, int]  # to the cell of the second
    key: str  # of its hopping
    family: Callable[[int, int], int]  # for the cell of the first


def _always(family: int) -> Callable[[int, int], int]:
    return lambda x, y: family


def _staggered(even: int, odd: int) -> Callable[[int, int], int]:
    return lambda x, y: odd if (x + y) % 2 else even


@dataclass(frozen=True, eq=False)
class AlfLattice:
    lengths: tuple[int, int]  # in cells
    vectors: Array  # Cartesian
    orbitals: list[tuple[float, float]]  # in lattice coordinates
    bonds: list[Bond]

    @classmethod
    def named(cls, name: str, L1: int, L2: int) -> "AlfLattice":
        lattice = _lattice(name, L1, L2)
        if (sites := len(lattice.orbitals) * lattice.lengths[0] * lattice.lengths[1]) > MAX_SITES:
            raise TooLargeError(f"L1 and L2 give {sites:,} sites, past the limit of {MAX_SITES:,}")
        is_even = name in ("honeycomb", "kagome") or all(own == 1 or own % 2 == 0 for own in lattice.lengths)
        is_flat = (L1 == 1 and name != "n_leg_ladder") or (L2 == 1 and lattice.vectors is _HEXAGONAL)
        if not is_even or is_flat or sites == 1:
            raise InputError(f"ALF has no lattice {name} with L1 = {L1} and L2 = {L2}")
        return lattice

    @property
    def cells(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self.lengths))

    @property
    def geometry(self) -> Geometry:
        """A ring or a ladder has one axis."""
        axes = 1 + (self.lengths[1] > 1)
        positions = np.repeat(np.array(self.cells, float)[:, :axes], len(self.orbitals), axis=0)
        return Geometry(positions, np.diag(self.lengths[:axes]), (True,) * axes, len(self.orbitals))

    def site(self, cell: Array, orbital: int) -> int:
        return int(np.ravel_multi_index(tuple(cell), self.lengths, mode="wrap")) * len(self.orbitals) + orbital

    def wavevectors(self) -> Array:
        """Cartesian, as ALF lists them: those of the Brillouin zone, with the second index running fastest."""
        zone, reach = 2 * np.pi * np.linalg.inv(self.vectors).T, max(self.lengths)
        grid = np.array(
            list(itertools.product(*(range(-reach, reach + 1) if own > 1 else [0] for own in self.lengths)))
        )
        points, edges = grid / self.lengths @ zone, np.array([[0, 1], [1, 0], [-1, 1], [1, 1]]) @ zone
        heights = points @ edges.T / (edges**2).sum(axis=1)
        return np.asarray(points[((heights <= 0.5 + 1e-7) & (heights >= -0.5 + 1e-7)).all(axis=1)])


def _lattice(name: str, L1: int, L2: int) -> AlfLattice:
    def plane(orbital: int, key: str) -> list[Bond]:
        if L2 == 1:
            return [Bond(orbital, orbital, (1, 0), key, _staggered(0, 1))]
        return [
            Bond(orbital, orbital, (0, 1), key, _staggered(0, 2)),
            Bond(orbital, orbital, (1, 0), key, _staggered(1, 3)),
        ]

    def one_family_each(*bonds: tuple[int, int, tuple[int, int]]) -> list[Bond]:
        return [Bond(*bond, "ham_t", _always(number)) for number, bond in enumerate(bonds)]

    if name == "square":
        return AlfLattice((L1, L2), _SQUARE, [(0, 0)], plane(0, "ham_t"))
    if name == "bilayer_square":
        bonds = [*plane(0, "ham_t"), *plane(1, "ham_t2"), Bond(0, 1, (0, 0), "ham_tperp", _always(4))]
        return AlfLattice((L1, L2), _SQUARE, [(0, 0), (0, 0)], bonds)
    if name == "n_leg_ladder":
        legs = [Bond(leg, leg, (1, 0), "ham_t", _staggered(0, 1)) for leg in range(L2) if L1 > 1]
        rungs = [Bond(leg, leg + 1, (0, 0), "ham_tperp", _always(2 + leg % 2)) for leg in range(L2 - 1)]
        return AlfLattice((L1, 1), _SQUARE, [(0, leg) for leg in range(L2)], legs + rungs)
    if name == "triangular":
        families = {(1, 0): _staggered(0, 3), (0, 1): _staggered(1, 4), (-1, 1): lambda x, y: 5 if x % 2 else 2}
        return AlfLattice(
            (L1, L2), _HEXAGONAL, [(0, 0)], [Bond(0, 0, step, "ham_t", own) for step, own in families.items()]
        )
    if name == "honeycomb":
        bonds = one_family_each((0, 1, (0, 0)), (1, 0, (0, 1)), (0, 1, (1, -1)))
        return AlfLattice((L1, L2), _HEXAGONAL, [(0, 0), (-1 / 3, 2 / 3)], bonds)
    bonds = one_family_each(
        (0, 1, (0, 0)), (0, 2, (0, 0)), (1, 2, (0, 0)), (2, 0, (0, 1)), (2, 1, (-1, 1)), (0, 1, (-1, 0))
    )
    return AlfLattice((L1, L2), _HEXAGONAL, [(0, 0), (0.5, 0), (0, 0.5)], bonds)
