"""Traces over all eigenstates. One diagonalisation serves every temperature.

    ensemble = Ensemble(model, step=Step.of(model, 0.1, symmetric=True), dynamics=True)
    ensemble.at(4.0).observables, correlations(ensemble, 4.0, times=[0.0, 0.1]).green

This is internal, and expects checked numbers: β from 0 to infinity, where it gives the lowest level. `thermal_state`
is the public way in.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import Numbers, require_resolved, sector_size, sectors_of
from fermijump.reference.sectors import Sector
from fermijump.reference.thermal.averages import Averages, averages_of, boltzmann, sums_of
from fermijump.reference.thermal.blocks import Block, diagonalised
from fermijump.reference.thermal.measuring import Table
from fermijump.reference.thermal.states import States
from fermijump.reference.thermal.steps import Step
from fermijump.reference.thermal.symmetry import symmetry_of

MAX_SITES = 16
MAX_DENSE_STATES = 5000  # of one sector
MAX_DENSE_SITES = 8  # up to which a real model's equal-time values are exact even with spin flips
_MAX_WEIGHT_ERROR = 1e-4  # at the full resolution, which is a hundred times the rounding

Progress = Callable[[str, float | None], None] | None


@dataclass(frozen=True, eq=False)
class Eigenstates:
    """Some of one sector, with what was measured in each."""

    numbers: Numbers
    sector: Sector
    offset: Fraction  # with the model's constant
    energies: Array
    resolutions: Array
    table: Array  # [row, state]; under a Trotter step, ⟨H⟩ follows as a last row


class Ensemble:
    """The eigenstates of H, or of a Trotter step, in every sector that `model.particles` allows.

    Args:
        model: whose H is measured, also under a step.
        step: takes the place of exp(−dτH). β must then be a multiple of dτ. The free energy is −ln(Tr Bⁿ)/β, and the
            entropy and the specific heat are its derivatives at a fixed dτ.
        dynamics: keep the eigenvectors, and solve the sectors with one particle more or less, for `correlations`.
        largest: leave out the sectors with more states. The caller adds to `floors` and `parts` what it finds there.

    Raises:
        TooLargeError: a sector is too large, before any work is done.
    """

    def __init__(
        self,
        model: Model,
        *,
        step: Step | None = None,
        dynamics: bool = False,
        largest: float = math.inf,
        progress: Progress = None,
    ) -> None:
        self.model, self.step, self.allowed = model, step, traced_sectors(model)
        wanted = {*self.allowed, *(other for own in self.allowed if dynamics for other in _neighbours(model, own))}
        sizes = {numbers: sector_size(model, numbers) for numbers in sorted(wanted)}
        if largest == math.inf and not is_within_reach(model, max(sizes.values()), plain=not (step or dynamics)):
            raise TooLargeError(
                f"a Trotter step and functions of τ or ω need every eigenstate, which limits a sector to "
                f"{MAX_DENSE_STATES:,} states (8 sites, or 7 with spin flips); here one has {max(sizes.values()):,}"
            )
        matrices = [matrix for matrix, _ in (*step.hopping, *step.transform)] if step else []
        self.symmetry = symmetry_of(model, max(sizes.values()), [step.interaction] if step else [], matrices)
        self.table = Table(model, self.symmetry)
        self.parts: list[Eigenstates] = []
        self.floors: list[tuple[Fraction, float]] = []  # the lowest energy of each block, and its resolution
        self.kept: dict[Numbers, tuple[States, Fraction, dict[int, Block]]] = {}
        work = {n: size**3 for n, size in sizes.items() if self.symmetry.copies(n) and size <= largest}
        done = 0
        for numbers in work:
            if progress:
                progress(f"particles {numbers}", done / sum(work.values()))
            self._solve(numbers, keep=dynamics)
            done += work[numbers]

    def _solve(self, numbers: Numbers, *, keep: bool) -> None:
        states = States(sector := Sector(self.model, numbers))
        bases = self.symmetry.blocks(states.action(self.symmetry.group.elements))
        offset = own_offset = sector.offset + Fraction(self.model.constant)
        offset, blocks = self.step.solved(numbers, bases) if self.step else (offset, diagonalised(sector, bases))
        matrix, kept = sector.sparse() if self.step else None, {}
        for number, block in blocks:
            if keep:
                kept[number] = block
            if numbers in self.allowed:
                table = self.table.of(states, block)
                if matrix is not None:
                    energies = np.einsum("an,an->n", block.left.conj(), block.basis.projected(matrix) @ block.right)
                    table = np.vstack([table, energies + float(own_offset)])
                self.parts.append(Eigenstates(numbers, sector, offset, block.energies, block.resolutions, table))
                self.floors.append((offset + Fraction(block.energies.real.min()), float(block.resolutions.min())))
        self.kept |= {numbers: (states, offset, kept)} if keep else {}

    @cached_property
    def lowest(self) -> tuple[Fraction, float]:
        """The lowest energy and its resolution. `floors` must be complete by the first call."""
        return min(self.floors)

    def excitations(self, offset: Fraction, energies: Array, resolutions: Array) -> Array:
        """Above the lowest level, and exactly zero within it."""
        above = energies + float(offset - self.lowest[0])
        return np.where(np.abs(above) <= np.maximum(resolutions, self.lowest[1]), 0.0, above)

    def sums(self, beta: float) -> Array:
        """Over `parts`, as `sums_of` gives them. Refuses a β at which rounding would decide the weights."""
        if self.step and beta < math.inf:
            self.step.slices("beta", beta)
        lowest, sums, doubt = self.lowest, [np.zeros(3 + self.table.size + bool(self.step))], 0.0
        degeneracies: dict[Sector, int] = {}
        for own in self.parts:
            above = self.excitations(own.offset, own.energies, own.resolutions)
            sums.append(self.symmetry.copies(own.numbers) * sums_of(beta, above, own.table))
            degeneracies[own.sector] = degeneracies.get(own.sector, 0) + int((above == 0).sum())
            # Levels whose energies differ by a phase alone never part, so they count at any β.
            sizes = np.where(np.abs(above.real) <= lowest[1], 1.0, boltzmann(beta, above.real))
            doubt += float((sizes * np.maximum(own.resolutions, lowest[1]))[above != 0].sum())
        total = np.sum(sums, axis=0)
        if doubt and beta * doubt > _MAX_WEIGHT_ERROR * max(abs(total[0]), 1.0):
            raise InputError(f"beta = {beta:g} is too large: double precision does not resolve the levels that matter")
        for sector, degeneracy in degeneracies.items():
            if degeneracy > 1 and beta * lowest[1] > _MAX_WEIGHT_ERROR:
                require_resolved(sector, lowest[1], float(lowest[0]))
        return np.asarray(total)

    def at(self, beta: float) -> Averages:
        """Everything at equal times, in a few milliseconds."""
        return averages_of(self.model, self.table, beta, float(self.lowest[0]), self.sums(beta))


def traced_sectors(model: Model) -> list[Numbers]:
    if model.sites > MAX_SITES:
        raise TooLargeError(f"exact thermal states are limited to {MAX_SITES} sites, and the model has {model.sites}")
    return sectors_of(model)


def is_within_reach(model: Model, largest: int, *, plain: bool) -> bool:
    """Whether every eigenstate can be had. `plain` is without a step and without dynamics."""
    return largest <= MAX_DENSE_STATES or (plain and model.sites <= MAX_DENSE_SITES and not model.is_complex)


def with_one_more(model: Model, numbers: Numbers, spin: int, change: int = 1) -> Numbers | None:
    if isinstance(numbers, int):
        return numbers + change if 0 <= numbers + change <= model.modes else None
    up, down = numbers[0] + change * (1 - spin), numbers[1] + change * spin
    return (up, down) if 0 <= up <= model.sites and 0 <= down <= model.sites * (not model.spinless) else None


def _neighbours(model: Model, numbers: Numbers) -> Sequence[Numbers]:
    found = [with_one_more(model, numbers, spin, change) for spin in (0, 1) for change in (-1, 1)]
    return [own for own in found if own is not None]
