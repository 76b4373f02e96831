"""Results as a short table, as HTML, as CSV and as a plot. Both paths use these, and they compute nothing."""

import csv
import html
import io
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.observables import OBSERVABLE_NAMES, Observables, StructureFactors


class Line(NamedTuple):
    field: str  # of `Observables`
    label: str
    text: str


def with_error(value: float, error: float | None, digits: int = 8) -> str:
    """Rounded to two digits of the error, or to so many digits if there is none."""
    if error is None:
        return f"{round(value, digits + 8) + 0.0:.{digits}g}"
    if not (math.isfinite(value + error) and error > 1e-9 * abs(value)):
        return f"{value:.10g} ± {error:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {error:.{decimals}f}"


def final(curve: Observables) -> Observables:
    return Observables(*(part[-1] for part in vars(curve).values()))


def main_observables(
    values: Observables, errors: Observables | None, factors: StructureFactors | None = None, digits: int = 8
) -> list[Line]:
    """Means over the sites, and the first pair of sites. The error of a mean is the mean error, which bounds it."""
    sites = len(values.density)
    picks: list[tuple[str, str, Any]] = [
        ("density", "spin up a site", (slice(None), 0)),
        ("density", "spin down a site", (slice(None), 1)),
        ("double_occupancy", "double occupancy", slice(None)),
    ]
    pairs = [("hopping", "hopping 0-1"), ("density_correlation", "⟨n_0 n_1⟩"), ("spin_correlation", "⟨Sz_0 Sz_1⟩")]
    picks += [(name, label, (0, 1)) for name, label in pairs if sites > 1]
    lines = []
    for name, label, place in picks:
        value, error = (
            None if side is None else float(np.mean(getattr(side, name)[place])) for side in (values, errors)
        )
        # What is left of a zero is rounding, however many digits the others have.
        rounded = value if name == "double_occupancy" or errors else round(value or 0.0, digits)
        lines.append(Line(name, label, with_error(rounded or 0.0, error, digits)))
    if factors is not None and np.isfinite(factors.spin).all():
        peak = int(factors.spin.argmax())
        label = f"S({', '.join(f'{q / math.pi:.3g}π' if q else '0' for q in factors.wavevectors[peak])}), spin"
        lines.append(Line("spin_correlation", label, with_error(factors.spin[peak], factors.spin_error[peak])))
    return lines


def html_table(heading: str, rows: Sequence[Sequence[str]], remarks: Sequence[str] = ()) -> str:
    cells = "".join(
        "<tr>" + "".join(f"<td style='text-align:left'>{html.escape(cell)}</td>" for cell in row) + "</tr>"
        for row in rows
    )
    paragraphs = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
    return f"<div><b>{html.escape(heading)}</b><table>{cells}</table>{paragraphs}</div>"


def csv_bytes(
    values: Observables, errors: Observables | None, times: Array | None, believed: Sequence[Collection[str]]
) -> bytes:
    """One row for each element of curves. `j` is the other site, or the spin of a density."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["version", "time", "observable", "i", "j", "value", "error", "reliable"])
    for index, names in enumerate(believed):
        for name in OBSERVABLE_NAMES:
            own = getattr(values, name)[index]
            for place in np.ndindex(own.shape):
                error = "" if errors is None else float(getattr(errors, name)[index][place])
                time = "" if times is None else float(times[index])
                writer.writerow([1, time, name, *[*place, "", ""][:2], float(own[place]), error, int(name in names)])
    return text.getvalue().encode()


def plotted(
    values: Observables, errors: Observables | None, title: str, curve: tuple[Array, Array, Array] | None
) -> Any:
    """The energy against time if there is a curve, then the densities and the correlations with site 0."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 2 + bool(curve), figsize=(7 + 3.5 * bool(curve), 3), layout="constrained")
    if curve:
        axes[0].errorbar(*curve, marker="o")
        axes[0].set(xlabel="time", ylabel="energy")
    sites = np.arange(len(values.density))
    for own, label, name, place in [
        (axes[-2], "spin up", "density", (sites, 0)),
        (axes[-2], "spin down", "density", (sites, 1)),
        (axes[-2], "double occupancy", "double_occupancy", sites),
        (axes[-1], "Sz with Sz", "spin_correlation", (0, sites)),
    ]:
        own.errorbar(
            sites, getattr(values, name)[place], errors and getattr(errors, name)[place], marker="o", label=label
        )
    axes[-2].set(xlabel="site", ylabel="occupation")
    axes[-1].set(xlabel="site", ylabel="spin correlation with site 0")
    axes[-2].legend()
    figure.suptitle(title)
    return figure
