"""Exact ground states, sector by sector."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model import display
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables, StructureFactors, structure_factors
from fermijump.model.writing import write_atomically
from fermijump.reference.expectations import observables_of
from fermijump.reference.fock import require_sites
from fermijump.reference.levels import CLOSE, BlockSolver, Solver
from fermijump.reference.plots import plotted_in_full
from fermijump.reference.point_group import point_group
from fermijump.reference.sectors import Sector
from fermijump.reference.symmetric import SymmetricSector
from fermijump.reference.threads import using_threads

MAX_STATES = 20_000_000
MAX_SPLIT_STATES = 32 * MAX_STATES  # by at most 32 symmetries
_WORTH_SPLITTING, _MOST_SPLIT_SITES = 3_000_000, 50
MAX_SPECIES_STATES = 1_000_000
MAX_SPECIES_MODES = 64

Numbers = tuple[int, int] | int


@dataclass(frozen=True, eq=False, repr=False)
class GroundState:
    """The lowest level. Observables are averages over it, so they do not depend on a choice of basis."""

    energy: float
    gap: float | None  # to the next distinct level; None if there is no other
    degeneracy: int
    sectors: tuple[Numbers, ...]  # the particle numbers of the lowest level
    states: int  # the size of the space searched
    observables: Observables
    resolution: float = 0.0  # levels closer than this count as one; with rounding, it bounds the energy's error
    structure_factors: StructureFactors | None = None  # on a named lattice

    def __repr__(self) -> str:
        energy, gap = (text for _, text in self._table()[:2])
        return f"<GroundState: energy {energy}, gap {gap}, degeneracy {self.degeneracy}>"

    def _repr_html_(self) -> str:
        return display.html_table("Exact ground state", self._table())

    def _table(self) -> list[tuple[str, str]]:
        """Each number has the digits that the resolution supports."""

        def digits(value: float, most: int, margin: float = 1.0) -> int:
            ratio = abs(value) / (margin * self.resolution) if self.resolution else math.inf
            return int(min(most, math.log10(max(ratio, 10))))

        # Rounding may leave a trace where the energy is zero. A state's error is its residual over the gap.
        energy, gap = self.energy if abs(self.energy) > self.resolution else 0.0, self.gap
        lines = display.main_observables(
            self.observables, None, self.structure_factors, digits(gap or math.inf, 5, 1000)
        )
        return [
            ("energy", f"{energy:.{digits(energy, 12)}g}"),
            ("gap", "none" if gap is None else f"{gap:.{digits(gap, 5)}g}"),
            ("degeneracy", str(self.degeneracy)),
            ("particles", ", ".join(map(str, self.sectors))),
            *((line.label, line.text) for line in lines),
            ("resolution", f"{self.resolution:.0e}"),
            ("states searched", f"{self.states:,}"),
        ]

    def plot(self) -> Any:
        """Draw the densities, the correlations and the structure factors, with the user's Matplotlib style.

        Returns:
            The Matplotlib figure.
        """
        return plotted_in_full(self.observables, None, self.structure_factors, "exact ground state")

    def to_csv(self, path: FilePath) -> None:
        """Write every observable, one element a row, in the columns of `RunResult.to_csv`.

        Args:
            path: is replaced only once the new file is whole.

        Raises:
            InputError: the file cannot be written.
        """
        rows = [*display.observable_rows(self.observables, None), *display.factor_rows(self.structure_factors, False)]
        write_atomically(Path(path), display.csv_of(rows))


@using_threads()
def ground_state(model: Model, *, progress: Callable[[str, float | None], None] | None = None) -> GroundState:
    """The lowest level of H, by exact diagonalisation of up to 2×10⁷ states in a symmetry block.

    It is right at any spread of the couplings, or refused. With free particle numbers every sector is searched.

    Args:
        model: the Hamiltonian and its particle numbers.
        progress: called with a line of text and the finished fraction, if known.

    Returns:
        The energy, the gap, the degeneracy, and observables averaged over the level.

    Raises:
        InputError: the model is past a limit, or its lowest levels lie too close for double precision.
    """
    sectors, states = searched_sectors(model)
    steps = itertools.count(1)

    def tick() -> None:
        if progress:
            progress(f"Lanczos step {next(steps)}", None)

    lowest, others, resolution = _lowest_sectors(model, sectors, tick) if sectors[1:] else (sectors, [], 0.0)
    levels = []
    for numbers in lowest:
        solver = _solver(model, numbers, tick)
        levels.append(solver.lowest_level())
        resolution = max(resolution, solver.resolution)
        if levels[-1].degeneracy > 1:
            require_resolved(solver.sector, solver.resolution, float(levels[-1].energy) + model.constant)
    floor = min(level.energy for level in levels)
    gap = min([level.gap for level in levels] + [float(energy - floor) for energy in others])
    degeneracy, energy = sum(level.degeneracy for level in levels), float(floor + Fraction(model.constant))
    observables = observables_of(model, *np.sum([level.sums for level in levels], axis=0) / degeneracy)
    return GroundState(
        energy=energy,
        gap=gap if math.isfinite(gap) else None,
        degeneracy=degeneracy,
        sectors=tuple(lowest),
        states=states,
        observables=replace(observables, energy=np.array(energy)),
        resolution=resolution,
        structure_factors=structure_factors(model.lattice, observables),
    )


def ground_energy(model: Model) -> float:
    """The energy alone, which needs no close levels to be told apart."""
    return lowest_levels(model)[0]


@using_threads()
def lowest_levels(model: Model, *, several: bool = False, bosonic: bool = False) -> list[float]:
    """The ground energy, or `several` distinct ones from it upwards. `bosonic` drops the Jordan-Wigner signs."""
    energies, complete = [], math.inf
    for numbers in searched_sectors(model)[0]:
        solver: Solver | BlockSolver
        if bosonic or (several and not _is_split(model)):
            _require_states(model, MAX_STATES, count_states(model))
            solver = Solver(Sector(model, numbers, bosonic=bosonic), lambda: None, may_invert=not several)
        else:
            solver = _solver(model, numbers, lambda: None)
        base = float(solver.sector.offset) + model.constant
        if several and solver.is_dense:
            energies += (np.linalg.eigvalsh(solver.sector.dense()) + base).tolist()
        elif several:
            level = solver.lowest_level()
            energies += [float(level.energy) + model.constant + gap for gap in (0.0, level.gap)]
            complete = min(complete, energies[-1])
        else:
            energies.append(float(solver.lowest_energy(fine=False) + Fraction(model.constant)))
    ordered = np.sort([energy for energy in energies if energy <= complete and math.isfinite(energy)])
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 1e-10 * model.scale]
    return list(distinct[: None if several else 1].tolist())


def _is_split(model: Model) -> bool:
    """Whether the model's one sector is worth splitting by symmetries. A stiff one needs its inverse instead."""
    is_plain = not (len(model.scattering) or model.is_complex)
    if not isinstance(model.particles, tuple) or not is_plain or model.sites > _MOST_SPLIT_SITES:
        return False
    states = math.prod(math.comb(model.sites, count) for count in model.particles)
    is_large = _WORTH_SPLITTING < states <= MAX_SPLIT_STATES and all(0 < n < model.sites for n in model.particles)
    hops = bool(np.triu(model.one_body, 1).any()) and model.scale <= 100 * model.hopping_scale
    return is_large and hops and len(point_group(model).elements) >= 4


