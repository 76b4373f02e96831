"""What a program may have computed, and what it takes to answer that."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.record import Quantity, Splitting
from fermijump.verify.compare.solvers import Needs

# What a program prints for a quantity, from the true values of any.
Convention = Callable[[Quantity, Callable[[Quantity], float], Model], float]

ENERGIES = ("energy", "energy_per_site")
_FUNCTIONS = {
    "green": "green",
    "density_correlation": "density_correlation",
    "connected_density": "density_correlation",
}


@dataclass(frozen=True)
class Question:
    """What a program may have computed."""

    model: Model
    splitting: Splitting | None = None
    measured: Model | None = None  # whose one-body terms count in the energies, if not those of `model`
    is_bosonic: bool = False
    level: int = 0
    time_unit: float = 1.0
    beta_of: Callable[[float | None], float | None] = lambda beta: beta
    dt: float | None = None  # the paper's fixed step, on a curve
    convention: Convention | None = None


Change = Callable[[Question], Question]


def needs_of(quantities: list[Quantity], question: Question) -> Needs:
    displaced = [own for own in quantities if own.element.tau is not None]
    return Needs(
        only_energy=all(own.name in ENERGIES for own in quantities) and not (question.measured or question.convention),
        levels=1 + int(max((own.element.where[0] for own in quantities if own.element.kind == "number"), default=0)),
        taus=tuple(sorted({tau for own in displaced for tau in own.element.taus})),
        functions=frozenset(
            _FUNCTIONS.get(own.name, "spin_correlation") for own in displaced if QUANTITIES[own.name].joins_sites
        ),
    )


def without_shift(model: Model, base: Model) -> tuple[Model, float]:
    """A constant, and at a fixed particle number a uniform potential, change nothing but the energy."""
    if model is base:
        return model, 0.0
    shift, plain = model.constant - base.constant, replace(model, constant=base.constant)
    change = (model.one_body - base.one_body).diagonal().real[:: 1 + model.spinless]
    if model.particles is None or not change.any() or np.ptp(change) > 1e-13 * model.scale:
        return plain, shift
    one_body = model.one_body.copy()
    np.fill_diagonal(one_body, base.one_body.diagonal().real)
    return replace(plain, one_body=one_body), shift + float(change[0] * np.sum(model.particles))
