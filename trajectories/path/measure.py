"""Observables between the two ends of a record, by Wick's theorem."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import kernel
from fermijump.trajectories.path.splitting import EQUAL, HOLES, Fields
from fermijump.trajectories.path.updates import Walker


@kernel
def one_body_energy(fields: Fields, walkers: tuple[Walker, ...]) -> float:
    """⟨K⟩ of both spins. Its pole at a zero of the weight is simple, so its variance is finite."""
    energy = 0.0
    for species, walker in enumerate(walkers):
        if walker.left.size:
            dual = walker.right @ walker.inverse
            for level in range(len(dual)):
                filling = 0.0
                for orbital in range(dual.shape[1]):
                    filling += dual[level, orbital] * walker.left[level, orbital]
                energy += fields.levels[species, level] * filling
    return energy * 2 / len(walkers)


@kernel
def add_correlations(fields: Fields, walkers: tuple[Walker, ...], weight: float, elements: Array) -> None:
    """Add weight·⟨c†_k c_l⟩ and weight·⟨n_k n_l⟩, as `packing.pack` takes them."""
    sites = len(fields.sublattice)
    green = np.zeros((2, sites, sites))
    for species, walker in enumerate(walkers):
        if walker.left.size:
            basis = fields.bases[species]
            green[species] = (basis @ walker.left) @ (basis @ (walker.right @ walker.inverse)).T
    for i in range(sites):
        for j in range(sites):
            if fields.pairing == EQUAL:
                green[1, i, j] = green[0, i, j]
            elif fields.pairing == HOLES:
                green[1, i, j] = (i == j) - fields.sublattice[i] * fields.sublattice[j] * green[0, j, i]
    for k in range(2 * sites):
        i, spin = k // 2, k % 2
        for l in range(k, 2 * sites):
            j, other = l // 2, l % 2
            both = green[spin, i, i] * green[other, j, j]
            if spin == other:
                both -= green[spin, i, j] * green[spin, j, i]
                elements[0, k, l] += weight * (green[spin, i, j] + (green[spin, j, i] if l > k else 0))
            elements[1, k, l] += weight * both
    if fields.is_singlet:
        _average_over_flip(fields, green[0], weight, elements)


@kernel
def _average_over_flip(fields: Fields, green: Array, weight: float, elements: Array) -> None:
    """Take out of what was just added the part that is odd under swapping V₊ and V₋.

    It averages to zero in a singlet, but on a large lattice the order keeps its sign for longer than any
    run. Averaging over all rotations would be worse: the transverse correlations have very heavy tails.
    """
    excess = np.empty(2 * len(green))  # n_k − 1/2
    for k in range(len(excess)):
        excess[k] = (green[k // 2, k // 2] - 0.5) * (-1 if k % 2 and fields.pairing == HOLES else 1)
    for k in range(len(excess)):
        elements[0, k, k] -= weight * excess[k]
        for l in range(k + 1, len(excess)):
            elements[1, k, l] -= weight * (excess[k] + excess[l]) / 2
