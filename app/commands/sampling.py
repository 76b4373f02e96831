"""`plan`, `run` and `merge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fermijump
from fermijump.commands.options import (
    Csv,
    Estimator,
    Json,
    ModelFile,
    Scheduler,
    Seed,
    Start,
    Unravelling,
    Workers,
    require_folder_of,
    workplace,
)

Beta = Annotated[float | None, Option(help="The inverse temperature, grand canonical. [default: the ground state]")]


def plan(
    model: ModelFile,
    tolerance: Annotated[float, Option(help="The standard error wanted for the energy.")],
    beta: Beta = None,
    start: Start = "default",
    unravelling: Annotated[
        list[str] | None, Option(help="table (the default), canonical or a rule file; repeat it to compare.")
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Say which time, how many trajectories and how long each method needs."""
    from fermijump import terminal
    from fermijump.commands.report_lines import plan_lines
    from fermijump.model.formats.start_file import load_start

    loaded, state = fermijump.load_model(model), load_start(start)
    with terminal.progress_bar() as progress:
        names = [
            name
            for entry in unravelling or ["table"]
            for name in ([entry] if Path(entry).exists() else entry.split(","))
        ]
        result = fermijump.plan(
            loaded, tolerance, beta=beta, start=state, unravelling=names, workers=workers, progress=progress
        )
    terminal.show(result, plan_lines, as_json)


def run(
    model: ModelFile,
    method: Annotated[str, Option(help="auto, paper, poisson, drift or path.")] = "auto",
    time: Annotated[float | None, Option(help="The final time. [default: seek the ground state]")] = None,
    beta: Beta = None,
    outputs: Annotated[int | None, Option(help="The number of output times. [default: 10]")] = None,
    trajectories: Annotated[int | None, Option(help="Stop after so many; for path, sweeps.")] = None,
    budget: Annotated[float | None, Option(metavar="SECONDS", help="Stop after so long.")] = None,
    tolerance: Annotated[float | None, Option(help="Stop at this standard error of the energy.")] = None,
    start: Start = "default",
    unravelling: Unravelling = "table",
    estimator: Estimator = None,
    dt: Annotated[float | None, Option(help="The time step of paper.")] = None,
    chains: Annotated[int | None, Option(help="The Markov chains of path. [default: 2]")] = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep finished blocks here, and resume from them.")] = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Sample a model. An estimate flagged unreliable is a result, and exits 0."""
    from fermijump import terminal
    from fermijump.commands.sampling_lines import run_lines
    from fermijump.model.formats.start_file import load_start
    from fermijump.trajectories.runs.result import ClusterLost

    loaded, state = fermijump.load_model(model), load_start(start)
    require_folder_of("--csv", csv)
    try:
        with workplace(workers, scheduler) as where, terminal.progress_bar() as progress:
            result = fermijump.run(
                loaded,
                method=method,
                time=time,
                beta=beta,
                outputs=outputs,
                trajectories=trajectories,
                budget=budget,
                tolerance=tolerance,
                start=state,
                unravelling=unravelling,
                estimator=estimator,
                dt=dt,
                chains=chains,
                seed=seed,
                out=out,
                progress=progress,
                **where,
            )
    except (fermijump.Interrupted, ClusterLost) as interruption:
        if interruption.result:
            terminal.show(interruption.result, run_lines, as_json)
        raise
    terminal.show(result, run_lines, as_json)
    if csv:
        result.to_csv(csv)


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Stored runs of one task.")],
    estimator: Estimator = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also copy the blocks into this folder.")] = None,
    as_json: Json = False,
) -> None:
    """Join stored runs that differ only in their seeds."""
    from fermijump import terminal
    from fermijump.commands.sampling_lines import run_lines

    terminal.show(fermijump.merge(folders, estimator=estimator, out=out), run_lines, as_json)
