"""Tests of every element of the raw observables. They know nothing of the model."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import fdtri, stdtrit

from fermijump.model.arrays import Array
from fermijump.model.observables import Observable
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.evidence.samples import Binned, Sample
from fermijump.trajectories.evidence.series import neighbour_correlation, ratio_with_error
from fermijump.trajectories.packing import OVERLAP, REAL_OBSERVABLES, packed_size, unpack

# The energy is measured along the whole configuration, and has tests of its own.
FIELDS = REAL_OBSERVABLES[1:]


def by_field(sites: int, packed: Array) -> Iterator[tuple[Observable, Array]]:
    """For packed[n, observable]: each field as [n, element]."""
    view = unpack(sites, packed)
    return ((field, getattr(view, field.name).reshape(len(packed), -1)) for field in FIELDS)


@cache
def inverse_spans(sites: int) -> Array:
    """Packed, and zero for the overlap and the energy."""
    view = unpack(sites, packed := np.zeros(packed_size(sites)))
    for field in FIELDS:
        getattr(view, field.name)[...] = 1 / field.span
    return packed


def _deviations(sums: Array, weights: Array) -> Array:
    """Each bin's part in the error of the mean. Those of an element that a symmetry fixes are zero."""
    deviations = (sums - np.outer(weights, sums.sum(axis=0) / weights.sum())) / weights.sum()
    return np.asarray(deviations * (np.abs(deviations).max(axis=0) > thresholds.ROUNDING))


def disagreement(sums: Array, weights: Array, halves: Array) -> float:
    """The widest gap between halves of chains, among the elements where an analysis of variance shows one."""
    members = (halves == np.unique(halves)[:, None]).astype(float)
    deviations, shares = _deviations(sums, weights), weights / weights.sum()
    offsets = members @ deviations / (members @ shares)[:, None]
    explained = shares[:, None] * (members.T @ offsets)
    between, within = (explained**2).sum(axis=0), ((deviations - explained) ** 2).sum(axis=0)
    freedoms = len(members) - 1, len(sums) - len(members)
    limit = fdtri(*freedoms, 1 - thresholds.FALSE_ALARM / sums.shape[1])
    return float(np.ptp(offsets, axis=0)[between * freedoms[1] > limit * within * freedoms[0]].max(initial=0))


def violation(sums: Array, weights: Array) -> float:
    """The largest mean, among the elements where it is clearly not zero."""
    means, errors = ratio_with_error(sums, weights)
    limit = stdtrit(len(sums) - 1, 1 - thresholds.FALSE_ALARM / sums.shape[1])
    return float(np.abs(means)[np.abs(means) > limit * errors + thresholds.ROUNDING].max(initial=0))


def is_poorly_sampled(sums: Array, weights: Array, least_error: float) -> bool:
    """Whether the variance of a field comes from a slow mode or from one bin, and is large enough to matter."""
    deviations = _deviations(sums, weights)
    squares = deviations**2
    is_slow = neighbour_correlation(deviations) > thresholds.MAX_BIN_CORRELATION
    is_lopsided = squares.sum(axis=1).max() > thresholds.MAX_BIN_SHARE * squares.sum()
    return bool(squares.sum(axis=0).max() > least_error**2 and (is_slow or is_lopsided))


def _gaps(binned: Binned, sums: Array) -> dict[Observable, float]:
    weights = binned.sums[:, OVERLAP]
    return {field: disagreement(own, weights, binned.halves) for field, own in by_field(binned.sites, sums)}


def frozen_fields(binned: Binned) -> list[str]:
    """Those in which the chains disagree by as much as a stuck particle makes them."""
    return [field.name for field, gap in _gaps(binned, binned.sums).items() if gap > thresholds.FROZEN * field.span]


def breaks_identity(binned: Binned) -> bool:
    """By as much as a frozen pair of moments does."""
    fields = by_field(binned.sites, binned.identity) if binned.identity is not None else ()
    return any(violation(own, binned.sums[:, OVERLAP]) > thresholds.FROZEN * field.span for field, own in fields)


def equivalent_sums(sample: Sample) -> list[Array]:
    """The sums to print, then any that should equal them and may not.

    Adding the identity hides the slow turning of an order. But it needs tunnelling, and is far off for a frozen pair.
    """
    if (binned := sample.binned()).identity is None:
        return [binned.sums]
    added = binned.sums + binned.identity
    return [binned.sums, added] if sample.pinning == 1 or breaks_identity(binned) else [added]


def doubtful_fields(sample: Sample, least_error: float) -> set[str]:
    """Those whose errors cannot be believed, whatever the projection time."""
    binned = sample.binned()
    sums, weights = equivalent_sums(sample)[0], binned.sums[:, OVERLAP]
    doubted = {field for field, gap in _gaps(binned, sums).items() if gap > thresholds.MARGIN * least_error}
    doubted |= {field for field, own in by_field(binned.sites, sums) if is_poorly_sampled(own, weights, least_error)}
    # These rest on tunnelling. Where that may be too rare, only an identity shows whether it was seen.
    if binned.identity is None:
        doubted |= {field for field in FIELDS if field.is_off_diagonal and sample.pinning == 1}
    elif breaks_identity(binned):
        doubted |= {
            field for field, own in by_field(binned.sites, binned.identity) if field.is_off_diagonal and not own.any()
        }
    return {field.name for field in doubted}
