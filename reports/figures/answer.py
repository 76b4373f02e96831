"""One run of a model: how `path` converged, and the observables against the exact ones and on the lattice."""

import itertools
import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fermijump.model.observables import DRAWN_OBSERVABLES, OBSERVABLES
from fermijump.reports.figures.style import (
    PALETTE,
    Drawing,
    drawn,
    guide,
    label,
    line,
    look,
    method_look,
    panels,
    points,
)
from fermijump.reports.numbers import number
from fermijump.reports.rows import ObservableRow, Site, StructureFactorRow, Subject
from fermijump.reports.tables import Tables, distinct, having, where

_TITLES = {observable.name: observable.title for observable in OBSERVABLES}


def answer_figures(tables: Tables) -> Iterator[Drawing]:
    for index, subject in zip(itertools.count(1), tables.subjects(detailed=True)):
        for draw in (_projection, _chains, _against_exact, _on_the_lattice, _structure_factors):
            yield from draw(tables, subject, index)


def _projection(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    rows = sorted(having(where(tables.projection, subject), "energy", "error"), key=lambda row: row.time)
    figure, (axes,) = panels(1)
    resolved = [row for row in rows if row.sign > 4 * row.sign_error]
    points(axes, resolved, "time", "energy", "error", linestyle="-", label="path", **method_look("path"))
    guide(axes, tables.models[subject.model].ground_energy, label="exact ground state")
    label(axes, "projection time", "energy", tables.title(subject), log="x")
    caption = "The energy against the projection time, with statistical errors, while the sign is resolved."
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
    signs = sorted(where(tables.projection, subject), key=lambda row: row.time)
    points(sign, signs, "time", "sign", "sign_error", linestyle="-", **style)
    sign.set_ylim(min([0, *(row.sign - row.sign_error for row in signs)]) - 0.02, 1.05)
    label(sign, "projection time", "mean sign", log="x")
    yield from drawn(f"chains-{index}", "path", f"{tables.title(subject)}: the chains of the leading start.", figure)


def _against_exact(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    rows = having(where(tables.observables, subject), "value", "error", "exact")
    names = distinct(rows, "name")
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        own = where(rows, name=name)
        shown = [SimpleNamespace(x=row.exact, y=(row.value or 0) - (row.exact or 0), error=row.error) for row in own]
        style = look(1) if own[0].reliable else look(4) | {"markerfacecolor": "white"}
        points(panel, shown, "x", "y", "error", label="reliable" if own[0].reliable else "flagged unreliable", **style)
        guide(panel, 0)
        low, high = min(point.x for point in shown), max(point.x for point in shown)
        panel.set_xlim(low - (room := max(0.08 * (high - low), 0.02)), high + room)
        label(panel, "exact value", "sampled less exact", _TITLES[name])
    yield from drawn(
        f"observables-{index}", "observables", f"{tables.title(subject)}: each element, with its error.", figure
    )


def _best_values(rows: list[ObservableRow]) -> tuple[dict[tuple[int, int | None], float], str]:
    """The sampled ones if they can be believed, or else the exact ones."""
    if rows and rows[0].reliable and all(row.value is not None for row in rows):
        return {(row.i, row.j): row.value or 0.0 for row in rows}, "sampled"
    return {(row.i, row.j): row.exact for row in rows if row.exact is not None}, "exact"


def _on_the_lattice(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    sites, rows = where(tables.sites, model=subject.model), where(tables.observables, subject)
    figure, axes = panels(len(DRAWN_OBSERVABLES))
    for panel, own in zip(axes, DRAWN_OBSERVABLES, strict=True):
        values, source = _best_values(where(rows, name=own.name))
        if not values or len(sites) < 2:
            continue
        others = (0, 1) if "spin" in own.axes else (None,)
        shown = [values[0, n] if own.joins_sites else sum(values[n, j] for j in others) for n in range(len(sites))]
        _discs(panel, sites, np.array(shown))
        low, high = (number(round(value, 6) + 0.0) for value in (min(shown), max(shown)))
        panel.set_title(f"{own.on_lattice}, {source}", loc="left")
        panel.set_xlabel(low if low == high else f"{low} to {high}")
    caption = f"{tables.title(subject)}: a disc's area is the size of the value; blue is positive and orange negative."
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
        c=[PALETTE[1] if value >= 0 else PALETTE[0] for value in values],
        linewidths=0,
    )
    middle = (places.max(axis=0) + places.min(axis=0)) / 2
    axes.set(xlim=middle[0] + np.array([-0.5, 0.5]) * extent, ylim=middle[1] + np.array([-0.5, 0.5]) * extent)
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)


def _structure_factors(tables: Tables, subject: Subject, index: int) -> Iterator[Drawing]:
    figure, axes = panels(2)
    for panel, name in zip(axes, ("spin", "density"), strict=True):
        # At q = 0 the density's is N²/L, which would dwarf the rest.
        rows = [row for row in where(tables.structure_factors, subject, name=name) if name == "spin" or any(_q(row))]
        if not rows:
            continue
        rows = _along_a_path(rows)
        shown = [SimpleNamespace(x=place, row=row) for place, row in enumerate(rows)]
        line(panel, shown, "x", "row.exact", color="black", marker="_", markersize=10, linewidth=0.6, label="exact")
        points(panel, shown, "x", "row.value", "row.error", label="sampled", **look(1))
        peak = max(range(len(rows)), key=lambda place: rows[place].value or rows[place].exact or 0)
        stride = math.ceil(len(rows) / 7)
        ticks = range(peak % stride, len(rows), stride)
        texts = [", ".join(f"{q / math.pi:.2g}" for q in _q(rows[place])) for place in ticks]
        panel.set_xticks(ticks, [f"({text})" if "," in text else text for text in texts], fontsize=7.5)
        label(panel, "q / π", f"S(q) of the {name}")
    caption = f"{tables.title(subject)}: S(q), with q along the lattice vectors. The density's q = 0 is left out."
    yield from drawn(f"structure-factors-{index}", "observables", caption, figure)


def _q(row: StructureFactorRow) -> list[float]:
    return [q for q in (row.q1, row.q2, row.q3) if q is not None]


def _along_a_path(rows: list[StructureFactorRow]) -> list[StructureFactorRow]:
    """If the cluster has (π, π): out along the first axis, up to there, and back along the diagonal."""
    if len(_q(rows[0])) != 2 or not any(np.allclose(_q(row), math.pi) for row in rows):
        return rows

    def distance(row: StructureFactorRow) -> float | None:
        x, y = np.round(np.array(_q(row)) / math.pi, 9)
        return None if max(x, y) > 1 else x if y == 0 else 1 + y if x == 1 else 3 - x if x == y else None

    return sorted((row for row in rows if distance(row) is not None), key=lambda row: distance(row) or 0)
