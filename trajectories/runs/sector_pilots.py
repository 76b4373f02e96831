"""A second opinion for models that `path` cannot take: short runs of `drift` from several starts in each sector.

A rival sector leaves only on evidence: a rigorous bound, or sound pilots. One that stays widens the error, and one
that has had no sound pilot leaves the opinion unbelieved.
"""

from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.mean_field import open_shell, tilted
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.model.starts import Start, hartree_fields, joined
from fermijump.model.unravelling.choice import unravel
from fermijump.trajectories.evidence.thresholds import FULLY_MIXED, HINT, MARGIN, MIXED, WORST_MISS
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.settling import settling
from fermijump.trajectories.packing import ENERGY, unpack
from fermijump.trajectories.path.trials.starts import ROUGHNESS
from fermijump.trajectories.runs.ensembles import default_count, ensemble_of
from fermijump.trajectories.runs.pilot import PILOT_STREAM, with_times
from fermijump.trajectories.runs.scout import Scout
from fermijump.trajectories.runs.task import Stop, Task
from fermijump.trajectories.search.sectors import Landscape, Sector, shown_sector

_MOST_SECTORS = 8
_PILOT_SECONDS, _FEWEST_TRAJECTORIES = 2, 1024  # nominal seconds
_SOUND = 4.0  # standard errors of the denominator from zero, for a rough error bar
_SETTLED = 0.02  # starts that differ by more in an observable have not reached one state


@dataclass(frozen=True, eq=False)
class _Pilot:
    length: float  # of the projection of both ends
    values: Array
    errors: Array
    left: float  # what may be left to fall
    is_sound: bool

    @property
    def ceiling(self) -> float:
        """An energy that its sector surely reaches."""
        return float(self.values[ENERGY] + MARGIN * self.errors[ENERGY]) if self.is_sound else np.inf

    @property
    def floor(self) -> float:
        """How low its energy may yet fall."""
        room = MARGIN * self.errors[ENERGY] + HINT * self.left + MIXED / self.length
        return float(self.values[ENERGY] - room) if self.is_sound else -np.inf


def _pilot(model: Model, start: Start | str) -> _Pilot:
    task = Task.checked(model, "drift", start, None, None, None, None, "canonical")
    ensemble = ensemble_of(task, np.array(with_times(task, Stop(None, None, None)).times))
    count = min(default_count(ensemble), max(_FEWEST_TRAJECTORIES, int(_PILOT_SECONDS / ensemble.nominal_seconds)))
    found = estimate(ensemble, ensemble.tally(np.random.default_rng([1, PILOT_STREAM]), 0, count))
    is_sound = found.resolution[-1] > _SOUND or not ensemble.is_noisy
    errors, left = found.errors[-1] + 1e-12, settling(ensemble, found).left_to_fall
    return _Pilot(2 * ensemble.times[-1], found.values[-1], errors, left, bool(is_sound))


def _starts(landscape: Landscape, sector: Sector) -> list[Start | str]:
    """The default, and two rough Hartree-Fock states."""
    minima = (landscape.minima(sector) * 2)[:2]
    rivals = [
        [tilted(own, 10 + 2 * n + s, ROUGHNESS) for s, own in enumerate(m.orbitals)] for n, m in enumerate(minima)
    ]
    return ["default", *map(joined, rivals)]


def _bound(landscape: Landscape, sector: Sector) -> float:
    """No level of the sector lies lower."""
    model = landscape.model.with_particles(shown_sector(sector))
    return max(landscape.lower_bound(sector), unravel(model, "canonical").lower_bound + model.constant)


