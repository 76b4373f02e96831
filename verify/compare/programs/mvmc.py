"""mVMC's output: the steps of an optimisation, or the bins of a measurement.

A row of `zvo_out` begins with Re⟨H⟩, Im⟨H⟩ and ⟨H²⟩.
"""

import math
import re
from pathlib import Path

import numpy as np

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs import stdface
from fermijump.verify.compare.programs.files import number_rows, whole_lines
from fermijump.verify.compare.record import Bins, Cell, Label, Quantity, Reading, Record

_ROW = re.compile(r"(\s+-?[0-9]\.[0-9]{18}e[-+][0-9]+){4,6}\s*")
_LAST_SHARE, _FEWEST_STEPS = 0.2, 10  # of an optimisation, whose earlier steps are other wave functions
_DEFAULT_SAMPLES = 1000
_CORRELATION = 4  # successive samples that are counted as one


def outputs_in(folder: Path) -> list[Path]:
    steps = [path for path in stdface.outputs(folder, "*_out_*.dat") if "_ls_" not in path.name]
    return steps or stdface.outputs(folder, "zqp_opt.dat")


def is_output(path: Path, text: str) -> bool:
    return (
        path.name == "zqp_opt.dat"
        or path.name.startswith("zvo_out")
        or bool(_ROW.fullmatch(" " + text.partition("\n")[0]))
    )


def read_output(path: Path, model: Model) -> Record:
    """The steps say more than their mean, so they are read where they lie beside it."""
    return _read(outputs_in(path.parent) or [path] if path.name == "zqp_opt.dat" else [path], path.parent)


def read_run(folder: Path, model: Model) -> Record:
    record = _read(outputs_in(folder), folder)
    for kind in ("cisajs", "cisajscktalt"):
        files = [
            dict(stdface.correlations(path, kind, model.sites))
            for path in stdface.outputs(folder, f"*vo_{kind}_[0-9]*.dat")
        ]
        whole = [own for own in files if own and len(own) == max(map(len, files))]
        if len(whole) > 1:
            source, values = f"zvo_{kind}", np.array([list(own.values()) for own in whole])
            labels = [label._replace(place=source + label.place.rpartition(".dat")[2]) for label in whole[0]]
            record.bins.append(Bins(source, labels, values, np.ones_like(values), is_chain=False))
            record.sources[source] = f"{'⟨c†c⟩' if kind == 'cisajs' else '⟨c†c c†c⟩'}, one bin a file"
    return record


def _read(paths: list[Path], folder: Path) -> Record:
    record = Record(program="mVMC", is_variational=True, is_one_state=True)
    files = {path.name: rows for path in paths if len(rows := number_rows(whole_lines(path), 3)[1])}
    if not files:
        raise InputError(f"{paths[0].name} has no whole row yet")
    single = {name: rows for name, rows in files.items() if len(rows) == 1}
    source, rows = next(reversed(files.items()))
    if len(single) > 1:
        source, rows = f"{next(iter(single))} to {next(reversed(single))}", np.concatenate(list(single.values()))
    label, energies = Label(Quantity("energy"), source), rows[:, :1]
    if source == "zqp_opt.dat":
        record.readings.append(Reading(label, Cell(float(rows[0, 0]), float(rows[0, 2]) or None)))
        meaning = "the variational energy, with the scatter of one step as a bound on its error"
    elif len(rows) == 1:
        samples = stdface.settings_in(folder).get("nvmcsample", "")
        count = max(1, int(samples)) if samples.isdecimal() else _DEFAULT_SAMPLES
        error = math.sqrt(max(rows[0, 2] - rows[0, 0] ** 2, 0.0) * _CORRELATION / count)
        record.readings.append(Reading(label, Cell(float(rows[0, 0]), error or None)))
        meaning = f"one variational energy, with an error from its variance and {count:,} samples"
    else:
        skip = 0 if len(single) > 1 else max(0, len(rows) - max(_FEWEST_STEPS, round(_LAST_SHARE * len(rows))))
        record.bins.append(Bins(source, [label], energies, np.ones_like(energies), skip, is_chain=len(single) <= 1))
        meaning = "the variational energy, " + (
            "one bin a file" if len(single) > 1 else "at the end of the optimisation"
        )
    record.sources[source] = meaning
    return record
