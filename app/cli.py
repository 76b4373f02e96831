"""The command line. Each command is a thin layer over one function, imported late to keep `--help` quick."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import fermijump

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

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


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fermijump {fermijump.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_print_version, is_eager=True, help="Print it.")] = False,
) -> None:
    """Verify the mapping of the Fermi-Hubbard model onto signed Gaussian trajectories, and sample it.

    Exit status: 0 fine, 1 a check failed, 2 bad input.
    """


@contextmanager
def _where(workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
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


def _require_folder_of(option: str, path: Path | None) -> None:
    """Before any work, so that none is lost."""
    if path and not path.parent.is_dir():
        raise fermijump.InputError(f"{option}: the folder {path.parent} does not exist")
    if path and path.is_dir():
        raise fermijump.InputError(f"{option}: {path} is a folder; give a file's name")


@app.command()
def verify(
    model: Annotated[Path | None, Argument(metavar="[MODEL]", help="Check on this model.")] = None,
    rules: Annotated[Path | None, Option(metavar="FILE", help="Check these rules, and no claims unless asked.")] = None,
    claim: Annotated[list[str] | None, Option(metavar="ID", help="Only this claim; repeat it, or use *.")] = None,
    unravelling: Annotated[
        str | None, Option(help="Check table, canonical or a rule file against H, and no claims unless asked.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    junit: Junit = None,
    as_json: Json = False,
) -> None:
    """Check the paper's claims, or your own mapping rules."""
    from fermijump import terminal
    from fermijump.model.formats.text import naming
    from fermijump.model.writing import write_atomically

    own_model = None if model is None else fermijump.load_model(model)
    _require_folder_of("--junit", junit)
    own_rules = [] if rules is None else fermijump.load_rules(rules)
    claims = (
        [name for entry in claim for name in entry.split(",")]
        if claim
        else []
        if rules and not (model or unravelling)
        else None
    )
    with terminal.progress_bar() as progress, naming(None if claim or unravelling else rules):
        result = fermijump.check_claims(
            own_model,
            claims=claims,
            rules=own_rules,
            seed=seed,
            progress=progress,
            unravelling=unravelling,
            workers=workers,
        )
    terminal.show(result, terminal.verification_lines, as_json)
    if junit:
        from fermijump.verify.junit import junit_xml

        write_atomically(junit, junit_xml(result))
    raise typer.Exit(0 if result.ok else 1)


@app.command(context_settings={"ignore_unknown_options": True})
def derive(
    term: Annotated[str, Argument(help='In OpenFermion\'s syntax, such as "[0^ 2] + [2^ 0]".')], as_json: Json = False
) -> None:
    """Find jumps and rates for a term, and print them as a rule file."""
    from fermijump import terminal

    result = fermijump.derive_rule(term)
    terminal.show(result, terminal.derivation_lines, as_json)
    raise typer.Exit(0 if result.verified else 1)


@app.command(name="map")
def map_(model: ModelFile, unravelling: Unravelling = "table", as_json: Json = False) -> None:
    """Print the jumps, their rates and the predicted sampling cost."""
    from fermijump import terminal

    loaded = fermijump.load_model(model)
    terminal.show(fermijump.describe_mapping(loaded, unravelling=unravelling), terminal.mapping_lines, as_json)


@app.command()
def exact(
    model: ModelFile,
    csv: Csv = None,
    fcidump: Annotated[Path | None, Option(metavar="FILE", help="Also write the model as an FCIDUMP.")] = None,
    as_json: Json = False,
) -> None:
    """The exact ground state: energy, gap, degeneracy and observables."""
    from fermijump import terminal

    loaded = fermijump.load_model(model)
    _require_folder_of("--csv", csv)
    if fcidump:
        fermijump.write_fcidump(loaded, fcidump)
    with terminal.progress_bar() as progress:
        result = fermijump.ground_state(loaded, progress=progress)
    terminal.show(result, terminal.ground_state_lines, as_json)
    if csv:
        result.to_csv(csv)


