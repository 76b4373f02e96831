"""Before independent trajectories seek the ground state: their sector, their time, and a second opinion.

Their times are too short to see a close level, or one that their start misses. So a short search of `path`, with its
own starts, picks the sector and gives an energy to hold theirs against. All of it has a fixed seed, so runs with
different seeds get the same task and can be merged.
"""

from dataclasses import replace

import numpy as np

from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.packing import flattened
from fermijump.trajectories.runs.chains import DEFAULT_SWEEPS
from fermijump.trajectories.runs.execution import Runner
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.path_run import PathRun
from fermijump.trajectories.runs.pilot import with_times
from fermijump.trajectories.runs.scout import SCOUT, Scout
from fermijump.trajectories.runs.sector_pilots import piloted
from fermijump.trajectories.runs.task import Stop, Task, path_obstacle
from fermijump.trajectories.search.sectors import Landscape, shown_sector

# A search cannot rule out a bias below its own error, so an error is at least this share of the search's.
_SEARCH_SHARE = 0.6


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
    name = f"{SCOUT}-{stop.tolerance or 0:g}"
    is_searched = not path_obstacle(task.model, "default")
    found = memory.recall(
        name, lambda: vars(_searched(task, stop.tolerance, runner) if is_searched else piloted(task.model))
    )
    scout = Scout.stored(task.model.sites, found)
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
