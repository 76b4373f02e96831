"""The lowest levels over all sectors, with their quantum numbers."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from fermijump.model import display
from fermijump.model.checks import whole_number
from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.symmetries import has_spin_symmetry
from fermijump.model.writing import write_atomically
from fermijump.reference.ground import Numbers, require_resolved, searched_sectors
from fermijump.reference.plots import panels
from fermijump.reference.thermal.ensemble import Progress
from fermijump.reference.thermal.ladders import Ladder
from fermijump.reference.threads import using_threads

MAX_LEVELS = 100_000


@dataclass(frozen=True)
class EnergyLevel:
    energy: float
    degeneracy: int  # among the states that `particles` allows
    particles: tuple[Numbers, ...]  # each sector that holds it: (up, down), or a total if spins flip
    total_spin: tuple[float, ...] | None  # each S that occurs in it; None without spin symmetry
    resolution: float  # levels closer than this count as one


@dataclass(frozen=True, eq=False, repr=False)
class Levels:
    """The lowest distinct levels, ascending."""

    levels: tuple[EnergyLevel, ...]
    states: int  # the size of the space searched
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Levels: {len(self.levels)} from {self.levels[0].energy:.10g} to {self.levels[-1].energy:.10g}>"

    def _repr_html_(self) -> str:
        return display.html_table("Exact levels", self._table(), self.notes)

    def _table(self) -> list[tuple[str, ...]]:
        """Each energy has the digits that its resolution supports."""
        rows: list[tuple[str, ...]] = [("energy", "degeneracy", "total spin", "particles")]
        for own in self.levels:
            energy = own.energy if abs(own.energy) > own.resolution else 0.0
            digits = int(min(12, math.log10(max(abs(energy) / own.resolution, 10)))) if own.resolution else 12
            spins = ", ".join(str(Fraction(spin)) for spin in own.total_spin or ())
            rows.append((f"{energy:.{digits}g}", str(own.degeneracy), spins or "-", ", ".join(map(str, own.particles))))
        return rows

    def plot(self) -> Any:
        """Draw the levels against the number of particles, with the user's Matplotlib style.

        Returns:
            The Matplotlib figure.
        """
        figure, (panel,) = panels(1, "exact levels")
        points = {(sum(n) if isinstance(n, tuple) else n, own.energy) for own in self.levels for n in own.particles}
        panel.plot(*zip(*points, strict=True), marker="_", markersize=20, linestyle="")
        panel.set(xlabel="particles", ylabel="energy", xticks=sorted({count for count, _ in points}))
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write one level a row. Spaces part the entries of a list, and a slash up from down.

        Args:
            path: is replaced only once the new file is whole.

        Raises:
            InputError: the file cannot be written.
        """
        rows = [
            (
                own.energy,
                own.degeneracy,
                " ".join(f"{n[0]}/{n[1]}" if isinstance(n, tuple) else str(n) for n in own.particles),
                " ".join(map(str, own.total_spin or ())),
            )
            for own in self.levels
        ]
        write_atomically(Path(path), display.csv_of(rows, ("energy", "degeneracy", "particles", "total_spin"), 1))


@using_threads()
def spectrum(model: Model, levels: int, *, progress: Progress = None) -> Levels:
    """The lowest distinct levels of H, over all that `model.particles` allows.

    Args:
        model: of up to 2×10⁷ states.
        levels: how many. There are fewer, with a note, if the model has no more.
        progress: called with a line of text and the finished fraction, if known.

    Returns:
        `levels`: for each its energy, degeneracy, particle numbers and total spins.

    Raises:
        InputError: the model is past a limit, or a level may be split by less than double precision resolves.
    """
    wanted = whole_number("levels", levels, 1, MAX_LEVELS)
    (sectors, states), steps = searched_sectors(model, may_split=False), itertools.count(1)

    def tick() -> None:
        if progress:
            progress(f"Lanczos step {next(steps)}", None)

    found = tuple(itertools.islice(_ascending(model, sectors, wanted, tick), wanted))
    return Levels(found, states, (f"the model has only {len(found):,} distinct level(s)",) * (len(found) < wanted))


def _ascending(model: Model, sectors: list[Numbers], wanted: int, tick: Callable[[], None]) -> Iterator[EnergyLevel]:
    is_symmetric = has_spin_symmetry(model)

    def solved(numbers: Numbers, steps: int = 0) -> Numbers:
        """With spin symmetry, the sector of the same levels with Sz ≥ 0, or one with so much more Sz."""
        return (max(numbers) + steps, min(numbers) - steps) if is_symmetric and isinstance(numbers, tuple) else numbers

    ladders = {n: Ladder(model, n, wanted, tick) for n in {solved(numbers) for numbers in sectors}}
    while left := [own.next for own in ladders.values() if own.next]:
        energy, resolution = min(left)
        counts = Counter({n: own.take(energy, resolution) for n, own in ladders.items()})
        for numbers, count in counts.items():
            if count > 1:
                require_resolved(ladders[numbers].sector, resolution, float(energy))
        present = tuple(numbers for numbers in sectors if counts[solved(numbers)])
        spins = set()
        # A multiplet of spin S has one state in each sector up to Sz = S.
        for numbers in {solved(own) for own in present} if is_symmetric else ():
            for steps in itertools.count():
                (up, down), above = solved(numbers, steps), solved(numbers, steps + 1)  # type: ignore[misc]
                if above not in ladders and up < model.sites and down > 0:
                    ladders[above] = Ladder(model, above, wanted, tick)
                    counts[above] = ladders[above].take(energy, resolution)
                if counts[up, down] > counts[above]:
                    spins.add((up - down) / 2)
                if not counts[above]:
                    break
        degeneracy = sum(counts[solved(numbers)] for numbers in present)
        if degeneracy:
            yield EnergyLevel(
                float(energy), degeneracy, present, tuple(sorted(spins)) if is_symmetric else None, resolution
            )
