"""Runs of independent trajectories: the methods `paper`, `poisson` and `drift`."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.evidence.independent import Descent, descent_doubts, upper_bound_only
from fermijump.trajectories.independent.estimate import Estimate, estimate
from fermijump.trajectories.independent.reliability import doubts, heavy_tailed
from fermijump.trajectories.independent.settling import settling
from fermijump.trajectories.independent.tally import BATCH, GROUPS, Tally
from fermijump.trajectories.packing import ENERGY, padded, unpack
from fermijump.trajectories.runs.ensembles import default_count, ensemble_of
from fermijump.trajectories.runs.execution import Job, Progress, Runner
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.scout import Scout
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Stop, Task
from fermijump.trajectories.search.sectors import Landscape, shown_sector


class IndependentRun:
    def __init__(self, task: Task, estimator: str, scout: Scout | None) -> None:
        self.task, self.estimator, self.scout = task, estimator, scout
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
        if self.ensemble.species and arrays["cross"][0, 0].size != self.ensemble.amplitudes:
            raise InputError(
                "this run was sampled as if the model had no spin flips, a fault of its release, so its numbers "
                "are wrong; run it again in another folder"
            )
        packed = ("own",) if self.ensemble.species else ("own", "cross")
        tally = Tally(**arrays | {part: padded(self.task.model.sites, arrays[part]) for part in packed})
        self.total = tally if self.total is None else self.total + tally

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        count, done = stop.count(default_count(self.ensemble)), 0
        if not self.ensemble.is_noisy and stop.trajectories is None:
            count = default_count(self.ensemble)
        self.tolerance = stop.tolerance or 0.0
        for index, arrays in enumerate(runner.results(self.jobs(seed, count))):
            self.absorb("", arrays)
            done += int(arrays["counts"].sum())
            progress(f"{done:,} trajectories", stop.fraction(done, count, runner.seconds))
            if done < count and stop.out_of_time(runner.seconds):
                return "budget"
            if self.tolerance and index % 2 and (reason := self._ends_early()):
                return reason
        return "trajectories"

    def _ends_early(self) -> str | None:
        assert self.total is not None
        current = estimate(self.ensemble, self.total, self.estimator)
        if doubts(self.ensemble, current, -1, self.estimator):
            return None
        if self._error(current) <= self.tolerance:
            return "tolerance"
        # Once the noise is far below the tolerance, more trajectories cannot mend too short a time.
        return "stalled" if current.errors[-1, ENERGY] <= self.tolerance / 10 else None

    def _error(self, current: Estimate) -> float:
        """The noise and the rounding; when the ground state is sought, also what may be left to fall."""
        rounding = 1e-13 * (abs(current.values[-1, ENERGY]) + self.task.model.scale)
        left = settling(self.ensemble, current).left_to_fall if self.task.seeks_ground_state else 0.0
        error = math.hypot(current.errors[-1, ENERGY], rounding, left)
        if self.scout is None or not self.scout.believed.any():
            return error
        above, noise = current.values[-1, ENERGY] - self.scout.values[ENERGY], self.scout.errors[ENERGY]
        return float(max(error, self.scout.floors[ENERGY], min(above - noise, 2 * math.hypot(error, noise)) / 2))

    def _descent(self, current: Estimate, has_settled: bool) -> Descent:
        scout = self.scout
        opinion = (scout.values[ENERGY], scout.errors[ENERGY]) if scout and scout.believed.any() else None
        return Descent(self.ensemble.times[-1], current.values[-1, ENERGY], self._error(current), has_settled, opinion)

    def _ground_observables(self, current: Estimate, values: Array, errors: Array) -> set[str]:
        """Average the last row over the symmetries, and widen its errors. Returns the fields in doubt."""
        model, scout = self.task.model, self.scout
        halfway = values[(len(values) - 1) // 2]
        if scout is not None:
            average = Landscape(model).average(tuple(scout.sectors[0].tolist()))
            values[-1], halfway = average(np.array([values[-1], halfway]))
            errors[-1] = average.of_errors(errors[-1:])[0]
        # Other observables settle half as fast as the energy.
        errors[-1] = np.hypot(errors[-1], 2 * (values[-1] - halfway))
        if scout is None:
            return set(OBSERVABLE_NAMES)
        distance = np.abs(values[-1] - scout.values)
        differs = vars(unpack(model.sites, distance > 4.5 * np.hypot(errors[-1], scout.errors) + 1e-9))
        errors[-1] = np.maximum(errors[-1], np.fmax.reduce([scout.floors, distance / 2], initial=0))
        return {
            name for name, ok in zip(OBSERVABLE_NAMES, scout.believed, strict=True) if not ok or differs[name].any()
        }

    def _notes(self, sectors: list[tuple[int, int] | int], unmeasured: list[str]) -> Iterator[str]:
        ensemble, time = self.ensemble, float(self.ensemble.times[-1])
        if self.task.sector is not None:
            ties = f" It cannot be told apart from {', '.join(map(str, sectors[1:]))}." if sectors[1:] else ""
            yield f"The sector {self.task.sector} was sampled, as the lowest that a search found.{ties}"
        if self.task.times and not math.isclose(time, self.task.times[-1]):
            yield f"The final time was moved to {time:g}, a multiple of dt."
        if ensemble.frame.is_drawn:
            yield "Random starts average to the vacuum, so these numbers estimate it, at every time."
        if not ensemble.species:
            yield f"The basis is too large to sum all pairs, so pairs are taken in batches of {BATCH}."
        if unmeasured:
            yield (
                f"This run holds blocks of an earlier release, which did not measure {', '.join(unmeasured)}. "
                "For those, run it again in another folder."
            )

    def result(self) -> RunResult | None:
        if self.total is None:
            return None
        ensemble, model = self.ensemble, self.task.model
        current = estimate(ensemble, self.total, self.estimator)
        if not ensemble.is_noisy:
            current.errors[:], current.energy_replicas[:] = np.where(np.isnan(current.values), np.nan, 0.0), 0.0
        by_time = [doubts(ensemble, current, index, self.estimator) for index in range(len(ensemble.times))]
        found, notes = by_time[-1], []
        converged = not found and (self.task.beta is not None or settling(ensemble, current).converged)
        if not found and self.task.seeks_ground_state:
            found = descent_doubts(self._descent(current, converged))
        elif not found and not converged:
            notes.append(upper_bound_only(ensemble.times[-1]))
        sectors = [] if self.scout is None else [shown_sector(tuple(row)) for row in self.scout.sectors.tolist()]
        unmeasured = [name for name, own in vars(unpack(model.sites, self.total.own)).items() if np.isnan(own).any()]
        notes += self._notes(sectors, unmeasured)
        values, errors = current.values.copy(), current.errors.copy()
        if ensemble.is_noisy:
            # An event rarer than one in N can be missing from the sample and from its error.
            errors[ensemble.times > 0, ENERGY + 1 :] = np.hypot(errors, 1 / current.trajectories)[
                ensemble.times > 0, ENERGY + 1 :
            ]
        doubted = heavy_tailed(ensemble, current) | set(unmeasured)
        if self.task.seeks_ground_state:
            doubted |= self._ground_observables(current, values, errors)
        errors[-1, ENERGY] = self._error(current)
        return RunResult(
            method=self.task.method,
            energy=float(current.values[-1, ENERGY]),
            energy_error=float(errors[-1, ENERGY]),
            reliable=not found,
            warnings=tuple(doubt.text for doubt in found),
            doubts=found,
            notes=tuple(notes),
            converged=bool(converged),
            times=ensemble.times,
            reliable_at=np.array([not own for own in [*by_time[:-1], found]]),
            values=unpack(model.sites, values),
            errors=unpack(model.sites, errors),
            trajectories=current.trajectories,
            diagnostics={
                "denominator_resolution": float(current.resolution[-1]),
                "own_pair_share": float(current.own_share[-1]),
                "effective_trajectories": float(current.effective_trajectories[-1]),
                **({"dt": ensemble.dt} if ensemble.dt else {}),
            },
            reliable_observables=tuple(
                name for name in OBSERVABLE_NAMES if not found and (name == "energy" or name not in doubted)
            ),
            sectors=tuple(sectors),
        )
