"""Bias and variance of the pair estimators, from the exact moments at one time."""

import math
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import choice, whole_number
from fermijump.model.observables import ESTIMATORS
from fermijump.reference.fock import Sparse

# The delta method is trusted while the denominator's relative error is below this.
DELTA_RANGE = 0.1


@dataclass(frozen=True)
class Spread:
    """An estimator's bias and variance. The true standard deviation is within `slack` of √variance."""

    bias: float
    variance: float
    slack: float


@dataclass(frozen=True)
class Prediction:
    """Numerator and denominator are in units of the exact denominator. The ratio is by the delta method."""

    numerator: Spread
    denominator: Spread
    ratio: Spread
    ratio_applies: bool


@dataclass(frozen=True, eq=False)
class Moments:
    """Contractions of m and M, in units of |m|, with A_0 = O − ⟨O⟩ and A_1 = 1."""

    time: float
    value: float  # ⟨O⟩(t)
    log_norm: float  # ln |m|
    traces: Array  # tr(A_i M)
    squares: Array  # tr(A_i A_j M)
    zeta_1: Array  # mᵀ A_i M A_j m − θ_i θ_j
    zeta_2: Array  # tr(A_i M A_j M) − θ_i θ_j

    @classmethod
    def of(cls, time: float, mean: Array, second: Array, operator: Sparse, log_norm: float) -> "Moments":
        value = float(mean @ (operator @ mean))
        vectors = np.array([operator @ mean - value * mean, mean])
        products = np.array([operator @ second - value * second, second])
        traces = np.einsum("iaa->i", products)
        square = np.trace(operator @ products[0]) - value * traces[0]
        squares = np.array([[square, traces[0]], traces])
        thetas = np.diag([0.0, 1.0])
        zeta_2 = np.einsum("iab,jba->ij", products, products) - thetas
        return cls(time, value, log_norm, traces, squares, vectors @ second @ vectors.T - thetas, zeta_2)

    @property
    def relative_variance(self) -> float:
        """tr M / |m|², which grows as exp(κt)."""
        return float(self.traces[1])

    def predict(self, trajectories: int, estimator: str = "distinct", *, norm_kurtosis: float = 1.0) -> Prediction:
        """Exact for `distinct`. For `all`, the variance of the a = b terms needs fourth moments.

        It enters as `slack`, a bound that is strict when every trajectory has the same norm (`poisson`).
        Otherwise give E|x|⁴ / (E|x|²)² as `norm_kurtosis`, and the slack is an estimate.
        """
        count = float(whole_number("trajectories", trajectories, 2, 10**300))
        own = 1 / count if choice("estimator", estimator, ESTIMATORS) == "all" else 0.0
        covariance = (1 - own) ** 2 * (4 * (count - 2) * self.zeta_1 + 2 * self.zeta_2) / count / (count - 1)
        means = (1 - own) * np.array([0.0, 1.0]) + own * self.traces

        def spread(weights: Array, bias: float, unit: float = 1.0) -> Spread:
            own_variance = (
                norm_kurtosis * self.traces[1] * (weights @ self.squares @ weights) - (weights @ self.traces) ** 2
            )
            slack = math.sqrt(max(own_variance, 0.0) * own**3) / unit
            return Spread(float(bias), max(float(weights @ covariance @ weights), 0.0) / unit / unit, slack)

        for_numerator, for_denominator = np.array([1.0, self.value]), np.array([0.0, 1.0])
        shift = means[0] / means[1]
        for_ratio = np.array([1.0, -shift])
        ratio_bias = shift - for_ratio @ covariance @ for_denominator / means[1] ** 2
        denominator = spread(for_denominator, means[1] - 1)
        return Prediction(
            numerator=spread(for_numerator, for_numerator @ means - self.value),
            denominator=denominator,
            ratio=spread(for_ratio, ratio_bias, float(means[1])),
            ratio_applies=bool(math.sqrt(denominator.variance) < DELTA_RANGE * means[1]),
        )
