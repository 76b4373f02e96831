"""The start from which trajectories reach a temperature, and the temperatures that they can reach."""

import math
import numbers
from typing import Any

import numpy as np

from fermijump.model.checks import positive_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart, Start, start_label

MAX_BETA = 1e5  # in units of one over the largest coupling


class PurifiedStart(SlaterStart):
    """Π_k (c†_k + c̃†_k)/√2 |0⟩, where each mode has an idle partner and the partners follow the model's modes.

    On the model's own modes, exp(−tH) turns it into the grand-canonical Gibbs state at β = 2t.
    """

    @classmethod
    def of(cls, model: Model) -> "PurifiedStart":
        own = np.eye(model.modes)[:, :: 1 + model.spinless]
        return cls(np.vstack([own, own]) / np.sqrt(2))


def checked_beta(model: Model, beta: Any, start: Start | str = "default", time: object = None) -> float:
    """An inverse temperature at which trajectories can sample the model."""
    is_number = isinstance(beta, numbers.Real) and not isinstance(beta, bool)
    if not (is_number and beta >= 0):
        raise InputError(f"beta must be one number that is zero or positive, found {shown(beta)}")
    if beta > MAX_BETA / model.scale:
        found = "infinite" if beta == math.inf else f"past the limit of {MAX_BETA / model.scale:.3g} for this model"
        raise TooLargeError(f"beta is {found}; for the ground state, leave `--beta` out")
    if model.particles is not None:
        raise InputError(
            "beta: trajectories sample the grand-canonical ensemble, and the model fixes `particles`. "
            "Remove `particles` and set `mu`, or use `fermijump exact --beta`"
        )
    if time is not None:
        raise InputError("time does not apply at a temperature: the final time is beta/2")
    if start_label(start) != "default":
        raise InputError("start does not apply at a temperature: the trace runs over all states")
    return positive_number("beta", beta) if beta else 0.0
