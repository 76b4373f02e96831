"""What a bond gains when it crosses the boundary of a cluster."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.checks import real_array
from fermijump.model.errors import InputError, shown

WRAP_FACTOR = {"open": 0.0, "periodic": 1.0, "antiperiodic": -1.0}
_EXACT_PHASES: dict[float, complex] = {0.0: 1.0, 0.25: 1j, 0.5: -1.0, 0.75: -1j}


def phase(turns: float) -> complex:
    """exp(2πi·turns), without rounding at the quarter turns, and a float where it is real."""
    return _EXACT_PHASES.get(turns % 1) or cmath.exp(2j * math.pi * math.remainder(turns, 1))


def checked_twist(twist: Any, is_crossed: Sequence[bool]) -> tuple[float, ...]:
    """One for each axis. One number serves all the axes whose boundary is crossed."""
    turns = real_array("twist", 0.0 if twist is None else twist)
    if turns.shape not in [(), (len(is_crossed),)]:
        raise InputError(f"twist: give one number, or one for each of {len(is_crossed)} axes; found {shown(twist)}")
    each = turns.tolist() if turns.ndim else [float(turns) * (own or not any(is_crossed)) for own in is_crossed]
    if idle := [axis for axis, own in enumerate(each) if own and not is_crossed[axis]]:
        raise InputError(
            f"twist would be ignored, since no bond crosses the boundary of axis {idle[0]}, which is open or "
            'of length 1; close it with boundary = "periodic"'
        )
    return tuple(own + 0.0 for own in each)


def wrap_factors(boundary: Sequence[str], twist: Sequence[float]) -> list[complex]:
    """For each axis, the factor of c†_i c_j if j lies beyond its far end. The reverse hop gains exp(2πi·twist)."""
    return [WRAP_FACTOR[word] * phase(-turns) for word, turns in zip(boundary, twist, strict=True)]


def crossing_factor(factors: Sequence[complex], windings: ArrayLike) -> Any:
    """For windings[…, axis] crossings of each boundary. One backwards gives the conjugate."""
    return (np.where(np.greater(windings, 0), factors, np.conj(factors)) ** np.abs(windings)).prod(axis=-1)
