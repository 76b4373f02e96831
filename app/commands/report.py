"""`report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fermijump
from fermijump.commands.options import Json, Scheduler, Workers, workplace
from fermijump.commands.report_lines import progress_lines, report_lines


def report(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="A study file, a model, or a stored run's folder.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where index.html and report.json go.")] = Path("report"),
    quick: Annotated[bool, Option("--quick", help="Sample far less.")] = False,
    figure_2: Annotated[bool, Option("--figure-2", help="Draw the paper's Fig. 2 alone.")] = False,
    redraw: Annotated[Path | None, Option(metavar="JSON", help="Draw a report.json again, without sampling.")] = None,
    seed: Annotated[int | None, Option(help="In place of the study's own seed.")] = None,
    beta: Annotated[float | None, Option(help="The inverse temperature, in place of the ground state.")] = None,
    budget: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Take about so long, and say what was left out. For a model it is 60."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Verify, measure bias and variance, and write one HTML page."""
    from fermijump import terminal
    from fermijump.model.errors import printable

    if redraw is None:
        try:
            with workplace(workers, scheduler) as where, terminal.progress_bar() as bar:
                options = {"quick": quick, "figure_2": figure_2, "seed": seed, "beta": beta, "budget": budget, **where}
                result = fermijump.write_report(study, out=out, progress=bar or progress_lines(), **options)
        except KeyboardInterrupt:
            is_sampled = not (study and study.is_dir())
            kept = f" The finished repeats are kept in {out / 'blocks'}; plans and checks are made again." * is_sampled
            print(f"Interrupted. To resume, run the same command again.{printable(kept)}", file=sys.stderr)
            raise
    elif quick or figure_2 or any(option is not None for option in (study, seed, beta, budget, workers, scheduler)):
        raise fermijump.InputError("--redraw samples nothing, so it takes only --out")
    else:
        result = fermijump.redraw_report(redraw, out=out)
    terminal.show(result, report_lines, as_json)
    raise typer.Exit(0 if result.ok else 1)
