"""From the arguments of `compare` to a model and a record, with every element placed on the model's lattice."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.checks import LARGEST_NUMBER
from fermijump.model.errors import InputError, shown
from fermijump.model.formats.loading import load_model
from fermijump.model.formats.text import FilePath, naming
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.geometry import Geometry, weights
from fermijump.verify.compare.programs.detection import read_folder, read_log
from fermijump.verify.compare.record import Label, Record
from fermijump.verify.compare.tables.readings import record_of
from fermijump.verify.compare.tables.sources import read_source, source_of
from fermijump.verify.compare.variants import lattice_of

Columns = Mapping[str, str | int] | None

_ROUNDED_WAVEVECTOR = 0.0051  # to two decimals


def read(
    model: Model | FilePath, results: Any, energy: Any, error: Any, columns: Columns, beta: Any
) -> tuple[Model, Record]:
    is_number = isinstance(beta, numbers.Real) and not isinstance(beta, bool)
    if beta is not None and not (is_number and (0 <= beta <= LARGEST_NUMBER or beta == math.inf)):
        raise InputError(f"beta must be a number from 0, or inf for the ground state; found {shown(beta)}")
    beta = None if beta is None or beta == math.inf else float(beta)
    if not isinstance(model, Model | str | PathLike):
        raise InputError(f"the first argument is a model, a model file or a run folder, found {shown(model)}")
    if not isinstance(model, Model) and Path(model).is_dir() and results is None and energy is None:
        stated, results = None, model
    else:
        stated = model if isinstance(model, Model) else _model_at(model)
    if (results is None) == (energy is None) or (error is not None and energy is None):
        raise InputError("give either a table of results, or an energy with its error if it has one")
    if energy is not None:
        results = {"energy": np.atleast_1d(np.asarray(energy, object))} | ({} if error is None else {"error": error})
    with naming(results if isinstance(results, str | PathLike) else None):
        record = _record(stated, results, columns, beta)
        found = record.model or stated
        assert found
        if record.geometry is None and (lattice := lattice_of(found)):
            record = replace(record, geometry=Geometry.of(lattice))
        if record.program:
            return found, record if beta is None else _only_at(record, beta)
        return found, _relabelled(record, lambda label: _placed(label, found, record.geometry, beta))


def _model_at(path: FilePath) -> Model:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder, which holds its own results; for others, give a model file")
    return load_model(path)


def _record(model: Model | None, results: Any, columns: Columns, beta: float | None) -> Record:
    if not isinstance(results, str | PathLike):
        return record_of(source_of(results), columns)
    if (path := Path(results)).is_dir():
        if columns:
            raise InputError("columns apply to a table, and not to a run folder")
        return read_folder(path, model, beta)
    assert model
    if not columns and (record := read_log(path, model)):
        return record
    return record_of(read_source(path, map(str, (columns or {}).values())), columns)


def _relabelled(record: Record, change: Callable[[Label], Label]) -> Record:
    readings = [replace(own, label=change(own.label)) for own in record.readings]
    return replace(
        record, readings=readings, bins=[replace(own, labels=list(map(change, own.labels))) for own in record.bins]
    )


def _only_at(record: Record, beta: float) -> Record:
    """Of a program that knows its temperatures. Levels have none, and stay."""

    def is_at(label: Label) -> bool:
        return label.quantity.point.beta is not None and math.isclose(label.quantity.point.beta, beta, rel_tol=1e-9)

    if not any(map(is_at, record.labels)):
        betas = sorted({own for label in record.labels if (own := label.quantity.point.beta) is not None})
        has = (
            f"β = {' to '.join(f'{own:g}' for own in dict.fromkeys([betas[0], betas[-1]]))}"
            if betas
            else "the ground state"
        )
        raise InputError(f"beta: this run of {record.program} has no results at {beta:g}; they are for {has}")
    kept = [(own, [n for n, label in enumerate(own.labels) if is_at(label)]) for own in record.bins]
    bins = [
        replace(
            own, labels=[own.labels[n] for n in places], values=own.values[:, places], weights=own.weights[:, places]
        )
        for own, places in kept
        if places
    ]
    return replace(
        record,
        bins=bins,
        readings=[own for own in record.readings if own.label.quantity.point.beta is None or is_at(own.label)],
    )


def _placed(label: Label, model: Model, geometry: Geometry | None, beta: float | None) -> Label:
    _, point, element, _ = label.quantity
    if beta is not None and (point.time is not None or point.beta not in (None, beta)):
        raise InputError("beta would be ignored: the table has temperatures or times of its own")
    point = point._replace(beta=point.beta if beta is None else beta)
    with naming(label.place):
        if element.kind == "number":
            point = point._replace(beta=None, time=None)
        if element.kind in ("site", "sites") and max(element.where) >= model.sites:
            raise InputError(f"the sites count from 0 to {model.sites - 1}, found {max(element.where):g}")
        if element.tau is not None and abs(element.tau) > (math.inf if point.beta is None else point.beta * (1 + 1e-6)):
            raise InputError(f"τ = {element.tau:g} lies past β = {point.beta:g}")
        if element.kind in ("r", "k"):
            element = element._replace(where=_on_lattice(element.kind, element.where, model, geometry))
    return label._replace(quantity=label.quantity._replace(point=point, element=element))


def _on_lattice(kind: str, index: tuple[float, ...], model: Model, geometry: Geometry | None) -> tuple[float, ...]:
    if kind == "r" and not any(index):
        return (0.0,) * (geometry.axes if geometry else 0)
    if geometry is None:
        raise InputError(f"{kind} needs a named lattice or a chain; for this model give the two sites i and j")
    if len(index) < geometry.axes or any(index[geometry.axes :]):
        raise InputError(f"{kind} needs {geometry.axes} component(s) on this lattice, found {len(index)}")
    vector = np.array(index[: geometry.axes])
    if kind == "r":
        if not weights(geometry, "r", tuple(vector.tolist()), None).any():
            raise InputError(f"no two sites lie at the distance {shown(index)}, in lattice coordinates")
        return tuple(vector.tolist())
    # Twice as fine a grid has π, and the wavevectors of an antiperiodic axis.
    nearest = np.pi * np.linalg.solve(geometry.periods, np.round(geometry.periods @ vector / np.pi))
    if np.abs(nearest - vector).max() < _ROUNDED_WAVEVECTOR:
        return tuple((nearest + 0.0).tolist())
    if all(geometry.is_closed) and not model.is_complex:
        raise InputError(f"k = {shown(index)} does not fit the lattice; give it in radians, or name the column k/pi")
    return tuple(vector.tolist())
