"""Before independent trajectories seek the ground state: their sector, their time, and a second opinion.

Their times are too short to see a close level, or one that their start misses. So a short search of `path`, with its
own starts, picks the sector and gives an energy to hold theirs against. All of it has a fixed seed, so runs with
different seeds get the same task and can be merged.
"""

from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.mean_field import tilted
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.model.starts import Start, joined
from fermijump.trajectories.evidence.thresholds import FULLY_MIXED, MIXED
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.settling import settling
from fermijump.trajectories.packing import ENERGY, flattened, unpack
from fermijump.trajectories.path.trials.starts import ROUGHNESS
from fermijump.trajectories.runs.chains import DEFAULT_SWEEPS
from fermijump.trajectories.runs.ensembles import default_count, ensemble_of
from fermijump.trajectories.runs.execution import Runner
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.path_run import PathRun
from fermijump.trajectories.runs.pilot import PILOT_STREAM, with_times
from fermijump.trajectories.runs.task import Stop, Task
from fermijump.trajectories.search.sectors import Landscape, Sector, shown_sector

_SCOUT = "scout"
# A search cannot rule out a bias below its own error, so an error is at least this share of the search's.
_SEARCH_SHARE = 0.6
_MOST_SECTORS = 8


@dataclass(frozen=True, eq=False)
class Scout:
    values: Array  # packed
    errors: Array
    floors: Array  # the least errors that a run may claim
    believed: Array  # [field of Observables]; none, if the search was not reliable
    sectors: Array  # [the winner and its ties, species]


def stored_scout(memory: Memory) -> Scout | None:
    """The most precise one."""
    names = {name for store in memory.stores for name in store.names(_SCOUT)}
    scouts = [Scout(**memory.recall(name, dict)) for name in sorted(names) if memory.stored(name)]
    return min(scouts, key=lambda scout: (not scout.believed.any(), scout.errors[1]), default=None)


def prepared(task: Task, stop: Stop, runner: Runner, memory: Memory) -> tuple[Task, Scout | None]:
    """A task that resumes has its sector and times already."""
    if not task.seeks_ground_state:
        return task, None
    landscape = Landscape(task.model)
    chooses = task.times is None and task.start == "default" and not landscape.is_fixed
    timed = task
    if task.times is None:
        guess = replace(task, sector=shown_sector(landscape.parent(landscape.ranked[0]))) if chooses else task
        timed = with_times(guess, stop)
    assert timed.times is not None
    if timed.times[-1] * task.model.hopping_scale < 1:
        return timed, None  # so short a time is flagged anyway
    name = f"{_SCOUT}-{stop.tolerance or 0:g}"
    scout = Scout(
        **memory.recall(
            name,
            lambda: vars(_piloted(task) if len(task.model.scattering) else _searched(task, stop.tolerance, runner)),
        )
    )
    if chooses and (sector := shown_sector(tuple(scout.sectors[0].tolist()))) != timed.sector:
        timed = with_times(replace(task, sector=sector), stop)
    return timed, scout


def _searched(task: Task, tolerance: float | None, runner: Runner) -> Scout:
    search = PathRun(Task.checked(task.model, "path", "default", None, None, None, None), Memory())
    stop = Stop(20 * DEFAULT_SWEEPS, None, tolerance) if tolerance else Stop(DEFAULT_SWEEPS, None, None)
    search.advance(runner, 0, stop, lambda text, fraction: None)
    result = search.result()
    assert result is not None
    believed = np.array([name in result.reliable_observables for name in OBSERVABLE_NAMES])
    sectors = np.array(result.sectors).reshape(len(result.sectors), -1)
    errors = flattened(result.errors)[0]
    return Scout(flattened(result.values)[0], errors, _SEARCH_SHARE * errors, believed, sectors)


@dataclass(frozen=True, eq=False)
class _Pilot:
    sector: Sector
    length: float
    values: Array
    errors: Array
    left: float  # what may be left to fall
    is_sound: bool


