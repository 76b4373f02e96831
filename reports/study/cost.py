"""The cost law of a model's unravellings, without sampling."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from fermijump.model.added_modes import added_modes, added_modes_note
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.hartree_fock import MeanField, hartree_fock_minima
from fermijump.model.unravelling.choice import NAMED_UNRAVELLINGS, UnravellingLike, recipe_of, unravel
from fermijump.model.unravelling.jumps import Channel, Unravelling
from fermijump.reference.ground import count_states, ground_energy

_QUICK_STATES = 100_000
_QUICK_MEAN_FIELD_SITES = 64


@dataclass(frozen=True)
class MappingSummary:
    """The jumps and rates of a model. The relative variance of `poisson` grows as exp(κt)."""

    channels: tuple[Channel, ...]
    total_rate: float  # Λ
    negative_rate: float  # γ_A
    kappa: float  # 4γ_A + 2E, for a start that overlaps the ground state
    kappa_is_exact: bool  # otherwise it is an upper bound
    unravelling: str = "table"  # or "canonical" or "rules"
    kappas: dict[str, float] = field(default_factory=dict)  # of this one and its alternatives
    shifts: tuple[float, float] = (0.0, 0.0)  # the jumps stand for H − constant − Σ_σ shifts[σ]·N_σ
    notes: tuple[str, ...] = ()


def exact_ground_energy(model: Model, most_states: int = _QUICK_STATES) -> float | None:
    """The ground-state energy, if it is quick to get."""
    try:
        return ground_energy(model) if count_states(model) <= most_states else None
    except InputError:
        return None


def kappa_of(model: Model, mapping: Unravelling, energy: float) -> float:
    """Twice the distance from the ground state to the lower bound that the jumps give."""
    return max(0.0, 2 * (energy - model.constant - mapping.lower_bound))


def describe_mapping(model: Model, *, unravelling: UnravellingLike = "table") -> MappingSummary:
    """The jumps for this model, and what sampling them will cost.

    Args:
        model: of any size. Past 10⁵ states, κ is a bound from a mean-field energy. A complex model is mapped
            through two added modes, which `notes` names.
        unravelling: `table`, `canonical`, a rule file or rules.

    Returns:
        The channels with their rates, and κ for them and for the built-in alternatives.

    Raises:
        InputError: a rule does not hold or covers no term, or the model has too many terms for the table,
            or complex two-body terms.
    """
    mapping, exact = unravel(model, recipe_of(unravelling)), exact_ground_energy(model)
    energy = mean_field_energy(model) if exact is None else exact
    kappas = {mapping.name: kappa_of(model, mapping, energy)}
    for name in NAMED_UNRAVELLINGS:
        with contextlib.suppress(TooLargeError):
            kappas[name] = kappas.get(name) or kappa_of(model, unravel(model, name), energy)
    rates = mapping.total_rate, mapping.negative_rate
    notes = (f"the model is complex, so {added_modes_note(*added_modes(model))}",) * model.is_complex
    return MappingSummary(
        mapping.channels, *rates, kappas[mapping.name], exact is not None, mapping.name, kappas, mapping.shifts, notes
    )


def mean_field_energy(model: Model) -> float:
    """An upper bound. With free particle numbers it is that of half filling, or of the vacuum if that is lower."""
    half = (model.sites // 2, 0) if model.spinless else model.sites
    sector = tuple(np.atleast_1d(half if model.particles is None else model.particles).tolist())
    is_small = model.sites <= _QUICK_MEAN_FIELD_SITES
    energy = hartree_fock_minima(model, sector, 4)[0].energy if is_small else np.inf
    if not is_small or model.is_complex:  # the minima have real orbitals, which gain nothing from a flux
        if len(sector) == 1 and model.conserves_spin:
            sector = ((sector[0] + 1) // 2, sector[0] // 2)
        green = np.zeros_like(model.one_body)
        for spin, count in enumerate(sector):
            own = slice(spin, None, len(sector))
            sea = np.linalg.eigh(model.one_body[own, own])[1][:, :count]
            green[own, own] = sea.conj() @ sea.T
        energy = min(energy, float(MeanField(model).energy(green)))
    return min(energy, model.constant) if model.particles is None else energy
