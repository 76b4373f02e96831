"""Repeated runs, which are the raw material of a report. They are blocks, so a study resumes."""

import hashlib
import time as clock
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from importlib.metadata import version
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start, start_label
from fermijump.model.unravelling.choice import Recipe, recipe_label
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.reliability import doubts
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY, OVERLAP, unpack
from fermijump.trajectories.runs.ensembles import ensemble_of
from fermijump.trajectories.runs.execution import Job, Progress, Runner
from fermijump.trajectories.runs.run import run
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Task

_CHUNK = 50_000
_RUNS_PER_BLOCK = 40


@dataclass(frozen=True, eq=False)
class Repeats:
    """Arrays over [repeat, estimator, time]. Numerator and denominator are in units of exp(log_unit)."""

    energy: Array
    error: Array
    reliable: Array
    resolution: Array
    numerator: Array
    denominator: Array
    log_unit: Array
    mean_square_norm: Array
    norm_kurtosis: Array  # mean |x|⁴ over the square of mean |x|²
    density: Array  # ⟨n_1↑⟩
    run_seconds: Array


@dataclass(frozen=True, eq=False)
class PathRepeat:
    energy: Array
    error: Array
    reliable: Array
    sweeps: Array
    run_seconds: Array


def make_ensemble(
    model: Model,
    start: Start | str,
    method: str,
    times: Sequence[float],
    dt: float | None,
    recipe: Recipe = "table",
    *,
    beta: float | None = None,
) -> Ensemble:
    """With `beta`, the times end at β/2."""
    task = Task.checked(model, method, start, list(times) if beta is None else None, None, dt, None, recipe, beta=beta)
    return ensemble_of(task, np.array(times))


def _repeat(
    generator: np.random.Generator, ensemble: Ensemble, estimators: Sequence[str], count: int, repeats: int
) -> Repeats:
    times = len(ensemble.times)
    columns = np.zeros((len(fields(Repeats)), repeats, len(estimators), times))
    for repeat in range(repeats):
        began = clock.thread_time()
        tally = ensemble.tally(generator, 0, min(count, _CHUNK))
        for first in range(_CHUNK, count, _CHUNK):
            tally += ensemble.tally(generator, first, min(count - first, _CHUNK))
        seconds = clock.thread_time() - began
        for index, estimator in enumerate(estimators):
            found = estimate(ensemble, tally, estimator)
            row: list[Any] = [
                found.values[:, ENERGY],
                found.errors[:, ENERGY],
                [not doubts(ensemble, found, time, estimator) for time in range(times)],
                found.resolution,
                found.means[:, ENERGY],
                found.means[:, OVERLAP],
                2 * found.log_scale,
                found.mean_square_norm,
                count / found.effective_trajectories,
                unpack(ensemble.model.sites, found.values).density[:, 0, 0],
                np.full(times, seconds),
            ]
            columns[:, repeat, index] = row
    return Repeats(*columns)


def _path_repeat(
    generator: np.random.Generator, model: Model, start: Start | str, sweeps: int, beta: float | None
) -> PathRepeat:
    seed = int(generator.integers(2**62))
    result = run(model, method="path", start=start, trajectories=sweeps, seed=seed, workers=1, beta=beta)
    values = result.energy, result.energy_error, result.reliable, result.trajectories, result.seconds
    return PathRepeat(*(np.array([value]) for value in values))


class Sampler:
    """Collects requests, then runs them all at once so that the workers stay busy."""

    def __init__(self, seed: int) -> None:
        # Blocks of another release are not taken for this one's.
        self.seed, self.release = seed, version("fermijump")
        self.jobs: dict[str, Job] = {}
        self._results: dict[str, Arrays] = {}

    def _requested(self, function: Callable[..., Any], key: tuple[Any, ...], arguments: tuple[Any, ...]) -> str:
        digest = hashlib.sha256(repr((self.seed, key)).encode()).hexdigest()[:24]
        self.jobs[digest] = Job(f"block-{self.release}-{digest}", function, self.seed, (int(digest, 16),), arguments)
        return digest

    def _joined(self, digests: list[str]) -> Arrays:
        parts = [self._results[digest] for digest in digests]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def repeats(
        self,
        ensemble: Ensemble,
        start: Start | str,
        recipe: Recipe,
        estimators: Sequence[str],
        count: int,
        repeats: int,
    ) -> Callable[[], Repeats]:
        """Ask for runs. The returned function gives them once `sample` has finished."""
        label = "purified" if ensemble.is_thermal else start_label(start)
        task = (ensemble.model.fingerprint, label, ensemble.method, ensemble.dt, ensemble.times.tolist())
        jumps = () if recipe == "table" else (recipe_label(recipe),)
        per_block = int(np.clip(2 / (count * ensemble.nominal_seconds), 1, _RUNS_PER_BLOCK))
        digests = []
        for first in range(0, repeats, per_block):
            options = tuple(estimators), count, min(per_block, repeats - first)
            digests.append(self._requested(_repeat, (*task, *jumps, *options, first), (ensemble, *options)))
        return lambda: Repeats(**self._joined(digests))

    def path_repeats(
        self, model: Model, start: Start | str, sweeps: int, repeats: int, *, beta: float | None
    ) -> Callable[[], PathRepeat]:
        task = model.fingerprint, start_label(start) if beta is None else beta, "path", sweeps
        digests = [self._requested(_path_repeat, (*task, n), (model, start, sweeps, beta)) for n in range(repeats)]
        return lambda: PathRepeat(**self._joined(digests))

    def sample(self, runner: Runner, progress: Progress) -> None:
        """In the order of the requests, so that if `progress` raises, the first ones are whole."""
        with closing(runner.results(self.jobs.values())) as results:  # type: ignore[type-var]
            for digest, arrays in zip(self.jobs, results, strict=True):
                self._results[digest] = arrays
                progress("sampling", len(self._results) / len(self.jobs))

    @property
    def finished(self) -> int:
        """How many of the `jobs` are."""
        return len(self._results)
