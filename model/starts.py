"""Starting states as plain descriptions."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model import mean_field
from fermijump.model.arrays import Array
from fermijump.model.checks import choice, real_array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.model.hartree_fock import hartree_fock_minima

NAMED_STARTS = ("default", "paper", "paired", "random")
_TIE_BREAKER = 1e-4


@dataclass(frozen=True, eq=False)
class GaussianStart:
    """The Gaussian state with covariance[k,l] = ⟨i w_k w_l⟩, pure or mixed.

    A 2L × 2L matrix holds even particle numbers only. One more row and column couple the state to an
    idle Majorana, which gives it odd particle numbers too.
    """

    covariance: Array
    _largest_pairing: ClassVar[float] = 1 + 1e-9

    def __post_init__(self) -> None:
        matrix = real_array("covariance", self.covariance)
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
            raise InputError(f"covariance must be a square matrix, found shape {matrix.shape}")
        if np.abs(matrix + matrix.T).max() > 1e-12:
            raise InputError("covariance must be antisymmetric")
        if (norm := np.linalg.norm(matrix, 2)) > self._largest_pairing:
            raise InputError(f"covariance is not a state: its largest singular value is {norm:.6g}, above 1")
        object.__setattr__(self, "covariance", real_array("covariance", (matrix - matrix.T) / 2))


class _GaussianOperator(GaussianStart):
    """Not positive as a matrix, which lets orbitals be more than half full."""

    _largest_pairing = np.inf


class RandomStart(GaussianStart):
    """A pure Gaussian state for each trajectory, as Sec. IV of the paper proposes. `covariance` is their mean, zero.

    The paper names no distribution. This is the uniform one: the start `paired`, turned by a Haar-random orthogonal
    map of the Majoranas. The mean of these states is ρ ∝ 1, the vacuum.
    """


@dataclass(frozen=True, eq=False)
class SlaterStart:
    """The Slater determinant whose orbitals are the columns of a 2L × N matrix."""

    orbitals: Array

    def __post_init__(self) -> None:
        matrix = real_array("orbitals", self.orbitals)
        if matrix.ndim != 2:
            raise InputError(f"orbitals must be a 2L × N matrix, found shape {matrix.shape}")
        if matrix.size and np.linalg.matrix_rank(matrix, rtol=1e-8) < matrix.shape[1]:
            raise InputError("orbitals must be linearly independent")
        object.__setattr__(self, "orbitals", matrix)

    @classmethod
    def from_spins(cls, up: ArrayLike, down: ArrayLike) -> "SlaterStart":
        """From an L × N↑ and an L × N↓ matrix."""
        first, second = real_array("up", up), real_array("down", down)
        if first.ndim != 2 or second.ndim != 2 or len(first) != len(second):
            raise InputError(f"up and down need one row a site, found shapes {first.shape}, {second.shape}")
        return cls(np.hstack([np.kron(first, [[1], [0]]), np.kron(second, [[0], [1]])]))

    def by_spin(self) -> tuple[Array, Array] | None:
        """The L × N↑ and L × N↓ matrices, or None if an orbital mixes the spins."""
        up, down = self.orbitals[0::2], self.orbitals[1::2]
        is_up, is_down = up.any(axis=0), down.any(axis=0)
        return None if (is_up & is_down).any() else (up[:, is_up], down[:, is_down])


Start = GaussianStart | SlaterStart


def joined(spins: list[Array]) -> SlaterStart:
    """From the up and the down orbitals, or from all together."""
    return SlaterStart.from_spins(*spins) if len(spins) == 2 else SlaterStart(spins[0])


def start_label(start: Start | str) -> str:
    """The name of a named start, or a hash of a user's own."""
    if isinstance(start, str):
        return choice("start", start, NAMED_STARTS)
    if isinstance(start, RandomStart):
        return "random"
    matrix = start.covariance if isinstance(start, GaussianStart) else start.orbitals
    return f"{type(start).__name__}-{hashlib.sha256(matrix.tobytes()).hexdigest()[:16]}"


