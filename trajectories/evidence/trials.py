"""What one trial state says of its sector's lowest energy, from samples at doubling projection times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence.sample_checks import few_sweeps, is_ripe
from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.evidence.thresholds import CROWDED, HINT, LEFT_SHARE, MARGIN, MIXED, UNSEEN, WORST_MISS

# (up, down), or (total,) if the spins mix.
Sector = tuple[int, ...]
# Takes and gives packed[n, observable].
Averaging = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Trial:
    sector: Sector
    number: int  # within its sector
    # With spin symmetry, the sector of least Sz, which holds all the levels of this one. Otherwise the same sector.
    parent: Sector
    samples: tuple[Sample, ...]  # by their time
    usual_time: float  # that a determinant takes to shed all but the lowest few levels
    lower_bound: float  # rigorous, for the sector
    average: Averaging  # over the symmetries over which `exact` averages; at a given time, over none
    average_within: Averaging  # over those of them that keep the sector
    is_vouched_for: bool = False  # a theorem says that it overlaps a unique ground state, and nothing can trap it
    is_multiplet: bool = False  # its symmetry leaves out the close levels
    is_last_multiplet: bool = False  # those after it were not tried
    may_lead: bool = True  # otherwise it can only cast doubt on the user's own start

    @property
    def has_higher_spin(self) -> bool:
        return self.sector != self.parent


def unseen_fall(trial: Trial, time: float, mixing: float) -> float:
    """A standard error for levels that lie too close for their fall to show. `mixing` runs from 0 to 1."""
    crowding = 1.0 if trial.is_multiplet else max(1.0, trial.usual_time / time) ** 2
    return max(min(CROWDED, UNSEEN * crowding), MIXED * mixing**2) / (2 * time)


def _beyond_noise(earlier: Sample, later: Sample, errors: float) -> float:
    """The fall of the energy, with the part that so many errors could give taken out. It is negative for a rise."""
    fall, noise = earlier.energy - later.energy, math.hypot(earlier.error, later.error)
    return math.copysign(math.sqrt(max(0.0, fall**2 - (errors * noise) ** 2)), fall)


@dataclass(frozen=True, eq=False)
class Estimate:
    """From one of a trial state's samples. With a `mixing` of None, the time is the user's and is not judged."""

    trial: Trial
    index: int
    mixing: float | None

    @property
    def sample(self) -> Sample:
        return self.trial.samples[self.index]

    @property
    def halfway(self) -> Sample | None:
        """At half the time."""
        return self.trial.samples[self.index - 1] if self.index else None

    @property
    def energy(self) -> float:
        return self.sample.energy

    @cached_property
    def is_ripe(self) -> bool:
        return not self.is_open and is_ripe(self.sample)

    @cached_property
    def is_open(self) -> bool:
        """Whether too little is known of it to say how low it may go."""
        return not self.sample.is_resolved or any(own is None or few_sweeps(own) for own in (self.sample, self.halfway))

    @cached_property
    def fall(self) -> float:
        """Since half the time, beyond the noise."""
        return _beyond_noise(self.halfway, self.sample, MARGIN) if self.halfway else 0.0

    @cached_property
    def noise(self) -> float:
        """The energy cannot rise with time. If it seems to, a slow mode is missing from the error."""
        return max(math.hypot(self.sample.error, self.sample.unseen_tunnelling), -self.fall / MARGIN)

    @cached_property
    def projection_error(self) -> float:
        if self.mixing is None:
            return 0.0
        later = (own for own in self.trial.samples[self.index + 1 :] if own.is_resolved)
        # With no close level to fear, a faint fall is the end of a quick one.
        errors = MARGIN if self.trial.is_vouched_for else HINT
        fall = _beyond_noise(self.halfway, self.sample, errors) if self.halfway else 0.0
        seen = max(0.0, LEFT_SHARE * fall, *(_beyond_noise(self.sample, own, HINT) for own in later))
        error = math.hypot(seen, self.sample.is_noisy * unseen_fall(self.trial, self.sample.time, self.mixing))
        return min(error, max(seen, (self.energy - self.trial.lower_bound) / WORST_MISS))

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.projection_error)

    @property
    def ceiling(self) -> float:
        """The ground state is surely not above this."""
        return self.energy + MARGIN * self.noise if self.sample.is_resolved else math.inf

    @property
    def floor(self) -> float:
        """Its energy should not fall below this, however long the projection. Without evidence, only a bound holds."""
        is_known = self.halfway is not None and self.sample.is_resolved
        margin = MARGIN * (1 + self.is_open)  # a few sweeps know their error poorly, and are not warmed up
        return max(self.trial.lower_bound, self.energy - margin * self.error if is_known else -math.inf)


def best_estimate(trial: Trial, mixing: float | None) -> Estimate:
    """The one of least error, among those that have a sample at half their time."""
    indices = range(len(trial.samples) - 1, 0, -1) or [0]
    estimates = [Estimate(trial, index, mixing) for index in indices]
    return min(estimates, key=lambda own: (not own.sample.is_resolved, own.is_open, not own.is_ripe, own.error))
