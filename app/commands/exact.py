"""`exact`."""

import io
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fermijump
from fermijump.commands.options import Csv, Json, require_folder_of

Numbers = list[str] | None
_LIST = "Several as 1,2,4 or as FIRST:LAST:STEP."
_LONGEST_RANGE = 10_000
_MODEL = "A model file (TOML or JSON), an FCIDUMP, HPhi's input, or a run folder of ALF, HPhi or mVMC."


def exact(
    model: Annotated[Path, Argument(metavar="MODEL", help=_MODEL)],
    beta: Annotated[Numbers, Option(metavar="B", help=f"The Gibbs state at this inverse temperature. {_LIST}")] = None,
    levels: Annotated[int | None, Option(metavar="K", help="The K lowest distinct levels.")] = None,
    times: Annotated[
        Numbers, Option("--times", "--tau", metavar="T", help=f"G(τ), and spin and density correlations. {_LIST}")
    ] = None,
    matsubara: Annotated[int | None, Option(metavar="N", help="G(iω) at the N lowest Matsubara frequencies.")] = None,
    frequencies: Annotated[Numbers, Option(metavar="W", help=f"G(iω) of the ground state. {_LIST}")] = None,
    dtau: Annotated[float | None, Option(help="The values at this Trotter step.")] = None,
    symmetric: Annotated[
        bool | None, Option("--symmetric/--asymmetric", help="The step's splitting. [default: symmetric]")
    ] = None,
    vectors: Annotated[int | None, Option(help="Random vectors for each large sector. [default: 24]")] = None,
    seed: Annotated[int | None, Option(help="Of the random vectors. [default: 0]")] = None,
    csv: Csv = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw the result, as PNG, PDF or SVG.")] = None,
    fcidump: Annotated[Path | None, Option(metavar="FILE", help="Also write the model as an FCIDUMP.")] = None,
    as_json: Json = False,
) -> None:
    """The exact ground state, a thermal state or the lowest levels."""
    from fermijump import terminal
    from fermijump.commands.exact_lines import exact_lines, run_lines
    from fermijump.reports.plain import plain

    betas = _numbers("--beta", beta)
    lists = {"times": _numbers("--times", times), "frequencies": _numbers("--frequencies", frequencies)}
    others = {"matsubara": matsubara, "dtau": dtau, "symmetric": symmetric, "vectors": vectors, "seed": seed}
    options = {name: value for name, value in (lists | others).items() if value is not None}
    if levels is not None and (betas or options):
        raise fermijump.InputError(f"--levels does not go with --{'beta' if betas else next(iter(options))}")
    is_as_run = not betas and levels is None and dtau is None
    loaded, own_beta = _loaded(model)
    betas = betas or (None if own_beta is None else [own_beta])
    require_folder_of("--csv", csv)
    require_folder_of("--plot", plot)
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise fermijump.InputError(f"--plot: the name must end in .png, .pdf or .svg, found {plot.name}")
    if fcidump:
        fermijump.write_fcidump(loaded, fcidump)
    result: Any
    with terminal.progress_bar() as progress:
        if levels is not None:
            result = fermijump.spectrum(loaded, levels, progress=progress)
        elif betas or options:
            betas = betas or [math.inf]
            result = fermijump.thermal_state(loaded, betas if betas[1:] else betas[0], progress=progress, **options)
        else:
            result = fermijump.ground_state(loaded, progress=progress)
        run = _expected(model, is_as_run, progress) if model.is_dir() else None
    if run is None:
        terminal.show(result, exact_lines, as_json)
    else:
        terminal.show(plain(result) | {"run": run} if as_json else result, lambda _: run_lines(run, result), as_json)
    if csv:
        result.to_csv(csv)
    if plot:
        _save(result, plot)


def _loaded(path: Path) -> tuple[Any, float | None]:
    """The model, and the β of a run."""
    if not path.is_dir():
        return fermijump.load_model(path), None
    from fermijump.verify.compare.programs.detection import run_model

    return run_model(path)


def _expected(folder: Path, with_totals: bool, progress: Any) -> Any:
    from fermijump.verify.compare.expected import expected_of

    return expected_of(folder, with_totals=with_totals, progress=progress)


def _numbers(option: str, texts: Numbers) -> list[float] | None:
    if not texts:
        return None
    return [number for text in texts for entry in text.split(",") for number in _range(option, entry)]


def _range(option: str, entry: str) -> list[float]:
    from fermijump.model.errors import shown

    try:
        parts = [float(part.replace("−", "-")) for part in entry.split(":")]
        if len(parts) == 1:
            return parts
        first, last, step = parts
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= _LONGEST_RANGE or not math.isfinite(step):
        raise fermijump.InputError(f"{option} takes numbers, as 2 or 1,2,4 or FIRST:LAST:STEP; found {shown(entry)}")
    # Rounded, so that a range through zero meets it: G(τ) jumps there.
    return [round(first + index * step, 12 - math.floor(math.log10(abs(step)))) + 0.0 for index in range(count)]


def _save(result: Any, path: Path) -> None:
    import matplotlib

    from fermijump.model.writing import write_atomically

    matplotlib.use("agg")
    result.plot().savefig(drawn := io.BytesIO(), format=path.suffix[1:].lower())
    write_atomically(path, drawn.getvalue())
