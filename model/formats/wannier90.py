"""Wannier90's `_hr.dat`: the elements ⟨m, 0|H|n, R⟩ between orbitals of cells that lie R apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.boundaries import checked_twist, crossing_factor, wrap_factors
from fermijump.model.checks import whole_number
from fermijump.model.errors import InputError, shown, warn
from fermijump.model.formats.rows import read_rows
from fermijump.model.formats.text import read_foreign_text
from fermijump.model.lattices import MAX_SITES, Lattice, Torus, checked_supercell

MAX_VECTORS = 20_000
HR_OPENING = re.compile(r"[^\n]*\n\s*+([0-9]{1,9})[^\S\n]*\n\s*+([0-9]{1,9})[^\S\n]*\n")
_WORD = re.compile(r"\s*(\S*)")
_LAST_DIGITS = 2e-6  # Wannier90 prints six decimals
_RESIDUE = 1e-4  # of the largest hopping; real orbitals are left with imaginary parts below this


@dataclass(frozen=True, eq=False)
class WannierTable:
    """elements[r, m, n] belongs to vectors[r], and is not yet divided by degeneracies[r]."""

    vectors: Array
    degeneracies: Array
    elements: Array
    first_index_runs_fastest: bool

    def without_noise(self) -> "WannierTable":
        """Real, if its imaginary parts are no more than what real orbitals are left with."""
        on_site = np.multiply.outer(~self.vectors.any(axis=1), np.eye(self.elements.shape[1], dtype=bool))
        allowed, imaginary = _RESIDUE * np.abs(self.elements * ~on_site).max(), np.abs(self.elements.imag).max()
        if imaginary > allowed:
            return self
        if imaginary > _LAST_DIGITS:
            warn(f"the hopping's imaginary parts, up to {imaginary:g}, are taken for noise and dropped")
        return replace(self, elements=self.elements.real)


def hopping_matrix(path: Path, shape: Any, supercell: Any, boundary: Any, twist: Any) -> Array:
    """On a cluster given as for a lattice, but periodic by default. Last axes without hopping may be left out."""
    table = read_wannier_table(path).without_noise()
    if (axes := len(shape or supercell or ())) not in (1, 2, 3):
        raise InputError("it needs a `shape` or a `supercell` with one to three axes")
    if (table.vectors[:, axes:].any(axis=1) & table.elements.any(axis=(1, 2))).any():
        raise InputError(f"it hops along more than {axes} of its axes, so the cluster needs them too, if only as 1")
    like = ("chain", "square", "cubic")[axes - 1]
    cluster = Lattice.checked(like, shape, "periodic" if boundary is None else boundary, supercell)
    box = np.eye(3, dtype=np.int64)
    box[:axes, :axes] = cluster.supercell or np.diag(cluster.shape)
    torus = Torus(checked_supercell("the cluster", box, 3, table.elements.shape[1]))
    # Unlike a lattice's, an axis of length 1 keeps its hopping, so its twist is a momentum.
    turns = checked_twist(twist, [word != "open" for word in cluster.boundary])
    factors = wrap_factors(cluster.boundary, turns) + [1.0] * (3 - axes)
    return on_cluster(table.vectors, table.elements / table.degeneracies[:, None, None], torus, factors)


def read_wannier_table(path: Path) -> WannierTable:
    """RESPACK's `_ur.dat` and `_jr.dat` have the same layout."""
    text = read_foreign_text(path)
    if (opening := HR_OPENING.match(text)) is None:
        raise InputError("a `_hr.dat` begins with a title, the number of orbitals and that of vectors, a line each")
    orbitals = whole_number("the number of orbitals", int(opening[1]), 1, MAX_SITES)
    count = whole_number("the number of lattice vectors", int(opening[2]), 1, MAX_VECTORS)
    degeneracies, position = list[int](), opening.end()
    while len(degeneracies) < count and (word := _WORD.match(text, position)):
        if not re.fullmatch("[1-9][0-9]{0,8}", word[1]):
            raise InputError(f"expected {count} degeneracies of at least 1, found {shown(word[1])} among them")
        degeneracies.append(int(word[1]))
        position = word.end()
    first_line = text.count("\n", 0, position) + 1
    indices, values = read_rows(text[position:], first_line, "iiiiixx", "`R1 R2 R3 m n re im`", fortran=True)
    if len(indices) != (rows := count * orbitals**2):
        hint = "; it looks cut short" * (len(indices) < rows)
        raise InputError(f"the header announces {rows:,} rows, and there are {len(indices):,}{hint}")
    vectors, block, (m, n) = indices[:: orbitals**2, :3], np.arange(rows) // orbitals**2, indices[:, 3:].T - 1
    places = np.ravel_multi_index((block, m, n), (count, orbitals, orbitals), mode="clip")
    is_stray = (
        (indices[:, :3] != vectors[block]).any() or min(m.min(), n.min()) < 0 or max(m.max(), n.max()) >= orbitals
    )
    if is_stray or len(np.unique(places)) < rows or len(np.unique(vectors, axis=0)) < count:
        raise InputError(
            f"each lattice vector needs one block of rows, with every pair of the orbitals 1 to {orbitals}"
        )
    elements = (values @ [1, 1j])[np.argsort(places)].reshape(count, orbitals, orbitals)
    table = WannierTable(vectors, np.array(degeneracies), elements, bool(n[:orbitals].max() == n[0]))
    _require_hermitian(table)
    return table


def _require_hermitian(table: WannierTable) -> None:
    blocks = dict(
        zip(map(tuple, table.vectors.tolist()), table.elements / table.degeneracies[:, None, None], strict=True)
    )
    allowed = min(_LAST_DIGITS, _RESIDUE * np.abs(table.elements).max())
    for vector, block in blocks.items():
        opposite = blocks.get(tuple(-x for x in vector), 0 * block)
        if (np.abs(block - opposite.conj().T) > allowed + _RESIDUE * np.abs(block)).any():
            raise InputError(f"the table is not Hermitian: the elements at R = {vector} do not match those at −R")


def on_cluster(vectors: Array, elements: Array, torus: Torus, factors: Sequence[complex]) -> Array:
    """The matrix over sites, which count through a cell first. Elements that reach the same site add.

    Each crossing of a boundary gives its factor, as `wrap_factors` defines it.
    """
    cells, orbitals = np.array(torus.cells), elements.shape[1]
    inverse = np.round(np.linalg.inv(torus.vectors) * torus.volume).astype(np.int64)
    places = torus.volume ** np.arange(3)
    order = np.argsort(keys := cells @ inverse @ places)
    matrix = np.zeros((len(cells), orbitals, len(cells), orbitals), np.result_type(elements, *factors))
    for vector, block in zip(vectors, elements, strict=True):
        windings, inside = np.divmod((cells + vector) @ inverse, torus.volume)
        reached = order[np.searchsorted(keys[order], inside @ places)]
        matrix[np.arange(len(cells)), :, reached] += crossing_factor(factors, windings)[:, None, None] * block
    square = matrix.reshape(len(cells) * orbitals, -1)
    return np.asarray((square + square.conj().T) / 2)
