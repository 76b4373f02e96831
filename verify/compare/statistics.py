"""Tests of estimates against known values. They do not depend on where those values come from."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import stdtr, stdtrit

from fermijump.verify.compare.quantities import in_words, times
from fermijump.verify.compare.record import Cell, Label, Quantity
from fermijump.verify.compare.result import Extrapolation

POOR_FIT = 1e-3
NORMAL = 1e9  # degrees of freedom


class Answer(NamedTuple):
    value: float
    error: float = 0.0
    slack: float = 0.0  # how far a right program may lie from it, for a reason that cannot be computed here
    reason: str = ""


@dataclass(frozen=True)
class Estimate:
    label: Label
    cell: Cell
    freedom: float = math.inf  # of its error
    tolerance: float = 0.0  # a difference this small does not count
    sign_error: float = 0.0  # relative, of the denominator of a ratio
    drift: float = 0.0  # of a series that has not settled

    def __str__(self) -> str:
        name, point, element, factor = self.quantity
        conditions = [*point.couplings, ("time", point.time), ("β", point.beta)]
        parts = [str(element), *(f"{key} = {value:g}" for key, value in conditions if value is not None)]
        place = "; ".join(filter(None, [self.label.place, ", ".join(filter(None, parts))]))
        return f"the {in_words(name)}{times(factor)} ({place})"

    @property
    def quantity(self) -> Quantity:
        return self.label.quantity

    @property
    def is_random(self) -> bool:
        return (self.cell.error or 0.0) > self.tolerance

    @property
    def width(self) -> float:
        return max(self.cell.error or self.cell.last_digit / 2, self.tolerance)


@dataclass(frozen=True)
class Test:
    """A number to hold against the exact value, or alternatives of which one has to agree."""

    estimates: tuple[Estimate, ...]
    fit: Extrapolation | None = None
    is_bound: bool = False  # it need only not lie below
    identity: str = ""  # the name of one, if the estimate is what it leaves over

    @property
    def first(self) -> Estimate:
        return self.estimates[0]

    @property
    def is_sound(self) -> bool:
        return self.fit is None or self.fit.fit_p_value is None or self.fit.fit_p_value > POOR_FIT

    @property
    def family(self) -> tuple[object, ...]:
        """Each has an equal share of the false alarms, so that a long curve cannot blunt the test of the energy."""
        name, _, element, _ = self.first.quantity
        return ("identity",) if self.identity else (name, element.tau is None)


class Outcome(NamedTuple):
    test: Test
    estimate: Estimate  # the alternative that fits best
    answer: Answer
    p_value: float  # of this test alone

    @property
    def difference(self) -> float:
        return self.estimate.cell.value - self.answer.value

    @property
    def distance(self) -> float:
        return self.difference / (math.hypot(self.estimate.width, self.answer.error) or 1e-300)


def p_value_of(estimate: Estimate, answer: Answer, *, slack: float = 0.0) -> float:
    """A number without an error is right within its tolerance, or if it is the exact one rounded or cut off."""
    cell, distance = estimate.cell, abs(estimate.cell.value - answer.value)
    is_cut = cell.value * answer.value >= 0 and abs(answer.value) > abs(cell.value)
    rounding = 0.0 if cell.error else cell.last_digit * (1.0 if is_cut else 0.5)
    if not (distance := max(0.0, distance - max(rounding, estimate.tolerance) - slack)):
        return 1.0
    # Far from a ratio, the noise of its denominator counts too. This bounds Fieller's variance.
    own = (cell.error or 0.0) + distance * estimate.sign_error
    if not (error := math.hypot(own, answer.error)):
        return 0.0
    freedom = estimate.freedom * min(error / own, 1e3) ** 4 if own else math.inf  # Welch's
    return float(2 * stdtr(min(freedom, NORMAL), -distance / error))


def outcomes_of(
    tests: Iterable[Test], answers: Mapping[Quantity, Answer], *, with_slack: bool = False
) -> list[Outcome]:
    """Of the tests that have an answer."""
    found = []
    for test in tests:
        if test.is_sound and (answer := Answer(0.0) if test.identity else answers.get(test.first.quantity)):
            p_values = [p_value_of(own, answer, slack=answer.slack * with_slack) for own in test.estimates]
            best = test.estimates[p_values.index(max(p_values))]
            is_above = test.is_bound and best.cell.value >= answer.value
            found.append(Outcome(test, best, answer, 1.0 if is_above else max(p_values)))
    return found


def sidak(p_value: float, chances: int) -> float:
    """For the least of so many. It is exact for independent tests, and on the safe side for correlated ones."""
    return 1.0 if p_value >= 1 else -math.expm1(max(chances, 1) * math.log1p(-p_value))


def _chances(outcomes: Sequence[Outcome]) -> dict[tuple[object, ...], int]:
    """How many tests of each family could fail by chance."""
    chances: dict[tuple[object, ...], int] = defaultdict(int)
    for own in outcomes:
        chances[own.test.family] += own.estimate.is_random or own.answer.error > own.estimate.width
    return chances


def allowed_distance(outcome: Outcome, outcomes: Sequence[Outcome], rate: float) -> float:
    """In errors: about how far one of the outcomes may lie off before the whole differs."""
    chances = _chances(outcomes)
    return quantile(outcome.estimate, rate / sum(map(bool, chances.values())) / chances[outcome.test.family])


def adjusted(outcomes: Sequence[Outcome], others: Sequence[float] = ()) -> list[float]:
    """For each, and then for the p-values of `others`: the chance that right numbers give as bad a one anywhere."""
    chances = _chances(outcomes)
    families = sum(map(bool, chances.values())) + len(others)
    return [
        sidak(own, families) for own in (*(sidak(own.p_value, chances[own.test.family]) for own in outcomes), *others)
    ]


def joint_p_value(outcomes: Sequence[Outcome], others: Sequence[float] = ()) -> float:
    return min(adjusted(outcomes, others), default=1.0)


def quantile(estimate: Estimate, chance: float) -> float:
    """The number of errors that is passed with this chance, on either side."""
    return -float(stdtrit(min(estimate.freedom, NORMAL), chance / 2))
