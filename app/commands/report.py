"""`report`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fermijump
from fermijump.commands.options import Json, Scheduler, Workers, workplace


def report(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="A study file, a model, or a stored run's folder.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where index.html and report.json go.")] = Path("report"),
    quick: Annotated[bool, Option("--quick", help="Sample far less.")] = False,
    figure_2: Annotated[bool, Option("--figure-2", help="Draw the paper's Fig. 2 alone.")] = False,
    redraw: Annotated[Path | None, Option(metavar="JSON", help="Draw a report.json again, without sampling.")] = None,
    seed: Annotated[int | None, Option(help="In place of the study's own seed.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Verify, measure bias and variance, and write one HTML page."""
    from fermijump import terminal

    if redraw is None:
        with workplace(workers, scheduler) as where, terminal.progress_bar() as progress:
            result = fermijump.write_report(
                study, out=out, quick=quick, figure_2=figure_2, seed=seed, progress=progress, **where
            )
    elif quick or figure_2 or any(option is not None for option in (study, seed, workers, scheduler)):
        raise fermijump.InputError("--redraw samples nothing, so it takes only --out")
    else:
        result = fermijump.redraw_report(redraw, out=out)
    terminal.show(result, terminal.report_lines, as_json)
    raise typer.Exit(0 if result.ok else 1)
