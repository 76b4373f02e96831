"""Table I of the paper as data: a model in, jumps and rates out."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fermijump.model.hubbard import Model

Kind = Literal["hopping", "one-body", "two-body"]


@dataclass(frozen=True)
class Row:
    """A row of Table I. For the coupling g of its term, the jump has the rate `rate_factor`·g."""

    jump: str
    rate_factor: float
    # The row's term holds this multiple of g·(n_k + n_l), which μ_k has to take back (Eq. 4).
    density_factor: float


TABLE_I: dict[Kind, Row] = {
    "hopping": Row("(w{0} + w{1})/sqrt(2)", rate_factor=1.0, density_factor=1.0),
    "one-body": Row("w{0}", rate_factor=-0.5, density_factor=0.0),
    "two-body": Row("w{0} w{1}", rate_factor=-0.25, density_factor=-0.5),
}


@dataclass(frozen=True)
class Channel:
    """One jump operator and its rate. Majorana `w3` belongs to mode 3: site 1, spin down."""

    kind: Kind
    modes: tuple[int, ...]
    rate: float
    jump: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "jump", TABLE_I[self.kind].jump.format(*self.modes))


@dataclass(frozen=True)
class Mapping:
    """−𝓛 = H − constant on the even sector, with 𝓛 = Σ rate·𝓛[jump] over the channels."""

    channels: tuple[Channel, ...]

    @property
    def total_rate(self) -> float:
        """Λ = Σ|γ|: the mean number of jumps in unit time."""
        return float(sum(abs(channel.rate) for channel in self.channels))

    @property
    def negative_rate(self) -> float:
        """γ_A = Σ|γ| over the negative rates."""
        return float(sum(-channel.rate for channel in self.channels if channel.rate < 0))

    def of_kind(self, kind: Kind) -> "Mapping":
        return Mapping(tuple(channel for channel in self.channels if channel.kind == kind))


def map_model(model: Model) -> Mapping:
    """The jumps and rates of a model. Equal jumps are merged and zero rates left out."""
    channels = []
    shifts: dict[int, list[float]] = defaultdict(list)
    pair_terms: list[tuple[Kind, np.ndarray]] = [("hopping", model.one_body), ("two-body", model.interaction)]
    for kind, couplings in pair_terms:
        row = TABLE_I[kind]
        for k, l in np.argwhere(np.triu(couplings, 1)).tolist():
            coupling = float(couplings[k, l])
            channels.append(Channel(kind, (k, l), row.rate_factor * coupling))
            for mode in (k, l):
                shifts[mode].append(row.density_factor * coupling)
    for mode in range(model.modes):
        parts = [-float(model.one_body[mode, mode]), *shifts[mode]]
        shifted_mu = sum(parts)
        # What is left of parts that cancel is rounding, not a channel.
        if abs(shifted_mu) > 1e-15 * sum(map(abs, parts)):
            channels.append(Channel("one-body", (mode,), TABLE_I["one-body"].rate_factor * shifted_mu))
    return Mapping(tuple(channels))
