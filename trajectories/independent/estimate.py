"""Ratio estimates from a tally, with errors by the jackknife over groups of trajectories."""

from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.gaussian import expansion
from fermijump.trajectories.independent.tally import Ensemble, Tally
from fermijump.trajectories.packing import ENERGY, OVERLAP

# A denominator below this share of the terms a = b is what rounding leaves of pairs that cancel.
_CANCELLED = 1e-12


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays over output times."""

    trajectories: int
    means: Array  # [time, observable]: pair averages, in units of exp(2·log_scale)
    log_scale: Array
    values: Array  # [time, observable]
    errors: Array  # [time, observable]
    energy_replicas: Array  # [time, group]: the energy with one group left out
    group_shares: Array  # [time, observable]: the largest share of one group in the variance
    resolution: Array  # the denominator over a ≠ b, in its own standard errors
    mean_square_norm: Array  # of one trajectory, in the units of `means`
    own_share: Array  # the part of the denominator that comes from a = b
    effective_trajectories: Array
    other_energy: Array  # by the other estimator


def jackknife_error(replicas: Array, axis: int = -1) -> Array:
    groups = replicas.shape[axis]
    return np.asarray(np.sqrt((groups - 1) * replicas.var(axis=axis)) if groups > 1 else replicas.sum(axis) * np.nan)


def estimate(ensemble: Ensemble, tally: Tally, estimator: str = "distinct") -> Estimate:
    """Pairs share trajectories, so whole groups of trajectories are left out in turn, never pairs."""
    used = tally.counts > 0

    def whole_and_rest(parts: Array, axis: int) -> Array:
        """The sum over groups, followed by the sums with one group left out."""
        whole = parts.sum(axis=axis, keepdims=True)
        return np.concatenate([whole, whole - parts.compress(used, axis=axis)], axis=axis)

    counts = whole_and_rest(tally.counts, 0)[:, None].astype(float)
    own = whole_and_rest(tally.own, 1)
    cross = whole_and_rest(tally.cross, 1)
    if ensemble.species:
        cross = _quadratic_forms(ensemble, cross) - own
        pair_counts = counts * (counts - 1)
    else:
        pair_counts = whole_and_rest(tally.pair_counts, 0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        distinct = cross / pair_counts
        everything = np.where(pair_counts > 0, distinct, 0) * (1 - 1 / counts) + own / counts**2
        chosen, other = (everything, distinct) if estimator == "all" else (distinct, everything)
        denominators, own_weight = distinct[..., OVERLAP], own[:, 0, OVERLAP]
        # Signed permutations can cancel exactly. The ratio is then that of the terms a = b, with an infinite error.
        is_defined = np.abs(chosen[..., OVERLAP]) > _CANCELLED * own_weight[:, None] / counts[0, 0] ** 2
        is_defined &= np.isfinite(chosen[..., OVERLAP])
        ratios = np.where(is_defined[..., None], chosen, own[:, :1])
        ratios /= ratios[..., OVERLAP, None].copy()
        errors = jackknife_error(ratios[:, 1:], axis=1)
        if ensemble.species:
            errors = np.hypot(errors, _curvature_error(ensemble, tally, ratios[:, 0], chosen[:, 0, OVERLAP]))
        errors[~is_defined.all(axis=1, keepdims=True) & ~np.isnan(ratios[:, 0])] = np.inf
        squares = (ratios[:, 1:] - ratios[:, 1:].mean(axis=1, keepdims=True)) ** 2
        return Estimate(
            trajectories=int(counts[0, 0]),
            means=chosen[:, 0],
            log_scale=tally.log_scale,
            values=ratios[:, 0],
            errors=errors,
            energy_replicas=ratios[:, 1:, ENERGY],
            group_shares=squares.max(axis=1) / squares.sum(axis=1),
            resolution=denominators[:, 0] / jackknife_error(denominators[:, 1:]),
            mean_square_norm=own_weight / counts[0, 0],
            own_share=own_weight / counts[0, 0] ** 2 / everything[:, 0, OVERLAP],
            effective_trajectories=own_weight**2 / tally.fourth_powers,
            other_energy=other[:, 0, ENERGY] / other[:, 0, OVERLAP],
        )


def _quadratic_forms(ensemble: Ensemble, sums: Array) -> Array:
    """Packed ⟨S|O|S⟩ for each of sums[time, n]."""
    assert ensemble.species
    vectors = np.ascontiguousarray(sums).reshape(-1, *sums.shape[2:])
    measurement = ensemble.measurement
    elements = expansion.elements_of(vectors, *ensemble.species, measurement.sampled.modes, measurement.probes)
    return measurement.packed(np.einsum("tgab,tgab->tg", sums, sums), elements)


def _curvature_error(ensemble: Ensemble, tally: Tally, values: Array, denominators: Array) -> Array:
    """What the jackknife misses when the estimate sits near the bottom of its parabola.

    Near the ground state the energy is quadratic in the noise, Σ λ_i (z_i² − 1). The jackknife sees only
    the slope at the sample's own mean, which can vanish by chance if one λ dominates. The groups give
    Σλ and Σλ², and so the size of that λ. With the factor 2.5, the 95% interval of a single parabola
    covers about 93% or more, wherever the true mean lies.
    """
    used, count = tally.counts > 0, tally.counts.sum()
    shares = (tally.counts[used] / count)[:, None, None]
    forms = _quadratic_forms(ensemble, tally.cross[:, used] - shares * tally.cross.sum(axis=1, keepdims=True))
    centred = (forms - values[:, None] * forms[..., OVERLAP, None]) * used.sum()
    centred /= denominators[:, None, None] * float(count) ** 2
    squares = centred.var(axis=1) / 2
    return np.asarray(2.5 * np.sqrt(squares * np.fmin(1, squares / centred.mean(axis=1) ** 2)))
