"""`compare`: the verdict on another program's numbers, and its page."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fermijump.model.errors import InputError
from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start
from fermijump.reports.publishing import publish
from fermijump.trajectories.runs.locking import locked
from fermijump.verify.compare.judgement import BUDGET, FALSE_ALARM_RATE, SEARCH_SECONDS, judge
from fermijump.verify.compare.result import Comparison
from fermijump.verify.compare.solvers import Progress


def compare(
    model: Model | FilePath,
    results: Any = None,
    *,
    energy: Any = None,
    error: Any = None,
    reference: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    start: Start | str = "default",
    beta: float | None = None,
    tolerance: float | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seconds: float = SEARCH_SECONDS,
    budget: float = BUDGET,
    out: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Hold your program's numbers against the exact ones, and if they differ, name the usual mistakes that fit.

    Args:
        model: what the program was asked to solve, or its file. A column such as U replaces that coupling, row by
            row. A run folder of ALF, HPhi or mVMC gives both the model and the results.
        results: a table (CSV, TSV, columns split by spaces, or JSON), a DataFrame, a dict of columns or an array; a
            run folder; or a log of HANDE, ipie, block2 or TeNPy.
        energy, error: one number or several, in place of `results`. A text such as `-13.62(3)` holds both.
        reference: a known energy to use in place of ours. A text such as `-55.063(4)` gives its error too.
        columns: from a meaning, such as `energy` or `dt`, to the column's name or its number from 1.
        start: of the exact curve, for a table with times.
        beta: the inverse temperature of results that do not state it.
        tolerance: how far a number without an error may be off, if that is more than its last digit. By default
            10⁻⁶ of the largest coupling.
        false_alarm_rate: how often right numbers are said to differ, however many rows there are.
        seconds: the most time spent on looking for a cause.
        budget: the seconds for our own `path`, if the model is too large to diagonalise.
        out: a folder for a page with the plots.
        progress: called with a line of text and the finished fraction.

    Returns:
        The `verdict`, which is `agrees`, `differs` or `inconclusive`, with its `explanations` and statistics.

    Raises:
        InputError: the results cannot be read, or a setting that changes H is not understood.
    """
    paths = [Path(own) for own in (model, results) if isinstance(own, str | PathLike)]
    if out is not None and any(own.is_dir() and own.resolve() == Path(out).resolve() for own in paths):
        raise InputError("out is the run's own folder, which is never changed; give another")
    found = judge(
        model,
        results,
        energy=energy,
        error=error,
        reference=reference,
        columns=columns,
        start=start,
        beta=beta,
        tolerance=tolerance,
        false_alarm_rate=false_alarm_rate,
        seconds=seconds,
        budget=budget,
        progress=progress,
    )
    if out is not None:
        from fermijump.reports.page.layout import comparison_files  # Matplotlib takes a second to load

        title = model.title if isinstance(model, Model) else paths[0].resolve().name
        with locked(Path(out)):
            publish(comparison_files(found, title or "Comparison"), Path(out))
    return found
