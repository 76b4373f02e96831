"""Which of the usual mistakes, alone or in pairs, give another program's numbers."""

import itertools
import time as clock
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fermijump.model.errors import InputError
from fermijump.verify.compare.answers import Answers, OutOfReach
from fermijump.verify.compare.causes.mistakes import Mistake
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.question import Change
from fermijump.verify.compare.result import Explanation
from fermijump.verify.compare.statistics import Outcome, joint_p_value, outcomes_of, quantile

# The largest chance that an arbitrary number would fit something, at which a fit is still named: for a convention,
# for one of the many other sectors and levels, and for a pair of mistakes.
_MOST_CHANCE = (0.2, 0.005, 0.003)
_CLEAR = 1e-4  # the p-value of a number that is evidence for a cause
_BETTER = 100.0  # times the p-value of the question that was meant, which a cause must reach

Candidate = tuple[Mistake, ...]


def with_pairs(singles: Sequence[Mistake]) -> Iterator[Candidate]:
    yield from ((mistake,) for mistake in singles)
    pairs = [
        (a, b)
        for a, b in itertools.combinations(singles, 2)
        if a.id != b.id and not a.is_search and not b.is_convention
    ]
    yield from sorted(pairs, key=lambda pair: pair[1].is_search)


class Search:
    """For the cause of some `outcomes`, within the deadline of the `answers`."""

    def __init__(self, answers: Answers, outcomes: Sequence[Outcome], rate: float) -> None:
        self.answers, self.outcomes, self.rate = answers, outcomes, rate
        # The number that is most clearly wrong screens each mistake, before the others are computed.
        self.probe = max(outcomes, key=self._rank)
        self.equal_time = [own for own in outcomes if own.estimate.quantity.element.tau is None]
        wrong = [own for own in outcomes if own.p_value < _CLEAR]
        self.evidence = len({(own.estimate.quantity.name, f"{own.answer.value:.5e}") for own in wrong})
        # Else, where the numbers only just differ, a mistake that changes nothing would fit.
        self.least_p_value = max(rate / 10, _BETTER * joint_p_value(outcomes))
        self.left_out, self.is_ambiguous = set[object](), False

    @staticmethod
    def _rank(own: Outcome) -> tuple[bool, bool, bool, float]:
        quantity, is_clear = own.estimate.quantity, own.p_value < _CLEAR
        return (
            is_clear,
            is_clear and quantity.element.tau is None,
            is_clear and quantity.name.startswith("energy"),
            abs(own.distance),
        )

    def under(self, changes: Sequence[Change], outcomes: Sequence[Outcome]) -> list[Outcome]:
        if clock.monotonic() > self.answers.deadline:
            raise OutOfReach
        tests = [own.test for own in outcomes]
        return outcomes_of(tests, self.answers((test.first.quantity for test in tests), changes))

    def _probed(self, changes: Sequence[Change]) -> tuple[float | None, bool]:
        """The probe's value under the changes, and whether everything fits. Functions of τ cost most, and come last."""
        if self.probe.estimate.quantity.element.tau is not None and not self._pass(
            self.under(changes, self.equal_time)
        ):
            return None, False
        if not (found := self.under(changes, [self.probe])):
            return None, False
        # Held to the bound that it would have among all the others.
        is_near = found[0].p_value * len(self.outcomes) >= self.rate / 10
        return found[0].answer.value, is_near and all(
            self._pass(self.under(changes, own)) for own in (self.equal_time, self.outcomes)
        )

    def _pass(self, outcomes: Sequence[Outcome]) -> bool:
        return joint_p_value(outcomes) >= self.least_p_value

    def named(self, candidates: Iterable[Candidate], *, until_one_fits: bool = False) -> list[Explanation]:
        """All that fit, unless an arbitrary number would have fitted as easily."""
        values: list[list[float]] = [[], [], []]
        fitting: list[tuple[int, Candidate, float]] = []
        least = self._chance(np.array([self.probe.estimate.cell.value]), self.probe.estimate.cell.value)
        for mistakes in candidates:
            if mistakes[1:] and any(
                own[0].id in (mistakes[0].id, mistakes[1].id) for _, own, _ in fitting if not own[1:]
            ):
                continue  # a pair of which one part would do
            if fitting and until_one_fits:
                break
            tier = 2 if mistakes[1:] else int(mistakes[0].is_search)
            if tier == 2 and least > _MOST_CHANCE[tier]:
                break  # at this precision no pair could be named
            if self.answers.progress:
                self.answers.progress(f"trying {mistakes[0].id}", None)
            try:
                value, fits = self._probed([own.apply for own in mistakes])
            except (OutOfReach, InputError):
                self.left_out.add(mistakes)
                continue
            if value is not None:
                values[tier].append(value)
                fitting += [(tier, mistakes, value)] * fits
        telling = [
            tier
            for tier, _, value in fitting
            if self._chance(np.concatenate(values[: tier + 1]), value) <= _MOST_CHANCE[tier]
        ]
        self.is_ambiguous |= bool(fitting and not telling)
        named = [own for _, own, _ in fitting if not own[1:]] or [
            own for _, own, value in fitting if self._chance(np.concatenate(values), value) <= _MOST_CHANCE[2]
        ]
        texts = [(own, f"these numbers fit {', together with '.join(part.text for part in own)}") for own in named]
        return list(dict.fromkeys(Explanation(part.id, text) for own, text in texts for part in own if telling))

    def _chance(self, values: np.ndarray, fitted: float) -> float:
        """That a number as wrong as the probe lands on one of the values by accident."""
        estimate, rounding = self.probe.estimate, self.probe.answer.error
        window = estimate.width * (quantile(estimate, self.rate / 10) if estimate.is_random else 1.5) + 3 * rounding
        if estimate.cell.error is None and abs(fitted - estimate.cell.value) < 10 * rounding:
            window = rounding  # a round number, such as −2, that is met exactly
        unit = self.answers.model.hopping_scale if QUANTITIES[estimate.quantity.name].is_energy else 0.1
        reach = max(abs(self.probe.difference), window, unit)
        distinct = np.unique(np.round(values[np.abs(values - estimate.cell.value) <= reach] / window))
        # Another wrong number has to fit as well.
        return float(min(1.0, len(distinct) * window / reach) ** min(max(self.evidence, 1), 3))
