"""Another program's numbers beside the known ones."""

from collections import defaultdict
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fermijump.reports.figures.style import Drawing, drawn, guide, label, line, look, panels, points
from fermijump.verify.compare.quantities import QUANTITIES, in_words, times
from fermijump.verify.compare.result import ComparedValue, Comparison

Rows = list[ComparedValue]

_MOST_CURVES, _MOST_POINTS = 6, 2000
_PLACES = {"r": "in real space", "k": "in k-space", "sites": "between sites", "site": "on each site"}
_AXES = {"r": "r", "k": "k / π", "number": "level", "site": "site"}


def comparison_figures(found: Comparison) -> Iterator[Drawing]:
    groups: dict[tuple[str, str], Rows] = defaultdict(list)
    for row in sorted(found.rows, key=lambda own: list(QUANTITIES).index(own.observable)):
        is_curve = row.tau is not None and "∫" not in row.element
        groups[
            row.observable, "in τ" if is_curve else "summed over τ" if row.tau else _PLACES.get(row.kind, "")
        ].append(row)
    known = "exact" if found.is_exact else "known"
    lone = {key: rows[0] for key, rows in groups.items() if len(rows) == 1}
    if len(lone) > 1:
        yield from _side_by_side(list(lone.values()), known)
    for (observable, place), rows in groups.items():
        if len(lone) < 2 or (observable, place) not in lone:
            figure, (values, distances) = panels(2)
            text = f"{in_words(observable)} {place}".strip()
            draw = _in_tau if place == "in τ" else _along_an_axis
            axis, remark = draw(found, rows, values, distances, known)
            for level in (-2, 0, 2):
                guide(distances, level)
            label(values, axis, in_words(observable) + times(rows[0].factor))
            label(
                distances,
                axis,
                f"distance from {known}, in {'errors' if any(row.error for row in rows) else 'tolerances'}",
            )
            name = f"{observable} {place}".strip().replace("τ", "tau").replace(" ", "-")
            yield from drawn(name, "comparison", f"The {text}.{remark} Dotted lines lie at ±2.", figure)


def _side_by_side(rows: Rows, known: str) -> Iterator[Drawing]:
    figure, axes = panels(len(rows))
    for panel, row in zip(axes, rows, strict=True):
        panel.errorbar([0], [row.value], [row.error or 0.0], linestyle="none", label="yours", **look(1))
        guide(panel, row.exact, color="black", linestyle="-", linewidth=0.8, label=known)
        spread = _band(panel, row, known)
        middle = (row.value + (row.value if row.exact is None else row.exact)) / 2
        reach = max(1.5 * (abs(row.value - middle) + max(row.error or 0.0, spread)), 1e-4 * (1 + abs(middle)))
        panel.set(xticks=[], ylim=(middle - reach, middle + reach))
        label(panel, row.element, "", f"{in_words(row.observable)}{times(row.factor)} ({row.place})")
    yield from drawn("totals", "comparison", "The quantities that are one number each.", figure)


def _band(panel: Axes, row: ComparedValue, known: str) -> float:
    """The error of a known value that is not exact, which it also returns."""
    if known == "exact" or row.exact is None or not row.exact_error:
        return 0.0
    panel.axhspan(row.exact - row.exact_error, row.exact + row.exact_error, color="0.88", linewidth=0, zorder=0)
    return row.exact_error


def _axis(rows: Rows) -> tuple[str, list[float]]:
    """The first thing that changes from row to row, if it alone tells them apart."""
    if rows[0].kind:
        xs = [row.index[0] / (np.pi if row.kind == "k" else 1) if len(row.index) == 1 else np.nan for row in rows]
        is_plain = rows[0].kind in _AXES and len(set(xs)) == len({(row.element, row.beta, row.time) for row in rows})
        if is_plain and np.isfinite(xs).all():
            return _AXES[rows[0].kind], xs
    else:
        columns = {"time": [row.time for row in rows], "β": [row.beta for row in rows]}
        columns |= {name: [row.couplings[name] for row in rows] for name in rows[0].couplings}
        columns |= {"time step": [row.dt for row in rows], "truncation": [row.truncation for row in rows]}
        for name, values in columns.items():
            if len(set(values)) > 1 and None not in values:
                return name, [value or 0.0 for value in values]
    return "row", [float(n) for n in range(1, len(rows) + 1)]


