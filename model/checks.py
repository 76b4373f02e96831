"""Checks of single values, which raise `InputError`."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, ValuesView
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError, nearest, shown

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


def real_if_close(array: Array) -> Array:
    """Without the imaginary parts that are only rounding, and as floats if no other is left."""
    if array.dtype.kind != "c":
        return array
    is_rounding = np.abs(array.imag) <= IMAGINARY_ROUNDING * np.abs(array.real).max(initial=0)
    return array.real.copy() if is_rounding.all() else np.where(is_rounding, array.real, array)


def complex_array(name: str, value: Any) -> Array:
    """A read-only copy of `value` as finite numbers: floats, unless an imaginary part is more than rounding."""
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
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, found {shown(value)}")
    largest = float(np.abs(array).max(initial=0))
    if not math.isfinite(largest) or largest > LARGEST_NUMBER:
        raise InputError(f"{name} must be finite and at most 1e30 in size, found {largest}")
    array = real_if_close(array)
    # Adding zero turns -0.0 into 0.0, so equal models have equal bytes.
    array = np.array(array + 0.0, dtype=complex if array.dtype.kind == "c" else float, order="C")
    array.flags.writeable = False
    return array


def real_array(name: str, value: Any) -> Array:
    if np.iscomplexobj(array := complex_array(name, value)):
        raise InputError(f"{name} must be real, found {shown(array.flat[np.abs(array.imag).argmax()])}")
    return array


def amplitude(name: str, value: object) -> complex:
    """One number, which is a float unless it has an imaginary part."""
    array = complex_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, found {shown(value)}")
    return complex(array) if np.iscomplexobj(array) else float(array)


def number(name: str, value: object) -> float:
    return float(real_array(name, amplitude(name, value)))