@app.command()
def compare(
    model: ModelFile,
    results: Annotated[Path | None, Argument(metavar="[RESULTS]", help="A table: CSV, TSV, spaces or JSON.")] = None,
    energy: Annotated[str | None, Option(metavar="X", help="One number, such as -13.62 or -13.62(3).")] = None,
    error: Annotated[str | None, Option(metavar="Y", help="Its standard error. [default: its last digit]")] = None,
    reference: Annotated[
        str | None, Option(metavar="E", help="The known energy of a model too large to solve.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="MEANING=NAME", help="Such as energy=E_tot or dt=2; repeat it.")
    ] = None,
    start: Start = "default",
    false_alarm_rate: Annotated[float, Option(help="How often right numbers are said to differ.")] = 0.01,
    seconds: Annotated[float, Option(help="The most time spent on looking for a cause.")] = 20.0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write a page with the plots.")] = None,
    junit: Junit = None,
    as_json: Json = False,
) -> None:
    """Judge your own program's numbers, and say why they differ. Exits 1 if they do."""
    from fermijump import terminal
    from fermijump.model.formats.start_file import load_start
    from fermijump.model.writing import write_atomically

    loaded, columns = fermijump.load_model(model), dict[str, str]()
    _require_folder_of("--junit", junit)
    for meaning, _, name in (entry.partition("=") for entry in column or ()):
        if not name or (meaning in columns and meaning != "ignore"):
            raise fermijump.InputError(f"--column takes MEANING=NAME once for each meaning, found {meaning!r}")
        columns[meaning] = f"{columns[meaning]},{name}" if meaning in columns else name
    with terminal.progress_bar() as progress:
        result = fermijump.compare(
            loaded,
            results,
            energy=energy,
            error=error,
            reference=reference,
            columns=columns,
            start=load_start(start),
            false_alarm_rate=false_alarm_rate,
            seconds=seconds,
            out=out,
            progress=progress,
        )
    terminal.show(result, terminal.comparison_lines, as_json)
    if junit:
        from fermijump.verify.junit import comparison_xml

        write_atomically(junit, comparison_xml(result, loaded.title))
    raise typer.Exit(1 if result.verdict == "differs" else 0)


@app.command()
def plan(
    model: ModelFile,
    tolerance: Annotated[float, Option(help="The standard error wanted for the ground-state energy.")],
    start: Start = "default",
    unravelling: Annotated[
        list[str] | None, Option(help="table (the default), canonical or a rule file; repeat it to compare.")
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Say which time, how many trajectories and how long each method needs."""
    from fermijump import terminal
    from fermijump.model.formats.start_file import load_start

    loaded, state = fermijump.load_model(model), load_start(start)
    with terminal.progress_bar() as progress:
        names = [
            name
            for entry in unravelling or ["table"]
            for name in ([entry] if Path(entry).exists() else entry.split(","))
        ]
        result = fermijump.plan(loaded, tolerance, start=state, unravelling=names, workers=workers, progress=progress)
    terminal.show(result, terminal.plan_lines, as_json)


@app.command()
def run(
    model: ModelFile,
    method: Annotated[str, Option(help="auto, paper, poisson, drift or path.")] = "auto",
    time: Annotated[float | None, Option(help="The final time. [default: seek the ground state]")] = None,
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
    from fermijump.model.formats.start_file import load_start
    from fermijump.trajectories.runs.result import ClusterLost

    loaded, state = fermijump.load_model(model), load_start(start)
    _require_folder_of("--csv", csv)
    try:
        with _where(workers, scheduler) as where, terminal.progress_bar() as progress:
            result = fermijump.run(
                loaded,
                method=method,
                time=time,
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
            terminal.show(interruption.result, terminal.run_lines, as_json)
        raise
    terminal.show(result, terminal.run_lines, as_json)
    if csv:
        result.to_csv(csv)


@app.command()
def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Stored runs of one task.")],
    estimator: Estimator = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also copy the blocks into this folder.")] = None,
    as_json: Json = False,
) -> None:
    """Join stored runs that differ only in their seeds."""
    from fermijump import terminal

    terminal.show(fermijump.merge(folders, estimator=estimator, out=out), terminal.run_lines, as_json)


@app.command()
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
        with _where(workers, scheduler) as where, terminal.progress_bar() as progress:
            result = fermijump.write_report(
                study, out=out, quick=quick, figure_2=figure_2, seed=seed, progress=progress, **where
            )
    elif quick or figure_2 or any(option is not None for option in (study, seed, workers, scheduler)):
        raise fermijump.InputError("--redraw samples nothing, so it takes only --out")
    else:
        result = fermijump.redraw_report(redraw, out=out)
    terminal.show(result, terminal.report_lines, as_json)
    raise typer.Exit(0 if result.ok else 1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from fermijump.model.errors import printable

    print(f"warning: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="fermijump")
    except ValueError as error:
        from fermijump.model.errors import printable

        if not isinstance(error, fermijump.InputError):
            raise
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
