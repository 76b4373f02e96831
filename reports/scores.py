"""Whether the measured biases and variances agree with the exact ones, and how many could not be compared."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from fermijump.reports.rows import Accuracy, Spread

# Past this, rare trajectories carry the variance, and a sample cannot measure it or its own error.
MAX_KURTOSIS = 5
_FALSE_ALARM_RATE = 1e-4
# With fewer, the logarithm of a sample variance is far from normal, and its score would raise false alarms.
_FEWEST_REPEATS = 10


@dataclass(frozen=True)
class Agreement:
    """Scores of one set of runs are correlated, so each set gives one number: its mean squared score.

    That has mean 1 and is no more variable than one squared score, whatever the correlation. So their mean is held
    against the χ² bound for as many independent scores as there are sets, which holds for any seed.
    """

    scores: list[float]  # in standard errors
    sets: int
    mean_square: float
    bound: float
    left_out: Counter[str]  # the comparisons that were not scored, by reason

    @property
    def holds(self) -> bool:
        return self.mean_square <= self.bound


def agreement(table: list[Accuracy]) -> Agreement | None:
    sets: dict[tuple[object, ...], list[float]] = defaultdict(list)
    left_out = Counter[str]()
    for row in table:
        for spread in (row.energy, row.numerator, row.denominator):
            variance_score = spread.variance_score if row.repeats >= _FEWEST_REPEATS else None
            scores = [score for score in (spread.bias_score, variance_score) if score is not None]
            sets[row.model, row.start, row.method, row.unravelling, row.dt, row.trajectories] += scores
            left_out[_reason(row, spread)] += 2 - len(scores)
    if not (squares := [np.mean(np.square(own)) for own in sets.values() if own]):
        return None
    bound = float(chdtri(len(squares), _FALSE_ALARM_RATE)) / len(squares)
    return Agreement(
        [score for own in sets.values() for score in own], len(squares), float(np.mean(squares)), bound, +left_out
    )


def _reason(row: Accuracy, spread: Spread) -> str:
    if spread.exact_variance is None:
        return "the exact moments are out of reach"
    if not (row.norm_kurtosis or 0) <= MAX_KURTOSIS:
        return "rare trajectories carry the variance"
    if not spread.applies:
        return "the norm is too noisy"
    if spread.variance_score is not None:
        return "there are too few repeats for a variance"
    if row.estimator == "all" and spread.exact_variance > 1e-12:
        return "the exact variance is only bounded"
    return "there is no noise"
