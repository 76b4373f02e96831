"""The lowest level of one sector, to rounding at the scale of that level."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.reference import davidson
from fermijump.reference.lanczos import RitzPair, lowest_pair
from fermijump.reference.sectors import Sector
from fermijump.reference.stiff import Inverted, is_stiff
from fermijump.reference.symmetric import SymmetricSector

_DENSE_STATES = 600
_DENSE_STIFF_STATES = 2000
_LEVEL_BYTES = 4 * 2**30
_MAX_DEGENERACY = 500
# In units of the width of the spectrum that is solved. Levels closer than the resolution count as one.
RESOLUTION, CLOSE = 1e-13, 1e-5
# Lanczos residuals. The rough one leaves only rounding in an energy with no other level `CLOSE` to it.
_ROUGH, _FINE = 1e-10, RESOLUTION / 4


@dataclass(frozen=True, eq=False)
class Level:
    """Energies are exact sums of a large offset and a small eigenvalue, so that sectors can be compared."""

    energy: Fraction
    gap: float
    degeneracy: int
    sums: Array  # the expectations, summed over the level


class Solver:
    def __init__(self, sector: Sector, tick: Callable[[], None], *, may_invert: bool = True) -> None:
        self.sector, self.tick = sector, tick
        self.inverted = Inverted(sector) if may_invert and is_stiff(sector) else None
        self.matrix: Sector | Inverted = self.inverted or sector
        self.is_dense = sector.size <= (_DENSE_STIFF_STATES if self.inverted else _DENSE_STATES)
        self.spread = self.matrix.spread if sector.hops else sector.smallest_coupling
        self.resolution = RESOLUTION * self.spread + sector.rounding
        self.room = min(_MAX_DEGENERACY, _LEVEL_BYTES // (np.dtype(sector.dtype).itemsize * sector.size))  # vectors

    def _energy(self, eigenvalue: float) -> float:
        return self.inverted.energy_of(eigenvalue) if self.inverted else eigenvalue

    def lowest_energy(self, *, fine: bool) -> Fraction:
        if not self.sector.hops:
            return self.sector.offset
        if self.is_dense:
            eigenvalue = float(np.linalg.eigvalsh(self.matrix.dense())[0])
        elif found := self._by_davidson():
            eigenvalue = found[0]
        else:
            target = (_FINE if fine else _ROUGH) * self.spread
            eigenvalue = lowest_pair(self.matrix, [], lambda _, residual: residual < target, self.tick).energy
        return self.sector.offset + Fraction(self._energy(eigenvalue))

    def lowest_level(self) -> Level:
        if not self.sector.hops:
            energies = self.sector.diagonal.ravel()
            inside = energies <= self.resolution
            sums = self.sector.mixture(inside.reshape(self.sector.diagonal.shape).astype(float))
            return Level(self.sector.offset, float(energies[~inside].min(initial=np.inf)), int(inside.sum()), sums)
        lowest, following, vectors = (
            self._by_matrix() if self.is_dense else self._by_davidson() or self._by_lanczos(_ROUGH)
        )
        energy, gap = self._energy(lowest), self._energy(following) - self._energy(lowest)
        if self.inverted and not gap < 10 * self.spread:
            # So far up, the inverse crowds the levels together, and H itself is accurate enough.
            gap = Solver(self.sector, self.tick, may_invert=False).next_above(vectors) - energy
        sums = np.sum([self.sector.expectations(vector) for vector in vectors], axis=0)
        return Level(self.sector.offset + Fraction(energy), gap, len(vectors), sums)

    def next_state(self, known: list[Array]) -> tuple[float, RitzPair]:
        """The lowest state orthogonal to `known`, to the full resolution, with its energy above the offset."""
        pair = lowest_pair(self.matrix, known, lambda _, residual: residual < _FINE * self.spread, self.tick)
        return self._energy(pair.energy), pair

    def next_above(self, known: list[Array]) -> float:
        if self.is_dense:
            return float(np.linalg.eigvalsh(self.matrix.dense())[len(known) :].min(initial=np.inf))
        return lowest_pair(self.matrix, known, lambda energy, residual: residual < 1e-6 * abs(energy), self.tick).energy

    def _by_matrix(self) -> tuple[float, float, list[Array]]:
        eigenvalues, vectors = np.linalg.eigh(self.matrix.dense())
        inside = eigenvalues - eigenvalues[0] <= self.resolution
        return float(eigenvalues[0]), float(eigenvalues[~inside].min(initial=np.inf)), list(vectors.T[inside])

    def _by_davidson(self) -> tuple[float, float, list[Array]] | None:
        is_suited = self.sector.is_molecular and self.sector.dtype is float and self.sector.size <= davidson.MAX_STATES
        if self.inverted or not is_suited:
            return None
        if (found := davidson.lowest_roots(self.sector, self.resolution, CLOSE * self.spread, self.tick)) is None:
            return None
        eigenvalues, vectors = found
        inside = eigenvalues - eigenvalues[0] <= self.resolution
        return float(eigenvalues[0]), float(eigenvalues[~inside][0]), list(vectors[inside])

    def _by_lanczos(self, precision: float) -> tuple[float, float, list[Array]]:
        """Find one state after another until the energy rises: one recursion cannot see a degeneracy."""
        precision = _FINE if self.inverted else precision
        target = precision * self.spread
        pair = lowest_pair(self.matrix, [], lambda _, residual: residual < target, self.tick)
        lowest = pair.energy

        def converged(estimate: float, residual: float) -> bool:
            # A state clearly above the level is wanted for the gap alone.
            is_close = precision == _ROUGH and estimate - lowest < CLOSE * self.spread
            return is_close or residual < max(target, 1e-5 * (estimate - lowest))

        known: list[Array] = []
        while pair.energy - lowest <= self.resolution:
            if len(known) == self.room:
                raise TooLargeError(
                    f"the ground level at {float(self.sector.offset) + self._energy(lowest):.10g} is more than "
                    f"{self.room}-fold degenerate, past the limit for a sector of {self.sector.size:,} states"
                )
            known.append(pair.vector())
            pair = lowest_pair(self.matrix, known, converged, self.tick)
            if precision == _ROUGH and pair.energy - lowest < CLOSE * self.spread:
                del known, pair
                return self._by_lanczos(_FINE)
        return lowest, pair.energy, known


class BlockSolver:
    """A `Solver` for a sector that is split by its symmetries."""

    is_dense = False

    def __init__(self, sector: SymmetricSector, tick: Callable[[], None]) -> None:
        self.sector, self.tick, self.spread = sector, tick, sector.spread
        self.resolution = RESOLUTION * self.spread + sector.rounding

    def _floors(self) -> dict[int, float]:
        """The lowest eigenvalue of each class of blocks. Those far up are not needed to many digits."""
        floors: dict[int, float] = {}

        def converged(energy: float, residual: float) -> bool:
            first, second = [*sorted(floors.values()), np.inf, np.inf][:2]
            if energy > second:
                return residual < max(_ROUGH * self.spread, 1e-2 * (energy - second))
            # Enough for the gap, and to see which blocks come close to the lowest.
            return residual < max(1e-7 * self.spread, 1e-4 * (energy - first))

        for number in self.sector.group.classes:
            floors[number] = lowest_pair(self.sector.block(number), [], converged, self.tick).energy
        return floors

    def _solver(self, number: int) -> Solver:
        solver = Solver(self.sector.block(number), self.tick, may_invert=False)
        solver.is_dense = False
        return solver

    def lowest_energy(self, *, fine: bool) -> Fraction:
        floors = self._floors()
        close = [number for number in floors if floors[number] - min(floors.values()) <= CLOSE * self.spread]
        return min(self._solver(number).lowest_energy(fine=fine or len(close) > 1) for number in close)

    def lowest_level(self) -> Level:
        floors, classes = self._floors(), self.sector.group.classes
        close = [number for number in floors if floors[number] - min(floors.values()) <= CLOSE * self.spread]
        levels = {number: self._solver(number).lowest_level() for number in close}
        energy = min(level.energy for level in levels.values())
        inside = {number: level for number, level in levels.items() if level.energy - energy <= self.resolution}
        others = [
            levels[n].energy if n in levels else self.sector.offset + Fraction(floors[n])
            for n in floors
            if n not in inside
        ]
        gap = min([*(level.gap for level in inside.values()), *(float(other - energy) for other in others)])
        degeneracy = sum(classes[number] * level.degeneracy for number, level in inside.items())
        return Level(energy, gap, degeneracy, np.sum([classes[n] * level.sums for n, level in inside.items()], axis=0))
