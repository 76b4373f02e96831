"""The means and errors that ALF's own analysis wrote."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.verify.compare.geometry import Element, Geometry
from fermijump.verify.compare.programs.alf.lattices import AlfLattice
from fermijump.verify.compare.programs.files import files_in, leading_numbers, number_rows, whole_lines
from fermijump.verify.compare.record import Cell

_BINS = re.compile(r"Effective number of bins, and bins:\s*([0-9]{1,9})")
_NAMED_DIGIT = 0.0051  # a folder's name has the wavevector to two decimals

Found = Iterator[tuple[str, Element, Cell]]


def analysed_bins(folder: Path) -> int | None:
    """How many went into the errors. Most files do not say."""
    counts = [int(own[1]) for path in files_in(folder, "*_scalJ") if (own := _BINS.search("".join(whole_lines(path))))]
    counts += [
        int(row[1])
        for path in files_in(folder, "*_R0/g_dat")
        for row in number_rows(whole_lines(path)[:1], 2)[1]
        if 0 < row[1] < 1e9
    ]
    return min(counts, default=None)


def element_at(kind: str, vector: Array, lattice: AlfLattice, geometry: Geometry) -> Element:
    """For a Cartesian distance or wavevector."""
    if kind == "k":
        return Element("k", geometry.folded((lattice.vectors @ vector)[: geometry.axes]))
    cell = np.round(vector @ np.linalg.inv(lattice.vectors))[: geometry.axes]
    return Element("r", tuple((np.round(geometry.wrapped(cell) @ geometry.periods) + 0.0).tolist()))


def scalar(folder: Path, name: str) -> Found:
    """The first row is `1 mean error`."""
    if (path := folder / f"{name}J").is_file():
        for row in number_rows([line.replace("OBS :", "") for line in whole_lines(path)], 3)[1][:1]:
            if row[0] == 1:
                yield path.name, Element(), Cell(float(row[1]), float(row[2]))


def equal_time(folder: Path, name: str, lattice: AlfLattice, geometry: Geometry) -> Found:
    """A line with k or r, then `orbital orbital re error im error` for each pair."""
    for kind, path in (("k", folder / f"{name}JK"), ("r", folder / f"{name}JR")):
        element = None
        for row in (leading_numbers(line.split()) for line in (whole_lines(path) if path.is_file() else ())):
            if len(row) == 2:
                element = element_at(kind, row, lattice, geometry) if np.isfinite(row).all() else None
            elif len(row) == 6 and element and set(row[:2]) <= set(range(1, geometry.per_cell + 1)):
                orbitals = (int(row[0]) - 1, int(row[1]) - 1) if geometry.per_cell > 1 else None
                for part, (value, error) in enumerate(row[2:].reshape(2, 2).tolist()):
                    yield path.name, element._replace(orbitals=orbitals, is_imaginary=bool(part)), Cell(value, error)


def displaced(folder: Path, name: str, lattice: AlfLattice, geometry: Geometry, slices: int, dt: float) -> Found:
    """Rows `tau mean error` at r = 0 and at each k, and the integrals over τ. Each is a trace over the orbitals."""
    stem, wavevectors = name.removesuffix("_tau"), lattice.wavevectors()
    for path in files_in(folder, f"{stem}_*/g_dat"):
        suffix = path.parent.name.removeprefix(f"{stem}_")
        named = leading_numbers(suffix.split("_"))
        near = wavevectors[np.abs(wavevectors - named).max(axis=1) < _NAMED_DIGIT] if len(named) == 2 else []
        if suffix == "R0" or len(near) == 1:
            kind, vector = ("r", np.zeros(2)) if suffix == "R0" else ("k", near[0])
            element = element_at(kind, vector, lattice, geometry)
            for tau, value, error in number_rows(itertools.islice(whole_lines(path), 1, None), 3)[1].tolist():
                yield f"{path.parent.name}/g_dat", element._replace(tau=round(tau, 10)), Cell(value, error)
    if (path := folder / f"{name}JK").is_file():
        for row in number_rows(whole_lines(path), 6)[1]:
            element = element_at("k", row[:2], lattice, geometry)._replace(tau=round(slices * dt, 10), steps=slices)
            yield path.name, element, Cell(float(row[2]), float(row[3]))
