"""The lattice `wannier90` of HPhi's and mVMC's standard input, with the cutoffs and weights that StdFace applies."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.boundaries import phase
from fermijump.model.checks import real_array, whole_number
from fermijump.model.couplings import Couplings
from fermijump.model.errors import InputError, TooLargeError, warn
from fermijump.model.formats.hphi_terms import Rows, couplings_of_tables
from fermijump.model.formats.text import beside, naming, read_foreign_text
from fermijump.model.formats.wannier90 import WannierTable, on_cluster, read_wannier_table
from fermijump.model.lattices import MAX_SITES, Torus

_DEFAULT_RANGES = {"t": -1.0, "u": 0.3, "j": 0.3}  # in the units of the geometry; −1 is no limit
_FILES = {"t": "hr", "u": "ur", "j": "jr"}


def wannier_couplings(
    real: Callable[[str, float], float], folder: Path, head: str, torus: Torus, twist: Sequence[float], is_box: bool
) -> Couplings:
    """From `<head>_geom.dat`, `_hr.dat`, and `_ur.dat` and `_jr.dat` if they exist. `real` gives a key's value."""
    # Here StdFace gives the phase to c†_i c_j with j beyond the boundary; on its other lattices, to the reverse.
    factors = [phase(turns) for turns in twist]
    with naming(name := f"{head}_geom.dat"):
        cell, centres = _geometry(read_foreign_text(beside(folder, name)))
    if (sites := torus.volume * len(centres)) > MAX_SITES:
        raise TooLargeError(f"the cluster: {sites:,} sites are past the limit of {MAX_SITES:,}")
    strength, matrices = real("lambda", 1.0), {}
    for letter, suffix in _FILES.items():
        factor = 1.0 if letter == "t" else real(f"lambda_{letter}", strength)
        floor, reach = real(f"cutoff_{letter}", 1e-8), real(f"cutoff_length_{letter}", _DEFAULT_RANGES[letter])
        path, matrices[letter] = beside(folder, name := f"{head}_{suffix}.dat"), np.zeros((sites, sites))
        if letter != "t" and not path.exists():
            if letter == "u":
                warn(f"there is no {name}, so the model has no Coulomb interaction")
            continue
        with naming(name):
            table = _weighted(read_wannier_table(path), cell, centres, torus, reach, is_box)
            table = replace(table, elements=factor * table.elements * (np.abs(factor * table.elements) > floor))
            elements = table.without_noise().elements if letter == "t" else table.elements.real
        matrices[letter] = on_cluster(table.vectors, elements, torus, factors if letter == "t" else [1.0] * 3)
    tables = dict.fromkeys(("hund", "exchange", "pairhop"), _rows(np.triu(matrices["j"], 1)))
    tables["trans"] = _rows(np.kron(-matrices["t"], np.eye(2)))
    tables["coulombintra"] = _rows(matrices["u"].diagonal())
    tables["coulombinter"] = _rows(np.triu(matrices["u"], 1))
    return couplings_of_tables(sites, tables)


def _geometry(text: str) -> tuple[Array, Array]:
    """Three lattice vectors, the number of orbitals, and the centre of each in units of those vectors."""
    try:
        numbers = real_array("the geometry", [float(word) for word in text.split(None, 4 * MAX_SITES)[: 4 * MAX_SITES]])
        orbitals = whole_number("the number of orbitals", numbers[9], 1, MAX_SITES)
        return numbers[:9].reshape(3, 3), numbers[10 : 10 + 3 * orbitals].reshape(orbitals, 3)
    except (ValueError, IndexError):
        raise InputError(
            f"expected three lattice vectors, a number of orbitals up to {MAX_SITES:,}, and their centres"
        ) from None


def _weighted(
    table: WannierTable, cell: Array, centres: Array, torus: Torus, reach: float, is_box: bool
) -> WannierTable:
    """Vectors past half the cluster are dropped. Those at just half count half, if the file goes farther."""
    vectors, orbitals = table.vectors, len(centres)
    if orbitals > table.elements.shape[1]:
        raise InputError(f"it has {table.elements.shape[1]} orbitals, and the geometry has {orbitals}")
    weights = (np.abs(vectors @ np.linalg.inv(torus.vectors)) <= 0.5 + 1e-9).all(axis=1).astype(float)
    if is_box:
        lengths = torus.vectors.diagonal()
        weights *= 0.5 ** ((2 * np.abs(vectors) == lengths) & (2 * np.abs(vectors).max(axis=0) > lengths)).sum(axis=1)
    # StdFace measures from the orbital whose index runs slowest in the file, to the other.
    apart = (centres[None] - centres[:, None]) * (-1 if table.first_index_runs_fastest else 1)
    is_near = (reach <= 0) | (np.linalg.norm((vectors[:, None, None] + apart) @ cell, axis=-1) <= reach)
    elements = table.elements[:, :orbitals, :orbitals] * weights[:, None, None] * is_near
    if (table.degeneracies[elements.any(axis=(1, 2))] > 1).any():
        warn(
            "HPhi does not divide Wannier elements by their degeneracies, and so neither does this reading of its input"
        )
    return replace(table, elements=elements)


def _rows(array: Array) -> Rows:
    return np.argwhere(array), array[np.nonzero(array)]
