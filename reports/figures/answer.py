"""One run of a model: how `path` converged, and the observables against the exact ones and on the lattice."""

import itertools
import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from fermijump.model.observables import FACTOR_NAMES, OBSERVABLES
from fermijump.reports.figures.style import Drawing, drawn, guide, label, line, method_look, panels, points
from fermijump.reports.figures.zone import along_the_zone, wavevector
from fermijump.reports.numbers import number
from fermijump.reports.profiles import profiles
from fermijump.reports.rows import Site, Subject
from fermijump.reports.tables import Tables, distinct, having, where

_DECLARED = {observable.name: observable for observable in OBSERVABLES}
_VISIBLE = 0.3  # the least spread of the discs' areas that the eye can read


def answer_figures(tables: Tables) -> Iterator[Drawing]:
    for index, subject in zip(itertools.count(1), tables.subjects(detailed=True)):
        for draw in (_projection, _chains, _against_exact, _on_the_lattice, _structure_factors):
            yield from draw(tables, subject, index)


def _span(tables: Tables) -> str:
    return "projection time" if tables.beta is None else tables.axis.label


def _projection(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    rows = having(where(tables.projection, subject), "energy", "error")
    rows = sorted(tables.on_axis(rows), key=lambda row: row.time)
    figure, (axes,) = panels(1)
    resolved = [row for row in rows if row.sign > 4 * row.sign_error]
    exact = tables.on_axis(where(tables.exact_curves, subject)) if rows and tables.beta is not None else []
    line(axes, exact, "time", "energy", color="black", label="exact ⟨H⟩(β)")
    stroke = "none" if exact else "-"
    points(axes, resolved, "time", "energy", "error", linestyle=stroke, label="path", **method_look("path"))
    guide(axes, tables.models[subject.model].ground_energy, label="exact ground state")
    label(axes, _span(tables), "energy", tables.title(subject), log="x")
    caption = f"The energy against the {_span(tables)}, with statistical errors, while the sign is resolved."
    yield from drawn(f"projection-{index}", "projection", caption, figure)


def _chains(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    figure, (errors, correlation, sign) = panels(3)
    style = method_look("path")
    if len(rows := [row for row in where(tables.progress, subject) if (row.error or 0) > 1e-9]) > 1:
        line(errors, rows, "sweeps", "error", **style)
        last = rows[-1]
        expected = [
            SimpleNamespace(x=row.sweeps, y=(last.error or 0) * math.sqrt(last.sweeps / row.sweeps)) for row in rows
        ]
        line(errors, expected, "x", "y", color="0.45", linestyle="--", label="as 1/√sweeps")
    label(errors, "sweeps", "error of the energy", log="xy")
    line(correlation, where(tables.autocorrelation, subject), "lag", "correlation", **style)
    guide(correlation, 0)
    label(correlation, "lag in sweeps", "autocorrelation of the energy")
    signs = sorted(tables.on_axis(where(tables.projection, subject)), key=lambda row: row.time)
    points(sign, signs, "time", "sign", "sign_error", linestyle="-", **style)
    sign.set_ylim(min([0, *(row.sign - row.sign_error for row in signs)]) - 0.02, 1.05)
    label(sign, _span(tables), "mean sign", log="x")
    whose = "of the leading start" if tables.beta is None else f"at {tables.at(tables.beta / 2)}"
    yield from drawn(f"chains-{index}", "path", f"{tables.title(subject)}: the chains {whose}.", figure)


def _sampled_look(tables: Tables, subject: Subject) -> dict[str, Any]:
    answers = where(tables.answers, subject)
    return method_look(answers[0].method) | {"label": answers[0].method} if answers else {}


def _against_exact(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    rows = having(where(tables.observables, subject), "value", "error", "exact")
    names = distinct(rows, "name")
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        own = where(rows, name=name)
        shown = [SimpleNamespace(x=row.exact, y=(row.value or 0) - (row.exact or 0), error=row.error) for row in own]
        style = _sampled_look(tables, subject)
        if not own[0].reliable:
            style |= {"markerfacecolor": "white", "label": f"{style['label']}, flagged unreliable"}
        points(panel, shown, "x", "y", "error", **style)
        guide(panel, 0)
        low, high = min(point.x for point in shown), max(point.x for point in shown)
        panel.set_xlim(low - (room := max(0.08 * (high - low), 0.02)), high + room)
        label(panel, "exact value", "sampled less exact", _DECLARED[name].title)
    caption = f"{tables.title(subject)}: each element, with its error."
    yield from drawn(f"observables-{index}", "elements", caption, figure)


def _on_the_lattice(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    """What is the same on every site gets a sentence on the page instead."""
    sites = where(tables.sites, model=subject.model)
    uneven = [own for own in profiles(tables, subject) if not own.is_uniform]
    figure, axes = panels(len(uneven))
    is_line = len({site.y for site in sites}) == 1
    for panel, own in zip(axes, uneven, strict=True):
        title = f"{own.title}, {'sampled' if own.is_sampled else 'exact'}"
        if is_line:
            style = (
                _sampled_look(tables, subject) | {"label": None}
                if own.is_sampled
                else {"color": "black", "marker": "."}
            )
            panel.errorbar(range(len(sites)), own.values, own.errors, linewidth=0.6, **style)
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            panel.set(xlabel="site")
        else:
            is_flat = np.ptp(own.values) < _VISIBLE * np.abs(own.values).max()
            _discs(panel, sites, own.values - is_flat * own.values.mean())
            low, high = (number(round(value, 6) + 0.0) for value in (own.values.min(), own.values.max()))
            panel.set_xlabel(f"{low} to {high}" + ", less the mean" * bool(is_flat))
        panel.set_title(title, loc="left")
    reading = (
        "site by site" if is_line else "a disc's area is the size of the value; dark is positive and light negative"
    )
    caption = f"{tables.title(subject)}: {reading}."
    yield from drawn(f"lattice-{index}", "observables", caption, figure)


def _discs(axes: Axes, sites: list[Site], values: np.ndarray) -> None:
    places = np.array([(site.x, site.y) for site in sites])
    bonds = [places[[site.site, int(other)]] for site in sites for other in site.neighbours.split()]
    lengths = np.array([np.linalg.norm(bond[0] - bond[1]) for bond in bonds])
    # On a lattice, a bond that wraps around would cross the picture.
    kept = [bond for bond, length in zip(bonds, lengths, strict=True) if length < 1.5 * lengths.min() or len(sites) < 9]
    axes.add_collection(LineCollection(kept, colors="0.8", linewidths=0.8, zorder=0))
    spacing = np.linalg.norm(places[1:] - places[0], axis=1).min()
    extent = np.ptp(places, axis=0).max() + 1.2 * spacing
    areas = min(115 * spacing / extent, 30) ** 2 * np.abs(values) / (np.abs(values).max() or 1)
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=areas + 0.5,
        c=["0.15" if value >= 0 else "0.68" for value in values],
        linewidths=0,
    )
    middle = (places.max(axis=0) + places.min(axis=0)) / 2
    axes.set(xlim=middle[0] + np.array([-0.5, 0.5]) * extent, ylim=middle[1] + np.array([-0.5, 0.5]) * extent)
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)


def _structure_factors(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    figure, axes = panels(len(FACTOR_NAMES))
    for panel, name in zip(axes, FACTOR_NAMES, strict=True):
        rows = where(tables.structure_factors, subject, name=name)
        # At q = 0 the density's is about N²/L, which would dwarf the rest.
        if not (rows := [row for row in rows if name != "density" or any(wavevector(row))]):
            continue
        course = along_the_zone(rows, tables.models[subject.model].lattice)
        for part in (course.places, course.beside):
            shown = [SimpleNamespace(x=place, row=row) for place, row in part]
            line(panel, shown, "x", "row.exact", color="black", marker="_", markersize=10, linewidth=0.6, label="exact")
            points(panel, shown, "x", "row.value", "row.error", **_sampled_look(tables, subject))
        panel.set_xticks(list(course.ticks), list(course.ticks.values()), **course.tick_style)
        label(panel, course.label, f"S(q) of the {name.replace('_', ' ')}")
    caption = (
        f"{tables.title(subject)}: the structure factors S(q) along the zone's usual path. A peak that lies elsewhere "
        "stands apart, with its q along the lattice vectors. The density's q = 0 is left out."
    )
    yield from drawn(f"structure-factors-{index}", "observables", caption, figure)
