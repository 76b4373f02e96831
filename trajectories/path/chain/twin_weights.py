"""The weight of a configuration and its Green's functions, from dense matrices in the basis of sites.

W = Π_spins det(Φ_farᵀ·exp(−(T − t_n)K)·V_n ⋯ V_1·exp(−t_1 K)·Φ_0), times the rate and the scalar part of each V.
All of it is built from K, the couplings and the trial state, and not from the tables of the kernels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.path.splitting import COSH, HOLES, SEPARATE, Splitting, species_orbitals

CHOICES = range(3)  # the identity, V₊ and V₋
_LOG_SPREAD = 8.0  # one decay may part the lengths of two orbitals by exp(this), which costs under four digits


@dataclass(frozen=True)
class Vertex:
    time: float
    channel: int
    choice: int


@dataclass(frozen=True, eq=False)
class State:
    """factor × a determinant of orbitals[species][row, orbital]."""

    factor: float
    orbitals: Sequence[Array]


class Weights:
    def __init__(self, model: Model, splitting: Splitting) -> None:
        self.terms, self.pairing = splitting.terms, splitting.fields.pairing
        # If spin down, or its holes, follow from spin up, one species stands for both.
        self.copies = 1 if self.pairing == SEPARATE else 2
        self.K = self.terms.K if self.pairing == SEPARATE else self.terms.K[:1]
        self.idle = self.K.shape[1] * splitting.is_trace  # so many rows follow, on which nothing acts
        self._spectra = [np.linalg.eigh(np.pad(K, (0, self.idle))) for K in self.K]
        self._bandwidth = max(np.ptp(levels) for levels, _ in self._spectra)
        self.rates = np.abs(self.terms.W) / (2 * (COSH - 1))
        orbitals = species_orbitals(model, splitting.start)[: len(self.K)]
        self.trial = _determinants([np.vstack([own, own[: self.idle]]) for own in orbitals], splitting)

    def jumped(self, state: State, channel: int, choice: int) -> State:
        """By exp(±λ(n_k − n_l)) for repulsion, and exp(±λ(n_k + n_l − 1)) for attraction."""
        exponent = math.acosh(COSH) * (0, 1, -1)[choice]
        attracts = self.terms.W[channel] < 0 or self.pairing == HOLES
        exponents, (k, l) = np.zeros(self.terms.K.shape[0] * self.terms.K.shape[1]), self.terms.pairs[channel]
        exponents[k], exponents[l] = exponent, exponent if attracts else -exponent
        diagonals = np.exp(exponents).reshape(-1, len(self.terms.K)).T  # [species, row]
        orbitals = [
            np.diag([*diagonals[species], *[1] * self.idle]) @ own for species, own in enumerate(state.orbitals)
        ]
        return State(state.factor * (math.exp(-exponent) if attracts else 1.0), orbitals)

    def rate(self, channel: int, choice: int) -> float:
        return float(self.rates[channel] * (0.5 if choice else 1.0))

    def _decayed(self, state: State, span: float) -> State:
        """By exp(−span·K). The orbitals are made orthonormal, or rounding would soon make them all alike."""
        if span * self._bandwidth > _LOG_SPREAD:
            return self._decayed(self._decayed(state, span / 2), span / 2)
        decays = [(vectors * np.exp(-span * levels)) @ vectors.T for levels, vectors in self._spectra]
        parts = [np.linalg.qr(decay @ own) for decay, own in zip(decays, state.orbitals, strict=True)]
        norm = math.prod(triangle.diagonal().prod() for _, triangle in parts)
        return State(state.factor * norm**self.copies, [basis for basis, _ in parts])

    def carried(self, state: State, vertices: Sequence[Vertex], begin: float, end: float) -> State:
        """Through these vertices in turn. Every factor is symmetric, so a bra goes back as a ket goes on."""
        for vertex in vertices:
            state = self.jumped(self._decayed(state, abs(vertex.time - begin)), vertex.channel, vertex.choice)
            begin = vertex.time
        return self._decayed(state, abs(end - begin))

    def overlap(self, left: State, right: State) -> float:
        determinants = [np.linalg.det(a.T @ b) for a, b in zip(left.orbitals, right.orbitals, strict=True)]
        return float(left.factor * right.factor * math.prod(determinants) ** self.copies)

    def of_choices(self, left: State, right: State, channel: int) -> Array:
        """The signed weight of each choice of a vertex between these two."""
        return np.array([self.rate(channel, c) * self.overlap(left, self.jumped(right, channel, c)) for c in CHOICES])

    def greens(self, left: State, right: State) -> Array:
        """⟨c†_k c_l⟩ at [species, k, l]."""
        whole = [a @ np.linalg.inv(b.T @ a) @ b.T for a, b in zip(left.orbitals, right.orbitals, strict=True)]
        return np.array(whole)[:, : self.K.shape[1], : self.K.shape[1]]


def _determinants(orbitals: Sequence[Array], splitting: Splitting) -> list[State]:
    """The terms of the trial state."""
    if (trial := splitting.sum) is None:
        return [State(1.0, orbitals)]

    def filled(species: int, filling: int) -> Array:
        own, particles = orbitals[species], trial.particles[species]
        shell = splitting.fields.bases[species, : len(own)] @ trial.shell[species]
        return np.hstack([own[:, : own.shape[1] - particles], shell[:, trial.fillings[species, filling, :particles]]])

    return [
        State(amplitude, [filled(species, fillings[species]) for species in range(len(orbitals))])
        for fillings, amplitude in zip(trial.terms, trial.amplitudes, strict=True)
    ]
