"""Bias, variance and RMSE against N, time, dt, L and the unravelling, and the parts of the error."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from matplotlib.axes import Axes

from fermijump.reports.figures.style import (
    MARKERS,
    Drawing,
    drawn,
    guide,
    label,
    line,
    method_look,
    panels,
    points,
    stroke_of,
)
from fermijump.reports.rows import Accuracy
from fermijump.reports.tables import Tables, distinct, having, where

_AXES = {"trajectories": "trajectories N", "dt": "time step dt", "sites": "sites L"}


@dataclass(frozen=True)
class _Point:
    """A row with its bias and RMSE against the curve without a time step."""

    row: Accuracy
    x: float
    bias: float | None
    line_bias: float | None = None
    line_variance: float | None = None
    line_rmse: float | None = None


def _reading(rows: list[Accuracy]) -> str:
    has_lines = any(row.energy.applies for row in rows)
    return "Points are measured over repeated runs." + " Lines are exact, and end where their theory does." * has_lines


def _x(tables: Tables, row: Accuracy, name: str) -> float:
    if name == "sites":
        return tables.models[row.model].sites
    return float(getattr(row, name)) * (tables.axis.ratio if name == "time" else 1)


def _is_usable(row: Accuracy) -> bool:
    return row.reliable_share > 0.5 if row.energy.applies is None else row.energy.applies


def _point(tables: Tables, row: Accuracy, x: str) -> _Point:
    energy, step = row.energy, row.step_bias or 0.0
    bias = energy.bias + step if energy.bias is not None and (energy.applies or row.reliable_share > 0.5) else None
    if not energy.applies or energy.exact_bias is None or energy.exact_variance is None:
        return _Point(row, _x(tables, row, x), bias)
    exact = energy.exact_bias + step
    return _Point(
        row, _x(tables, row, x), bias, exact, energy.exact_variance, math.sqrt(energy.exact_variance + exact**2)
    )


def _at_best_time(tables: Tables, rows: list[Accuracy], across: str, spare: int = 0) -> list[Accuracy]:
    """At the latest time where the theory covers the most points, or all but `spare` of them."""
    covered = {
        time: len({(_x(tables, row, across), row.unravelling) for row in where(rows, time=time) if _is_usable(row)})
        for time in distinct(rows, "time")
    }
    enough = min(max(covered.values()), max(2, max(covered.values()) - spare))
    return where(rows, time=max(time for time, count in covered.items() if count >= enough))


def _series(
    tables: Tables, axes: list[Axes], rows: list[Accuracy], x: str, text: str, style: dict[str, Any], variant: int
) -> None:
    """Bias, variance and RMSE, on as many of these panels as there are."""
    own = sorted((_point(tables, row, x) for row in rows), key=lambda point: point.x)
    noisy = [point for point in own if (point.row.energy.variance or 0) > 1e-24]
    stroke = {"color": style["color"], "linestyle": stroke_of(variant)}
    parts = [
        (own, "bias", "row.energy.bias_error", "line_bias"),
        (noisy, "row.energy.variance", "row.energy.variance_error", "line_variance"),
        (noisy, "row.total.rmse", "row.total.rmse_error", "line_rmse"),
    ]
    for panel, (shown, value, error, exact) in zip(axes, parts, strict=False):
        points(panel, shown, "x", value, error, label=text, **style)
        line(panel, shown, "x", exact, **stroke)


def _labelled(tables: Tables, axes: list[Axes], rows: list[Accuracy], x: str) -> None:
    guide(axes[0], 0, color="0.75", linestyle="-", linewidth=0.6)
    for panel, name, log in zip(axes, ("bias of the energy", "variance", "RMSE"), ("", "y", "y"), strict=False):
        label(panel, _AXES.get(x, tables.axis.label), name, log=log + "x" * (x != "sites"))
        if x == "sites":
            panel.set_xticks(sorted({_x(tables, row, x) for row in rows}))


def _scan(
    tables: Tables,
    name: str,
    caption: str,
    rows: list[Accuracy],
    x: str,
    choose: Callable[[list[Accuracy]], list[Accuracy]],
) -> Iterator[Drawing]:
    """Each method with its first unravelling."""
    if len({_x(tables, row, x) for row in rows}) < 2:
        return
    figure, axes = panels(3)
    for method in distinct(rows, "method"):
        own = where(rows, method=method)
        chosen = choose(where(own, unravelling=own[0].unravelling))
        for estimator in distinct(chosen, "estimator"):
            text = f"{tables.name(chosen[0])}, {estimator}" + ("" if x == "time" else f", {tables.at(chosen[0].time)}")
            _series(
                tables,
                axes,
                where(chosen, estimator=estimator),
                x,
                text,
                method_look(method, estimator),
                int(estimator == "all"),
            )
    _labelled(tables, axes, rows, x)
    yield from drawn(name, "accuracy", f"{caption} {_reading(rows)}", figure)


def _budget(tables: Tables, name: str, caption: str, rows: list[Accuracy]) -> Iterator[Drawing]:
    if not (rows := having(rows, "energy.exact_variance")):
        return
    cases = list(dict.fromkeys((row.method, row.unravelling) for row in rows))
    figure, axes = panels(len(cases))
    for panel, (method, unravelling) in zip(axes, cases, strict=True):
        own = tables.on_axis(where(rows, method=method, unravelling=unravelling))
        valid = [row for row in own if row.energy.applies]
        parts: list[tuple[str, list[tuple[float, float | None]]]] = [
            ("time step", [(row.time, row.step_bias) for row in own]),
            ("finite time", [(row.time, row.finite_time_bias) for row in own]),
            ("estimator bias", [(row.time, row.energy.exact_bias) for row in valid]),
            ("noise", [(row.time, math.sqrt(row.energy.exact_variance or 0)) for row in valid]),
        ]
        for index, (text, pairs) in enumerate(parts):
            sizes = [SimpleNamespace(x=time, y=abs(value)) for time, value in pairs if value and abs(value) > 1e-12]
            line(
                panel,
                sizes,
                "x",
                "y",
                label=text,
                color="0.3",
                linestyle=stroke_of(index),
                marker=MARKERS[index],
                markersize=3,
            )
        points(
            panel,
            own,
            "time",
            f"{tables.miss}.rmse",
            f"{tables.miss}.rmse_error",
            label=f"measured RMSE, {method}",
            **method_look(method),
        )
        label(panel, tables.axis.label, "error of the energy", tables.name(own[0]), log="xy")
    yield from drawn(name, "accuracy", caption, figure)


def _first_of_each_size(tables: Tables) -> list[int]:
    return list({model.sites: model.model for model in reversed(tables.models)}.values())


def accuracy_figures(tables: Tables) -> Iterator[Drawing]:
    if not tables.accuracy:
        return
    count = max(tables.study["trajectories"])
    for index, subject in zip(itertools.count(1), tables.subjects(detailed=True)):
        title, rows = tables.title(subject), tables.at_first_step(subject)
        largest, steps = (
            where(rows, trajectories=count),
            where(tables.accuracy, subject, method="paper", trajectories=count),
        )
        yield from _scan(
            tables,
            f"against-trajectories-{index}",
            f"{title}: against N.",
            rows,
            "trajectories",
            lambda own: _at_best_time(tables, own, "trajectories", spare=1),
        )
        yield from _scan(
            tables,
            f"against-time-{index}",
            f"{title}: against {'time' if tables.beta is None else 'β'}, N = {count:,}.",
            largest,
            "time",
            list,
        )
        caption = f"{title}: against dt, N = {count:,}."
        yield from _scan(
            tables, f"against-step-{index}", caption, steps, "dt", lambda own: _at_best_time(tables, own, "dt")
        )
        estimator = tables.study["estimators"][-1]
        sought = "ground-state energy" if tables.beta is None else "energy at each β"
        caption = f"{title}: the exact parts of the error of the {sought}, N = {count:,}, estimator “{estimator}”."
        yield from _budget(tables, f"error-parts-{index}", caption, where(largest, estimator=estimator))
    rows = tables.at_first_step(trajectories=count, start=tables.study["starts"][0])
    rows = [row for row in rows if row.model in _first_of_each_size(tables)]
    caption = f"Against L, for the first model of each size, N = {count:,}."
    yield from _scan(tables, "against-size", caption, rows, "sites", lambda own: _at_best_time(tables, own, "sites"))


def _compared_unravellings(tables: Tables) -> list[Accuracy]:
    """The rows of the first method that ran with several."""
    if not tables.accuracy:
        return []
    wanted = {"trajectories": max(tables.study["trajectories"]), "estimator": tables.study["estimators"][0]}
    by_method = [tables.at_first_step(method=method, **wanted) for method in distinct(tables.accuracy, "method")]
    return next((rows for rows in by_method if len(distinct(rows, "unravelling")) > 1), [])


def unravelling_figures(tables: Tables) -> Iterator[Drawing]:
    if not (rows := _compared_unravellings(tables)):
        return
    names, setting = tables.study["unravellings"], f"{rows[0].method}, N = {rows[0].trajectories:,}"
    for index, subject in zip(itertools.count(1), tables.subjects(detailed=True)):
        figure, axes = panels(3)
        for variant, name in enumerate(names):
            _series(
                tables,
                axes,
                where(rows, subject, unravelling=name),
                "time",
                name,
                method_look(rows[0].method, variant=variant),
                variant,
            )
        _labelled(tables, axes, rows, "time")
        yield from drawn(
            f"unravellings-{index}", "unravellings", f"{tables.title(subject)}: {setting}. {_reading(rows)}", figure
        )
    models = _first_of_each_size(tables)
    if len(rows := [row for row in where(rows, start=rows[0].start) if row.model in models]) and len(models) > 1:
        figure, (kappa, *axes) = panels(3)
        rows = _at_best_time(tables, rows, "sites")
        for variant, name in enumerate(names):
            style = method_look(rows[0].method, variant=variant)
            _series(tables, axes, where(rows, unravelling=name), "sites", name, style, variant)
            rates = [
                SimpleNamespace(x=tables.models[row.model].sites, row=row)
                for row in where(tables.growth, method=rows[0].method, unravelling=name, start=rows[0].start)
                if row.model in models and row.is_measured
            ]
            rates.sort(key=lambda own: own.x)
            points(kappa, rates, "x", "row.measured", "row.error", **style)
            line(kappa, rates, "x", "row.exact", color=style["color"], linestyle=stroke_of(variant))
            line(kappa, rates, "x", "row.kappa", color="0.45", linestyle=stroke_of(variant), label=f"{name}: its limit")
        _labelled(tables, axes, rows, "sites")
        label(kappa, "sites L", "growth rate of the variance")
        kappa.set_xticks(axes[0].get_xticks())
        caption = (
            f"Against L, for the first model of each size: {setting}, bias and variance at {tables.at(rows[0].time)}."
        )
        yield from drawn("unravellings-against-size", "unravellings", f"{caption} {_reading(rows)}", figure)
