"""ipie's blocks, from its log or from `estimates.0.h5`.

Only the total energy counts: its parts are mixed estimates, which are not those of the ground state.
"""

import re
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs.files import array_of, hdf5, number_rows, whole_lines
from fermijump.verify.compare.record import Bins, Label, Quantity, Record

_HEADER = re.compile(r"^[ \t]*Block[ \t].*\bEDenom\b.*\bETotal\b", re.MULTILINE)


def is_log(path: Path, text: str) -> bool:
    return bool(_HEADER.search(text) or re.search("^# ipie version", text, re.MULTILINE))


def is_estimates(path: Path, text: str) -> bool:
    return text.startswith("\x89HDF")


def read_log(path: Path, model: Model) -> Record:
    lines = whole_lines(path)
    if not (headers := [number for number, line in enumerate(lines) if _HEADER.match(line)]):
        raise InputError("ipie's log has no table of blocks; the job may not have begun")
    names = lines[headers[-1]].split()
    return _record(path.name, names, number_rows(lines[headers[-1] :], len(names))[1])


def read_estimates(path: Path, model: Model) -> Record:
    with hdf5(path) as file:
        if "block_size_1" not in file:
            raise InputError("this HDF5 file is not ipie's; for ALF's data.h5, give its folder")
        group = file["block_size_1"]
        rows = np.concatenate([array_of(group["data"][name]) for name in sorted(group["data"])]).real
        names = [""] * int(group["offset/energy"][()]) + group["names/energy"][()].decode().split()
        # The rows of blocks that have not run are zero.
        return _record(path.name, names, rows[rows[:, names.index("EDenom")] != 0])


def _record(source: str, names: list[str], rows: Array) -> Record:
    energies, weights = (rows[:, [names.index(name)]] for name in ("ETotal", "EDenom"))
    # Block 0 is the trial state.
    bins = Bins(source, [Label(Quantity("energy"), source)], energies * weights, weights, skip=1)
    note = "Phaseless AFQMC has a bias that depends on the trial state, beside that of its time step."
    return Record(bins=[bins], sources={source: "the energy ETotal, weighted by EDenom"}, notes=[note], program="ipie")
