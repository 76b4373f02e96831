"""Where the known values come from: diagonalisation as far as it reaches, and our own `path` beyond."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLE_NAMES, Observables
from fermijump.model.starts import Start
from fermijump.reference.curves import start_spectrum
from fermijump.reference.ground import MAX_STATES, count_states, ground_state, lowest_levels
from fermijump.reference.levels import Solver
from fermijump.reference.sectors import Sector
from fermijump.reference.thermal.correlations import Correlations
from fermijump.reference.thermal.dynamics import correlations
from fermijump.reference.thermal.ensemble import Ensemble
from fermijump.reference.thermal.gibbs import thermal_state
from fermijump.reference.thermal.results import ThermalState
from fermijump.reference.thermal.spectra import spectrum
from fermijump.reference.thermal.steps import Step
from fermijump.verify.compare.record import Splitting
from fermijump.verify.compare.states import State
from fermijump.verify.compare.variants import hubbard_U, is_hubbard

Progress = Callable[[str, float | None], None]

_KEPT_LEVELS = 20_000
_LEVELS: dict[tuple[str, bool, bool], list[float]] = {}
_THERMODYNAMICS = ("free_energy", "entropy", "specific_heat")
# The four-valued auxiliary field: each of these weights belongs to the two values ±η.
_WEIGHTS, _ETA_SQUARED = (1 + np.array([1, -1]) * 6**0.5 / 3) / 2, 2 * (3 - np.array([1, -1]) * 6**0.5)


@dataclass(frozen=True)
class Needs:
    """Of all the quantities that will be asked for, so that one pass gives them."""

    only_energy: bool
    levels: int
    taus: tuple[float, ...]
    functions: frozenset[str]  # of τ


def level_state(model: Model, level: int, *, is_bosonic: bool) -> State:
    """Only its energy is known. That is kept between calls, since a test suite compares with one model many times."""
    if len(_LEVELS) > _KEPT_LEVELS:
        _LEVELS.clear()
    key = model.fingerprint, level > 0, is_bosonic
    if (energies := _LEVELS.get(key)) is None:
        energies = _LEVELS[key] = lowest_levels(model, several=level > 0, bosonic=is_bosonic)
    return State(model, "the exact ground state", lambda: (energies[level] if level < len(energies) else np.nan, 0.0))


def ground(model: Model, needs: Needs, progress: Progress | None) -> State:
    solved = cache(lambda: ground_state(model, progress=progress))

    def modes() -> Array | None:
        if solved().degeneracy > 1 or count_states(model) > MAX_STATES:
            return None
        return Solver(Sector(model, solved().sectors[0]), lambda: None).lowest_level().sums

    def displaced() -> Correlations | None:
        ensemble = eigenstates(model, None, needs, progress)
        return correlations(ensemble, math.inf, needs.taus, functions=needs.functions) if ensemble else None

    count_states(model)
    return State(
        model,
        "the exact ground state",
        level_state(model, 0, is_bosonic=False).energy if needs.only_energy else lambda: (solved().energy, 0.0),
        lambda: (solved().observables, None),
        levels=lambda: [(own.energy, own.degeneracy) for own in spectrum(model, needs.levels).levels],
        displaced=displaced,
        modes=modes,
        gap=lambda: (solved().gap, solved().degeneracy),
    )


def on_curve(model: Model, start: Start | str, time: float, dt: float | None) -> State:
    """With `dt`, at the paper's own fixed step."""
    levels = start_spectrum(model, start)

    def observables() -> tuple[Observables, None]:
        return _final(levels.observables(np.array([time]), dt)), None

    return State(model, "the exact curve", lambda: (levels.energy(time, dt), 0.0), observables)


def _final(curve: Observables, believed: Sequence[str] = OBSERVABLE_NAMES) -> Observables:
    parts = {name: part[-1] if part.ndim else part for name, part in vars(curve).items()}
    return Observables(**{name: part if name in believed else part * np.nan for name, part in parts.items()})