def _shown(rows: Rows, xs: list[float]) -> list[SimpleNamespace]:
    """Of very many, the farthest and an even choice of the others."""
    stride, farthest = 1 + len(rows) // _MOST_POINTS, max(abs(row.distance or 0.0) for row in rows)
    chosen = [n for n, row in enumerate(rows) if not n % stride or abs(row.distance or 0.0) > max(farthest / 2, 4)]
    return sorted(
        (SimpleNamespace(x=xs[n], row=rows[n], error=rows[n].error or 0.0) for n in chosen[: 2 * _MOST_POINTS]),
        key=lambda own: own.x,
    )


def _along_an_axis(found: Comparison, rows: Rows, values: Axes, distances: Axes, known: str) -> tuple[str, str]:
    name, xs = _axis(rows)
    shown = _shown(rows, xs)
    points(values, shown, "x", "row.value", "error", label="yours", **look(1))
    if len(exact := {row.exact for row in rows}) == 1:
        guide(values, exact.pop(), color="black", linestyle="-", linewidth=0.8, label=known)
        _band(values, rows[0], known)
    else:
        style = {"linestyle": "none" if name == "row" else "-", "linewidth": 0.8, "marker": "_", "zorder": 3}
        line(values, shown, "x", "row.exact", color="black", label=known, **style)
        if not found.is_exact:
            points(values, shown, "x", "row.exact", "row.exact_error", color="black")
    for fit in found.extrapolations if name in ("time step", "truncation") else ():
        if fit.observable == rows[0].observable and not fit.element:
            steps = np.linspace(0, max(xs), 60)
            values.plot(
                steps, fit.value + steps[:, None] ** np.array(fit.powers) @ fit.coefficients, color=look(0)["color"]
            )
            values.errorbar([0], [fit.value], [fit.error], linestyle="none", label="extrapolated", **look(0))
            name = fit.variable
    line(distances, shown, "x", "row.distance", linestyle="none", **look(1))
    for axes in (values, distances):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=name in ("row", "r", "level", "site"), min_n_ticks=1))
    return name, ""


def _in_tau(found: Comparison, rows: Rows, values: Axes, distances: Axes, known: str) -> tuple[str, str]:
    curves: dict[str, Rows] = defaultdict(list)
    for row in rows:
        name = ", ".join(part for part in row.element.split(", ") if not part.startswith("τ")) or "local"
        curves[name + ("" if found.beta is not None or row.beta is None else f", β = {row.beta:g}")].append(row)
    # The worst of those that no symmetry makes the same.
    ranked = sorted(curves, key=lambda name: -max(abs(row.distance or 0.0) for row in curves[name]))
    distinct = {tuple(round(row.value, 9) for row in curves[name]): name for name in reversed(ranked)}
    chosen = [name for name in ranked if name in distinct.values()][:_MOST_CURVES]
    for number, name in enumerate(name for name in curves if name in chosen):
        shown = _shown(curves[name], [row.tau or 0.0 for row in curves[name]])
        points(values, shown, "x", "row.value", "error", label=name, markersize=2.5, **look(number))
        line(values, shown, "x", "row.exact", color="black", linewidth=0.8, label=known, zorder=3)
        line(distances, shown, "x", "row.distance", linestyle="none", markersize=2.5, **look(number))
    return "τ", f" Of {len(distinct):,} curves, these lie farthest off." * (len(distinct) > len(chosen))
