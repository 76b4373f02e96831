"""Exact curves ⟨O⟩(t) in the state exp(−tH)|start⟩."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_diag

from fermijump.model.arrays import Array
from fermijump.model.checks import positive_number, real_array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import RandomStart, SlaterStart, Start, resolve_start
from fermijump.reference import fock
from fermijump.reference.expectations import fock_expectations, observables_of
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.reference.sector_curves import SectorKrylov

MAX_SECTOR_SITES = 12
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
    vectors: Sparse  # [state, level]; or, with `krylov`, [Lanczos vector, level]
    krylov: SectorKrylov | None = None
    origin: float = 0.0  # the generator is −(H − constant − origin)

    @property
    def lowest_energy(self) -> float:
        """The lowest energy that the start overlaps: the limit of its curve."""
        return float(self.energies.min() + self.model.constant)

    def amplitudes(self, time: float, dt: float | None = None) -> tuple[Array, float]:
        """Normalised amplitudes on the levels, and the log of the norm. With `dt`: after (1 + dt·𝓛)^n."""
        signs = np.sign(self.overlaps)
        logs = np.log(np.abs(self.overlaps))
        if dt is None:
            logs = logs - time * (self.energies - self.origin)
        elif steps := round(time / dt):
            factors = 1 - dt * (self.energies - self.origin)
            signs = signs * np.sign(factors) ** steps
            logs = logs + steps * np.log(np.maximum(np.abs(factors), 1e-300))
        amplitudes = signs * np.exp(logs - logs.max())
        norm = np.linalg.norm(amplitudes)
        return amplitudes / norm, float(logs.max() + np.log(norm))

    def energy(self, time: float, dt: float | None = None) -> float:
        return float(self.amplitudes(time, dt)[0] ** 2 @ self.energies + self.model.constant)

    def vector(self, time: float, dt: float | None = None) -> Array:
        vector = np.zeros(2**self.model.modes, self.vectors.dtype)
        vector[self.states] = self.vectors @ self.amplitudes(time, dt)[0]
        return vector

    def observables(self, times: Array, dt: float | None) -> Observables:
        if self.krylov:
            each = self.krylov.expectations(np.array([self.vectors @ self.amplitudes(time, dt)[0] for time in times]))
        else:
            each = [fock_expectations(self.vector(time, dt)) for time in times]
        found = observables_of(self.model, *np.stack(each, axis=1))
        return replace(found, energy=np.array([self.energy(time, dt) for time in times]))


def has_exact_curve(model: Model, start: Start | str = "default") -> bool:
    if model.sites <= fock.MAX_FOCK_SITES:
        return True
    is_determinant = isinstance(start, SlaterStart) or (start == "default" and model.particles is not None)
    return is_determinant and model.sites <= MAX_SECTOR_SITES


def _sector_spectrum(model: Model, start: SlaterStart) -> Spectrum:
    krylov = SectorKrylov(model, (start.by_spin() if model.conserves_spin else None) or (start.orbitals,))
    kept = np.abs(krylov.rotation[0]) > _SMALLEST_OVERLAP
    states = np.arange(krylov.sector.size)
    return Spectrum(model, krylov.energies[kept], krylov.rotation[0, kept], states, krylov.rotation[:, kept], krylov)


@lru_cache(maxsize=1)  # callers often ask about one model several times in a row
def start_spectrum(model: Model, start: Start | str = "default") -> Spectrum:
    if not has_exact_curve(model, start):
        raise TooLargeError(
            f"an exact curve is limited to {fock.MAX_FOCK_SITES} sites, or {MAX_SECTOR_SITES} from a start of fixed "
            f"particle numbers, and the model has {model.sites}"
        )
    state = resolve_start(model, start)
    if isinstance(state, SlaterStart) and model.sites > (6 if len(model.scattering) else fock.MAX_FOCK_SITES):
        return _sector_spectrum(model, state)
    hamiltonian = openfermion_hamiltonian(model)
    # Each random start has the norm 1, of which only its part on the vacuum is left in their mean.
    vector = fock.start_vector(state) * (2 ** (-model.sites / 2) if isinstance(state, RandomStart) else 1)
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
    """Eigenvalues, overlaps and eigenvectors of a Hermitian matrix, for those that the real `vector` overlaps."""
    if len(vector) <= 2 * krylov_size:
        levels, vectors = np.linalg.eigh(matrix.toarray())
    else:
        basis = krylov_basis(matrix, vector, krylov_size, abs(matrix).max())
        levels, rotation = np.linalg.eigh(basis.conj() @ (matrix @ basis.T))
        vectors = basis.T @ rotation
    overlaps = vector @ vectors
    kept = np.abs(overlaps) > _SMALLEST_OVERLAP
    # Each eigenvector takes the phase that makes its overlap positive.
    return levels[kept], np.abs(overlaps[kept]), vectors[:, kept] * (np.abs(overlaps[kept]) / overlaps[kept])


def krylov_basis(matrix: Sparse, vector: Array, most: int, scale: float) -> Array:
    basis = np.zeros((most, len(vector)), np.result_type(matrix.dtype, float))
    basis[0] = vector / np.linalg.norm(vector)
    floor = 1e-11 * scale
    for size in range(1, most):
        following = matrix @ basis[size - 1]
        for _ in range(2):
            following -= (basis[:size] @ following.conj()).conj() @ basis[:size]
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
    """⟨O⟩(t) in the normalised state exp(−tH)|start⟩.

    Args:
        model: of at most 8 sites, or 12 from a start of fixed particle numbers.
        times: one time or a list.
        start: `default`, `paper`, `paired`, `random` (by its mean), a `GaussianStart` or a `SlaterStart`.
        dt: gives the curve of the paper's fixed time step with Table I, (1 + dt·𝓛)ⁿ.

    Returns:
        Every observable, with a leading time axis.

    Raises:
        InputError: the model is too large, or the start does not fit it.
    """
    grid = checked_times(times)
    step = None if dt is None else positive_number("dt", dt)
    spectrum = start_spectrum(model, start if isinstance(start, str) else resolve_start(model, start))
    return spectrum.observables(grid, step)
