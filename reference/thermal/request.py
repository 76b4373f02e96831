"""Checks of what `thermal_state` is asked for, made before any work."""

import math
import numbers
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import LARGEST_NUMBER, real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.reference.thermal.steps import Step

MAX_POINTS = 1000  # of temperatures, of times and of frequencies
_MAX_NUMBERS = 20_000  # temperatures × (times + frequencies)


def checked_betas(beta: Any, step: Step | None) -> list[float]:
    values = beta.tolist() if isinstance(beta, np.ndarray) else beta
    values = values if isinstance(values, list | tuple | range) else [values]
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"beta must be one number or a list of 1 to {MAX_POINTS:,}, found {len(values):,}")
    for value in values:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not (value in (0, math.inf) or 1 / LARGEST_NUMBER <= value <= LARGEST_NUMBER):
            raise InputError(f"beta must be 0, from 1e-30 to 1e30, or inf for the ground state; found {shown(value)}")
        if step and value < math.inf and not step.slices("beta", float(value)):
            raise InputError(f"beta must be at least dtau = {step.dtau:g}, found {shown(value)}")
    return [float(value) + 0.0 for value in values]


def checked_times(times: Any, betas: list[float], step: Step | None) -> Array:
    grid = _points("times", times)
    if np.abs(grid).max(initial=0) > min(betas) * (1 + 1e-12):
        raise InputError(
            f"times must lie between −beta and beta = {min(betas):g}, found {grid[np.abs(grid).argmax()]:g}"
        )
    for time in grid if step else ():
        assert step
        step.slices("times", time)
    return grid


def checked_frequencies(matsubara: Any, frequencies: Any, betas: list[float]) -> list[Array]:
    """For each temperature."""
    if matsubara is not None and not all(0 < beta < math.inf for beta in betas):
        raise InputError("matsubara needs a finite beta above 0; in the ground state, give `frequencies`")
    if frequencies is not None and min(betas) < math.inf:
        raise InputError("frequencies are for the ground state; at a temperature, give their number as `matsubara`")
    if matsubara is not None:
        odd = 2 * np.arange(whole_number("matsubara", matsubara, 1, MAX_POINTS)) + 1
        return [odd * np.pi / beta for beta in betas]
    grid = _points("frequencies", frequencies)
    if grid.min(initial=1) < 1 / LARGEST_NUMBER:
        raise InputError(f"frequencies must be positive, found {grid.min():g}")
    return [grid] * len(betas)


def require_room(temperatures: int, points: int) -> None:
    if temperatures * points > _MAX_NUMBERS:
        raise TooLargeError(
            f"{temperatures:,} temperatures at {points:,} points are past the limit of {_MAX_NUMBERS:,} in all"
        )


def _points(name: str, values: Any) -> Array:
    grid = np.zeros(0) if values is None else np.atleast_1d(real_array(name, values))
    if values is not None and (grid.ndim != 1 or not 0 < len(grid) <= MAX_POINTS):
        raise InputError(f"{name} must be a list of 1 to {MAX_POINTS:,} numbers")
    return grid
