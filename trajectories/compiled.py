"""How the kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered for vector units. NaN and infinity keep their meaning, so that checks see them.
_FLAGS = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once, cache on disk, and release the GIL so that threads use every core."""
    return cast(Callable[P, R], numba.njit(cache=True, nogil=True, fastmath=_FLAGS, error_model="numpy")(function))


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A step of a hot loop, pasted into its caller: a call with arrays costs more than a small step."""
    return cast(Callable[P, R], numba.njit(inline="always", fastmath=_FLAGS, error_model="numpy")(function))
