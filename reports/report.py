"""`write_report` and `redraw_report`: from a study, or from stored data, to a folder."""

import os
import shutil
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fermijump.model.checks import whole_number
from fermijump.model.errors import InputError, shown
from fermijump.model.formats.text import FilePath, naming, read_table
from fermijump.model.hamiltonian import Model
from fermijump.reports.page.findings import findings
from fermijump.reports.page.layout import report_files
from fermijump.reports.study.collect import REPORT_FORMAT, REPORT_VERSION, TABLES, collect
from fermijump.reports.study.settings import builtin_study, load_study, study_of
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.execution import Progress, Runner, local_executor, single_threaded_blas, worker_count
from fermijump.trajectories.runs.files import locked, write_atomically
from fermijump.trajectories.runs.run import MAX_SEED
from fermijump.trajectories.runs.store import Store

_MAX_REPORT_BYTES = 256 * 2**20
_STAGING = ".staging"


@dataclass(frozen=True)
class Report:
    ok: bool  # no claim failed
    page: Path
    data: Path
    findings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def write_report(
    study: Model | FilePath | None = None,
    *,
    out: FilePath = "report",
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Verify, run a study and write `out/index.html`, with its data, tables and figures beside it.

    `study` is a study file, a model file or a model; without it, the built-in study runs. Finished blocks
    are kept in `out/blocks`, so the same call resumes.
    """
    if study is None:
        settings = builtin_study(quick)
    else:
        settings = study_of(study) if isinstance(study, Model) else load_study(study)
        settings = settings.shortened() if quick else settings
    if seed is not None:
        settings = replace(settings, seed=whole_number("seed", seed, 0, MAX_SEED))
    folder, workers = Path(out), worker_count(workers)
    report = progress or (lambda text, fraction: None)
    store = Store(folder / "blocks")
    with ExitStack() as stack:
        for context in (locked(folder), locked(store.folder), single_threaded_blas()):
            stack.enter_context(context)
        pool = executor or stack.enter_context(local_executor(workers))
        data = collect(settings, Runner(pool, workers, store, REPORT_FORMAT), workers, report)
        report("drawing", None)
        result = _publish(data, report_files(data, TABLES), folder)
    return replace(result, notes=tuple(f"The torn file {name} was computed again." for name in store.torn))


def redraw_report(data: FilePath, *, out: FilePath = "report") -> Report:
    """Write the page, tables and figures again from a `report.json`, without sampling."""
    with naming(data):
        table = read_table(data, _MAX_REPORT_BYTES)
        if table.get("format") != REPORT_FORMAT:
            raise InputError("this is not the report.json of a report")
        if table.get("version") != REPORT_VERSION:
            raise InputError(
                f"this release reads reports of version {REPORT_VERSION}, found {shown(table.get('version'))}"
            )
        try:
            files = report_files(table, TABLES)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the report's data are incomplete or altered: {error!r}") from None
    with locked(Path(out)):
        return _publish(table, files, Path(out))


def _publish(data: dict[str, Any], files: dict[str, bytes], folder: Path) -> Report:
    """Write everything aside first. Only renames follow, so an old report gives way to a whole new one."""
    staging, listing = folder / _STAGING, folder / ".files"
    try:
        for name, content in files.items():
            for root in (staging, folder):
                (root / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(staging / name, content)
        earlier = listing.read_text().split() if listing.exists() else []
        for name in files:
            os.replace(staging / name, folder / name)
        write_atomically(listing, "\n".join(files).encode())
    except OSError as error:
        raise InputError(f"cannot write the report into {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    # Figures and tables of an earlier report would pass for this one's. Nothing else is touched.
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if (name := path.relative_to(folder).as_posix()) in earlier and name not in files:
            with suppress(OSError):
                path.unlink()
    return Report(bool(data["ok"]), folder / "index.html", folder / "report.json", tuple(findings(Tables(data))))
