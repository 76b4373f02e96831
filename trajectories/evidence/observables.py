"""The observables of a search, with errors that hold what the projection has left, and which of them to believe."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice
from fermijump.model.observables import Observables, StructureFactors, structure_factor
from fermijump.trajectories.evidence.elements import FIELDS, doubtful_fields, equivalent_sums
from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.evidence.series import ratio_with_error
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.thresholds import LIKE_SHARE, MARGIN, ROUNDING, SPREAD
from fermijump.trajectories.evidence.trials import Averaging
from fermijump.trajectories.packing import OVERLAP, unpack

# The value and the error of each field, and of its structure factor under (name, True).
Means = dict[tuple[str, bool], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Measured:
    values: Observables
    errors: Observables
    structure_factors: StructureFactors | None
    doubted: frozenset[str]


def measured(standing: Standing, lattice: Lattice | None, *, has_fixed_spins: bool) -> Measured:
    """With fixed spin numbers, a sector of higher spin says nothing of the observables that resolve spin."""
    leader, pool = standing.leader, standing.pool
    sites, is_noisy = leader.sample.binned().sites, leader.sample.is_noisy

    def means(parts: Iterable[tuple[Sample, float]], average: Averaging, form: int = 0) -> Means:
        bins = _pooled(parts, form)
        return _means(sites, lattice, bins if standing.has_given_time else average(bins))

    samples = [(own.sample, weight) for own, weight in pool.items()]
    found = means(samples, leader.trial.average)
    # Where two forms that should be equal differ, the truth lies between them.
    anisotropy = _differences(found, means(samples, leader.trial.average, -1))
    changes = []
    if halves := [(own.halfway, weight) for own, weight in pool.items() if own.halfway]:
        changes.append(_differences(found, means(halves, leader.trial.average)))
    resolved = {field.name for field in FIELDS if field.resolves_spin}
    # Not the pool's mean, whose noise holds the very differences that are sought.
    leaders = means([(leader.sample, 1.0)], leader.trial.average)
    for other in [*pool, *standing.tied]:
        if other.sample.is_resolved:
            skipped = resolved if has_fixed_spins and other.trial.sector != leader.trial.sector else set()
            differences = _differences(leaders, means([(other.sample, 1.0)], other.trial.average))
            changes.append({key: size * (key[0] not in skipped) for key, size in differences.items()})
    seen = {key: np.max([change[key] for change in changes], axis=0, initial=0.0) for key in found}
    largest = max(seen[field.name, False].max() / field.span for field in FIELDS)
    if not leader.trial.is_multiplet:
        largest = max(largest, standing.distances.get(leader.trial.sector, 0.0))
    # An event rarer than one in N sweeps can be missing from the sample and from its error.
    least = 1 / sum(own.sample.sweeps for own in pool) if is_noisy else ROUNDING
    # A shift of the energy, over the coupling that causes it, is one of the occupations.
    least += MARGIN * leader.sample.unseen_tunnelling / leader.sample.scale
    doubted = set().union(*(doubtful_fields(own.sample, least) for own in pool if is_noisy))
    doubted |= resolved if leader.trial.has_higher_spin else set()
    if not has_fixed_spins and any(own.trial.has_higher_spin for own in standing.tied):
        # `exact` averages over a multiplet, and a flip of all spins mends only what is odd in them.
        doubted |= {field.name for field in FIELDS if field.resolves_spin and "spin" not in field.axes}
    bins = sum(len(own.sample.binned().sums) for own in pool)
    errors = {}
    for (name, is_factor), (_, noise) in found.items():
        span, scatters = next(field.span for field in FIELDS if field.name == name), noise > ROUNDING
        # What moves one element may move the others unseen, unless a symmetry fixes them and they have no noise.
        left = np.maximum(seen[name, is_factor], SPREAD * largest * span * scatters)
        noise = _of_a_peak(noise, bins) if is_factor else np.maximum(noise, LIKE_SHARE * noise.max() * scatters)
        errors[name, is_factor] = np.sqrt(noise**2 + left**2 + (anisotropy[name, is_factor] / 2) ** 2 + least**2)
        # Exact states that differ belong to a degenerate level, whose average they do not give.
        if not np.isfinite(errors[name, is_factor]).all() or (seen[name, is_factor].any() and not is_noisy):
            doubted.add(name)
    factors = {}
    for field in (own for own in FIELDS if (own.name, True) in found):
        factors[f"{field.structure_factor}"] = found[field.name, True][0]
        factors[f"{field.structure_factor}_error"] = errors[field.name, True]
    return Measured(
        Observables(np.array([standing.energy]), *(found[field.name, False][0] for field in FIELDS)),
        Observables(np.array([standing.error]), *(errors[field.name, False] for field in FIELDS)),
        StructureFactors(lattice.wavevectors(), **factors) if lattice else None,
        frozenset(doubted),
    )


def _pooled(parts: Iterable[tuple[Sample, float]], form: int) -> Array:
    """The bins of several samples, each sample with the given total weight."""
    sets = [(equivalent_sums(sample)[form], weight) for sample, weight in parts]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([bins * weight / bins[:, OVERLAP].sum() for bins, weight in sets])


def _means(sites: int, lattice: Lattice | None, bins: Array) -> Means:
    view, found = unpack(sites, bins[:, None]), {}
    for field in FIELDS:
        sums = getattr(view, field.name)
        found[field.name, False] = ratio_with_error(sums, bins[:, OVERLAP])
        if lattice and field.structure_factor:
            # Transformed bin by bin, so that the errors hold the correlations between sites.
            found[field.name, True] = ratio_with_error(structure_factor(lattice, sums[:, 0]), bins[:, OVERLAP])
    return found


def _differences(first: Means, second: Means) -> dict[tuple[str, bool], Array]:
    """Beyond their noise."""
    return {
        key: np.fmax(0, np.abs(value - second[key][0]) - MARGIN * np.hypot(error, second[key][1]) - ROUNDING)
        for key, (value, error) in first.items()
    }


def _of_a_peak(noise: Array, bins: int) -> Array:
    """One peak carries the bins' correlation, so its error is as uncertain as one from half as many bins."""
    return np.asarray(noise * stdtrit(max(1, bins // 2), 0.975) / ndtri(0.975))
