"""Monte Carlo bins and series: the warm-up, the ratio with the sign, and errors that allow for autocorrelation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fermijump.model.arrays import Array
from fermijump.model.display import with_error
from fermijump.model.errors import InputError
from fermijump.verify.compare.record import Bins

_MOST_BLOCKS, _FEWEST_BLOCKS = 48, 6
_FEWEST_FOR_WARM_UP = 16
_BY_CHANCE = 1e-3  # that a steady series loses its start
_CORRELATED = 1.28  # standard errors of the correlation between neighbours, which is a one-sided 10%
_MOST_CORRELATION = 0.8
_DRIFT_BY_CHANCE = 0.01  # on one side


class Ratios(NamedTuple):
    values: Array
    residuals: Array  # [bin, quantity]: the jackknife's. Those of a linear combination are that combination.
    sign_errors: Array  # relative; zero for weights that are no signs
    dropped: int
    counts: Array  # of bins, or of equal ones that are worth as much (Kish), where the weights are no signs


class Errors(NamedTuple):
    errors: Array
    freedoms: Array
    sizes: Array  # of the blocks


def ratios_of(bins: Bins, values: Array) -> Ratios:
    """Σ values / Σ weights after the warm-up, which the first column decides."""
    values, weights = values[bins.skip :], bins.weights[bins.skip :]
    if len(values) < 2:
        raise InputError(f"{bins.source}: an error needs two bins, found {len(values)}")
    for row, column in np.argwhere(~np.isfinite(values + weights))[:1]:
        raise InputError(f"{bins.labels[column].place}: bin {row + bins.skip + 1} is not a finite number")
    dropped = _warm_up(values[:, 0], weights[:, 0]) if bins.is_chain else 0
    values, weights = values[dropped:], weights[dropped:]
    count, totals = len(values), weights.sum(axis=0)
    if not totals.all():
        raise InputError(f"{bins.source}: the signs or weights add up to zero, so there is no estimate")
    means, others = values.sum(axis=0) / totals, totals - weights
    residuals = (count - 1) * (values - means * weights) / np.where(others, others, totals / count)
    sign_errors = weights.std(axis=0, ddof=1) * math.sqrt(count) / np.abs(totals) * bins.is_signed
    counts = np.full(len(totals), count) if bins.is_signed else 1 / ((weights / totals) ** 2).sum(axis=0)
    return Ratios(means, residuals, sign_errors, bins.skip + dropped, counts)


def _warm_up(values: Array, weights: Array) -> int:
    """The start whose loss leaves the least error (White's MSER), if it clearly differs from the rest.

    Twice that is dropped, for the tail that hides in the noise, and never more than half.
    """
    size, half = math.ceil(len(values) / _MOST_BLOCKS), len(values) // 2
    if len(values) < _FEWEST_FOR_WARM_UP or not weights[half:].sum():
        return 0
    deviations = values - weights * values[half:].sum() / weights[half:].sum()
    blocks = deviations[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    start = int(np.argmin([blocks[n:].var() / (len(blocks) - n) for n in range(len(blocks) // 2 + 1)]))
    rest = blocks[start:]
    farthest = np.abs(blocks[:start] - rest.mean()).max(initial=0)
    is_transient = farthest > -stdtrit(len(rest) - 1, _BY_CHANCE / 2 / max(start, 1)) * rest.std(ddof=1)
    return min(2 * start * size, half) if is_transient else 0


def drifts_of(bins: Bins, dropped: int) -> Array:
    """How far each column still moves from the first bin that counts to the last; zero unless it clearly does.

    A very short series is taken whole, since its second half could show nothing.
    """
    count = min(max(len(bins.values) - dropped, _FEWEST_FOR_WARM_UP), len(bins.values))
    number = count // (size := math.ceil(count / _MOST_BLOCKS))
    if not bins.is_chain or number < 3:
        return np.zeros(len(bins.labels))
    values, weights = (
        own[-number * size :].reshape(number, size, -1).sum(axis=1) for own in (bins.values, bins.weights)
    )
    means, times = np.nan_to_num(values / np.where(weights, weights, np.nan)), np.linspace(-0.5, 0.5, number)
    drifts = times @ means / (times @ times)
    errors = (means - np.outer(times, drifts)).std(axis=0, ddof=2) / math.sqrt(times @ times)
    return np.asarray(drifts * (np.abs(drifts) > -stdtrit(number - 2, _DRIFT_BY_CHANCE) * errors))


def errors_of(residuals: Array, *, is_chain: bool, least_size: int = 1) -> Errors:
    """Each column is blocked until neighbours are not seen to be correlated. What is left widens the error."""
    count, columns = residuals.shape
    found, is_open = Errors(*np.zeros((3, columns))), np.ones(columns, bool)
    size = max(math.ceil(count / _MOST_BLOCKS), min(least_size, count // 2)) if is_chain else 1
    while is_open.any():
        number = count // size
        blocks = residuals[count - number * size :].reshape(number, size, columns).mean(axis=1)
        blocks = blocks - blocks.mean(axis=0)
        squares = (blocks**2).sum(axis=0)
        # Independent blocks would give −1/number.
        neighbours = (blocks[1:] * blocks[:-1]).sum(axis=0) / np.where(squares, squares, 1) + 1 / number
        is_correlated = is_chain & (neighbours > _CORRELATED / math.sqrt(number))
        left = np.clip(neighbours, 0, _MOST_CORRELATION) * (is_correlated | (size > 1))
        errors = np.sqrt(squares / (number - 1) * size / count * (1 + left) / (1 - left))
        # Correlated blocks count as fewer. Longer blocks cannot truly lessen an error.
        freedoms = np.maximum((number - 1) * (1 - left) / (1 + left), min(number - 1, _FEWEST_BLOCKS))
        for array, own in zip(found, (np.maximum(errors, found.errors), freedoms, size), strict=True):
            array[is_open] = np.broadcast_to(own, columns)[is_open]
        is_open &= is_correlated & (number >= 2 * _FEWEST_BLOCKS)
        size *= 2
    return found


def described(bins: Bins, ratios: Ratios, errors: Errors) -> str:
    """What was done, for the first column."""
    count, size = len(bins.values), int(errors.sizes[0])
    parts = [
        f"the first {ratios.dropped:,} of {count:,} were dropped as warm-up"
        if ratios.dropped
        else f"all {count:,} count"
    ]
    if bins.is_signed and (weights := bins.weights[ratios.dropped :, 0]).std() > 1e-9 * abs(weights.mean()):
        mean = with_error(weights.mean(), abs(weights.mean()) * ratios.sign_errors[0])
        parts.append(f"each estimate is a ratio, whose denominator is {mean}")
    blocks = f"{(count - ratios.dropped) // size} " + (f"blocks of {size:,}" if size > 1 else "bins")
    parts.append(f"errors are the jackknife's over {blocks}, with Student's t")
    if longer := int((errors.sizes > size).sum()):
        parts.append(f"{longer:,} correlated quantities took longer blocks")
    return f"{bins.source}: {'; '.join(parts)}."
