"""Studies: what a report samples. From a study file, a plain model file, or built in."""

import itertools
from dataclasses import dataclass, field, replace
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
from fermijump.model.starts import Start, resolve_start
from fermijump.model.unravelling.choice import NAMED_UNRAVELLINGS, Recipe, recipes_of, unravel
from fermijump.model.unravelling.table import MAX_DERIVED_TERMS
from fermijump.reports.study.sampling import make_ensemble
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES, Ensemble
from fermijump.trajectories.runs.run import MAX_SEED
from fermijump.trajectories.runs.task import METHODS

SAMPLERS = METHODS[1:]
MAX_ENTRIES = 32
MAX_COUNT = 10**8
MAX_REPEATS = 10_000
_BUILT_IN: dict[str, Recipe] = {name: name for name in NAMED_UNRAVELLINGS}


@dataclass(frozen=True, eq=False)
class Study:
    title: str
    models: tuple[Model, ...]
    methods: tuple[str, ...] = SAMPLERS
    estimators: tuple[str, ...] = ESTIMATORS
    starts: dict[str, Start | str] = field(default_factory=lambda: {"default": "default"})
    unravellings: dict[str, Recipe] = field(default_factory=lambda: {"table": "table"})
    times: tuple[float, ...] = ()
    trajectories: tuple[int, ...] = (100, 300, 1000, 3000)
    repeats: int = 100
    dt: tuple[float, ...] = ()  # of `paper`; the first is used throughout, the others show the step's bias
    sweeps: tuple[int, ...] = (300, 1000, 3000)  # of `path`
    path_repeats: int = 6
    tolerance: float = 0.01  # of the cost table
    seed: int = 0
    skips_hopeless: bool = False  # no method is sampled that the plan calls hopeless
    answer_seconds: float = 20.0  # the budget of the run that gives the ground state
    # Only the built-in studies set these.
    detailed: int = MAX_ENTRIES  # so many models get the scans over dt, `path`, a plan and their own figures
    figure_2_repeats: int = 0
    reach_seconds: float = 0.0
    quick: bool = False

    def shortened(self) -> "Study":
        """The same study with a small part of the sampling."""
        return replace(
            self,
            trajectories=self.trajectories[:3],
            repeats=min(self.repeats, 20),
            sweeps=self.sweeps[:2],
            path_repeats=min(self.path_repeats, 2),
            answer_seconds=self.answer_seconds / 5,
            quick=True,
        )


def builtin_study(quick: bool) -> Study:
    def chain(sites: int) -> Model:
        particles = ((sites + 1) // 2, sites // 2)
        return Model.from_lattice("chain", sites, U=4, mu=2, particles=particles, title=f"{sites}-chain, U = 4")

    models = (
        chain(4),
        chain(2),
        chain(3),
        chain(5),
        Model.from_lattice("chain", 3, boundary="periodic", U=-4, mu=-2, particles=(2, 1), title="3-ring, U = −4"),
        Model.from_lattice("chain", 2, U=4, V=1, mu=3, title="dimer, U = 4, V = 1, any N"),
    )
    times, dt = (0.04, 0.08, 0.16, 0.32, 0.64, 1.28, 2.0), (0.002, 0.005, 0.01, 0.02, 0.04)
    study = Study("The paper's method and beyond", models, unravellings=dict(_BUILT_IN), times=times, dt=dt, detailed=1)
    if quick:
        return replace(study.shortened(), models=models[:2], dt=dt[::2], figure_2_repeats=2, reach_seconds=0.4)
    return replace(study, repeats=126, figure_2_repeats=6, reach_seconds=4.0)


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


def load_study(path: FilePath) -> Study:
    """A study file, or a plain model file with default settings."""
    with naming(path):
        table = model_or_table(path)
        if isinstance(table, Model):
            return study_of(table)
        if set(table) & (set(_StudyTable.model_fields) - set(ModelTable.model_fields)) - {"seed"}:
            return _built(_StudyTable.parsed(table), Path(path))
        return study_of(ModelTable.parsed(table).build(Path(path).stem, Path(path).parent))


def study_of(model: Model) -> Study:
    """Both built-in unravellings, or the one that can hold a large molecule."""
    recipes = {
        name: recipe
        for name, recipe in _BUILT_IN.items()
        if name != "table" or len(model.scattering) <= MAX_DERIVED_TERMS
    }
    tolerance = float(f"{0.01 * model.hopping_scale * max(1, model.sites / 32):.1g}")
    study = Study(model.title or "model", (model,), unravellings=recipes, tolerance=tolerance, skips_hopeless=True)
    return _completed(study, sized=False)


def _built(table: _StudyTable, path: Path) -> Study:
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
    options["skips_hopeless"] = len(models) == 1 and not {"methods", "times"} & set(given)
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


def _completed(study: Study, sized: bool) -> Study:
    """With default times and steps, every combination checked, and the counts cut to fit a minute if unset."""
    small = [model for model in study.models if model.sites <= MAX_TRAJECTORY_SITES]
    rates = []
    for model, (label, recipe) in itertools.product(study.models, study.unravellings.items()):
        with naming(f"model {shown(model.title)} with the unravelling {shown(label)}"):
            rates.append(unravel(model, recipe).total_rate * (model in small))
    rate, first = max(rates + [model.scale for model in study.models]), next(iter(study.unravellings.values()))
    unit = 2.0 ** np.floor(np.log2(1 / rate))
    longest = max(2 / max(model.hopping_scale for model in study.models), 8 * unit)
    times = study.times or tuple((unit * np.unique(np.geomspace(1, longest / unit, 7).round()) / 2).tolist())
    dt = study.dt or tuple(min(times[0], unit / 2) / parts for parts in (16, 4, 1))
    if "paper" in study.methods and small and rate * dt[-1] >= 1:
        raise InputError(f"dt: Λ·dt = {rate * dt[-1]:.4g} must be below 1; take dt below {1 / rate:.4g}")
    if "paper" in study.methods and small:
        make_ensemble(small[0], "default", "paper", times, dt[-1], first)
    study, seconds = replace(study, times=times, dt=dt), 0.0
    for model in study.models:
        for label, start in study.starts.items():
            with naming(f"model {shown(model.title)} with the start {shown(label)}"):
                state = resolve_start(model, start)
                if model in small and set(study.methods) != {"path"}:
                    seconds += 5 * Ensemble(model, state, "drift", np.array(times), None, first).nominal_seconds
    if len(study.models) * len(study.starts) * len(times) * len(study.trajectories) * study.repeats > 10**7:
        raise TooLargeError("the study is past the limit of 10⁷ estimates; use fewer models, times or repeats")
    while not sized and seconds * sum(study.trajectories) * study.repeats > 60 and study.repeats > 2:
        if len(study.trajectories) > 2 and study.repeats <= 25:
            study = replace(study, trajectories=study.trajectories[:-1])
        else:
            study = replace(study, repeats=study.repeats // 2)
    if not sized and study.sweeps == Study.sweeps and (largest := max(model.sites for model in study.models)) > 8:
        # Repeats show the true error only beside an exact value; the one long run shows the rest.
        study = replace(study, sweeps=study.sweeps[:2] if largest <= 12 else (), path_repeats=3)
    return study
