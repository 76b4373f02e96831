"""The symmetries of a model: signed permutations of its sites, with or without a spin flip.

They are found by colour refinement and backtracking, on a graph with two vertices ±c_i for each site. The work is
bounded, so a huge group may be found only in part, which makes averages less complete and never wrong.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.two_body import summed_terms

_MAX_REFINEMENTS = 600
_MAX_LEVELS = 40


@dataclass(frozen=True, eq=False)
class Symmetry:
    """c_iσ → signs[i]·c_sites[i],σ, with the spin turned over if `flips_spin`."""

    sites: Array
    signs: Array
    flips_spin: bool


def symmetries(model: Model) -> list[Symmetry]:
    """Generators of the group that keeps the couplings. At most one of them flips the spin."""
    flipped = np.arange(model.modes) ^ 1
    graph = _Graph(model.one_body, model.interaction)
    mirror = _Graph(model.one_body[np.ix_(flipped, flipped)], model.interaction[np.ix_(flipped, flipped)])
    found = [(images, False) for images in _automorphisms(graph)]
    graph.refinements = 0
    if (images := _match(graph, mirror, graph.refined(graph.colours), mirror.refined(mirror.colours))) is not None:
        found.append((images, True))
    candidates = [Symmetry(images[0::2] // 2, 1 - 2 * (images[0::2] % 2), flips) for images, flips in found]
    return [symmetry for symmetry in candidates if _keeps_scattering(model, symmetry)]


def _keeps_scattering(model: Model, symmetry: Symmetry) -> bool:
    """The graph holds only the other terms."""
    images = (2 * symmetry.sites[:, None] + [0, 1]).ravel() ^ symmetry.flips_spin
    return model.scattering.mapped(images, symmetry.signs.repeat(2)).equals(model.scattering)


def has_spin_symmetry(model: Model) -> bool:
    """Whether H commutes with every rotation of the spins: with Sz, and with S⁺ − S⁻."""
    h, tolerance = model.one_body, 1e-12 * model.scale
    if model.spinless or not model.conserves_spin or np.abs(h[0::2, 0::2] - h[1::2, 1::2]).max() > tolerance:
        return False
    k, l = np.nonzero(np.triu(model.interaction))
    modes = np.concatenate([np.stack([k, l, k, l], axis=1), model.scattering.modes])
    values = np.concatenate([model.interaction[k, l], model.scattering.values])
    turned = [modes ^ leg for leg in np.eye(4, dtype=int)]
    signed = [values * (1 - 2 * (modes[:, leg] % 2)) for leg in range(4)]
    return bool(np.abs(summed_terms(np.concatenate(turned), np.concatenate(signed))[1]).max(initial=0) <= tolerance)


def _scrambled(values: Array) -> Array:
    """The mixing step of SplitMix64."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(values ^ (values >> np.uint64(31)))


def _labels(rows: Array) -> Array:
    """A hash of each row of couplings, less their last 10 bits of rounding."""
    bits = (np.ascontiguousarray(rows + 0.0).view(np.uint64) + np.uint64(512)) >> np.uint64(10)
    labels = np.ones(len(rows), np.uint64)
    for column in bits.T:
        labels = _scrambled(labels + column)
    return labels


class _Graph:
    """Vertex 2i stands for c_i and 2i + 1 for −c_i."""

    def __init__(self, one_body: Array, interaction: Array) -> None:
        sites = len(one_body) // 2
        hops, densities = (m.reshape(sites, 2, sites, 2).transpose(0, 2, 1, 3) for m in (one_body, interaction))
        i, j = np.nonzero(hops.any(axis=(2, 3)) | densities.any(axis=(2, 3)) | np.eye(sites, dtype=bool))
        rows, columns, labels = [], [], []
        for a, b in np.ndindex(2, 2):
            parts = [(-1.0) ** (a + b) * hops[i, j], densities[i, j], (i == j) * (1.0 + (a == b))]
            labels.append(_labels(np.hstack([part.reshape(len(i), -1) for part in parts])))
            rows.append(2 * i + a)
            columns.append(2 * j + b)
        self.size, self.refinements = 2 * sites, 0
        order = np.argsort(np.concatenate(rows) * self.size + np.concatenate(columns))
        self.rows, self.columns, self.labels = (np.concatenate(part)[order] for part in (rows, columns, labels))
        self.starts = np.searchsorted(self.rows, np.arange(self.size))
        self.colours = np.ones(self.size, np.uint64)

    def refined(self, colours: Array, marked: int | None = None) -> Array:
        """Colours that tell vertices apart by their neighbours' colours, until no more are told apart."""
        self.refinements += 1
        colours, classes = colours + (np.arange(self.size) == marked).astype(np.uint64), 0
        while classes < (classes := len(np.unique(colours))):
            seen = np.add.reduceat(_scrambled(self.labels + _scrambled(colours)[self.columns]), self.starts)
            colours = _scrambled(colours + seen)
        return colours

    def maps_onto(self, other: "_Graph", images: Array) -> bool:
        keys = images[self.rows] * self.size + images[self.columns]
        order = np.argsort(keys)
        same_edges = np.array_equal(keys[order], other.rows * self.size + other.columns)
        return same_edges and np.array_equal(self.labels[order], other.labels)


def _first_cell(colours: Array) -> Array:
    """The first vertex that shares its colour, with all that share it."""
    _, inverse, counts = np.unique(colours, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[inverse] > 1)
    return np.flatnonzero(colours == colours[shared[0]]) if len(shared) else shared


def _match(graph: _Graph, other: _Graph, colours: Array, other_colours: Array) -> Array | None:
    """An isomorphism that keeps the colours."""
    order, other_order = np.argsort(colours, kind="stable"), np.argsort(other_colours, kind="stable")
    if not np.array_equal(colours[order], other_colours[other_order]):
        return None
    images = other_order[np.argsort(order)]
    if graph.maps_onto(other, images):
        return np.asarray(images)
    if not len(cell := _first_cell(colours)):
        return None
    marked = graph.refined(colours, cell[0])
    for target in np.flatnonzero(other_colours == colours[cell[0]]):
        if graph.refinements > _MAX_REFINEMENTS:
            break
        if (found := _match(graph, other, marked, other.refined(other_colours, int(target)))) is not None:
            return found
    return None


def _automorphisms(graph: _Graph) -> list[Array]:
    """Fix one vertex after another; then, from the last back, find a map onto each vertex not yet in its orbit."""
    levels = [graph.refined(graph.colours)]
    while len(cell := _first_cell(levels[-1])) and len(levels) <= _MAX_LEVELS:
        levels.append(graph.refined(levels[-1], cell[0]))
    found: list[Array] = []
    orbits = np.arange(graph.size)
    for colours, marked in reversed(list(pairwise(levels))):
        cell = _first_cell(colours)
        for target in cell[1:]:
            if orbits[target] == orbits[cell[0]] or graph.refinements > _MAX_REFINEMENTS:
                continue
            if (images := _match(graph, graph, marked, graph.refined(colours, target))) is not None:
                found.append(images)
                orbits = orbits_of(found, graph.size)
    return found


def orbits_of(permutations: list[Array], size: int) -> Array:
    """For each point, a number that names its orbit."""
    targets = np.concatenate([np.arange(size), *permutations])
    links = csr_matrix((np.ones(len(targets), bool), (np.arange(len(targets)) % size, targets)), (size, size))
    return np.asarray(connected_components(links)[1])
