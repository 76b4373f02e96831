"""Start files."""

from pathlib import Path

import numpy as np

from fermijump.model.checks import real_array
from fermijump.model.errors import InputError
from fermijump.model.formats.text import FILE_VERSION, Table, Whole, naming, read_table
from fermijump.model.starts import NAMED_STARTS, GaussianStart, SlaterStart, Start


class _StartTable(Table):
    version: Whole = FILE_VERSION
    covariance: list[list[float]] | None = None
    up: list[list[float]] | None = None
    down: list[list[float]] | None = None


def load_start(name_or_path: str, folder: Path = Path()) -> Start | str:
    """A start's name as it is, or the start in a file: `covariance`, or lists of orbitals `up` and `down`."""
    name, path = name_or_path.strip().lower(), folder / name_or_path
    if name in NAMED_STARTS or not (path.suffix or path.exists()):
        return name
    with naming(path):
        table = _StartTable.parsed(read_table(path))
        orbitals = (table.up or []) + (table.down or [])
        if (table.covariance is None) == (not orbitals):
            raise InputError("a start needs either `covariance`, or orbitals in `up` and `down`")
        if table.covariance is not None:
            return GaussianStart(real_array("covariance", table.covariance))
        up, down = np.hsplit(real_array("up and down", orbitals).T, [len(table.up or [])])
        return SlaterStart.from_spins(up, down)
