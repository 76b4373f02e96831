"""The usual reasons why another program's number differs, each as a change of the question that is asked."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fermijump.model.hamiltonian import Model, Particles
from fermijump.model.lattices import Lattice
from fermijump.verify.compare.question import Change, Question
from fermijump.verify.compare.record import Point, Record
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
class Mistake:
    id: str
    text: str  # completes "these numbers fit …"
    apply: Change
    is_search: bool = False  # one of many alike, so that it fits more easily by chance
    is_convention: bool = False  # it changes what is printed, and two such are not combined


def of_model(change: Callable[[Model], Model]) -> Change:
    return lambda question: replace(question, model=change(question.model))


def shifted(model: Model, on_site_only: bool, with_constant: bool) -> Model:
    W = on_site(model) if on_site_only else model.interaction
    constant = model.constant + with_constant * W.sum() / 8
    return replace(model, one_body=model.one_body - np.diag(W.sum(axis=1) / 2), constant=constant)


def hopping_times(model: Model, factor: float) -> Model:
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
    return with_lattice(model, old, replace(old, boundary=boundary, twist=None)) if old else model


def _with_single_short_bonds(model: Model) -> Model:
    if (old := lattice_of(model)) is None:
        return model
    boundary = _opened_short_axes(old)
    twist = old.twist and tuple(turns * (word != "open") for turns, word in zip(old.twist, boundary, strict=True))
    return with_lattice(model, old, replace(old, boundary=boundary, twist=twist))


def _opened_short_axes(lattice: Lattice) -> tuple[str, ...]:
    lengths = lattice.shape or (0,) * len(lattice.boundary)
    return tuple("open" if length == 2 else word for word, length in zip(lattice.boundary, lengths, strict=True))


def _at_other_mu(question: Question, sign: float) -> Question:
    """Sampled there, and measured with the model's own H."""
    model = question.model
    moved = replace(model, one_body=model.one_body - sign * np.diag(on_site(model).sum(axis=1) / 2))
    return replace(question, model=moved, measured=question.measured or model)


def _sampled_with_single_short_bonds(question: Question) -> Question:
    return replace(question, model=_with_single_short_bonds(question.model), measured=question.model)


def _of_ensemble(model: Model) -> Iterator[Mistake]:
    """At a temperature."""
    yield Mistake(
        "other-temperature", "T in place of β", partial(replace, beta_of=lambda beta: 1 / beta if beta else None)
    )
    yield Mistake("other-temperature", "the ground state", partial(replace, beta_of=lambda beta: None))
    if model.particles is not None:
        yield Mistake("other-ensemble", "the grand-canonical ensemble", _in_sector(None))
    if isinstance(model.particles, tuple) and not model.spinless:
        yield Mistake(
            "other-ensemble", f"{sum(model.particles)} particles of any spin", _in_sector(sum(model.particles))
        )
        half = "the grand-canonical ensemble at μ = U/2"
        yield Mistake("other-ensemble", half, lambda own: _at_other_mu(_in_sector(None)(own), 1))
    if model.particles is None and not model.spinless:
        yield Mistake("other-ensemble", f"the canonical ensemble of {model.sites} particles", _in_sector(model.sites))
    total = model.sites if model.particles is None else model.particles
    if isinstance(total, int) and model.conserves_spin and not model.spinless:
        pair = total - total // 2, total // 2
        yield Mistake("other-ensemble", f"the canonical ensemble of the particle numbers {pair}", _in_sector(pair))


def usual_mistakes(model: Model, point: Point, record: Record) -> Iterator[Mistake]:
    """Cheap and likely ones first. Two with one id are never combined."""
    has_V = bool((model.interaction - on_site(model)).any())
    if model.constant:
        yield Mistake("without-constant", "H without its constant", of_model(partial(replace, constant=0.0)))
    if point.time is not None:
        yield Mistake("halved-time", "the time counted for bra and ket together", partial(replace, time_unit=0.5))
    if point.beta is not None:
        yield from _of_ensemble(model)
    if own := record.splitting:
        flipped = replace(own, is_symmetric=not own.is_symmetric)
        text = f"a step that is measured {'a' * own.is_symmetric}symmetrically, and not the run's own"
        yield Mistake("time-step", text, partial(replace, splitting=flipped))
        yield Mistake("time-step", "a time step of zero, and not the run's own", partial(replace, splitting=None))
    changes: list[tuple[str, str, Callable[[Model], Model]]] = [
        ("without-mu", "H without −μN", partial(_potential_times, factor=0)),
        ("mu-sign", "+μN in place of −μN", partial(_potential_times, factor=-1)),
        ("hopping-sign", "the opposite sign of the hopping", partial(hopping_times, factor=-1)),
        ("doubled-hopping", "each bond's hopping counted twice", partial(hopping_times, factor=2)),
        ("halved-hopping", "half the hopping", partial(hopping_times, factor=0.5)),
        ("doubled-interaction", "the interaction counted twice", partial(_interaction_times, factor=2)),
        ("halved-interaction", "half the interaction", partial(_interaction_times, factor=0.5)),
        # After the others, which would take the shift for μ, or leave it at the old U.
        ("shifted-interaction", "U(n↑−½)(n↓−½)", partial(shifted, on_site_only=True, with_constant=True)),
        ("shifted-interaction", "U n↑n↓ − (U/2) n", partial(shifted, on_site_only=True, with_constant=False)),
    ]
    if model.is_complex:
        changes.append(("flux-sign", "the opposite flux", lambda some: replace(some, one_body=some.one_body.conj())))
    if has_V:
        every = partial(shifted, on_site_only=False, with_constant=True)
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
    yield from (Mistake(name, text, of_model(change)) for name, text, change in changes)
    if record.splitting and lattice and _opened_short_axes(lattice) != lattice.boundary:
        text = "one bond sampled on a periodic axis of length 2, and two measured"
        yield Mistake("single-short-bond", text, _sampled_with_single_short_bonds)
    for sign, text in ((1, "μ + U/2"), (-1, "μ − U/2")) if model.particles is None and not record.is_shifted else ():
        yield Mistake("shifted-mu", f"the state at {text}", partial(_at_other_mu, sign=sign))
    if point.time is not None or point.beta is not None:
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


def _in_sector(particles: Particles) -> Change:
    return of_model(lambda model: model.with_particles(particles))


def _other_sectors(model: Model) -> list[Particles]:
    """The nearest first. Where the spins are alike, one of each mirrored pair."""
    total = model.sites if model.particles is None else np.sum(model.particles)
    if model.spinless or not model.conserves_spin:
        counts = range(model.sites + 1 if model.spinless else model.modes + 1)
        return [count for count in sorted(counts, key=lambda count: abs(count - total))[:_MOST_SECTORS]]
    is_mirrored = np.array_equal(model.one_body[0::2, 0::2], model.one_body[1::2, 1::2])
    pairs = [(a, b) for a, b in itertools.product(range(model.sites + 1), repeat=2) if a >= b or not is_mirrored]
    return [*sorted(pairs, key=lambda pair: 2 * abs(sum(pair) - total) + abs(pair[0] - pair[1]))[:_MOST_SECTORS]]
