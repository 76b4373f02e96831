"""The numbers of a table, each with its error and the conditions under which it was found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fermijump.model.errors import InputError, shown
from fermijump.verify.compare.cells import Cell, is_missing, read_cell
from fermijump.verify.compare.columns import COUPLINGS, OBSERVABLES, SITE_MEANS, checked_choices, roles_of
from fermijump.verify.compare.sources import Source

_MEANINGS = {
    "energy": "the total energy",
    "energy_per_site": "the energy a site",
    "kinetic_energy": "the total hopping energy",
    "interaction_energy": "the total interaction energy",
    **{observable.name: observable.per_site for observable in SITE_MEANS},
    "time": "the time in exp(−tH)",
    "dt": "the time step",
    "trajectories": "the number of trajectories",
    "seed": "the seed",
}


class Point(NamedTuple):
    """What an exact value depends on."""

    couplings: tuple[tuple[str, float], ...]
    time: float | None


@dataclass(frozen=True)
class Reading:
    place: str
    observable: str
    point: Point
    dt: float | None
    trajectories: float | None
    cell: Cell


@dataclass(frozen=True)
class Readings:
    rows: list[Reading]
    columns: dict[str, str]  # how each was read
    notes: list[str]


def readings_of(source: Source, columns: Mapping[str, str | int] | None) -> Readings:
    if not source.rows:
        raise InputError("the table has no rows")
    varies = [len({str(cell) for cell in column}) > 1 for column in zip(*source.rows, strict=True)]
    roles = roles_of(source.names, checked_choices(columns), varies) or _by_position(source)
    if not (observables := [name for name in OBSERVABLES if name in roles]):
        raise InputError(
            f"no column is known as the energy or another observable, among {shown(source.names)}; name one with "
            "--column energy=NAME, or by its number"
        )
    # Where some number has a decimal point, a comma in another can only group its digits.
    groups = any("." in str(row[roles[name]]) for row in source.rows for name in observables)
    rows, empty, seen = [], [], set()
    for place, row in zip(source.places, source.rows, strict=True):
        cells: dict[str, Cell] = {}
        for role, index in roles.items():
            if is_missing(row[index]) or role == "seed":
                continue
            cell = read_cell(row[index], groups_by_comma=groups or role == "trajectories")
            if cell is None or (cell.value < 0 and (role.endswith("_error") or role in ("time", "dt"))):
                kind = "a number" if cell is None else "at least zero"
                raise InputError(f"{place}: the {role.replace('_', ' ')} must be {kind}, found {shown(row[index])}")
            cells[role] = cell
        needed = [role for role in roles if role in (*COUPLINGS, "time", "dt") and role not in cells]
        if needed and any(name in cells for name in observables):
            raise InputError(f"{place} has no value for {needed[0]}")
        values = {role: cell.value for role, cell in cells.items()}
        point = Point(tuple((name, values[name]) for name in COUPLINGS if name in values), values.get("time"))
        is_sampled = any(values.get(f"{name}_error") or (name in cells and cells[name].error) for name in observables)
        if is_sampled and repr(row) in seen:
            empty.append(f"{place} (a copy)")
            continue
        seen.add(repr(row))
        for name in observables:
            if name not in cells:
                empty.append(place)
                continue
            cell = cells[name]._replace(error=values.get(f"{name}_error", cells[name].error) or None)
            rows.append(Reading(place, name, point, values.get("dt"), values.get("trajectories"), cell))
    if not rows:
        raise InputError("the table has no value to compare")
    notes = [f"Left out, as empty or repeated: {', '.join(list(dict.fromkeys(empty))[:10])}."] if empty else []
    return Readings(rows, _described(source.names, roles), source.notes + notes)


def _by_position(source: Source) -> dict[str, int]:
    """Without names: one column is the energy, and a second of small positive numbers its error."""
    if any(source.names) or len(source.names) > 2:
        return {}
    for row in source.rows if len(source.names) == 2 else ():
        value, error = read_cell(row[0]), read_cell(row[1])
        if value and error and not 0 <= error.value < abs(value.value) / 2:
            return {}
    return dict(zip(("energy", "energy_error"), range(len(source.names)), strict=False))


def _described(names: list[str], roles: dict[str, int]) -> dict[str, str]:
    meanings = ["not used"] * len(names)
    for role, index in roles.items():
        own = role.removesuffix("_error")
        meanings[index] = "the standard error of " * (own != role) + _MEANINGS.get(own, f"the coupling {own}")
    labels = [
        name if name and names.count(name) == 1 else f"{name} (column {n + 1})".strip() for n, name in enumerate(names)
    ]
    return dict(zip(labels, meanings, strict=True))
