"""Structure factors, transformed bin by bin so that their errors hold the correlations between sites."""

import numpy as np

from fermijump.model.errors import Array
from fermijump.model.hubbard import Model
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.statistics import ratio_with_error
from fermijump.trajectories.result import StructureFactors


def structure_factors(model: Model, binned: Array) -> StructureFactors | None:
    if model.lattice is None:
        return None
    wavevectors = model.lattice.wavevectors()
    phases = wavevectors @ model.lattice.positions().T
    sums = unpack(model.sites, binned)

    def transformed(correlations: Array) -> tuple[Array, Array]:
        cosines, sines = (((wave @ correlations) * wave).sum(axis=-1) for wave in (np.cos(phases), np.sin(phases)))
        return ratio_with_error((cosines + sines) / model.sites, binned[:, OVERLAP])

    return StructureFactors(wavevectors, *transformed(sums.spin_correlation), *transformed(sums.density_correlation))
