"""Small graphs with drawn couplings, fields and particle numbers."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from fermijump import Model, ground_state

Graph = tuple[int, list[tuple[int, int, float]]]


def _line(sites: int, closed: bool) -> list[tuple[int, int, float]]:
    return [(i, (i + 1) % sites, 1.0) for i in range(sites if closed and sites > 2 else sites - 1)]


def _chain(draw: Generator) -> Graph:
    sites = int(draw.integers(2, 11))
    return sites, _line(sites, closed=False)


def _ring(draw: Generator) -> Graph:
    sites = int(draw.integers(3, 11))
    return sites, _line(sites, closed=True)


def _ladder(draw: Generator) -> Graph:
    rungs, across = int(draw.integers(2, 6)), float(draw.choice([1.0, 1.0, 0.5, 1.5]))
    legs = [(2 * i + leg, 2 * j + leg, t) for i, j, t in _line(rungs, draw.random() < 0.3) for leg in (0, 1)]
    return 2 * rungs, legs + [(2 * i, 2 * i + 1, across) for i in range(rungs)]


def _frustrated(draw: Generator) -> Graph:
    """A strip of triangles, a wheel, a complete graph or a random graph."""
    kind, sites = draw.integers(4), int(draw.integers(4, 11))
    if kind == 0:
        second = float(draw.choice([1.0, 0.5, -0.5]))
        return sites, _line(sites, closed=False) + [(i, i + 2, second) for i in range(sites - 2)]
    if kind == 1:
        rim = min(sites, 8) - 1
        return rim + 1, _line(rim, closed=True) + [(i, rim, 1.0) for i in range(rim)]
    if kind == 2:
        sites = int(draw.integers(3, 6))
        return sites, [(i, j, 1.0) for i, j in itertools.combinations(range(sites), 2)]
    pairs = {(int(draw.integers(j)), j) for j in range(1, sites)}
    pairs |= {(int(min(pair)), int(max(pair))) for pair in (draw.permutation(sites)[:2] for _ in range(sites // 2))}
    return sites, [(i, j, round(draw.uniform(0.5, 1.5), 2)) for i, j in sorted(pairs)]


def _flat_band(draw: Generator) -> Graph:
    """A sawtooth ring, a chain of diamonds or a star."""
    kind = draw.integers(3)
    if kind == 0:
        cells, sign = int(draw.integers(3, 6)), float(draw.choice([1, -1]))
        base = [(2 * i, 2 * j, sign) for i, j, _ in _line(cells, closed=True)]
        return 2 * cells, base + [(i, j, sign * 2**0.5) for i, j, _ in _line(2 * cells, closed=True)]
    if kind == 1:
        cells = int(draw.integers(1, 4))
        sides = ((0, 1), (0, 2), (1, 3), (2, 3))
        return 3 * cells + 1, [(3 * n + i, 3 * n + j, 1.0) for n in range(cells) for i, j in sides]
    sites = int(draw.integers(4, 8))
    return sites, [(0, i, 1.0) for i in range(1, sites)]


def _weak_links(draw: Generator) -> Graph:
    sites = int(draw.integers(4, 11))
    bonds = _line(sites, draw.random() < 0.3)
    for place in draw.permutation(len(bonds))[: draw.integers(1, 3)]:
        bonds[place] = (*bonds[place][:2], float(draw.choice([0.001, 0.01, 0.05, 0.2])))
    return sites, bonds


def _impurity(draw: Generator) -> Graph:
    """Site 0, on the end of a chain or amid a star of bath levels."""
    sites, coupling = int(draw.integers(3, 9)), round(draw.uniform(0.3, 1), 2)
    if draw.random() < 0.5:
        return sites, [(0, 1, coupling), *_line(sites, closed=False)[1:]]
    return sites, [(0, i, coupling) for i in range(1, sites)]


GRAPHS: dict[str, Callable[[Generator], Graph]] = {
    "chain": _chain,
    "ring": _ring,
    "ladder": _ladder,
    "frustrated": _frustrated,
    "flat band": _flat_band,
    "weak links": _weak_links,
    "impurity": _impurity,
}


def decorated_graph(family: str, draw: Generator) -> Model:
    """A fifth have V, a quarter a field, and the three forms of `particles` are 2:1:1."""
    sites, bonds = GRAPHS[family](draw)
    strength = float(draw.choice([1, 2, 4, 4, 6, 8]) * draw.choice([1, 1, -1]))
    U, mu = np.full(sites, strength), np.zeros(sites)
    if family == "impurity":
        U[1:], mu[0], mu[1:] = 0, strength / 2, draw.uniform(-1, 1, sites - 1).round(2)
    elif draw.random() < (0.5 if family == "weak links" else 0.15):
        mu = draw.uniform(-1.5, 1.5, sites).round(2)
    V = float(draw.choice([0.5, 1, 2, -0.5])) if draw.random() < 0.2 else 0.0
    plain = Model.from_bonds(sites, bonds, U=U, V=V, mu=mu)
    field, field_name = _field(draw, sites)
    total = sites if draw.random() < 0.35 else int(draw.integers(2, 2 * sites - 1))
    title = f"{family}, {sites} sites, U={strength:g}, V={V:g}{field_name}"
    model = Model(plain.one_body + field, plain.interaction, total, title=title)
    form = draw.random()
    if form < 0.5 and model.conserves_spin:
        up = min((total + 1) // 2 + (draw.random() < 0.15), sites, total)
        return model.with_particles((up, total - up))
    return model if form < 0.75 else _with_free_number(draw, model, total)


def _field(draw: Generator, sites: int) -> tuple[np.ndarray, str]:
    """Along z, uniform or staggered; or along x, with a strength of its own on each site."""
    kind, strength = draw.integers(12), draw.uniform(0.1, 1)
    if kind < 2:
        signs = (-1.0) ** (kind * np.arange(sites))
        return np.kron(np.diag(strength * signs), np.diag([-0.5, 0.5])), ", field along z"
    if kind == 2:
        return np.kron(np.diag(strength * draw.uniform(-1, 1, sites)), 1 - np.eye(2)), ", spin flips"
    return np.zeros((2 * sites, 2 * sites)), ""


def _with_free_number(draw: Generator, model: Model, total: int) -> Model:
    """μ lies where the ground state leaves `total` particles; half the time within 0.1 of that change."""
    here, *above = (ground_state(model.with_particles(total + more)).energy for more in range(3))
    change = min((energy - here) / more for more, energy in enumerate(above, start=1))
    distance = draw.choice([0.01, 0.03, 0.1]) if draw.random() < 0.5 else draw.uniform(0.1, 0.6)
    mu = round(change + distance * draw.choice([1, -1]), 3)
    return Model(model.one_body - mu * np.eye(model.modes), model.interaction, title=f"{model.title}, μ={mu:g}")
