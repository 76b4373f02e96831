"""Gaussian and Slater states in the one form that the kernels use.

A Slater state is Π_a d†_a |0⟩. A Gaussian state is Π_m (u_m + d†_2m d†_2m+1) |0⟩, which stays bounded
where its covariance matrix would overflow. Each d†_a is a row of `orbitals`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from fermijump.model.arrays import Array
from fermijump.model.starts import GaussianStart, RandomStart, Start
from fermijump.trajectories.compiler.kernels import step

# ln g of a pair that is filled. Its vacancy could grow to matter only where the variance has grown by more than g.
_FILLED = 100.0


@dataclass(frozen=True, eq=False)
class Frame:
    """Orthonormal orbitals. For a Gaussian state, covariance = Σ_m g_m (d_2m d_2m+1ᵀ − transpose)."""

    orbitals: Array  # [orbital, mode]; idle modes follow those of the model
    log_pairing: Array  # ln g_m; empty for a Slater state
    gaussian: bool
    up_orbitals: int | None  # so many come first and are spin up, the rest spin down; None if spins mix
    is_drawn: bool = False  # each trajectory draws its own orbitals, and these give only their shape
    empty_modes: tuple[int, ...] = ()  # that no jump can fill, so that a basis need not hold them

    @classmethod
    def of(cls, start: Start, *, keeps_spin: bool = True) -> "Frame":
        """Orbitals are kept apart by spin only if the start has them so, and the jumps leave them so."""
        if isinstance(start, RandomStart):
            modes = len(start.covariance)
            return cls(np.eye(modes), np.zeros(modes // 2), True, None, is_drawn=True)
        if isinstance(start, GaussianStart):
            blocks, vectors = schur(start.covariance, output="real")
            firsts = np.flatnonzero(np.abs(blocks.diagonal(-1)) > 1e-14)
            pairing = blocks[firsts, firsts + 1]
            pairs = np.stack([vectors.T[firsts], vectors.T[firsts + 1] * np.sign(pairing)[:, None]], axis=1)
            return cls(pairs.reshape(-1, len(vectors)), np.log(np.abs(pairing)), True, None)
        if not keeps_spin or (spins := start.by_spin()) is None:
            return cls(_orthonormal_rows(start.orbitals), np.zeros(0), False, None)
        up, down = map(_orthonormal_rows, spins)
        return cls(np.vstack([np.kron(up, [1, 0]), np.kron(down, [0, 1])]), np.zeros(0), False, len(up))

    def with_added_modes(self, place: int, count: int, empty_modes: tuple[int, ...]) -> "Frame":
        """With so many new modes from `place` on, and one fermion in the first of them, whose spin is up."""
        orbitals = np.insert(self.orbitals, [place] * count, 0.0, axis=1)
        if self.gaussian:  # its fermions come in pairs, so the new one gets an idle partner
            orbitals = np.pad(orbitals, ((0, 2), (0, 1)))
            orbitals[-2, place] = orbitals[-1, -1] = 1.0
            return Frame(orbitals, np.append(self.log_pairing, _FILLED), True, None, empty_modes=empty_modes)
        orbitals = np.vstack([np.arange(orbitals.shape[1]) == place, orbitals])
        up_orbitals = None if self.up_orbitals is None else self.up_orbitals + 1
        return replace(self, orbitals=orbitals, up_orbitals=up_orbitals, empty_modes=empty_modes)

    @property
    def log_norm(self) -> float:
        return float(np.log1p(np.exp(2 * self.log_pairing)).sum() / 2)

    def starts(self, generator: np.random.Generator, count: int) -> Array:
        """orbitals[trajectory] for so many trajectories, or one set for them all, which takes no random number."""
        if not self.is_drawn:
            return self.orbitals[None]
        return _orthonormal_rows(generator.standard_normal((count, *self.orbitals.shape)))

    def bounded(self, orbitals: Array | None = None) -> tuple[Array, Array]:
        """The orbitals and u_m of the normalised state, or of those that `starts` gave."""
        pairing = np.exp(self.log_pairing)
        vacancies = 1 / np.sqrt(1 + pairing**2)
        lengths = np.repeat(np.sqrt(pairing * vacancies), 2)[:, None] if self.gaussian else 1.0
        return np.ascontiguousarray((self.orbitals if orbitals is None else orbitals) * lengths), vacancies


class Snapshots(NamedTuple):
    """Trajectories at the output times: each is sign·exp(log_weight) times a bounded state."""

    orbitals: Array  # [time, trajectory, orbital, mode]
    vacancies: Array  # [time, trajectory, pair]: u_m
    log_weights: Array  # [time, trajectory]
    signs: Array  # [time, trajectory]

    @classmethod
    def empty(cls, frame: Frame, times: int, count: int) -> "Snapshots":
        shapes = [frame.orbitals.shape, frame.log_pairing.shape, (), ()]
        return cls(*(np.empty((times, count, *shape)) for shape in shapes))


def _orthonormal_rows(columns: Array) -> Array:
    """Gram-Schmidt, with its signs: they keep a determinant's own, and make normal noise Haar-random."""
    basis, triangle = np.linalg.qr(columns)
    return np.ascontiguousarray(basis.swapaxes(-1, -2) * np.sign(triangle.diagonal(0, -2, -1))[..., None])


@step
def row_dot(rows: Array, first: int, second: int) -> float:
    total = 0.0
    for mode in range(rows.shape[1]):
        total += rows[first, mode] * rows[second, mode]
    return total


@step
def add_row(rows: Array, target: int, factor: float, source: int) -> None:
    for mode in range(rows.shape[1]):
        rows[target, mode] += factor * rows[source, mode]
