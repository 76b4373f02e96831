"""The known value of each quantity, for the question that was meant or for one that a program may have answered."""

import math
import time as clock
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start, resolve_start
from fermijump.reference.ground import count_states
from fermijump.reference.thermal.ensemble import Ensemble
from fermijump.verify.compare import solvers
from fermijump.verify.compare.question import ENERGIES, Change, Question, needs_of, without_shift
from fermijump.verify.compare.record import Cell, Point, Quantity, Record, Splitting
from fermijump.verify.compare.solvers import Needs, Progress
from fermijump.verify.compare.states import State
from fermijump.verify.compare.statistics import Answer
from fermijump.verify.compare.variants import hopping_of, hubbard_U, with_couplings

_ROUNDING = 2e-11  # of an exact energy, relative to its size and the couplings
_STATE_ERROR = 2e-7  # other values are of first order in it
# A rough price of one basis state in a Lanczos search, which keeps a long one from being begun.
_SECONDS_A_STATE = 4e-6
_OF_H = (*ENERGIES, "level", "eigenvalue", "free_energy")


class OutOfReach(Exception):
    """Too costly for the time that is left, or not defined."""


class Answers:
    """With a known `reference`, or past exact diagonalisation, only what follows from the first answer is found."""

    def __init__(
        self,
        model: Model,
        record: Record,
        *,
        start: Start | str,
        reference: Cell | None,
        budget: float,
        progress: Progress | None,
    ) -> None:
        self.model, self.record, self.start, self.reference = model, record, start, reference
        self.budget, self.progress, self.notes = budget, progress, list[str]()
        self.deadline = math.inf  # finite while causes are looked for
        self.solving = 0.0  # the seconds that the longest solution took
        self._states: dict[tuple[object, ...], State] = {}
        self._ensemble: tuple[tuple[object, ...], Ensemble | None] = ((), None)

    def __call__(self, quantities: Iterable[Quantity], changes: Sequence[Change] = ()) -> dict[Quantity, Answer]:
        found = {}
        for question, state, shift, own in self.states(quantities, changes):
            printed = partial(self._printed, question=question, state=state, shift=shift)
            for quantity in own:
                value, error = printed(quantity)
                if question.convention:
                    value = question.convention(quantity, lambda other, of=printed: of(other)[0], question.model)  # type: ignore[misc]
                if math.isfinite(value):
                    rounding = _STATE_ERROR * (abs(value) + abs(quantity.factor))
                    if quantity.name in _OF_H:
                        rounding = _ROUNDING * (abs(value) + self.model.hopping_scale)
                    found[quantity] = Answer(float(value), float(error + rounding))
        return found

    def states(
        self, quantities: Iterable[Quantity], changes: Sequence[Change] = ()
    ) -> Iterator[tuple[Question, State, float, list[Quantity]]]:
        """Each with the constant that its energy lacks, and with its quantities."""
        scans: dict[object, dict[Point, list[Quantity]]] = defaultdict(lambda: defaultdict(list))
        for quantity in dict.fromkeys(quantities):
            scans[quantity.point.couplings][quantity.point].append(quantity)
        for points in scans.values():
            base = with_couplings(self.model, next(iter(points)).couplings)
            question = Question(base, self.record.splitting)
            for change in changes:
                question = change(question)
            needs = needs_of([own for some in points.values() for own in some], question)
            model, shift = (question.model, 0.0) if needs.taus or question.dt else without_shift(question.model, base)
            betas = [question.beta_of(point.beta) for point in points]
            for (point, own), beta in zip(points.items(), betas, strict=True):
                time = None if point.time is None else point.time * question.time_unit
                asked = replace(question, model=model)
                yield question, self._state(asked, time, beta, needs, betas, len(scans)), shift, own

    def _printed(self, quantity: Quantity, question: Question, state: State, shift: float) -> tuple[float, float]:
        name, model = quantity.name, question.model
        value, error = state.value(name, quantity.element, self.record.geometry)
        unit = model.sites if name == "energy_per_site" else 1
        value += shift / unit * (name in _OF_H)
        if name in (*ENERGIES, "kinetic_energy") and (question.measured or self.record.is_shifted):
            counted = (question.measured or model).one_body
            if self.record.is_shifted:
                counted = counted + np.diag(hubbard_U(model).repeat(2) / 2)
            elif name == "kinetic_energy":
                counted = hopping_of(question.measured or model)
            more, its_error = state.one_body_energy(
                counted - (hopping_of(model) if name == "kinetic_energy" else model.one_body)
            )
            value, error = value + more / unit, error + its_error / unit
        return quantity.factor * value, abs(quantity.factor) * error

    def _state(
        self,
        question: Question,
        time: float | None,
        beta: float | None,
        needs: Needs,
        betas: list[float | None],
        scans: int,
    ) -> State:
        facts = question.model.fingerprint, question.splitting, question.is_bosonic, question.level, question.dt
        # A state that was solved for the meant question serves any that asks for less.
        for key in ((*facts, time, beta), (*facts, time, beta, needs)):
            if key in self._states:
                return self._states[key]
        began, is_searching = clock.monotonic(), self.deadline < math.inf
        try:
            if (
                is_searching
                and began + max(self.solving, count_states(question.model) * _SECONDS_A_STATE) > self.deadline
            ):
                raise OutOfReach
            states = self._solved(question, time, beta, needs, betas, scans)
        except InputError:
            if is_searching:
                raise OutOfReach from None
            raise
        self.solving = max(self.solving, clock.monotonic() - began)
        self._states |= {(*facts, time, own, *[needs] * is_searching): state for own, state in states.items()}
        return states[beta]

    def _solved(
        self,
        question: Question,
        time: float | None,
        beta: float | None,
        needs: Needs,
        betas: list[float | None],
        scans: int,
    ) -> dict[float | None, State]:
        model, is_first = question.model, not self._states or self.deadline == math.inf
        if self.reference and is_first:
            # A reference is good to its last digit too.
            known = self.reference.value, self.reference.error or self.reference.last_digit / math.sqrt(12)
            return {beta: State(model, "the reference", lambda: known, is_exact=False)}
        if time is not None:
            # The start stays that of the user's model, whatever is changed in H.
            start = resolve_start(
                model if is_first or model.particles != self.model.particles else self.model, self.start
            )
            return {beta: solvers.on_curve(model, start, time, question.dt)}
        if question.is_bosonic or question.level:
            return {beta: solvers.level_state(model, question.level, is_bosonic=question.is_bosonic)}
        try:
            ground = solvers.ground(model, needs, self.progress) if beta is None else None
            if question.splitting and (ensemble := self._eigenstates(model, question.splitting, needs)):
                return {beta: solvers.traced(ensemble, beta, needs, ground)}
            if ground:
                return {beta: ground}
            if ensemble := self._eigenstates(model, None, needs) or self._eigenstates(
                model, None, needs := replace(needs, taus=())
            ):
                return {beta: solvers.traced(ensemble, beta, needs, None)}
            if not is_first:
                raise OutOfReach
            finite = [own for own in betas if own is not None]
            return dict(zip(finite, solvers.by_lanczos(model, finite, self.progress), strict=True))
        except TooLargeError:
            if not is_first:
                raise
        return {beta: solvers.sampled(model, beta, self.budget / len(betas) / scans, self.progress, self.notes)}

    def _eigenstates(self, model: Model, splitting: Splitting | None, needs: Needs) -> Ensemble | None:
        """The last are kept, since they serve every temperature."""
        if self._ensemble[0] != (key := (model.fingerprint, splitting, bool(needs.taus))):
            self._ensemble = key, solvers.eigenstates(model, splitting, needs, self.progress)
        return self._ensemble[1]
