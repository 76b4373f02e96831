"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fermijump
from fermijump.commands.options import Json, Junit, Start, require_folder_of

# So that a negative energy is an argument. The command refuses the options that it does not know.
SETTINGS = {"ignore_unknown_options": True, "allow_extra_args": True}


def compare(
    context: typer.Context,
    model: Annotated[Path, Argument(metavar="MODEL", help="A model file, or a run folder of ALF, HPhi or mVMC.")],
    results: Annotated[
        str | None,
        Argument(
            metavar="[RESULTS]", help="A table, a run folder, a log of HANDE, ipie, block2 or TeNPy, or one energy."
        ),
    ] = None,
    energy: Annotated[str | None, Option(metavar="X", help="One number, such as -13.62 or -13.62(3).")] = None,
    error: Annotated[str | None, Option(metavar="Y", help="Its standard error.")] = None,
    reference: Annotated[
        str | None,
        Option(metavar="E", help="A known energy to use in place of ours, with its error if it has one: -55.063(4)."),
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="MEANING=NAME", help="Such as energy=E_tot or dt=2; repeat it.")
    ] = None,
    start: Start = "default",
    beta: Annotated[
        float | None, Option(metavar="B", help="The inverse temperature, if the results do not say.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="X", help="How far a number without an error may be off. [default: 1e-6 of the couplings]"),
    ] = None,
    false_alarm_rate: Annotated[float, Option(help="How often right numbers are said to differ.")] = 0.01,
    seconds: Annotated[float, Option(help="The most time spent on looking for a cause.")] = 20.0,
    budget: Annotated[float, Option(help="Seconds for our own sampling, past exact diagonalisation.")] = 30.0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write a page with the plots.")] = None,
    junit: Junit = None,
    as_json: Json = False,
) -> None:
    """Judge your own program's numbers, and say why they differ. Exits 1 if they do."""
    from fermijump import terminal
    from fermijump.commands.compare_lines import comparison_lines
    from fermijump.model.formats.start_file import load_start
    from fermijump.model.writing import write_atomically
    from fermijump.verify.compare.tables.cells import read_cell

    is_energy = results is not None and read_cell(results) is not None and not Path(results).exists()
    _refuse_strays(context, [str(model), *([] if is_energy or results is None else [results])])
    if is_energy and energy is None:
        results, energy = None, results
    loaded, columns = model if model.is_dir() else fermijump.load_model(model), dict[str, str]()
    require_folder_of("--junit", junit)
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
            beta=beta,
            tolerance=tolerance,
            false_alarm_rate=false_alarm_rate,
            seconds=seconds,
            budget=budget,
            out=out,
            progress=progress,
        )
    terminal.show(result, comparison_lines, as_json)
    if junit:
        from fermijump.verify.junit import comparison_xml

        write_atomically(
            junit, comparison_xml(result, loaded.resolve().name if isinstance(loaded, Path) else loaded.title)
        )
    raise typer.Exit(1 if result.verdict == "differs" else 0)


def _refuse_strays(context: typer.Context, paths: list[str]) -> None:
    from fermijump.model.errors import nearest, shown

    known = [name for parameter in context.command.params for name in parameter.opts if name.startswith("-")]
    for word in (*paths, *context.args):
        if word.startswith("--") and not Path(word).exists():
            raise fermijump.InputError(f"no such option: {shown(word)}; {nearest(word.partition('=')[0], known)}")
    if context.args:
        raise fermijump.InputError(
            f"compare takes a model and its results, and {shown(context.args[0])} is one too many"
        )
