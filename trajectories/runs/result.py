"""What a run returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fermijump.model import display
from fermijump.model.arrays import Array
from fermijump.model.display import Line, final, with_error
from fermijump.model.errors import InputError
from fermijump.model.formats.text import FilePath
from fermijump.model.observables import DRAWN_OBSERVABLES, OBSERVABLE_NAMES, Observables, StructureFactors
from fermijump.model.writing import write_atomically
from fermijump.trajectories.evidence.doubts import Doubt
from fermijump.trajectories.runs.history import History


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """Estimates of ⟨O⟩(t) with their standard errors. Read `reliable` before any number."""

    method: str
    energy: float  # at the final time
    energy_error: float
    reliable: bool
    warnings: tuple[str, ...]  # why it is not reliable, and what to change
    notes: tuple[str, ...]  # what else a reader should know
    converged: bool  # no change of the energy with time is resolved any more
    times: Array
    reliable_at: Array  # for each time
    values: Observables
    errors: Observables
    trajectories: int  # for `path`: sweeps
    diagnostics: dict[str, float] = field(default_factory=dict)
    structure_factors: StructureFactors | None = None  # from `path` on a named lattice
    method_reason: str = ""
    seeds: tuple[int, ...] = ()
    stopped_by: str = ""  # "trajectories", "budget", "tolerance", "stalled", "interrupt", "cluster" or "merge"
    seconds: float = 0.0
    reliable_observables: tuple[str, ...] = ()  # the fields of `values` whose final errors can be believed
    # The particle numbers of the lowest energy found, then those that could not be told apart from it.
    sectors: tuple[tuple[int, int] | int, ...] = ()
    history: History | None = None  # of `path`
    doubts: tuple[Doubt, ...] = ()  # the warnings, each with a code for programs
    beta: float | None = None  # at a temperature; each of `times` then stands for β = 2t

    def __repr__(self) -> str:
        verdict, energy = "reliable" if self.reliable else "UNRELIABLE", with_error(self.energy, self.energy_error)
        return f"<RunResult of {self.method}: energy {energy} at {self._end}, {verdict}>"

    @property
    def _axis(self) -> tuple[str, float]:
        """What the outputs are shown against, and its ratio to the time."""
        return ("time", 1.0) if self.beta is None else ("β", 2.0)

    @property
    def _end(self) -> str:
        return f"time {self.times[-1]:g}" if self.beta is None else f"β = {2 * self.times[-1]:g}"

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._table(), self.warnings + self.notes)

    def _table(self) -> list[tuple[str, str, str]]:
        """The main observables at the final time, each with its flag."""
        lines = [Line("energy", "energy", with_error(self.energy, self.energy_error))]
        lines += display.main_observables(final(self.values), final(self.errors), self.structure_factors)
        return [
            (label, text, "reliable" if name in self.reliable_observables else "UNRELIABLE")
            for name, label, text in lines
        ]

    def plot(self) -> Any:
        """Draw the energy against time or β, the densities and the spin correlations, with the user's Matplotlib style.

        Returns:
            The Matplotlib figure.
        """
        curve = self.times[self.reliable_at], self.values.energy[self.reliable_at], self.errors.energy[self.reliable_at]
        if self.history:
            curve = self.history.times, self.history.energies, self.history.errors
        doubted = [own.name for own in DRAWN_OBSERVABLES if own.name not in self.reliable_observables]
        title = f"UNRELIABLE: {', '.join(doubted)}".replace("_", " ") if doubted else self.method
        (label, ratio), has_curve = self._axis, len(curve[0]) > 0
        figure = display.plotted(
            final(self.values), final(self.errors), title, (ratio * curve[0], *curve[1:]) if has_curve else None
        )
        if has_curve:
            figure.axes[0].set_xlabel(label)
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write every observable at every time or β, one element a row, with its error and its flag.

        Args:
            path: is replaced only once the new file is whole.

        Raises:
            InputError: the file cannot be written.
        """
        believed = [OBSERVABLE_NAMES * bool(reliable) for reliable in self.reliable_at[:-1]]
        write_atomically(Path(path), display.csv_of(self._rows([*believed, self.reliable_observables])))

    def _rows(self, believed: list[tuple[str, ...]]) -> Iterator[display.Row]:
        for index, (time, names) in enumerate(zip(self.times.tolist(), believed, strict=True)):
            values, errors = (
                Observables(*(part[index] for part in vars(own).values())) for own in (self.values, self.errors)
            )
            for row in display.observable_rows(values, errors):
                placed = row._replace(time=time) if self.beta is None else row._replace(beta=2 * time)
                yield placed._replace(reliable=int(row.observable in names))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the estimate so far, if there is one."""

    def __init__(self, result: RunResult | None) -> None:
        super().__init__()
        self.result = result


class ClusterLost(InputError):
    """The cluster cannot go on. `result` holds the estimate so far, if there is one."""

    result: RunResult | None = None
