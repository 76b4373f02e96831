"""Results as a short table, as HTML, as CSV and as a plot. They compute nothing, so every layer uses them."""

import csv
import html
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.observables import (
    DRAWN_OBSERVABLES,
    FACTOR_NAMES,
    OBSERVABLES,
    Observable,
    Observables,
    StructureFactors,
)

CSV_VERSION = 2  # 1 had no columns after `reliable`


class Row(NamedTuple):
    """Of a CSV file, after its version. `j` is the other site, or the spin of a density."""

    time: float | None
    observable: str
    i: int | None = None
    j: int | None = None
    value: float | None = None
    error: float | None = None
    reliable: int = 1
    spin: int | None = None  # beside two sites
    wavevector: str | None = None
    beta: float | None = None
    frequency: float | None = None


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
    return _at(curve, -1)


def _at(curve: Observables, index: int) -> Observables:
    """A field that was not measured may lack the time axis."""
    return Observables(*(part[index] if part.ndim else part for part in vars(curve).values()))


def measured(values: Observables) -> list[Observable]:
    """Not what was never measured, nor what only a flux makes nonzero, if it is zero."""

    def is_shown(own: Observable, array: Array) -> bool:
        return not (own.is_optional and np.isnan(array).all()) and not (
            own.needs_flux and not np.nan_to_num(array).any()
        )

    return [own for own in OBSERVABLES if is_shown(own, getattr(values, own.name))]


def by_spin(observable: Observable, sites: tuple[Any, ...]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """A label and an index for each spin, or for the whole if it has no such axis. `sites` index its other axes."""
    for spins in np.ndindex(*[2] * observable.axes.count("spin")):
        indices = {"site": iter(sites), "spin": iter(spins)}
        label = observable.line.format(" ".join(("up", "down")[spin] for spin in spins))
        yield label, tuple(next(indices[axis]) for axis in observable.axes)


def main_observables(
    values: Observables, errors: Observables | None, factors: StructureFactors | None = None, digits: int = 8
) -> list[Line]:
    """Means over the sites, and the first pair of sites. The error of a mean is the mean error, which bounds it."""
    lines = []
    for own in measured(values)[1:]:  # the energy has a line of its own
        if own.joins_sites and len(values.density) == 1:
            continue
        for label, place in by_spin(own, (0, 1) if own.joins_sites else (slice(None),)):
            value = float(np.mean(getattr(values, own.name)[place]))
            error = None if errors is None else float(np.mean(getattr(errors, own.name)[place]))
            # What is left of a zero is rounding, however many digits the others have.
            rounded = value if own.is_precise_near_zero or errors else round(value, digits)
            lines.append(Line(own.name, label, with_error(rounded or 0.0, error, digits)))
    if factors is not None and np.isfinite(factors.spin).all():
        peak = int(factors.spin.argmax())
        label = f"S({in_pi(factors.wavevectors[peak])}), spin"
        name = next(own.name for own in OBSERVABLES if own.structure_factor == "spin")
        lines.append(
            Line(name, label, with_error(factors.spin[peak], factors.spin_error[peak] if errors else None, digits))
        )
    return lines


def html_table(heading: str, rows: Sequence[Sequence[str]], remarks: Sequence[str] = ()) -> str:
    cells = "".join(
        "<tr>" + "".join(f"<td style='text-align:left'>{html.escape(cell)}</td>" for cell in row) + "</tr>"
        for row in rows
    )
    paragraphs = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
    return f"<div><b>{html.escape(heading)}</b><table>{cells}</table>{paragraphs}</div>"


def element_rows(name: str, values: Array, errors: Array | None = None) -> Iterator[Row]:
    for place in np.ndindex(values.shape):
        i, j, spin = [*place, None, None, None][:3]
        yield Row(None, name, i, j, float(values[place]), None if errors is None else float(errors[place]), spin=spin)


def observable_rows(values: Observables, errors: Observables | None) -> Iterator[Row]:
    for own in measured(values):
        yield from element_rows(own.name, getattr(values, own.name), getattr(errors, own.name, None))


def factor_rows(factors: StructureFactors | None, with_errors: bool) -> Iterator[Row]:
    for name in FACTOR_NAMES if factors else ():
        assert factors
        errors = getattr(factors, f"{name}_error") if with_errors else None
        rows = element_rows(f"{name}_structure_factor", getattr(factors, name), errors)
        for row, wavevector in zip(rows, factors.wavevectors.tolist(), strict=True):
            yield row._replace(wavevector=" ".join(map(str, wavevector)))


def csv_of(rows: Iterable[Sequence[object]], columns: Sequence[str] = Row._fields, version: int = CSV_VERSION) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["version", *columns])
    writer.writerows([version, *row] for row in rows)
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
    for own in DRAWN_OBSERVABLES:
        for label, place in by_spin(own, (0, sites) if own.joins_sites else (sites,)):
            bars = errors and getattr(errors, own.name)[place]
            panel = axes[-1 if own.joins_sites else -2]
            panel.errorbar(sites, getattr(values, own.name)[place], bars, marker="o", label=label)
    axes[-2].set(xlabel="site", ylabel="occupation")
    pairs = ", ".join(own.title for own in DRAWN_OBSERVABLES if own.joins_sites)
    axes[-1].set(xlabel="site", ylabel=f"{pairs} with site 0")
    axes[-2].legend()
    figure.suptitle(title)
    return figure


def in_pi(wavevector: Array) -> str:
    return ", ".join(f"{q / math.pi:.3g}π" if q else "0" for q in wavevector)
