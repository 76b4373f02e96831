"""Files of a job that may have been cut short, or may still be running."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.formats.text import naming, read_foreign_text
from fermijump.model.hamiltonian import Model

MAX_NUMBERS = 2**25  # in one dataset
_OPENING_BYTES = 2**20


def opening(path: Path) -> str:
    """Enough of a file to know what wrote it. Of one that cannot be read, nothing."""
    try:
        with open(path, "rb") as file:
            return file.read(_OPENING_BYTES).decode("latin-1").replace("\0", "")
    except (OSError, ValueError):
        return ""


def files_in(folder: Path, pattern: str = "*") -> list[Path]:
    """In natural order, so that 10 follows 9."""
    return sorted(
        (path for path in folder.glob(pattern) if path.is_file()), key=lambda path: (len(path.name), path.name)
    )


def whole_lines(path: Path) -> list[str]:
    """Without a last line that was not finished, or the zero bytes that a crash leaves."""
    with naming(path.name):
        *lines, last = read_foreign_text(path).partition("\0")[0].split("\n")
    return lines + [last] * bool(lines and last and len(last) == len(lines[-1]))


def leading_numbers(words: Iterable[str]) -> Array:
    """Up to the first word that is not a number."""
    numbers = []
    for word in words:
        try:
            numbers.append(float(word))
        except ValueError:
            break
    return np.array(numbers)


def number_rows(lines: Iterable[str], width: int) -> tuple[list[int], Array]:
    """The lines that begin with at least so many numbers, counted from 1, and those numbers."""
    found = {n: row for n, line in enumerate(lines, start=1) if len(row := leading_numbers(line.split())) >= width}
    return list(found), np.array([row[:width] for row in found.values()]).reshape(-1, width)


@contextmanager
def hdf5(path: Path) -> Iterator[Any]:
    """Without the lock that a running job holds. A file that lacks a part is refused."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path.name} is cut short, is being written, or has another layout: {error}") from None


def array_of(dataset: Any) -> Array:
    if dataset.size > MAX_NUMBERS:
        raise TooLargeError(f"{dataset.name} has {dataset.size:,} numbers, past the limit of {MAX_NUMBERS:,}")
    return np.asarray(dataset[()])


def parts_of(model: Model) -> dict[str, Array]:
    diagonal = np.diag(model.one_body.diagonal())
    return {
        "the hopping": model.one_body - diagonal,
        "the potential or the field": diagonal,
        "the interaction": np.append(model.interaction, np.sort(np.abs(model.scattering.values))),
        "the particle numbers": np.array([] if model.particles is None else model.particles, float).ravel(),
    }


def differences(first: Model, second: Model) -> list[str]:
    """The parts in which two models are not the same."""
    if first.sites != second.sites:
        return ["the number of sites"]
    pairs = zip(parts_of(first).items(), parts_of(second).values(), strict=True)
    return [name for (name, a), b in pairs if a.shape != b.shape or not np.allclose(a, b, 0, 1e-9 * first.scale)]
