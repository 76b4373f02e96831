"""The error raised for bad input, and how its message quotes that input."""

import difflib
import inspect
import re
import reprlib
import warnings
from collections.abc import Iterable

import numpy as np

_HARMLESS = "\u00a0\u2009\u202f\u3000\u200c\u200d"  # spaces and joiners of ordinary text


class InputError(ValueError):
    """Input that fermijump refuses. The message names the cause."""


class TooLargeError(InputError):
    """A size past a stated limit, refused before memory is taken."""


class NoMappingError(InputError):
    """A model that only the exact solver can take."""


def warn(message: str) -> None:
    """For input that has a documented reading, but may have been meant otherwise."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("fermijump."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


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
    word = word.lower()[:100]
    # Physicists mark second neighbours with a prime, and we with a 2.
    unprimed = re.sub(r"_?(p|prime|['′]|nnn)$", "2", word)
    close = difflib.get_close_matches(unprimed if unprimed in by_case else word, by_case, n=1, cutoff=0.5)
    return f"did you mean {by_case[close[0]]!r}?" if close else f"choose from {', '.join(by_case.values())}"