def _hides_a_level(model: Model, sector: Sector, time: float) -> bool:
    """Whether a flux splits a shell by too little for this time. Real starts all mix its two currents alike."""
    fields = zip(hartree_fields(model, sector), sector, strict=True)
    return model.is_complex and any(open_shell(np.linalg.eigvalsh(own), count, 1 / time).any() for own, count in fields)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The pilots of one sector. Its starts may all miss a level of higher spin, which a larger Sz cannot miss."""

    own: list[_Pilot]
    of_higher_spin: list[_Pilot]

    @classmethod
    def of(cls, landscape: Landscape, sector: Sector) -> "_Trial":
        model = landscape.model.with_particles(shown_sector(sector))
        trial, higher = cls([_pilot(model, start) for start in _starts(landscape, sector)], []), [sector]
        while (higher := landscape.higher_spin(higher[0])) and _bound(landscape, higher[0]) <= trial.lowest.ceiling:
            trial.of_higher_spin.append(_pilot(model.with_particles(shown_sector(higher[0])), "default"))
        return trial

    @property
    def lowest(self) -> _Pilot:
        return min(self.own + self.of_higher_spin, key=lambda pilot: pilot.ceiling)


def piloted(model: Model) -> Scout:
    landscape = Landscape(model)
    ranked = [landscape.fixed_sector] if landscape.fixed_sector else landscape.ranked
    sectors = [*map(landscape.parent, ranked), *landscape.parents_below(landscape.upper_bound(ranked[0]))]
    floors = {sector: _bound(landscape, sector) for sector in dict.fromkeys(sectors)}
    trials: dict[Sector, _Trial] = {}
    for sector, bound in floors.items():
        if len(trials) < _MOST_SECTORS and all(bound <= own.lowest.ceiling for own in trials.values()):
            trials[sector] = trial = _Trial.of(landscape, sector)
            floors[sector] = max(bound, min(pilot.floor for pilot in trial.own + trial.of_higher_spin))
    winner = min(trials, key=lambda sector: trials[sector].lowest.ceiling)
    lowest = trials[winner].lowest
    reach = lowest.values[ENERGY] + HINT * lowest.errors[ENERGY]
    tied = {sector: floor for sector, floor in floors.items() if sector != winner and floor < reach}
    sound = {sector for sector, trial in trials.items() if any(pilot.is_sound for pilot in trial.own)}
    return _opinion(landscape, winner, trials[winner], tied, sound >= {winner, *tied})


def _opinion(
    landscape: Landscape, sector: Sector, trial: _Trial, tied: dict[Sector, float], is_reliable: bool
) -> Scout:
    """What the starts of the winning sector, and the floors of those tied with it, leave open."""
    best, lowest = min(trial.own, key=lambda pilot: pilot.ceiling), trial.lowest
    mates = [pilot for pilot in trial.own if pilot.is_sound] or [best]
    average, hides = landscape.average(sector), _hides_a_level(landscape.model, sector, best.length / 2)
    raw, noise = np.array([pilot.values for pilot in mates]), np.array([pilot.errors for pilot in mates])
    values, errors = average(best.values[None])[0], average.of_errors(best.errors[None])[0]
    spread = np.abs(average(raw) - values) - HINT * np.hypot(average.of_errors(noise), errors)
    floors = np.maximum(spread, 0).max(axis=0)
    unsettled = {name: own.any() for name, own in vars(unpack(landscape.model.sites, floors > _SETTLED)).items()}
    # With a free Sz, a level of higher spin has members that no run here visits.
    unsettled["spin_correlation"] |= landscape.is_isotropic and not landscape.is_fixed
    differences = np.abs(raw - landscape.average(sector, within=True)(best.values[None])) - WORST_MISS * noise
    mixing = 1.0 if hides else float(np.clip(differences[:, ENERGY + 1 :].max() / FULLY_MIXED, 0, 1))
    rivals = ((lowest.values[ENERGY] - floor) / MARGIN for floor in tied.values())
    floors[ENERGY] = max([MIXED / best.length * mixing**2, *rivals])
    is_open = tied or hides or lowest.ceiling < values[ENERGY] - HINT * errors[ENERGY]
    believed = [name == "energy" or not (is_open or unsettled[name]) for name in OBSERVABLE_NAMES]
    values[ENERGY], errors[ENERGY] = lowest.values[ENERGY], lowest.errors[ENERGY]
    return Scout(values, errors, floors, np.array(believed) & is_reliable, np.array([sector, *tied]))
