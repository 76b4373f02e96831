"""HPhi's output: Lanczos, CG and the full diagonalisation."""

import re
from pathlib import Path

import numpy as np

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import count_states
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.programs import stdface, tpq
from fermijump.verify.compare.programs.files import leading_numbers, number_rows, whole_lines
from fermijump.verify.compare.record import Cell, Label, Point, Quantity, Reading, Record

_RESULTS = ("*_energy.dat", "Eigenvalue.dat", "*_phys*.dat", "SS_rand*.dat")
_METHODS = {"0": "lanczos", "1": "tpq", "2": "fulldiag", "3": "cg", "4": "timeevolution", "5": "ctpq"}
# In units of 1/t. Between them these Boltzmann sums feel every state of the spectrum.
_BETAS = (0.0, 0.5, 2.0, 8.0)
_PHYS_DIGIT = 1e-6


def outputs_in(folder: Path) -> list[Path]:
    return [path for pattern in _RESULTS for path in stdface.outputs(folder, pattern)]


def read_run(folder: Path, model: Model, beta: float | None) -> Record:
    settings, record = stdface.settings_in(folder), Record(program="HPhi", is_one_state=True)
    method = _METHODS.get(settings.get("calctype", ""), settings.get("method", "").replace("-", ""))
    if method.startswith("time"):
        raise InputError("HPhi's evolution in real time is not read")
    if paths := stdface.outputs(folder, "SS_rand*.dat"):
        tpq.read_samples(record, paths, model, beta, is_canonical=method == "ctpq")
    # Lanczos gives one state, and sees each level once.
    level = int(settings["exct"]) - 1 if method == "lanczos" and settings.get("exct", "").isdecimal() else 0
    for path in stdface.outputs(folder, "*_energy.dat"):
        _read_energies(record, path, model, level)
    for path in stdface.outputs(folder, "Eigenvalue.dat") if method in ("fulldiag", "") else ():
        lines, rows = number_rows(whole_lines(path), 2)
        _add_eigenvalues(record, path, lines, rows[:, 1], 1e-10)
    for path in stdface.outputs(folder, "*_phys*.dat"):
        _read_states(record, path, model, beta)
    for kind in ("cisajs", "cisajscktalt"):
        for path in stdface.outputs(folder, f"*_{kind}_eigen0.dat") or stdface.outputs(folder, f"*_{kind}.dat") * (
            not level
        ):
            record.readings.extend(
                Reading(label, Cell(value)) for label, value in stdface.correlations(path, kind, model.sites)
            )
            record.sources[path.name] = f"{'⟨c†c⟩' if kind == 'cisajs' else '⟨c†c c†c⟩'} in the ground state"
    if not record.labels:
        raise InputError("found an input of HPhi or mVMC, and no result that is whole; the job may not have finished")
    return record


def _read_energies(record: Record, path: Path, model: Model, level: int) -> None:
    name, state = "level", level
    for number, line in enumerate(whole_lines(path), start=1):
        if not (parts := re.fullmatch(r"\s*(State|Energy|Doublon)\s+(\S+)\s*", line)):
            continue
        if not len(values := leading_numbers([parts[2]])) or (parts[1] == "State" and not parts[2].isdecimal()):
            raise InputError(f"{path.name}, line {number}: expected a number after {parts[1]}")
        if parts[1] == "State":
            name, state = "eigenvalue", int(parts[2])
        elif parts[1] == "Energy" or not state:
            energy = Quantity(name, element=Element("number", (state,))) if state else Quantity("energy")
            quantity = energy if parts[1] == "Energy" else Quantity("double_occupancy", factor=model.sites)
            record.readings.append(Reading(Label(quantity, f"{path.name}, line {number}"), Cell(float(values[0]))))
    record.sources[path.name] = "the energies, and the doublons of the ground state"


def _add_eigenvalues(record: Record, path: Path, lines: list[int], energies: np.ndarray, last_digit: float) -> None:
    for state, (line, energy) in enumerate(zip(lines, energies.tolist(), strict=True)):
        label = Label(Quantity("eigenvalue", element=Element("number", (state,))), f"{path.name}, line {line}")
        record.readings.append(Reading(label, Cell(energy, None, last_digit)))
    record.sources[path.name] = f"{len(lines):,} eigenvalues"


def _read_states(record: Record, path: Path, model: Model, beta: float | None) -> None:
    """Rows of H, N, Sz, S² and the doublons. Degenerate states come out mixed, so only sums over them are right."""
    lines, rows = number_rows(whole_lines(path), 5)
    _add_eigenvalues(record, path, lines, rows[:, 0], _PHYS_DIGIT)
    if len(rows) != count_states(model):
        record.notes.append(
            f"{path.name} has {len(rows):,} of {count_states(model):,} states, so it gives no averages."
        )
        return
    betas = [own / model.hopping_scale for own in _BETAS] if beta is None else [beta]
    for own in betas:
        weights = np.exp(-own * (rows[:, 0] - rows[:, 0].min()))
        for name, column, factor in (
            ("energy", 0, 1),
            ("density", 1, model.sites),
            ("double_occupancy", 4, model.sites),
        ):
            mean = float(weights @ rows[:, column] / weights.sum())
            blur = _PHYS_DIGIT * (1 + own * float(weights @ np.abs(rows[:, column] - mean) / weights.sum()))
            label = Label(Quantity(name, Point(beta=own), factor=factor), path.name)
            record.readings.append(Reading(label, Cell(mean, None, blur)))
    record.sources[path.name] += (
        f", and Boltzmann sums of H, N and the doublons at β = {', '.join(f'{own:g}' for own in betas)}"
    )
