"""`exact`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import fermijump
from fermijump.commands.options import Csv, Json, ModelFile, require_folder_of


def exact(
    model: ModelFile,
    csv: Csv = None,
    fcidump: Annotated[Path | None, Option(metavar="FILE", help="Also write the model as an FCIDUMP.")] = None,
    as_json: Json = False,
) -> None:
    """The exact ground state: energy, gap, degeneracy and observables."""
    from fermijump import terminal

    loaded = fermijump.load_model(model)
    require_folder_of("--csv", csv)
    if fcidump:
        fermijump.write_fcidump(loaded, fcidump)
    with terminal.progress_bar() as progress:
        result = fermijump.ground_state(loaded, progress=progress)
    terminal.show(result, terminal.ground_state_lines, as_json)
    if csv:
        result.to_csv(csv)
