"""From the sums of a meter to ⟨c†_k c_l⟩ and ⟨n_k n_l⟩ of both spins, averaged over what a singlet allows."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.measure import EXCHANGED, PLAIN, SQUARED, Meter
from fermijump.trajectories.path.splitting import HOLES, SEPARATE, Splitting

_ALIKE = np.array([[1.0, -1.0], [-1.0, 1.0]])[:, None]  # [spin, any site, spin]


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
    if splitting.is_singlet and pairing == HOLES:
        _average_over_rotations(elements[1], signs * (greens[0, SQUARED] + greens[0, SQUARED].T) / 2)
    elements = elements.reshape(2, rows * spins, rows * spins)
    if splitting.is_singlet:
        _average_over_flip(elements, weight)
    np.fill_diagonal(elements[1], 0.0)
    return elements


def _average_over_rotations(pairs: Array, across: Array) -> None:
    """Turn ⟨Sz_i Sz_j⟩ into ⟨S_i·S_j⟩/3, which it equals in a singlet. `across` is ⟨Sx_i Sx_j + Sy_i Sy_j⟩.

    The order of a large lattice turns slowly between z and the plane, and S_i·S_j does not see that.
    """
    change = (across - (pairs * _ALIKE).sum(axis=(1, 3)) / 2) / 3
    np.fill_diagonal(change, 0.0)
    pairs += change[:, None, :, None] * _ALIKE


def _average_over_flip(elements: Array, weight: float) -> None:
    """Take out the part that is odd under swapping V₊ and V₋.

    It averages to zero in a singlet, but on a large lattice the order keeps its sign for longer than any run.
    """
    excess = elements[0].diagonal() - weight / 2
    np.fill_diagonal(elements[0], weight / 2)
    elements[1] -= (excess[:, None] + excess) / 2
