"""Exact answers to a question, each computed once."""

import math
import time as clock
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import Start, resolve_start
from fermijump.reference.curves import start_spectrum
from fermijump.reference.ground import count_states, ground_state, lowest_levels
from fermijump.verify.compare.tables.columns import SITE_MEANS
from fermijump.verify.compare.mistakes import Question
from fermijump.verify.compare.variants import hopping_of

Values = dict[str, float]

_ENERGIES = {"energy", "energy_per_site"}
# A rough price of one basis state in a Lanczos search, which keeps a long one from being begun.
_SECONDS_A_STATE = 4e-6
_KEPT_LEVELS = 20_000
_LEVELS: dict[tuple[str, bool, bool], tuple[float, ...]] = {}


class OutOfReach(Exception):
    """Too costly for the time that is left, or not defined."""


class Answers:
    """With a known `reference` for the model, nothing that follows from it is diagonalised."""

    def __init__(self, model: Model, start: Start | str, reference: float | None, observables: set[str]) -> None:
        self.model, self.start, self.reference = model, start, reference
        self.only_energy = observables <= _ENERGIES or reference is not None
        self.deadline = math.inf
        self._known: dict[tuple[object, ...], list[Values]] = {}

    def at(self, question: Question, times: Sequence[float] | None, dt: float | None = None) -> list[Values]:
        """At each time, or else in the ground state."""
        model, shift = self._without_shift(question.model)
        scaled = None if times is None else tuple(question.time_unit * time for time in times)
        if dt:
            model, shift = question.model, 0.0  # a step's bias depends on the zero of the energy
        key = model.fingerprint, question.is_bosonic, question.level > 0, scaled, dt
        if key not in self._known:
            self._known[key] = self._computed(replace(question, model=model), scaled, dt)
        found = self._known[key] if scaled else self._known[key][question.level : question.level + 1]
        if not found:
            raise OutOfReach
        return [_in_units(question, values | {"energy": values["energy"] + shift}) for values in found]

    def _without_shift(self, model: Model) -> tuple[Model, float]:
        """A constant, and at a fixed particle number a uniform potential, change nothing but the energy."""
        shift, base = model.constant - self.model.constant, replace(model, constant=self.model.constant)
        change = (model.one_body - self.model.one_body).diagonal()[:: 1 + model.spinless]
        if model.particles is None or not change.any() or np.ptp(change) > 1e-13 * model.scale:
            return base, shift
        one_body = model.one_body.copy()
        np.fill_diagonal(one_body, self.model.one_body.diagonal())
        return replace(base, one_body=one_body), shift + float(change[0] * np.sum(model.particles))

    def _computed(self, question: Question, times: tuple[float, ...] | None, dt: float | None) -> list[Values]:
        model, is_plain = question.model, not (question.is_bosonic or question.level)
        if self.reference is not None and is_plain and model.fingerprint == self.model.fingerprint:
            return [{"energy": self.reference}]
        try:
            if self.deadline < math.inf and clock.monotonic() + count_states(model) * _SECONDS_A_STATE > self.deadline:
                raise OutOfReach
            if times is not None:
                # The start stays that of the user's model, whatever is changed in H.
                is_own = model.particles == self.model.particles and self.deadline < math.inf
                spectrum = start_spectrum(model, resolve_start(self.model if is_own else model, self.start))
                if self.only_energy:
                    return [{"energy": spectrum.energy(time, dt)} for time in times]
                curve = vars(spectrum.observables(np.array(times), dt))
                return [_values(model, Observables(*(part[n] for part in curve.values()))) for n in range(len(times))]
            if is_plain and not self.only_energy:
                return [_values(model, ground_state(model).observables)]
            return [{"energy": energy} for energy in _levels(model, question.level > 0, question.is_bosonic)]
        except InputError:
            if self.deadline < math.inf:
                raise OutOfReach from None
            raise


def _levels(model: Model, several: bool, bosonic: bool) -> Sequence[float]:
    """Kept between calls, since a test suite compares with one model many times."""
    if len(_LEVELS) > _KEPT_LEVELS:
        _LEVELS.clear()
    key = model.fingerprint, several, bosonic
    if (levels := _LEVELS.get(key)) is None:
        levels = _LEVELS[key] = tuple(lowest_levels(model, several=several, bosonic=bosonic))
    return levels


def _values(model: Model, observables: Observables) -> Values:
    values = {own.name: float(getattr(observables, own.name).sum() / model.sites) for own in SITE_MEANS}
    values["energy"] = float(observables.energy)
    hopping = hopping_of(model)
    if model.conserves_spin and (model.spinless or np.array_equal(hopping[::2, ::2], hopping[1::2, 1::2])):
        kinetic = float((hopping[::2, ::2] * observables.hopping).sum() / 2)
        potential = model.one_body.diagonal() @ observables.density.ravel() + model.constant
        values |= {"kinetic_energy": kinetic, "interaction_energy": values["energy"] - kinetic - float(potential)}
    return values


def _in_units(question: Question, values: Values) -> Values:
    units = {name: question.energy_unit if "energy" in name else question.site_unit for name in values}
    per_site = values["energy"] / question.model.sites * question.site_unit
    return {name: value * units[name] for name, value in values.items()} | {"energy_per_site": per_site}
