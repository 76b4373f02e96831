"""ALF's raw bins, from text files or from `data.h5`. Every value is still multiplied by its bin's mean sign."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.verify.compare.programs.alf.lattices import AlfLattice
from fermijump.verify.compare.programs.files import array_of, hdf5, leading_numbers, whole_lines

_BRACKETS = str.maketrans("(),", "   ")


class Raw(NamedTuple):
    signs: Array
    values: Array  # [bin] of a scalar, or [bin, k, τ, orbital, orbital]
    background: Array = np.zeros(0)  # [bin, orbital]: the one-point means
    wavevectors: Array = np.zeros(0)  # Cartesian


def read_bins(folder: Path, names: list[str], lattice: AlfLattice, notes: list[str]) -> dict[str, Raw]:
    """Of those `names` that have a whole bin."""
    found: dict[str, Raw | None] = {}
    for name in (name for name in names if (folder / name).is_file()):
        try:
            found[name] = _from_text(folder / name, notes)
        except TooLargeError as error:
            notes.append(f"Left out {error}.")
    if (folder / "data.h5").is_file():
        try:
            found = _from_hdf5(folder / "data.h5", [name for name in names if not found.get(name)], lattice) | {
                name: raw for name, raw in found.items() if raw
            }
        except InputError as error:
            notes.append(f"{error}.")
    return {name: raw for name in names if (raw := found.get(name)) and len(raw.signs)}


def _from_text(path: Path, notes: list[str]) -> Raw | None:
    """A scalar's bin is `2 (re, im) sign`. A correlation's is `sign orbitals cells [times dtau]`, a complex line for
    each orbital, and for each wavevector its line and one for each time and pair of orbitals."""
    words = " ".join(whole_lines(path)).translate(_BRACKETS).split()
    numbers, head = leading_numbers(words), {"scal": 4, "eq": 3, "tau": 5}[path.name.rpartition("_")[2]]
    sizes = numbers[1 : min(head, 4)] if head != 4 else numbers[:1]
    if len(numbers) < head or not all(1 <= size <= 10**6 and size % 1 == 0 for size in sizes):
        notes.append(f"{path.name} has no whole bin.")
        return None
    if head == 4:
        width, fixed = 2 * int(sizes[0]), slice(0, 1)
    else:
        orbitals, cells, times = (int(size) for size in (*sizes, 1)[:3])
        width, fixed = head + 2 * orbitals + 2 * cells * (1 + times * orbitals**2), slice(1, head)
    rows = numbers[: len(numbers) // width * width].reshape(-1, width)
    # After a bin that a crash tore, the numbers are out of step, and the torn one looks whole.
    if len(torn := np.flatnonzero((rows[:, fixed] != rows[:1, fixed]).any(axis=1))):
        rows = rows[: max(torn[0] - 1, 0)]
    if rows.size < len(words):
        notes.append(f"{path.name} has an unfinished bin after {len(rows)} whole ones, and was read up to there.")
    if not len(rows):
        return None
    if head == 4:
        return Raw(rows[:, -1], rows[:, 1])
    background, body = rows[:, head : head + 2 * orbitals], rows[:, head + 2 * orbitals :].reshape(len(rows), cells, -1)
    values = (body[..., 2::2] + 1j * body[..., 3::2]).reshape(len(rows), cells, times, orbitals, orbitals)
    return Raw(rows[:, 0], values, background[:, 0::2], body[0, :, :2])


def _from_hdf5(path: Path, names: list[str], lattice: AlfLattice) -> dict[str, Raw | None]:
    """Fortran's axes come reversed: [bin, second orbital, first orbital, τ, k, re and im]."""
    found: dict[str, Raw | None] = {}
    with hdf5(path) as file:
        for name in (name for name in names if name in file and "sign" in file[name]):
            parts = [
                array_of(file[name][part]) for part in ("sign", "obser", "back")[: 2 + (not name.endswith("scal"))]
            ]
            signs, values, *background = (part[: min(map(len, parts))] for part in parts)
            if not background:
                found[name] = Raw(signs, values[:, 0, 0])
                continue
            values = (values[:, :, :, None] if values.ndim == 5 else values) @ np.array([1, 1j])
            found[name] = Raw(signs, values.transpose(0, 4, 3, 2, 1), background[0][..., 0], lattice.wavevectors())
    return found
