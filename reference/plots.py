"""Plots of exact results."""

from typing import Any

import numpy as np

from fermijump.model.display import by_spin, in_pi, measured
from fermijump.model.observables import FACTOR_NAMES, Observables, StructureFactors


def plotted_in_full(
    values: Observables, errors: Observables | None, factors: StructureFactors | None, title: str, spare: int = 0
) -> Any:
    """A panel for each observable, against the site, the structure factors, and `spare` ones."""
    shown, sites = measured(values)[1:], np.arange(len(values.density))
    figure, axes = panels(len(shown) + bool(factors) + spare, title)
    for own, panel in zip(shown, axes, strict=False):
        curves = list(by_spin(own, (0, sites) if own.joins_sites else (sites,)))
        for (_, place), spin in zip(curves, ("up", "down"), strict=False):
            bars = errors and getattr(errors, own.name)[place]
            panel.errorbar(sites, getattr(values, own.name)[place], bars, marker="o", label=spin)
        panel.set(xlabel="site j, with i = 0" if own.joins_sites else "site i", ylabel=own.label.partition(",")[0])
        if curves[1:]:
            panel.legend()
    if factors:
        ticks = [in_pi(wavevector) for wavevector in factors.wavevectors]
        for name in FACTOR_NAMES:
            bars = errors and getattr(factors, f"{name}_error")
            axes[len(shown)].errorbar(ticks, getattr(factors, name), bars, marker="o", label=name.replace("_", " "))
        axes[len(shown)].set(xlabel="q", ylabel="S(q)")
        axes[len(shown)].tick_params("x", rotation=90)
        axes[len(shown)].legend()
    return figure


def panels(count: int, title: str) -> tuple[Any, list[Any]]:
    """A figure with so many axes, three to a row."""
    from matplotlib import pyplot

    rows, columns = -(-count // 3), min(count, 3)
    figure = pyplot.figure(figsize=(3.5 * columns, 3 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
