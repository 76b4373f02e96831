"""Running a study: everything that a report shows, as tables."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import start_label
from fermijump.model.unravelling.choice import Recipe, recipe_label, unravel
from fermijump.reference.curves import exact_curve, has_exact_curve, start_spectrum
from fermijump.reports import rows
from fermijump.reports.study.accuracy import Case, rmse_of
from fermijump.reports.study.answer import EXACT_STATES, add_answer, add_projection, exact_observables
from fermijump.reports.study.cost import exact_ground_energy, kappa_of, mean_field_energy
from fermijump.reports.study.paper_runs import PaperRuns
from fermijump.reports.study.planning import Plan, plan_with_pilot
from fermijump.reports.study.reach import reach_rows
from fermijump.reports.study.sampling import PathRepeat, Sampler
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.merge import merge, stored_task
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run
from fermijump.trajectories.runs.task import path_obstacle
from fermijump.verify.audit import check_claims


class Collector:
    """`runner` samples the repeated runs, wherever it does. Plans and single runs take so many local `threads`."""

    def __init__(self, study: Study, runner: Runner, threads: int, progress: Progress) -> None:
        self.study, self.runner, self.threads, self.progress = study, runner, threads, progress
        settings = {name: value for name, value in vars(study).items() if name != "models"}
        self.tables = Tables(settings | {name: list(settings[name]) for name in ("starts", "unravellings")})
        self.tables.study["workers"] = threads
        self.grounds = [exact_ground_energy(model, EXACT_STATES) for model in study.models]
        self.sampler = Sampler(study.seed)

    def collect(self) -> Tables:
        study, tables = self.study, self.tables
        for index, model in enumerate(study.models):
            add_model(tables, index, model, self.grounds[index], study.unravellings)
        for subject in tables.subjects(detailed=True):
            self._plan_and_answer(subject)
        cases = [Case(study, key, self.sampler) for subject in tables.subjects() for key in self._cases(subject)]
        paths = [entry for subject in tables.subjects(detailed=True) for entry in self._path_repeats(subject)]
        paper = PaperRuns(self.sampler, study.figure_2_repeats) if study.figure_2_repeats else None
        self.sampler.sample(self.runner, self.progress)

        for subject in tables.subjects():
            self.progress("exact moments", subject.model / len(study.models))
            model, start = study.models[subject.model], study.starts[subject.start]
            spectrum = start_spectrum(model, start) if has_exact_curve(model, start) else None
            own = [case for case in cases if (case.key.model, case.key.start) == (subject.model, subject.start)]
            for case in own:
                case.add_rows(tables, spectrum, self.grounds[subject.model])
            if spectrum:
                # With no sampled curve beside it, the exact one is followed to the ground state.
                grid = np.geomspace(study.times[0] / 1.5, study.times[-1] * (1.2 if own else 10), 40)
                tables.exact_curves += [
                    rows.ExactPoint(**vars(subject), time=t, energy=spectrum.energy(t)) for t in grid
                ]
        tables.path = [self._path_row(subject, fetch()) for subject, fetch in paths]
        if paper:
            paper.add_rows(tables)
        if study.reach_seconds:
            tables.reach = list(reach_rows(study, self.threads, self.progress))
        only = study.models[0] if len(study.models) == 1 else None
        claims = check_claims(only, seed=study.seed, progress=self.progress, workers=self.threads).claims
        tables.claims = [rows.Claim(**asdict(claim)) for claim in claims]
        return tables

    def _plan_and_answer(self, subject: rows.Subject) -> None:
        """The fastest method runs to the tolerance. If none is feasible, the plan's own pilot is all that is shown."""
        study, (model, start) = self.study, (self.study.models[subject.model], self.study.starts[subject.start])
        self.progress("planning", None)
        seconds = study.answer_seconds / 4 if study.skips_hopeless else 0.4 if study.quick else 2
        found, result = plan_with_pilot(model, study.tolerance, start, study.unravellings, self.threads, seconds)
        plans = [own for own in found.methods if own.method in study.methods]
        self.tables.plans += [rows.PlanRow(**vars(subject), **asdict(own)) for own in plans]
        best = Plan.of(study.tolerance, self.threads, plans)
        result = result if "path" in study.methods else None
        if best.best:
            self.progress(f"the ground state by {best.best}", None)
            options = {"start": start, "seed": study.seed, "workers": self.threads, "budget": study.answer_seconds}
            recipe = study.unravellings[best.best_unravelling] if best.best_unravelling else "table"
            result = run(model, method=best.best, tolerance=study.tolerance, unravelling=recipe, **options)  # type: ignore[arg-type]
        label = best.best_unravelling
        add_answer(self.tables, subject, model, result, exact_observables(model), unravelling=label)
        if result and result.history and best.best:
            # The run itself has only its last times. Shorter ones are cheap, and show the energy falling.
            sector = model.with_particles(result.sectors[0]) if start == "default" else model
            for time in (min(result.history.times) / 2, min(result.history.times) / 8):
                short = run(sector, method="path", time=time, trajectories=1000, **options | {"budget": seconds / 3})  # type: ignore[arg-type]
                add_projection(self.tables, subject, short)

    def _obstacle(self, subject: rows.Subject, method: str, label: str | None) -> str | None:
        model = self.study.models[subject.model]
        if method == "path" and (obstacle := path_obstacle(model, self.study.starts[subject.start])):
            return obstacle
        if method != "path" and model.sites > MAX_TRAJECTORY_SITES:
            return f"it is limited to {MAX_TRAJECTORY_SITES} sites"
        wanted = (subject.model, subject.start, method, label)
        plans = [own for own in self.tables.plans if (own.model, own.start, own.method, own.unravelling) == wanted]
        if self.study.skips_hopeless and plans and not plans[0].feasible:
            return f"it is hopeless for the ground state to ±{self.study.tolerance:g}" + f" with {label}" * bool(label)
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
            yield from ((subject, self.sampler.path_repeats(model, start, n, study.path_repeats)) for n in study.sweeps)

    def _path_row(self, subject: rows.Subject, runs: PathRepeat) -> rows.PathRow:
        ground = self.grounds[subject.model]
        return rows.PathRow(
            **vars(subject),
            method="path",
            repeats=len(runs.energy),
            mean=runs.energy.mean(),
            mean_error_bar=runs.error.mean(),
            trajectories=runs.sweeps.mean(),
            seconds=runs.run_seconds.mean(),
            reliable_share=runs.reliable.mean(),
            ground=rows.Spread() if ground is None else rmse_of(runs.energy - ground),
        )


