"""What kind of numbers the rows of a table are: results, Monte Carlo bins, steps of a convergence, or levels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.quantities import in_words
from fermijump.verify.compare.record import Bins, Label, Reading, Record
from fermijump.verify.compare.tables.cells import read_cell

_SHORTEST_COUNT = 8  # fewer whole numbers in even steps may well be a scan
_FEWEST_BINS = 5  # of a series that no column counts
_SHORTEST_TREND = 4
_FEWEST_TURNS = 0.2  # as a share of the rows
_SETTLED = 0.1  # of its first step, the last one of a convergence


class Entry(NamedTuple):
    reading: Reading
    count: Any  # the cell of a column such as `bin`
    seed: Any
    sign: float | None
    weight: float | None


def is_count(cells: Sequence[Any]) -> bool:
    """Whole numbers that rise in even steps."""
    values = np.array([own.value if (own := read_cell(cell)) else np.nan for cell in cells])
    steps = np.diff(values)
    return len(values) >= _SHORTEST_COUNT and not (values % 1).any() and steps[0] > 0 and not np.ptp(steps)


def is_jagged(cells: Sequence[Any]) -> bool:
    """Noise turns at every second row or more often, and a function of a parameter hardly at all."""
    steps = np.diff([own.value for cell in cells if (own := read_cell(cell))])
    return bool((steps[1:] * steps[:-1] < 0).sum() > _FEWEST_TURNS * (len(steps) - 1))


def sorted_out(entries: list[Entry], record: Record, *, is_named_series: bool) -> Record:
    """Rows without an error that answer one question are a series."""
    entries = _with_levels_numbered(entries, record.notes)
    is_variational = record.is_variational or any(entry.reading.truncation for entry in entries)
    groups: dict[tuple[Label, str], list[Entry]] = defaultdict(list)
    parameters = _parameters(entries)
    for entry in entries:
        label = entry.reading.label
        if entry.reading.cell.error or entry.reading.truncation:
            record.readings.append(entry.reading)
            continue
        unknown = tuple(own for own in label.unknown if own[0] in parameters)
        chain = "" if entry.count is None or entry.seed is None else f", seed {entry.seed}"
        groups[label._replace(place="", trajectories=None, unknown=unknown), chain].append(entry)
    chains: dict[tuple[Any, ...], list[tuple[Label, list[Entry]]]] = defaultdict(list)
    for (label, chain), own in groups.items():
        values = np.array([entry.reading.cell.value for entry in own])
        steps, is_counted = np.diff(values), own[0].count is not None or own[0].seed is not None
        is_trend = len(own) >= _SHORTEST_TREND and steps.any() and own[0].sign is None
        if (
            is_trend
            and label.quantity.name == "energy"
            and (steps >= 0).all()
            and not is_named_series
            and not own[0].seed
        ):
            record.notes.append("The energies rise from row to row, and were read as levels.")
            levels = [entry._replace(reading=_as_level(entry.reading, "level", n)) for n, entry in enumerate(own)]
            record.readings.extend(entry.reading for entry in _with_levels_numbered(levels, record.notes))
        elif is_trend and _converges(steps, own[-1].reading.cell.last_digit):
            record.readings.append(own[-1].reading)
            is_variational |= label.quantity.name == "energy" and steps[0] < 0
            record.notes.append(f"The {in_words(label.quantity.name)} converges, so only its last row counts.")
        elif steps.any() and (is_counted or len(own) >= _FEWEST_BINS):
            rows = tuple((entry.count, entry.sign, entry.weight) for entry in own)
            place = f"{own[0].reading.label.place} to {own[-1].reading.label.place.split()[-1]}"
            chains[label.quantity.point, label.dt, label.unknown, chain, repr(rows)].append(
                (label._replace(place=place), own)
            )
        else:
            record.readings.extend(entry.reading for entry in own)
    record.bins.extend(map(_bins, chains.values()))
    order = {id(entry.reading): number for number, entry in enumerate(entries)}
    record.readings.sort(key=lambda reading: order.get(id(reading), 0))
    return replace(record, is_variational=is_variational)


def _parameters(entries: list[Entry]) -> set[str]:
    """The unknown columns that may set rows apart. Along a counted series they are only further measurements."""
    names = [name for name, _ in entries[0].reading.label.unknown]
    marks = [(entry.reading.label.quantity, str(entry.count), str(entry.seed)) for entry in entries]
    if entries[0].count is None and entries[0].seed is None:
        return set(names)
    repeats = len(marks) / len(set(marks))
    distinct = {name: len({entry.reading.label.unknown[n] for entry in entries}) for n, name in enumerate(names)}
    return {name for name in names if distinct[name] <= 2 * repeats and repeats > 1}


def _converges(steps: np.ndarray, last_digit: float) -> bool:
    """All steps go one way, up to a last wobble, and they die out."""
    wobble = max(last_digit, 1e-6 * abs(steps[0]))
    return bool((steps * np.sign(steps[0]) >= -wobble).all() and abs(steps[-1]) < _SETTLED * abs(steps[0]))


def _bins(columns: list[tuple[Label, list[Entry]]]) -> Bins:
    rows = columns[0][1]
    values = np.array([[entry.reading.cell.value for entry in own] for _, own in columns]).T
    signs, weights = (
        np.array([[1.0 if own is None else own] for own in part])
        for part in zip(*((e.sign, e.weight) for e in rows), strict=True)
    )
    return Bins(
        columns[0][0].place,
        [label for label, _ in columns],
        values * signs * weights,
        np.broadcast_to(signs * weights, values.shape),
        is_chain=rows[0].count is not None or rows[0].seed is None,
        is_signed=rows[0].sign is not None,
        other_values=values * weights if (signs != 1).any() else None,
    )


def _as_level(reading: Reading, name: str, number: float) -> Reading:
    quantity = reading.label.quantity._replace(name=name, element=Element("number", (number,)))
    return replace(reading, label=reading.label._replace(quantity=quantity, unknown=()))


def _with_levels_numbered(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """From 0. A list that repeats a value has each level as often as it is degenerate."""
    entries, lists = list(entries), defaultdict(list)
    for place, entry in enumerate(entries):
        if entry.reading.label.quantity.element.kind == "number":
            lists[entry.reading.label.quantity.point].append(place)
    has_ground = any(entry.reading.label.quantity.name == "energy" for entry in entries)
    for places in lists.values():
        readings = [entries[place].reading for place in places]
        numbers = [(*own.label.quantity.element.where, row)[0] for row, own in enumerate(readings)]
        from_one = min(numbers) == 1 and len(set(numbers)) > 1 and not has_ground
        values = np.sort(list({number: own.cell.value for number, own in zip(numbers, readings, strict=True)}.values()))
        blur = 1e-7 * np.abs(values).max() + 3 * max(own.cell.error or 0.0 for own in readings)
        repeats = (np.diff(values) <= blur).any()
        for place, reading, number in zip(places, readings, numbers, strict=True):
            name = "eigenvalue" if repeats else "level"
            entries[place] = entries[place]._replace(reading=_as_level(reading, name, number - from_one))
        note = f"Levels count from {int(from_one)}, {'each as often as it is degenerate' if repeats else 'each once'}."
        notes += [note] * (note not in notes)
    return entries
