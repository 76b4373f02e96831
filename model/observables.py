"""The observables and estimators that both paths know."""

from dataclasses import dataclass, fields

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice

# `all` is the paper's Eq. 22, over all pairs of trajectories; `distinct` leaves out the pairs a = b.
ESTIMATORS = ("distinct", "all")


@dataclass(frozen=True, eq=False)
class Observables:
    """Values, or their errors, over sites i and j. In a curve every array has a leading time axis."""

    energy: Array
    density: Array  # [i, spin]: ⟨n_iσ⟩
    double_occupancy: Array  # [i]: ⟨n_i↑ n_i↓⟩
    hopping: Array  # [i, j]: Σ_σ ⟨c†_iσ c_jσ + h.c.⟩
    density_correlation: Array  # [i, j]: ⟨n_i n_j⟩
    spin_correlation: Array  # [i, j]: ⟨Sz_i Sz_j⟩


OBSERVABLE_NAMES = tuple(field.name for field in fields(Observables))


@dataclass(frozen=True, eq=False)
class StructureFactors:
    """S(q) = (1/L) Σ_ij cos(q·(r_i − r_j)) C_ij, with q and r in the cell's lattice coordinates."""

    wavevectors: Array
    spin: Array
    spin_error: Array
    density: Array
    density_error: Array


def structure_factor(lattice: Lattice, correlations: Array) -> Array:
    """For correlations[…, i, j], at each of the lattice's wavevectors."""
    phases = lattice.wavevectors() @ lattice.positions().T
    cosines, sines = (((wave @ correlations) * wave).sum(axis=-1) for wave in (np.cos(phases), np.sin(phases)))
    return np.asarray((cosines + sines) / correlations.shape[-1])
