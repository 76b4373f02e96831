"""Which program wrote a folder or a log, by what it holds."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fermijump.model.errors import InputError
from fermijump.model.formats.loading import load_model
from fermijump.model.formats.text import FilePath, naming
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs import dmrg, hande, hphi, ipie, mvmc, stdface
from fermijump.verify.compare.programs.alf import results as alf
from fermijump.verify.compare.programs.alf.settings import read_settings
from fermijump.verify.compare.programs.files import differences, files_in, opening
from fermijump.verify.compare.record import Record

_MODEL_FILES = ("model.toml", "model.json", "FCIDUMP")
_LOGS: tuple[tuple[Callable[[Path, str], bool], Callable[[Path, Model], Record]], ...] = (
    (hande.is_log, hande.read_log),
    (ipie.is_log, ipie.read_log),
    (ipie.is_estimates, ipie.read_estimates),
    (dmrg.is_block2, dmrg.read_block2),
    (dmrg.is_tenpy, dmrg.read_tenpy),
    (mvmc.is_output, mvmc.read_output),
)
_MOST_FILES = 200


def run_model(folder: FilePath) -> tuple[Model, float | None]:
    """The model of a run folder, and its β. That is None for a ground state, and for a run at many temperatures."""
    path = Path(folder)
    with naming(folder):
        if alf.is_run(path):
            settings = read_settings(path)
            return settings.model, settings.beta
        if inputs := stdface.inputs_in(path):
            model, conflicts = stdface.model_of(inputs)
            if conflicts:
                raise InputError(conflicts[0])
            return model, None
        return _model_file(path), None


def read_folder(folder: Path, model: Model | None, beta: float | None) -> Record:
    """A `model` stands in for the folder's own."""
    if alf.is_run(folder):
        record = alf.read_run(folder)
        assert record.model
        if model and model.sites != record.model.sites:
            raise InputError(f"the run has {record.model.sites} sites, and the model {model.sites}")
        if model and record.beta is None and (moved := _at_potential_of(record.model, model)):
            record.notes.append("At fixed particle numbers μ changes no state, so the run's own was taken.")
            model = moved
        if model and (parts := differences(model, record.model)):
            record.mismatches.append(f"The run's parameters differ from the model in {' and '.join(parts)}.")
        return replace(record, model=model or record.model)
    inputs, conflicts = stdface.inputs_in(folder), list[str]()
    if model is None:
        model, conflicts = stdface.model_of(inputs) if inputs else (_model_file(folder), [])
    if mvmc.outputs_in(folder):
        record = mvmc.read_run(folder, model)
    elif hphi.outputs_in(folder) or inputs:
        record = hphi.read_run(folder, model, beta)
    else:
        openings = {path: opening(path) for path in files_in(folder)[:_MOST_FILES]}
        logs = [(path, read) for is_own, read in _LOGS for path, text in openings.items() if is_own(path, text)]
        if not logs:
            raise InputError("found no output of ALF, HPhi, mVMC, HANDE, ipie, block2 or TeNPy; name the file")
        record = logs[0][1](logs[0][0], model)
        record.sources.update({path.name: "not read" for path, _ in logs[1:]})
    return replace(record, model=model, conflicts=conflicts + record.conflicts)


def _at_potential_of(run: Model, model: Model) -> Model | None:
    """None unless the two differ by a uniform μ, at fixed particle numbers."""
    change = (run.one_body - model.one_body).diagonal().real
    if model.particles is None or not change.any() or np.ptp(change) > 1e-12 * model.scale:
        return None
    return replace(model, one_body=model.one_body + np.diag(change))


def read_log(path: Path, model: Model) -> Record | None:
    """None if no known program wrote the file."""
    text = opening(path) if path.is_file() else ""  # a pipe can be read only once
    return next((read(path, model) for is_own, read in _LOGS if is_own(path, text)), None)


def _model_file(folder: Path) -> Model:
    for name in _MODEL_FILES:
        if (folder / name).is_file():
            return load_model(folder / name)
    raise InputError(
        "found no model: neither ALF's `parameters`, nor an input of HPhi or mVMC, nor a model.toml. Give the model "
        "file first, and then the results"
    )
