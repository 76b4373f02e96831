"""Small models of the kinds that people study, drawn with a seed.

Never report on a seed that was tuned on: 1 to 5, 2026 to 2029, and 2040. Model 147 of seed 2041 shaped the rule
for flat bands, so it counts as a failure.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from zoo_graphs import GRAPHS, decorated_graph

from fermijump import Model

Bonds = list[tuple[int, int, float]]


def _pick(draw: Generator, *options: Any) -> Any:
    return options[draw.integers(len(options))]


def _between(draw: Generator, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return round(float(np.exp(draw.uniform(np.log(low), np.log(high)))), 2)


def _line(hops: Sequence[float], sites: int | None = None) -> Bonds:
    """With as many `sites` as hops, it is a ring."""
    return [(i, (i + 1) % (sites or len(hops) + 1), float(t)) for i, t in enumerate(hops)]


def _filling(total: int) -> tuple[int, int]:
    return (total + 1) // 2, total // 2


def _chain_or_ring(draw: Generator, sites: int, **couplings: Any) -> Model:
    return Model.from_lattice("chain", sites, boundary=_pick(draw, "open", "open", "periodic"), **couplings)


def _with_local_levels(cells: int, hybridisation: float, U: float, depth: float, total: int) -> Model:
    bonds = _line([1] * (cells - 1)) + [(i, cells + i, hybridisation) for i in range(cells)]
    local = np.repeat([0, 1], cells)
    return Model.from_bonds(2 * cells, bonds, U=U * local, mu=depth * local, particles=_filling(total))


def _anderson_lattice(draw: Generator) -> Model:
    cells, U = _pick(draw, 2, 3, 4, 4, 5), _between(draw, 1, 6)
    depth, holes = U * _pick(draw, 0.5, 0.5, 0.3), _pick(draw, 0, 0, 1, 2)
    return _with_local_levels(cells, _between(draw, 0.2, 1), U, depth, 2 * cells - holes)


def _kondo_lattice(draw: Generator) -> Model:
    """The Anderson lattice at large U, where J = 8V²/U."""
    cells, U, exchange = _pick(draw, 2, 3, 4), _between(draw, 6, 16), _between(draw, 0.3, 2)
    return _with_local_levels(cells, round((exchange * U / 8) ** 0.5, 2), U, U / 2, cells + _pick(draw, cells, 1, 2))


def _ssh(draw: Generator) -> Model:
    sites, weak = _pick(draw, 4, 6, 7, 8, 10), _between(draw, 0.2, 0.9)
    hops = np.resize(_pick(draw, [weak, 1], [weak, 1], [1, weak]), sites - 1)
    particles = _filling(sites - _pick(draw, 0, 0, 0, 1, 2))
    return Model.from_bonds(sites, _line(hops), U=_between(draw, 1, 10) * _pick(draw, 1, 1, 1, -1), particles=particles)


def _doped_ladder(draw: Generator) -> Model:
    rungs = _pick(draw, 2, 3, 3, 4, 4, 5)
    particles = _filling(2 * rungs - _pick(draw, 1, 1, 2))
    return Model.from_lattice("square", (2, rungs), U=_between(draw, 4, 40), particles=particles)


def _superexchange(draw: Generator) -> Model:
    """Moments with an empty or a filled ligand between each two."""
    moments, U, gap = _pick(draw, 2, 2, 3, 4), _between(draw, 5, 12), _between(draw, 2, 7)
    ligand, is_filled = np.arange(2 * moments - 1) % 2, draw.random() < 0.5
    mu, total = ligand * (gap - U + 4 if is_filled else -gap), moments + 2 * (moments - 1) * is_filled
    bonds = _line([1] * (len(ligand) - 1))
    return Model.from_bonds(len(ligand), bonds, U=np.where(ligand, 4, U), mu=mu, particles=_filling(total))


def _unequal_masses(draw: Generator) -> Model:
    sites = int(draw.integers(4, 10))
    model = _chain_or_ring(draw, sites, U=_between(draw, 1, 8) * _pick(draw, 1, 1, -1))
    one_body = model.one_body.copy()
    one_body[1::2, 1::2] *= _between(draw, 0.05, 0.7)
    return Model(one_body, model.interaction, tuple(draw.integers(1, sites // 2 + 2, 2).tolist()))


def _bound_pairs(draw: Generator) -> Model:
    sites, pairs = _pick(draw, (8, 2), (10, 3), (12, 2), (16, 1), (16, 2), (24, 1), (40, 1))
    return _chain_or_ring(draw, sites, U=-_between(draw, 4, 14), particles=(pairs, pairs))


def _frustration(draw: Generator) -> Model:
    lattice, shape, boundary, second = _pick(
        draw,
        ("triangular", (3, 3), "periodic", 0),
        ("triangular", (2, 4), "open", 0),
        ("triangular", (3, 3), "open", 0),
        ("kagome", (1, 3), "open", 0),
        ("square", (3, 3), "open", -_between(draw, 0.1, 0.5)),
        ("chain", 8, "open", _between(draw, 0.3, 0.9)),
    )
    model = Model.from_lattice(lattice, shape, boundary=boundary, t2=second, U=_between(draw, 2, 12))
    return model.with_particles(_filling(model.sites + _pick(draw, -2, -1, 0, 0, 1)))


def _extended(draw: Generator) -> Model:
    sites, U = _pick(draw, 4, 6, 6, 8), _between(draw, 2, 8)
    total = _pick(draw, sites, sites, sites // 2)
    return _chain_or_ring(draw, sites, U=U, V=round(U * _between(draw, 0.15, 0.8), 2), particles=_filling(total))


def _disorder(draw: Generator) -> Model:
    sites, width = int(draw.integers(5, 11)), _between(draw, 1, 8)
    U, mu = _between(draw, 2, 8) * _pick(draw, 1, 1, -1), draw.uniform(-width / 2, width / 2, sites).round(2)
    return _chain_or_ring(draw, sites, U=U, mu=mu, particles=_filling(sites - _pick(draw, 0, 0, 2, 3)))


def _ionic(draw: Generator) -> Model:
    sites, U = _pick(draw, 4, 6, 8, 10), _between(draw, 2, 12)
    mu = U * _between(draw, 0.1, 0.8) * (-1.0) ** np.arange(sites)
    return _chain_or_ring(draw, sites, U=U, mu=mu.round(2), particles=_filling(sites))


def _trap(draw: Generator) -> Model:
    sites = _pick(draw, 8, 9, 10, 12)
    mu = -_between(draw, 0.03, 0.6) * (np.arange(sites) - (sites - 1) / 2) ** 2
    U, particles = _between(draw, 2, 12) * _pick(draw, 1, 1, -1), _filling(int(draw.integers(3, 7)))
    return Model.from_lattice("chain", sites, U=U, mu=mu.round(3), particles=particles)


def _three_bands(draw: Generator) -> Model:
    """Holes on a ring of copper and oxygen, with hopping between the oxygens."""
    cells, across = _pick(draw, 3, 4, 4), _pick(draw, 0, _between(draw, 0.2, 0.6))
    sites, oxygen = 2 * cells, np.arange(2 * cells) % 2
    bonds = _line([1] * sites, sites) + [(i, (i + 2) % sites, across) for i in range(1, sites, 2) if across]
    U, mu = np.where(oxygen, _pick(draw, 0, 3), _between(draw, 5, 9)), -_between(draw, 1.5, 4) * oxygen
    return Model.from_bonds(sites, bonds, U=U, mu=mu, particles=_filling(cells + _pick(draw, 0, 0, 1)))


def _two_impurities(draw: Generator) -> Model:
    bath, U, coupling = _pick(draw, 3, 4, 5, 6), _between(draw, 2, 8), _between(draw, 0.3, 1)
    hosts, local = draw.choice(bath, 2, replace=False).tolist(), np.arange(bath + 2) >= bath
    bonds = _line([1] * (bath - 1)) + [(host, bath + n, coupling) for n, host in enumerate(hosts)]
    particles = _pick(draw, _filling(bath + 2), bath + 2)
    return Model.from_bonds(bath + 2, bonds, U=U * local, mu=U / 2 * local, particles=particles)


def _spinless(draw: Generator) -> Model:
    sites = _pick(draw, 8, 10, 12)
    V, total = _between(draw, 0.5, 6) * _pick(draw, 1, 1, 1, -0.5), sites // _pick(draw, 2, 2, 3)
    return _chain_or_ring(draw, sites, V=V, spinless=True, particles=total)


def _imbalanced_pairs(draw: Generator) -> Model:
    shape, down = _pick(draw, (1, 8), (1, 10), (2, 4), (3, 3)), int(draw.integers(1, 4))
    return Model.from_lattice("square", shape, U=-_between(draw, 2, 8), particles=(down + _pick(draw, 1, 2), down))


def _two_orbitals(draw: Generator) -> Model:
    """A wide and a narrow band, with a repulsion between them."""
    cells, U, narrow = _pick(draw, 2, 3, 4), _between(draw, 2, 8), _between(draw, 0.2, 1)
    bonds = [
        (i + band * cells, i + 1 + band * cells, t, 0) for band, t in enumerate((1, narrow)) for i in range(cells - 1)
    ]
    between, mixing = round(U * _between(draw, 0.2, 0.8), 2), _between(draw, 0.1, 0.5)
    bonds += [(i, cells + i, mixing, between) for i in range(cells)]
    return Model.from_bonds(2 * cells, bonds, U=U, particles=_filling(cells * _pick(draw, 1, 2)))


Families = dict[str, Callable[[Generator], Model]]


def _named(*makers: Callable[[Generator], Model]) -> Families:
    return {maker.__name__.strip("_").replace("_", " "): maker for maker in makers}


TUNED: Families = {name: partial(decorated_graph, name) for name in GRAPHS} | _named(
    _anderson_lattice,
    _ssh,
    _doped_ladder,
    _superexchange,
    _unequal_masses,
    _bound_pairs,
    _frustration,
    _extended,
    _disorder,
)
# No threshold may be set by looking at these.
HELD_OUT = _named(
    _kondo_lattice, _ionic, _trap, _three_bands, _two_impurities, _spinless, _imbalanced_pairs, _two_orbitals
)


def zoo_case(seed: int, index: int, families: Families) -> tuple[str, Model, float | None]:
    """A family's name, a model of it, and for half of them a tolerance. The families take turns."""
    draw, name = np.random.default_rng([seed, index]), list(families)[index % len(families)]
    model = families[name](draw)
    title = model.title or f"{name}, {model.sites} sites, |U| to {np.abs(model.interaction).max():g}"
    return name, replace(model, title=title), _pick(draw, None, None, None, 0.003, 0.01, 0.03)
