"""The sectors, trial states and symmetry averages of a complex model."""

import numpy as np
from scipy.sparse import block_diag

from fermijump.model.hamiltonian import Model
from fermijump.model.hartree_fock import Determinant
from fermijump.model.starts import real_part
from fermijump.trajectories.packing import packed_size, unpack
from fermijump.trajectories.search.averaging import Average
from fermijump.trajectories.search.sectors import Landscape, Sector


class _FluxAverage(Average):
    """A symmetry moves the imaginary part of ⟨c†c⟩ as it moves the real part."""

    def __init__(self, sites: int, real: Average) -> None:
        one_body = unpack(sites, np.arange(packed_size(sites))).one_body.ravel()
        self._basis = block_diag([real._basis, real._basis[one_body]], format="csr")


class _FluxLandscape(Landscape):
    """Lower bounds and symmetries are the model's own. Trial states are real, and so see only its real part."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._real = Landscape(real_part(model))

    def minima(self, sector: Sector, guesses: int | None = None) -> list[Determinant]:
        return self._real.minima(sector, guesses)

    def average(self, sector: Sector, *, within: bool = False) -> Average:
        return _FluxAverage(self.model.sites, super().average(sector, within=within))


def landscape_of(model: Model) -> Landscape:
    return _FluxLandscape(model) if model.is_complex else Landscape(model)
