"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fermijump
from fermijump.commands.options import Json, Junit, ModelFile, Start, require_folder_of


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
