"""Runs of independent trajectories: the methods `paper`, `poisson` and `drift`."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.trajectories.independent.estimate import Estimate, estimate
from fermijump.trajectories.independent.reliability import MIN_EFFECTIVE_TRAJECTORIES, MIN_RESOLUTION, doubts
from fermijump.trajectories.independent.settling import settling
from fermijump.trajectories.independent.tally import BATCH, GROUPS, Ensemble, Tally
from fermijump.trajectories.packing import ENERGY, unpack
from fermijump.trajectories.runs.execution import Job, Progress, Runner
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Stop, Task

# Λ·dt by default. Steps without a jump cost nothing, so it can be small.
_DEFAULT_STEP = 1e-5
_PILOT_STREAM = 2**32 - 1


def ensemble_of(task: Task, times: Array) -> Ensemble:
    """For `paper`, the times are moved to the nearest multiples of the time step."""
    dt = task.dt
    if task.method == "paper":
        rate = map_model(task.model).total_rate
        if dt is None:
            dt = times[-1] / len(times) / max(1, math.ceil(times[-1] / len(times) * rate / _DEFAULT_STEP))
        elif rate * dt >= 1:
            raise InputError(
                f"dt: Λ·dt = {rate * dt:.4g} must be below 1, since it is the chance of a jump in one "
                f"step; take dt below {1 / rate:.4g}"
            )
        if not 0.5 < times[-1] / dt < 1e15:
            raise InputError(f"dt: time {times[-1]:g} must hold from 1 to 1e15 steps of {dt:g}")
        on_steps = np.round(times / dt) * dt
        if not np.allclose(on_steps, times, rtol=1e-12, atol=0):
            times = np.unique(on_steps[(on_steps > 0) | (times == 0)])
    return Ensemble(task.model, resolve_start(task.model, task.start), task.method, times, dt)


def default_count(ensemble: Ensemble) -> int:
    if not ensemble.sampler.mapping.channels:
        return 2 * BATCH
    return int(np.clip(round(20 / ensemble.nominal_seconds, -3), 1000, 100_000))


def with_times(task: Task) -> Task:
    """Without a given time: the longest at which a pilot run is still reliable.

    The pilot has its own fixed seed, so runs with different seeds get the same time and can be merged.
    """
    if task.times:
        return task
    unit, steps = 1 / task.model.hopping_scale, np.arange(1, task.outputs + 1) / task.outputs
    longest = time = max(0.125 / task.model.scale, task.dt or 0.0)
    while time <= 200 * unit:
        ensemble = ensemble_of(task, np.array([time]))
        if ensemble.nominal_seconds > 0.05 and time > longest:
            break
        if ensemble.sampler.mapping.channels and not _pilot_resolves(ensemble):
            break
        longest, time = time, time * 2 ** (1 / 3)
    return replace(task, times=tuple((float(f"{longest:.2g}") * steps).tolist()))


def _pilot_resolves(ensemble: Ensemble) -> bool:
    """A small pilot settles the easy times. The full one is an eighth of a default run, or a second."""
    full = max(256, min(default_count(ensemble) // 8, int(1 / ensemble.nominal_seconds)))
    for count in sorted({256, max(256, full // 6), full}):
        pilot = estimate(ensemble, ensemble.tally(np.random.default_rng([0, _PILOT_STREAM]), 0, count))
        if pilot.resolution[0] >= MIN_RESOLUTION and pilot.effective_trajectories[0] >= MIN_EFFECTIVE_TRAJECTORIES:
            return True
    return False


class IndependentRun:
    def __init__(self, task: Task, estimator: str) -> None:
        self.task, self.estimator = task, estimator
        self.ensemble = ensemble_of(task, np.array(task.times))
        self.total: Tally | None = None
        self.tolerance = 0.0

    def warm_up(self) -> None:
        """Compile the kernels, so that it is not taken from the budget."""
        estimate(self.ensemble, self.ensemble.tally(np.random.default_rng(0), 0, 2))

    def jobs(self, seed: int, count: int) -> Iterator[Job]:
        """Blocks grow with their number alone, so a longer run begins with the blocks of a shorter one."""
        ensemble, first = self.ensemble, 0
        unit = GROUPS * (2 if ensemble.species else BATCH)
        # A block should outweigh adding up and storing its sums, and otherwise last about a second.
        overhead = 4e-8 * GROUPS * len(ensemble.times) * (ensemble.amplitudes + ensemble.model.modes**2)
        smallest, largest = (math.ceil(s / ensemble.nominal_seconds / unit) for s in (overhead, overhead + 1))
        for index in itertools.count():
            size = min(unit * min(smallest << min(index // 6, 40), largest), count - first)
            if size == 0:
                return
            yield Job(f"block-s{seed}-b{index:08}-n{size}", self.ensemble.tally, seed, (index,), (first, size))
            first += size

    def absorb(self, name: str, arrays: Arrays) -> None:
        self.total = Tally(**arrays) if self.total is None else self.total + Tally(**arrays)

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        count, done = stop.count(default_count(self.ensemble)), 0
        if not self.ensemble.sampler.mapping.channels and stop.trajectories is None:
            count = default_count(self.ensemble)
        self.tolerance = stop.tolerance or 0.0
        for index, arrays in enumerate(runner.results(self.jobs(seed, count))):
            self.absorb("", arrays)
            done += int(arrays["counts"].sum())
            progress(f"{done:,} trajectories", stop.fraction(done, count, runner.seconds))
            if done < count and stop.out_of_time(runner.seconds):
                return "budget"
            if self.tolerance and index % 2 and self._meets_tolerance():
                return "tolerance"
        return "trajectories"

    def _meets_tolerance(self) -> bool:
        assert self.total is not None
        current = estimate(self.ensemble, self.total, self.estimator)
        if doubts(self.ensemble, current, -1, self.estimator):
            return False
        # Once the noise is far below the tolerance, more trajectories cannot mend too short a time.
        return bool(self._error(current) <= self.tolerance or current.errors[-1, ENERGY] <= self.tolerance / 10)

    def _error(self, current: Estimate) -> float:
        """The noise and the rounding; when the ground state is sought, also what may be left to fall."""
        rounding = 1e-13 * (abs(current.values[-1, ENERGY]) + self.task.model.scale)
        left = settling(self.ensemble, current).left_to_fall if self.task.seeks_ground_state else 0.0
        return math.hypot(current.errors[-1, ENERGY], rounding, left)

    def result(self) -> RunResult | None:
        if self.total is None:
            return None
        ensemble, model = self.ensemble, self.task.model
        current = estimate(ensemble, self.total, self.estimator)
        if not ensemble.sampler.mapping.channels:
            current.errors[:] = current.energy_replicas[:] = 0.0
        by_time = [doubts(ensemble, current, index, self.estimator) for index in range(len(ensemble.times))]
        warnings, notes, time = by_time[-1], [], float(ensemble.times[-1])
        converged = not warnings and settling(ensemble, current).converged
        if not warnings and not converged:
            message = f"This is ⟨H⟩ at time {time:g}, an upper bound: it has not been seen to reach the ground state."
            if self.task.seeks_ground_state:
                warnings = [f"{message} `fermijump plan` suggests a time, a count and a method."]
            else:
                notes.append(message)
        if self.task.times and not math.isclose(time, self.task.times[-1]):
            notes.append(f"The final time was moved to {time:g}, a multiple of dt.")
        if not ensemble.species:
            notes.append(f"The basis is too large to sum all pairs, so pairs are taken in batches of {BATCH}.")
        errors = current.errors.copy()
        if self.task.seeks_ground_state:
            # Other observables settle half as fast as the energy.
            halfway = current.values[(len(errors) - 1) // 2]
            errors[-1] = np.hypot(errors[-1], 2 * (current.values[-1] - halfway))
        errors[-1, ENERGY] = self._error(current)
        return RunResult(
            method=self.task.method,
            energy=float(current.values[-1, ENERGY]),
            energy_error=float(errors[-1, ENERGY]),
            reliable=not warnings,
            warnings=tuple(warnings),
            notes=tuple(notes),
            converged=bool(converged),
            times=ensemble.times,
            reliable_at=np.array([not found for found in [*by_time[:-1], warnings]]),
            values=unpack(model.sites, current.values),
            errors=unpack(model.sites, errors),
            trajectories=current.trajectories,
            diagnostics={
                "denominator_resolution": float(current.resolution[-1]),
                "own_pair_share": float(current.own_share[-1]),
                "effective_trajectories": float(current.effective_trajectories[-1]),
                **({"dt": ensemble.dt} if ensemble.dt else {}),
            },
        )
