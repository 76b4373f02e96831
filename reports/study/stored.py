"""The tables of a stored run, from its blocks and the exact solver. Nothing is sampled, so no claim is checked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fermijump.model.display import final
from fermijump.model.errors import InputError
from fermijump.model.observables import Observables
from fermijump.model.starts import start_label
from fermijump.model.unravelling.choice import recipe_label, unravel
from fermijump.reference.curves import exact_curve
from fermijump.reports import rows
from fermijump.reports.study.answer import add_answer
from fermijump.reports.study.exact import gibbs_states, ground_observables, spectrum_of
from fermijump.reports.study.models import add_model
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.merge import merge, stored_task
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.task import Task

_CURVE_POINTS = 60


def stored_run_tables(folder: Path) -> Tables:
    task, result = stored_task(folder), merge([folder])
    model, label = task.model, recipe_label(task.recipe)
    subject = rows.Subject(model=0, start=start_label(task.start))
    settings = {"title": model.title or folder.name, "starts": [subject.start], "unravellings": [label], "detailed": 1}
    settings |= {"methods": [task.method], "estimators": ["distinct"], "seed": result.seeds[0], "stored": True}
    tables, end = Tables(settings | {"beta": task.beta}), float(result.times[-1])
    grid = np.union1d(np.linspace(0, 1.05 * end, _CURVE_POINTS)[1:], [end])
    exact: Observables | None
    if task.beta is None:
        exact, curve = ground_observables(model), {}
    else:
        states = gibbs_states(model, grid)
        exact, curve = states.get(end), {time: float(state.energy) for time, state in states.items()}
    is_path = task.method == "path"
    add_model(tables, model, None if exact is None else float(exact.energy), {} if is_path else {label: task.recipe})
    if task.beta is None and not task.seeks_ground_state:
        exact = None
    if not is_path:
        spectrum, targets = None, None
        with suppress(InputError):
            spectrum = spectrum_of(model, task.state(), is_thermal=task.beta is not None)
        if spectrum:
            spectrum = replace(spectrum, origin=unravel(model, task.recipe).offset)
            curve = {time: spectrum.energy(time) for time in grid.tolist()}
            targets = [spectrum.energy(time, task.dt) for time in result.times]
            if task.beta is None and not task.seeks_ground_state:
                exact = final(exact_curve(model, end, start=task.state()))
        tables.curves = list(_curve(subject, task, result, targets))
    tables.exact_curves = [rows.ExactPoint(**vars(subject), time=time, energy=own) for time, own in curve.items()]
    unravelling = None if is_path else label
    add_answer(tables, subject, model, result, exact, is_ground_state=task.seeks_ground_state, unravelling=unravelling)
    return tables


def _curve(
    subject: rows.Subject, task: Task, result: RunResult, exact: list[float] | None
) -> Iterator[rows.CurvePoint]:
    for at, time in enumerate(result.times):
        yield rows.CurvePoint(
            **vars(subject),
            method=task.method,
            dt=task.dt,
            unravelling=recipe_label(task.recipe),
            estimator="distinct",
            trajectories=result.trajectories,
            time=time,
            energy=result.values.energy[at],
            error=result.errors.energy[at],
            reliable=bool(result.reliable_at[at]),
            exact=exact[at] if exact else None,
        )
