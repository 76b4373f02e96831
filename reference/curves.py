"""Exact curves ⟨O⟩(t) in the state exp(−tH)|start⟩."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_diag

from fermijump.model.arrays import Array
from fermijump.model.checks import positive_number, real_array
from fermijump.model.errors import InputError
from fermijump.model.hubbard import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import Start, resolve_start
from fermijump.reference import fock
from fermijump.reference.expectations import mode_expectations, observables_of
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import openfermion_hamiltonian

_KRYLOV_SIZE = 400
# Smaller overlaps are rounding. Left in, they would take over at long times.
_SMALLEST_OVERLAP = 1e-13


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A start, split into its parts on the eigenstates of H − constant."""

    model: Model
    energies: Array
    overlaps: Array
    states: Array  # the basis states of the sectors that the start touches
    vectors: Sparse  # [state, level]

    @property
    def lowest_energy(self) -> float:
        """The lowest energy that the start overlaps: the limit of its curve."""
        return float(self.energies.min() + self.model.constant)

    def amplitudes(self, time: float, dt: float | None = None) -> tuple[Array, float]:
        """Normalised amplitudes on the levels, and the log of the norm. With `dt`: after (1 + dt·𝓛)^n."""
        signs = np.sign(self.overlaps)
        logs = np.log(np.abs(self.overlaps))
        if dt is None:
            logs = logs - time * self.energies
        elif steps := round(time / dt):
            factors = 1 - dt * self.energies
            signs = signs * np.sign(factors) ** steps
            logs = logs + steps * np.log(np.maximum(np.abs(factors), 1e-300))
        amplitudes = signs * np.exp(logs - logs.max())
        norm = np.linalg.norm(amplitudes)
        return amplitudes / norm, float(logs.max() + np.log(norm))

    def energy(self, time: float, dt: float | None = None) -> float:
        return float(self.amplitudes(time, dt)[0] ** 2 @ self.energies + self.model.constant)

    def vector(self, time: float, dt: float | None = None) -> Array:
        vector = np.zeros(2**self.model.modes)
        vector[self.states] = self.vectors @ self.amplitudes(time, dt)[0]
        return vector


@lru_cache(maxsize=1)  # callers often ask about one model several times in a row
def start_spectrum(model: Model, start: Start | str = "default") -> Spectrum:
    hamiltonian = openfermion_hamiltonian(model)
    vector = fock.start_vector(resolve_start(model, start))
    labels = fock.sector_labels(model)
    states = np.flatnonzero(np.isin(labels, labels[np.abs(vector) > _SMALLEST_OVERLAP]))
    energies, overlaps, columns = [], [], []
    for label in np.unique(labels[states]):
        inside = labels[states] == label
        sector = states[inside]
        block = hamiltonian[sector][:, sector]
        levels, amplitudes, vectors = overlapped_eigenpairs(block, vector[sector], _KRYLOV_SIZE)
        energies.append(levels - model.constant)
        overlaps.append(amplitudes)
        columns.append((inside, vectors))
    order = np.argsort(np.concatenate([np.flatnonzero(inside) for inside, _ in columns]))
    basis = block_diag([vectors for _, vectors in columns], format="csr")[order]
    return Spectrum(model, np.concatenate(energies), np.concatenate(overlaps), states, basis)


def overlapped_eigenpairs(matrix: Sparse, vector: Array, krylov_size: int) -> tuple[Array, Array, Array]:
    """Eigenvalues, overlaps and eigenvectors of a symmetric matrix, for those that `vector` overlaps."""
    if len(vector) <= 2 * krylov_size:
        levels, vectors = np.linalg.eigh(matrix.toarray())
    else:
        basis = _krylov_basis(matrix, vector, krylov_size)
        levels, rotation = np.linalg.eigh(basis @ (matrix @ basis.T))
        vectors = basis.T @ rotation
    overlaps = vector @ vectors
    kept = np.abs(overlaps) > _SMALLEST_OVERLAP
    return levels[kept], overlaps[kept], vectors[:, kept]


def _krylov_basis(matrix: Sparse, vector: Array, most: int) -> Array:
    basis = np.zeros((most, len(vector)))
    basis[0] = vector / np.linalg.norm(vector)
    floor = 1e-11 * abs(matrix).max()
    for size in range(1, most):
        following = matrix @ basis[size - 1]
        for _ in range(2):
            following -= (basis[:size] @ following) @ basis[:size]
        if (norm := np.linalg.norm(following)) <= floor:
            return basis[:size]
        basis[size] = following / norm
    return basis


def checked_times(times: ArrayLike) -> Array:
    array = np.atleast_1d(real_array("times", times))
    if array.ndim != 1 or not 0 < len(array) <= 10_000 or array.min() < 0:
        raise InputError("times must be a list of 1 to 10,000 numbers, none of them negative")
    return array


def exact_curve(
    model: Model, times: ArrayLike, *, start: Start | str = "default", dt: float | None = None
) -> Observables:
    """⟨O⟩(t) at the given times, up to 8 sites. With `dt`, the curve of the paper's fixed time step."""
    grid = checked_times(times)
    step = None if dt is None else positive_number("dt", dt)
    spectrum = start_spectrum(model, start if isinstance(start, str) else resolve_start(model, start))
    vectors = (spectrum.vector(time, step) for time in grid)
    one_body, pairs = zip(*(mode_expectations(vector, vector) for vector in vectors), strict=True)
    return observables_of(model, np.array(one_body), np.array(pairs))
