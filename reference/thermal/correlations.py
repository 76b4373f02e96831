"""Functions of imaginary time and frequency, as a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fermijump.model import display
from fermijump.model.arrays import Array
from fermijump.reference.plots import panels

_MOST_CURVES = 5


@dataclass(frozen=True, eq=False)
class Correlations:
    """With O(τ) = exp(τH) O exp(−τH), where H holds −μN. No product of means is subtracted.

    G_ij(τ) = −⟨T c_iσ(τ) c†_jσ(0)⟩. That is −⟨c_i(τ) c†_j⟩ from τ = 0 on, and +⟨c†_j c_i(τ)⟩ before. G(iω) is its
    transform ∫ exp(iωτ) G(τ) dτ over (0, β), or in the ground state over all τ: (iω − h)⁻¹ for free fermions. At fixed
    particle numbers it is the same sum over poles.
    """

    times: Array
    green: Array  # [time, i, j, spin]: Re G
    green_imaginary: Array  # zero in a real model
    spin_correlation: Array  # [time, i, j]: Re ⟨T Sz_i(τ) Sz_j(0)⟩
    density_correlation: Array  # [time, i, j]: Re ⟨T n_i(τ) n_j(0)⟩
    frequencies: Array
    matsubara: Array  # [frequency, i, j, spin]: G(iω), complex

    def _rows(self) -> Iterator[display.Row]:
        names = [
            "green",
            "spin_correlation",
            "density_correlation",
            *["green_imaginary"] * bool(self.green_imaginary.any()),
        ]
        for index, time in enumerate(self.times.tolist()):
            for name in names:
                rows = display.element_rows(f"{name}_tau", getattr(self, name)[index])
                yield from (row._replace(time=time) for row in rows)
        for frequency, values in zip(self.frequencies.tolist(), self.matsubara, strict=True):
            for name, part in (("matsubara_real", values.real), ("matsubara_imaginary", values.imag)):
                yield from (row._replace(frequency=frequency) for row in display.element_rows(name, part))

    def _curves(self) -> list[tuple[str, Array, str, Array]]:
        """Between site 0 and the first few sites."""
        own = slice(None), 0, slice(_MOST_CURVES)
        in_time = [
            ("G_0j(τ), spin up", self.green[..., 0]),
            ("⟨Sz_0(τ) Sz_j⟩", self.spin_correlation),
            ("⟨n_0(τ) n_j⟩", self.density_correlation),
        ]
        in_frequency = [
            ("Re G_0j(iω), spin up", self.matsubara[..., 0].real),
            ("Im G_0j(iω), spin up", self.matsubara[..., 0].imag),
        ]
        groups = ("τ", self.times, in_time), ("ω", self.frequencies, in_frequency)
        return [
            (axis, grid, label, values[own]) for axis, grid, curves in groups if len(grid) for label, values in curves
        ]

    def plot(self) -> Any:
        """Draw each function between site 0 and the first few sites, with the user's Matplotlib style.

        Returns:
            The Matplotlib figure.
        """
        figure, axes = panels(len(self._curves()), "exact correlation functions")
        self._draw(axes)
        return figure

    def _draw(self, axes: list[Any]) -> None:
        for panel, (axis, grid, label, values) in zip(axes, self._curves(), strict=True):
            order = grid.argsort()
            for site, curve in enumerate(values.T):
                panel.plot(grid[order], curve[order], marker=".", label=f"j = {site}")
            panel.set(xlabel=axis, ylabel=label)
        axes[0].legend()