def _pilot(model: Model, sector: Sector, start: Start | str) -> _Pilot:
    task = Task.checked(model.with_particles(shown_sector(sector)), "drift", start, None, None, None, None, "canonical")
    ensemble = ensemble_of(task, np.array(with_times(task, Stop(None, None, None)).times))
    count = min(default_count(ensemble), max(1024, int(2 / ensemble.nominal_seconds)))
    found = estimate(ensemble, ensemble.tally(np.random.default_rng([1, PILOT_STREAM]), 0, count))
    is_sound = found.resolution[-1] > 4 or not ensemble.is_noisy
    errors, left = np.nan_to_num(found.errors[-1]) + 1e-12, settling(ensemble, found).left_to_fall
    return _Pilot(sector, 2 * ensemble.times[-1], found.values[-1], errors, left, bool(is_sound))


def _piloted(task: Task) -> Scout:
    """For terms that `path` cannot take: `drift` from the default and from two rivals, in each likely sector."""
    model, landscape = task.model, Landscape(task.model)
    pilots: list[_Pilot] = []
    first = landscape.fixed_sector or landscape.parent(landscape.ranked[0])
    sectors, is_complete = list(dict.fromkeys([first, *map(landscape.parent, landscape.ranked)])), True
    for sector in sectors:
        gain = max((landscape.upper_bound(p.sector) - p.values[ENERGY] for p in pilots if p.is_sound), default=np.inf)
        ceiling = min((p.values[ENERGY] + 3 * p.errors[ENERGY] for p in pilots if p.is_sound), default=np.inf)
        if pilots and landscape.upper_bound(sector) - 2 * gain - 0.3 * model.hopping_scale > ceiling:
            continue
        if not (is_complete := len(pilots) < 3 * _MOST_SECTORS):
            break
        minima = (landscape.minima(sector) * 2)[:2]
        rivals = [
            [tilted(own, 10 + 2 * n + s, ROUGHNESS) for s, own in enumerate(m.orbitals)] for n, m in enumerate(minima)
        ]
        starts: list[Start | str] = ["default", *map(joined, rivals)]
        pilots += [_pilot(model, sector, start) for start in starts]
    best = min(pilots, key=lambda p: (not p.is_sound, p.values[ENERGY] + 2 * p.errors[ENERGY]))
    energy, mates = best.values[ENERGY], [p for p in pilots if p.sector == best.sector and p.is_sound] or [best]
    limits = {p.sector: np.inf for p in pilots if p.sector != best.sector}
    for p in (p for p in pilots if p.sector in limits):
        limit = p.values[ENERGY] - 3 * p.errors[ENERGY] - 2 * p.left - MIXED / p.length if p.is_sound else -np.inf
        limits[p.sector] = min(limits[p.sector], max(limit, landscape.lower_bound(p.sector)))
    tied = [sector for sector, limit in limits.items() if limit < energy + 2 * best.errors[ENERGY]]

    average = landscape.average(best.sector)
    raw, noise = np.array([p.values for p in mates]), np.array([p.errors for p in mates])
    mixing = (np.abs(raw - landscape.average(best.sector, within=True)(best.values[None])) - 4 * noise)[:, ENERGY + 1 :]
    values, errors = average(best.values[None])[0], average.of_errors(best.errors[None])[0]
    floors = np.maximum(np.abs(average(raw) - values) - 2 * np.hypot(average.of_errors(noise), errors), 0).max(axis=0)
    unsettled = vars(unpack(model.sites, floors > 0.02))
    floors[ENERGY] = MIXED / best.length * min(1.0, max(mixing.max(), 0) / FULLY_MIXED) ** 2
    floors[ENERGY] = max([floors[ENERGY], *((energy - limits[sector]) / 3 for sector in tied)])
    # With a free Sz, a level of higher spin has members that no run here visits.
    unsettled["spin_correlation"] |= landscape.is_isotropic and not landscape.is_fixed
    believed = [name == "energy" or not (tied or unsettled[name].any()) for name in OBSERVABLE_NAMES]
    is_reliable = is_complete and all(
        any(p.is_sound for p in pilots if p.sector == own) for own in [best.sector, *tied]
    )
    return Scout(values, errors, floors, np.array(believed) & is_reliable, np.array([best.sector, *tied]))
