"""The plan for a model, and the run with which its page opens."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fermijump.model.observables import Observables
from fermijump.reports import rows
from fermijump.reports.study.answer import add_answer, add_projection
from fermijump.reports.study.planning import MethodPlan, Plan, plan_with_pilot
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.execution import Progress
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run

SHORTER = (2, 8)  # `path` also runs at its time, or β, over these
_SHORT_SWEEPS = 1000
_MOSTLY_NOT_NOISE = 2  # the error over its statistical part


def add_best_run(
    tables: Tables, study: Study, subject: rows.Subject, exact: Observables | None, *, threads: int, progress: Progress
) -> None:
    """The fastest method and `path` run to the tolerance. Where `path` cannot reach it, its pilot stands in."""
    model, start = study.models[subject.model], study.starts[subject.start]
    progress("planning", None)
    seconds = study.answer_seconds / 4 if study.skips_hopeless else 0.4 if study.quick else 2
    found, pilot = plan_with_pilot(model, study.tolerance, start, study.unravellings, threads, seconds, beta=study.beta)
    plans = [own for own in found.methods if own.method in study.methods]
    best = Plan.of(study.tolerance, threads, plans)
    options: dict[str, Any] = {"start": start, "seed": study.seed, "workers": threads, "budget": study.answer_seconds}
    results: dict[MethodPlan, RunResult] = {}
    for own in plans:
        if own.feasible and (own.method, own.unravelling) in {(best.best, best.best_unravelling), ("path", None)}:
            progress(f"the energy by {own.method}", None)
            recipe = study.unravellings[own.unravelling] if own.unravelling else "table"
            results[own] = run(
                model, method=own.method, tolerance=study.tolerance, unravelling=recipe, beta=study.beta, **options
            )
        elif own.method == "path" and pilot:
            results[own] = pilot
    tables.plans += [
        rows.PlanRow(**vars(subject), **asdict(in_the_light_of(own, results.get(own), study.tolerance)))
        for own in plans
    ]
    result = most_precise(list(results.values()), study.tolerance)
    chosen = next((own for own in results if results[own] is result), None)
    unravelling = chosen.unravelling if chosen else None
    add_answer(tables, subject, model, result, exact, is_ground_state=study.beta is None, unravelling=unravelling)
    if result and result.history and chosen and chosen.feasible:
        # The run itself has only its last times. Shorter ones are cheap, and show the energy falling.
        options |= {"method": "path", "trajectories": _SHORT_SWEEPS, "budget": seconds / 3}
        for ratio in SHORTER:
            if study.beta is None:
                sector = model.with_particles(result.sectors[0]) if start == "default" else model
                add_projection(tables, subject, run(sector, time=min(result.history.times) / ratio, **options))
            elif (warmer := run(model, beta=study.beta / ratio, **options)).reliable:
                add_projection(tables, subject, warmer)


def most_precise(results: list[RunResult], tolerance: float) -> RunResult | None:
    """Of the reliable runs that reach the tolerance, that with the least errors over all observables.

    Where none reaches it, the energy's error decides.
    """
    candidates = [own for own in results if own.reliable] or results
    if not (within := [own for own in candidates if own.energy_error <= tolerance]):
        return min(candidates, key=lambda own: np.nan_to_num(own.energy_error, nan=np.inf), default=None)
    shared = sorted(set.intersection(*(set(own.reliable_observables) for own in within)))
    sizes = np.array([[getattr(own.errors, name)[-1].mean() for name in shared] for own in within])
    # What is zero by symmetry has no error to compare.
    sizes = sizes[:, (sizes > 0).all(axis=0)]
    return within[int(np.log(sizes).sum(axis=1).argmin())]


def in_the_light_of(plan: MethodPlan, result: RunResult | None, tolerance: float) -> MethodPlan:
    """A plan counts noise alone. It gives no cost where the run shows an error that more samples would not lower."""
    if result is None or not plan.feasible or not result.energy_error > tolerance:
        return plan
    noise = result.history.errors_so_far[-1] if result.history else result.energy_error
    if result.stopped_by != "stalled" and not result.energy_error > _MOSTLY_NOT_NOISE * noise:
        return plan
    note = f"its run ended at ±{result.energy_error:.2g}, most of which is not noise that more samples would lower"
    return replace(plan, feasible=False, trajectories=None, seconds=None, note=note)
