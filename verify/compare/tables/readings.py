"""A table as a record: each number with its error and the conditions under which it was found."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fermijump.model.errors import InputError, shown
from fermijump.model.formats.text import naming
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.record import Cell, Label, Point, Quantity, Reading, Record, Truncation
from fermijump.verify.compare.tables import columns as names
from fermijump.verify.compare.tables.cells import is_missing, read_cell
from fermijump.verify.compare.tables.columns import COUPLINGS, VALUES, Column
from fermijump.verify.compare.tables.elements import element_of, quantity_named
from fermijump.verify.compare.tables.series import Entry, is_count, is_jagged, sorted_out
from fermijump.verify.compare.tables.sources import Source

_CONDITIONS = (*COUPLINGS, "beta", "temperature", "time", "dt")
_NOT_NEGATIVE = ("beta", "temperature", "dt", "discarded_weight", "bond_dimension")
_NUMBERS = (*VALUES, *_CONDITIONS, *_NOT_NEGATIVE, "trajectories", "bins", "sign", "weight")
_INFINITE = re.compile(r"\+?(inf(inity|ty)?|∞)", re.IGNORECASE)


def record_of(source: Source, columns: Mapping[str, str | int] | None) -> Record:
    if not source.rows:
        raise InputError("the table has no rows")
    by_column, chosen = list(zip(*source.rows, strict=True)), names.checked_choices(columns)
    kinds = [_column(name, cells) for name, cells in zip(source.names, by_column, strict=True)]
    roles = names.roles_of(kinds, chosen) or _by_position(source)
    if not set(VALUES) & set(roles):
        raise InputError(
            f"no column is known as the energy or another observable, among {shown(source.names)}; name one with "
            "--column energy=NAME, or by its number"
        )
    known = {*roles.values(), *names.ignored_places(kinds, chosen)}
    unknown = [n for n, own in enumerate(kinds) if n not in known and own.varies and not names.is_harmless(own.name)]
    # L = 4, 6, 8 … rises in even steps too, and its rows must not be averaged.
    is_noise = any(is_jagged(by_column[roles[role]]) for role in VALUES if role in roles)
    counts = [n for n in unknown if is_count(by_column[n]) and (is_noise or names.is_index(source.names[n]))]
    if "bin" not in roles and counts:
        roles["bin"] = unknown.pop(unknown.index(counts[0]))
    if "time" in roles and "quantity" not in roles and _is_displacement(roles, source.names[roles["time"]], roles):
        roles["tau"] = roles.pop("time")
    headings, left_out = _headings(source.names), list[str]()
    entries = list(_entries(source, roles, {headings[n]: n for n in unknown}, left_out))
    if not entries:
        raise InputError(
            "the table has no value to compare" + f"; left out: {', '.join(left_out[:3])}" * bool(left_out)
        )
    meanings = dict.fromkeys(headings, "not used") | {headings[n]: names.meaning_of(role) for role, n in roles.items()}
    notes = [f"Left out, as empty, unknown or repeated: {', '.join(list(dict.fromkeys(left_out))[:10])}."]
    is_variational = "energy" in roles and bool(re.search("dmrg|vmc|var", headings[roles["energy"]], re.IGNORECASE))
    record = Record(sources=meanings, notes=source.notes + notes * bool(left_out), is_variational=is_variational)
    return sorted_out(entries, record, is_named_series="bin" in roles and names.is_known(source.names[roles["bin"]]))


def _column(name: str, cells: tuple[Any, ...]) -> Column:
    texts = {str(cell): cell for cell in cells}
    has_fractions = any((own := read_cell(cell)) is not None and own.value % 1 for cell in texts.values())
    return Column(name, len(texts) > 1, has_fractions)


def _headings(names: list[str]) -> list[str]:
    return [
        name if name and names.count(name) == 1 else f"{name} (column {n + 1})".strip() for n, name in enumerate(names)
    ]


def _by_position(source: Source) -> dict[str, int]:
    """Without names: one column is the energy. Of two, the first may count, or the second be a small error."""
    if any(source.names) or len(source.names) > 2:
        return {}
    if len(source.names) == 2 and is_count([row[0] for row in source.rows]):
        return {"bin": 0, "energy": 1}
    for row in source.rows if len(source.names) == 2 else ():
        value, error = read_cell(row[0]), read_cell(row[1])
        if value and error and not 0 <= error.value < abs(value.value) / 2:
            return {}
    return dict(zip(("energy", "energy_error"), range(len(source.names)), strict=False))


def _is_displacement(quantities: Mapping[str, Any], heading: str, conditions: Mapping[str, Any]) -> bool:
    """Whether a time lies between the two operators of a correlation, and is not that of a curve."""
    is_thermal = "beta" in conditions or "temperature" in conditions
    has_pairs = any(QUANTITIES[name].joins_sites for name in quantities if name in QUANTITIES)
    return has_pairs and ("green" in quantities or is_thermal or bool(re.search("tau|τ", heading.lower())))


def _entries(source: Source, roles: dict[str, int], unknown: dict[str, int], left_out: list[str]) -> Iterator[Entry]:
    headings, seen = {role: source.names[index] for role, index in roles.items()}, set()
    value_roles = [role for role in VALUES if role in roles]
    # Where some number has a decimal point, a comma in another can only group its digits.
    groups = any("." in str(row[roles[role]]) for row in source.rows for role in value_roles)
    needed = [role for role in _CONDITIONS if role in roles and not (role == "time" and "quantity" in roles)]
    needed = [
        role for role in needed if "quantity" not in roles or any(not is_missing(r[roles[role]]) for r in source.rows)
    ]
    for place, row in zip(source.places, source.rows, strict=True):
        cells = {role: row[index] for role, index in roles.items() if not is_missing(row[index])}
        with naming(place):
            numbers = _numbers(cells, groups)
        if (absent := [role for role in needed if role not in cells]) and any(role in cells for role in value_roles):
            raise InputError(f"{place} has no value for {absent[0]}")
        is_sampled = any(_with_error(numbers, role).error for role in value_roles if role in numbers)
        if is_sampled and repr(row) in seen:
            left_out.append(f"{place} (a copy)")
            continue
        seen.add(repr(row))
        for role in value_roles:
            name = quantity_named(str(cells.get("quantity", ""))) if role == "value" else role
            if role not in cells or name is None:
                left_out.append(place if name else shown(cells.get("quantity", place)))
                continue
            with naming(place):
                quantity = _quantity(name, cells, numbers, headings)
            others = tuple((heading, str(row[index])) for heading, index in unknown.items())
            dt, trajectories, sign, weight = (_value(numbers, own) for own in ("dt", "trajectories", "sign", "weight"))
            label = Label(quantity, place, dt, trajectories, others)
            freedom = numbers["bins"].value - 1 if "bins" in numbers else math.inf
            reading = Reading(label, _with_error(numbers, role), freedom, _truncation(numbers))
            yield Entry(reading, cells.get("bin"), cells.get("seed"), sign, weight)


def _numbers(cells: dict[str, Any], groups: bool) -> dict[str, Cell]:
    numbers = {}
    for role, text in cells.items():
        if role == "beta" and _INFINITE.fullmatch(str(text).strip()):
            numbers[role] = Cell(math.inf)
        elif role.removesuffix("_error") in _NUMBERS:
            cell = read_cell(text, groups_by_comma=groups or role == "trajectories")
            if cell is None or (cell.value < 0 and (role.endswith("_error") or role in _NOT_NEGATIVE)):
                kind = "a number" if cell is None else "at least zero"
                raise InputError(f"the {role.replace('_', ' ')} must be {kind}, found {shown(text)}")
            if role == "bins" and cell.value < 2:
                raise InputError(f"an error needs two bins, found {shown(text)}")
            numbers[role] = cell
    return numbers


def _value(numbers: dict[str, Cell], role: str) -> float | None:
    return numbers[role].value if role in numbers else None


def _with_error(numbers: dict[str, Cell], role: str) -> Cell:
    stated = _value(numbers, f"{role}_error")
    return numbers[role]._replace(error=(numbers[role].error if stated is None else stated) or None)


def _quantity(name: str, cells: dict[str, Any], numbers: dict[str, Cell], headings: dict[str, str]) -> Quantity:
    time, beta = _value(numbers, "time"), _value(numbers, "beta")
    if beta is None and (temperature := _value(numbers, "temperature")):
        beta = 1 / temperature
    elif beta and "temperature" in numbers and not _are_inverse(numbers["beta"], numbers["temperature"]):
        raise InputError(f"{headings['temperature']} is not 1/{headings['beta']}; drop one with --column ignore=NAME")
    if time is not None and _is_displacement({name: None}, f"{headings['time']} {cells.get('quantity')}", numbers):
        cells, time = cells | {"tau": cells["time"]}, None
    if time is not None and (beta is not None or ("quantity" in cells and re.search("tau|τ", headings["time"]))):
        if "quantity" not in cells or time:
            raise InputError(
                "a row has either the time of a curve or a temperature; drop one with --column ignore=NAME"
            )
        time = None  # a filler, beside correlations that have a τ
    if time is not None and time < 0:
        raise InputError(f"the time must be at least zero, found {shown(cells['time'])}")
    name = "level" if name == "energy" and "level" in cells else name
    couplings = tuple((role, numbers[role].value) for role in COUPLINGS if role in numbers)
    return Quantity(name, Point(couplings, time, None if beta == math.inf else beta), element_of(name, cells, headings))


def _are_inverse(beta: Cell, temperature: Cell) -> bool:
    """Either may be the rounded one."""
    pairs = (beta, temperature), (temperature, beta)
    return any(a.value and abs(1 / a.value - b.value) <= b.last_digit / 2 + 1e-6 * b.value for a, b in pairs)


def _truncation(numbers: dict[str, Cell]) -> Truncation | None:
    if (weight := _value(numbers, "discarded_weight")) is not None:
        return Truncation("discarded weight", weight)
    return Truncation("1/bond dimension", 1 / size) if (size := _value(numbers, "bond_dimension")) else None
