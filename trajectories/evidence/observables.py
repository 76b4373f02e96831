"""The observables of a search, with errors that hold what the projection has left, and which of them to believe."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice
from fermijump.model.observables import Observable, Observables, StructureFactors, structure_factor
from fermijump.trajectories.evidence.elements import FIELDS, doubtful_fields, equivalent_sums
from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.evidence.series import ratio_with_error
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.thresholds import LIKE_SHARE, MARGIN, ROUNDING, SPREAD
from fermijump.trajectories.evidence.trials import Trial
from fermijump.trajectories.packing import OVERLAP, unpack


class Quantity(NamedTuple):
    field: Observable
    is_factor: bool = False  # its structure factor, and not its elements


Means = dict[Quantity, tuple[Array, Array]]  # values and errors
Sizes = dict[Quantity, Array]


@dataclass(frozen=True, eq=False)
class Measured:
    values: Observables
    errors: Observables
    structure_factors: StructureFactors | None
    doubted: frozenset[str]


def measured(standing: Standing, lattice: Lattice | None, *, has_fixed_spins: bool) -> Measured:
    leader, pool = standing.leader, standing.pool
    samples = {own.sample: weight for own, weight in pool.items()}
    found = _means(standing, lattice, samples, leader.trial)
    # Where two forms that should be equal differ, the truth lies between them.
    anisotropy = _differences(found, _means(standing, lattice, samples, leader.trial, form=-1))
    seen = _seen_changes(standing, lattice, found, has_fixed_spins)
    distance = 0.0 if leader.trial.is_multiplet else standing.distances.get(leader.trial.sector, 0.0)
    largest = max(distance, *(seen[Quantity(field)].max() / field.span for field in FIELDS))
    bins = sum(len(sample.binned().sums) for sample in samples)
    errors, doubted = {}, _doubted(standing, _least_error(standing), has_fixed_spins)
    for quantity, (_, noise) in found.items():
        # What moves one element may move the others unseen. One without noise may only be where no particle came.
        scatters = noise.max() > ROUNDING
        left = np.maximum(seen[quantity], SPREAD * largest * quantity.field.span * scatters)
        noise = (
            _of_a_peak(noise, bins) if quantity.is_factor else np.maximum(noise, LIKE_SHARE * noise.max() * scatters)
        )
        least = _least_error(standing, quantity.field.span)
        errors[quantity] = np.sqrt(noise**2 + left**2 + (anisotropy[quantity] / 2) ** 2 + least**2)
        # Exact states that differ belong to a degenerate level, whose average they do not give.
        if not np.isfinite(errors[quantity]).all() or (seen[quantity].any() and not leader.sample.is_noisy):
            doubted.add(quantity.field.name)
    factors: dict[str, Array] = {}
    for quantity in (own for own in found if own.is_factor):
        name = quantity.field.structure_factor
        factors |= {f"{name}": found[quantity][0], f"{name}_error": errors[quantity]}
    return Measured(
        _observables(standing.energy, {field.name: found[Quantity(field)][0] for field in FIELDS}),
        _observables(standing.error, {field.name: errors[Quantity(field)] for field in FIELDS}),
        StructureFactors(lattice.wavevectors(), **factors) if lattice else None,
        frozenset(doubted),
    )


def _observables(energy: float, fields: dict[str, Array]) -> Observables:
    """A model that `path` takes is real."""
    return Observables(np.array([energy]), **fields, one_body_imaginary=np.zeros_like(fields["one_body"]))


def _least_error(standing: Standing, span: float = 1.0) -> float:
    """An event rarer than one in N sweeps can be missing from the sample and from its error. So can tunnelling."""
    sample = standing.leader.sample
    rare = 1 / sum(own.sample.sweeps for own in standing.pool) if sample.is_noisy else ROUNDING
    return rare + span * sample.unseen_shift


def _doubted(standing: Standing, least_error: float, has_fixed_spins: bool) -> set[str]:
    noisy = [own.sample for own in standing.pool if own.sample.is_noisy]
    doubted = {name for sample in noisy for name in doubtful_fields(sample, least_error)}
    if standing.leader.trial.has_higher_spin:
        doubted |= {field.name for field in FIELDS if field.resolves_spin}
    if not has_fixed_spins and any(own.trial.has_higher_spin for own in standing.tied):
        # `exact` averages over a multiplet, and a flip of all spins mends only what is odd in them.
        doubted |= {field.name for field in FIELDS if field.resolves_spin and "spin" not in field.axes}
    return doubted


def _seen_changes(standing: Standing, lattice: Lattice | None, found: Means, has_fixed_spins: bool) -> Sizes:
    """The largest since half the time, or between the leader and a trial state that may be as low."""
    leader, changes = standing.leader, []
    if halves := {own.halfway: weight for own, weight in standing.pool.items() if own.halfway}:
        changes.append(_differences(found, _means(standing, lattice, halves, leader.trial)))
    # Not the pool's mean, whose noise holds the very differences that are sought.
    leaders = _means(standing, lattice, {leader.sample: 1.0}, leader.trial)
    for other in (own for own in [*standing.pool, *standing.tied] if own.sample.is_resolved and own is not leader):
        has_other_spins = has_fixed_spins and other.trial.sector != leader.trial.sector
        differences = _differences(leaders, _means(standing, lattice, {other.sample: 1.0}, other.trial))
        changes.append(
            {own: size for own, size in differences.items() if not (has_other_spins and own.field.resolves_spin)}
        )
    return {own: reduce(np.maximum, (sizes[own] for sizes in changes if own in sizes), np.zeros(1)) for own in found}


def _means(
    standing: Standing, lattice: Lattice | None, samples: dict[Sample, float], trial: Trial, form: int = 0
) -> Means:
    """Of the samples' bins together, each sample with its given weight, and averaged as the trial state's are."""
    sets = [(equivalent_sums(sample)[form], weight) for sample, weight in samples.items()]
    with np.errstate(divide="ignore", invalid="ignore"):
        bins = np.concatenate([own * weight / own[:, OVERLAP].sum() for own, weight in sets])
    bins = trial.average(bins)
    view, found = unpack(standing.leader.sample.binned().sites, bins[:, None]), {}
    for field in FIELDS:
        sums = getattr(view, field.name)
        found[Quantity(field)] = ratio_with_error(sums, bins[:, OVERLAP])
        if lattice and field.structure_factor:
            # Transformed bin by bin, so that the errors hold the correlations between sites.
            found[Quantity(field, True)] = ratio_with_error(structure_factor(lattice, sums[:, 0]), bins[:, OVERLAP])
    return found


def _differences(first: Means, second: Means) -> Sizes:
    """Beyond their noise."""
    return {
        key: np.fmax(0, np.abs(value - second[key][0]) - MARGIN * np.hypot(error, second[key][1]) - ROUNDING)
        for key, (value, error) in first.items()
    }


def _of_a_peak(noise: Array, bins: int) -> Array:
    """One peak carries the bins' correlation, so its error is as uncertain as one from half as many bins."""
    return np.asarray(noise * stdtrit(max(1, bins // 2), 0.975) / ndtri(0.975))
