"""Observables and structure factors of a set of chains, with their errors."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hubbard import Model
from fermijump.model.observables import Observables, StructureFactors
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.statistics import ChainStatistics, ratio_with_error


def observables_of(
    model: Model, chains: ChainStatistics, energy_error: float, unsettled: ChainStatistics | None
) -> tuple[Observables, Observables, StructureFactors | None]:
    """Values, errors and structure factors.

    `unsettled` are the chains at half the time, if close levels may not be separated yet. Observables
    settle half as fast as the energy, so twice their change since then joins their errors.
    """
    ratios = _ratios(model, chains)
    if unsettled:
        for name, (earlier, _) in _ratios(model, unsettled).items():
            value, error = ratios[name]
            ratios[name] = value, np.hypot(error, 2 * (value - earlier))
    ratios["energy"] = np.array([chains.energy]), np.array([energy_error])
    factors = None
    if model.lattice:
        spin, density = ratios.pop("spin_factor"), ratios.pop("density_factor")
        factors = StructureFactors(model.lattice.wavevectors(), *spin, *density)
    values, errors = (Observables(**{name: pair[side] for name, pair in ratios.items()}) for side in (0, 1))
    return values, errors, factors


def _ratios(model: Model, chains: ChainStatistics) -> dict[str, tuple[Array, Array]]:
    binned = chains.binned_observables()
    sums = dict(vars(unpack(model.sites, binned[:, None])))
    if model.lattice:
        # Transformed bin by bin, so that the errors hold the correlations between sites.
        phases = model.lattice.wavevectors() @ model.lattice.positions().T
        for name in ("spin", "density"):
            correlations = sums[f"{name}_correlation"][:, 0]
            cosines, sines = (((wave @ correlations) * wave).sum(axis=-1) for wave in (np.cos(phases), np.sin(phases)))
            sums[f"{name}_factor"] = (cosines + sines) / model.sites
    return {name: ratio_with_error(own, binned[:, OVERLAP]) for name, own in sums.items()}
