"""The usual reasons why another program's number differs, each as a change of the question that is asked."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fermijump.model.hamiltonian import Model, Particles
from fermijump.model.lattices import Lattice
from fermijump.verify.compare.variants import (
    hopping_of,
    lattice_of,
    on_site,
    other_boundaries,
    potential_of,
    with_lattice,
)

_LEVELS, _MOST_SECTORS = 6, 150


@dataclass(frozen=True)
class Question:
    """What a program may have computed."""

    model: Model
    is_bosonic: bool = False
    level: int = 0
    energy_unit: float = 1.0
    site_unit: float = 1.0  # of the observables that are means over the sites
    time_unit: float = 1.0


@dataclass(frozen=True)
class Mistake:
    id: str
    text: str  # completes "these numbers fit …"
    apply: Callable[[Question], Question]
    is_search: bool = False  # one of many alike, so that it fits more easily by chance


def _of_model(change: Callable[[Model], Model]) -> Callable[[Question], Question]:
    return lambda question: replace(question, model=change(question.model))


def _shifted(model: Model, on_site_only: bool, with_constant: bool) -> Model:
    W = on_site(model) if on_site_only else model.interaction
    constant = model.constant + with_constant * W.sum() / 8
    return replace(model, one_body=model.one_body - np.diag(W.sum(axis=1) / 2), constant=constant)


def _hopping_times(model: Model, factor: float) -> Model:
    return replace(model, one_body=model.one_body + (factor - 1) * hopping_of(model))


def _interaction_times(model: Model, factor: float, between_sites_only: bool = False) -> Model:
    if between_sites_only:
        return replace(model, interaction=factor * model.interaction - (factor - 1) * on_site(model))
    scattering = replace(model.scattering, values=factor * model.scattering.values)
    return replace(model, interaction=factor * model.interaction, scattering=scattering)


def _potential_times(model: Model, factor: float) -> Model:
    return replace(model, one_body=model.one_body + (factor - 1) * potential_of(model))


def _on_boundary(model: Model, boundary: tuple[str, ...]) -> Model:
    old = lattice_of(model)
    return with_lattice(model, old, replace(old, boundary=boundary)) if old else model


def _with_single_short_bonds(model: Model) -> Model:
    old = lattice_of(model)
    return _on_boundary(model, _opened_short_axes(old)) if old else model


def _opened_short_axes(lattice: Lattice) -> tuple[str, ...]:
    lengths = lattice.shape or (0,) * len(lattice.boundary)
    return tuple("open" if length == 2 else word for word, length in zip(lattice.boundary, lengths, strict=True))


def usual_mistakes(model: Model, has_time: bool) -> Iterator[Mistake]:
    """Cheap and likely ones first. Two with one id are never combined."""
    sites, has_V = model.sites, bool((model.interaction - on_site(model)).any())
    yield Mistake("per-site", "the energy a site", lambda own: replace(own, energy_unit=1 / sites))
    yield Mistake("per-site", "sums over the sites in place of means", lambda own: replace(own, site_unit=sites))
    if model.constant:
        yield Mistake("without-constant", "H without its constant", _of_model(partial(replace, constant=0.0)))
    if has_time:
        yield Mistake("halved-time", "the time counted for bra and ket together", partial(replace, time_unit=0.5))
    changes: list[tuple[str, str, Callable[[Model], Model]]] = [
        ("without-mu", "H without −μN", partial(_potential_times, factor=0)),
        ("mu-sign", "+μN in place of −μN", partial(_potential_times, factor=-1)),
        ("hopping-sign", "the opposite sign of the hopping", partial(_hopping_times, factor=-1)),
        ("doubled-hopping", "each bond's hopping counted twice", partial(_hopping_times, factor=2)),
        ("halved-hopping", "half the hopping", partial(_hopping_times, factor=0.5)),
        ("doubled-interaction", "the interaction counted twice", partial(_interaction_times, factor=2)),
        ("halved-interaction", "half the interaction", partial(_interaction_times, factor=0.5)),
        # After the others, which would take the shift for μ, or leave it at the old U.
        ("shifted-interaction", "U(n↑−½)(n↓−½)", partial(_shifted, on_site_only=True, with_constant=True)),
        ("shifted-interaction", "U n↑n↓ − (U/2) n", partial(_shifted, on_site_only=True, with_constant=False)),
    ]
    if has_V:
        every = partial(_shifted, on_site_only=False, with_constant=True)
        twice = partial(_interaction_times, factor=2, between_sites_only=True)
        changes += [
            ("shifted-interaction", "n − ½ in U and V alike", every),
            ("doubled-interaction", "V counted twice", twice),
        ]
    lattice = lattice_of(model)
    if lattice and _opened_short_axes(lattice) != lattice.boundary:
        changes.append(
            ("single-short-bond", "one bond, not two, on a periodic axis of length 2", _with_single_short_bonds)
        )
    for other in other_boundaries(lattice) if lattice else ():
        words = ", ".join(dict.fromkeys(other.boundary) if len(set(other.boundary)) == 1 else other.boundary)
        changes.append(("other-boundary", f"the boundary {words}", partial(_on_boundary, boundary=other.boundary)))
    yield from (Mistake(name, text, _of_model(change)) for name, text, change in changes)
    if has_time:
        return
    if not len(model.scattering):
        yield Mistake(
            "no-jordan-wigner", "hard-core bosons: no Jordan-Wigner string", partial(replace, is_bosonic=True)
        )
    for level in range(1, _LEVELS + 1):
        yield Mistake("excited-level", f"excited level number {level}", partial(replace, level=level), True)
    if model.particles is not None:
        yield Mistake("other-sector", "the lowest state of any particle numbers", _in_sector(None))
    for particles in _other_sectors(model):
        yield Mistake("other-sector", f"the particle numbers {particles}", _in_sector(particles), True)


def _in_sector(particles: Particles) -> Callable[[Question], Question]:
    return _of_model(lambda model: model.with_particles(particles))


def _other_sectors(model: Model) -> list[Particles]:
    """The nearest first. Where the spins are alike, one of each mirrored pair."""
    total = model.sites if model.particles is None else np.sum(model.particles)
    if model.spinless or not model.conserves_spin:
        counts = range(model.sites + 1 if model.spinless else model.modes + 1)
        return [count for count in sorted(counts, key=lambda count: abs(count - total))[:_MOST_SECTORS]]
    is_mirrored = np.array_equal(model.one_body[0::2, 0::2], model.one_body[1::2, 1::2])
    pairs = [(a, b) for a, b in itertools.product(range(model.sites + 1), repeat=2) if a >= b or not is_mirrored]
    return [*sorted(pairs, key=lambda pair: 2 * abs(sum(pair) - total) + abs(pair[0] - pair[1]))[:_MOST_SECTORS]]
