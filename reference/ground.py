"""Exact ground states, sector by sector."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hubbard import Model
from fermijump.model.observables import Observables
from fermijump.reference.expectations import observables_of
from fermijump.reference.fock import require_sites
from fermijump.reference.lanczos import lowest_pair
from fermijump.reference.sectors import Sector

MAX_STATES = 20_000_000
MAX_SPECIES_STATES = 1_000_000
MAX_SPECIES_MODES = 64
_DENSE_STATES = 600
_LEVEL_BYTES = 4 * 2**30
_MAX_DEGENERACY = 500
# Relative to the largest coupling.
DEGENERACY_TOLERANCE = 1e-10

Numbers = tuple[int, int] | int


@dataclass(frozen=True, eq=False)
class GroundState:
    """The lowest level. Observables are averages over it, so they do not depend on a choice of basis."""

    energy: float
    gap: float | None  # to the next distinct level; None if there is no other
    degeneracy: int
    sectors: tuple[Numbers, ...]  # the particle numbers of the lowest level
    states: int  # the size of the space searched
    observables: Observables


@dataclass(frozen=True, eq=False)
class _Level:
    energy: float
    following: float
    degeneracy: int
    sums: Array  # ⟨c†_k c_l⟩ and ⟨n_k n_l⟩, summed over the level


def ground_state(model: Model, *, progress: Callable[[str, float | None], None] | None = None) -> GroundState:
    """Energy, gap, degeneracy and observables, for up to 2×10⁷ states."""
    sectors, states = _sectors(model)
    tolerance = DEGENERACY_TOLERANCE * model.scale
    steps = itertools.count(1)

    def tick() -> None:
        if progress:
            progress(f"Lanczos step {next(steps)}", None)

    floors = {sectors[0]: 0.0}
    if len(sectors) > 1:
        floors = {numbers: _lowest_energy(Sector(model, numbers), tolerance, tick) for numbers in sectors}
    lowest = min(floors.values())
    levels = {
        numbers: _lowest_level(Sector(model, numbers), tolerance, tick)
        for numbers, floor in floors.items()
        if floor - lowest <= tolerance
    }
    energy = min(level.energy for level in levels.values())
    following = min(levels[numbers].following if numbers in levels else floors[numbers] for numbers in sectors)
    degeneracy = sum(level.degeneracy for level in levels.values())
    one_body, pairs = np.sum([level.sums for level in levels.values()], axis=0) / degeneracy
    return GroundState(
        energy=energy + model.constant,
        gap=following - energy if math.isfinite(following) else None,
        degeneracy=degeneracy,
        sectors=tuple(levels),
        states=states,
        observables=observables_of(model, one_body, pairs),
    )


def count_states(model: Model) -> int:
    """The size of the space that `ground_state` would search."""
    return _sectors(model)[1]


def _sectors(model: Model) -> tuple[list[Numbers], int]:
    """The particle numbers to search and their number of states, refused if past a limit."""
    species_modes = model.sites if model.conserves_spin else model.modes
    require_sites(model.sites, MAX_SPECIES_MODES * model.sites // species_modes, "exact diagonalisation")
    sectors: list[Numbers]
    if isinstance(model.particles, tuple):
        sectors = [model.particles]
    elif model.conserves_spin:
        pairs = itertools.product(range(model.sites + 1), repeat=2)
        sectors = [(up, down) for up, down in pairs if model.particles in (None, up + down)]
    else:
        sectors = [total for total in range(model.modes + 1) if model.particles in (None, total)]
    factors = [[math.comb(species_modes, n) for n in np.atleast_1d(numbers)] for numbers in sectors]
    states = sum(map(math.prod, factors))
    if states > MAX_STATES:
        advice = "fix `particles`, or use" if model.particles is None else "use"
        raise TooLargeError(
            f"the model has {states:.3g} states, past the limit of {MAX_STATES:.0e} for exact "
            f"diagonalisation; {advice} `fermijump run`"
        )
    if (largest := max(map(max, factors))) > MAX_SPECIES_STATES:
        raise TooLargeError(f"one species has {largest:,} states, past the limit of {MAX_SPECIES_STATES:,}")
    return sectors, states


def _lowest_energy(sector: Sector, tolerance: float, tick: Callable[[], None]) -> float:
    if not sector.hops:
        return float(sector.diagonal.min())
    if sector.size <= _DENSE_STATES:
        return float(np.linalg.eigvalsh(sector.dense())[0])
    return lowest_pair(sector, [], lambda _, residual: residual < 10 * tolerance, tick).energy


def _lowest_level(sector: Sector, tolerance: float, tick: Callable[[], None]) -> _Level:
    if sector.hops and sector.size > _DENSE_STATES:
        return _level_by_lanczos(sector, tolerance, tick)
    energies, vectors = np.linalg.eigh(sector.dense()) if sector.hops else (sector.diagonal.ravel(), None)
    inside = energies - energies.min() <= tolerance
    if vectors is None:
        one_body, pairs = sector.expectations(inside.astype(float))
        # A mixture of basis states has no coherence between them.
        sums = np.array([np.diag(one_body.diagonal()), pairs])
    else:
        sums = np.sum([sector.expectations(vector) for vector in vectors.T[inside]], axis=0)
    return _Level(float(energies.min()), float(energies[~inside].min(initial=np.inf)), int(inside.sum()), sums)


def _level_by_lanczos(sector: Sector, tolerance: float, tick: Callable[[], None]) -> _Level:
    """Find one state after another until the energy rises: one recursion cannot see a degeneracy."""
    pair = lowest_pair(sector, [], lambda _, residual: residual < 10 * tolerance, tick)
    energy = pair.energy

    def converged(estimate: float, residual: float) -> bool:
        # A state clearly above the level is wanted for the gap alone, whose error is of second order.
        return residual < max(10 * tolerance, 1e-5 * (estimate - energy))

    room = min(_MAX_DEGENERACY, _LEVEL_BYTES // (8 * sector.size))
    known: list[Array] = []
    while pair.energy - energy <= tolerance:
        if len(known) == room:
            raise TooLargeError(
                f"the ground level at {energy:.10g} is more than {room}-fold degenerate, past the limit "
                f"for a sector of {sector.size:,} states"
            )
        known.append(pair.vector())
        pair = lowest_pair(sector, known, converged, tick)
    return _Level(energy, pair.energy, len(known), np.sum([sector.expectations(v) for v in known], axis=0))
