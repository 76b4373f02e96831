"""Keeping BLAS to one thread, where the package's own threads fill the cores."""

from contextlib import AbstractContextManager
from functools import cache
from typing import cast

import scipy.linalg  # noqa: F401 (loads the BLAS that Numba calls, so that its threads can be limited)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[object]:
    """From this call on, until the end of its `with` block if it has one. One thread also fixes the rounding."""
    return cast(AbstractContextManager[object], _libraries().limit(limits=1, user_api="blas"))
