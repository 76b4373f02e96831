"""Bias, variance and RMSE against N, time, dt and L, and the parts of the error."""

import itertools
import math
from collections.abc import Callable, Iterator

from fermijump.reports.figures.style import Drawing, label, legend, line, look, method_look, panels, points
from fermijump.reports.numbers import number
from fermijump.reports.tables import Row, Tables, distinct, having, where

_READING = "Points are measured over repeated runs. Lines are exact, and end where the delta method does."
_AXES = {"trajectories": "trajectories N", "time": "time t", "dt": "time step dt", "sites": "sites L"}


def _with_totals(tables: Tables, row: Row) -> Row:
    """Bias and RMSE against the curve without a time step."""
    step = row.get("step_bias") or 0.0
    applies = row.get("energy_applies")
    extended = row | {"sites": tables["models"][row["model"]]["sites"]}
    if row.get("energy_bias") is not None and (applies or row["reliable_share"] > 0.5):
        extended["bias"] = row["energy_bias"] + step
    if applies:
        bias, variance = row["energy_exact_bias"] + step, row["energy_exact_variance"]
        extended |= {"line_bias": bias, "line_variance": variance, "line_rmse": math.sqrt(variance + bias**2)}
    return extended


def _usable(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get("energy_applies", row["reliable_share"] > 0.5)]


def _at_best_time(rows: list[Row], across: str, spare: int = 0) -> list[Row]:
    """At the latest time where the theory covers the most points, or all but `spare` of them."""
    covered = {time: len(distinct(_usable(where(rows, time=time)), across)) for time in distinct(rows, "time")}
    enough = min(max(covered.values()), max(2, max(covered.values()) - spare))
    return where(rows, time=max(time for time, count in covered.items() if count >= enough))


def _scan(
    tables: Tables, name: str, caption: str, rows: list[Row], x: str, choose: Callable[[list[Row]], list[Row]]
) -> Iterator[Drawing]:
    rows = [_with_totals(tables, row) for row in rows]
    if len(distinct(rows, x)) < 2:
        return
    figure, (bias, variance, rmse) = panels(3)
    for method in distinct(rows, "method"):
        chosen = choose(where(rows, method=method))
        for estimator in distinct(chosen, "estimator"):
            own, style = (
                sorted(where(chosen, estimator=estimator), key=lambda row: row[x]),
                method_look(method, estimator),
            )
            text = f"{method}, {estimator}" + ("" if x == "time" else f", t = {number(own[0]['time'])}")
            noisy = [row for row in having(own, "energy_variance") if row["energy_variance"] > 1e-24]
            points(bias, own, x, "bias", "energy_bias_error", **style)
            points(variance, noisy, x, "energy_variance", "energy_variance_error", label=text, **style)
            points(rmse, noisy, x, "total_rmse", "total_rmse_error", **style)
            stroke = {"color": style["color"], "linestyle": "--" if estimator == "all" else "-"}
            for axes, key, drawn in [
                (bias, "line_bias", own),
                (variance, "line_variance", noisy),
                (rmse, "line_rmse", noisy),
            ]:
                line(axes, drawn, x, key, **stroke)
    bias.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    log_x = "" if x == "sites" else "x"
    label(bias, _AXES[x], "bias of the energy", log=log_x)
    label(variance, _AXES[x], "variance", log=log_x + "y")
    label(rmse, _AXES[x], "RMSE", log=log_x + "y")
    if x == "sites":
        for axes in (bias, variance, rmse):
            axes.set_xticks(distinct(rows, x))
    legend(figure)
    yield Drawing(name, "accuracy", f"{caption} {_READING}", figure)


def _budget(tables: Tables, name: str, caption: str, rows: list[Row]) -> Iterator[Drawing]:
    if not (rows := having(rows, "energy_exact_variance")):
        return
    methods = distinct(rows, "method")
    figure, axes = panels(len(methods))
    for own_axes, method in zip(axes, methods, strict=True):
        own = where(rows, method=method)
        valid = where(own, energy_applies=True)
        parts = [
            ("time step", [(row["time"], row["step_bias"]) for row in own]),
            ("finite time", [(row["time"], row["finite_time_bias"]) for row in own]),
            ("estimator bias", [(row["time"], row["energy_exact_bias"]) for row in valid]),
            ("noise", [(row["time"], math.sqrt(row["energy_exact_variance"])) for row in valid]),
        ]
        for index, (text, pairs) in enumerate(parts):
            sizes = [{"x": time, "y": abs(value)} for time, value in pairs if abs(value or 0) > 1e-12]
            line(own_axes, sizes, "x", "y", label=text, **look(index))
        points(
            own_axes, own, "time", "ground_rmse", "ground_rmse_error", color="black", marker="x", label="measured RMSE"
        )
        label(own_axes, "time t", "error of the energy", method, log="xy")
    legend(figure)
    yield Drawing(name, "budget", caption, figure)


def accuracy_figures(tables: Tables) -> Iterator[Drawing]:
    count = max(tables.study["trajectories"])
    for index, subject in zip(itertools.count(1), tables.subjects(detailed=True)):
        title, rows = tables.title(subject), tables.accuracy(**subject)
        largest, steps = (
            where(rows, trajectories=count),
            where(tables["accuracy"], method="paper", trajectories=count, **subject),
        )
        yield from _scan(
            tables,
            f"against-trajectories-{index}",
            f"{title}: against N.",
            rows,
            "trajectories",
            lambda own: _at_best_time(own, "trajectories", spare=1),
        )
        yield from _scan(
            tables, f"against-time-{index}", f"{title}: against time, N = {count:,}.", largest, "time", list
        )
        yield from _scan(
            tables,
            f"against-step-{index}",
            f"{title}: against dt, N = {count:,}.",
            steps,
            "dt",
            lambda own: _at_best_time(own, "dt"),
        )
        estimator = tables.study["estimators"][-1]
        caption = (
            f"{title}: the exact parts of the error of the ground-state energy, N = {count:,}, estimator “{estimator}”."
        )
        yield from _budget(tables, f"error-parts-{index}", caption, where(largest, estimator=estimator))
    by_size: dict[int, int] = {}
    for model in tables["models"]:
        by_size.setdefault(model["sites"], model["model"])
    rows = tables.accuracy(trajectories=count, start=tables.study["starts"][0])
    rows = [row for row in rows if row["model"] in by_size.values()]
    caption = f"Against L, for the first model of each size, N = {count:,}."
    yield from _scan(tables, "against-size", caption, rows, "sites", lambda own: _at_best_time(own, "sites"))
