"""One number as people print it: `−13.62(3)`, `-13,62 ± 0,03` or `1.5D-3`."""

import math
import numbers
import re
from typing import Any

from fermijump.model.checks import LARGEST_NUMBER
from fermijump.verify.compare.record import Cell

_TYPED = str.maketrans({"−": "-", "–": "-", "\u00a0": "", "\u202f": "", "\u2009": "", " ": "", "'": "", "d": "e"})
_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(rf"([-+]?{_DIGITS})(?:\(({_DIGITS})\))?(?:e([-+]?[0-9]{{1,3}}))?(?:\(({_DIGITS})\))?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
PLUS_MINUS = re.compile(r"[ \t]*(?:±|\+/-|\+-|\+/−)[ \t]*")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "<na>"}


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().lower() in _MISSING


def read_cell(cell: Any, *, groups_by_comma: bool = False) -> Cell | None:
    """None if it is not a number. A comma is a decimal one, unless `groups_by_comma` and it looks otherwise."""
    if isinstance(cell, complex) and abs(cell.imag) <= 1e-12 * abs(cell.real):
        cell = cell.real
    if isinstance(cell, bool) or not isinstance(cell, str | numbers.Real) or len(text := str(cell)) > 100:
        return None
    first, *others = (_plain(part, groups_by_comma) for part in PLUS_MINUS.split(text.strip().lower()))
    if not others:
        return first
    error = others[0]
    if first is None or error is None or others[1:] or first.error is not None or error.value < 0:
        return None
    return first._replace(error=error.value)


def _plain(text: str, groups_by_comma: bool) -> Cell | None:
    if re.search(r"[0-9.,] +[-+.0-9](?![0-9]{2}\b)", text):
        return None  # two numbers, not one with its thousands set apart
    text = text.translate(_TYPED)
    if _GROUPED.fullmatch(text) and (groups_by_comma or "." in text or text.count(",") > 1):
        text = text.replace(",", "")
    elif re.fullmatch(r"[-+]?[0-9]{1,3}(\.[0-9]{3})+,[0-9]*|[0-9]{1,3}(\.[0-9]{3}){2,}", text):
        text = text.replace(".", "")
    if (parts := _NUMBER.fullmatch(text.replace(",", "."))) is None or (parts[2] and parts[4]):
        return None
    digits, power, bracket = parts[1], int(parts[3] or 0), parts[2] or parts[4]
    value, unit = float(f"{digits}e{power}"), float(f"1e{power - len(digits.partition('.')[2])}")
    if not (abs(value) <= LARGEST_NUMBER and math.isfinite(unit)):
        return None
    error = None if bracket is None else float(f"{bracket}e{power}") if "." in bracket else float(bracket) * unit
    return Cell(value, error, min(unit, LARGEST_NUMBER))
