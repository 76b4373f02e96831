"""An ALF folder as a record."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.verify.compare.programs.alf import analysed
from fermijump.verify.compare.programs.alf.bins import Raw, read_bins
from fermijump.verify.compare.programs.alf.columns import (
    CORRELATIONS,
    SCALARS,
    Columns,
    columns_of,
    has_imaginary_part,
    meaning_of,
    quantity_of,
)
from fermijump.verify.compare.programs.alf.namelists import mismatches
from fermijump.verify.compare.programs.alf.settings import Settings, read_settings
from fermijump.verify.compare.programs.files import opening
from fermijump.verify.compare.record import Bins, Label, Quantity, Reading, Record

_SAME = 0.1  # errors, within which an analysed number only repeats the bins
_FEWEST_BINS = 2


def is_run(folder: Path) -> bool:
    return "&var_" in opening(folder / "parameters").lower() or any(
        (folder / own).is_file() for own in ("data.h5", "Ener_scal", "Ener_scalJ")
    )


def record_for(settings: Settings) -> Record:
    """With no result yet."""
    values = settings.values
    return Record(
        notes=list(settings.notes),
        program="ALF",
        model=settings.model,
        beta=settings.beta,
        geometry=settings.lattice.geometry,
        splitting=settings.splitting,
        projection=values["theta"] if values["projector"] else None,
        is_one_state=values["projector"],
        is_shifted=True,
    )


def read_run(folder: Path) -> Record:
    settings = read_settings(folder)
    values, skip, record = settings.values, max(0, settings.values["n_skip"]), record_for(settings)
    record.mismatches.extend(mismatches(folder, values))
    # Files with equally many bins are of the same sweeps.
    chains: dict[int, list[tuple[str, Array, Columns]]] = defaultdict(list)
    misfits = []
    for name, raw in read_bins(folder, [*SCALARS, *CORRELATIONS], settings.lattice, record.notes).items():
        if len(raw.signs) < skip + _FEWEST_BINS:
            record.notes.append(f"{name} has too few bins for an error: {len(raw.signs)}, of which {skip} are skipped.")
        elif not _fits(name, raw, settings, record):
            misfits.append(name)
        else:
            chains[len(raw.signs)].append((name, raw.signs, columns_of(name, raw, settings, skip)))
            record.sources[name] = meaning_of(name)
    for files in chains.values():
        labels = [Label(quantity, name) for name, _, columns in files for quantity in columns]
        table = np.array([column for _, _, columns in files for column in columns.values()]).T
        signs = np.array([own for _, own, columns in files for _ in columns]).T
        source = "ALF's bins" if len(chains) == 1 else ", ".join(name for name, _, _ in files)
        record.bins.append(Bins(source, labels, table, signs, skip, values["n_rebin"], is_signed=True))
    _add_analysed(record, folder, settings, misfits)
    if not record.labels and not record.conflicts:
        raise InputError(" ".join(["found ALF's parameters, and no result with an error yet.", *record.notes[:3]]))
    return record


def _fits(name: str, raw: Raw, settings: Settings, record: Record) -> bool:
    if name in SCALARS:
        return True
    _, cells, times, orbitals, _ = raw.values.shape
    if (cells, orbitals) != (len(settings.lattice.cells), len(settings.lattice.orbitals)) or not _is_on_grid(
        raw, settings
    ):
        record.conflicts.append(f"{name} is of another lattice than Lattice_type, L1 and L2 in parameters.")
    elif name.endswith("_tau") and times != settings.slices + 1:
        record.mismatches.append(
            f"{name} has {times - 1} steps in τ, and Beta/Dtau in parameters is {settings.slices}."
        )
    else:
        return True
    return False


def _is_on_grid(raw: Raw, settings: Settings) -> bool:
    steps = raw.wavevectors @ settings.lattice.vectors.T * settings.lattice.lengths / (2 * np.pi)
    distinct = np.unique(np.round(steps) % settings.lattice.lengths, axis=0)
    return bool(np.allclose(steps, np.round(steps), 0, 1e-4)) and len(distinct) == len(steps)


def _analysed(folder: Path, settings: Settings, name: str) -> analysed.Found:
    lattice, geometry, dt = settings.lattice, settings.lattice.geometry, settings.splitting.dt
    if name in SCALARS:
        yield from analysed.scalar(folder, name)
    elif name.endswith("_eq"):
        found = analysed.equal_time(folder, name, lattice, geometry)
        yield from (own for own in found if has_imaginary_part(own[1], settings) or not own[1].is_imaginary)
    elif geometry.per_cell == 1:
        grid = {round(step * dt, 10) for step in range(settings.slices + 1)}
        found = analysed.displaced(folder, name, lattice, geometry, settings.slices, dt)
        yield from (own for own in found if own[1].tau in grid)


def _add_analysed(record: Record, folder: Path, settings: Settings, misfits: list[str]) -> None:
    """Those that the bins do not give already."""
    values, means = settings.values, dict[Quantity, float]()
    bins = analysed.analysed_bins(folder) or (values["nbin"] - values["n_skip"]) // max(1, values["n_rebin"])
    for own in record.bins:
        sums, signs = own.values[own.skip :].sum(axis=0), own.weights[own.skip :].sum(axis=0)
        means |= dict(zip((label.quantity for label in own.labels), sums / np.where(signs, signs, np.nan), strict=True))
    for name in (own for own in (*SCALARS, *CORRELATIONS) if own not in misfits):
        for place, element, cell in _analysed(folder, settings, name):
            quantity = quantity_of(name, element, settings)
            if not abs(means.get(quantity, np.nan) - cell.value) <= _SAME * (cell.error or 0.0) + 1e-9:
                record.readings.append(Reading(Label(quantity, place), cell, max(bins, _FEWEST_BINS) - 1))
                record.sources[place] = f"{meaning_of(name)}, as ALF analysed it"
