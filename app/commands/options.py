"""What several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fermijump

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file (TOML or JSON), an FCIDUMP or HPhi's input.")]
Json = Annotated[bool, Option("--json", help="Write strict JSON to standard output.")]
Seed = Annotated[int, Option(help="The same seed gives the same numbers.")]
Workers = Annotated[int | None, Option(help="Local threads. [default: one a core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the blocks to this Dask scheduler.")]
Start = Annotated[str, Option(help="default, paper, paired, random, or a start file.")]
Unravelling = Annotated[str, Option(help="The jumps: table, canonical, or a rule file.")]
Junit = Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")]
Csv = Annotated[Path | None, Option(metavar="FILE", help="Also write every observable as CSV.")]
Estimator = Annotated[str | None, Option(help="distinct (the default), or all for the paper's Eq. 22.")]


@contextmanager
def workplace(workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    if scheduler is None:
        yield {"workers": workers}
        return
    from fermijump.trajectories.runs.cluster import dask_cluster
    from fermijump.trajectories.runs.execution import MAX_WORKERS

    with dask_cluster(scheduler) as cluster:
        yield {
            "workers": min(max(2, cluster.threads()), MAX_WORKERS) if workers is None else workers,
            "executor": cluster,
        }


def require_folder_of(option: str, path: Path | None) -> None:
    """Before any work, so that none is lost."""
    if path and not path.parent.is_dir():
        raise fermijump.InputError(f"{option}: the folder {path.parent} does not exist")
    if path and path.is_dir():
        raise fermijump.InputError(f"{option}: {path} is a folder; give a file's name")