def resolve_start(model: Model, start: Start | str = "default") -> Start:
    """The state that `start` names, checked against the model."""
    if not isinstance(start, Start):
        name = choice("start", start, NAMED_STARTS)
        if name == "default":
            return _default(model)
        paired_sites = np.arange(model.sites) < {"random": 0, "paper": 1, "paired": model.sites}[name]
        start = (RandomStart if name == "random" else GaussianStart)(np.kron(np.diag(paired_sites), [[0, 1], [-1, 0]]))
    if isinstance(start, GaussianStart):
        if len(start.covariance) not in (model.modes, model.modes + 1):
            raise InputError(f"start: the model has {model.modes} modes, the covariance {len(start.covariance)}")
        if model.particles is not None:
            raise InputError("start: a Gaussian start mixes particle numbers; remove `particles` from the model")
        return start
    if len(start.orbitals) != model.modes:
        raise InputError(f"start: the model has {model.modes} modes, the orbitals {len(start.orbitals)}")
    spins = start.by_spin()
    counts = (spins[0].shape[1], spins[1].shape[1]) if spins else "mixed spins"
    if model.particles not in (None, counts, start.orbitals.shape[1]):
        raise InputError(f"start: it holds {counts} particles, but the model asks for {model.particles}")
    return start


def real_part(model: Model) -> Model:
    """The real model that has the energy of `model` in every real state."""
    scattering = replace(model.scattering, values=model.scattering.values.real)
    return replace(model, one_body=model.one_body.real, scattering=scattering) if model.is_complex else model


def hartree_fields(model: Model, counts: Sequence[int]) -> list[Array]:
    """The one-body matrix of each spin, or of all modes together, in the field of a uniform density."""
    species = len(counts)
    field = model.one_body + np.diag(model.interaction @ np.resize(counts, model.modes) * species / model.modes)
    return [field[spin::species, spin::species] for spin in range(species)]


def _real_stand_in(model: Model, counts: Sequence[int]) -> Model:
    """Starts are real, so this model's Fermi sea is the real one nearest to that of the complex model.

    The sea of the real part of H will not do: a symmetry can make it orthogonal to the ground state.
    """
    one_body = np.zeros(model.one_body.shape)
    for spin, (field, count) in enumerate(zip(hartree_fields(model, counts), counts, strict=True)):
        # The irregular part settles ties, which the eigensolver would break differently on each machine.
        noise = _TIE_BREAKER * model.hopping_scale * mean_field.irregular_matrix(len(field), spin)
        sea, own = np.linalg.eigh(field + noise + noise.T)[1][:, :count], (slice(spin, None, len(counts)),) * 2
        one_body[own] = (model.one_body[own] - field - model.hopping_scale * sea @ sea.conj().T).real
    return replace(real_part(model), one_body=one_body)


def _default(model: Model) -> Start:
    if model.is_complex:
        counts = None if model.particles is None else np.atleast_1d(model.particles).tolist()
        return _default(real_part(model) if counts is None else _real_stand_in(model, counts))
    if model.particles is None:
        used = np.append(np.arange(model.modes) % 2 == 0, True) | (not model.spinless)
        return _GaussianOperator(mean_field.smeared_pairing(model) * np.outer(used, used))
    if len(model.scattering):
        # Orbitals of a molecule feel far more than a uniform density, so the field is made self-consistent.
        lowest = hartree_fock_minima(model, tuple(np.atleast_1d(model.particles).tolist()), 4)[0]
        return joined([mean_field.tilted(own, spin, 0.02) for spin, own in enumerate(lowest.orbitals)])
    if isinstance(model.particles, int):
        return SlaterStart(mean_field.spinless_sea(model, model.particles))
    # A narrow shell: a closed one that keeps the spin symmetry converges much faster.
    return SlaterStart.from_spins(*mean_field.fermi_seas(model, model.particles, width=0.5))
