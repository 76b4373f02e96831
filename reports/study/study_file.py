"""A study from a study file or a plain model, with defaults for what it leaves open."""

import itertools
import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from fermijump.model.checks import choice, positive_number, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.loading import load_model, model_or_table
from fermijump.model.formats.model_file import AsList, ModelTable
from fermijump.model.formats.start_file import load_start
from fermijump.model.formats.text import FILE_VERSION, FilePath, Table, Whole, naming
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import ESTIMATORS
from fermijump.model.purified import PurifiedStart, checked_beta
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.choice import recipes_of, unravel
from fermijump.model.unravelling.table import MAX_DERIVED_TERMS
from fermijump.reports.study.sampling import make_ensemble
from fermijump.reports.study.settings import BUILT_IN_UNRAVELLINGS, MAX_ENTRIES, SAMPLERS, USUAL_BUDGET, Study
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES, Ensemble
from fermijump.trajectories.runs.run import MAX_SEED

MAX_COUNT = 10**8
MAX_REPEATS = 10_000
_TIMES = 7
_SAMPLING_KEYS = {"methods", "times", "dt", "trajectories", "repeats", "sweeps", "path_repeats"}


class _StudyTable(Table):
    version: Whole = FILE_VERSION
    title: str = ""
    models: Annotated[list[Any], AsList]
    methods: Annotated[list[str], AsList] | None = None
    estimators: Annotated[list[str], AsList] | None = None
    starts: Annotated[list[str], AsList] | None = None
    unravellings: Annotated[list[str], AsList] | None = None
    times: Annotated[list[float], AsList] | None = None
    trajectories: Annotated[list[Whole], AsList] | None = None
    repeats: Whole | None = None
    dt: Annotated[list[float], AsList] | None = None
    sweeps: Annotated[list[Whole], AsList] | None = None
    path_repeats: Whole | None = None
    tolerance: float | None = None
    seed: Whole | None = None
    beta: float | None = None


def load_study(path: FilePath, *, beta: float | None = None, budget: float | None = None) -> Study:
    """A study file, or a plain model file with default settings. `beta` takes the place of the file's own."""
    with naming(path):
        table = model_or_table(path)
        if isinstance(table, Model):
            return study_of(table, beta=beta, budget=budget)
        if set(table) & (set(_StudyTable.model_fields) - set(ModelTable.model_fields)) - {"seed", "beta"}:
            return _built(_StudyTable.parsed(table), Path(path), beta, budget)
        return study_of(ModelTable.parsed(table).build(Path(path).stem, Path(path).parent), beta=beta, budget=budget)


def study_of(model: Model, *, beta: float | None = None, budget: float | None = None) -> Study:
    """Both built-in unravellings, or the one that can hold a large molecule."""
    recipes = {
        name: recipe
        for name, recipe in BUILT_IN_UNRAVELLINGS.items()
        if name != "table" or len(model.scattering) <= MAX_DERIVED_TERMS
    }
    tolerance = float(f"{0.01 * model.hopping_scale * max(1, model.sites / 32):.1g}")
    study = Study(
        model.title or "model", (model,), unravellings=recipes, tolerance=tolerance, skips_hopeless=True, beta=beta
    )
    return _completed(replace(study, budget=budget or USUAL_BUDGET), sized=False)


def _built(table: _StudyTable, path: Path, beta: float | None, budget: float | None) -> Study:
    given = {key: value for key, value in table if value is not None}
    for key, value in given.items():
        if isinstance(value, list) and not 0 < len(value) <= MAX_ENTRIES:
            raise InputError(f"{key} must have from 1 to {MAX_ENTRIES} entries, found {len(value)}")
    readers: dict[str, Any] = {
        "methods": lambda words: tuple(dict.fromkeys(choice("methods", word, SAMPLERS) for word in words)),
        "estimators": lambda words: tuple(dict.fromkeys(choice("estimators", word, ESTIMATORS) for word in words)),
        "starts": lambda words: {word.strip(): load_start(word, path.parent) for word in words},
        "unravellings": lambda words: recipes_of(words, path.parent),
        "times": lambda times: tuple(sorted({positive_number("times", time) for time in times})),
        "dt": lambda steps: tuple(sorted({positive_number("dt", step) for step in steps})),
        "trajectories": lambda counts: tuple(sorted({whole_number("trajectories", n, 2, MAX_COUNT) for n in counts})),
        "sweeps": lambda counts: tuple(sorted({whole_number("sweeps", n, 2, MAX_COUNT) for n in counts})),
        "repeats": lambda count: whole_number("repeats", count, 2, MAX_REPEATS),
        "path_repeats": lambda count: whole_number("path_repeats", count, 2, MAX_REPEATS),
        "tolerance": lambda value: positive_number("tolerance", value),
        "seed": lambda value: whole_number("seed", value, 0, MAX_SEED),
    }
    options = {key: read(given[key]) for key, read in readers.items() if key in given}
    models = tuple(_model(entry, number, path.parent) for number, entry in enumerate(table.models, start=1))
    options["beta"] = table.beta if beta is None else beta
    options["skips_hopeless"] = len(models) == 1 and not {"methods", "times"} & set(given)
    # A study that says what to sample gets all of it, however long that takes.
    usual = None if _SAMPLING_KEYS & set(given) else USUAL_BUDGET * len(models) * len(given.get("starts", [0]))
    options["budget"] = budget or usual
    return _completed(
        Study(table.title or path.stem, models, **options), sized="repeats" in given or "trajectories" in given
    )


