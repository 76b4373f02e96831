"""An ALF folder as a record, in ALF's own normalisation."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.programs.alf import analysed
from fermijump.verify.compare.programs.alf.bins import Raw, read_bins
from fermijump.verify.compare.programs.alf.namelists import mismatches
from fermijump.verify.compare.programs.alf.settings import Settings, read_settings
from fermijump.verify.compare.programs.files import opening
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.record import Bins, Label, Point, Quantity, Reading, Record

_SCALARS = {
    "Ener_scal": ("energy", "the total energy, with U n↑n↓ and −ham_chem N"),
    "Kin_scal": ("kinetic_energy", "the hopping energy, with −ham_chem N"),
    "Pot_scal": ("interaction_energy", "U Σ ⟨n↑n↓⟩"),
    "Part_scal": ("density", "the number of particles"),
}
_BOTH = {
    "SpinZ": ("spin_correlation", 4.0),
    "SpinXY": ("transverse_spin", 4.0),
    "SpinT": ("spin_product", 4 / 3),
    "Den": ("connected_density", 1.0),
}
_CORRELATIONS = {"Green_eq": ("one_body", 2.0)} | {f"{name}_eq": own for name, own in _BOTH.items()}
_CORRELATIONS |= {"Green_tau": ("green", -1.0)} | {f"{name}_tau": own for name, own in _BOTH.items()}
_SAME = 0.1  # errors, within which an analysed number only repeats the bins
_FEWEST_BINS = 2

Columns = dict[Quantity, Array]


def is_run(folder: Path) -> bool:
    return "&var_" in opening(folder / "parameters").lower() or any(
        (folder / own).is_file() for own in ("data.h5", "Ener_scal", "Ener_scalJ")
    )


def read_run(folder: Path) -> Record:
    if not any((folder / own).is_file() for own in ("parameters", "data.h5")):
        raise InputError("found results of ALF, but not its file `parameters`")
    settings = read_settings(folder)
    values, skip = settings.values, max(0, settings.values["n_skip"])
    record = Record(
        notes=list(settings.notes),
        program="ALF",
        model=settings.model,
        beta=settings.beta,
        geometry=settings.lattice.geometry,
        splitting=settings.splitting,
        projection=values["theta"] if values["projector"] else None,
        is_one_state=values["projector"],
        is_shifted=True,
        mismatches=mismatches(folder, values),
    )
    # Files with equally many bins are of the same sweeps.
    chains: dict[int, list[tuple[str, Array, Columns]]] = defaultdict(list)
    for name, raw in read_bins(folder, [*_SCALARS, *_CORRELATIONS], settings.lattice, record.notes).items():
        if len(raw.signs) < skip + _FEWEST_BINS:
            record.notes.append(f"{name} has too few bins for an error: {len(raw.signs)}, of which {skip} are skipped.")
        elif _fits(name, raw, settings, record):
            columns = (
                {_quantity(name, Element(), settings): raw.values}
                if name in _SCALARS
                else _columns(name, raw, settings, record, skip)
            )
            chains[len(raw.signs)].append((name, raw.signs, columns))
            record.sources[name] = _meaning(name)
    for files in chains.values():
        labels = [Label(quantity, name) for name, _, columns in files for quantity in columns]
        table = np.array([column for _, _, columns in files for column in columns.values()]).T
        signs = np.array([own for _, own, columns in files for _ in columns]).T
        source = "ALF's bins" if len(chains) == 1 else ", ".join(name for name, _, _ in files)
        record.bins.append(Bins(source, labels, table, signs, skip, is_signed=True))
    _add_analysed(record, folder, settings)
    if not record.labels and not record.conflicts:
        raise InputError(" ".join(["found ALF's parameters, and no result with an error yet.", *record.notes[:3]]))
    return record


def _meaning(name: str) -> str:
    if name in _SCALARS:
        return _SCALARS[name][1]
    quantity, factor = _CORRELATIONS[name]
    if quantity == "green":
        return "⟨c_i(τ) c†_j⟩ of one spin"
    meaning = QUANTITIES[quantity].meaning + ", in τ" * name.endswith("_tau")
    return meaning if factor == 1 else f"{'4/3' if factor % 1 else int(factor)} × {meaning}"


def _quantity(name: str, element: Element, settings: Settings) -> Quantity:
    own, factor = _CORRELATIONS.get(name) or (_SCALARS[name][0], settings.model.sites if name == "Part_scal" else 1.0)
    own = "density_correlation" if own == "connected_density" and not settings.values["n_back"] else own
    return Quantity(own, Point(beta=settings.beta), element, factor)


def _fits(name: str, raw: Raw, settings: Settings, record: Record) -> bool:
    if name in _SCALARS:
        return True
    _, cells, times, orbitals, _ = raw.values.shape
    own, grid = settings.lattice, settings.lattice.wavevectors()
    if (cells, orbitals) != (len(own.cells), len(own.orbitals)) or not _is_grid(
        raw.wavevectors, own.lengths, own.vectors, grid
    ):
        record.conflicts.append(f"{name} is of another lattice than Lattice_type, L1 and L2 in parameters.")
    elif name.endswith("_tau") and times != settings.slices + 1:
        record.mismatches.append(
            f"{name} has {times - 1} steps in τ, and Beta/Dtau in parameters is {settings.slices}."
        )
    else:
        return True
    return False


def _is_grid(wavevectors: Array, lengths: tuple[int, int], vectors: Array, grid: Array) -> bool:
    steps = wavevectors @ vectors.T * lengths / (2 * np.pi)
    return bool(np.allclose(steps, np.round(steps), 0, 1e-4)) and len(
        np.unique(np.round(steps) % lengths, axis=0)
    ) == len(grid)


def _has_imaginary_part(element: Element, settings: Settings) -> bool:
    return settings.model.is_complex or (
        element.kind == "k" and element.orbitals is not None and len(set(element.orbitals)) > 1
    )


def _columns(name: str, raw: Raw, settings: Settings, record: Record, skip: int) -> Columns:
    """At every k, and at every r or, in τ, at r = 0."""
    lattice, geometry, in_tau = settings.lattice, record.geometry, name.endswith("_tau")
    assert geometry
    in_k = [analysed.element_at("k", own, lattice, geometry) for own in raw.wavevectors]
    in_r = [
        analysed.element_at("r", own @ lattice.vectors, lattice, geometry)
        for own in np.array(lattice.cells[: 1 if in_tau else None])
    ]
    phases = np.exp(1j * np.array([own.index for own in in_r]) @ np.array([own.index for own in in_k]).T) / len(in_k)
    values, columns = raw.values, {}
    if in_tau and name != "Green_tau" and settings.beta is not None and geometry.per_cell == 1:
        # As ALF does: C(k, τ) = C(−k, β − τ)*.
        opposite = [in_k.index(analysed.element_at("k", -own, lattice, geometry)) for own in raw.wavevectors]
        values = ((values + values[:, opposite, ::-1].conj()) / 2)[:, :, : settings.slices // 2 + 1]
    if name == "Den_eq":
        for orbital in range(geometry.per_cell):
            element = in_r[0]._replace(orbitals=(orbital, orbital) if geometry.per_cell > 1 else None)
            columns[Quantity("density_correlation", Point(beta=settings.beta), element)] = values[
                :, :, 0, orbital, orbital
            ].real.mean(axis=1)
    if name.startswith("Den") and settings.values["n_back"]:
        values = values.copy()
        values[:, [not any(own.index) for own in in_k]] -= len(in_k) * _product_of_means(raw, skip)[:, None, None]
    values = np.concatenate([values, np.einsum("rk,bk...->br...", phases, values)], axis=1)
    for (place, element), step, (a, b) in itertools.product(
        enumerate(in_k + in_r), range(values.shape[2]), np.ndindex(values.shape[3:])
    ):
        tau = round(step * settings.splitting.dt, 10) if in_tau else None
        element = element._replace(orbitals=(a, b) if geometry.per_cell > 1 else None, tau=tau)
        columns[_quantity(name, element, settings)] = values[:, place, step, a, b].real
        if _has_imaginary_part(element, settings):
            columns[_quantity(name, element._replace(is_imaginary=True), settings)] = values[:, place, step, a, b].imag
    return columns


def _product_of_means(raw: Raw, skip: int) -> Array:
    """⟨n_a⟩⟨n_b⟩ bin by bin, to first order about the mean. So it has the right mean, and the right error."""
    mean = raw.background[skip:].sum(axis=0) / (raw.signs[skip:].sum() or 1.0)
    cross = raw.background[:, :, None] * mean
    return np.asarray(cross + cross.swapaxes(1, 2) - raw.signs[:, None, None] * np.outer(mean, mean))


def _analysed(folder: Path, settings: Settings, record: Record) -> Iterator[tuple[str, Reading]]:
    values, lattice, geometry = settings.values, settings.lattice, record.geometry
    assert geometry
    bins = analysed.analysed_bins(folder) or (values["nbin"] - values["n_skip"]) // max(1, values["n_rebin"])
    for name in (*_SCALARS, *_CORRELATIONS):
        found = (
            analysed.scalar(folder, name) if name in _SCALARS else analysed.equal_time(folder, name, lattice, geometry)
        )
        if name.endswith("_tau"):
            is_read = geometry.per_cell == 1 and not any(text.startswith(name) for text in record.mismatches)
            found = (
                analysed.displaced(folder, name, lattice, geometry, settings.slices, settings.splitting.dt)
                if is_read
                else iter(())
            )
        for place, element, cell in found:
            step = (element.tau or 0.0) / settings.splitting.dt
            if not (abs(step - np.round(step)) < 1e-6 and 0 <= np.round(step) <= settings.slices):
                continue
            if _has_imaginary_part(element, settings) or not element.is_imaginary:
                yield name, Reading(Label(_quantity(name, element, settings), place), cell, max(bins, _FEWEST_BINS) - 1)


def _add_analysed(record: Record, folder: Path, settings: Settings) -> None:
    """Those that the bins do not give already."""
    means = {}
    for own in record.bins:
        sums, signs = own.values[own.skip :].sum(axis=0), own.weights[own.skip :].sum(axis=0)
        means |= dict(zip((label.quantity for label in own.labels), sums / np.where(signs, signs, np.nan), strict=True))
    for name, reading in _analysed(folder, settings, record):
        cell = reading.cell
        if not abs(means.get(reading.label.quantity, np.nan) - cell.value) <= _SAME * (cell.error or 0.0) + 1e-9:
            record.readings.append(reading)
            record.sources[reading.label.place] = f"{_meaning(name)}, as ALF analysed it"
