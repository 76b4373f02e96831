"""Where a structure factor's wavevectors go on the axis of its figure."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from fermijump.reports.rows import StructureFactorRow

# The corners of the usual path, as q·a/π for each lattice vector a.
_Corners = tuple[tuple[str, tuple[float, ...]], ...]
_SQUARE: _Corners = (("Γ", (0, 0)), ("X", (1, 0)), ("M", (1, 1)), ("Γ", (0, 0)))
_HEXAGONAL: _Corners = (("Γ", (0, 0)), ("K", (4 / 3, 2 / 3)), ("M", (1, 1)), ("Γ", (0, 0)))
PATHS: dict[str | None, _Corners] = {
    "chain": (("0", (0,)), ("π/2", (0.5,)), ("π", (1,))),
    "square": _SQUARE,
    "lieb": _SQUARE,
    "triangular": (("Γ", (0, 0)), ("K", (2 / 3, 2 / 3)), ("M", (1, 0)), ("Γ", (0, 0))),
    "honeycomb": _HEXAGONAL,
    "kagome": _HEXAGONAL,
    "cubic": (("Γ", (0, 0, 0)), ("X", (1, 0, 0)), ("M", (1, 1, 0)), ("Γ", (0, 0, 0)), ("R", (1, 1, 1))),
}
_ROUNDING = 1e-9
_MOST_TICKS = 6


class Course(NamedTuple):
    places: list[tuple[float, StructureFactorRow]]
    beside: list[tuple[float, StructureFactorRow]]
    ticks: dict[float, str]
    label: str
    tick_style: dict[str, Any]


def wavevector(row: StructureFactorRow) -> list[float]:
    """In units of π."""
    return [q / math.pi for q in (row.q1, row.q2, row.q3) if q is not None]


def along_the_zone(rows: list[StructureFactorRow], lattice: str | None) -> Course:
    """The usual path, each leg of length 1, and then the peak if it is elsewhere. Without a path, every q in turn."""
    corners, places = PATHS.get(lattice, ()), {}
    for leg, ((_, start), (_, end)) in enumerate(itertools.pairwise(corners)):
        step = np.subtract(end, start)
        for row in rows:
            share = (offset := np.subtract(wavevector(row), start)) @ step / (step @ step)
            if -_ROUNDING < share < 1 + _ROUNDING and np.abs(offset - share * step).max() < _ROUNDING:
                places[round(leg + share, 6)] = row
    peak = max(rows, key=_height)
    least = _height(peak) - (0 if peak.exact is not None else 4 * (peak.error or 0)) - 1e-6
    if places:
        ticks: dict[float, str] = {at: name for at, (name, _) in enumerate(corners)}
        beside = [] if any(_height(row) >= least for row in places.values()) else [(len(corners) + 0.3, peak)]
        ticks |= {at: f"({_coordinates(row)})π" for at, row in beside}
        return Course(sorted(places.items()), beside, ticks, "wavevector q", {})
    stride = math.ceil(len(rows) / _MOST_TICKS)
    ticks = {at: _coordinates(rows[at]) for at in range(rows.index(peak) % stride, len(rows), stride)}
    return Course(list(enumerate(rows)), [], ticks, "q / π", {"fontsize": 7, "rotation": 20})


def _coordinates(row: StructureFactorRow) -> str:
    return ", ".join(f"{q:.2g}" for q in wavevector(row))


def _height(row: StructureFactorRow) -> float:
    return (row.value or 0.0) if row.exact is None else row.exact
