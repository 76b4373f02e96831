"""The sectors in which a model's ground state may lie, with bounds on the energy of each."""

from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.hartree_fock import Determinant, hartree_fock_minima
from fermijump.model.starts import real_part
from fermijump.model.symmetries import Symmetry, has_spin_symmetry, symmetries
from fermijump.trajectories.search.averaging import Average

# (up, down), or (total,) if the spins mix.
Sector = tuple[int, ...]

_RANKING_GUESSES = 4


def shown_sector(sector: Sector) -> tuple[int, int] | int:
    """As `particles` is written."""
    return (sector[0], sector[1]) if len(sector) == 2 else sector[0]


class Landscape:
    """Of two sectors that a spin flip maps onto each other, only the one with more up spins is searched.

    With spin symmetry the sector of least |up − down| holds every level. It is the parent of those beyond it,
    which hold its levels of higher spin alone.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.is_isotropic = model, has_spin_symmetry(model)
        self.is_fixed = isinstance(model.particles, tuple) or not (model.conserves_spin or model.particles is None)
        self.fixed_sector: Sector | None = (
            tuple(np.atleast_1d(model.particles or 0).tolist()) if self.is_fixed else None
        )
        self._minima: dict[tuple[Sector, int], list[Determinant]] = {}
        self._averages: dict[bool, Average] = {}

    @cached_property
    def generators(self) -> list[Symmetry]:
        return symmetries(self.model)

    @cached_property
    def has_flip(self) -> bool:
        return any(generator.flips_spin for generator in self.generators)

    def average(self, sector: Sector, *, within: bool = False) -> Average:
        """Over what `exact` averages; or, `within` the sector, over the symmetries that keep it."""
        flips = sector[0] == sector[-1] or not (within or self.is_fixed)
        if flips not in self._averages:
            chosen = [generator for generator in self.generators if flips or not generator.flips_spin]
            self._averages[flips] = Average(self.model, chosen)
        return self._averages[flips]

    def parent(self, sector: Sector) -> Sector:
        """Itself, unless a sector of less spin holds all its levels."""
        if not self.is_isotropic or len(sector) == 1:
            return sector
        particles = self.model.particles
        return particles if isinstance(particles, tuple) else ((sum(sector) + 1) // 2, sum(sector) // 2)

    def allows(self, sector: Sector) -> bool:
        particles = self.model.particles
        if not all(0 <= count <= self.model.modes // len(sector) for count in sector):
            return False
        if self.model.spinless and sector[-1]:
            return False
        if isinstance(particles, tuple):
            excess, least = sector[0] - sector[1], particles[0] - particles[1]
            has_higher_spin = self.is_isotropic and excess * (least or 1) > 0 and abs(excess) > abs(least)
            return sector == particles or (has_higher_spin and sum(sector) == sum(particles))
        return particles in (None, sum(sector)) and (sector[0] >= sector[-1] or not self.has_flip)

    def higher_spin(self, sector: Sector) -> list[Sector]:
        """The next sector with the same parent, if there is one."""
        step = 1 if sector[0] >= sector[-1] else -1
        turned = sector[0] + step, sector[-1] - step
        return [turned] if self.is_isotropic and len(sector) == 2 and self.allows(turned) else []

    def parents_below(self, energy: float) -> list[Sector]:
        """Those whose lower bound leaves room for it: the likeliest first, then by their distance from that."""
        if self.fixed_sector:
            return [self.fixed_sector]
        grid = (tuple(row) for row in np.argwhere(self._lower_bounds <= energy).tolist())
        found = [sector for sector in grid if self.allows(sector) and self.parent(sector) == sector]
        return (
            sorted(found, key=lambda sector: np.abs(np.subtract(sector, self.ranked[0])).sum()) if found[1:] else found
        )

    @cached_property
    def _lower_bounds(self) -> Array:
        """W n n′ ≥ θW(n + n′ − 1) for W > 0 and any θ in [0, 1], and ≥ W(n + n′)/2 for W < 0."""
        model, species = self.model, 2 if self.model.conserves_spin else 1
        repulsion, attraction = (part(model.interaction, 0).sum(axis=1) for part in (np.maximum, np.minimum))
        bounds = []
        for theta in (0, 0.5, 1):
            field = model.one_body + np.diag(theta * repulsion + attraction / 2)
            sums = [np.cumsum([0, *np.linalg.eigvalsh(field[n::species, n::species])]) for n in range(species)]
            bounds.append((np.add.outer(*sums) if species == 2 else sums[0]) - theta * repulsion.sum() / 2)
        return np.asarray(np.max(bounds, axis=0) + model.constant - np.abs(model.scattering.values).sum() / 2)

    def lower_bound(self, sector: Sector) -> float:
        if len(sector) < self._lower_bounds.ndim:
            return float(np.diagonal(self._lower_bounds[::-1], sector[0] - self.model.sites).min())
        return float(self._lower_bounds[sector])

    def upper_bound(self, sector: Sector) -> float:
        """With attraction every placing of the pairs is a minimum, and a few guesses may miss the lowest by far."""
        return self.minima(sector, None if self.model.interaction.min() < 0 else _RANKING_GUESSES)[0].energy

    def minima(self, sector: Sector, guesses: int | None = None) -> list[Determinant]:
        """By default from as many guesses as take a small part of a run's time."""
        key = sector, guesses or int(np.clip(3000 / self.model.sites**2, _RANKING_GUESSES, 32))
        if key not in self._minima:
            self._minima[key] = hartree_fock_minima(real_part(self.model), *key)  # trial states are real
        return self._minima[key]

    @cached_property
    def ranked(self) -> list[Sector]:
        """The sectors that the bounds leave, by their Hartree-Fock energy.

        A large model ranks only those of lowest bound.
        """
        bounds, most = self._lower_bounds, max(4, 10**7 // self.model.sites**3)
        grid = np.indices(bounds.shape).reshape(bounds.ndim, -1).T[np.argsort(bounds, axis=None, kind="stable")]
        if self.model.particles is not None:
            grid = grid[grid.sum(axis=1) == np.sum(self.model.particles)]
        found: list[Sector] = []
        best = np.inf
        for sector in filter(self.allows, (tuple(row.tolist()) for row in grid)):
            if self.lower_bound(sector) > best + 1e-9 * self.model.scale or len(found) == most:
                break
            found.append(sector)
            best = min(best, self.upper_bound(sector))
        return sorted(found, key=lambda sector: round(self.upper_bound(sector) / self.model.hopping_scale, 7))
