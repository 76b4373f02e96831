"""The symmetries by which a large sector is split: commuting permutations of the sites that square to one.

Their characters are ±1, so every block stays real. Blocks that another symmetry maps onto each other have the same
levels, and only one of them is solved.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.symmetries import symmetries

_MAX_ORDER, _MAX_GENERATORS, _TRIES = 5000, 5, 40

Permutation = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class PointGroup:
    everything: Array  # [element, site]: the whole group
    elements: Array  # the commuting ones; bit n of an element's number says whether it holds generator n
    classes: dict[int, int]  # from a character's number to how many characters have the same levels

    def character(self, number: int) -> Array:
        return 1.0 - 2.0 * (np.bitwise_count(np.arange(len(self.elements)) & number) % 2)


@lru_cache(maxsize=2)
def point_group(model: Model) -> PointGroup:
    """Of several such subgroups, the one that leaves the least work."""
    everything = _closure(model)
    involutions = [own for own in everything[1:] if np.array_equal(own[own], everything[0])]
    best, generator = PointGroup(everything, everything[:1], {0: 1}), np.random.default_rng(0)
    for _ in range(_TRIES if involutions else 0):
        elements = everything[:1]
        # One that fixes sites would fix many states too, and split the sector unevenly.
        fixed = [(own == everything[0]).sum() + generator.random() for own in involutions]
        for own in (involutions[index] for index in np.argsort(fixed)):
            is_new = len(elements) < 2**_MAX_GENERATORS and not (elements == own).all(axis=1).any()
            is_free = (elements[:, own] == everything[0]).sum(axis=1).max() <= model.sites / 2
            if is_new and is_free and np.array_equal(elements[:, own], own[elements]):
                elements = np.vstack([elements, elements[:, own]])
        found = PointGroup(everything, elements, _classes(everything, elements))
        best = min(best, found, key=lambda group: (len(group.classes) + 2) / len(group.elements))
    return best


def _closure(model: Model) -> Array:
    """The symmetries that keep every sign and the spin, the identity first; or a subgroup, if they are many."""
    generators = [own.sites for own in symmetries(model) if not own.flips_spin and abs(own.signs.sum()) == model.sites]
    while True:
        found = {tuple(range(model.sites)): None}
        frontier = list(found)
        while frontier and len(found) <= _MAX_ORDER:
            products = {tuple(own[list(element)].tolist()) for element in frontier for own in generators}
            frontier = sorted(products - set(found))
            found |= dict.fromkeys(frontier)
        if not frontier:
            return np.array(list(found))
        generators.pop(0)


def _classes(everything: Array, elements: Array) -> dict[int, int]:
    number = {tuple(element): index for index, element in enumerate(elements.tolist())}
    characters = np.bitwise_count(np.arange(len(elements))[:, None] & np.arange(len(elements))) % 2
    generators, least = 2 ** np.arange(len(elements).bit_length() - 1), np.arange(len(elements))
    for own, inverse in zip(everything, np.argsort(everything, axis=1), strict=True):
        images = [number.get(tuple(row), -1) for row in own[elements[generators][:, inverse]].tolist()]
        if -1 not in images:
            least = np.minimum(least, characters[:, images] @ generators)
    return dict(zip(*(part.tolist() for part in np.unique(least, return_counts=True)), strict=True))
