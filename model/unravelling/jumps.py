"""A jump, and an unravelling: the list of jumps with rates that stands for a Hamiltonian.

A jump is a product of linear factors u·w with real unit vectors u. Seen from the fermions, each factor is the
one-body map of the reflection 1 − 2uuᵀ, that is 1 − 2n_u. With V for their product, −H = Σ γ (V − 1) + a constant.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fermijump.model.arrays import Array

# The first three are the rows of Table I.
Kind = Literal["hopping", "one-body", "two-body", "linear", "product"]
_HALF = math.sqrt(0.5)


class Factor(NamedTuple):
    """Σ weights[n]·w_modes[n]"""

    modes: tuple[int, ...]
    weights: tuple[float, ...]

    @classmethod
    def along(cls, vector: Array, modes: Any) -> "Factor":
        """Without what is only rounding, and with the first weight positive: the sign of a jump means nothing."""
        kept = np.abs(vector) > 1e-14 * np.abs(vector).max()
        weights = vector[kept] * np.sign(vector[kept][0]) / np.linalg.norm(vector)
        if np.ptp(np.abs(weights)) < 1e-14 and len(weights) <= 2:
            weights = np.sign(weights) * (1.0 if len(weights) == 1 else _HALF)
        return cls(tuple(np.asarray(modes)[kept].tolist()), tuple(weights.tolist()))

    @property
    def permutes(self) -> bool:
        """Whether its reflection is a signed permutation."""
        return len(self.modes) == 1 or (len(self.modes) == 2 and abs(self.weights[0]) == abs(self.weights[1]))

    def __str__(self) -> str:
        if len(self.modes) == 1:
            return f"w{self.modes[0]}"
        if self.permutes:
            return f"(w{self.modes[0]} {'+' if self.weights[1] > 0 else '-'} w{self.modes[1]})/sqrt(2)"
        parts = (f"{'-' if x < 0 else '+'} {abs(x):.12g} w{k}" for k, x in zip(self.modes, self.weights, strict=True))
        return f"({' '.join(parts).removeprefix('+ ')})"


@dataclass(frozen=True)
class Channel:
    """One jump operator and its rate. Majorana `w3` belongs to mode 3: site 1, spin down.

    The kinds of Table I are known by their modes. The others, `linear` and `product`, list their `factors` from
    left to right, each as its modes and their weights. `jump` is the operator as text.
    """

    kind: Kind
    modes: tuple[int, ...]
    rate: float
    jump: str = field(init=False, compare=False)
    factors: tuple[Factor, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.kind == "hopping":
            object.__setattr__(self, "factors", (Factor(self.modes, (_HALF, _HALF)),))
        elif not self.factors:
            object.__setattr__(self, "factors", tuple(Factor((mode,), (1.0,)) for mode in self.modes))

    def __getattr__(self, name: str) -> str:
        # Spelled out only on demand: a jump along an eigenvector of a large lattice is a long text.
        if name != "jump":
            raise AttributeError(name)
        return (" " if len(self.modes) == len(self.factors) <= 2 else " * ").join(map(str, self.factors))

    @classmethod
    def of_factors(cls, factors: tuple[Factor, ...], rate: float) -> "Channel":
        """Named as a row of Table I where it is one."""
        modes = factors[0].modes if len(factors) == 1 else tuple(sorted({k for f in factors for k in f.modes}))
        if len(modes) == len(factors) <= 2 and all(len(factor.modes) == 1 for factor in factors):
            return cls("one-body" if len(modes) == 1 else "two-body", modes, rate)
        if len(factors) == 1 and factors[0].weights == (_HALF, _HALF):
            return cls("hopping", modes, rate)
        return cls("linear" if len(factors) == 1 else "product", modes, rate, factors)

    def matrix(self) -> Array:
        """The orthogonal map on its own modes."""
        matrix = np.eye(len(self.modes))
        for factor in self.factors:
            vector = np.zeros(len(self.modes))
            vector[[self.modes.index(mode) for mode in factor.modes]] = factor.weights
            matrix -= 2 * np.outer(matrix @ vector, vector)
        return matrix


def one_body_of(channels: Sequence[Channel], modes: int) -> Array:
    """The matrix of −Σ γ (V − 1) over the channels of one factor."""
    single = [channel for channel in channels if len(channel.factors) == 1]
    matrix = np.zeros((modes, modes))
    for channel in single:
        own, weights = channel.factors[0]
        matrix[np.ix_(own, own)] += 2 * channel.rate * np.outer(weights, weights)
    return matrix


def reflections_of(matrix: Array, modes: list[int]) -> tuple[Factor, ...]:
    """Householder's factors of an orthogonal map. Those of a signed permutation are signed permutations."""
    rest, factors = matrix.copy(), []
    for column, axis in enumerate(np.eye(len(matrix))):
        if (length := np.linalg.norm(vector := rest[:, column] - axis)) > 1e-7:
            # Rules may have 1/√2 typed to ten digits.
            vector = np.where(np.abs(vector) > 1e-9, vector, 0) / length
            if np.count_nonzero(vector) == 2 and np.ptp(np.abs(vector[vector != 0])) < 1e-9:
                vector = np.sign(vector) * _HALF
            factors.append(Factor.along(vector, modes))
            rest -= 2 * np.outer(vector, vector @ rest)
    return tuple(factors)


@dataclass(frozen=True)
class Unravelling:
    """−𝓛 = H − constant − Σ_σ shifts[σ]·N_σ, with 𝓛 = Σ rate·𝓛[jump] over the channels.

    That holds on the even sector, and on the odd one too with odd products multiplied by the parity.
    """

    channels: tuple[Channel, ...]
    name: str = "table"
    shifts: tuple[float, float] = (0.0, 0.0)
    offset: float = 0.0  # Σ_σ shifts[σ]·N_σ for the model's particle numbers

    @cached_property
    def total_rate(self) -> float:
        """Λ = Σ|γ|: the mean number of jumps in unit time."""
        return float(sum(abs(channel.rate) for channel in self.channels))

    @cached_property
    def negative_rate(self) -> float:
        """γ_A = Σ|γ| over the negative rates."""
        return float(sum(-channel.rate for channel in self.channels if channel.rate < 0))

    @property
    def lower_bound(self) -> float:
        """On H − constant, since no V exceeds 1 in size. κ is twice the ground state's distance from it."""
        return self.offset - 2 * self.negative_rate

    @cached_property
    def keeps_spin(self) -> bool:
        return all(len({k % 2 for k in factor.modes}) == 1 for c in self.channels for factor in c.factors)

    def of_kind(self, kind: Kind) -> "Unravelling":
        return Unravelling(tuple(channel for channel in self.channels if channel.kind == kind), self.name)

    def sampled_by(self, method: str) -> "Unravelling":
        """A jump of one factor is a one-body operator, which `drift` integrates exactly."""
        if method != "drift":
            return self
        return Unravelling(tuple(channel for channel in self.channels if len(channel.factors) > 1), self.name)
