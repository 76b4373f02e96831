"""The tests of a table against exact values. They do not depend on where those values come from."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, erfc

from fermijump.verify.compare.cells import Cell
from fermijump.verify.compare.readings import Point, Reading

# Two orders fit about equally well unless their χ² differ by this much.
_CLEAR_ORDER = 6.0
_POOR_FIT = 1e-3


@dataclass(frozen=True)
class Estimate:
    """Repeats joined into one number, or one number that has no error."""

    observable: str
    point: Point
    dt: float | None
    cell: Cell
    repeats: int = 1
    scatter: float = 0.0  # χ² of the repeats about their mean

    @property
    def width(self) -> float:
        return self.cell.error or self.cell.last_digit / 2


@dataclass(frozen=True)
class Extrapolation:
    """value(dt) = value + a·dt^order + b·dt^(2·order), with the second term if there are three steps or more."""

    observable: str
    couplings: dict[str, float]
    time: float | None
    value: float
    error: float
    order: int
    is_order_resolved: bool  # otherwise the other order fits too, and the verdict allows either
    powers: tuple[int, ...]
    coefficients: tuple[float, ...]
    fit_p_value: float | None  # None if there are as many terms as steps


@dataclass(frozen=True)
class Test:
    """A number to hold against the exact value, or alternatives of which one has to agree."""

    estimates: tuple[Estimate, ...]
    fit: Extrapolation | None = None

    @property
    def is_sound(self) -> bool:
        return self.fit is None or self.fit.fit_p_value is None or self.fit.fit_p_value > _POOR_FIT


def estimates_of(rows: Sequence[Reading]) -> list[Estimate]:
    """Rows that differ only in their seed are repeats. Those of different counts may share samples, and are not."""
    groups: dict[tuple[object, ...], list[Reading]] = defaultdict(list)
    for index, row in enumerate(rows):
        groups[row.observable, row.point, row.dt, row.trajectories, index if row.cell.error is None else -1].append(row)
    estimates = []
    for first, *others in groups.values():
        if first.cell.error is None:
            estimates.append(Estimate(first.observable, first.point, first.dt, first.cell))
            continue
        values, errors, digits = np.array([row.cell for row in (first, *others)]).T
        # Rounding adds to the error, unless trailing zeros were dropped and the digits say nothing.
        errors = np.hypot(errors, np.where(digits < 3 * errors, digits, 0) / math.sqrt(12))
        weights = (errors.min() / errors) ** 2
        mean, error = float(weights @ values / weights.sum()), float(errors.min() / math.sqrt(weights.sum()))
        scatter = float((np.clip((values - mean) / errors, -1e100, 1e100) ** 2).sum())
        estimates.append(Estimate(first.observable, first.point, first.dt, Cell(mean, error, 0), len(values), scatter))
    return estimates


def tests_of(estimates: Sequence[Estimate]) -> list[Test]:
    """Where there are several time steps, the test is on their extrapolation to zero."""
    series: dict[tuple[str, Point], list[Estimate]] = defaultdict(list)
    for estimate in estimates:
        series[estimate.observable, estimate.point].append(estimate)
    tests = []
    for own in series.values():
        steps = {estimate.dt for estimate in own}
        tests += [_extrapolated(own)] if len(steps) > 1 else [Test((estimate,)) for estimate in own]
    return tests


def _extrapolated(series: list[Estimate]) -> Test:
    best: dict[float, Estimate] = {}
    for estimate in sorted(series, key=lambda own: -own.width):
        best[estimate.dt or 0.0] = estimate
    steps, first = np.array(list(best)), series[0]
    values, errors = np.array([(own.cell.value, own.width) for own in best.values()]).T
    errors = np.maximum(errors, 1e-12 * np.abs(values).max() + 1e-100)
    is_exact = all(own.cell.error is None for own in best.values())

    def fitted(powers: tuple[int, ...]) -> tuple[np.ndarray, float, float]:
        design = (steps[:, None] / steps.max()) ** np.array([0, *powers]) / errors[:, None]
        inverse = np.linalg.pinv(design)
        solution = inverse @ (values / errors)
        misfit = float(((design @ solution - values / errors) ** 2).sum())
        return solution / steps.max() ** np.array([0, *powers]), float(np.linalg.norm(inverse[0])), misfit

    misfits = {order: fitted((order,))[2] for order in (2, 1)}
    orders = sorted(misfits, key=lambda order: round(misfits[order], 6))
    is_resolved = misfits[orders[1]] - misfits[orders[0]] > _CLEAR_ORDER
    fits = []
    for order in orders[: 1 if is_resolved else 2]:
        for terms in range(min(2, len(steps) - 1), min(len(steps), 5)):
            powers = tuple(order * (n + 1) for n in range(terms))
            solution, error, misfit = fitted(powers)
            freedom = len(steps) - 1 - terms
            p_value = float(chdtrc(freedom, misfit)) if freedom else None
            if p_value is None or p_value > _POOR_FIT:
                break
        if terms > 2 or is_exact:
            # Data this precise show every power, so the last term's effect stands for those left out.
            error = math.hypot(
                error, solution[0] - (fitted(powers[:-1])[0][0] if terms > 1 else values[steps.argmin()])
            )
        facts = first.observable, dict(first.point.couplings), first.point.time, float(solution[0]), error, order
        fits.append(
            Extrapolation(*facts, is_resolved, powers, tuple(solution[1:].tolist()), None if is_exact else p_value)
        )
    return Test(tuple(Estimate(first.observable, first.point, 0.0, Cell(f.value, f.error, 0)) for f in fits), fits[0])


def p_value_of(cell: Cell, exact: float, exact_error: float) -> float:
    """A number without an error is right if it is the exact one rounded, or cut off, at its last digit."""
    distance = abs(cell.value - exact)
    if cell.error is None:
        is_cut = cell.value * exact >= 0 and abs(exact) > abs(cell.value)
        distance = max(0.0, distance - cell.last_digit * (1.0 if is_cut else 0.5))
    return float(erfc(distance / math.hypot(cell.error or 0.0, exact_error) / math.sqrt(2)))


def joint_p_value(p_values: Sequence[float], chances: int) -> float:
    """Šidák's: exact for independent tests, and on the safe side for correlated normal ones."""
    least = min(p_values, default=1.0)
    return 1.0 if least >= 1 else -math.expm1(max(chances, 1) * math.log1p(-least))


# The exact value of an observable at a point with its own error, or None if it is not known.
Exact = Callable[[str, Point], tuple[float, float] | None]


def tested(tests: Sequence[Test], exact: Exact) -> tuple[list[float], int]:
    """The p-value of each test that has an exact value, and how many of them can fail by chance."""
    p_values, chances = [], 0
    for test in tests:
        first = test.estimates[0]
        if test.is_sound and (known := exact(first.observable, first.point)) is not None:
            p_values.append(max(p_value_of(estimate.cell, *known) for estimate in test.estimates))
            chances += first.cell.error is not None
    return p_values, chances
