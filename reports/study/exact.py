"""What the exact solver knows of a model, as far as a report can wait for it."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fermijump.model.added_modes import ADDED_SITES
from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import Start, resolve_start
from fermijump.model.unravelling.choice import Recipe, unravel
from fermijump.reference import fock
from fermijump.reference.curves import Spectrum, has_exact_curve, start_spectrum
from fermijump.reference.ground import count_states, ground_state, sector_size
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.reference.majorana import MAX_DENSE_SITES
from fermijump.reference.moment_space import Space
from fermijump.reference.moments import MAX_MOMENT_STATES, SecondMoment
from fermijump.reference.thermal.ensemble import MAX_DENSE_STATES, traced_sectors
from fermijump.reference.thermal.gibbs import thermal_state
from fermijump.reports.study.budget import Budget
from fermijump.trajectories.runs.execution import Progress

EXACT_STATES = 10**6
_ALL_LEVELS_SITES = 6
_QUICK_MOMENT_STATES = 400
# Forecasts, from one core of a server. They decide only what is tried within a budget.
_SECONDS_A_STATE = 5e-6  # of a start's spectrum
_SECONDS_TO_BUILD, _SECONDS_TO_APPLY = 1e-7, 1e-9  # an element of the equation of the second moment
_APPLICATIONS_A_PIECE, _APPLICATIONS_FOR_KAPPA = 30, 300
_HOPELESS_STEP = 5e8  # `SecondMoment` refuses these, so no budget would bring them in


def states_of(model: Model, *, is_thermal: bool = False) -> float:
    """Those searched for the ground state, or the largest sector of a trace. Infinite past the solver's limits."""
    with suppress(InputError):
        return max(sector_size(model, own) for own in traced_sectors(model)) if is_thermal else count_states(model)
    return math.inf


def ground_observables(model: Model, progress: Progress | None = None) -> Observables | None:
    with suppress(InputError):
        if states_of(model) <= EXACT_STATES:
            return ground_state(model, progress=progress).observables
    return None


def gibbs_states(model: Model, times: Array, progress: Progress | None = None) -> dict[float, Observables]:
    """At β = 2t for each time. Empty where it would take random vectors, whose values have errors of their own."""
    with suppress(InputError):
        if states_of(model, is_thermal=True) <= MAX_DENSE_STATES:
            states = thermal_state(model, 2 * times, progress=progress)
            return {time: state.observables for time, state in zip(times.tolist(), states, strict=True)}
    return {}


def spectrum_seconds(model: Model, start: Start | str) -> float:
    is_long = has_exact_curve(model, start) and math.isfinite(states_of(model))
    return _SECONDS_A_STATE * states_of(model) if is_long else 0.0


def curve_seconds(model: Model, start: Start | str) -> float:
    """With its observables, which need the Lanczos vectors again."""
    return 4 * spectrum_seconds(model, start)


def has_spectrum(model: Model, start: Start | str, *, is_thermal: bool) -> bool:
    return model.sites <= _ALL_LEVELS_SITES if is_thermal else has_exact_curve(model, start)


def spectrum_of(model: Model, start: Start | str, *, is_thermal: bool) -> Spectrum | None:
    """The purified start has the same weight on every level. Its spectrum gives energies and norms, and no vectors."""
    if not has_spectrum(model, start, is_thermal=is_thermal):
        return None
    if not is_thermal:
        return start_spectrum(model, start)
    states = np.flatnonzero(fock.allowed_states(model))
    hamiltonian, labels = openfermion_hamiltonian(model), fock.sector_labels(model)[states]
    sectors = [states[labels == label] for label in np.unique(labels)]
    levels = np.concatenate([np.linalg.eigvalsh(hamiltonian[own][:, own].toarray()) for own in sectors])
    return Spectrum(model, levels - model.constant, np.full(len(levels), len(levels) ** -0.5), states, None)


def second_moment(
    model: Model,
    method: str,
    start: Start | str,
    recipe: Recipe,
    times: Sequence[float],
    budget: Budget,
    *,
    dt: float | None = None,
    is_thermal: bool = False,
    is_quick: bool = False,
) -> SecondMoment | None:
    """None past its limits. Raises `OutOfTime` if following it to these times would not fit the budget."""
    if model.sites > MAX_DENSE_SITES - ADDED_SITES * model.is_complex:
        return None
    mapping = unravel(model, recipe)
    space = Space.purified(model, mapping) if is_thermal else Space.of(model, mapping, resolve_start(model, start))
    size, channels = len(space.states), mapping.sampled_by(method).channels
    permuting = sum(all(factor.permutes for factor in channel.factors) for channel in channels)
    dense = len(channels) - permuting + (method == "drift")
    step = size**2 * (permuting + dense * size / 10)
    if size > (_QUICK_MOMENT_STATES if is_quick else MAX_MOMENT_STATES) or step > _HOPELESS_STEP:
        return None
    applications = _APPLICATIONS_A_PIECE * (mapping.total_rate * times[-1] / 4 + len(times) / 2)
    applications += _APPLICATIONS_FOR_KAPPA * (len(times) > 1 and method != "paper")
    budget.require(_SECONDS_TO_BUILD * size**2 * permuting + _SECONDS_TO_APPLY * applications * step)
    with suppress(TooLargeError):
        return SecondMoment(model, method, start, dt, recipe, is_thermal=is_thermal)
    return None
