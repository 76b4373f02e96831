"""Which of the usual mistakes, alone or in pairs, give another program's numbers."""

import itertools
import time as clock
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.answers import Answers, OutOfReach, Values
from fermijump.verify.compare.mistakes import Mistake, Question, usual_mistakes
from fermijump.verify.compare.tables.readings import Point
from fermijump.verify.compare.statistics import Test, joint_p_value, tested
from fermijump.verify.compare.variants import with_coupling

# The largest chance that an arbitrary number would fit something, at which a fit is still named: for a convention,
# for one of the many other sectors and levels, and for a pair of mistakes.
_MOST_CHANCE = (0.2, 0.005, 0.003)
ROUNDING = 2e-11  # of an exact value, relative to its size and the couplings


@dataclass(frozen=True)
class Explanation:
    id: str
    text: str


def exact_values(
    answers: Answers, points: Sequence[Point], mistakes: Sequence[Mistake] = (), dt: float | None = None
) -> dict[Point, Values]:
    by_couplings = defaultdict(list)
    for point in dict.fromkeys(points):
        by_couplings[point.couplings].append(point)
    found: dict[Point, Values] = {}
    for couplings, own in by_couplings.items():
        model = answers.model
        for name, value in couplings:
            model = with_coupling(model, name, value)
        question = Question(model)
        for mistake in mistakes:
            question = mistake.apply(question)
        times = None if own[0].time is None else [point.time or 0.0 for point in own]
        found |= zip(own, answers.at(question, times, dt), strict=True)
    return found


def lookup(
    model: Model, values: dict[Point, Values], error: float = 0.0
) -> Callable[[str, Point], tuple[float, float] | None]:
    """`error` is that of a reference energy."""

    def exact(observable: str, point: Point) -> tuple[float, float] | None:
        if (value := values.get(point, {}).get(observable)) is None:
            return None
        if observable not in ("energy", "energy_per_site"):
            return value, 2e-7 * (abs(value) + 1)  # of first order in the state's error
        unit = model.sites if observable == "energy_per_site" else 1
        return value, ROUNDING * (abs(value) + model.hopping_scale) + error / unit

    return exact


class Search:
    def __init__(self, answers: Answers, tests: Sequence[Test], rate: float, reference_error: float) -> None:
        self.answers, self.model, self.rate, self.reference_error = answers, answers.model, rate, reference_error
        self.tests = [test for test in tests if test.is_sound]
        self.points = list(dict.fromkeys(test.estimates[0].point for test in self.tests))
        self.right = lookup(self.model, exact_values(answers, self.points))
        known = [test for test in self.tests if self.right(*self._key(test))]
        # The number that is most clearly wrong screens each mistake, before the other points are computed.
        self.probe = max(known, key=self._distance)
        self.left_out = 0

    @staticmethod
    def _key(test: Test) -> tuple[str, Point]:
        return test.estimates[0].observable, test.estimates[0].point

    def _distance(self, test: Test) -> tuple[bool, float]:
        exact, estimate = self.right(*self._key(test)), test.estimates[0]
        assert exact
        distance = abs(estimate.cell.value - exact[0]) / (estimate.width + exact[1])
        return distance > 3 and estimate.observable.startswith("energy"), distance

    def _candidates(self) -> Iterator[tuple[Mistake, ...]]:
        singles = list(usual_mistakes(self.model, self.points[0].time is not None))
        yield from ((mistake,) for mistake in singles)
        pairs = [(a, b) for a, b in itertools.combinations(singles, 2) if a.id != b.id and not a.is_search]
        yield from sorted(pairs, key=lambda pair: pair[1].is_search)

    def explanations(
        self, seconds: float, progress: Callable[[str, float | None], None]
    ) -> tuple[list[Explanation], list[str]]:
        """Those that fit, and notes on what was not tried or not named."""
        began = clock.monotonic()
        self.answers.deadline = began + seconds
        values: list[list[float]] = [[], [], []]
        fitting: list[tuple[int, tuple[Mistake, ...], float]] = []
        for mistakes in self._candidates():
            if any(
                own[0].id == mistake.id
                for _, own, _ in fitting
                if len(own) == 1
                for mistake in mistakes[: 2 * (len(mistakes) - 1)]
            ):
                continue  # a pair of which one part would do
            progress(f"trying {mistakes[0].id}", (clock.monotonic() - began) / seconds)
            tier = 2 if mistakes[1:] else int(mistakes[0].is_search)
            try:
                if clock.monotonic() > self.answers.deadline:
                    raise OutOfReach
                if (value := self._probed(mistakes, [self._key(self.probe)[1]], [self.probe])) is not None:
                    values[tier].append(value[0])
                    if value[1] and (whole := self._probed(mistakes, self.points, self.tests)) and whole[1]:
                        fitting.append((tier, mistakes, value[0]))
            except (OutOfReach, InputError):
                self.left_out += 1
        is_telling = any(
            self._chance(np.concatenate(values[: tier + 1]), value) <= _MOST_CHANCE[tier] for tier, _, value in fitting
        )
        notes = []
        if self.left_out:
            notes.append(
                f"{self.left_out:,} mistakes or pairs were not tried: past {seconds:g} s, too large, or not defined."
            )
        if fitting and not is_telling:
            notes.append("Some mistakes would fit, but at this precision so would many a wrong number; none is named.")
        # A pair is named beside a single mistake only if it could not have fitted by chance either.
        named = [
            own
            for tier, own, value in fitting
            if tier < 2 or self._chance(np.concatenate(values), value) <= _MOST_CHANCE[2]
        ]
        if any(len(own) == 1 for own in named):
            named = [own for own in named if len(own) == 1]
        texts = [(own, f"these numbers fit {', together with '.join(part.text for part in own)}") for own in named]
        return [Explanation(part.id, text) for own, text in texts for part in own if is_telling], notes

    def _probed(
        self, mistakes: tuple[Mistake, ...], points: list[Point], tests: list[Test]
    ) -> tuple[float, bool] | None:
        """The probe's value under the mistakes, and whether the tests pass."""
        exact = lookup(self.model, exact_values(self.answers, points, mistakes), self.reference_error)
        if (value := exact(*self._key(self.probe))) is None:
            return None
        return value[0], joint_p_value(*tested(tests, exact)) >= self.rate / 10

    def _chance(self, values: np.ndarray, fitted: float) -> float:
        """That a number as wrong as the probe lands on one of the values by accident."""
        estimate, right = self.probe.estimates[0], self.right(*self._key(self.probe))
        assert right
        window = estimate.width * (-ndtri(self.rate / 20) if estimate.cell.error else 1.5) + 3 * self.reference_error
        if estimate.cell.error is None and abs(fitted - estimate.cell.value) < 10 * right[1]:
            window = right[1]  # a round number, such as −2, that is met exactly
        reach = max(
            abs(estimate.cell.value - right[0]),
            window,
            self.model.hopping_scale if "energy" in estimate.observable else 0.1,
        )
        distinct = np.unique(np.round(values[np.abs(values - estimate.cell.value) <= reach] / (window + right[1])))
        # A second point has to fit as well.
        return float(min(1.0, len(distinct) * (window + right[1]) / reach) ** min(2, len(self.points)))
