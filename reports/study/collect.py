"""Running a study: everything that a report shows, as tables, in the order in which a budget is spent."""

import numpy as np

from fermijump.model.observables import Observables
from fermijump.reports import rows
from fermijump.reports.study.accuracy import Case
from fermijump.reports.study.best_run import SHORTER, BestRun
from fermijump.reports.study.budget import Budget
from fermijump.reports.study.checks import Checks
from fermijump.reports.study.cost import exact_ground_energy
from fermijump.reports.study.exact import EXACT_STATES, gibbs_states, ground_observables, spectrum_of, spectrum_seconds
from fermijump.reports.study.models import add_model
from fermijump.reports.study.reach import reach_rows
from fermijump.reports.study.repeats import RepeatedRuns
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.execution import Progress, Runner

_CURVE_POINTS = 40
_NO_TIME = 1.0  # seconds that are spent even past the budget, since the sampled cases need their curve


class Collector:
    """`runner` samples the repeated runs, wherever it does. Plans and single runs take so many local `threads`."""

    def __init__(self, study: Study, budget: Budget, runner: Runner, threads: int, progress: Progress) -> None:
        self.study, self.budget, self.runner, self.threads, self.progress = study, budget, runner, threads, progress
        settings = {name: value for name, value in vars(study).items() if name != "models"}
        self.tables = Tables(settings | {name: list(settings[name]) for name in ("starts", "unravellings")})
        self.tables.study["workers"] = threads
        self.exact: dict[int, Observables | None] = {}  # of each model, in the state that is sought
        self.thermal_curves: dict[int, dict[float, float]] = {}

    def collect(self) -> Tables:
        study, tables, budget = self.study, self.tables, self.budget
        for index in range(len(study.models)):
            self._add_model(index, budget.part(0.4 / len(study.models)))
        subjects = tables.subjects(detailed=True)
        for index, subject in enumerate(subjects):
            own = budget.part(1 / (len(subjects) - index))
            BestRun(study, subject, own, self.threads, self.progress).add_rows(tables, self.exact.get(subject.model))
        checks = Checks(study, self.threads, self.progress)
        checks.check_the_model(budget.part(0.25))
        repeats = RepeatedRuns(study, tables, budget.part(0.55), self.runner.lookahead // 2)
        repeats.sample(self.runner, self.progress)
        for_moments = budget.part(0.7)
        for index, case in enumerate(repeats.by_use):
            self.progress("exact bias and variance", index / len(repeats.cases))
            with budget.attempt("moments", case.key, case.name(tables)):
                case.solve_moments(for_moments)
        for subject in tables.subjects():
            own_cases = [
                own for own in repeats.cases if (own.key.model, own.key.start) == (subject.model, subject.start)
            ]
            self._add_curves(subject, own_cases)
        checks.audit_the_paper(budget)
        if study.reach_seconds:
            with budget.attempt("reach"):
                watch = budget.watching(self.progress, "the largest lattices")
                tables.reach = list(reach_rows(study, self.threads, watch))
        tables.claims, tables.left_out = checks.claims, budget.left_out
        return tables

    def _add_model(self, index: int, budget: Budget) -> None:
        study, model, energy = self.study, self.study.models[index], None
        watch = budget.watching(self.progress, "the exact solution")
        self.progress("the exact solution", None)
        with budget.attempt("exact", rows.Subject(model=index, start=next(iter(study.starts)))):
            if study.beta is None:
                self.exact[index] = ground_observables(model, watch)
            else:
                # The grid has every temperature at which `path` runs.
                first, last = study.times[0], study.times[-1]
                grid = np.geomspace(min(first, last / SHORTER[-1]) / 1.5, 1.2 * last, _CURVE_POINTS)
                states = gibbs_states(model, np.union1d(grid, last / np.array([1, *SHORTER])), watch)
                self.exact[index] = states.get(last)
                self.thermal_curves[index] = {time: float(state.energy) for time, state in states.items()}
            if (exact := self.exact[index]) is not None:
                energy = float(exact.energy)
            elif study.beta is None:  # levels too close to tell apart still have an energy
                energy = exact_ground_energy(model, EXACT_STATES)
        add_model(self.tables, model, energy, study.unravellings)

    def _add_curves(self, subject: rows.Subject, cases: list[Case]) -> None:
        """The cases beside their exact values, and the exact curve."""
        study, tables, is_thermal = self.study, self.tables, self.study.beta is not None
        model, start, spectrum = study.models[subject.model], study.starts[subject.start], None
        with self.budget.attempt("curve", subject):
            if not is_thermal and (seconds := spectrum_seconds(model, start)) > _NO_TIME:
                self.budget.require(seconds)
            spectrum = spectrum_of(model, start, is_thermal=is_thermal)
        for case in cases:
            case.add_rows(tables, spectrum, tables.models[subject.model].ground_energy)
        curve = self.thermal_curves.get(subject.model, {})
        if spectrum and not is_thermal:
            # With no sampled curve beside it, the exact one is followed to the ground state.
            grid = np.geomspace(study.times[0] / 1.5, study.times[-1] * (1.2 if cases else 10), _CURVE_POINTS)
            curve = {time: spectrum.energy(time) for time in grid}
        tables.exact_curves += [rows.ExactPoint(**vars(subject), time=time, energy=own) for time, own in curve.items()]
