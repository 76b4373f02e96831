"""The repeated runs of a study, the most useful first, as far as they fit the budget."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from fermijump.reports import rows
from fermijump.reports.study.accuracy import Case, rmse_of
from fermijump.reports.study.budget import Budget, OutOfTime
from fermijump.reports.study.exact import has_spectrum
from fermijump.reports.study.paper_runs import PaperRuns
from fermijump.reports.study.planning import sampled_jumps
from fermijump.reports.study.sampling import PathRepeat, Sampler
from fermijump.reports.study.settings import SAMPLERS, Study
from fermijump.reports.tables import Tables, where
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.task import path_obstacle


class RepeatedRuns:
    """A request is dropped if its forecast does not fit, and again if it is not whole when the time is up."""

    def __init__(self, study: Study, tables: Tables, budget: Budget, workers: int) -> None:
        self.study, self.tables, self.budget, self.workers = study, tables, budget, workers
        self.sampler, self.cases = Sampler(study.seed), list[Case]()
        self._planned_seconds = 0.0
        # For each request: the number of jobs up to its last, what to do with it, and how it is named if left out.
        self._requests: list[tuple[int, Callable[[], None], tuple[Any, ...]]] = []

    def sample(self, runner: Runner, progress: Progress) -> None:
        study, tables = self.study, self.tables
        keys = [key for subject in tables.subjects() for key in self._cases(subject)]
        for subject in tables.subjects(detailed=True):
            if "path" in study.methods and self._is_run(subject, "path", None):
                for sweeps in study.sweeps:
                    self._request_path(subject, sweeps)
        for key in sorted(keys, key=self._rank):
            self._request_case(Case(study, key))
        if study.figure_2_repeats:
            paper = PaperRuns(self.sampler, study.figure_2_repeats)
            self._requests.append((len(self.sampler.jobs), partial(paper.add_rows, tables), ("figure-2",)))
        with suppress(OutOfTime):
            self.sampler.sample(runner, self.budget.watching(progress, "sampling repeated runs"))
        for jobs, keep, name in self._requests:
            if jobs <= self.sampler.finished:
                keep()
            else:
                self.budget.leave_out(*name)
        self.cases.sort(key=lambda case: keys.index(case.key))

    @property
    def by_use(self) -> list[Case]:
        return sorted(self.cases, key=lambda case: self._rank(case.key))

    def _rank(self, key: rows.OfCase) -> tuple[float, ...]:
        is_extra_step = key.dt not in (None, self.study.dt[0])
        return is_extra_step, -SAMPLERS.index(key.method), list(self.study.unravellings).index(key.unravelling)

    def _reserve(self, seconds: float, share: float) -> None:
        self.budget.part(share).require(self._planned_seconds + seconds / self.workers)
        self._planned_seconds += seconds / self.workers

    def _request_case(self, case: Case) -> None:
        name = "repeats", case.key, case.name(self.tables)
        with self.budget.attempt(*name):
            self._reserve(case.nominal_seconds, 1)
            case.request(self.sampler)
            self._requests.append((len(self.sampler.jobs), partial(self.cases.append, case), name))

    def _request_path(self, subject: rows.Subject, sweeps: int) -> None:
        study, name = self.study, ("repeats", subject, f"path with {sweeps:,} sweeps")
        answers = where(self.tables.answers, subject, method="path")
        with self.budget.attempt(*name):
            self._reserve(sum(row.seconds / row.trajectories for row in answers) * sweeps * study.path_repeats, 0.5)
            model, start = study.models[subject.model], study.starts[subject.start]
            fetch = self.sampler.path_repeats(model, start, sweeps, study.path_repeats, beta=study.beta)
            self._requests.append((len(self.sampler.jobs), lambda: self._add_path(subject, fetch()), name))

    def _obstacle(self, subject: rows.Subject, method: str, label: str | None) -> str | None:
        model = self.study.models[subject.model]
        if method == "path" and (obstacle := path_obstacle(model, self.study.starts[subject.start])):
            return obstacle
        if method != "path" and model.sites > MAX_TRAJECTORY_SITES:
            return f"it is limited to {MAX_TRAJECTORY_SITES} sites"
        if not self.study.skips_hopeless:
            return None
        if not (plans := where(self.tables.plans, subject, method=method, unravelling=label)):
            return "the budget left no time to plan it"
        # Where nothing else is sampled, the best of the hopeless methods shows how far it gets.
        if method == "drift" and not where(self.tables.answers, subject):
            return None
        if plans[0].feasible:
            start, is_thermal = self.study.starts[subject.start], self.study.beta is not None
            has_curve = method == "path" or has_spectrum(model, start, is_thermal=is_thermal)
            return None if has_curve else "there is no exact curve to measure a bias against"
        return f"it cannot reach ±{self.study.tolerance:g}" + f" with {label}" * bool(label)

    def _is_run(self, subject: rows.Subject, method: str, label: str | None) -> bool:
        if reason := self._obstacle(subject, method, label):
            self.tables.skipped.append(rows.Skipped(**vars(subject), method=method, reason=reason))
        return not reason

    def _cases(self, subject: rows.Subject) -> Iterator[rows.OfCase]:
        """`paper` differs from `poisson` by its step alone, so beside that it runs with the first unravelling only."""
        study, seen = self.study, set()
        for (number, label), method in itertools.product(enumerate(study.unravellings), study.methods):
            if method == "path" or (method == "paper" and number and "poisson" in study.methods):
                continue
            if not self._is_run(subject, method, label):
                continue
            if (jumps := sampled_jumps(study.models[subject.model], study.unravellings[label], method)) not in seen:
                seen.add(jumps)
                steps = study.dt[: None if subject.model < study.detailed else 1] if method == "paper" else (None,)
                yield from (rows.OfCase(**vars(subject), method=method, dt=dt, unravelling=label) for dt in steps)

    def _add_path(self, subject: rows.Subject, runs: PathRepeat) -> None:
        exact = self.tables.exact_energy(subject.model)
        miss: dict[str, Any] = {} if exact is None else {self.tables.miss: rmse_of(runs.energy - exact)}
        self.tables.path.append(
            rows.PathRow(
                **vars(subject),
                method="path",
                repeats=len(runs.energy),
                mean=runs.energy.mean(),
                mean_error_bar=runs.error.mean(),
                trajectories=runs.sweeps.mean(),
                seconds=runs.run_seconds.mean(),
                reliable_share=runs.reliable.mean(),
                **miss,
            )
        )
