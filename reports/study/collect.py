"""Running a study: everything that a report shows, as tables."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.unravelling.choice import unravel
from fermijump.reports import rows
from fermijump.reports.study.accuracy import Case, rmse_of
from fermijump.reports.study.best_run import SHORTER, add_best_run
from fermijump.reports.study.cost import exact_ground_energy
from fermijump.reports.study.exact import EXACT_STATES, gibbs_states, ground_observables, spectrum_of
from fermijump.reports.study.models import add_model
from fermijump.reports.study.paper_runs import PaperRuns
from fermijump.reports.study.reach import reach_rows
from fermijump.reports.study.sampling import PathRepeat, Sampler
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.task import path_obstacle
from fermijump.verify.audit import check_claims

_CURVE_POINTS = 40
# The paper's own claims, and the curves that `verify` samples, are about the way to the ground state.
_THERMAL_CLAIMS = ("hamiltonians-agree", "dressed-mapping", "term-by-term", "purified-*")


class Collector:
    """`runner` samples the repeated runs, wherever it does. Plans and single runs take so many local `threads`."""

    def __init__(self, study: Study, runner: Runner, threads: int, progress: Progress) -> None:
        self.study, self.runner, self.threads, self.progress = study, runner, threads, progress
        settings = {name: value for name, value in vars(study).items() if name != "models"}
        self.tables = Tables(settings | {name: list(settings[name]) for name in ("starts", "unravellings")})
        self.tables.study["workers"] = threads
        self.sampler = Sampler(study.seed)

    def collect(self) -> Tables:
        study, tables = self.study, self.tables
        states = [{} if study.beta is None else self._gibbs_states(model) for model in study.models]
        at_beta = [own.get(study.times[-1]) for own in states]
        for model, state in zip(study.models, at_beta, strict=True):
            if study.beta is None:
                self.progress("the exact ground state", None)
                add_model(tables, model, exact_ground_energy(model, EXACT_STATES), study.unravellings)
            else:
                add_model(tables, model, None if state is None else float(state.energy), study.unravellings)
        for subject in tables.subjects(detailed=True):
            exact = ground_observables(study.models[subject.model]) if study.beta is None else at_beta[subject.model]
            add_best_run(tables, study, subject, exact, threads=self.threads, progress=self.progress)
        cases = [Case(study, key, self.sampler) for subject in tables.subjects() for key in self._cases(subject)]
        paths = [entry for subject in tables.subjects(detailed=True) for entry in self._path_repeats(subject)]
        paper = PaperRuns(self.sampler, study.figure_2_repeats) if study.figure_2_repeats else None
        self.sampler.sample(self.runner, self.progress)

        for subject in tables.subjects():
            own = [case for case in cases if (case.key.model, case.key.start) == (subject.model, subject.start)]
            self._add_exact(subject, own, states[subject.model])
        tables.path = [self._path_row(subject, fetch()) for subject, fetch in paths]
        if paper:
            paper.add_rows(tables)
        if study.reach_seconds:
            tables.reach = list(reach_rows(study, self.threads, self.progress))
        only = study.models[0] if len(study.models) == 1 else None
        chosen = None if study.beta is None else _THERMAL_CLAIMS
        claims = check_claims(
            only, claims=chosen, seed=study.seed, progress=self._checking, workers=self.threads
        ).claims
        tables.claims = [rows.Claim(**asdict(claim)) for claim in claims]
        return tables

    def _checking(self, claim: str, fraction: float | None) -> None:
        self.progress(f"checking {claim}", fraction)

    def _gibbs_states(self, model: Model) -> dict[float, Observables]:
        """On a grid that has every temperature at which `path` runs."""
        self.progress("the exact Gibbs state", None)
        first, last = self.study.times[0], self.study.times[-1]
        grid = np.geomspace(min(first, last / SHORTER[-1]) / 1.5, 1.2 * last, _CURVE_POINTS)
        return gibbs_states(model, np.union1d(grid, last / np.array([1, *SHORTER])))

    def _add_exact(self, subject: rows.Subject, cases: list[Case], states: dict[float, Observables]) -> None:
        """The cases beside their exact values, and the exact curve."""
        study, tables, is_thermal = self.study, self.tables, self.study.beta is not None
        self.progress("exact moments", subject.model / len(study.models))
        spectrum = spectrum_of(study.models[subject.model], study.starts[subject.start], is_thermal=is_thermal)
        for case in cases:
            case.add_rows(tables, spectrum, tables.models[subject.model].ground_energy)
        curve = {time: float(state.energy) for time, state in states.items()}
        if spectrum and not is_thermal:
            # With no sampled curve beside it, the exact one is followed to the ground state.
            grid = np.geomspace(study.times[0] / 1.5, study.times[-1] * (1.2 if cases else 10), _CURVE_POINTS)
            curve = {time: spectrum.energy(time) for time in grid}
        tables.exact_curves += [rows.ExactPoint(**vars(subject), time=time, energy=own) for time, own in curve.items()]

    def _obstacle(self, subject: rows.Subject, method: str, label: str | None) -> str | None:
        model = self.study.models[subject.model]
        if method == "path" and (obstacle := path_obstacle(model, self.study.starts[subject.start])):
            return obstacle
        if method != "path" and model.sites > MAX_TRAJECTORY_SITES:
            return f"it is limited to {MAX_TRAJECTORY_SITES} sites"
        wanted = (subject.model, subject.start, method, label)
        plans = [own for own in self.tables.plans if (own.model, own.start, own.method, own.unravelling) == wanted]
        if self.study.skips_hopeless and plans and not plans[0].feasible:
            return f"it cannot reach ±{self.study.tolerance:g}" + f" with {label}" * bool(label)
        return None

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
            jumps = (
                method,
                frozenset(unravel(study.models[subject.model], study.unravellings[label]).sampled_by(method).channels),
            )
            if jumps not in seen:
                seen.add(jumps)
                steps = study.dt[: None if subject.model < study.detailed else 1] if method == "paper" else (None,)
                yield from (rows.OfCase(**vars(subject), method=method, dt=dt, unravelling=label) for dt in steps)

    def _path_repeats(self, subject: rows.Subject) -> Iterator[tuple[rows.Subject, Callable[[], PathRepeat]]]:
        study = self.study
        if "path" in study.methods and self._is_run(subject, "path", None):
            model, start = study.models[subject.model], study.starts[subject.start]
            for sweeps in study.sweeps:
                yield subject, self.sampler.path_repeats(model, start, sweeps, study.path_repeats, beta=study.beta)

    def _path_row(self, subject: rows.Subject, runs: PathRepeat) -> rows.PathRow:
        exact = self.tables.exact_energy(subject.model)
        miss: dict[str, Any] = {} if exact is None else {self.tables.miss: rmse_of(runs.energy - exact)}
        return rows.PathRow(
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
