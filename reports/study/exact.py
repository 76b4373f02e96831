"""What the exact path knows of a model, as far as a report can wait for it."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import Start
from fermijump.reference import fock
from fermijump.reference.curves import Spectrum, has_exact_curve, start_spectrum
from fermijump.reference.ground import count_states, ground_state, sector_size
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.reference.thermal.ensemble import MAX_DENSE_STATES, traced_sectors
from fermijump.reference.thermal.gibbs import thermal_state

EXACT_STATES = 10**6
_ALL_LEVELS_SITES = 6


def ground_observables(model: Model) -> Observables | None:
    try:
        return ground_state(model).observables if count_states(model) <= EXACT_STATES else None
    except InputError:
        return None


def gibbs_states(model: Model, times: Array) -> dict[float, Observables]:
    """At β = 2t for each time. Empty where it would take random vectors, whose values have errors of their own."""
    try:
        if max(sector_size(model, numbers) for numbers in traced_sectors(model)) > MAX_DENSE_STATES:
            return {}
        states = thermal_state(model, 2 * times)
    except InputError:
        return {}
    return {time: state.observables for time, state in zip(times.tolist(), states, strict=True)}


def spectrum_of(model: Model, start: Start | str, *, is_thermal: bool) -> Spectrum | None:
    """The purified start has the same weight on every level. Its spectrum gives energies and norms, and no vectors."""
    if not is_thermal:
        return start_spectrum(model, start) if has_exact_curve(model, start) else None
    if model.sites > _ALL_LEVELS_SITES:
        return None
    states = np.flatnonzero(fock.allowed_states(model))
    hamiltonian, labels = openfermion_hamiltonian(model), fock.sector_labels(model)[states]
    sectors = [states[labels == label] for label in np.unique(labels)]
    levels = np.concatenate([np.linalg.eigvalsh(hamiltonian[own][:, own].toarray()) for own in sectors])
    return Spectrum(model, levels - model.constant, np.full(len(levels), len(levels) ** -0.5), states, None)
