"""Checks of single values, which raise `InputError`."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, ValuesView
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import COMPLEX_HOPPING, InputError, TooLargeError, nearest, shown

LARGEST_NUMBER = 1e30
IMAGINARY_ROUNDING = 1e-13  # of the largest real part
_MAX_ELEMENTS = 2**23


def choice(name: str, value: object, known: Iterable[str]) -> str:
    """One of the `known` words, in any letter case."""
    words = list(known)
    word = value.strip().lower() if isinstance(value, str) else None
    if word not in words:
        raise InputError(f"{name}: unknown value {shown(value)}; {nearest(str(value), words)}")
    return str(word)


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    """An integer in a closed range. 4.0 counts as 4; True does not count as 1."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, found {shown(value)}")
    if value < lowest:
        raise InputError(f"{name} must be at least {lowest:,}, found {shown(value)}")
    if value > highest:
        raise TooLargeError(f"{name} is past the limit of {highest:,}: found {shown(value)}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """A finite number above zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 1 / LARGEST_NUMBER <= value <= LARGEST_NUMBER:
        raise InputError(f"{name} must be a positive number from 1e-30 to 1e30, found {shown(value)}")
    return float(value)


def real_array(name: str, value: Any) -> Array:
    """A read-only copy of `value` as finite floats. An imaginary part at the level of rounding is dropped."""
    if hasattr(value, "toarray"):
        if math.prod(value.shape) > _MAX_ELEMENTS:
            raise TooLargeError(f"{name}: a sparse matrix of shape {value.shape} is past the limit")
        value = value.toarray()
    elif isinstance(value, Iterator | ValuesView):
        value = list(itertools.islice(value, 100_001))
        if len(value) > 100_000:
            raise TooLargeError(f"{name}: a generator is limited to 100,000 values")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them in")
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length, found {shown(value)}") from None
    if array.dtype.kind == "c":
        if not np.abs(array.imag).max(initial=0) <= IMAGINARY_ROUNDING * np.abs(array.real).max(initial=0):
            raise InputError(f"{name} must be real: {COMPLEX_HOPPING}")
        array = array.real
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, found {shown(value)}")
    largest = float(np.abs(array).max(initial=0))
    if not math.isfinite(largest) or largest > LARGEST_NUMBER:
        raise InputError(f"{name} must be finite and at most 1e30 in size, found {largest}")
    # Adding zero turns -0.0 into 0.0, so equal models have equal bytes.
    array = np.array(array + 0.0, dtype=float, order="C")
    array.flags.writeable = False
    return array


def number(name: str, value: object) -> float:
    array = real_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, found {shown(value)}")
    return float(array)
