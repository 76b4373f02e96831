"""From the sums of a meter to ⟨c†_k c_l⟩ and ⟨n_k n_l⟩ of both spins, and to the anisotropy of a singlet."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.measure import EXCHANGED, PLAIN, TRANSVERSE, Meter
from fermijump.trajectories.path.splitting import HOLES, SEPARATE, Splitting


def summed_elements(splitting: Splitting, meter: Meter) -> Array:
    """As `packing.pack` takes them."""
    spins, rows, _ = splitting.terms.K.shape
    species, weight, pairing = len(meter.greens), meter.weight[0], splitting.fields.pairing
    greens = meter.greens[:, :, :rows, :rows]
    fillings = meter.fillings.reshape(species, -1, species, meter.greens.shape[-1])[:, :rows, :, :rows]
    elements: Array = np.zeros((2, rows, spins, rows, spins))
    elements[1] = fillings.transpose(1, 0, 3, 2)
    signs = np.outer(splitting.sublattice, splitting.sublattice)
    for spin in range(spins):
        elements[0, :, spin, :, spin] = greens[spin if pairing == SEPARATE else 0, PLAIN]
    if pairing == HOLES:
        filled, both = greens[0, PLAIN].diagonal()[:, None], fillings[0, :, 0]
        elements[0, :, 1, :, 1] = weight * np.eye(rows) - signs * greens[0, PLAIN].T
        elements[1, :, 0, :, 1], elements[1, :, 1, :, 0] = filled - both, filled.T - both
        elements[1, :, 1, :, 1] += weight - filled - filled.T
    for spin in range(spins):
        elements[1, :, spin, :, spin] -= greens[spin if pairing == SEPARATE else 0, EXCHANGED]
    elements = elements.reshape(2, rows * spins, rows * spins)
    if splitting.is_singlet and pairing != SEPARATE:
        _average_over_flip(elements, weight)
    np.fill_diagonal(elements[1], 0.0)
    return elements


def summed_anisotropy(splitting: Splitting, meter: Meter) -> Array:
    """⟨S_i·S_j⟩/3 − ⟨Sz_i Sz_j⟩, whose mean vanishes in a singlet. With equal spins, S is the pseudospin."""
    rows, weight = splitting.terms.K.shape[1], meter.weight[0]
    greens = meter.greens[:, :, :rows, :rows]
    fillings = meter.fillings.reshape(len(greens), -1, len(greens), meter.greens.shape[-1])[:, :rows, :, :rows]
    if splitting.fields.pairing == SEPARATE:
        unlike = fillings[0, :, 1] + fillings[1, :, 0]
        along = (fillings[0, :, 0] + fillings[1, :, 1] - unlike - greens[:, EXCHANGED].sum(axis=0)) / 4
        across = -greens[0, TRANSVERSE]
    else:
        filled = greens[0, PLAIN].diagonal()
        along = fillings[0, :, 0] - (filled[:, None] + filled) / 2 + weight / 4 - greens[0, EXCHANGED] / 2
        across = np.outer(splitting.sublattice, splitting.sublattice) * greens[0, TRANSVERSE]
    return np.asarray(((across + across.T) / 2 - 2 * along) / 3 * (1 - np.eye(rows)))


def _average_over_flip(elements: Array, weight: float) -> None:
    """Take out the part that is odd under swapping V₊ and V₋.

    Swapping them everywhere keeps the weight of a singlet, so this is the mean over a move that is always accepted.
    """
    excess = elements[0].diagonal() - weight / 2
    np.fill_diagonal(elements[0], weight / 2)
    elements[1] -= (excess[:, None] + excess) / 2
