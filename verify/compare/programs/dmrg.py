"""The sweeps of block2 and of TeNPy."""

import re
from pathlib import Path

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs.files import whole_lines
from fermijump.verify.compare.record import Cell, Label, Quantity, Reading, Record, Truncation
from fermijump.verify.compare.tables.cells import read_cell

_SWEEP = re.compile(r"^\s*Sweep =\s*([0-9]+) \|.*Bond dimension =\s*([0-9]+)", re.MULTILINE)
# Of several roots, E[3] = …, the first is the lowest.
_BLOCK2_ENERGY = re.compile(r"Time elapsed.*\| E(?:\[[ 0-9]+\])? =\s*(\S+).*\| DW =\s*(\S+)")
_RETURNED = re.compile(r"\s*DMRG energy =\s*(\S+)", re.IGNORECASE)
_TENPY_ENERGY = re.compile(r"^energy=([^,\s]+), max S=", re.MULTILINE)


def is_block2(path: Path, text: str) -> bool:
    return _SWEEP.search(text) is not None


def is_tenpy(path: Path, text: str) -> bool:
    return "checkpoint after sweep" in text or "Running sweep with optimization" in text


def read_block2(path: Path, model: Model) -> Record:
    """The last sweep at each bond dimension, of the last run."""
    last: dict[str, Reading] = {}
    size, runs = "", 0
    for number, line in enumerate(whole_lines(path), start=1):
        if "Norm^2" in line:
            raise InputError(f"line {number}: block2's evolution in time is not read")
        if sweep := _SWEEP.match(line):
            size = sweep[2]
            if not int(sweep[1]):
                last, runs = {}, runs + 1
        elif energy := _BLOCK2_ENERGY.match(line):
            last.pop(size, None)
            weight = Truncation("discarded weight", abs(_cell(energy[2], number).value))
            last[size] = _reading(path, number, energy[1], weight)
        elif (returned := _RETURNED.match(line)) and size in last:
            last["returned"] = _reading(path, number, returned[1], last[size].truncation)
    notes = [f"Only the last of the log's {runs} runs was read."] * (runs > 1)
    return _record("block2", path, list(last.values()), "of the last sweep at each bond dimension", notes)


def read_tenpy(path: Path, model: Model) -> Record:
    """Early sweeps discard nothing and are far off, so only the last counts."""
    found = [(number, own[1]) for number, line in enumerate(whole_lines(path), 1) if (own := _TENPY_ENERGY.match(line))]
    return _record("TeNPy", path, [_reading(path, *own, None) for own in found[-1:]], "of the last sweep", [])


def _cell(text: str, line: int) -> Cell:
    if (cell := read_cell(text)) is None:
        raise InputError(f"line {line}: expected a number, found {text[:30]!r}")
    return cell


def _reading(path: Path, line: int, energy: str, truncation: Truncation | None) -> Reading:
    return Reading(Label(Quantity("energy"), f"{path.name}, line {line}"), _cell(energy, line), truncation=truncation)


def _record(program: str, path: Path, readings: list[Reading], which: str, notes: list[str]) -> Record:
    if not readings:
        raise InputError(f"the log of {program} has no finished sweep")
    sources = {path.name: f"the variational energy {which}"}
    return Record(readings, sources=sources, notes=notes, program=program, is_variational=True)
