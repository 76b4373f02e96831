"""How far a right program may lie from the known values, for reasons that are not computed.

A difference within this is neither excused nor held against it: the verdict is `inconclusive`.
"""

import math
from collections.abc import Sequence

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import count_states
from fermijump.reference.thermal.spectra import spectrum
from fermijump.verify.compare.answers import Answers
from fermijump.verify.compare.geometry import Geometry, weights
from fermijump.verify.compare.quantities import QUANTITIES, is_eigenvalue, unit_of
from fermijump.verify.compare.record import Quantity
from fermijump.verify.compare.states import State
from fermijump.verify.compare.statistics import Answer, Outcome

_STEP = "the run's time step"
_PROJECTION = "the finite projection time"
_VARIATIONAL = "the excited states that a variational energy allows"
_DEGENERACY = "the choice of a state in a degenerate level"
_WARM_UP = "a warm-up that has not ended"
_DRIFTS_TO_COME = 4.0  # times what a series has drifted so far
_USUAL_GAP = 0.5  # times the hopping, where none is known
_FEW_STATES, _LEVELS = 100_000, 12
_ENERGY_ERRORS = 3.0


def step_bias(quantity: Quantity, value: float, model: Model, dt: float, *, is_symmetric: bool) -> float:
    """An estimate from above. The bias is of second order, from commutators of the hopping and the interaction."""
    hopping = float(np.abs(model.one_body - np.diag(model.one_body.diagonal())).sum(axis=1).max()) / 2
    interaction = float(np.abs(model.interaction).sum(axis=1).max())
    share = dt**2 * (hopping * (interaction + hopping) / 2 + interaction**2 / 8 * (not is_symmetric))
    is_energy = QUANTITIES[quantity.name].is_energy
    return share * (
        unit_of(quantity, model) * max(1, interaction / 8 / model.hopping_scale)
        if is_energy
        else unit_of(quantity, model) / 2 + abs(value)
    )


def with_slack(answers: Answers, outcomes: Sequence[Outcome]) -> dict[Quantity, Answer]:
    record, found = answers.record, {}
    by_quantity = {own.estimate.quantity: own for own in outcomes if not own.test.identity and not own.test.is_bound}
    for question, state, _, quantities in answers.states(by_quantity):
        own, model = [by_quantity[quantity] for quantity in quantities], question.model
        is_ground = quantities[0].point.beta is None and quantities[0].point.time is None
        gap = (
            _gap(state, is_singlet=record.projection is not None)
            if is_ground and not all(map(is_eigenvalue, quantities))
            else None
        )
        # The amplitude of other states in the program's.
        admixture, cause = 0.0, ""
        if record.projection is not None:
            admixture, cause = (
                math.exp(-max(record.projection, 0.0) * (gap or _USUAL_GAP * model.hopping_scale)),
                _PROJECTION,
            )
        elif record.is_variational and is_ground:
            excess = [
                each.difference + _ENERGY_ERRORS * each.estimate.width
                for each in own
                if each.estimate.quantity.name == "energy"
            ]
            admixture, cause = (
                2 * math.sqrt(max([*excess, 0.0]) / (gap or _USUAL_GAP * model.hopping_scale)),
                _VARIATIONAL,
            )
        for quantity, outcome in zip(quantities, own, strict=True):
            size = _size(quantity, model, record.geometry)
            if not is_eigenvalue(quantity):
                parts = {cause: admixture * size}
            else:
                parts = {cause: admixture**2 * size * (cause == _PROJECTION)}
            if quantity.element.kind and is_ground and not is_eigenvalue(quantity) and is_degenerate(state):
                parts[_DEGENERACY] = 2 * size
            if outcome.estimate.drift * outcome.difference < 0 and not record.is_variational:
                parts[_WARM_UP] = _DRIFTS_TO_COME * abs(outcome.estimate.drift)
            dt = record.splitting.dt if record.splitting else outcome.estimate.label.dt
            # A step splits a degenerate level, and the run may lie in any part.
            if dt and (
                is_degenerate(state)
                if state.is_stepped
                else record.splitting or not (state.is_exact or answers.reference)
            ):
                is_symmetric = bool(record.splitting and record.splitting.is_symmetric)
                parts[_STEP] = step_bias(quantity, outcome.answer.value, model, dt, is_symmetric=is_symmetric)
            found[quantity] = outcome.answer._replace(
                slack=sum(parts.values()), reason=max(parts, key=parts.__getitem__)
            )
    return {own.estimate.quantity: own.answer for own in outcomes if not own.test.identity} | found


def is_degenerate(state: State) -> bool:
    return (state.gap() or (None, 1))[1] > 1


def _size(quantity: Quantity, model: Model, geometry: Geometry | None) -> float:
    """A sum over distances is larger than one of them."""
    element = quantity.element
    is_sum = geometry is not None and element.kind == "k"
    return unit_of(quantity, model) * (float(np.abs(weights(geometry, *element[:3])).sum()) if is_sum else 1.0)


def _gap(state: State, *, is_singlet: bool) -> float | None:
    """A trial state with the same orbitals for both spins has no part in any level but a singlet."""
    if (found := state.gap()) is None:
        return None
    if is_singlet and count_states(state.model) <= _FEW_STATES:
        lowest, *others = spectrum(state.model, _LEVELS).levels
        if lowest.total_spin == (0,) and others:
            return next((own for own in others if 0 in (own.total_spin or ())), others[-1]).energy - lowest.energy
    return found[0]
