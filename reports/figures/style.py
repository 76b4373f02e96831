"""The look of every figure."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from fermijump.model.errors import printable
from fermijump.reports.numbers import number, power_of_ten
from fermijump.reports.tables import having

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers repeat the distinction.
PALETTE = ("#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
MARKERS = ("s", "o", "^", "D", "v", "P")
_METHODS = ("paper", "poisson", "drift", "path")
_GUIDE = "guide"
_VARIANT_MARKERS = ("v", "P", "*")
_STROKES = ("-", "--", "-.", ":")
_PANEL_INCHES, _SINGLE_INCHES, _STACKED_INCHES = 3.3, 4.6, 3.9
_TITLE_LETTERS = 32
_TICK_GAPS = {"x": 0.19, "y": 0.11}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # titles are users' text
    "svg.hashsalt": "fermijump",
    "pdf.fonttype": 42,
}


@contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the user has set."""
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@dataclass(frozen=True)
class Drawing:
    name: str
    section: str
    caption: str
    figure: Figure

    def saved(self, kind: str) -> bytes:
        self.figure.savefig(buffer := io.BytesIO(), format=kind, metadata=_UNDATED[kind])
        return buffer.getvalue()

    def stack(self) -> None:
        """Put the panels one below the other, for a narrow screen."""
        _place(self.figure, 1, _STACKED_INCHES)


def look(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def method_look(method: str, estimator: str = "distinct", variant: int = 0) -> dict[str, Any]:
    """A method keeps its colour. `variant` counts the unravellings, which differ in marker."""
    index = _METHODS.index(method)
    style = look(index) | ({"marker": _VARIANT_MARKERS[(variant - 1) % len(_VARIANT_MARKERS)]} if variant else {})
    return style | ({"markerfacecolor": "white"} if estimator == "all" else {})


def stroke_of(variant: int) -> str:
    return _STROKES[variant % len(_STROKES)]


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """`drawn` places them."""
    figure = Figure()
    return figure, [figure.add_subplot(1, count, index + 1) for index in range(count)]


def drawn(name: str, section: str, caption: str, figure: Figure, columns: int = 3) -> Iterator[Drawing]:
    """Without the panels that stayed empty, and nothing if all did."""
    for axes in list(figure.axes):
        if not (axes.collections or any(own.get_gid() != _GUIDE for own in axes.lines)):
            axes.remove()
    if not (count := len(figure.axes)):
        return
    columns = 2 if count == 4 else min(columns, count)
    _place(figure, columns, max(_PANEL_INCHES * columns, _SINGLE_INCHES))
    yield Drawing(name, section, caption, figure)


def _place(figure: Figure, columns: int, width: float) -> None:
    """Margins are fixed in inches, with room below for a legend. A layout engine would double the time."""
    figure.legends.clear()
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    rows = math.ceil(len(figure.axes) / columns)
    across = max(1, min(len(entries), int(width // (0.55 + 0.07 * max(map(len, entries), default=0)))))
    below = 0.75 + 0.2 * math.ceil(len(entries) / across)
    figure.set_size_inches(width, height := 3.0 * rows - 0.55 + below)
    margins = {"left": 0.95 / width, "right": 1 - 0.25 / width, "top": 1 - 0.42 / height, "bottom": below / height}
    grid = GridSpec(rows, columns, figure, wspace=0.5, hspace=0.52, **margins)
    for index, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[divmod(index, columns)])
    if entries:
        figure.legend(entries.values(), map(printable, entries), loc="lower center", ncols=across, borderaxespad=0.1)


def label(axes: Axes, x: str, y: str, title: str = "", log: str = "") -> None:
    """Call after plotting. `log` names the logarithmic axes."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(textwrap.fill(printable(title), _TITLE_LETTERS, max_lines=2, placeholder="…"), loc="left")
    if "x" not in log and isinstance(axes.xaxis.get_major_locator(), AutoLocator):
        axes.locator_params("x", nbins=4)
    for name in log:
        axis = getattr(axes, f"{name}axis")
        if not axis.get_data_interval()[1] > 0:
            continue
        getattr(axes, f"set_{name}scale")("log")
        low, high = map(float, axis.get_view_interval())
        axis.set_major_locator(FixedLocator(_log_ticks(low, high, _TICK_GAPS[name])))
        axis.set_minor_locator(NullLocator())
        short = high / low < 200 or (low > 1e-3 and high < 1e4)
        axis.set_major_formatter(FuncFormatter(_short_tick if short else _power_tick))


def _log_ticks(low: float, high: float, gap: float) -> list[float]:
    """The finest round numbers that lie this share of the axis apart. A narrow range takes evenly spaced ones."""
    decades, least = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1), (high / low) ** gap
    ladders = [(1, 2, 3, 5, 7), (1, 2, 5), (1, 3)] * (high / low < 200)
    choices = [[step * 10.0**power for power in decades for step in steps] for steps in ladders]
    choices += [[10.0**power for power in decades if not power % stride] for stride in range(1, len(decades) + 1)]
    choices += [MaxNLocator(bins).tick_values(low, high) for bins in (4, 3, 2)]  # type: ignore[misc]
    inside = [[tick for tick in ticks if low <= tick <= high] for ticks in choices]
    apart = [ticks for ticks in inside if all(b / a >= least for a, b in itertools.pairwise(ticks))]
    return next((ticks for ticks in apart if len(ticks) > 1), max(apart, key=len, default=[]))


def _short_tick(value: float, _: object) -> str:
    return number(value, 4)


def _power_tick(value: float, _: object) -> str:
    return power_of_ten(round(math.log10(value)))


def guide(axes: Axes, level: float | None, **options: Any) -> None:
    """A level to compare with. A panel that has nothing else counts as empty."""
    if level is not None:
        options = {"color": "0.45", "linestyle": ":"} | options
        axes.axhline(level, gid=_GUIDE, zorder=1, **options)


def points(axes: Axes, rows: Sequence[Any], x: str, y: str, error: str, **options: Any) -> None:
    if rows := having(rows, x, y, error):
        xs, ys, errors = zip(*map(attrgetter(x, y, error), rows), strict=True)
        options.setdefault("linestyle", "none")
        axes.errorbar(xs, ys, errors, elinewidth=0.8, **options)


def line(axes: Axes, rows: Sequence[Any], x: str, y: str, **options: Any) -> None:
    if len(rows := having(rows, x, y)) > ("marker" not in options):
        axes.plot(*zip(*map(attrgetter(x, y), rows), strict=True), **options)
