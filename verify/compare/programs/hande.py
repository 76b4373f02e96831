"""HANDE's log of FCIQMC, coupled cluster Monte Carlo or DMQMC."""

import re
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs.files import number_rows, whole_lines
from fermijump.verify.compare.record import Bins, Label, Point, Quantity, Record

_HEADER = re.compile(r"\s*#\s+iterations\s")
_PROJECTED, _THERMAL = (r"\sum H_0j N_j", "N_0"), (r"\sum\rho_{ij}H_{ji}", "Trace")
_OTHER_ENSEMBLES = ("ipdmqmc", "all_spin_sectors", "fermi_temperature", "grand_canonical_initialisation")


def is_log(path: Path, text: str) -> bool:
    return bool(re.search(r"^\s+HANDE\s*$|^ -- Start JSON block --", text, re.MULTILINE))


def read_log(path: Path, model: Model) -> Record:
    lines, record = whole_lines(path), Record(program="HANDE")
    if not (headers := [number for number, line in enumerate(lines) if _HEADER.match(line)]):
        raise InputError("HANDE's log has no table of iterations; the job may not have begun")
    if headers[1:]:
        record.notes.append(f"Only the last of the log's {len(headers)} calculations was read.")
    # The block is not always valid JSON, and its keys hardly repeat.
    block = "\n".join(lines[: headers[-1]]).rpartition("-- Start JSON block --")[2]
    settings = dict(re.findall(r'"(\w+)":\s*([-+.\w]+)', block))
    names = re.split(r"\s{2,}", lines[headers[-1]].strip(" #"))
    columns = next((own for own in (_PROJECTED, _THERMAL) if set(own) <= set(names)), None)
    if columns is None:
        raise InputError(f"HANDE's table has no real estimator of the energy among {', '.join(names)}")
    rows = number_rows(lines[headers[-1] :], len(names))[1]
    if len(rows) < 2:
        raise InputError("HANDE's table has too few whole rows")
    numerators, denominators = (rows[:, names.index(name)] for name in columns)
    if columns == _PROJECTED:
        _read_projection(record, path.name, settings, numerators, denominators, rows[:, 1])
    else:
        _read_loops(record, path.name, settings, numerators, denominators, rows[:, 0])
    record.mismatches.extend(_mismatches(path.name, settings, model))
    return record


def _number(settings: dict[str, str], key: str) -> float:
    try:
        return float(settings[key])
    except (KeyError, ValueError):
        raise InputError(f"HANDE's JSON block gives no {key}") from None


def _read_projection(
    record: Record, name: str, settings: dict[str, str], sums: Array, reference: Array, shifts: Array
) -> None:
    # Until the shift varies, the population is still growing.
    growth = int((shifts != shifts[0]).argmax()) or len(shifts)
    values = (sums + _number(settings, "H00") * reference)[:, None]
    record.bins.append(
        Bins(name, [Label(Quantity("energy"), name)], values, reference[:, None], min(growth, len(shifts) // 2))
    )
    record.sources[name] = f"the energy, as H00 + ⟨{_PROJECTED[0]}⟩/⟨N_0⟩"
    if settings.get("initiator_approx") == "true":
        record.notes.append("The run uses the initiator approximation, which has a bias of its own.")
    if "ex_level" in settings and _number(settings, "ex_level") < _number(settings, "max_number_excitations"):
        record.notes.append(f"The run is truncated at ex_level = {settings['ex_level']}, and so is not exact.")


def _read_loops(record: Record, name: str, settings: dict[str, str], sums: Array, traces: Array, steps: Array) -> None:
    if refused := [key for key in _OTHER_ENSEMBLES if settings.get(key) == "true"]:
        raise InputError(f"HANDE's {refused[0]} changes the ensemble or the meaning of β, and is not read")
    if settings.get("nsym", "1") != "1" and settings.get("all_sym_sectors") != "true":
        raise InputError("without all_sym_sectors, HANDE's trace is over one symmetry sector, which is not read")
    loops = np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) <= 0) + 1)
    loops = loops[:-1] if len(loops) > 2 and len(loops[-1]) < len(loops[0]) else loops
    if len(loops) < 2:
        raise InputError("an error needs two loops in β; set beta_loops")
    rows = np.array([loop[: min(map(len, loops))] for loop in loops])
    if (steps[rows] != steps[rows[0]]).any():
        raise InputError("the loops in β do not report at the same iterations")
    betas = np.round(steps[rows[0]] * _number(settings, "tau"), 12).tolist()
    labels = [Label(Quantity("energy", Point(beta=beta)), name) for beta in betas]
    record.bins.append(Bins(name, labels, sums[rows], traces[rows], is_chain=False, is_signed=True))
    record.sources[name] = f"the energy at {len(betas)} values of β up to {betas[-1]:g}, one bin a loop"


def _mismatches(name: str, settings: dict[str, str], model: Model) -> list[str]:
    own: dict[str, float] = {"nbasis": model.modes}
    if isinstance(model.particles, tuple):
        own |= {"nel": sum(model.particles), "Ms": model.particles[0] - model.particles[1]}
    if not len(model.scattering):
        own["U"] = float(model.interaction[0, 1])
    return [
        f"{name} has {key} = {_number(settings, key):g}, and the model {value:g}."
        for key, value in own.items()
        if key in settings and abs(_number(settings, key) - value) > 1e-7
    ]
