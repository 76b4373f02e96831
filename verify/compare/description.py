"""A model in one line, so that a user sees what was understood."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.variants import hopping_of, hubbard_U, lattice_of, on_site, potential_of

_MOST_VALUES = 3


def _values(array: Array) -> str:
    distinct = np.unique(np.round(array, 10) + 0.0).tolist()
    if len(distinct) > _MOST_VALUES:
        return f"{len(distinct)} values up to {np.abs(distinct).max():.6g} in size"
    return " or ".join(f"{own:.6g}" if own.imag else f"{own.real:.6g}" for own in distinct)


def _place(model: Model) -> str:
    bonds = np.count_nonzero(np.triu(hopping_of(model)[::2, ::2]))
    place = f"{model.sites} {'spinless ' * model.spinless}sites and {bonds} bonds"
    if (lattice := lattice_of(model)) is None:
        return place
    twist = f", twisted by {_values(np.array(lattice.twist))} turns" if lattice.twist else ""
    shape = "×".join(map(str, lattice.shape)) + " " if lattice.shape[1:] else "tilted " * (not lattice.shape)
    return f"{place} ({shape}{lattice.name}, {'/'.join(dict.fromkeys(lattice.boundary))}{twist})"


def described(model: Model, *, is_shifted: bool) -> str:
    """With `is_shifted`, μ counts from half filling."""
    hops, between = np.triu(-hopping_of(model)), np.triu(model.interaction - on_site(model))
    field = (model.one_body.diagonal()[1::2] - model.one_body.diagonal()[::2]).real * (not model.spinless)
    terms = [
        ("− Σ t (c†c + h.c.)", "t", hops[hops != 0]),
        ("+ U Σ (n↑ − ½)(n↓ − ½)" if is_shifted else "+ U Σ n↑n↓", "U", hubbard_U(model)),
        ("+ Σ V n n", "V", between[between != 0]),
        ("− μN", "μ", -potential_of(model).diagonal()[::2] - is_shifted * hubbard_U(model) / 2),
        ("− h Σ Sz", "h", field),
        ("− Γ Σ Sx", "Γ", -2 * np.diag(model.one_body, 1)[::2]),
    ]
    formula = [text for text, _, values in terms if values.any()]
    formula += [f"+ {len(model.scattering):,} other two-body terms"] * bool(len(model.scattering))
    formula += [f"{model.constant:+.10g}"] * bool(model.constant)
    settings = [f"{name} = {_values(values)}" for _, name, values in terms if values.any()]
    settings.append("any particle numbers" if model.particles is None else f"particles {model.particles}")
    return f"H = {' '.join(formula).strip(' +') or 0} on {_place(model)}, with {', '.join(settings)}"
