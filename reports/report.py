"""`write_report` and `redraw_report`: from a study, or from stored data, to a folder."""

import math
import os
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2

from fermijump.model.checks import positive_number, whole_number
from fermijump.model.errors import InputError, shown
from fermijump.model.formats.text import FilePath, naming, read_table
from fermijump.model.hamiltonian import Model
from fermijump.reference.threads import using_threads
from fermijump.reports.disagreements import Disagreement, disagreements
from fermijump.reports.page.findings import findings
from fermijump.reports.page.layout import report_files
from fermijump.reports.plain import plain
from fermijump.reports.publishing import publish
from fermijump.reports.rows import LeftOut
from fermijump.reports.study.budget import Budget, clock_without_compiling
from fermijump.reports.study.collect import Collector
from fermijump.reports.study.paper_runs import figure_2_tables
from fermijump.reports.study.settings import Study, builtin_study
from fermijump.reports.study.stored import stored_run_tables
from fermijump.reports.study.study_file import load_study, study_of
from fermijump.reports.tables import READABLE_VERSIONS, REPORT_FORMAT, REPORT_VERSION, Tables
from fermijump.trajectories.runs.execution import Progress, Runner, local_executor, local_threads, worker_count
from fermijump.trajectories.runs.locking import locked
from fermijump.trajectories.runs.run import MAX_SEED
from fermijump.trajectories.runs.store import Store, package_versions

_MAX_REPORT_BYTES = 256 * 2**20
_BEFORE_DRAWING = 0.8  # of the budget


@dataclass(frozen=True)
class Report:
    ok: bool  # no claim failed, and nothing disagrees with the exact solver
    page: Path
    data: Path
    findings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    disagreements: tuple[Disagreement, ...] = ()
    left_out: tuple[LeftOut, ...] = ()  # for want of time


def write_report(
    study: Model | FilePath | None = None,
    *,
    out: FilePath = "report",
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    figure_2: bool = False,
    beta: float | None = None,
    budget: float | None = None,
) -> Report:
    """Write `out/index.html`, with its data, tables and figures beside it.

    Args:
        study: a model, a model file or a study file; or a stored run's folder, which is drawn without sampling.
            Without it, the built-in study runs.
        out: the folder. Finished blocks are kept in `out/blocks`, so the same call resumes.
        quick: sample far less.
        seed: in place of the study's own.
        workers: local threads (one a core), or the number of workers behind `executor`.
        executor: any `concurrent.futures` executor, for the repeated runs.
        progress: called with a line of text and the finished fraction, if known.
        figure_2: draw the paper's Fig. 2 alone, in place of a study.
        beta: the inverse temperature of the grand-canonical ensemble, in place of the study's own.
        budget: about so many seconds, without compiling. What does not fit is left out, and named. It is 60 for each
            model, and unlimited for the built-in study and for one that says what to sample.

    Returns:
        The paths of the page and its data, its findings, what was left out, what disagrees with the exact solver,
        and `ok` if nothing does.

    Raises:
        InputError: the study cannot be read or is past a limit, or the folder cannot be written.
    """
    folder, report = Path(out), progress or (lambda text, fraction: None)
    if figure_2 and study is not None:
        raise InputError("Fig. 2 has the paper's own models, so it takes no study")
    budget = None if budget is None else positive_number("budget", budget)
    if figure_2 and budget:
        raise InputError("Fig. 2 is drawn whole, so it takes no budget; the quick form is shorter")
    if beta is not None and study is None:
        raise InputError("beta needs a model or a study file: the built-in study and Fig. 2 have no temperature")
    if isinstance(study, str | os.PathLike) and Path(study).is_dir():
        if quick or seed is not None or beta is not None or budget or executor:
            raise InputError("a stored run is drawn without sampling, so it takes only the folder to write to")
        with using_threads(worker_count(workers)):
            data = _data(stored_run_tables(Path(study)))
        with locked(folder):
            return _publish(data, report_files(data), folder)
    with clock_without_compiling() as clock:
        began = clock()
        settings = _settings(study, quick, seed, beta, budget)
        time = Budget(began + _BEFORE_DRAWING * (settings.budget or math.inf), clock)
        return _sampled(settings, time, folder, workers, executor, report, figure_2=figure_2)


def _settings(
    study: Model | FilePath | None, quick: bool, seed: int | None, beta: float | None, budget: float | None
) -> Study:
    if study is None:
        settings = replace(builtin_study(quick), budget=budget)
    else:
        options = {"beta": beta, "budget": budget}
        settings = study_of(study, **options) if isinstance(study, Model) else load_study(study, **options)
        settings = settings.shortened() if quick else settings
    return settings if seed is None else replace(settings, seed=whole_number("seed", seed, 0, MAX_SEED))


def _sampled(
    settings: Study,
    budget: Budget,
    folder: Path,
    workers: int | None,
    executor: Executor | None,
    report: Progress,
    *,
    figure_2: bool,
) -> Report:
    store, threads = Store(folder / "blocks"), local_threads(workers, executor)
    with ExitStack() as stack:
        for context in (locked(folder), locked(store.folder), using_threads(threads)):
            stack.enter_context(context)
        pool = executor or stack.enter_context(local_executor(threads))
        runner = Runner(pool, worker_count(workers), store, REPORT_FORMAT)
        if figure_2:
            data = _data(figure_2_tables(runner, threads, report, seed=settings.seed, quick=settings.quick))
        else:
            data = _data(Collector(settings, budget, runner, threads, report).collect())
        report("drawing", None)
        result = _publish(data, report_files(data), folder)
    return replace(result, notes=tuple(f"The torn file {name} was computed again." for name in store.torn))


def _data(tables: Tables) -> dict[str, Any]:
    data = {
        "format": REPORT_FORMAT,
        "version": REPORT_VERSION,
        "study": plain(tables.study),
        "packages": package_versions("openfermion", "quspin", "matplotlib"),
        "tables": tables.records(),
    }
    found = disagreements(Tables.of(data))  # of the numbers as they are stored, which a redrawing will see
    return {"ok": not found, "disagreements": plain(found), "left_out": plain(tables.left_out)} | data


def redraw_report(data: FilePath, *, out: FilePath = "report") -> Report:
    """Write the page, tables and figures again, without sampling.

    Args:
        data: the `report.json` of this or any earlier release.
        out: the folder.

    Returns:
        As `write_report` does.

    Raises:
        InputError: the file is not a whole `report.json`, or the folder cannot be written.
    """
    with naming(data):
        table = read_table(data, _MAX_REPORT_BYTES)
        if table.get("format") != REPORT_FORMAT:
            raise InputError("this is not the report.json of a report")
        if table.get("version") not in READABLE_VERSIONS:
            raise InputError(
                f"this release reads reports up to version {REPORT_VERSION}, found {shown(table.get('version'))}"
            )
        try:
            files = report_files(table)
        except (LookupError, TypeError, ValueError, AttributeError, jinja2.TemplateError) as error:
            raise InputError(f"the report's data are incomplete or altered: {error!r}") from None
    with locked(Path(out)):
        return _publish(table, files, Path(out))


def _publish(data: dict[str, Any], files: dict[str, bytes], folder: Path) -> Report:
    publish(files, folder)
    tables = Tables.of(data)
    found = tuple(disagreements(tables))
    page, stored = folder / "index.html", folder / "report.json"
    ok, left_out = bool(data["ok"]) and not found, tuple(tables.left_out)
    return Report(ok, page, stored, tuple(findings(tables)), disagreements=found, left_out=left_out)
