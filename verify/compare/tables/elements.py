"""Which element of a quantity a row holds."""

import math
import re
from collections.abc import Mapping
from typing import Any

from fermijump.model.errors import InputError, shown
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.quantities import QUANTITIES, SITE_MEANS, in_words
from fermijump.verify.compare.tables.cells import read_cell
from fermijump.verify.compare.tables.columns import AXES, OBSERVABLES, role_of

_SPINS = {"0": 0, "up": 0, "u": 0, "↑": 0, "1": 1, "down": 1, "dn": 1, "d": 1, "↓": 1}
_OF_PI = re.compile(r"([-+−]?[0-9.]*)\*?(?:pi|π)(?:/([1-9][0-9]{0,3}))?")
_IMAGINARY = "_imaginary"


def quantity_named(name: str) -> str | None:
    """In a table with one quantity a row. A number in the name would say which element it is, and is not read."""
    name = name.strip().removesuffix("_tau").removesuffix(_IMAGINARY)
    if name.lower() in QUANTITIES and name.lower() != "two_body":
        return name.lower()
    role = None if re.search(r"[(\[][^)\]]*[0-9πp]", name) else role_of(name)
    return role if role in (*OBSERVABLES, "eigenvalue") else None


def element_of(name: str, cells: Mapping[str, Any], headings: Mapping[str, str]) -> Element:
    """`cells` holds those of the row that are not empty, by their role."""
    if name in ("level", "eigenvalue"):
        role = next((own for own in ("level", "i", "bin") if own in cells), None)
        return Element("number", (_whole(cells[role], "number of a level"),)) if role else Element("number")
    if name in (own.name for own in SITE_MEANS) and "i" in cells:
        spin = _spin(cells.get("spin", cells.get("j"))) if name == "density" else None
        return Element("site", (_whole(cells["i"], "site"),), spin=spin)
    if not QUANTITIES[name].joins_sites:
        return Element()
    tau = _number(cells["tau"], "τ") if "tau" in cells else 0.0 if name == "green" else None
    spin = _spin(cells.get("spin")) if name in ("one_body", "green") else None
    is_imaginary = _IMAGINARY in str(cells.get("quantity", ""))
    index: tuple[float, ...]
    if wavevector := [role for role in AXES["k"] if role in cells]:
        kind = "k"
        index = tuple(_angle(part, headings[role]) for role in wavevector for part in _parts(cells[role]))
    elif distance := [role for role in AXES["r"] if role in cells]:
        kind, index = "r", tuple(_number(part, "distance") for role in distance for part in _parts(cells[role]))
    elif "i" in cells and "j" in cells:
        kind, index = "sites", (_whole(cells["i"], "site"), _whole(cells["j"], "site"))
    elif "i" not in cells and ("tau" in cells or name == "green"):
        kind, index = "r", ()
    else:
        raise InputError(f"the {in_words(name)} needs two sites i and j, a distance r, or a wavevector k")
    return Element(kind, index, None, spin, tau, is_imaginary)


def _parts(cell: Any) -> list[Any]:
    """Of a vector in one cell, such as `(1, 0)` or `3.14 0`."""
    if isinstance(cell, list | tuple):
        return list(cell[:4])
    text = str(cell).strip()
    return re.split(r"[\s,;]+", text.strip("()[] "))[:4] if re.search(r"^[(\[]|\s", text) else [cell]


def _number(cell: Any, meaning: str) -> float:
    if (found := read_cell(cell)) is None:
        raise InputError(f"the {meaning} must be a number, found {shown(cell)}")
    return found.value


def _whole(cell: Any, meaning: str) -> int:
    if (value := _number(cell, meaning)) < 0 or value % 1:
        raise InputError(f"the {meaning} must be a whole number from 0, found {shown(cell)}")
    return int(value)


def _angle(cell: Any, heading: str) -> float:
    if parts := _OF_PI.fullmatch(str(cell).strip().lower()):
        multiple = parts[1] + "1" * (parts[1] in ("", "+", "-", "−"))
        return math.pi * _number(multiple, "wavevector") / int(parts[2] or 1)
    return _number(cell, "wavevector") * (math.pi if re.search("pi|π", heading.lower()) else 1.0)


def _spin(cell: Any) -> int | None:
    if cell is not None and str(cell).strip().lower().removesuffix(".0") not in _SPINS:
        raise InputError(f"the spin must be 0 or up, or 1 or down, found {shown(cell)}")
    return None if cell is None else _SPINS[str(cell).strip().lower().removesuffix(".0")]
