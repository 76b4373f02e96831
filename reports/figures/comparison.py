"""Another program's numbers beside the exact ones."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from fermijump.reports.figures.style import Drawing, drawn, guide, label, line, look, panels, points
from fermijump.reports.tables import distinct, where
from fermijump.verify.compare.judgement import ComparedValue, Comparison


def _axis(rows: list[ComparedValue]) -> tuple[str, list[float]]:
    """The first thing that changes from row to row."""
    columns = {"time": [row.time for row in rows]} | {
        name: [row.couplings[name] for row in rows] for name in rows[0].couplings
    }
    for name, values in (columns | {"time step": [row.dt for row in rows]}).items():
        if len(set(values)) > 1:
            return name, [value or 0.0 for value in values]
    return "row", [float(n) for n in range(1, len(rows) + 1)]


def comparison_figures(found: Comparison) -> Iterator[Drawing]:
    for observable in distinct(found.rows, "observable"):
        rows, text = where(found.rows, observable=observable), observable.replace("_", " ")
        name, xs = _axis(rows)
        shown = [SimpleNamespace(x=x, row=row, error=row.error or 0.0) for x, row in zip(xs, rows, strict=True)]
        shown.sort(key=lambda own: own.x)
        figure, (values, distances) = panels(2)
        points(values, shown, "x", "row.value", "error", label="yours", **look(1))
        if len(exact := set(distinct(rows, "exact"))) == 1:
            guide(values, exact.pop(), color="black", linestyle="-", linewidth=0.8, label="exact")
        else:
            line(
                values,
                shown,
                "x",
                "row.exact",
                color="black",
                marker="_",
                linestyle="none" if name == "row" else "-",
                label="exact",
            )
        for fit in where(found.extrapolations, observable=observable) if name == "time step" else ():
            steps = np.linspace(0, max(xs), 60)
            values.plot(
                steps, fit.value + steps[:, None] ** np.array(fit.powers) @ fit.coefficients, color=look(0)["color"]
            )
            values.errorbar([0], [fit.value], [fit.error], linestyle="none", label="extrapolated", **look(0))
        line(distances, shown, "x", "row.distance", linestyle="none", **look(1))
        for level in (-2, 0, 2):
            guide(distances, level)
        label(values, name, text)
        label(distances, name, "distance from exact, in errors")
        for axes in (values, distances) if name == "row" and len(rows) < 12 else ():
            axes.set_xticks(xs)
        yield from drawn(observable, "comparison", f"The {text}. Dotted lines lie at two errors.", figure)
