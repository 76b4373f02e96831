"""Every observable in one flat vector, so that statistics treat them all alike."""

import math

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLES, Observables

OVERLAP, ENERGY = 0, 1


def _shapes(sites: int) -> list[tuple[int, ...]]:
    return [observable.shape(sites) for observable in OBSERVABLES]


def packed_size(sites: int) -> int:
    return 1 + sum(map(math.prod, _shapes(sites)))


def pack(model: Model, overlaps: Array, elements: Array) -> Array:
    """From overlaps[…] and elements[…, 0 or 1, k, l] of c†_k c_l and n_k n_l.

    Only the symmetric part of the first counts, and only k < l of the second. Its [0, 0] holds the other two-body
    terms of H.
    """
    weights = overlaps.ravel()
    observables = _observables(model, weights, elements.reshape(-1, 2, model.modes, model.modes))
    return _joined(weights, observables).reshape(*overlaps.shape, -1)


def _observables(model: Model, overlaps: Array, elements: Array) -> Observables:
    modes, hops, pairs = np.arange(model.modes), elements[:, 0], np.triu(elements[:, 1], 1)
    couplings = np.stack([model.one_body, np.triu(model.interaction, 1)])
    energy = elements.reshape(len(elements), -1) @ couplings.ravel() + model.constant * overlaps
    filling = hops[:, modes, modes]
    pairs[:, modes, modes] = filling / 2
    alike, unlike = pairs[:, 0::2, 0::2] + pairs[:, 1::2, 1::2], pairs[:, 0::2, 1::2] + pairs[:, 1::2, 0::2]
    return Observables(
        energy=energy + elements[:, 1, 0, 0],
        density=filling.reshape(-1, model.sites, 2),
        double_occupancy=unlike.diagonal(axis1=1, axis2=2),
        hopping=_with_transpose(hops[:, 0::2, 0::2] + hops[:, 1::2, 1::2]),
        density_correlation=_with_transpose(alike + unlike),
        spin_correlation=_with_transpose((alike - unlike) / 4),
    )


def _with_transpose(half: Array) -> Array:
    return np.asarray(half + half.swapaxes(1, 2))


def _joined(overlaps: Array, observables: Observables) -> Array:
    parts = [part.reshape(len(overlaps), -1) for part in (overlaps, *vars(observables).values())]
    return np.concatenate(parts, axis=1, out=np.empty((len(overlaps), sum(part.shape[1] for part in parts))))


def unpack(sites: int, packed: Array) -> Observables:
    shapes = _shapes(sites)
    pieces = np.split(packed[..., 1:], np.cumsum([math.prod(shape) for shape in shapes[:-1]]), axis=-1)
    leading = packed.shape[:-1]
    return Observables(*(part.reshape(leading + shape) for part, shape in zip(pieces, shapes, strict=True)))


def flattened(observables: Observables) -> Array:
    """The inverse of `unpack` for a curve, with the overlap one."""
    return _joined(np.ones(len(observables.energy)), observables)
