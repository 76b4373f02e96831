"""A model too large to solve, on the largest cluster that the exact solver takes quickly."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model, Particles
from fermijump.model.lattices import Lattice
from fermijump.model.two_body import sorted_terms
from fermijump.reports.study.exact import states_of
from fermijump.reports.study.statement import exchange_of

_MOST_SITES = 20
_QUICK_STATES, _QUICK_TRACED_STATES = 100_000, 1300  # a second or two each


def smaller_model(model: Model, *, is_thermal: bool) -> Model | None:
    """A lattice with even couplings keeps its kind and boundary. From any other model, a piece is cut out."""
    couplings = _even_couplings(model)
    candidates = _pieces(model) if couplings is None else _lattices(model, couplings)
    most = _QUICK_TRACED_STATES if is_thermal else _QUICK_STATES
    return next((own for own in candidates if states_of(own, is_thermal=is_thermal) <= most), None)


def _on(lattice: Lattice, **options: Any) -> Model:
    geometry: dict[str, Any] = {name: getattr(lattice, name) or None for name in ("boundary", "supercell", "twist")}
    return Model.from_lattice(lattice.name, lattice.shape or None, **geometry, **options)


def _even_couplings(model: Model) -> dict[str, Any] | None:
    """The arguments of `from_lattice` that give the model, read from one site and one bond of each length."""
    if (lattice := model.lattice) is None:
        return None
    exchange = exchange_of(model)
    between = model.interaction - exchange[1] if exchange else model.interaction
    up, down = model.one_body.diagonal()[:2].real
    down = up if model.spinless else down
    found = {"U": between[0, 1], "mu": -(up + down) / 2, "h": down - up, "J": exchange[0] if exchange else 0.0}
    shells = [lattice.bonds(shell) for shell in (1, 2)]
    counts = Counter(frozenset(bond[:2]) for bonds in shells for bond in bonds)
    for mark, bonds in zip(("", "2"), shells, strict=True):
        for i, j, factor in [bond for bond in bonds if counts[frozenset(bond[:2])] == 1][:1]:
            found |= {f"t{mark}": -model.one_body[2 * i, 2 * j].item() / factor, f"V{mark}": between[2 * i, 2 * j]}
    found["spinless"] = model.spinless
    again = _on(lattice, **found)
    pairs = (again.one_body, model.one_body), (again.interaction, model.interaction)
    is_same = all(np.allclose(*pair, rtol=0, atol=1e-12 * model.scale) for pair in pairs)
    return found if is_same and again.scattering.equals(model.scattering) else None


def _particles(model: Model, sites: int) -> Particles:
    """The nearest filling that is not trivial."""

    def scaled(count: int, modes_a_site: int) -> int:
        nearest = round(count * sites / model.sites)
        return int(np.clip(nearest, count > 0, modes_a_site * sites - (count < modes_a_site * model.sites)))

    if isinstance(model.particles, tuple):
        return scaled(model.particles[0], 1), scaled(model.particles[1], 1)
    return None if model.particles is None else scaled(model.particles, 2)


def _is_bipartite(lattice: Lattice) -> bool:
    """Only then does the graph's double cover have twice as many parts."""
    bonds = np.zeros((lattice.sites, lattice.sites), bool)
    for i, j, _ in lattice.bonds():
        bonds[i, j] = True
    cover = np.kron([[0, 1], [1, 0]], bonds)
    return bool(connected_components(cover, False)[0] == 2 * connected_components(bonds, False)[0])


def _lattices(model: Model, couplings: dict[str, Any]) -> Iterator[Model]:
    """Those first that keep the dimension, the frustration and half filling, since these set the sign problem."""
    whole = model.lattice
    assert whole
    lengths = whole.shape or (_MOST_SITES,) * len(whole.boundary)
    shapes = itertools.product(*(range(1, min(length, _MOST_SITES) + 1) for length in lengths))
    geometries: list[tuple[Any, Any]] = [(shape, None) for shape in shapes if math.prod(shape) <= _MOST_SITES]
    if whole.name == "square" and "open" not in whole.boundary:
        geometries += [(None, [[a, b], [-b, a]]) for a, b in itertools.combinations_with_replacement((3, 2, 1), 2)]
    found = []
    for shape, supercell in geometries:
        with suppress(InputError):  # a twist needs an axis that is crossed
            found.append(Lattice.checked(whole.name, shape, whole.boundary, supercell, whole.twist))
    is_bipartite, is_half = _is_bipartite(whole), np.sum(model.particles or 0) * (1 + model.spinless) == model.sites

    def likeness(own: Lattice) -> tuple[int, ...]:
        dimensions = sum(length > 1 for length in own.shape or (2, 2))
        keeps_half = not (is_half and own.sites % 2)
        return dimensions, _is_bipartite(own) == is_bipartite, keeps_half, own.sites, -max(own.shape, default=0)

    sizes = range(2, min(model.sites, _MOST_SITES + 1))
    for own in sorted((own for own in found if own.sites in sizes), key=likeness, reverse=True):
        yield _on(own, particles=_particles(model, own.sites), **couplings)


def _pieces(model: Model) -> Iterator[Model]:
    """The sites nearest to site 0, with every term that acts on them alone."""
    hops = np.abs(model.one_body).reshape(model.sites, 2, model.sites, 2).sum(axis=(1, 3))
    order = list(dict.fromkeys([*breadth_first_order(csr_matrix(hops), 0, False)[0].tolist(), *range(model.sites)]))
    for count in range(min(model.sites - 1, _MOST_SITES), 1, -1):
        modes = (2 * np.sort(order[:count])[:, None] + [0, 1]).ravel()
        inside, block = np.isin(model.scattering.modes, modes).all(axis=1), np.ix_(modes, modes)
        terms = np.searchsorted(modes, model.scattering.modes[inside]), model.scattering.values[inside]
        yield Model(
            model.one_body[block],
            model.interaction[block],
            _particles(model, count),
            scattering=sorted_terms(len(modes), *terms)[1],
            spinless=model.spinless,
        )
