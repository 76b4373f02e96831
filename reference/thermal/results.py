"""Thermal states as results: tables, plots and CSV."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model import display
from fermijump.model.arrays import Array
from fermijump.model.formats.text import FilePath
from fermijump.model.observables import Observables, StructureFactors
from fermijump.model.writing import write_atomically
from fermijump.reference.plots import panels, plotted_in_full
from fermijump.reference.thermal.correlations import Correlations

THERMODYNAMICS = ("energy", "free_energy", "entropy", "specific_heat")
_DIGITS = 10


@dataclass(frozen=True, eq=False, repr=False)
class ThermalState:
    """The Gibbs state. Energies are totals of H, with −μN, and k_B = 1. Errors are zero where values are exact."""

    beta: float
    energy: float
    energy_error: float
    free_energy: float  # −ln(Z)/β
    free_energy_error: float
    entropy: float
    entropy_error: float
    specific_heat: float  # d⟨H⟩/dT at a fixed μ, of the whole lattice
    specific_heat_error: float
    observables: Observables
    errors: Observables
    structure_factors: StructureFactors | None  # on a named lattice
    correlations: Correlations | None  # if times or frequencies were given
    states: int  # the size of the space traced over
    vectors: int = 0  # random vectors in each large sector; 0 if exact
    dtau: float | None = None
    symmetric: bool | None = None  # the Trotter step's splitting

    def __repr__(self) -> str:
        return f"<ThermalState at beta {self.beta:g}: energy {self._text('energy')}, {self._method()}>"

    def _repr_html_(self) -> str:
        return display.html_table("Thermal state", self._table())

    def _method(self) -> str:
        if self.dtau:
            return f"exact at the {'symmetric' if self.symmetric else 'asymmetric'} Trotter step {self.dtau:g}"
        return f"Lanczos with {self.vectors} random vectors" if self.vectors else "exact"

    def _text(self, name: str) -> str:
        return display.with_error(getattr(self, name), getattr(self, f"{name}_error") or None, _DIGITS)

    def _table(self) -> list[tuple[str, str]]:
        lines = display.main_observables(self.observables, self._errors(), self.structure_factors, digits=7)
        return [
            ("beta", f"{self.beta:.12g}"),
            *((name.replace("_", " "), self._text(name)) for name in THERMODYNAMICS),
            *((line.label, line.text) for line in lines),
            ("method", self._method()),
            ("states", f"{self.states:,}"),
        ]

    def _errors(self) -> Observables | None:
        return self.errors if self.vectors else None

    def _rows(self) -> Iterator[display.Row]:
        rows = [
            *display.observable_rows(self.observables, self._errors()),
            *(
                display.Row(
                    None,
                    name,
                    value=getattr(self, name),
                    error=getattr(self, f"{name}_error") if self.vectors else None,
                )
                for name in THERMODYNAMICS[1:]
            ),
            *display.factor_rows(self.structure_factors, bool(self.vectors)),
            *(self.correlations._rows() if self.correlations else ()),
        ]
        return (row._replace(beta=self.beta) for row in rows)

    def plot(self) -> Any:
        """Draw every observable, the structure factors and any `correlations`, with the user's Matplotlib style.

        Returns:
            The Matplotlib figure.
        """
        title, more = (
            f"β = {self.beta:g}, {self._method()}",
            len(self.correlations._curves()) if self.correlations else 0,
        )
        figure = plotted_in_full(self.observables, self._errors(), self.structure_factors, title, spare=more)
        if self.correlations:
            self.correlations._draw(figure.axes[-more:])
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write every number, one a row, in the columns of `RunResult.to_csv`.

        Args:
            path: is replaced only once the new file is whole.

        Raises:
            InputError: the file cannot be written.
        """
        write_atomically(Path(path), display.csv_of(self._rows()))


@dataclass(frozen=True, eq=False, repr=False)
class ThermalScan:
    """Several temperatures. It is a sequence of `ThermalState`, and has their main fields with a leading axis."""

    beta: Array
    energy: Array
    energy_error: Array
    free_energy: Array
    entropy: Array
    specific_heat: Array
    observables: Observables
    temperatures: tuple[ThermalState, ...]

    @classmethod
    def of(cls, states: list[ThermalState]) -> "ThermalScan":
        columns = {
            name: np.array([getattr(own, name) for own in states]) for name in ("beta", "energy_error", *THERMODYNAMICS)
        }
        stacked = map(np.array, zip(*(vars(own.observables).values() for own in states), strict=True))
        return cls(**columns, observables=Observables(*stacked), temperatures=tuple(states))

    def __len__(self) -> int:
        return len(self.temperatures)

    def __getitem__(self, index: int) -> ThermalState:
        return self.temperatures[index]

    def __iter__(self) -> Iterator[ThermalState]:
        return iter(self.temperatures)

    def __repr__(self) -> str:
        return f"<ThermalScan of {len(self)} temperatures, beta from {self.beta.min():g} to {self.beta.max():g}>"

    def _repr_html_(self) -> str:
        return display.html_table("Thermal states", self._table())

    def _table(self) -> list[tuple[str, ...]]:
        heading = "beta", *(name.replace("_", " ") for name in THERMODYNAMICS), "method"
        return [heading, *((f"{own.beta:.12g}", *map(own._text, THERMODYNAMICS), own._method()) for own in self)]

    def plot(self) -> Any:
        """Draw the energy, the free energy, the entropy and the specific heat against the temperature.

        Returns:
            The Matplotlib figure.
        """
        figure, axes = panels(len(THERMODYNAMICS), "thermal states")
        states = sorted((own for own in self if own.beta), key=lambda own: -own.beta)
        for panel, name in zip(axes, THERMODYNAMICS, strict=True):
            values, errors = ([getattr(own, field) for own in states] for field in (name, f"{name}_error"))
            panel.errorbar([1 / own.beta for own in states], values, errors, marker="o")
            panel.set(xlabel="temperature", ylabel=name.replace("_", " "))
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write the rows of `ThermalState.to_csv` for each temperature in turn.

        Args:
            path: is replaced only once the new file is whole.

        Raises:
            InputError: the file cannot be written.
        """
        write_atomically(Path(path), display.csv_of(row for own in self for row in own._rows()))
