"""The observables and estimators that both paths know."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice

# `all` is the paper's Eq. 22, over all pairs of trajectories; `distinct` leaves out the pairs a = b.
ESTIMATORS = ("distinct", "all")


@dataclass(frozen=True)
class Observable:
    """The one declaration of a field of `Observables`. Each path has its own way to compute it."""

    name: str
    label: str
    axes: tuple[str, ...] = ()  # each is "site" or "spin"
    span: float = 1.0  # from its least to its greatest value between two sites
    follows_signs: bool = False  # c_i → −c_i negates it
    resolves_spin: bool = False  # it differs between the members of a spin multiplet
    structure_factor: str | None = None  # its field of `StructureFactors`

    def shape(self, sites: int) -> tuple[int, ...]:
        return tuple(sites if axis == "site" else 2 for axis in self.axes)


def _declared(label: str, *axes: str, **traits: Any) -> dict[str, Any]:
    return {"label": label, "axes": axes, **traits}


@dataclass(frozen=True, eq=False)
class Observables:
    """Values, or their errors, over sites i and j. In a curve every array has a leading time axis."""

    energy: Array = field(metadata=_declared("⟨H⟩"))
    density: Array = field(metadata=_declared("⟨n_iσ⟩", "site", "spin", resolves_spin=True))
    double_occupancy: Array = field(metadata=_declared("⟨n_i↑ n_i↓⟩", "site"))
    hopping: Array = field(metadata=_declared("Σ_σ ⟨c†_iσ c_jσ + h.c.⟩", "site", "site", span=4.0, follows_signs=True))
    density_correlation: Array = field(
        metadata=_declared("⟨n_i n_j⟩", "site", "site", span=4.0, structure_factor="density")
    )
    spin_correlation: Array = field(
        metadata=_declared("⟨Sz_i Sz_j⟩", "site", "site", span=0.5, resolves_spin=True, structure_factor="spin")
    )


OBSERVABLES = tuple(Observable(own.name, **own.metadata) for own in fields(Observables))
OBSERVABLE_NAMES = tuple(observable.name for observable in OBSERVABLES)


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
