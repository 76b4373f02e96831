"""Observables and structure factors of several sets of chains, with their errors and flags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLE_NAMES, Observables, StructureFactors, structure_factor
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.chain.statistics import ChainStatistics, ratio_with_error

# Takes packed[bin, observable].
Averaging = Callable[[Array], Array]
Ratios = dict[str, tuple[Array, Array]]

SPIN_RESOLVED = {"density", "spin_correlation"}
# A difference is real past so many errors; there are hundreds of elements, with errors from few bins.
_CLEAR = 4.5
# A smaller real difference only widens the errors. A larger one shows that the state has not settled.
_SETTLED = 0.02
_SLOW, _LIKE_SHARE = 2.5, 0.45  # set on the zoo


@dataclass(frozen=True, eq=False)
class Measured:
    values: Observables
    errors: Observables
    structure_factors: StructureFactors | None
    unsettled: set[str]  # the fields that depend on the start or on the time


def pooled_bins(parts: Sequence[tuple[ChainStatistics, float]]) -> Array:
    """The bins of several sets of chains, each set with the given total weight."""
    sets = [(chains.binned_observables, weight) for chains, weight in parts]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([bins * weight / bins[:, OVERLAP].sum() for bins, weight in sets])


def clear_difference(first: Array, second: Array) -> float:
    """By how much two sets of bins differ beyond their noise, in the element where that is most."""
    (a, a_error), (b, b_error) = (ratio_with_error(bins[:, 2:], bins[:, OVERLAP]) for bins in (first, second))
    excess = np.abs(a - b) - _CLEAR * np.hypot(a_error, b_error)
    return float(np.nan_to_num(excess).max(initial=0.0))


def measured(
    model: Model,
    bins: Array,
    earlier: Array | None,
    starts: Sequence[tuple[Array, bool]],
    energy: tuple[float, float],
    floor: float,
    is_noisy: bool,
    mixed: float,
) -> Measured:
    """Values and errors from `bins`, widened by what is seen to differ at half the time or from another start.

    Each of `starts` holds its own bins, and whether its spin-resolved observables compare with the first one's.
    `floor` is the least error of any element. `mixed`, from 0 to 1, says how clearly the state is a mixture of levels.
    """
    ratios, unsettled = _ratios(model, bins), set()
    apart = [_ratios(model, own) for own, _ in starts] if starts[1:] else []
    compared = [(apart[0], other, 1.0, with_spin) for other, (_, with_spin) in zip(apart[1:], starts[1:], strict=True)]
    # Observables settle half as fast as the energy, so more of their change is yet to come.
    halfway = None if earlier is None else _ratios(model, earlier)
    compared += [(dict(ratios), halfway, 1.5, True)] if halfway else []
    systematics, largest = {}, 0.0
    for name, (_, noise) in ratios.items():
        field, systematic = name.replace("_factor", "_correlation"), np.zeros_like(noise)
        for first, other, factor, with_spin in compared:
            if field in SPIN_RESOLVED and not with_spin:
                continue
            distance, spread = np.abs(other[name][0] - first[name][0]), np.hypot(other[name][1], first[name][1])
            excess = np.sqrt(np.fmax(0, distance**2 - 4 * spread**2))
            clear = excess * (distance > _CLEAR * spread + 1e-9)
            # Elements that happen to agree are no safer than those that are seen to differ.
            systematic = np.maximum(systematic, factor * np.maximum(excess, clear.max() / 4))
            if name == field and clear.max() > _SETTLED * is_noisy:
                unsettled.add(field)
            largest = max(largest, clear.max() * (name == field))
        systematics[name] = systematic
    for name, (value, noise) in ratios.items():
        # What moves one field may move the others unseen, unless a symmetry fixes them and they have no noise.
        shared = largest / 4 * (noise > 1e-12)
        if halfway:
            # Close levels shift their weights so slowly that many times the change, seen or not, may be left.
            change, spread = np.abs(halfway[name][0] - value), np.hypot(halfway[name][1], noise)
            shared = np.maximum(shared, np.nan_to_num(_SLOW * mixed * np.hypot(change, spread)))
        if "factor" not in name:
            # A skewed estimator that has missed its rare values also underrates its error. Its like may not have.
            noise = np.maximum(noise, _LIKE_SHARE * noise.max() * (noise > 1e-12))
        else:
            # One peak carries the bins' correlation, so its error is as uncertain as one from a third as many bins.
            noise = noise * stdtrit(max(2.0, len(bins) / 3), 0.975) / 1.96
        ratios[name] = value, np.sqrt(noise**2 + np.maximum(systematics[name], shared) ** 2 + floor**2)
        field = name.replace("_factor", "_correlation")
        if not np.isfinite(ratios[name][1]).all():
            unsettled.add(field)
    ratios["energy"] = np.array([energy[0]]), np.array([energy[1]])
    factors = None
    if model.lattice:
        factors = StructureFactors(model.lattice.wavevectors(), *ratios["spin_factor"], *ratios["density_factor"])
    values, errors = (Observables(*(ratios[name][side] for name in OBSERVABLE_NAMES)) for side in (0, 1))
    return Measured(values, errors, factors, unsettled)


def _ratios(model: Model, binned: Array) -> Ratios:
    sums = dict(vars(unpack(model.sites, binned[:, None])))
    del sums["energy"]
    if model.lattice:
        # Transformed bin by bin, so that the errors hold the correlations between sites.
        for name in ("spin", "density"):
            sums[f"{name}_factor"] = structure_factor(model.lattice, sums[f"{name}_correlation"][:, 0])
    return {name: ratio_with_error(own, binned[:, OVERLAP]) for name, own in sums.items()}
