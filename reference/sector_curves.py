"""Exact curves within one sector, for models too large for the whole Fock space."""

import itertools

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.lanczos import combined, recursion
from fermijump.reference.sectors import Sector
from fermijump.reference.threads import using_threads

_STEPS = 400


class SectorKrylov:
    """The Lanczos recursion from a determinant. Its Ritz values and weights are a Gauss rule for exp(−tH).

    The vectors are generated again when they are needed. That they lose their orthogonality only splits a level's
    weight among copies of it.
    """

    def __init__(self, model: Model, spins: tuple[Array, ...]) -> None:
        counts = [own.shape[1] for own in spins]
        self.sector = Sector(model, (counts[0], counts[1]) if counts[1:] else counts[0])
        factors = zip((self.sector.first, self.sector.second), spins, strict=False)
        parts = [_minors(factor.occupations, np.linalg.qr(own)[0]) for factor, own in factors]
        self._start = np.outer(parts[0], parts[1] if parts[1:] else 1.0).ravel()
        alphas, betas = [], []
        with using_threads():
            for _, _, alpha, beta in itertools.islice(recursion(self.sector, self._start, []), _STEPS):
                alphas.append(alpha)
                if beta <= 1e-11 * self.sector.spread:
                    break
                betas.append(beta)
        levels, self.rotation = eigh_tridiagonal(alphas, betas[: len(alphas) - 1])
        self.energies = levels + float(self.sector.offset)

    @using_threads()
    def expectations(self, coefficients: Array) -> list[Array]:
        """For each row of coefficients of the Lanczos vectors."""
        return [self.sector.expectations(own) for own in combined(self.sector, self._start, [], coefficients)]


def _minors(occupations: Array, orbitals: Array) -> Array:
    """A determinant's amplitude on each state."""
    filled = np.nonzero(occupations)[1].reshape(len(occupations), -1)
    return np.concatenate([np.linalg.det(orbitals[part]) for part in np.array_split(filled, len(filled) // 20_000 + 1)])
