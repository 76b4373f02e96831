"""The error raised for bad input, and small checks that raise it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LARGEST_NUMBER = 1e30
_HARMLESS = "\u00a0\u2009\u202f\u3000\u200c\u200d"  # spaces and joiners of ordinary text

COMPLEX_HOPPING = "complex hopping maps to a generator that does not preserve Hermiticity, so it has no Lindblad form"


class InputError(ValueError):
    """Input that fermijump refuses. The message names the cause."""


class TooLargeError(InputError):
    """A size past a stated limit, refused before memory is taken."""


def shown(value: object) -> str:
    """A user's value, quoted and cut short enough for a message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal or break a file."""
    return "".join(
        char if char.isprintable() or char in _HARMLESS else char.encode("unicode_escape").decode() for char in text
    )


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint that names the closest known word, or else all of them."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:100], by_case, n=1, cutoff=0.5)
    return f"did you mean {by_case[close[0]]!r}?" if close else f"choose from {', '.join(by_case.values())}"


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


def real_array(name: str, value: object) -> Array:
    """A read-only copy of `value` as finite floats."""
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length, found {shown(value)}") from None
    if array.dtype.kind == "c":
        if array.imag.any():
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