def _solver(model: Model, numbers: Numbers, tick: Callable[[], None]) -> Solver | BlockSolver:
    if isinstance(numbers, tuple) and _is_split(model):
        return BlockSolver(SymmetricSector(model, numbers, point_group(model)), tick)
    return Solver(Sector(model, numbers), tick)


def _lowest_sectors(
    model: Model, sectors: list[Numbers], tick: Callable[[], None]
) -> tuple[list[Numbers], list[Fraction], float]:
    """The sectors of the ground level, the lowest energies of the others, and the resolution."""
    floors, spreads, resolutions = {}, {}, {}
    for numbers in sectors:
        solver = _solver(model, numbers, tick)
        floors[numbers], resolutions[numbers] = solver.lowest_energy(fine=False), solver.resolution
        spreads[numbers] = 0.0 if solver.is_dense or not solver.sector.hops else solver.spread
    rough = min(floors.values())
    close = [numbers for numbers in sectors if floors[numbers] - rough <= CLOSE * max(spreads.values())]
    for numbers in close if close[1:] else []:
        if spreads[numbers]:
            floors[numbers] = _solver(model, numbers, tick).lowest_energy(fine=True)
    best = min(sectors, key=floors.__getitem__)
    lowest = [n for n in sectors if floors[n] - floors[best] <= max(resolutions[n], resolutions[best])]
    return lowest, [floors[n] for n in sectors if n not in lowest], max(resolutions[n] for n in lowest)


