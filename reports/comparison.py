"""`compare`: the verdict on another program's numbers, and its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start
from fermijump.reports.publishing import publish
from fermijump.trajectories.runs.locking import locked
from fermijump.verify.compare.judgement import FALSE_ALARM_RATE, SEARCH_SECONDS, Comparison, Progress, judge


def compare(
    model: Model,
    results: Any = None,
    *,
    energy: Any = None,
    error: Any = None,
    reference: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    start: Start | str = "default",
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seconds: float = SEARCH_SECONDS,
    out: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Hold your program's numbers against the exact ones, and if they differ, name the usual mistakes that fit.

    A number without an error is good to its last digit, so a float is held to about ten.

    Args:
        model: what the program was asked to solve. A column such as U replaces that coupling, row by row.
        results: a file (CSV, TSV, columns split by spaces, or JSON), a DataFrame, a dict of columns, or an array.
        energy, error: one number or several, in place of `results`. A text such as `-13.62(3)` holds both.
        reference: the known ground-state energy, for a model too large to diagonalise.
        columns: from a meaning, such as `energy` or `dt`, to the column's name or its number from 1.
        start: of the exact curve, for a table with times.
        false_alarm_rate: how often right numbers are said to differ, however many rows there are.
        seconds: the most time spent on looking for a cause.
        out: a folder for a page with the plots.
        progress: called with a line of text and the finished fraction.

    Returns:
        The `verdict`, which is `agrees`, `differs` or `inconclusive`, with its `explanations` and statistics.

    Raises:
        InputError: the table cannot be read, or the model is too large and has no `reference`.
    """
    found = judge(
        model,
        results,
        energy=energy,
        error=error,
        reference=reference,
        columns=columns,
        start=start,
        false_alarm_rate=false_alarm_rate,
        seconds=seconds,
        progress=progress,
    )
    if out is not None:
        from fermijump.reports.page.layout import comparison_files  # Matplotlib takes a second to load

        with locked(Path(out)):
            publish(comparison_files(found, model.title or "Comparison"), Path(out))
    return found
