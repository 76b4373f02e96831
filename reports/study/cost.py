"""The cost law of a model's mapping, without sampling."""

from dataclasses import dataclass

import numpy as np

from fermijump.model.errors import TooLargeError
from fermijump.model.hubbard import Model
from fermijump.model.starts import SlaterStart, resolve_start
from fermijump.model.unravelling.table import Channel, map_model
from fermijump.reference.ground import count_states, ground_state

_QUICK_STATES = 100_000


@dataclass(frozen=True)
class MappingSummary:
    """The jumps and rates of a model. The relative variance of `poisson` grows as exp(κt)."""

    channels: tuple[Channel, ...]
    total_rate: float  # Λ
    negative_rate: float  # γ_A
    kappa: float  # 4γ_A + 2E, for a start that overlaps the ground state
    kappa_is_exact: bool  # otherwise it is an upper bound


def exact_ground_energy(model: Model, most_states: int = _QUICK_STATES) -> float | None:
    """The ground-state energy, if it is quick to get."""
    try:
        return ground_state(model).energy if count_states(model) <= most_states else None
    except TooLargeError:
        return None


def describe_mapping(model: Model) -> MappingSummary:
    """Table I for this model, and what sampling it will cost."""
    mapping, exact = map_model(model), exact_ground_energy(model)
    energy = _fermi_sea_energy(model) if exact is None else exact - model.constant
    kappa = max(0.0, 4 * mapping.negative_rate + 2 * energy)
    return MappingSummary(mapping.channels, mapping.total_rate, mapping.negative_rate, kappa, exact is not None)


def _fermi_sea_energy(model: Model) -> float:
    """An upper bound on E − constant: a Fermi sea, or the vacuum if that is allowed and lower."""
    start = resolve_start(model.with_particles(model.sites) if model.particles is None else model)
    assert isinstance(start, SlaterStart)
    green = start.orbitals @ start.orbitals.T
    pairs = np.outer(green.diagonal(), green.diagonal()) - green**2
    energy = float((model.one_body * green + model.interaction * pairs / 2).sum())
    return min(energy, 0.0) if model.particles is None else energy