def require_resolved(sector: Sector, resolution: float, energy: float) -> None:
    """A level that looks degenerate may be split by the weakest coupling, in second order."""
    # A molecule has tiny integrals, but they are of no one part that the rest leaves degenerate.
    is_lattice = sector.hops and not sector.is_molecular
    if is_lattice and (splitting := sector.smallest_coupling**2 / sector.spread) < resolution:
        raise InputError(
            f"the couplings spread too widely: the weakest, {sector.smallest_coupling:.3g}, may split the "
            f"level at {energy:.10g} by about {splitting:.0e}, and double precision resolves only "
            f"{resolution:.0e} here. Set that coupling to zero, or make it larger"
        )


def count_states(model: Model) -> int:
    """The size of the space that `ground_state` would search."""
    return searched_sectors(model)[1]


def sectors_of(model: Model) -> list[Numbers]:
    """The conserved particle numbers that `model.particles` allows."""
    if isinstance(model.particles, tuple):
        return [model.particles]
    if not model.conserves_spin:
        return [total for total in range(model.modes + 1) if model.particles in (None, total)]
    pairs = itertools.product(range(model.sites + 1), range(1 if model.spinless else model.sites + 1))
    return [(up, down) for up, down in pairs if model.particles in (None, up + down)]


def sector_size(model: Model, numbers: Numbers) -> int:
    return math.prod(_species_sizes(model, numbers))


def _species_sizes(model: Model, numbers: Numbers) -> list[int]:
    return (
        [math.comb(model.sites, n) for n in numbers]
        if isinstance(numbers, tuple)
        else [math.comb(model.modes, numbers)]
    )


def searched_sectors(model: Model, *, may_split: bool = True) -> tuple[list[Numbers], int]:
    """The particle numbers to search and their number of states, refused if past a limit."""
    require_sites(model.sites, MAX_SPECIES_MODES // (1 if model.conserves_spin else 2), "exact diagonalisation")
    sectors = sectors_of(model)
    states = sum(sector_size(model, numbers) for numbers in sectors)
    blocks = len(point_group(model).elements) if may_split and _is_split(model) else 1
    _require_states(model, MAX_STATES * blocks, states)
    if (largest := max(max(_species_sizes(model, numbers)) for numbers in sectors)) > MAX_SPECIES_STATES:
        raise TooLargeError(f"one species has {largest:,} states, past the limit of {MAX_SPECIES_STATES:,}")
    return sectors, states


def _require_states(model: Model, limit: int, states: int) -> None:
    if states > limit:
        advice = "fix `particles`, or use" if model.particles is None else "use"
        raise TooLargeError(
            f"the model has {states:.3g} states, past the limit of {limit:.0e} for exact diagonalisation with its "
            f"symmetries; {advice} `fermijump run`"
        )
