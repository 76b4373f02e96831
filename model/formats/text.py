"""The one place where files that users type are decoded, parsed and checked against a schema."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from fermijump.model.errors import InputError, TooLargeError, nearest, shown

MAX_FILE_BYTES = 2**20
MAX_TABLE_BYTES = 64 * 2**20
FILE_VERSION = 1
# Other programs read bytes, so their comments may be in any code page. As a fallback, this keeps the rest of the text.
ANY_COMMENTS = "replace"
_OPENING_BYTES = 4096

FilePath = str | PathLike[str]

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

Whole = Annotated[int, BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)]


class Table(BaseModel):
    """A table of a user's file: strict types, and no unknown keys."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        version = table.get("version", FILE_VERSION)
        if version != FILE_VERSION:
            raise InputError(f"version: this release reads version {FILE_VERSION}, found {shown(version)}")
        for key in table:
            if key not in cls.model_fields:
                raise InputError(f"unknown key {shown(key)}; {nearest(key, cls.model_fields)}")
        return table

    @classmethod
    def parsed(cls, table: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(_first_cause(error)) from None


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file or rule name in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(str(error) if place is None else f"{place}: {error}") from None


def read_bytes(path: FilePath, limit: int | Callable[[str], int]) -> bytes:
    """The limit may depend on how the text begins."""
    try:
        with open(path, "rb") as file:
            data = file.read(_OPENING_BYTES)
            max_bytes = limit if isinstance(limit, int) else limit(decoded(data, ANY_COMMENTS))
            data += file.read(max_bytes + 1 - len(data))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise TooLargeError(f"the file is past the size limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES, fallback: str | None = None) -> str:
    return decoded(read_bytes(path, limit), fallback)


def read_foreign_text(path: FilePath) -> str:
    """A table that another program wrote or reads."""
    return read_text(path, MAX_TABLE_BYTES, ANY_COMMENTS)


def beside(folder: Path, name: str) -> Path:
    """A file that another one names, perhaps with the slashes of Windows."""
    return folder / name.replace("\\", "/")


def read_table(path: FilePath, max_bytes: int = MAX_FILE_BYTES) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file."""
    return table_of(read_text(path, max_bytes), path)


def table_of(text: str, path: FilePath) -> dict[str, Any]:
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        table = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except ValueError as error:
        # Quoted, the line shows what an editor hides, such as a no-break space.
        number = re.search(r"line ([0-9]+)", str(error))
        lines = text.split("\n")[int(number[1]) - 1 : int(number[1])] if number else []
        quoted = "".join(f": {line[:80]!r}" for line in lines)
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}{quoted}") from None
    except RecursionError:
        raise InputError("the lists are nested too deeply") from None
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys at the top, found {shown(table)}")
    return table


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decoded(data: bytes, fallback: str | None = None) -> str:
    """In any Unicode encoding or the `fallback`, with any line ends."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is neither UTF-8 nor UTF-16 text; save the file as UTF-8") from None
        text = data.decode(_encoding(data) if fallback == ANY_COMMENTS else fallback, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {shown(key)} is given twice")
        table[key] = value
    return table


def _first_cause(error: ValidationError) -> str:
    detail = error.errors()[0]
    parts = [part for part in detail["loc"] if not str(part).startswith("<")]  # <…> names a branch of a union
    place = "".join(f" (entry {part + 1})" if isinstance(part, int) else f".{part}" for part in parts)
    if detail["type"] == "value_error":
        cause = str(detail["ctx"]["error"])
    elif detail["type"] == "missing":
        cause = "this key is required"
    else:
        cause = f"{detail['msg'].replace('Input should', 'must')}, found {shown(detail['input'])}"
    return f"{place[1:]}: {cause}" if place else cause
