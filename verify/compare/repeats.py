"""Rows that answer one question: their mean, and whether they scatter as their errors say."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr

from fermijump.verify.compare.record import Cell
from fermijump.verify.compare.result import Scatter
from fermijump.verify.compare.statistics import NORMAL, Estimate, sidak

_APART = 4  # widths, between numbers without an error that cannot both be right


class Joined(NamedTuple):
    estimates: list[Estimate]
    scatter: Scatter | None = None
    muddled: tuple[str, ...] = ()  # unknown columns that vary among rows that disagree with one another


def joined(estimates: list[Estimate], rate: float) -> Joined:
    """Rows that differ only in their seed are repeats. Those of different counts may share samples, and are not."""
    groups, means, muddled = defaultdict(list), [], []
    for own in estimates:
        groups[own.quantity, own.label.dt, own.label.trajectories, own.cell.error is None].append(own)
    # Quantities of one run are correlated, so each has its own scatter, and the worst counts for all.
    sums: dict[tuple[object, ...], list[tuple[float, int]]] = defaultdict(list)
    for group in groups.values():
        if group[0].cell.error is None:
            means += group
            disagrees = np.ptp([own.cell.value for own in group]) > _APART * max(own.width for own in group)
        else:
            mean, chi_square = _mean(group)
            means.append(mean)
            disagrees = len(group) > 1 and sidak(float(chdtrc(len(group) - 1, chi_square)), len(groups)) < rate
            name, point, element, _ = mean.quantity
            sums[name, point.time, element].append((chi_square, len(group) - 1))
        columns = zip(*(own.label.unknown for own in group), strict=False) if disagrees else ()
        muddled += [cells[0][0] for cells in columns if len(set(cells)) > 1]
    totals = [(sum(own for own, _ in parts), sum(own for _, own in parts)) for parts in sums.values()]
    scatters = [
        Scatter(math.sqrt(total / count), count, float(chdtrc(count, total))) for total, count in totals if count
    ]
    worst = min(scatters, key=lambda own: own.p_value, default=None)
    scatter = worst and replace(worst, p_value=sidak(worst.p_value, len(scatters)))
    return Joined(means, scatter, tuple(dict.fromkeys(muddled)))


def _mean(group: list[Estimate]) -> tuple[Estimate, float]:
    """With the χ² of the repeats about it."""
    values, errors, digits, freedoms = np.array([(*own.cell, own.freedom) for own in group]).T
    # Rounding adds to the error, unless trailing zeros were dropped and the digits say nothing.
    errors = np.hypot(errors, np.where(digits < 3 * errors, digits, 0) / math.sqrt(12))
    # Errors from few bins are too noisy to weight by.
    weights = (errors.min() / errors) ** 2 if np.isinf(freedoms).all() else np.ones(len(group))
    weights /= weights.sum()
    cell = Cell(float(weights @ values), math.hypot(*(weights * errors)))
    scores = np.clip((values - cell.value) / errors, -1e100, 1e100)
    as_normal = ndtri(np.maximum(stdtr(np.minimum(freedoms, NORMAL), -np.abs(scores)), 1e-300))
    label = group[0].label._replace(place=group[0].label.place + f" and {len(group) - 1} more" * (len(group) > 1))
    chi_square = (np.where(np.isinf(freedoms), scores, as_normal) ** 2).sum()
    return replace(group[0], label=label, cell=cell, freedom=float(freedoms.sum())), float(chi_square)
