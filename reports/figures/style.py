"""The look of every figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from fermijump.model.errors import printable
from fermijump.reports.numbers import number, power_of_ten
from fermijump.reports.tables import Row, having

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers repeat the distinction.
PALETTE = ("#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
MARKERS = ("s", "o", "^", "D", "v", "P")
_METHODS = ("paper", "poisson", "drift", "path")

SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # titles are users' text
    "svg.hashsalt": "fermijump",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Drawing:
    name: str
    section: str
    caption: str
    figure: Figure


def look(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def method_look(method: str, estimator: str = "distinct") -> dict[str, Any]:
    return look(_METHODS.index(method)) | ({"markerfacecolor": "white"} if estimator == "all" else {})


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """Fixed margins in inches, with room below for a legend. A layout engine would double the time."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = max(3.3 * columns, 5.6), 2.75 * rows + 0.55
    figure = Figure(figsize=(width, height))
    margins = {"left": 0.8 / width, "right": 1 - 0.15 / width, "top": 1 - 0.3 / height, "bottom": 1.05 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.36, hspace=0.45, **margins)
    return figure, [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]


def label(axes: Axes, x: str, y: str, title: str = "", log: str = "") -> None:
    """Call after plotting. `log` names the logarithmic axes."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(printable(title if len(title) <= 44 else title[:43] + "…"), loc="left")
    for name in log:
        axis = getattr(axes, f"{name}axis")
        if not axis.get_data_interval()[1] > 0:
            continue
        getattr(axes, f"set_{name}scale")("log")
        low, high = axis.get_view_interval()
        narrow = high / low < 200
        axis.set_major_locator(
            LogLocator(
                subs=range(1, 10) if high / low < 4 else (1, 2, 5) if high / low < 20 else (1, 3) if narrow else (1,),
                numticks=7,
            )
        )
        axis.set_minor_locator(NullLocator())
        short = narrow or (low > 1e-3 and high < 1e4)
        axis.set_major_formatter(FuncFormatter(_short_tick if short else _power_tick))


def _short_tick(value: float, _: object) -> str:
    return number(value)


def _power_tick(value: float, _: object) -> str:
    return power_of_ten(round(math.log10(value)))


def legend(figure: Figure) -> None:
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(dict(zip(labels, handles, strict=True)))
    if entries:
        columns = min(len(entries), int(figure.get_figwidth() // 2))
        figure.legend(entries.values(), entries.keys(), loc="lower center", ncols=columns, borderaxespad=0.1)


def points(axes: Axes, rows: Sequence[Row], x: str, y: str, error: str, **options: Any) -> None:
    if rows := having(rows, x, y, error):
        xs, ys, errors = ([row[key] for row in rows] for key in (x, y, error))
        options.setdefault("linestyle", "none")
        axes.errorbar(xs, ys, errors, elinewidth=0.8, **options)


def line(axes: Axes, rows: Sequence[Row], x: str, y: str, **options: Any) -> None:
    if rows := having(rows, x, y):
        axes.plot([row[x] for row in rows], [row[y] for row in rows], **options)
