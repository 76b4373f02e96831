"""Hartree-Fock minima of a sector, among real orbitals. Each is a determinant, so its energy is an upper bound."""

from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.mean_field import irregular_matrix

_STEPS = 30


@dataclass(frozen=True, eq=False)
class Determinant:
    energy: float
    orbitals: tuple[Array, ...]  # up and down, or all modes together
    charges: Array  # [site]


class MeanField:
    """For green[…, k, l] = ⟨c†_k c_l⟩."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._contraction = model.scattering.contraction(model.modes) if len(model.scattering) else None

    def field(self, green: Array) -> Array:
        """The Fock matrix less the one-body part."""
        model = self.model
        hartree = np.einsum("...kk->...k", green) @ model.interaction
        field = hartree[..., None] * np.eye(model.modes) - model.interaction * green.conj()
        if self._contraction is not None:
            field = field + (self._contraction @ green.reshape(-1, model.modes**2).T).T.reshape(green.shape)
        return np.asarray(field)

    def energy(self, green: Array) -> Array:
        """Of a determinant."""
        terms = (self.model.one_body + self.field(green) / 2) * green
        return np.asarray(terms.real.sum(axis=(-2, -1)) + self.model.constant)


def hartree_fock_minima(model: Model, sector: tuple[int, ...], guesses: int) -> list[Determinant]:
    """The distinct minima that so many guesses lead to, lowest first.

    The guesses are a uniform density, the two spins on alternate sites, and particles on irregular sites. Each
    species in turn fills the lowest levels of a damped field, and every step is a determinant, so the best counts.
    """
    mean_field = MeanField(model)
    species, rows = len(sector), model.modes // len(sector)
    blocks = [slice(spin, None, species) for spin in range(species)]
    # Bound pairs stay wherever a guess puts them, so one more guess puts them where they cost least without hopping.
    atomic = model.one_body.diagonal().real + np.minimum(model.interaction, 0).sum(axis=1) / 2
    has_wells = bool(model.interaction.min() < 0 and np.ptp(atomic) > 1e-9 * model.scale)
    guesses += has_wells
    green = np.zeros((guesses, model.modes, model.modes))
    hopping = np.abs(model.one_body[0::2, 0::2]) * (1 - np.eye(model.sites))
    alternating = np.kron(np.linalg.eigh(hopping)[1][:, 0], [1, -1])
    for guess in range(guesses):
        ranks = alternating if guess == 1 else irregular_matrix(model.sites + 1, 20 + guess).ravel()[: model.modes]
        # Attraction binds pairs, so every other guess puts both spins on the same sites.
        ranks = ranks[::2].repeat(2) if guess % 2 and model.interaction.sum() < 0 else ranks
        ranks = atomic if has_wells and guess == guesses - 1 else ranks
        for own, count in zip(blocks, sector, strict=True):
            filled = np.argsort(np.argsort(ranks[own], kind="stable")) < count
            green[guess, own, own] = np.diag(filled if guess else np.full(rows, count / rows))
    # The irregular part settles ties, which the eigensolver would break differently on each machine.
    noise = irregular_matrix(model.modes, 5)
    one_body = model.one_body + 1e-6 * model.hopping_scale * (noise + noise.T)
    damped, best, best_green = green.copy(), np.full(guesses, np.inf), green.copy()
    for step in range(_STEPS if model.interaction.any() or len(model.scattering) else 1):
        for own, count in zip(blocks, sector, strict=True):
            field = (one_body + mean_field.field(damped)).real[:, own, own]
            filled = np.linalg.eigh(field)[1][..., :count]
            green[:, own, own] = filled @ filled.swapaxes(1, 2)
            damped[:, own, own] += (green - damped)[:, own, own] * (1.0 if step % 3 == 2 else 0.6)
        energies = mean_field.energy(green)
        better = energies < best
        gain = np.max(best - energies)
        best[better], best_green[better] = energies[better], green[better]
        if 0 <= gain < 1e-5 * model.hopping_scale:
            break
    minima: list[Determinant] = []
    for guess in np.argsort(np.round(best / model.hopping_scale, 7), kind="stable"):
        if not minima or best[guess] - minima[-1].energy > 1e-3 * model.hopping_scale:
            own_green = best_green[guess]
            orbitals = tuple(_basis(own_green[own, own], count) for own, count in zip(blocks, sector, strict=True))
            minima.append(Determinant(float(best[guess]), orbitals, own_green.diagonal().reshape(-1, 2).sum(axis=1)))
    return minima


def _basis(projector: Array, count: int) -> Array:
    """Orthonormal columns that depend on the projector alone."""
    basis, triangle = np.linalg.qr(projector @ irregular_matrix(len(projector), 3)[:, :count])
    return np.asarray(basis * np.sign(triangle.diagonal()))
