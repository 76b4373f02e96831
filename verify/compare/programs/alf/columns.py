"""What each of ALF's files holds, element by element, in ALF's own normalisation."""

import itertools

import numpy as np

from fermijump.model.arrays import Array
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.programs.alf import analysed
from fermijump.verify.compare.programs.alf.bins import Raw
from fermijump.verify.compare.programs.alf.settings import Settings
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.record import Point, Quantity

SCALARS = {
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
CORRELATIONS = {"Green_eq": ("one_body", 2.0)} | {f"{name}_eq": own for name, own in _BOTH.items()}
CORRELATIONS |= {"Green_tau": ("green", -1.0)} | {f"{name}_tau": own for name, own in _BOTH.items()}

Columns = dict[Quantity, Array]


def meaning_of(name: str) -> str:
    if name in SCALARS:
        return SCALARS[name][1]
    quantity, factor = CORRELATIONS[name]
    if quantity == "green":
        return "⟨c_i(τ) c†_j⟩ of one spin"
    meaning = QUANTITIES[quantity].meaning + ", in τ" * name.endswith("_tau")
    return meaning if factor == 1 else f"{'4/3' if factor % 1 else int(factor)} × {meaning}"


def quantity_of(name: str, element: Element, settings: Settings) -> Quantity:
    own, factor = CORRELATIONS.get(name) or (SCALARS[name][0], settings.model.sites if name == "Part_scal" else 1.0)
    own = "density_correlation" if own == "connected_density" and not settings.values["n_back"] else own
    return Quantity(own, Point(beta=settings.beta), element, factor)


def has_imaginary_part(element: Element, settings: Settings) -> bool:
    return settings.model.is_complex or (
        element.kind == "k" and element.orbitals is not None and len(set(element.orbitals)) > 1
    )


def columns_of(name: str, raw: Raw, settings: Settings, skip: int) -> Columns:
    """A correlation is given at every k, and at every r or, in τ, at r = 0."""
    if name in SCALARS:
        return {quantity_of(name, Element(), settings): raw.values}
    lattice, geometry, in_tau = settings.lattice, settings.lattice.geometry, name.endswith("_tau")
    in_k = [analysed.element_at("k", own, lattice, geometry) for own in raw.wavevectors]
    in_r = [
        analysed.element_at("r", own @ lattice.vectors, lattice, geometry)
        for own in np.array(lattice.cells[: 1 if in_tau else None])
    ]
    phases = np.exp(1j * np.array([own.where for own in in_r]) @ np.array([own.where for own in in_k]).T) / len(in_k)
    values, columns = raw.values, {}
    if in_tau and name != "Green_tau" and settings.beta is not None and geometry.per_cell == 1:
        # As ALF does: C(k, τ) = C(−k, β − τ)*.
        opposite = [in_k.index(analysed.element_at("k", -own, lattice, geometry)) for own in raw.wavevectors]
        values = ((values + values[:, opposite, ::-1].conj()) / 2)[:, :, : settings.slices // 2 + 1]
    if name == "Den_eq":  # on one site also with the means left in, for the sum rule
        for orbital in range(geometry.per_cell):
            element = in_r[0]._replace(orbitals=(orbital, orbital) if geometry.per_cell > 1 else None)
            whole = Quantity("density_correlation", Point(beta=settings.beta), element)
            columns[whole] = values[:, :, 0, orbital, orbital].real.mean(axis=1)
    if name.startswith("Den") and settings.values["n_back"]:
        values = values.copy()
        values[:, [not any(own.where) for own in in_k]] -= len(in_k) * _product_of_means(raw, skip)[:, None, None]
    values = np.concatenate([values, np.einsum("rk,bk...->br...", phases, values)], axis=1)
    for (place, element), step, (a, b) in itertools.product(
        enumerate(in_k + in_r), range(values.shape[2]), np.ndindex(values.shape[3:])
    ):
        tau = round(step * settings.splitting.dt, 10) if in_tau else None
        element = element._replace(orbitals=(a, b) if geometry.per_cell > 1 else None, tau=tau)
        columns[quantity_of(name, element, settings)] = values[:, place, step, a, b].real
        if has_imaginary_part(element, settings):
            columns[quantity_of(name, element._replace(is_imaginary=True), settings)] = values[
                :, place, step, a, b
            ].imag
    return columns


def _product_of_means(raw: Raw, skip: int) -> Array:
    """⟨n_a⟩⟨n_b⟩ bin by bin, to first order about the mean. So it has the right mean, and the right error."""
    mean = raw.background[skip:].sum(axis=0) / (raw.signs[skip:].sum() or 1.0)
    cross = raw.background[:, :, None] * mean
    return np.asarray(cross + cross.swapaxes(1, 2) - raw.signs[:, None, None] * np.outer(mean, mean))
