"""The command line: its commands, and how it ends."""

import os
import signal
import sys
import threading
import time
import warnings
from typing import Annotated, Any

import typer
from typer import Option

import fermijump
from fermijump.commands import compare, exact, mapping, report, sampling

_ECHO_SECONDS = 1  # a later Ctrl-C is a person's, who will not wait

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


def _interrupt_once() -> None:
    """`timeout` and some CI runners send the signal twice, and the second would break off the report of the first."""
    first: list[float] = []

    def interrupt(*_: object) -> None:
        if not first:
            first.append(time.monotonic())
            raise KeyboardInterrupt
        if time.monotonic() - first[0] > _ECHO_SECONDS:
            os._exit(130)

    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)


def main() -> None:
    _interrupt_once()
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
