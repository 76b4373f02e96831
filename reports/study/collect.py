"""Running a study: everything that a report shows, as tables of plain rows."""

import itertools
import platform
from collections import defaultdict
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.table import map_model
from fermijump.reference.curves import start_spectrum
from fermijump.reference.fock import MAX_FOCK_SITES
from fermijump.reports.plain import plain
from fermijump.reports.study.accuracy import Case, path_row
from fermijump.reports.study.cost import exact_ground_energy
from fermijump.reports.study.paper_runs import PaperRuns
from fermijump.reports.study.planning import plan
from fermijump.reports.study.reach import reach_rows
from fermijump.reports.study.sampling import Sampler
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Row
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.task import path_obstacle
from fermijump.verify.audit import check_claims

REPORT_FORMAT = "fermijump-report"
REPORT_VERSION = 1
TABLES = (
    *("claims", "models", "skipped", "accuracy", "curves", "exact_curves", "variance", "growth", "coverage"),
    *("path", "plans", "reach", "figure_2_curves", "figure_2_fluctuations"),
)
_PACKAGES = ("fermijump", "numpy", "scipy", "numba", "openfermion", "quspin", "matplotlib")


def collect(study: Study, runner: Runner, workers: int, progress: Progress) -> dict[str, Any]:
    tables: dict[str, list[Row]] = defaultdict(list)
    sampler = Sampler(study.seed)
    cases, paths = _request(study, sampler, tables["skipped"])
    paper = PaperRuns(sampler, study.figure_2_repeats) if study.figure_2_repeats else None
    sampler.sample(runner, progress)

    grounds = [exact_ground_energy(model, 10**6) for model in study.models]
    for (index, model), (label, start) in itertools.product(enumerate(study.models), study.starts.items()):
        progress("exact moments", index / len(study.models))
        spectrum = start_spectrum(model, start) if model.sites <= MAX_FOCK_SITES else None
        for case in cases[index, label]:
            for name, rows in case.rows(spectrum, grounds[index]).items():
                tables[name] += rows
        key: Row = {"model": index, "start": label}
        if spectrum:
            grid = np.geomspace(study.times[0] / 1.5, study.times[-1] * 1.2, 40)
            tables["exact_curves"] += [key | {"time": time, "energy": spectrum.energy(time)} for time in grid]
        if index < study.detailed:
            progress("planning", None)
            found = plan(model, study.tolerance, start=start, workers=workers, pilot_seconds=0.4 if study.quick else 2)
            tables["plans"] += [key | asdict(own) for own in found.methods if own.method in study.methods]
    for key, fetch in paths:
        runs = fetch()
        row = path_row(runs.energy, runs.error, grounds[key["model"]])
        means = {"trajectories": runs.sweeps.mean(), "seconds": runs.run_seconds.mean()}
        tables["path"].append(key | row | means | {"reliable_share": runs.reliable.mean()})
    tables["models"] = [_model_row(index, model, grounds[index]) for index, model in enumerate(study.models)]
    if paper:
        tables |= paper.rows()
    if study.reach_seconds:
        tables["reach"] = list(reach_rows(study, workers, progress))
    tables["claims"] = _claims(study, progress)

    settings = {name: value for name, value in vars(study).items() if name not in ("models", "starts")}
    data = {
        "format": REPORT_FORMAT,
        "version": REPORT_VERSION,
        "ok": all(row["verdict"] != "failed" for row in tables["claims"]),
        "study": settings | {"starts": list(study.starts), "workers": workers},
        "packages": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "tables": {name: tables[name] for name in TABLES},
    }
    return dict(plain(data))


def _request(
    study: Study, sampler: Sampler, skipped: list[Row]
) -> tuple[dict[tuple[int, str], list[Case]], list[tuple[Row, Any]]]:
    cases: dict[tuple[int, str], list[Case]] = defaultdict(list)
    paths = []
    for (index, model), label, method in itertools.product(enumerate(study.models), study.starts, study.methods):
        key = {"model": index, "start": label, "method": method}
        detailed, start = index < study.detailed, study.starts[label]
        if method == "path":
            if reason := path_obstacle(model, start):
                skipped.append(key | {"reason": reason})
            elif detailed:
                paths += [(key, sampler.path_repeats(model, start, n, study.path_repeats)) for n in study.sweeps]
        elif model.sites > MAX_TRAJECTORY_SITES:
            skipped.append(key | {"reason": f"it is limited to {MAX_TRAJECTORY_SITES} sites"})
        else:
            steps = study.dt[: None if detailed else 1] if method == "paper" else (None,)
            cases[index, label] += [Case(study, index, label, method, dt, sampler) for dt in steps]
    return cases, paths


def _model_row(index: int, model: Model, ground: float | None) -> Row:
    mapping = map_model(model)
    return {
        "model": index,
        "title": model.title or f"model {index + 1}",
        "sites": model.sites,
        "particles": "any" if model.particles is None else str(model.particles),
        "total_rate": mapping.total_rate,
        "negative_rate": mapping.negative_rate,
        "ground_energy": ground,
        "fingerprint": model.fingerprint,
    }


def _claims(study: Study, progress: Progress) -> list[Row]:
    """On the built-in models, or on a study's only model."""
    model = study.models[0] if len(study.models) == 1 else None
    return [asdict(claim) for claim in check_claims(model, seed=study.seed, progress=progress).claims]
