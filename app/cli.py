"""The command line: its commands, and how it ends."""

import sys
import warnings
from typing import Annotated, Any

import typer
from typer import Option

import fermijump
from fermijump.commands import compare, exact, mapping, report, sampling

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


app.command()(mapping.verify)
app.command(context_settings={"ignore_unknown_options": True})(mapping.derive)
app.command(name="map")(mapping.map_)
app.command()(exact.exact)
app.command(context_settings=compare.SETTINGS)(compare.compare)
for command in (sampling.plan, sampling.run, sampling.merge, report.report):
    app.command()(command)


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