def _model(entry: Any, number: int, folder: Path) -> Model:
    with naming(f"models (entry {number})"):
        if isinstance(entry, str):
            return load_model(folder / entry)
        if isinstance(entry, dict):
            return ModelTable.parsed(entry).build(f"model {number}", folder)
        raise InputError(f"must be the name of a model file or a table of its keys, found {shown(entry)}")


def _checked_beta(study: Study) -> float | None:
    if study.beta is None:
        return None
    if study.times:
        raise InputError("times do not apply at a temperature: the report takes its own, up to beta/2")
    for model, start in itertools.product(study.models, study.starts.values()):
        with naming(f"model {shown(model.title)}") if study.models[1:] else nullcontext():
            beta = checked_beta(model, study.beta, start)
    if not beta:
        raise InputError("at beta = 0 there is nothing to sample, and so no report; use `fermijump exact --beta 0`")
    return beta


def _default_times(study: Study, rate: float) -> tuple[float, ...]:
    """Whole multiples of the first, which holds under half a jump. They end at β/2, or at about 1/t."""
    if study.beta is None:
        first = 2.0 ** np.floor(np.log2(1 / rate)) / 2
        last = max(1 / max(model.hopping_scale for model in study.models), 8 * first)
    else:
        last = study.beta / 2
        first = last / 2 ** max(3, math.ceil(math.log2(2 * rate * last)))
    return tuple((first * np.unique(np.geomspace(1, last / first, _TIMES).round())).tolist())


def _completed(study: Study, sized: bool) -> Study:
    """With default times and steps, every combination checked, and the counts cut to fit the time if unset."""
    study = replace(study, beta=_checked_beta(study))
    small = [model for model in study.models if model.sites <= MAX_TRAJECTORY_SITES]
    rates = []
    for model, (label, recipe) in itertools.product(study.models, study.unravellings.items()):
        with naming(f"model {shown(model.title)} with the unravelling {shown(label)}"):
            rates.append(unravel(model, recipe).total_rate * (model in small))
    rate, first = max(rates + [model.scale for model in study.models]), next(iter(study.unravellings.values()))
    usual = _default_times(study, rate)
    times = study.times or usual
    dt = study.dt or tuple(min(times[0], usual[0]) / parts for parts in (16, 4, 1))
    if "paper" in study.methods and small and rate * dt[-1] >= 1:
        raise InputError(f"dt: Λ·dt = {rate * dt[-1]:.4g} must be below 1; take dt below {1 / rate:.4g}")
    if "paper" in study.methods and small:
        for step in dt:
            make_ensemble(small[0], "default", "paper", times, step, first, beta=study.beta)
    study, seconds = replace(study, times=times, dt=dt), 0.0
    for model in study.models:
        for label, start in study.starts.items():
            with naming(f"model {shown(model.title)} with the start {shown(label)}"):
                state = resolve_start(model, start) if study.beta is None else PurifiedStart.of(model)
                if model in small and set(study.methods) != {"path"}:
                    seconds += 5 * Ensemble(model, state, "drift", np.array(times), None, first).nominal_seconds
    if len(study.models) * len(study.starts) * len(times) * len(study.trajectories) * study.repeats > 10**7:
        raise TooLargeError("the study is past the limit of 10⁷ estimates; use fewer models, times or repeats")
    most = USUAL_BUDGET if study.budget is None else study.budget / 4
    while not sized and seconds * sum(study.trajectories) * study.repeats > most and study.repeats > 2:
        if len(study.trajectories) > 2 and study.repeats <= 25:
            study = replace(study, trajectories=study.trajectories[:-1])
        else:
            study = replace(study, repeats=max(2, study.repeats // 2))
    if not sized and study.sweeps == Study.sweeps and (largest := max(model.sites for model in study.models)) > 8:
        # Repeats show the true error only beside an exact value; the one long run shows the rest.
        study = replace(study, sweeps=study.sweeps[:2] if largest <= 12 else (), path_repeats=3)
    return study