def step_of(model: Model, splitting: Splitting) -> Step | None:
    """None if the model has terms for which the splitting has no place."""
    U = hubbard_U(model)
    hopping = model.one_body + np.diag(U.repeat(2) / 2)
    factors = [np.kron(share, np.eye(2)) * hopping for share in splitting.shares]
    if not is_hubbard(model) or not np.allclose(sum(factors), hopping):
        return None
    if splitting.field != "continuous":
        sign = 1 if splitting.field == "spin" else -1
        mean = np.cosh(np.sqrt(sign * splitting.dt * U[:, None] * _ETA_SQUARED / 2 + 0j)).real @ _WEIGHTS
        if (mean <= 0).any():
            return None
        U = sign * 2 * np.log(mean) / splitting.dt
    interaction = Model(-np.diag(U.repeat(2) / 2), np.kron(np.diag(U), 1 - np.eye(2)), constant=model.constant)
    whole = [(factor, 1.0) for factor in factors]
    # The program's step is exp(−dτV)·T, and a symmetric one is measured as S·exp(−dτV)·T·S⁻¹, with T at half the step.
    back = [(factor, -0.5) for factor in reversed(factors)] * splitting.is_symmetric
    return Step(splitting.dt, whole, interaction, whole + back)


def eigenstates(model: Model, splitting: Splitting | None, needs: Needs, progress: Progress | None) -> Ensemble | None:
    """None if they cannot all be had."""
    if (step := step_of(model, splitting) if splitting else None) is None and splitting:
        return None
    try:
        return Ensemble(model, step=step, dynamics=bool(needs.taus), progress=progress)
    except TooLargeError:
        return None


def traced(ensemble: Ensemble, beta: float | None, needs: Needs, other: State | None) -> State:
    """Without a β it is the lowest level of a time step, and `other` is the ground state of H."""
    step, own = ensemble.step, math.inf if beta is None else beta
    if step and beta is not None:
        own = max(1, round(beta / step.dtau)) * step.dtau
    found, taus = ensemble.at(own), [tau for tau in needs.taus if abs(tau) <= own * (1 + 1e-9)]

    def modes() -> Array:
        sums = ensemble.sums(own)
        return np.asarray(ensemble.table.expectations(sums[3 : 3 + ensemble.table.size] / sums[0]))

    origin = "the exact ground state" if beta is None else "the exact thermal state"
    return State(
        ensemble.model,
        origin + (f" at the run's time step of {step.dtau:g}" if step else ""),
        lambda: (float(found.observables.energy), 0.0),
        lambda: (found.observables, None),
        {name: (float(getattr(found, name)), 0.0) for name in _THERMODYNAMICS},
        displaced=lambda: (
            correlations(ensemble, own, np.clip(taus, -own, own), functions=needs.functions) if taus else None
        ),
        modes=modes,
        gap=other.gap if other else lambda: None,
        is_stepped=step is not None,
    )


def by_lanczos(model: Model, betas: list[float], progress: Progress | None) -> list[State]:
    def state(found: ThermalState) -> State:
        totals = {name: (getattr(found, name), getattr(found, f"{name}_error")) for name in _THERMODYNAMICS}
        origin = "finite-temperature Lanczos" if found.vectors else "the exact thermal state"
        return State(
            model,
            origin,
            lambda: (found.energy, found.energy_error),
            lambda: (found.observables, found.errors),
            totals,
            is_exact=not found.vectors,
        )

    return [state(own) for own in thermal_state(model, betas, progress=progress)]


def sampled(model: Model, beta: float | None, budget: float, progress: Progress | None, notes: list[str]) -> State:
    """Only what `path` calls reliable is known."""
    from fermijump.trajectories.runs.run import run  # Numba takes a second to load

    try:
        found = run(model, method="path", beta=beta, budget=budget, progress=progress)
    except InputError as cause:
        raise TooLargeError(
            f"the model is too large to diagonalise, and `path` does not take it: {cause}. "
            "Give a known energy with --reference"
        ) from None
    believed = found.reliable_observables if found.reliable else ()
    if not found.reliable:
        notes.append(f"Our own `path` is not reliable after {budget:g} s, and --budget gives it more.")
        notes.extend(f"Of `path`: {warning}" for warning in found.warnings[:2])
    values, errors = _final(found.values, believed), _final(found.errors)
    energy = found.energy if found.reliable else np.nan
    return State(
        model, "our own `path`", lambda: (energy, found.energy_error), lambda: (values, errors), is_exact=False
    )
