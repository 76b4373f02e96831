"""The plan for a model, the run with which its page opens, and that run again on a cluster that can be solved."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fermijump.model.display import final
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import Start
from fermijump.model.unravelling.choice import Recipe
from fermijump.reference.curves import exact_curve, has_exact_curve
from fermijump.reports import rows
from fermijump.reports.disagreements import compared
from fermijump.reports.numbers import about
from fermijump.reports.study.answer import add_answer, add_projection
from fermijump.reports.study.budget import Budget
from fermijump.reports.study.cluster import smaller_model
from fermijump.reports.study.exact import curve_seconds, gibbs_states, ground_observables
from fermijump.reports.study.models import add_model
from fermijump.reports.study.planning import MethodPlan, fastest, independent_plans, path_plan
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables, where
from fermijump.trajectories.runs.execution import Progress
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run
from fermijump.trajectories.runs.task import path_obstacle

SHORTER = (2, 8)  # `path` also runs at its time, or β, over these
_SHORT_SWEEPS = 1000
_MOSTLY_NOT_NOISE = 2  # the error over its statistical part
# The first round of `path` cannot be cut short. It took 27 s on 256 sites, with a projection of 10 on either side.
_FIRST_ROUND_SECONDS, _FIRST_LENGTH = 27 / 256**3, 20
_LEAST_SECONDS = 0.01


class BestRun:
    """`path`, or else the fastest method, runs to the tolerance, or as far as its part of the budget lets it."""

    def __init__(self, study: Study, subject: rows.Subject, budget: Budget, threads: int, progress: Progress) -> None:
        self.study, self.subject, self.budget, self.threads, self.progress = study, subject, budget, threads, progress
        self.model, self.start = study.models[subject.model], study.starts[subject.start]
        self.results: dict[MethodPlan, RunResult] = {}

    def add_rows(self, tables: Tables, exact: Observables | None) -> None:
        study, subject = self.study, self.subject
        last = self._path_plans()
        self.progress("planning", None)
        options = study.tolerance, self.threads, study.beta, self.budget.part(0.3), subject
        plans = [*independent_plans(self.model, self.start, study.unravellings, *options), *last]
        plans = [own for own in plans if own.method in study.methods]
        self._run_the_fastest(plans)
        tables.plans += [
            rows.PlanRow(**vars(subject), **asdict(in_the_light_of(own, self.results.get(own), study.tolerance)))
            for own in plans
        ]
        result = most_precise(list(self.results.values()))
        chosen = next((own for own in self.results if self.results[own] is result), None)
        label = chosen.unravelling if chosen else None
        is_ground_state = study.beta is None
        if (
            is_ground_state
            and result
            and label
            and not result.reliable
            and (on_the_way := self._on_the_way(result, label))
        ):
            (result, exact), is_ground_state = on_the_way, False
        add_answer(tables, subject, self.model, result, exact, is_ground_state=is_ground_state, unravelling=label)
        if tables.exact_energy(subject.model) is None and chosen:
            with self.budget.attempt("cluster", subject):
                self._add_cluster(tables, chosen)
        if result and result.history and chosen and chosen.feasible:
            with self.budget.attempt("shorter", subject):
                self._add_shorter(tables, result)

    def _run(
        self, model: Model, start: Start | str, method: str, share: float, recipe: Recipe = "table", **options: Any
    ) -> RunResult:
        study, stage = self.study, f"the energy by {method}" + " on a smaller cluster" * (model is not self.model)
        return run(
            model,
            method=method,
            start=start,
            unravelling=recipe,
            beta=study.beta,
            tolerance=study.tolerance,
            budget=max(_LEAST_SECONDS, min(study.answer_seconds, share * self.budget.left)),
            seed=study.seed,
            workers=self.threads,
            progress=lambda text, fraction: self.progress(stage, fraction),
            **options,
        )

    def _first_round_seconds(self) -> float:
        return _FIRST_ROUND_SECONDS * self.model.sites**3 * (self.study.beta or _FIRST_LENGTH) / _FIRST_LENGTH

    def _path_plans(self) -> list[MethodPlan]:
        """Its run is its own pilot."""
        if obstacle := path_obstacle(self.model, self.start):
            return [MethodPlan("path", False, "not applicable", note=obstacle)]
        if "path" in self.study.methods:
            name = f"path, whose first round takes about {about(self._first_round_seconds())} s"
            with self.budget.attempt("answer", self.subject, name):
                self.budget.require(self._first_round_seconds())
                result = self._run(self.model, self.start, "path", 0.5)
                self.results[path_plan(self.model, result, self.study.tolerance, self.threads)] = result
        return list(self.results)

    def _run_the_fastest(self, plans: list[MethodPlan]) -> None:
        """Only where `path` has not reached the tolerance, since its observables are the more precise by far."""
        best, is_done = fastest(plans), any(own.stopped_by == "tolerance" for own in self.results.values())
        if best is None or best.unravelling is None or is_done:
            return
        with self.budget.attempt("answer", self.subject, best.method):
            for other in self.results.values():  # the search for the sector costs another such run
                self.budget.part(0.3).require((best.seconds or 0) + other.seconds)
            recipe = self.study.unravellings[best.unravelling]
            self.results[best] = self._run(self.model, self.start, best.method, 0.3 if self.results else 0.4, recipe)

    def _on_the_way(self, flagged: RunResult, label: str) -> tuple[RunResult, Observables] | None:
        """Where the ground state is not reached, the state at that time can be believed, and held against the exact."""
        time, model, start = float(flagged.times[-1]), self.model, self.start
        if not has_exact_curve(model, start) or self.budget.left <= curve_seconds(model, start):
            return None
        result = self._run(model, start, flagged.method, 0.3, self.study.unravellings[label], time=time)
        return (result, final(exact_curve(model, result.times[-1], start=start))) if result.reliable else None

    def _add_cluster(self, tables: Tables, chosen: MethodPlan) -> None:
        """A user's start and rules belong to the whole model, so the cluster has the defaults."""
        beta, recipe = self.study.beta, self.study.unravellings.get(chosen.unravelling or "", "table")
        watch = self.budget.part(0.3).watching(self.progress, "the exact solution of a smaller cluster")
        watch("", None)
        if (model := smaller_model(self.model, is_thermal=beta is not None)) is None:
            return
        if beta is None:
            exact = ground_observables(model, watch)
        else:
            exact = gibbs_states(model, np.array([beta / 2]), watch).get(beta / 2)
        if exact is None:
            return
        result = self._run(model, "default", chosen.method, 0.3, recipe if isinstance(recipe, str) else "table")
        tables.clusters.append(cluster_row(self.subject, model, result, exact))

    def _add_shorter(self, tables: Tables, result: RunResult) -> None:
        """The run itself has only its last times. Shorter ones are cheap, and show the energy falling."""
        assert result.history
        study, model = self.study, self.model
        if study.beta is None and self.start == "default":
            model = model.with_particles(result.sectors[0])
        for ratio in SHORTER:
            (own := self.budget.part(0.08)).require(self._first_round_seconds() / ratio)
            self.progress("path at shorter times" if study.beta is None else "path at higher temperatures", None)
            shorter = run(
                model,
                method="path",
                start=self.start,
                time=None if study.beta else min(result.history.times) / ratio,
                beta=study.beta and study.beta / ratio,
                trajectories=_SHORT_SWEEPS,
                budget=max(_LEAST_SECONDS, min(study.answer_seconds / 12, own.left)),
                seed=study.seed,
                workers=self.threads,
            )
            if study.beta is None or shorter.reliable:
                add_projection(tables, self.subject, shorter)


