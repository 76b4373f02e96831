"""Which global moves a chain proposes, and how often."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.moves import Moves
from fermijump.trajectories.path.splitting import Terms, bonds_of

_OF_A_KIND = 64
_EXCURSION = 20  # checkpoints; a heavy particle hops to its neighbour for about so long, and then back
# Single updates give out where the interaction is about so many times the hopping that has to undo it.
_PINNING = 8.0
_BARRIER = 8.0  # and where β|U|/L is so large, they no longer change the particle numbers


def moves_for(terms: Terms, beta: float = 0.0) -> Moves:
    """Four kinds: turn all fields, turn those of two sites, mirror a line of sites, and exchange two neighbours.

    A trace, of the length `beta`, must also change its particle numbers, so there most turns are of one site.
    """
    kinds, generator = 4, np.random.default_rng(0)
    breaks, shape = np.array([0, 0, 0, 1 / _EXCURSION]), (kinds, _OF_A_KIND, len(terms.W))
    if not terms.W.any():
        return Moves(0.0, np.zeros(shape, np.int32), np.zeros(shape, np.bool_), breaks)
    hopping = _between_sites(terms)
    sites, lengths = len(hopping), np.divide(1, hopping, out=np.zeros_like(hopping), where=hopping > 0)
    previous = shortest_path(lengths, return_predecessors=True)[1]
    pairs = generator.choice(np.unique(terms.pairs[terms.W != 0] // 2), (2, _OF_A_KIND, 2))
    turned, images = np.zeros((kinds, _OF_A_KIND, sites), bool), np.tile(np.arange(sites), (kinds, _OF_A_KIND, 1))
    turned[0] = True
    if beta:
        pairs[0, _OF_A_KIND // 4 :, 1] = pairs[0, _OF_A_KIND // 4 :, 0]
    np.put_along_axis(turned[1], pairs[0], True, axis=1)
    for index, ends in enumerate(pairs[1].tolist()):
        line = _line(previous, *ends)
        images[2, index, line], images[3, index, line[:2]] = line[::-1], line[1::-1]
    # Between sites, a moment is turned by exchanging the spins, and a charge by negating the fields.
    by_spin = (np.arange(_OF_A_KIND) % 2 * (not terms.is_on_site))[:, None].astype(bool)
    spins = np.arange(2) ^ (turned & by_spin)[..., None]
    channels, is_reversed = _channel_images(terms, (2 * images[..., None] + spins).reshape(-1, 2 * sites))
    turns = is_reversed.reshape(shape) ^ (turned & ~by_spin)[..., terms.pairs // 2].any(axis=-1)
    # Another layout in memory would compile the sweep again.
    channels, turns = np.ascontiguousarray(channels.reshape(shape), np.int32), np.ascontiguousarray(turns)
    barrier = beta * np.abs(terms.W).sum() / sites**2  # between two particle numbers, in the fields' sum
    return Moves(max(_chance(terms), min(1.0, barrier / _BARRIER) ** 2), channels, turns, breaks)


def _between_sites(terms: Terms) -> Array:
    """The size of the hopping, for the spin that hops least."""
    sizes = np.abs(terms.K) * ~np.eye(terms.K.shape[1], dtype=bool)
    if len(sizes) == 1:
        sizes = np.array([sizes[0, 0::2, 0::2], sizes[0, 1::2, 1::2]])
    return np.asarray(np.where(sizes.all(axis=0), sizes.min(axis=0), sizes.max(axis=0)))


def _line(previous: Array, first: int, last: int) -> list[int]:
    """The sites of a shortest way between two, or those two alone if there is none."""
    line = [last]
    while line[-1] != first:
        line.append(int(before) if (before := previous[first, line[-1]]) >= 0 else first)
    return line


def _channel_images(terms: Terms, modes: Array) -> tuple[Array, Array]:
    """Under modes[move, mode]; and whether the field changes its sign. A channel with no image of its kind stays."""
    own, (k, l) = np.arange(len(terms.W)), terms.pairs.T
    numbers = np.full((modes.shape[1],) * 2, -1)
    numbers[k, l] = numbers[l, k] = own
    images = numbers[modes[:, k], modes[:, l]]
    exists = (images >= 0) & (terms.W[images] * terms.W > 0)
    return np.where(exists, images, own), exists & (modes[:, k] > modes[:, l]) & (terms.W > 0)


def _chance(terms: Terms) -> float:
    """Moves cost as much as sweeps, so they are rare where even the weakest needed bond is strong.

    A bond between sites of different energy counts as it does in second order.
    """
    hopping = _between_sites(terms)
    energies = terms.K.diagonal(axis1=1, axis2=2).T.reshape(len(hopping), 2).mean(axis=1)
    hopping = hopping**2 / np.hypot(hopping, (energies[:, None] - energies) / 2).clip(np.finfo(float).tiny)
    tree = minimum_spanning_tree(np.where(hopping > 0, 2 * hopping.max() - hopping, 0))
    if not 0 < tree.nnz == len(hopping) - 1:
        return 1.0
    weakest, neighbours = hopping[tree.nonzero()].min(), bonds_of(hopping).sum() / len(hopping)
    pinning = np.bincount(terms.pairs.ravel(), np.abs(terms.W).repeat(2)).max() / (weakest * np.sqrt(neighbours / 2))
    return float(min(1.0, pinning / _PINNING) ** 4)