def add_model(tables: Tables, index: int, model: Model, ground: float | None, recipes: dict[str, Recipe]) -> None:
    rates: tuple[float | None, float | None] = None, None
    with contextlib.suppress(TooLargeError):
        table = unravel(model)
        rates = table.total_rate, table.negative_rate
    tables.models.append(
        rows.ModelRow(
            model=index,
            title=model.title or f"model {index + 1}",
            sites=model.sites,
            particles="any" if model.particles is None else str(model.particles),
            total_rate=rates[0],
            negative_rate=rates[1],
            ground_energy=ground,
            fingerprint=model.fingerprint,
        )
    )
    energy = mean_field_energy(model) if ground is None else ground
    for label, recipe in recipes.items():
        mapping = unravel(model, recipe)
        tables.unravellings.append(
            rows.UnravellingRow(
                model=index,
                unravelling=label,
                jumps=len(mapping.channels),
                total_rate=mapping.total_rate,
                negative_rate=mapping.negative_rate,
                kappa=kappa_of(model, mapping, energy),
                kappa_is_exact=ground is not None,
            )
        )


def stored_run_tables(folder: Path) -> Tables:
    """From a stored run's blocks and the exact path. Nothing is sampled, so no claim is checked."""
    task, result = stored_task(folder), merge([folder])
    model, label = task.model, recipe_label(task.recipe)
    subject = rows.Subject(model=0, start=start_label(task.start))
    settings = {"title": model.title or folder.name, "starts": [subject.start], "unravellings": [label], "detailed": 1}
    tables = Tables(
        settings | {"methods": [task.method], "estimators": ["distinct"], "seed": result.seeds[0], "stored": True}
    )
    exact = exact_observables(model)
    ground = None if exact is None else float(exact.energy)
    add_model(tables, 0, model, ground, {} if task.method == "path" else {label: task.recipe})
    if not task.seeks_ground_state:
        exact = None
    if task.method != "path":
        case = rows.OfCase(**vars(subject), method=task.method, dt=task.dt, unravelling=label)
        tables.curves = list(_curve(case, result))
        with contextlib.suppress(InputError):
            spectrum = start_spectrum(model, task.state())
            grid = np.linspace(0, result.times[-1] * 1.05, 60)[1:]
            tables.exact_curves = [rows.ExactPoint(**vars(subject), time=t, energy=spectrum.energy(t)) for t in grid]
            if not task.seeks_ground_state:
                curve = exact_curve(model, result.times[-1], start=task.state())
                exact = type(curve)(*(part[0] for part in vars(curve).values()))
    unravelling = None if task.method == "path" else label
    add_answer(tables, subject, model, result, exact, is_ground_state=task.seeks_ground_state, unravelling=unravelling)
    return tables


def _curve(case: rows.OfCase, result: RunResult) -> Iterator[rows.CurvePoint]:
    columns = result.times, result.values.energy, result.errors.energy, result.reliable_at
    for time, energy, error, reliable in zip(*columns, strict=True):
        yield rows.CurvePoint(
            **vars(case),
            estimator="distinct",
            trajectories=result.trajectories,
            time=time,
            energy=energy,
            error=error,
            reliable=bool(reliable),
        )
