"""From the sums of a meter to the observables of both spins, and to the anisotropy of a singlet."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.packing import pack
from fermijump.trajectories.path.chain.measure import BOTH_SPINS, EXCHANGED, PLAIN, Meter
from fermijump.trajectories.path.splitting import EQUAL, HOLES, SEPARATE, Splitting


def packed_sums(model: Model, splitting: Splitting, meter: Meter) -> Array:
    return pack(model, meter.weight.reshape(()), _elements(splitting, meter), _exchanges(splitting, meter))


def _unpadded(splitting: Splitting, meter: Meter) -> tuple[Array, Array]:
    species, rows = len(meter.greens), splitting.terms.K.shape[1]
    fillings = meter.fillings.reshape(species, -1, species, meter.greens.shape[-1])
    return meter.greens[:, :, :rows, :rows], fillings[:, :rows, :, :rows]


def _elements(splitting: Splitting, meter: Meter) -> Array:
    """⟨c†_k c_l⟩ and ⟨n_k n_l⟩."""
    spins, rows, _ = splitting.terms.K.shape
    (greens, fillings), weight, pairing = _unpadded(splitting, meter), meter.weight[0], splitting.fields.pairing
    elements: Array = np.zeros((2, rows, spins, rows, spins))
    elements[1] = fillings.transpose(1, 0, 3, 2)
    of_holes = weight * np.eye(rows) - _signs(splitting) * greens[0, PLAIN].T if pairing != SEPARATE else 0.0
    for spin in range(spins):
        elements[0, :, spin, :, spin] = greens[spin if pairing == SEPARATE else 0, PLAIN]
    if pairing == HOLES:
        filled, both = greens[0, PLAIN].diagonal()[:, None], fillings[0, :, 0]
        elements[0, :, 1, :, 1] = of_holes
        elements[1, :, 0, :, 1], elements[1, :, 1, :, 0] = filled - both, filled.T - both
        elements[1, :, 1, :, 1] += weight - filled - filled.T
    for spin in range(spins):
        elements[1, :, spin, :, spin] -= greens[spin if pairing == SEPARATE else 0, EXCHANGED]
    elements = elements.reshape(2, rows * spins, rows * spins)
    if splitting.is_singlet and pairing != SEPARATE:
        # Swapping V₊ and V₋ everywhere keeps the weight of a singlet, and turns particles into holes. This is the mean
        # over that move, which is always accepted.
        excess = elements[0].diagonal() - weight / 2
        elements[0] = np.kron((greens[0, PLAIN] + of_holes) / 2, np.eye(2))
        elements[1] -= (excess[:, None] + excess) / 2
    np.fill_diagonal(elements[1], 0.0)
    return elements


def _signs(splitting: Splitting) -> Array:
    return np.outer(splitting.sublattice, splitting.sublattice)


def _exchanges(splitting: Splitting, meter: Meter) -> Array:
    """⟨S⁺_i S⁻_j⟩ and ⟨Δ†_i Δ_j⟩, for i ≠ j."""
    greens = _unpadded(splitting, meter)[0]
    both, exchanged = greens[:, BOTH_SPINS], greens[0, EXCHANGED]
    if splitting.fields.pairing == EQUAL:
        return np.array([-exchanged, both[0]])
    if splitting.fields.pairing == HOLES:
        return np.asarray(_signs(splitting) * [both[0], -exchanged])
    return np.array([-both[0], both[1]] if len(both) == 2 else [both[0, 0::2, 0::2], both[0, 1::2, 1::2]])


def summed_anisotropy(splitting: Splitting, meter: Meter) -> Array:
    """⟨S_i·S_j⟩/3 − ⟨Sz_i Sz_j⟩, whose mean vanishes in a singlet. With equal spins, S is the pseudospin."""
    (greens, fillings), weight = _unpadded(splitting, meter), meter.weight[0]
    if splitting.fields.pairing == SEPARATE:
        unlike = fillings[0, :, 1] + fillings[1, :, 0]
        along = (fillings[0, :, 0] + fillings[1, :, 1] - unlike - greens[:, EXCHANGED].sum(axis=0)) / 4
        across = -greens[0, BOTH_SPINS]
    else:
        filled = greens[0, PLAIN].diagonal()
        along = fillings[0, :, 0] - (filled[:, None] + filled) / 2 + weight / 4 - greens[0, EXCHANGED] / 2
        across = _signs(splitting) * greens[0, BOTH_SPINS]
    return np.asarray(((across + across.T) / 2 - 2 * along) / 3 * (1 - np.eye(len(along))))
