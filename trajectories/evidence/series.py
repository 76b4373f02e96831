"""Errors of means over correlated draws."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence.thresholds import BINS

_SOKAL_WINDOW = 6  # autocorrelation times


def autocovariance(chains: Sequence[Array]) -> Array:
    """Of series with mean zero, by the lag."""
    covariance = np.zeros(min(map(len, chains)))
    for series in chains:
        size = next_fast_len(2 * len(series))
        covariance += irfft(np.abs(rfft(series, size)) ** 2, size)[: len(covariance)] / sum(map(len, chains))
    return covariance


def error_of_mean(chains: Sequence[Array]) -> float:
    """Of series with mean zero, from their autocorrelation within Sokal's window.

    The window cuts off a slow, weak mode. Long batches see it, and count where they show more than their own scatter.
    """
    covariance, draws = autocovariance(chains), np.concatenate(chains)
    if not covariance[0] > 0:
        return float(covariance[0])
    taus = np.maximum(np.cumsum(covariance) / covariance[0] - 0.5, 0.5)
    closed = np.flatnonzero(np.arange(len(taus)) >= _SOKAL_WINDOW * taus)
    error = math.sqrt(2 * (taus[closed[0]] if len(closed) else taus.max()) * covariance[0] / len(draws))
    for batches in (count for count in (2 * BINS, BINS // 2) if count < len(draws)):
        sums = np.add.reduceat(draws, np.arange(batches) * len(draws) // batches)
        batched = math.sqrt(sums @ sums * batches / (batches - 1)) / len(draws)
        error = batched if batched > error * (1 + 1 / math.sqrt(batches)) else error
    return error


def neighbour_correlation(deviations: Array) -> float:
    """Of the bins on the first axis, pooled over the other axes where they were measured."""
    deviations = np.nan_to_num(deviations)
    return float((deviations[1:] * deviations[:-1]).sum() / ((deviations**2).sum() or 1.0))


def ratio_with_error(sums: Array, weights: Array) -> tuple[Array, Array]:
    """Σ sums / Σ weights over the bins on the first axis, and its error by the delta method.

    A mode slower than a bin shows as a correlation ρ of neighbouring bins. It is pooled over the other
    axes, and widens the variance by (1 + ρ) / (1 − ρ), to at most that of a single bin.
    """
    weights = weights.reshape(-1, *[1] * (sums.ndim - 1))
    bins = np.float64(len(sums))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = sums.sum(axis=0) / weights.sum()
        deviations = sums - ratio * weights
        rho = np.clip(neighbour_correlation(deviations) + 1 / bins, 0, 1)
        widening = np.minimum((1 + rho) / (1 - rho), bins) * bins / (bins - 1)
        return ratio, np.sqrt((deviations**2).sum(axis=0) * widening) / abs(weights.sum())
