"""Every observable in one flat vector, so that statistics treat them all alike."""

import math

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLES, Observables

OVERLAP, ENERGY = 0, 1
# What only a flux makes nonzero comes last, and the vector of a real model ends before it.
REAL_OBSERVABLES = tuple(observable for observable in OBSERVABLES if not observable.needs_flux)


def packed_size(sites: int) -> int:
    """Of a real model."""
    return 1 + sum(math.prod(observable.shape(sites)) for observable in REAL_OBSERVABLES)


def pack(model: Model, overlaps: Array, elements: Array, exchanges: Array) -> Array:
    """From overlaps[…] and elements[…, 0 or 1, k, l] of c†_k c_l and n_k n_l.

    Only the symmetric part of the first counts, and only k < l of the second. Its [0, 0] holds the other two-body
    terms of H, and with them the imaginary part of a complex model, which its added modes make two-body.
    exchanges[…, 0 or 1, i, j] are those of S⁺_i S⁻_j and Δ†_i Δ_j, whose symmetric parts count for i ≠ j.
    """
    weights, sites = overlaps.ravel(), model.sites
    observables = _observables(
        model, weights, elements.reshape(-1, 2, model.modes, model.modes), exchanges.reshape(-1, 2, sites, sites)
    )
    return _joined(weights, observables).reshape(*overlaps.shape, -1)


def _observables(model: Model, overlaps: Array, elements: Array, exchanges: Array) -> Observables:
    modes, hops, pairs = np.arange(model.modes), elements[:, 0], np.triu(elements[:, 1], 1)
    couplings = np.stack([model.one_body.real, np.triu(model.interaction, 1)])
    energy = elements.reshape(len(elements), -1) @ couplings.ravel() + model.constant * overlaps
    filling = hops[:, modes, modes]
    pairs[:, modes, modes] = filling / 2
    alike, unlike = pairs[:, 0::2, 0::2] + pairs[:, 1::2, 1::2], pairs[:, 0::2, 1::2] + pairs[:, 1::2, 0::2]
    sites, spin_correlation = np.arange(model.sites), _with_transpose((alike - unlike) / 4)
    across, pairing = (_with_transpose(exchanges[:, kind]) / 2 for kind in range(2))
    across[:, sites, sites], pairing[:, sites, sites] = 2 * spin_correlation[:, sites, sites], unlike[:, sites, sites]
    return Observables(
        energy=energy + elements[:, 1, 0, 0],
        density=filling.reshape(-1, model.sites, 2),
        double_occupancy=unlike.diagonal(axis1=1, axis2=2),
        hopping=_with_transpose(hops[:, 0::2, 0::2] + hops[:, 1::2, 1::2]),
        density_correlation=_with_transpose(alike + unlike),
        spin_correlation=spin_correlation,
        one_body=_with_transpose(np.stack([hops[:, 0::2, 0::2], hops[:, 1::2, 1::2]], axis=-1)) / 2,
        spin_product=spin_correlation + across,
        pair_correlation=pairing,
    )


def _with_transpose(half: Array) -> Array:
    return np.asarray(half + half.swapaxes(1, 2))


def _joined(overlaps: Array, observables: Observables) -> Array:
    fields = (getattr(observables, observable.name) for observable in REAL_OBSERVABLES)
    parts = [part.reshape(len(overlaps), -1) for part in (overlaps, *fields)]
    return np.concatenate(parts, axis=1, out=np.empty((len(overlaps), sum(part.shape[1] for part in parts))))


def unpack(sites: int, packed: Array) -> Observables:
    """Views of the vector."""
    fields, start, leading = [], 1, packed.shape[:-1]
    for observable in OBSERVABLES:
        shape = leading + observable.shape(sites)
        piece = packed[..., start : (start := start + math.prod(observable.shape(sites)))]
        is_absent = observable.needs_flux and not piece.shape[-1]
        fields.append(np.zeros(shape, packed.dtype) if is_absent else piece.reshape(shape))
    return Observables(*fields)


def padded(sites: int, packed: Array) -> Array:
    """A vector of an earlier release, with NaN for the observables that it did not measure."""
    missing = max(0, packed_size(sites) - packed.shape[-1])
    return np.concatenate([packed, np.full((*packed.shape[:-1], missing), np.nan)], axis=-1) if missing else packed


def flattened(observables: Observables) -> Array:
    """The inverse of `unpack` for a curve, with the overlap one."""
    return _joined(np.ones(len(observables.energy)), observables)
