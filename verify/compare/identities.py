"""Relations between a program's own numbers that hold at any size, and at any time step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.forms import Form, Measured, combined
from fermijump.verify.compare.geometry import weights
from fermijump.verify.compare.quantities import in_words
from fermijump.verify.compare.record import Point, Record
from fermijump.verify.compare.variants import hopping_of, hubbard_U, is_hubbard, is_isotropic

_SUM_RULE, _PARTICLE_HOLE, _ISOTROPY, _ENDS = "sum rules", "particle-hole symmetry", "spin isotropy", "G(0⁺) + G(β⁻)"
# The double occupancy, from the density n and a correlation on one site.
_ON_ONE_SITE = [
    ("spin_correlation", "n/2 − 2⟨Sz_i Sz_i⟩", 0.5, -2),
    ("transverse_spin", "n/2 − 2⟨Sx_i Sx_i⟩", 0.5, -2),
    ("spin_product", "n/2 − 2⟨S_i·S_i⟩/3", 0.5, -2 / 3),
    ("density_correlation", "(⟨n_i n_i⟩ − n)/2", -0.5, 0.5),
]

Side = tuple[str, Form]


class Identity(NamedTuple):
    name: str
    statement: str
    form: Form  # is zero


def identities_of(found: Measured, model: Model, point: Point, record: Record) -> Iterator[Identity]:
    # The start of a curve may have any particle numbers, and one state of a degenerate level may break a symmetry.
    number = None if model.particles is None or point.time is not None else int(np.sum(model.particles))
    is_symmetric = point.beta is not None and _has_particle_hole_symmetry(model)
    known = [_constant(number / model.sites)] if number is not None else [_constant(1)] * is_symmetric
    of_spins = combined((2 - model.spinless, found.local("one_body")))
    densities = [*known, ("the density", found.plain("density")), ("Σ_σ ⟨c†_i c_i⟩", of_spins)]
    yield from _equal(_PARTICLE_HOLE if is_symmetric and number is None else _SUM_RULE, *densities)
    density = next((form for _, form in densities if form), {})
    yield from _energy(found, model, density, record)
    yield from _double_occupancy(found, model, density) if not model.spinless else ()
    yield from _conserved(found, model, number)
    if point.beta is not None:
        yield from _isotropy(found) if is_isotropic(model) and not isinstance(model.particles, tuple) else ()
        yield from _ends(found, point.beta) if model.particles is None else ()
        yield from _mirrored(found, model, point.beta, record) if is_symmetric else ()


def _constant(value: float) -> Side:
    return f"{value + 0.0:g}", {None: value}


def _equal(name: str, *sides: Side) -> Iterator[Identity]:
    """Each side that was measured equals the first."""
    present = [side for side in sides if side[1]]
    for text, form in present[1:]:
        yield Identity(name, f"{text} = {present[0][0]}", combined((1, form), (-1, present[0][1])))


def _energy(found: Measured, model: Model, density: Form, record: Record) -> Iterator[Identity]:
    parts = [(1.0, found.plain(name)) for name in ("kinetic_energy", "interaction_energy")]
    potential = model.one_body.diagonal().real[:: 1 + model.spinless] * (not record.is_shifted)
    if (
        all(form for _, form in parts)
        and not np.ptp(potential)
        and (density or not potential[0])
        and model.conserves_spin
    ):
        total = combined(*parts, (potential[0] * model.sites, density), (model.constant, {None: 1}))
        yield from _equal(_SUM_RULE, ("the sum of its parts", total), ("the energy", found.plain("energy")))


def _double_occupancy(found: Measured, model: Model, density: Form) -> Iterator[Identity]:
    U, sides = (
        hubbard_U(model),
        [("d", found.plain("double_occupancy")), ("⟨Δ†_i Δ_i⟩", found.local("pair_correlation"))],
    )
    if is_hubbard(model) and U[0] and not np.ptp(U):
        from_energy = combined((1 / (U[0] * model.sites), found.plain("interaction_energy")))
        sides.append(("the interaction energy / (U L)", from_energy))
    for name, text, of_density, factor in _ON_ONE_SITE:
        if density and (local := found.local(name)):
            sides.append((text, combined((of_density, density), (factor, local))))
    yield from _equal(_SUM_RULE, *sides)


def _conserved(found: Measured, model: Model, number: int | None) -> Iterator[Identity]:
    """N and Sz do not change with τ. Where they are fixed, so are the sums of their correlations."""
    known = {} if number is None else {"density_correlation": number**2 / model.sites, "connected_density": 0.0}
    if number is not None and isinstance(model.particles, tuple):
        known["spin_correlation"] = (model.particles[0] - model.particles[1]) ** 2 / 4 / model.sites
    for name in ["density_correlation", "connected_density"] + ["spin_correlation"] * model.conserves_spin:
        text, taus = (
            f"the {in_words(name)} at k = 0",
            [tau for tau in found.taus(name) if name in known or tau is not None],
        )
        sides = [(text if tau is None else f"{text}, τ = {tau:g}", found.total(name, tau)) for tau in taus]
        yield from _equal(_SUM_RULE, *([_constant(known[name])] if name in known else []), *sides)


def _isotropy(found: Measured) -> Iterator[Identity]:
    for tau in found.taus("spin_correlation"):
        for element in found.elements("spin_correlation", tau):
            others = [("transverse_spin", "⟨Sx Sx⟩", 1.0), ("spin_product", "⟨S·S⟩/3", 1 / 3)]
            for name, text, factor in [own for own in others if (own[0], element) in found.keys][:1]:
                form: Form = {("spin_correlation", element): 1, (name, element): -factor}
                yield Identity(_ISOTROPY, f"⟨Sz Sz⟩ = {text} at {element}", form)


def _ends(found: Measured, beta: float) -> Iterator[Identity]:
    for tau in (own for own in found.taus("green") if own and math.isclose(own, beta, rel_tol=1e-6)):
        for first in found.elements("green", 0.0):
            if (last := ("green", first._replace(tau=tau))) in found.keys:
                text = f"{_ENDS} at {str(first._replace(tau=None)) or 'one site'}"
                yield from _equal(_ENDS, _constant(-first.is_diagonal), (text, {("green", first): 1, last: 1}))


def _mirrored(found: Measured, model: Model, beta: float, record: Record) -> Iterator[Identity]:
    for tau in (own for own in found.taus("green") if own is not None and 0 <= 2 * own < beta):
        later = "that at β − τ", found.local("green", round(beta - tau, 10))
        yield from _equal(_PARTICLE_HOLE, later, (f"the local G at τ = {tau:g}", found.local("green", tau)))
    if record.splitting and not record.splitting.is_symmetric:
        return  # then ⟨c†_i c_j⟩ and ⟨c†_j c_i⟩ may differ
    sides = _sublattices(model)
    for element in (own for own in found.elements("one_body") if not own.is_diagonal and own.kind in ("sites", "r")):
        is_pair = element.kind == "sites"
        first, second = map(int, element.where) if is_pair else np.nonzero(weights(found.geometry, *element[:3]))
        if np.all(sides[first] == sides[second]):
            yield Identity(_PARTICLE_HOLE, f"⟨c†c⟩ = 0 within a sublattice, at {element}", {("one_body", element): 1})


def _sublattices(model: Model) -> Array:
    """Sites that an even number of hops joins have one label."""
    bonds = hopping_of(model)[::2, ::2] != 0
    return np.asarray(connected_components(1.0 * bonds @ bonds, directed=False)[1])


def _has_particle_hole_symmetry(model: Model) -> bool:
    is_half_filled = model.particles in (None, model.sites, (model.sites / 2,) * 2)
    if model.is_complex or not is_isotropic(model) or not is_half_filled:
        return False
    sides, (first, second) = _sublattices(model), np.nonzero(hopping_of(model)[::2, ::2])
    is_centred = np.allclose(model.one_body.diagonal(), -model.interaction.sum(axis=1) / 2, 0, 1e-12 * model.scale)
    return bool(is_centred and (sides[first] != sides[second]).all())
