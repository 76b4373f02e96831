"""Series that lead to an exact value: in the time step, and in the truncation of a variational state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from fermijump.verify.compare.quantities import is_eigenvalue
from fermijump.verify.compare.record import Cell, Truncation
from fermijump.verify.compare.result import Extrapolation
from fermijump.verify.compare.statistics import POOR_FIT, Estimate, Test

# Two orders fit about equally well unless their χ² differ by this much.
_CLEAR_ORDER = 6.0
_BEST_STATES = 3
# The error, as a share of the distance that is extrapolated. The energy is linear only in the discarded weight.
_SHARES = {"discarded weight": 0.2, "1/bond dimension": 0.5}


def _fit(like: Estimate, value: float, error: float, *shape: Any) -> Extrapolation:
    name, point, element, _ = like.quantity
    fit = Extrapolation(name, dict(point.couplings), point.time, float(value), float(error), *shape)
    return replace(fit, beta=point.beta, element=str(element))


def at_zero_step(series: Sequence[Estimate]) -> Test:
    best: dict[float, Estimate] = {}
    for estimate in sorted(series, key=lambda own: -own.width):
        best[estimate.label.dt or 0.0] = estimate
    steps, first = np.array(list(best)), series[0]
    values, errors = np.array([(own.cell.value, own.cell.error or own.cell.last_digit / 2) for own in best.values()]).T
    errors = np.maximum(errors, 1e-12 * np.abs(values).max() + 1e-100)
    is_exact = not any(own.is_random for own in best.values())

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
            if p_value is None or p_value > POOR_FIT:
                break
        if terms > 2 or is_exact:
            # Data this precise show every power, so the last term's effect stands for those left out.
            without_last = fitted(powers[:-1])[0][0] if terms > 1 else values[steps.argmin()]
            error = math.hypot(error, solution[0] - without_last)
        shape = order, is_resolved, powers, tuple(solution[1:].tolist()), None if is_exact else p_value
        fits.append(_fit(first, solution[0], error, *shape))
    label = first.label._replace(dt=0.0, place="at zero step")
    freedom_of_errors = min(own.freedom for own in best.values())
    return Test(
        tuple(Estimate(label, Cell(own.value, own.error), freedom_of_errors, first.tolerance) for own in fits), fits[0]
    )


def at_no_truncation(series: Sequence[tuple[Truncation, Estimate]]) -> list[Test]:
    """The best state or the extrapolation has to agree, and no energy may lie below the ground state."""
    ordered = sorted(reversed(series), key=lambda own: own[0].value)
    truncation, best = ordered[0]
    is_energy = is_eigenvalue(best.quantity) and best.quantity.point.beta is best.quantity.point.time is None
    bounds = [Test((own,), is_bound=True) for _, own in ordered if is_energy]
    points = list({own.value: estimate.cell.value for own, estimate in reversed(ordered)}.items())[-_BEST_STATES:]
    xs, ys = np.array(points).T
    if len(points) < _BEST_STATES or (is_energy and (np.diff(ys) > best.width).any()):
        return [Test((best,)), *bounds[1:]]
    slope, value = np.polyfit(xs / xs.max(), ys, 1)
    misfit = np.abs(value + slope * xs / xs.max() - ys).max()
    error = math.hypot(
        _SHARES[truncation.variable] * (value - best.cell.value),
        min(misfit, abs(value - best.cell.value)),
        best.cell.error or 0.0,
    )
    fit = _fit(best, value, error, 1, True, (1,), (float(slope / xs.max()),), None, truncation.variable)
    limit = replace(best, cell=Cell(fit.value, fit.error or None, best.cell.last_digit))
    return [Test((best, limit), fit), *bounds]
