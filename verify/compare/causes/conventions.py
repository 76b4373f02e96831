"""Mistakes that leave the state alone, and change only what is printed of it. They cost no new solution."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.causes.mistakes import Mistake, shifted
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.quantities import QUANTITIES, SITE_MEANS
from fermijump.verify.compare.question import Convention, Question
from fermijump.verify.compare.record import Quantity
from fermijump.verify.compare.variants import hubbard_U

ValueOf = Callable[[Quantity], float]

_SPIN, _ONE_BODY = ("spin_correlation", "transverse_spin", "spin_product"), ("one_body", "green")
_TOTALS = tuple(name for name, kind in QUANTITIES.items() if kind.is_total)
_MEANS = ("energy_per_site", *(own.name for own in SITE_MEANS))
_PAIRS = tuple(name for name, kind in QUANTITIES.items() if kind.joins_sites)
_WITH_INTERACTION = ("energy", "energy_per_site", "interaction_energy")
_CONNECTED = {"density_correlation": "connected_density", "connected_density": "density_correlation"}


def _times(factor: float) -> Convention:
    return lambda quantity, value_of, model: factor * value_of(quantity)


def _in_k(factor: float) -> Convention:
    return lambda quantity, value_of, model: value_of(quantity) * (factor if quantity.element.kind == "k" else 1)


def _other_connection(quantity: Quantity, value_of: ValueOf, model: Model) -> float:
    return value_of(quantity._replace(name=_CONNECTED[quantity.name]))


def _of_holes(quantity: Quantity, value_of: ValueOf, model: Model) -> float:
    return quantity.factor * quantity.element.is_diagonal - value_of(quantity)


def _backwards(quantity: Quantity, value_of: ValueOf, model: Model) -> float:
    element, beta = quantity.element, quantity.point.beta
    if beta is None or element.tau is None or element.steps:
        return value_of(quantity)
    return value_of(quantity._replace(element=element._replace(tau=beta - element.tau)))


def _from_half_filling(quantity: Quantity, value_of: ValueOf, model: Model, constant: float = 0.25) -> float:
    """n↑n↓ − n/2 + constant, in place of n↑n↓."""
    sites = [int(quantity.element.where[0])] if quantity.element.kind == "site" else range(model.sites)
    changes = [constant - value_of(Quantity("density", quantity.point, Element("site", (site,)))) / 2 for site in sites]
    change = sum(changes) / len(changes) if quantity.name == "double_occupancy" else float(hubbard_U(model) @ changes)
    return value_of(quantity) + quantity.factor * change / (model.sites if quantity.name == "energy_per_site" else 1)


def _for(names: Collection[str], convention: Convention) -> Convention:
    return lambda quantity, value_of, model: (
        convention(quantity, value_of, model) if quantity.name in names else value_of(quantity)
    )


def conventions(model: Model, measured: Collection[str]) -> Iterator[Mistake]:
    """Those that bear on the `measured` quantities."""
    sites, without_constant = model.sites, partial(_from_half_filling, constant=0.0)
    table: list[tuple[str, str, Collection[str], Convention]] = [
        ("per-site", "the energy a site", _TOTALS, _times(1 / sites)),
        ("per-site", "sums over the sites in place of means", _MEANS, _times(sites)),
        ("per-site", "sums over k-space with a further 1/L", _PAIRS, _in_k(1 / sites)),
        ("per-site", "sums over k-space without their 1/L", _PAIRS, _in_k(sites)),
        ("spin-factor", "n↑ − n↓ in place of Sz: a factor 4", _SPIN, _times(4)),
        ("spin-factor", "Sz in place of n↑ − n↓: a factor 1/4", _SPIN, _times(1 / 4)),
        ("spin-factor", "all three components of the spin: a factor 3", _SPIN[:2], _times(3)),
        ("spin-factor", "one component of the spin: a factor 1/3", _SPIN[2:], _times(1 / 3)),
        ("spin-sum", "a sum over the spins in place of their mean", _ONE_BODY, _times(2)),
        (
            "spin-sum",
            "a mean over the spins in place of their sum",
            (*_ONE_BODY, "density", "kinetic_energy"),
            _times(1 / 2),
        ),
        ("connected", "⟨n n⟩ with ⟨n⟩⟨n⟩ subtracted", ("density_correlation",), _other_connection),
        ("connected", "⟨n n⟩ without ⟨n⟩⟨n⟩ subtracted", ("connected_density",), _other_connection),
        ("green-sign", "the opposite sign of G", _ONE_BODY, _times(-1)),
        ("green-sign", "the opposite sign of G, summed over the spins", _ONE_BODY, _times(-2)),
        ("spin-sum", "the opposite sign of G, summed over the spins", _ONE_BODY, _times(-2)),
        ("green-sign", "⟨c c†⟩ in place of ⟨c†c⟩", ("one_body",), _of_holes),
        ("green-sign", "G(β − τ) in place of G(τ)", ("green",), _backwards),
        ("shifted-interaction", "⟨(n↑−½)(n↓−½)⟩ for the double occupancy", ("double_occupancy",), _from_half_filling),
        ("shifted-interaction", "U(n↑−½)(n↓−½)", _WITH_INTERACTION, _from_half_filling),
        ("shifted-interaction", "U n↑n↓ − (U/2) n", _WITH_INTERACTION, without_constant),
    ]
    for id, text, names, convention in table:
        if set(names) & set(measured):
            yield Mistake(id, text, partial(replace, convention=_for(names, convention)), is_convention=True)


def shifted_throughout(model: Model, measured: Collection[str]) -> Iterator[Mistake]:
    """With free particle numbers the shift changes the state too."""

    def apply(question: Question, constant: float) -> Question:
        convention = _for(("interaction_energy",), partial(_from_half_filling, constant=constant))
        return replace(question, model=shifted(question.model, True, bool(constant)), convention=convention)

    if model.particles is None and "interaction_energy" in measured:
        for text, constant in (("U(n↑−½)(n↓−½)", 0.25), ("U n↑n↓ − (U/2) n", 0.0)):
            yield Mistake("shifted-interaction", text, partial(apply, constant=constant), is_convention=True)
