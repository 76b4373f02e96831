"""A table of results from a file or from Python, as named columns of cells."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.text import FilePath, read_text
from fermijump.verify.compare.tables.cells import PLUS_MINUS, read_cell
from fermijump.verify.compare.tables.columns import is_known

MAX_TABLE_BYTES = 16 * 2**20
MAX_ROWS, MAX_COLUMNS = 20_000, 1000
_HASH = r"#(?!N/A|[A-Z/0]{3,5}[!?])"  # and no spreadsheet's error, such as #DIV/0!
_COMMENT = re.compile(rf"\s*({_HASH}|%|//|!)+")
_OPENING_LINES = 200


@dataclass(frozen=True)
class Source:
    names: list[str]  # empty ones, if there is no header
    rows: list[list[Any]]
    places: list[str]  # of each row, for messages
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.rows) > MAX_ROWS or len(self.names) > MAX_COLUMNS:
            raise TooLargeError(f"a table is limited to {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns")


def read_source(path: FilePath, wanted: Iterable[str]) -> Source:
    """`wanted` are names that the user has given, which help to find the header."""
    text = read_text(path, MAX_TABLE_BYTES, fallback="cp1252")
    if not re.match(r'\s*(\{\s*["}]|\[\s*[-0-9{\["\]])', text):
        return _from_text(text, {name.lower() for name in wanted})
    lines = [line for line in text.split("\n") if line.strip()]
    is_lines = len(lines) > 1 and all(line.strip().startswith("{") and line.strip().endswith("}") for line in lines)
    try:
        # As text, numbers keep their last digit.
        value = json.loads(f"[{','.join(lines)}]" if is_lines else text, parse_float=str, parse_int=str)
        return source_of(value)
    except RecursionError:
        raise InputError("the lists are nested too deeply") from None
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None


def source_of(value: Any) -> Source:
    """From a DataFrame, a dict of columns or of single values, records, an array or one number."""
    if hasattr(value, "energy_error"):
        value = {"energy": value.energy, "error": value.energy_error}
    elif hasattr(value, "to_frame"):
        value = value.to_frame(value.name if isinstance(value.name, str) else "")
    if hasattr(value, "columns") and hasattr(value, "reset_index"):
        frame = value.reset_index() if any(value.index.names) else value
        names = [name if isinstance(name, str) else "" for name in frame.columns]
        return _from_rows(names, zip(*(frame.iloc[:, index].to_numpy() for index in range(len(names))), strict=True))
    if getattr(getattr(value, "dtype", None), "names", None):
        value = {name: np.atleast_1d(value[name]) for name in value.dtype.names}
    if isinstance(value, Mapping):
        return _from_mapping(value)
    entries = _listed(value) if _is_list(value) else [value]
    if entries and all(isinstance(entry, Mapping) for entry in entries):
        keys = list(dict.fromkeys(key for entry in entries for key in entry))[: MAX_COLUMNS + 1]
        return _from_rows(list(map(str, keys)), ([entry.get(key) for key in keys] for entry in entries))
    rows = [_listed(entry) if _is_list(entry) else [entry] for entry in entries]
    has_header = len(rows) > 1 and all(isinstance(cell, str) and not read_cell(cell) for cell in rows[0])
    return _from_rows(rows[0] if has_header else [""] * len(rows[0]) if rows else [], rows[has_header:])


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _listed(values: Iterable[Any]) -> list[Any]:
    return [value for _, value in zip(range(MAX_ROWS + 1), values, strict=False)]


def _from_rows(names: list[str], rows: Iterable[Iterable[Any]]) -> Source:
    listed = [list(row) for row in _listed(rows)]
    if uneven := [number for number, row in enumerate(listed, start=1) if len(row) != len(names)]:
        raise InputError(f"row {uneven[0]} has {len(listed[uneven[0] - 1])} values, and the table {len(names)} columns")
    return Source(names, listed, [f"row {number}" for number in range(1, len(listed) + 1)])


def _from_mapping(table: Mapping[Any, Any]) -> Source:
    if _is_list(table.get("columns")) and _is_list(table.get("data")) and all(map(_is_list, table["data"])):
        return _from_rows(list(map(str, table["columns"])), table["data"])
    nested = [own for own in table.values() if isinstance(own, list) and own and isinstance(own[0], Mapping)]
    if len(nested) == 1 and not any(re.match("e", str(key), re.IGNORECASE) and is_known(str(key)) for key in table):
        common = {key: own for key, own in table.items() if not isinstance(own, list | Mapping)}
        return source_of([{**common, **row} if isinstance(row, Mapping) else row for row in nested[0]])
    if table and all(isinstance(own, Mapping) for own in table.values()):
        table = {key: list(own.values()) for key, own in table.items()}
    columns = {str(key): _listed(own) if _is_list(own) else own for key, own in table.items()}
    lengths = {len(own) for name, own in columns.items() if isinstance(own, list) and is_known(name)}
    if not isinstance(columns.get("energy", []), list):
        lengths = set()  # one result, with whatever else its program wrote
    elif not lengths:
        lengths = {len(own) for own in columns.values() if isinstance(own, list)}
    if len(lengths) > 1:
        raise InputError(f"the columns differ in length: {', '.join(map(str, sorted(lengths)))}")
    count = min(lengths, default=1)
    kept = {
        name: own if isinstance(own, list) else [own] * count
        for name, own in columns.items()
        if not isinstance(own, list) or len(own) in lengths
    }
    return _from_rows(list(kept), zip(*kept.values(), strict=True))


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        line = PLUS_MINUS.sub("±", line) if delimiter != "\t" and re.search(r"[0-9][ \t]*[±+]", line) else line
        if delimiter == " ":
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
        if delimiter == "  ":
            return re.split(r"\s{2,}|\t", line.strip())
        try:
            cells = next(
                csv.reader([line.strip("| ") if delimiter == "|" else line], delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    return split


def _content(line: str) -> str:
    """Without a comment, or a line that only rules the table."""
    return "" if _COMMENT.match(line) or not line.strip(' \t,;|-=+:"') else re.sub(rf"\s({_HASH}|//).*", "", line)


def _from_text(text: str, wanted: set[str]) -> Source:
    """The delimiter and the header are those under which most names are known and most cells are numbers."""
    lines = text.split("\n")
    if max(map(len, lines)) > 100_000:
        raise TooLargeError("a line of the table is past the limit of 100,000 characters")
    best: tuple[tuple[int, int], str, int] | None = None
    for delimiter in ("\t", ";", "|", ",", " ", "  "):
        split = _splitter(delimiter)
        opening = [split(_content(line)) if _content(line) else [] for line in lines[:_OPENING_LINES]]
        numbers = [sum(read_cell(cell) is not None for cell in cells[:MAX_COLUMNS]) for cells in opening]
        for index, line in enumerate(lines[:_OPENING_LINES]):
            first = next((n for n in range(index + 1, len(opening)) if numbers[n]), None)
            if first is None or numbers[index]:
                continue
            names = _trimmed(split(_COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line))
            known = sum(is_known(name) or name.lower() in wanted for name in names[:MAX_COLUMNS])
            fits = len(_trimmed(opening[first])) <= len(names) <= len(opening[first])
            if known and fits and (best is None or (known, numbers[first]) > best[0]):
                best = (known, numbers[first]), delimiter, index
    if best is None:
        return _without_names(lines)
    _, delimiter, index = best
    header = lines[index]
    names = _trimmed(_splitter(delimiter)(_COMMENT.sub("", header, count=1) if _COMMENT.match(header) else header))
    return _body(lines, index + 1, names, _splitter(delimiter))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _without_names(lines: list[str]) -> Source:
    """Rows of numbers alone, after any title."""
    above: list[str] = []
    for index, line in enumerate(map(_content, lines[:_OPENING_LINES])):
        cells = _splitter(",")(line) if line else above
        if line and len(above) == len(cells) > 1 and all(map(read_cell, cells)) and not any(map(read_cell, above)):
            return _body(lines, index, above, _splitter(","))  # under names that commas split, `1,2` is two numbers
        above = cells
        for delimiter in ("\t", ";", " ", ",") if line else ():
            cells = _trimmed(_splitter(delimiter)(line))
            if cells and all(read_cell(cell) for cell in cells):
                return _body(lines, index, [""] * len(cells), _splitter(delimiter))
    raise InputError("found no table of numbers; it needs a line of names such as `energy error`, and a row under it")


def _body(lines: list[str], first: int, names: list[str], split: Callable[[str], list[str]]) -> Source:
    rows: list[list[str]] = []
    places, skipped = [], []
    for number, line in enumerate(map(_content, lines[first:]), start=first + 1):
        if len(rows) > MAX_ROWS:
            break
        if not line or (cells := split(line))[: len(names)] == names:
            continue
        if not any(read_cell(cell) for cell in cells) and not re.match(r"\s*[-+−.]?[0-9]", line):
            skipped.append(number)
        elif len(_trimmed(cells)) > len(names) or len(cells) < len(names):
            raise InputError(f"line {number} has {len(cells)} cells, and the table {len(names)}: {shown(line.strip())}")
        else:
            rows.append(cells[: len(names)])
            places.append(f"line {number}")
    notes = [f"Lines without a number were passed over: {', '.join(map(str, skipped[:10]))}."] if skipped else []
    return Source(names, rows, places, notes)
