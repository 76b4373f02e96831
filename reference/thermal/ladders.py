"""The eigenvalues of one sector in ascending order, each found only when it is needed."""

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import Numbers
from fermijump.reference.levels import RESOLUTION, Solver
from fermijump.reference.sectors import Sector
from fermijump.reference.thermal.blocks import diagonalised
from fermijump.reference.thermal.ensemble import MAX_DENSE_STATES, MAX_SITES
from fermijump.reference.thermal.states import Combinations, States
from fermijump.reference.thermal.symmetry import symmetry_of

_WORTH_DIAGONALISING = 30  # levels
_FAR_UP = 10.0  # widths of an inverse, from where it crowds the levels together


class Ladder:
    def __init__(self, model: Model, numbers: Numbers, wanted: int, tick: Callable[[], None]) -> None:
        self.model, self.sector = model, Sector(model, numbers)
        offset = self.sector.offset + Fraction(model.constant)
        self._rungs = ((offset + Fraction(energy), float(width)) for energy, width in self._eigenvalues(wanted, tick))
        self.next = next(self._rungs, None)  # its energy and resolution

    def take(self, energy: Fraction, resolution: float) -> int:
        """Count and pass the eigenvalues that are not above this level."""
        count = 0
        while self.next and self.next[0] - energy <= max(resolution, self.next[1]):
            count, self.next = count + 1, next(self._rungs, None)
        return count

    def _eigenvalues(self, wanted: int, tick: Callable[[], None]) -> Iterator[tuple[float, float]]:
        sector, solver = self.sector, Solver(self.sector, tick)
        if not sector.hops:
            energies = np.sort(sector.diagonal.ravel())
            yield from zip(energies, RESOLUTION * energies + solver.resolution, strict=True)
        elif solver.is_dense or (
            sector.size <= MAX_DENSE_STATES and (solver.inverted or wanted > _WORTH_DIAGONALISING)
        ):
            found = [(own.energies, own.resolutions) for _, own in diagonalised(sector, self._bases())]
            yield from sorted(zip(*np.hstack(found), strict=True))
        else:
            yield from _by_lanczos(solver)

    def _bases(self) -> dict[int, Combinations]:
        if self.model.sites > MAX_SITES:
            return {0: Combinations.unchanged(self.sector.size)}
        symmetry = symmetry_of(self.model, self.sector.size)
        return symmetry.blocks(States(self.sector).action(symmetry.group.elements))


def _by_lanczos(solver: Solver) -> Iterator[tuple[float, float]]:
    known: list[Array] = []
    while True:
        energy, pair = solver.next_state(known)
        height = energy / solver.inverted.shift if solver.inverted else 0.0
        if height > _FAR_UP:
            solver = Solver(solver.sector, solver.tick, may_invert=False)
            continue
        yield energy, solver.resolution * (1 + max(height, 0.0)) ** 2
        if len(known) == solver.room:
            raise InputError(
                f"levels: they need more than the {solver.room} states that can be held of a sector of "
                f"{solver.sector.size:,}; ask for fewer"
            )
        known.append(pair.vector())
