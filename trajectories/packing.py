"""Every observable in one flat vector, so that statistics treat them all alike."""

import math

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.trajectories.compiled import kernel

OVERLAP, ENERGY = 0, 1


def _shapes(sites: int) -> list[tuple[int, ...]]:
    return [(), (sites, 2), (sites,), (sites, sites), (sites, sites), (sites, sites)]


def packed_size(sites: int) -> int:
    return 1 + sum(map(math.prod, _shapes(sites)))


def pack(model: Model, overlaps: Array, elements: Array) -> Array:
    """From overlaps[…] and elements[…, 0 or 1, k, l] of c†_k c_l and n_k n_l.

    Only the symmetric part of the first counts, and only k < l of the second. Its [0, 0] holds the other two-body
    terms of H.
    """
    packed = np.zeros((overlaps.size, packed_size(model.sites)))
    flat = elements.reshape(-1, 2, model.modes, model.modes)
    _pack(model.one_body, model.interaction, flat, packed)
    packed[:, OVERLAP] = overlaps.ravel()
    packed[:, ENERGY] += model.constant * overlaps.ravel() + flat[:, 1, 0, 0]
    return packed.reshape(*overlaps.shape, -1)


def unpack(sites: int, packed: Array) -> Observables:
    shapes = _shapes(sites)
    pieces = np.split(packed[..., 1:], np.cumsum([math.prod(shape) for shape in shapes[:-1]]), axis=-1)
    leading = packed.shape[:-1]
    return Observables(*(part.reshape(leading + shape) for part, shape in zip(pieces, shapes, strict=True)))


def flattened(observables: Observables) -> Array:
    """The inverse of `unpack` for a curve, with the overlap one."""
    times = len(observables.energy)
    return np.hstack([np.ones((times, 1)), *(part.reshape(times, -1) for part in vars(observables).values())])


@kernel
def _pack(one_body: Array, interaction: Array, elements: Array, packed: Array) -> None:
    modes = len(one_body)
    sites = modes // 2
    density, double = 2, 2 + modes
    hopping = double + sites
    charge, spin = hopping + sites**2, hopping + 2 * sites**2
    for n in range(len(elements)):
        for k in range(modes):
            packed[n, density + k] = elements[n, 0, k, k]
            for l in range(modes):
                hop = elements[n, 0, k, l] + elements[n, 0, l, k]
                both = elements[n, 0, k, k] if k == l else elements[n, 1, min(k, l), max(k, l)]
                packed[n, ENERGY] += (one_body[k, l] * hop + interaction[k, l] * both) / 2
                place, same_spin = k // 2 * sites + l // 2, k % 2 == l % 2
                packed[n, charge + place] += both
                packed[n, spin + place] += both / 4 if same_spin else -both / 4
                if same_spin:
                    packed[n, hopping + place] += hop
        for site in range(sites):
            packed[n, double + site] = elements[n, 1, 2 * site, 2 * site + 1]
