"""Every observable in one flat vector, so that statistics treat them all alike."""

import math

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables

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
    flat, modes = elements.reshape(-1, 2, model.modes, model.modes), np.arange(model.modes)
    packed = np.empty((len(flat), packed_size(model.sites)))
    view, pairs = unpack(model.sites, packed), np.triu(flat[:, 1], 1)
    couplings = np.stack([model.one_body, np.triu(model.interaction, 1)])
    packed[:, OVERLAP] = overlaps.ravel()
    packed[:, ENERGY] = flat.reshape(len(flat), -1) @ couplings.ravel() + model.constant * overlaps.ravel()
    packed[:, ENERGY] += flat[:, 1, 0, 0]
    filling = flat[:, 0, modes, modes]
    pairs[:, modes, modes] = filling / 2
    alike, unlike = pairs[:, 0::2, 0::2] + pairs[:, 1::2, 1::2], pairs[:, 0::2, 1::2] + pairs[:, 1::2, 0::2]
    view.density[:] = filling.reshape(view.density.shape)
    view.double_occupancy[:] = unlike.diagonal(axis1=1, axis2=2)
    for out, half in (
        (view.hopping, flat[:, 0, 0::2, 0::2] + flat[:, 0, 1::2, 1::2]),
        (view.density_correlation, alike + unlike),
        (view.spin_correlation, (alike - unlike) / 4),
    ):
        np.add(half, half.swapaxes(1, 2), out=out)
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