def cluster_row(subject: rows.Subject, model: Model, result: RunResult, exact: Observables) -> rows.ClusterRow:
    """Its observables are held against the exact ones as those of any answer are."""
    own, first = Tables({}), replace(subject, model=0)
    add_model(own, model, float(exact.energy), {})
    add_answer(own, first, model, result, exact)
    others = [size for kind in compared(own, first) if kind.code != "energy" for size in kind.distances]
    (described,), (answer,) = own.models, where(own.answers, first)
    return rows.ClusterRow(
        **vars(subject),
        **{name: getattr(described, name) for name in ("geometry", "sites", "particles")},
        **{name: getattr(answer, name) for name in ("method", "energy", "error", "exact", "reliable", "remarks")},
        is_cut_out=model.lattice is None,
        others=len(others),
        farthest=max(others, default=None),
    )


def most_precise(results: list[RunResult]) -> RunResult | None:
    return min(results, key=lambda own: (not own.reliable, np.nan_to_num(own.energy_error, nan=np.inf)), default=None)


def in_the_light_of(plan: MethodPlan, result: RunResult | None, tolerance: float) -> MethodPlan:
    """A plan counts noise alone. It gives no cost where the run shows an error that more samples would not lower."""
    if result is None or not plan.feasible:
        return plan
    if not (result.reliable or plan.note):
        goal = " for the ground state" * (result.beta is None)
        plan = replace(plan, note=f"its run{goal} was flagged as unreliable, so this is a lower bound")
    if not result.energy_error > tolerance:
        return plan
    noise = result.history.errors_so_far[-1] if result.history else result.energy_error
    if result.stopped_by != "stalled" and not result.energy_error > _MOSTLY_NOT_NOISE * noise:
        return plan
    note = f"its run ended at ±{result.energy_error:.2g}, most of which is not noise that more samples would lower"
    return replace(plan, feasible=False, trajectories=None, seconds=None, note=note)
