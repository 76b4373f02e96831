"""Every eigenstate of a sector, one symmetry block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from fermijump.model.arrays import Array
from fermijump.reference.fock import Sparse
from fermijump.reference.levels import RESOLUTION
from fermijump.reference.sectors import Sector
from fermijump.reference.stiff import is_stiff, low_scale
from fermijump.reference.thermal.states import Combinations

_NARROWING = 1e-2


@dataclass(frozen=True, eq=False)
class Block:
    basis: Combinations
    energies: Array  # above the sector's offset, ascending; those of a Trotter step may be complex
    resolutions: Array  # levels closer than this count as one
    right: Array  # [combination, eigenstate]
    left: Array  # with left†·right = 1; the same array, unless a Trotter step is not Hermitian


def diagonalised(sector: Sector, bases: dict[int, Combinations]) -> Iterator[tuple[int, Block]]:
    matrix = sector.sparse()
    floor = 2 * low_scale(sector) if is_stiff(sector) else sector.spread
    for number, basis in bases.items():
        if sector.hops:
            energies, widths, vectors = _eigenstates(basis.projected(matrix), floor)
        else:
            order = np.argsort(diagonal := sector.diagonal.ravel()[basis.leaders])
            energies, vectors = diagonal[order], np.eye(len(order), dtype=sector.dtype)[:, order]
            widths = np.maximum(energies, sector.smallest_coupling)
        yield number, Block(basis, energies, RESOLUTION * widths + sector.rounding, vectors, vectors)


def _eigenstates(matrix: Sparse, floor: float) -> tuple[Array, Array, Array]:
    """An eigensolver is accurate to rounding times the width of the spectrum, which at large U is far more than t²/U.

    So the lowest states are solved again among themselves, down to the width `floor`. The error of their span enters
    only in second order. Returns the energies, the width within which each was found, and the vectors.
    """
    energies, vectors = eigh(matrix.toarray(order="F"), overwrite_a=True, check_finite=False, driver="evd")
    width = max(float(np.abs(energies).max()), floor)
    widths = np.full(len(energies), width)
    while width > 10 * floor:
        width = max(_NARROWING * width, floor)
        if not (count := int((energies < width).sum())):
            break
        low = vectors[:, :count]
        energies[:count], rotation = np.linalg.eigh(low.conj().T @ (matrix @ low))
        vectors[:, :count], widths[:count] = low @ rotation, width
    return energies, widths, vectors
