"""What `exact` prints."""

from collections.abc import Iterator, Sequence
from typing import Any

from fermijump.model.display import with_error

_LABEL_WIDTH = 16


def exact_lines(result: Any) -> Iterator[str]:
    """A result's table, and after it the functions of τ and ω on site 0."""
    rows = result._table()
    yield from _aligned(rows, _LABEL_WIDTH if len(rows[0]) == 2 else 0)
    states = getattr(result, "temperatures", [result])
    for state in (own for own in states if getattr(own, "correlations", None)):
        found = state.correlations
        yield from ("", f"beta {state.beta:.12g}") if states[1:] else ()
        in_time = (
            found.times,
            found.green[:, 0, 0, 0],
            found.spin_correlation[:, 0, 0],
            found.density_correlation[:, 0, 0],
        )
        local = found.matsubara[:, 0, 0, 0]
        for heading, columns in (
            (("τ", "G_00(τ), up", "⟨Sz_0(τ) Sz_0⟩", "⟨n_0(τ) n_0⟩"), in_time),
            (("ω", "Re G_00(iω), up", "Im G_00(iω), up"), (found.frequencies, local.real, local.imag)),
        ):
            if len(columns[0]):
                texts = [
                    [with_error(round(value, 10), None) for value in row] for row in zip(*columns[1:], strict=True)
                ]
                yield ""
                yield from _aligned(
                    [heading, *((f"{point:.8g}", *row) for point, row in zip(columns[0], texts, strict=True))], 0
                )


def run_lines(run: Any, result: Any) -> Iterator[str]:
    """For a run folder: its Hamiltonian, the result, and what the program itself should print."""
    yield run.hamiltonian
    yield from exact_lines(result)
    if run.totals:
        yield from ("", "In the program's own normalisation, with its splitting and auxiliary field:")
        rows = [(own.file, f"{own.at_step:.10g}", f"{own.at_zero_step:.10g}") for own in run.totals]
        yield from _aligned([("file", f"at its step of {run.dtau:g}", "at zero step"), *rows], _LABEL_WIDTH)


def _aligned(rows: Sequence[Sequence[str]], first: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], first)
    return ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows)
