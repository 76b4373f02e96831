"""The methods side by side: curves, growth of the variance, coverage and cost."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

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
from fermijump.reports.rows import Subject
from fermijump.reports.tables import COVERAGE_GROUPS, Tables, distinct, having, where

_MOST_PANELS = 12


def _subjects_in(tables: Tables, rows: Sequence[Any]) -> list[Subject]:
    return [subject for subject in tables.subjects() if where(rows, subject)][:_MOST_PANELS]


def _variant(tables: Tables, row: Any) -> int:
    return int(tables.study["unravellings"].index(row.unravelling)) if hasattr(row, "unravelling") else 0


def _by_case(tables: Tables, rows: Sequence[Any]) -> Iterator[tuple[str, dict[str, Any], list[Any]]]:
    """The name, look and rows of each method with each unravelling."""
    for name in dict.fromkeys(map(tables.name, rows)):
        own = [row for row in rows if tables.name(row) == name]
        yield name, method_look(own[0].method, variant=_variant(tables, own[0])), own


def curve_figures(tables: Tables) -> Iterator[Drawing]:
    """An exact curve alone is drawn only where nothing else shows the model."""
    subjects = _subjects_in(tables, tables.curves or ([] if tables.projection else tables.exact_curves))
    figure, axes = panels(len(subjects))
    for panel, subject in zip(axes, subjects, strict=True):
        exact = tables.on_axis(where(tables.exact_curves, subject))
        line(panel, exact, "time", "energy", color="black", label=f"exact ⟨H⟩({tables.axis.symbol})")
        guide(panel, tables.models[subject.model].ground_energy, label="ground state")
        cases = list(_by_case(tables, tables.on_axis(where(tables.curves, subject, reliable=True))))
        for place, (name, style, rows) in enumerate(cases):
            shifted = [replace(row, time=row.time * 1.025 ** (place - (len(cases) - 1) / 2)) for row in rows]
            points(panel, shifted, "time", "energy", "error", label=name, **style)
        label(panel, tables.axis.label, "energy", tables.title(subject), log="" if tables.study.get("stored") else "x")
    way = "on its way from the start to the ground state" if tables.beta is None else "against β"
    caption = f"The exact energy {way}."
    if tables.curves:
        count = max(row.trajectories for row in tables.curves)
        caption = f"One run of {count:,} trajectories for each method. Points end where it flags itself unreliable."
    yield from drawn("curves", "curves", caption, figure)


def growth_figures(tables: Tables) -> Iterator[Drawing]:
    subjects = _subjects_in(tables, tables.growth)
    figure, axes = panels(len(subjects))
    for panel, subject in zip(axes, subjects, strict=True):
        rows = tables.on_axis(where(tables.variance, subject))
        for name, style, own in _by_case(tables, rows):
            noisy = [row for row in own if (row.log_error or 0) > 1e-9]
            points(panel, noisy, "time", "log_measured", "log_error", label=name, **style)
            line(panel, own, "time", "log_exact", color=style["color"], linestyle=stroke_of(_variant(tables, own[0])))
        end, rate = rows[-1].time, where(tables.growth, subject)[0].paper / tables.axis.ratio
        panel.plot(
            [0, end], [0, rate * end], color="black", linestyle=":", label="2γᴀ τ" if tables.beta is None else "γᴀ β"
        )
        label(panel, tables.axis.label, "ln (mean |x|² / |m|²)", tables.title(subject))
    caption = (
        "The mean square of a weighted trajectory x over the square of its mean m. Lines are exact. Points are "
        "sampled, and end where the sampled m is lost in its noise."
    )
    yield from drawn("variance-growth", "growth", caption, figure)


def coverage_figures(tables: Tables) -> Iterator[Drawing]:
    methods = distinct(tables.coverage, "method")
    figure, axes = panels(2)
    for panel, key, nominal in zip(axes, ("within_68", "within_95"), (0.683, 0.95), strict=True):
        for index, group in enumerate(COVERAGE_GROUPS):
            rows = [
                SimpleNamespace(
                    x=place + 0.18 * (index - 1),
                    y=100 * getattr(shares, key),
                    error=100 * math.sqrt(nominal * (1 - nominal) / shares.runs),
                )
                for place, method in enumerate(methods)
                if (shares := tables.covered(group, method=method))
            ]
            points(panel, rows, "x", "y", "error", label=group, color=str(0.3 * index), marker=MARKERS[index])
        guide(panel, 100 * nominal, color="black", linestyle="--", linewidth=0.8)
        panel.set_xticks(range(len(methods)), methods)
        panel.set_xlim(-0.5, max(len(methods), 1) - 0.5)
        label(panel, "method", "coverage (%)", f"the {nominal:.0%} interval")
    yield from drawn("coverage", "coverage", "Dashed lines are the nominal coverage; bars are binomial errors.", figure)


def cost_figures(tables: Tables) -> Iterator[Drawing]:
    rows: list[Any] = tables.at_first_step(estimator=tables.study["estimators"][0])
    if tables.beta is not None:
        rows = [row for row in rows if math.isclose(2 * row.time, tables.beta)]
    rmse = attrgetter(key := f"{tables.miss}.rmse")
    rows = [row for row in having([*rows, *tables.path], key) if rmse(row) > 0 and row.seconds > 0]
    subjects = [subject for subject in _subjects_in(tables, rows) if subject in tables.subjects(detailed=True)]
    figure, axes = panels(len(subjects))
    for panel, subject in zip(axes, subjects, strict=True):
        for name, style, own in _by_case(tables, where(rows, subject)):
            counts = distinct(own, "trajectories")
            best = [min(where(own, trajectories=n), key=rmse) for n in counts]
            points(panel, best, "seconds", key, f"{key}_error", label=name, linestyle="-", **style)
        label(panel, "seconds of sampling on one core", "RMS error of the energy", tables.title(subject), log="xy")
    caption = "The true error of the ground-state energy against cost. Each count is shown at its best time."
    if tables.beta is not None:
        caption = f"The true error of the energy at {tables.at(tables.beta / 2)} against cost."
    yield from drawn("error-against-cost", "cost", caption, figure)
