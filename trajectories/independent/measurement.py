"""What the kernels must measure for a model's observables, and how their sums become packed vectors."""

import numpy as np

from fermijump.model.added_modes import added_modes, real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.gaussian.probes import Probes
from fermijump.trajectories.packing import pack


class Measurement:
    """Two sites i > j have four free slots, at the modes (2i, 2j) plus each of these offsets."""

    _EXCHANGES = (0, 1), (1, 0)  # S⁺_i S⁻_j and Δ†_i Δ_j
    _CURRENTS = (0, 0), (1, 1)  # Im c†_iσ c_jσ

    def __init__(self, model: Model) -> None:
        self.model, self.sampled = model, real_form(model)
        self.probes = Probes.of(self.sampled.scattering)
        i, j = (2 * sites for sites in np.tril_indices(model.sites, -1))
        if not model.spinless:
            quartets = (i, j + 1, i + 1, j), (i, i + 1, j, j + 1)
            for quartet, (row, column) in zip(quartets, self._EXCHANGES, strict=True):
                self.probes = self.probes.with_terms(quartet, 0.5, (i + row, j + column))
        if model.is_complex:
            # Im ⟨c†_k c_l⟩ = −⟨c†_k c_l B⟩, with B = a†b − b†a
            a, b = added_modes(model)
            for k, l in ((i + row, j + column) for row, column in self._CURRENTS):
                self.probes = self.probes.with_terms((k, a, l, b), -0.5, (k, l)).with_terms((k, b, l, a), 0.5, (k, l))

    def zeros(self, *shape: int) -> tuple[Array, Array]:
        """Overlaps and elements for the kernels to add to."""
        return np.zeros(shape), np.zeros((*shape, 2, self.sampled.modes, self.sampled.modes))

    def packed(self, overlaps: Array, elements: Array) -> Array:
        """On the model's own sites."""
        elements = elements[..., : self.model.modes, : self.model.modes]

        def probed(offsets: tuple[tuple[int, int], ...], symmetry: int) -> Array:
            below = np.stack([np.tril(elements[..., 1, row::2, column::2], -1) for row, column in offsets], axis=-3)
            return np.asarray(below + symmetry * below.swapaxes(-1, -2))

        packed = pack(self.model, overlaps, elements, probed(self._EXCHANGES, 1))
        if not self.model.is_complex:
            return packed
        imaginary = np.moveaxis(probed(self._CURRENTS, -1), -3, -1)
        return np.concatenate([packed, imaginary.reshape(*overlaps.shape, -1)], axis=-1)
