"""Elements of a correlation: between two sites, at a distance, or at a wavevector."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice


class Element(NamedTuple):
    """For C_ij, `r` is the mean over the pairs with r_i − r_j = r, and `k` is Σ_ij e^{−ik·(r_i − r_j)} C_ij / L.

    Both are in lattice coordinates. With `orbitals` only those of each cell count, and L is the number of cells.
    """

    kind: str = ""  # "site", "sites", "r", "k", "modes" or "number"; empty for a total or a mean
    where: tuple[float, ...] = ()
    orbitals: tuple[int, int] | None = None
    spin: int | None = None
    tau: float | None = None
    is_imaginary: bool = False
    steps: int = 0  # if any, it is the trapezoid integral from 0 to `tau` in so many

    @property
    def is_diagonal(self) -> bool:
        """Whether it is one, and not zero, for the unit matrix."""
        if self.kind in ("sites", "modes"):
            return self.where[0] == self.where[1] and not self.is_imaginary
        is_local = self.kind == "k" or not any(self.where)
        return is_local and len(set(self.orbitals or ())) < 2 and not self.is_imaginary

    @property
    def taus(self) -> list[float]:
        if self.tau is None:
            return []
        return [round(self.tau * n / self.steps, 10) for n in range(self.steps + 1)] if self.steps else [self.tau]

    def __str__(self) -> str:
        parts = [
            f"{self.kind} {', '.join(f'{own:g}' for own in self.where)}" * (self.kind not in ("", "r", "k", "modes")),
            f"r = {_tupled([f'{own:g}' for own in self.where])}" * (self.kind == "r"),
            f"k = {_tupled(list(map(_in_pi, self.where)))}" * (self.kind == "k"),
            " ".join(f"{own // 2:g}{'↑↓'[int(own) % 2]}" for own in self.where) * (self.kind == "modes"),
            f"orbitals {self.orbitals[0] + 1}, {self.orbitals[1] + 1}" if self.orbitals else "",
            "" if self.spin is None else f"spin {('up', 'down')[self.spin]}",
            "" if self.tau is None else f"{'∫ up to ' * bool(self.steps)}τ = {self.tau:g}",
            "imaginary part" * self.is_imaginary,
        ]
        return ", ".join(filter(None, parts))


def _in_pi(angle: float) -> str:
    multiple = f"{angle / math.pi:.3g}"
    return {"0": "0", "1": "π", "-1": "-π"}.get(multiple, f"{multiple}π")


def _tupled(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


@dataclass(frozen=True, eq=False)
class Geometry:
    """Sites count through a cell first."""

    positions: Array  # [site, axis], in lattice coordinates
    periods: Array  # the vectors that span the cluster
    is_closed: tuple[bool, ...]
    per_cell: int = 1

    @classmethod
    def of(cls, lattice: Lattice) -> "Geometry":
        periods = np.array(lattice.supercell or np.diag(lattice.shape))
        per_cell = lattice.sites // round(abs(np.linalg.det(periods)))
        return cls(lattice.positions(), periods, tuple(word != "open" for word in lattice.boundary), per_cell)

    @property
    def axes(self) -> int:
        return len(self.periods)

    @property
    def cells(self) -> int:
        return len(self.positions) // self.per_cell

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.periods)

    def wrapped(self, distances: Array) -> Array:
        """In units of the periods, and along a closed axis within (−½, ½]."""
        turns = np.round(distances @ self._inverse, 9)
        return np.asarray(np.round(turns - np.ceil(turns - 0.5) * self.is_closed, 8))

    def folded(self, wavevector: Array) -> tuple[float, ...]:
        """The same wavevector of the cells, with each component in (−π, π]."""
        turns = np.round(np.asarray(wavevector) / (2 * np.pi), 10)
        return tuple((2 * np.pi * np.round(turns - np.ceil(turns - 0.5), 10) + 0.0).tolist())


@lru_cache(maxsize=128)
def weights(geometry: Geometry, kind: str, index: tuple[float, ...], orbitals: tuple[int, int] | None) -> Array:
    """W, such that the element is Σ_ij W_ij C_ij. It is zero if no pair of sites lies at that distance."""
    sites, positions = np.arange(len(geometry.positions)), geometry.positions
    first = second = np.ones(len(sites))
    if orbitals:
        first, second = (1.0 * (sites % geometry.per_cell == orbital) for orbital in orbitals)
        positions = positions[sites - sites % geometry.per_cell]
    if kind == "k":
        phases = np.exp(-1j * positions @ np.array(index))
        return np.asarray(np.outer(first * phases, second * phases.conj()) / first.sum())
    offsets = geometry.wrapped(positions[:, None] - positions - np.array(index))
    pairs = np.outer(first, second) * (np.abs(offsets).max(axis=-1) < 1e-6)
    return np.asarray(pairs / max(pairs.sum(), 1))
