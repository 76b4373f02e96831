"""The methods side by side: curves, growth of the variance, coverage and cost."""

import math
from collections.abc import Iterator

from fermijump.reports.figures.style import Drawing, label, legend, line, look, method_look, panels, points
from fermijump.reports.tables import COVERAGE_GROUPS, Row, Tables, distinct, having, where

_MOST_PANELS = 12


def _subjects_in(tables: Tables, rows: list[Row]) -> list[Row]:
    return [subject for subject in tables.subjects() if where(rows, **subject)][:_MOST_PANELS]


def curve_figures(tables: Tables) -> Iterator[Drawing]:
    if not (subjects := _subjects_in(tables, tables["curves"])):
        return
    figure, axes = panels(len(subjects))
    for own_axes, subject in zip(axes, subjects, strict=True):
        line(own_axes, where(tables["exact_curves"], **subject), "time", "energy", color="black", label="exact ⟨H⟩(t)")
        if (ground := tables["models"][subject["model"]]["ground_energy"]) is not None:
            own_axes.axhline(ground, color="0.5", linestyle=":", label="ground state")
        rows = where(tables["curves"], **subject)
        for place, method in enumerate(distinct(rows, "method")):
            shifted = [
                row | {"time": row["time"] * 1.025 ** (place - 1)} for row in where(rows, method=method, reliable=True)
            ]
            points(own_axes, shifted, "time", "energy", "error", label=method, **method_look(method))
        label(own_axes, "time t", "energy", tables.title(subject), log="x")
    legend(figure)
    caption = (
        f"One run of {max(tables.study['trajectories']):,} trajectories for each method, slightly offset in time. "
        "A method's points end where it flags itself unreliable."
    )
    yield Drawing("curves", "curves", caption, figure)


def growth_figures(tables: Tables) -> Iterator[Drawing]:
    if not (subjects := _subjects_in(tables, tables["growth"])):
        return
    figure, axes = panels(len(subjects))
    for own_axes, subject in zip(axes, subjects, strict=True):
        rows = where(tables["variance"], **subject)
        for method in distinct(rows, "method"):
            own, style = where(rows, method=method), method_look(method)
            points(own_axes, own, "time", "log_measured", "log_error", label=f"{method}, measured", **style)
            line(own_axes, own, "time", "log_exact", color=style["color"], label=f"{method}, exact")
        end, rate = rows[-1]["time"], where(tables["growth"], **subject)[0]["paper"]
        own_axes.plot([0, end], [0, rate * end], color="black", linestyle="--", label="the paper's rate")
        label(own_axes, "time t", "ln (mean |x|² / |m|²)", tables.title(subject))
    legend(figure)
    caption = "The sampled mean square of a weighted trajectory x, over the square of its exact mean m."
    yield Drawing("variance-growth", "growth", caption, figure)


def coverage_figures(tables: Tables) -> Iterator[Drawing]:
    if not (methods := distinct(tables["coverage"], "method")):
        return
    figure, axes = panels(2)
    for own_axes, key, nominal in zip(axes, ("within_68", "within_95"), (0.683, 0.95), strict=True):
        for index, group in enumerate(COVERAGE_GROUPS):
            rows = [
                {
                    "x": place + 0.18 * (index - 1),
                    "y": 100 * row[key],
                    "error": 100 * math.sqrt(nominal * (1 - nominal) / row["runs"]),
                }
                for place, method in enumerate(methods)
                if (row := tables.coverage(group, method=method))
            ]
            points(own_axes, rows, "x", "y", "error", label=group, **look(index + 3))
        own_axes.axhline(100 * nominal, color="black", linestyle="--", linewidth=0.8)
        own_axes.set_xticks(range(len(methods)), methods)
        label(own_axes, "method", "coverage (%)", f"the {nominal:.0%} interval")
    legend(figure)
    yield Drawing("coverage", "coverage", "Dashed lines are the nominal coverage; bars are binomial errors.", figure)


def cost_figures(tables: Tables) -> Iterator[Drawing]:
    estimator = tables.study["estimators"][0]
    rows = having(tables.accuracy(estimator=estimator) + tables["path"], "ground_rmse")
    rows = [row for row in rows if row["ground_rmse"] > 0 and row["seconds"] > 0]
    if not (subjects := [s for s in _subjects_in(tables, rows) if s in tables.subjects(detailed=True)]):
        return
    figure, axes = panels(len(subjects))
    for own_axes, subject in zip(axes, subjects, strict=True):
        for method in distinct(where(rows, **subject), "method"):
            own = where(rows, method=method, **subject)
            counts = distinct(own, "trajectories")
            best = [min(where(own, trajectories=n), key=lambda row: row["ground_rmse"]) for n in counts]
            points(
                own_axes,
                best,
                "seconds",
                "ground_rmse",
                "ground_rmse_error",
                label=method,
                linestyle="-",
                **method_look(method),
            )
        label(own_axes, "seconds of sampling on one core", "RMS error of the energy", tables.title(subject), log="xy")
    legend(figure)
    caption = "The true error of the ground-state energy against cost. Each count is shown at its best time."
    yield Drawing("error-against-cost", "cost", caption, figure)
