"""Tables of numbers as other programs write them: a row a line, with comments after `#` or `!`."""

import io
import re

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import real_array
from fermijump.model.errors import InputError, shown

REAL_ONLY = "integrals must be real in this format; `Model.from_integrals` takes complex ones"
_LARGEST_INDEX = 10**6
_WORDS = {"i": r"[-+]?\d{1,6}(\.0*)?", "x": r"[-+]?(\d+(\.\d*)?|\.\d+)([Ee][-+]?\d+)?"}


def read_rows(text: str, first_line: int, layout: str, expected: str, *, fortran: bool = False) -> tuple[Array, Array]:
    """The whole and the real columns. `layout` has a letter a column: `i` for whole, `x` for real.

    Only Fortran knows the exponent in `1d-3`; C would stop reading at the letter.
    """
    plain = text.translate(str.maketrans("−!Dd", "-#Ee" if fortran else "-#Dd"))
    is_whole = np.array([letter == "i" for letter in layout])
    try:
        has_rows = re.search(r"^[^\S\n]*[^#\s]", plain, re.MULTILINE)
        table = np.loadtxt(io.StringIO(plain), ndmin=2) if has_rows else np.zeros((0, len(layout)))
    except ValueError:
        table = np.zeros((0, 0))
    if table.shape[1] == len(layout):
        indices = table[:, is_whole]
        if (np.abs(indices) < _LARGEST_INDEX).all() and not (indices % 1).any():
            return indices.astype(np.int64), real_array("the values", table[:, ~is_whole])
    row = re.compile(r"\s+".join(_WORDS[letter] for letter in layout) + "|")
    lines = plain.rstrip().split("\n")
    bad = next((n for n, line in enumerate(lines) if not row.fullmatch(line.partition("#")[0].strip())), 0)
    cause = REAL_ONLY if "(" in lines[bad] else f"expected {expected}"
    is_cut = bad == len(lines) - 1 and len(lines[bad].split()) < len(layout)
    found = shown(text.split("\n")[bad].strip()) + "; the file looks cut short" * is_cut
    raise InputError(f"line {first_line + bad}: {cause}, found {found}")
