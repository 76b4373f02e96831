"""The paper's Fig. 2, drawn again."""

from collections.abc import Iterator

from fermijump.reports.figures.style import Drawing, drawn, label, line, look, panels, points
from fermijump.reports.tables import Tables, distinct, where

_CAPTIONS = {
    "paper": "From our reading of the paper's start, paired on the first site only.",
    "paired": "The same runs from a start paired on every site.",
}


def paper_figures(tables: Tables) -> Iterator[Drawing]:
    for start in distinct(tables.figure_2_curves, "start"):
        figure, axes = panels(6)
        curves, fluctuations = (
            where(tables.figure_2_curves, start=start),
            where(tables.figure_2_fluctuations, start=start),
        )
        for place, mu, sites in [(0, -8, 2), (1, -8, 4), (3, 0, 1), (4, 0, 2)]:
            rows = where(curves, mu=mu, sites=sites)
            for index, count in enumerate(distinct(rows, "trajectories")):
                own = where(rows, trajectories=count)
                line(axes[place], own, "time", "density", label=f"N = {count}", markersize=3, lw=0.8, **look(index))
            line(axes[place], own, "time", "exact", color="black", linestyle="--", label="exact")
            label(axes[place], "time t", "⟨n₁↑⟩", f"({'abcdef'[place]}) μ = {mu}, L = {sites}".replace("-", "−"))
            axes[place].set_ylim(-0.05, 0.55 if mu else 1.05)
        for place, mu, equation in [(2, -8, 25), (5, 0, 26)]:
            for index, sites in enumerate(distinct(fluctuations, "sites")):
                points(
                    axes[place],
                    where(fluctuations, mu=mu, sites=sites),
                    "trajectories",
                    "delta",
                    "error",
                    label=f"L = {sites}",
                    linestyle="-",
                    **look(index + 3),
                )
            title = f"({'abcdef'[place]}) μ = {mu}, Eq. {equation}".replace("-", "−")
            label(axes[place], "trajectories N", "Δn₁↑", title, log="xy")
        caption = (
            f"{_CAPTIONS[start]} U = −4, no hopping; the paper's method and all-pairs estimator. Each curve is one run "
            "of N trajectories. Δn is the mean over repeated runs, with its standard error."
        )
        yield from drawn(f"figure-2-{start}-start", "paper", caption, figure)
