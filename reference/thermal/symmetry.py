"""The symmetries that shorten a trace: permutations of the sites, and turning over all spins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import Numbers
from fermijump.reference.point_group import PointGroup, point_group
from fermijump.reference.symmetric import Action
from fermijump.reference.thermal.states import Combinations

_WORTH_SPLITTING = 300  # states of the largest sector
_ROUNDING = 1e-15  # of one coupling


@dataclass(frozen=True, eq=False)
class Symmetry:
    group: PointGroup
    mirrors: bool  # the sector (down, up) is the image of (up, down), and is not solved again

    def copies(self, numbers: Numbers) -> int:
        """For how many sectors this one stands."""
        return 1 + int(np.sign(numbers[0] - numbers[1])) if self.mirrors and isinstance(numbers, tuple) else 1

    def blocks(self, action: Action) -> dict[int, Combinations]:
        """By the number of their character. That of a product is the exclusive or of the numbers."""
        found = {n: Combinations.of(action, self.group.character(n)) for n in range(len(self.group.elements))}
        return {number: own for number, own in found.items() if len(own.leaders)}

    def orbits(self) -> Array:
        """For each pair of modes, a number that names its orbit."""
        modes = _on_modes(self.group.everything)
        modes = np.vstack([modes, modes ^ 1]) if self.mirrors else modes
        return np.asarray((modes[:, :, None] * modes.shape[1] + modes[:, None, :]).min(axis=0))


def symmetry_of(model: Model, largest: int, models: Sequence[Model] = (), matrices: Sequence[Array] = ()) -> Symmetry:
    """What keeps the model, and any other `models` and one-body `matrices`. `largest` is the size of a sector."""
    models = [model, *models]
    matrices = [*matrices, *(own.one_body for own in models)]

    def keeps(modes: Array) -> bool:
        pairs = [(own[np.ix_(modes, modes)], own) for own in (*matrices, *(own.interaction for own in models))]
        terms = [own.scattering for own in models if len(own.scattering)]
        return all((np.abs(image - own) <= _ROUNDING * np.abs(own)).all() for image, own in pairs) and all(
            own.mapped(modes, np.ones(model.modes)).equals(own) for own in terms
        )

    everything = elements = np.arange(model.sites)[None]
    if largest > _WORTH_SPLITTING:
        # A mixture with unrelated factors has just the common symmetries. Each is checked again all the same.
        mixture = sum(np.cos(index) * (own + own.T).real for index, own in enumerate(matrices))
        found = point_group(replace(model, one_body=np.asarray(mixture)))
        for own in found.elements:
            if keeps(_on_modes(own)) and not (elements == own).all(axis=1).any():
                elements = np.vstack([elements, elements[:, own]])
        everything = found.everything[[keeps(own) for own in _on_modes(found.everything)]]
    is_balanced = not isinstance(model.particles, tuple) or model.particles[0] == model.particles[1]
    mirrors = model.conserves_spin and not model.spinless and is_balanced and keeps(np.arange(model.modes) ^ 1)
    return Symmetry(PointGroup(everything, elements, {}), mirrors)


def _on_modes(sites: Array) -> Array:
    return np.asarray((2 * sites[..., None] + np.array([0, 1])).reshape(*sites.shape[:-1], -1))
