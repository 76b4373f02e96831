"""The Gibbs state: exact where every eigenstate can be had, and by random vectors beyond."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.arrays import Array
from fermijump.model.checks import positive_number, whole_number
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLE_NAMES, OBSERVABLES, Observables, structure_factor, structure_factors
from fermijump.reference.ground import ground_state, searched_sectors, sector_size, sectors_of
from fermijump.reference.thermal import request
from fermijump.reference.thermal.averages import Averages
from fermijump.reference.thermal.dynamics import correlations
from fermijump.reference.thermal.ensemble import Ensemble, Progress, is_within_reach, traced_sectors
from fermijump.reference.thermal.results import ThermalScan, ThermalState
from fermijump.reference.thermal.sampled import SMALL_SECTOR, estimates
from fermijump.reference.thermal.steps import Step

DEFAULT_VECTORS, _LEAST_VECTORS, _MOST_VECTORS = 24, 16, 10_000

Error = Callable[[Callable[[Averages], Array]], Array]


@overload
def thermal_state(model: Model, beta: float, **options: Any) -> ThermalState: ...
@overload
def thermal_state(model: Model, beta: Sequence[float] | Array, **options: Any) -> ThermalScan: ...
def thermal_state(  # type: ignore[misc]
    model: Model,
    beta: float | Sequence[float] | Array,
    *,
    times: ArrayLike | None = None,
    matsubara: int | None = None,
    frequencies: ArrayLike | None = None,
    dtau: float | None = None,
    symmetric: bool | None = None,
    vectors: int | None = None,
    seed: int | None = None,
    progress: Progress = None,
) -> ThermalState | ThermalScan:
    """The state exp(−βH)/Z over all that `model.particles` allows, so grand canonical if that is None.

    It is exact up to 8 sites, or 5,000 states a sector. Beyond that, up to 12 sites, large sectors are traced by
    finite-temperature Lanczos, and every number has a standard error.

    Args:
        model: the Hamiltonian, with −μN, and its particle numbers.
        beta: from 0 to `math.inf`, which gives the ground state. A list shares one diagonalisation.
        times: imaginary times from −β to β, for G(τ) = −⟨T c(τ) c†⟩ and the spin and density correlations.
        matsubara: G(iω) at so many of the lowest frequencies (2n + 1)π/β.
        frequencies: G(iω) of the ground state at these ω.
        dtau: the values at this Trotter step, which splits `model.one_body` from the interaction.
        symmetric: False measures under exp(−dτK) exp(−dτV), and not under the symmetric step.
        vectors: the random vectors for each large sector; 24 by default. If given, even a small model is sampled.
        seed: of those vectors; 0 by default.
        progress: called with a line of text and the finished fraction, if known.

    Returns:
        A `ThermalState`; for a list of β, a `ThermalScan`, which is a sequence of them.

    Raises:
        InputError: the model is past a limit, an option does not apply, or β is past what double precision resolves.
    """
    if symmetric is not None and (dtau is None or not isinstance(symmetric, bool | np.bool_)):
        raise InputError("symmetric is True or False, and needs a Trotter step, `dtau`")
    symmetric = None if dtau is None else symmetric is None or bool(symmetric)
    step = None if dtau is None else Step.of(model, positive_number("dtau", dtau), symmetric=bool(symmetric))
    betas = request.checked_betas(beta, step)
    grid, omegas = request.checked_times(times, betas, step), request.checked_frequencies(matsubara, frequencies, betas)
    request.require_room(len(betas), points := len(grid) + len(omegas[0]))
    is_plain, finite = not (step or points), [own for own in betas if own < math.inf]
    largest = max(sector_size(model, own) for own in traced_sectors(model)) if finite else 0
    is_sampled = is_plain and (vectors is not None or not is_within_reach(model, largest, plain=True))
    if (vectors is not None or seed is not None) and not (is_sampled and largest > SMALL_SECTOR):
        raise InputError(f"{'seed' if vectors is None else 'vectors'} would be ignored: this is computed exactly")

    if is_sampled or (is_plain and not finite):
        found = _beyond_diagonalising(model, betas, vectors, seed, progress)
    else:
        ensemble, found = Ensemble(model, step=step, dynamics=points > 0, progress=progress), []
        for own, frequencies in zip(betas, omegas, strict=True):
            state = replace(_state(model, own, ensemble.at(own)), dtau=step.dtau if step else None, symmetric=symmetric)
            found.append(
                replace(state, correlations=correlations(ensemble, own, grid, frequencies)) if points else state
            )
    return ThermalScan.of(found) if np.ndim(beta) else found[0]


def _beyond_diagonalising(
    model: Model, betas: list[float], vectors: int | None, seed: int | None, progress: Progress
) -> list[ThermalState]:
    found = {}
    if finite := sorted({own for own in betas if own < math.inf}):
        count = whole_number("vectors", DEFAULT_VECTORS if vectors is None else vectors, _LEAST_VECTORS, _MOST_VECTORS)
        request.require_room(len(finite), count)
        seed = whole_number("seed", 0 if seed is None else seed, 0, 2**63)
        searched_sectors(model, may_split=False)
        for beta, own in zip(
            finite, estimates(model, finite, vectors=count, seed=seed, progress=progress), strict=True
        ):
            found[beta] = replace(_state(model, beta, own.mean, own.error), vectors=count)
    if math.inf in betas:
        level = ground_state(model, progress=progress)
        energy, entropy, unknown = np.array(level.energy), np.log(level.degeneracy), np.array(np.nan)
        found[math.inf] = _state(
            model, math.inf, Averages(level.observables, unknown, unknown, energy, entropy, np.zeros(()))
        )
    return [found[beta] for beta in betas]


def _state(model: Model, beta: float, found: Averages, error: Error | None = None) -> ThermalState:
    def error_of(quantity: Callable[[Averages], Array]) -> Array:
        return error(quantity) if error and np.isfinite(quantity(found)).all() else np.zeros_like(quantity(found))

    factors = structure_factors(lattice := model.lattice, found.observables)
    for own in OBSERVABLES:
        if error and factors and lattice and own.structure_factor:
            of = attrgetter(f"observables.{own.name}")
            scatter = error(lambda averages, of=of: structure_factor(lattice, of(averages)))  # type: ignore[misc]
            factors = replace(factors, **{f"{own.structure_factor}_error": scatter})
    errors = Observables(*(error_of(attrgetter(f"observables.{name}")) for name in OBSERVABLE_NAMES))
    totals: dict[str, Any] = {"energy": float(found.observables.energy), "energy_error": float(errors.energy)}
    for name in ("free_energy", "entropy", "specific_heat"):
        totals |= {name: float(getattr(found, name)), f"{name}_error": float(error_of(attrgetter(name)))}
    states = sum(sector_size(model, numbers) for numbers in sectors_of(model))
    return ThermalState(
        beta,
        **totals,
        observables=found.observables,
        errors=errors,
        structure_factors=factors,
        correlations=None,
        states=states,
    )
