"""Mean-field states, from which the default starts are made.

Starts are real. A real state does not feel the imaginary part of H, so these use the real part alone.
"""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model


def irregular_matrix(size: int, variant: int = 0) -> Array:
    """Fixed numbers in [−1, 1] with no symmetry. A formula, so that stored runs outlive any generator."""
    index = np.arange(1, size * size + 1, dtype=np.int64).reshape(size, size) + 7919 * variant
    return np.cos((index * index % 1_000_003).astype(float))


def lowest_orbitals(matrix: Array, count: int) -> Array:
    """An orthonormal basis of the lowest eigenvectors that does not depend on the eigensolver's signs."""
    vectors = np.linalg.eigh(matrix)[1][:, :count]
    basis, triangle = np.linalg.qr(vectors.T @ irregular_matrix(len(matrix), 3)[:, :count])
    return np.asarray(vectors @ (basis * np.sign(triangle.diagonal())))


def tilted(orbitals: Array, variant: int, angle: float) -> Array:
    """Each orbital turned by about this angle in an irregular direction, so that no symmetry is left."""
    noise = irregular_matrix(len(orbitals), variant)[:, : orbitals.shape[1]]
    return np.asarray(np.linalg.qr(orbitals + angle * noise * np.sqrt(2 / len(orbitals)))[0])


def _hartree(model: Model, filling: Array) -> Array:
    return np.asarray(model.one_body.real + np.diag(model.interaction @ filling))


def screening(model: Model) -> float:
    """By how much repeated scattering weakens the interaction. Unscreened, a large U favours false magnets."""
    return float(1 / (1 + np.abs(model.interaction).max() / (4 * model.hopping_scale)))


def shell_reach(model: Model, width: float) -> float:
    """`width` times the size of a matrix element of the screened interaction, U/L."""
    return float(width * screening(model) * np.abs(model.interaction).max() / model.sites + 1e-9 * model.scale)


def open_shell(levels: Array, count: int, reach: float) -> Array:
    """Which levels lie within `reach` of a level on the other side of the Fermi level."""
    if not 0 < count < len(levels):
        return np.zeros(len(levels), bool)
    return np.asarray((levels >= levels[count] - reach) & (levels <= levels[count - 1] + reach))


def _irregular_copy(field: Array, strength: float, variant: int) -> Array:
    noise = irregular_matrix(len(field), variant)
    return np.asarray(field + (noise + noise.T) * 0.02 * strength / np.sqrt(2 * len(field)))


def spinless_sea(model: Model, count: int) -> Array:
    """The Fermi sea over all modes of a slightly irregular copy of the model."""
    field = _hartree(model, np.full(model.modes, count / model.modes))
    return lowest_orbitals(_irregular_copy(field, model.hopping_scale, 0), count)


def fermi_seas(model: Model, particles: tuple[int, int], width: float) -> list[Array]:
    """The up and down orbitals, slightly irregular, so that no symmetry makes them miss the ground state.

    Levels within `shell_reach` of the Fermi level form an open shell. An arbitrary filling of it can be
    nearly orthogonal to the ground state, so it gets the filling of lowest Hartree energy.
    """
    field = _hartree(model, np.tile(particles, model.sites) / model.sites)
    reach = shell_reach(model, width)
    fields, cores, shells = [field[spin::2, spin::2] for spin in (0, 1)], [], []
    for own, count in zip(fields, particles, strict=True):
        levels, basis = np.linalg.eigh(own)
        inside = open_shell(levels, count, reach)
        cores.append(basis[:, ~inside & (np.arange(model.sites) < count)])
        shells.append(basis[:, inside])
    if any(shell.size for shell in shells):
        trials = [_relaxed(model, particles, cores, shells, variant) for variant in range(8)]
        _, orbitals = min(trials, key=lambda trial: round(trial[0] / model.scale, 8))
        fields = [-model.hopping_scale * own @ own.T for own in orbitals]
    return [
        lowest_orbitals(_irregular_copy(own, model.hopping_scale, spin), count)
        for spin, (own, count) in enumerate(zip(fields, particles, strict=True))
    ]


def _relaxed(
    model: Model, particles: tuple[int, int], cores: list[Array], shells: list[Array], variant: int
) -> tuple[float, list[Array]]:
    """From an irregular density, each spin in turn fills its shell in the field of the other."""
    filling = (
        np.tile(particles, model.sites) / model.sites
        + 0.5 * irregular_matrix(model.sites + 1, variant).flat[: model.modes]
    )
    orbitals, interaction = list(cores), screening(model) * model.interaction
    for spin in (0, 1) * 10:
        shell, missing = shells[spin], particles[spin] - cores[spin].shape[1]
        field = model.one_body.real[spin::2, spin::2] + np.diag(interaction[spin::2] @ filling)
        # The irregular part settles ties, which the eigensolver would break differently on each machine.
        field = _irregular_copy(field, 1e-4 * model.hopping_scale, variant + spin)
        orbitals[spin] = np.hstack([cores[spin], shell @ np.linalg.eigh(shell.T @ field @ shell)[1][:, :missing]])
        filling[spin::2] = (orbitals[spin] ** 2).sum(axis=1)
    kinetic = sum((own * (model.one_body.real[spin::2, spin::2] @ own)).sum() for spin, own in enumerate(orbitals))
    return float(kinetic + filling @ interaction @ filling / 2), orbitals


def smeared_pairing(model: Model) -> Array:
    """Singlet pairs that fill a smeared Fermi sea, and an irregular part that reaches every sector."""
    smearing = model.hopping_scale + np.abs(model.interaction).sum(axis=1).max() / 8
    filling = np.full(model.modes, 0.5)
    for _ in range(60):
        levels, orbitals = np.linalg.eigh(_hartree(model, filling))
        filling += (orbitals**2 @ (1 - np.tanh(levels / smearing)) / 2 - filling) / 5
    weights = np.eye(model.modes + 1)
    weights[:-1, :-1] = (orbitals * np.exp(-np.clip(2.5 * levels / smearing, -2, 2))) @ orbitals.T
    noise = irregular_matrix(model.modes + 1)
    pairing = (noise - noise.T) * 0.05 / np.sqrt(model.modes)
    pairing[:-1, :-1] += np.kron(np.eye(model.sites), [[0, 1], [-1, 0]])
    if model.spinless:
        pairing *= 20  # there are no singlets, so the irregular pairs must fill the sea
    pairing[:-1, -1] = 0.7 * noise[:-1, -1]
    pairing[-1, :-1] = -pairing[:-1, -1]
    covariance = weights @ pairing @ weights
    return np.asarray((covariance - covariance.T) / 2)
