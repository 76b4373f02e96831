"""What all trial states together say of the ground state's energy.

Each energy is an upper bound. A trial state contends until its floor lies above an energy that is surely reached.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermijump.trajectories.evidence.elements import inverse_spans
from fermijump.trajectories.evidence.thresholds import FULLY_MIXED, HINT, LEFT_SHARE, MARGIN, WORST_MISS
from fermijump.trajectories.evidence.trials import Estimate, Sector, Trial, best_estimate


@dataclass(frozen=True, eq=False)
class Standing:
    trials: tuple[Trial, ...]  # all that have run
    variational_energy: float = math.inf  # the lowest of any determinant that is known
    has_given_time: bool = False

    @cached_property
    def _cautious(self) -> list[Estimate]:
        """As if close levels were mixed in every trial state: none leaves because nothing has been seen yet."""
        return [self._estimate(trial, float(not trial.is_multiplet)) for trial in self.trials]

    def _estimate(self, trial: Trial, mixing: float) -> Estimate:
        return best_estimate(trial, None if self.has_given_time else mixing)

    @cached_property
    def ceiling(self) -> float:
        return min(self.variational_energy, *(own.ceiling for own in self._cautious))

    @cached_property
    def _contending(self) -> list[Estimate]:
        """A user's own start stays to the end. So does the best one, if a determinant is below them all."""
        has_own_start = not all(trial.may_lead for trial in self.trials)
        ceiling = max(self.ceiling, min(own.floor for own in self._cautious))
        return [own for own in self._cautious if own.floor <= ceiling or (has_own_start and own.trial.may_lead)]

    def floor_of(self, sector: Sector) -> float:
        return min(own.floor for own in self._cautious if own.trial.sector == sector)

    @cached_property
    def distances(self) -> dict[Sector, float]:
        """How far each sector's determinants are from one symmetric state, in spans of the observables."""
        singles = [own for own in self._contending if own.sample.is_resolved and not own.trial.is_multiplet]
        sectors = dict.fromkeys(own.trial.sector for own in singles if not self.has_given_time)
        return {sector: _distance([own for own in singles if own.trial.sector == sector]) for sector in sectors}

    def _mixing(self, trial: Trial) -> float:
        if trial.is_multiplet:
            return float(
                any(own.trial.is_last_multiplet and own.trial.sector == trial.sector for own in self._contending)
            )
        return min(1.0, self.distances.get(trial.sector, FULLY_MIXED) / FULLY_MIXED)

    @cached_property
    def contenders(self) -> list[Estimate]:
        return [self._estimate(own.trial, self._mixing(own.trial)) for own in self._contending]

    @cached_property
    def leader(self) -> Estimate:
        """A sector of higher spin leads only where it is clearly lower, since its observables are others."""
        eligible = [own for own in self.contenders if own.trial.may_lead] or self.contenders
        best = _lowest(eligible)
        parents = [own for own in eligible if own.trial.sector == best.trial.parent and own.sample.is_resolved]
        return _lowest(parents) if parents and _agree(_lowest(parents), best) else best

    @cached_property
    def pool(self) -> dict[Estimate, float]:
        """The leader and the trial states of its sector that lie above no other, with their weights.

        A multiplet ends in a level of its own, so it pools with nothing.
        """
        leader = self.leader
        singles = [own for own in self.contenders if own.is_ripe and own.trial.may_lead and not own.trial.is_multiplet]
        if leader not in singles:
            return {leader: 1.0}
        mates = [own for own in singles if own.trial.sector == leader.trial.sector]
        members = [own for own in mates if own is leader or all(_agree(own, other) for other in mates)]
        return {own: own.error**-2 / sum(other.error**-2 for other in members) for own in members}

    @cached_property
    def energy(self) -> float:
        return sum(weight * own.energy for own, weight in self.pool.items())

    @cached_property
    def noise(self) -> float:
        """A rise since half the time that the members share shows a slow mode that each of them hides."""
        halves = [(weight, own, own.halfway) for own, weight in self.pool.items() if own.halfway]
        rise = sum(weight * (own.energy - half.energy) for weight, own, half in halves)
        chance = HINT * math.hypot(*(weight * math.hypot(own.noise, half.error) for weight, own, half in halves))
        hidden = LEFT_SHARE * math.sqrt(rise**2 - chance**2) if rise > chance else 0.0
        return math.hypot(hidden, *(weight * own.noise for own, weight in self.pool.items()))

    @cached_property
    def projection_error(self) -> float:
        return sum(weight * own.projection_error for own, weight in self.pool.items())

    @property
    def own_error(self) -> float:
        return math.hypot(self.noise, self.projection_error)

    @cached_property
    def rivals(self) -> list[Estimate]:
        return [own for own in self.contenders if own not in self.pool]

    def threat(self, rival: Estimate) -> float:
        """The error that it takes to allow for a rival's ending lower than the answer."""
        # One determinant only mixes the multiplets, so beside those it counts by what it shows.
        is_mixture = self.leader.trial.is_multiplet and not rival.trial.is_multiplet
        is_covered = is_mixture and rival.trial.parent == self.leader.trial.parent
        return (self.energy - (rival.ceiling if is_covered else rival.floor)) / WORST_MISS

    @cached_property
    def error(self) -> float:
        return max([self.own_error, *map(self.threat, self.rivals)])

    @cached_property
    def tied(self) -> list[Estimate]:
        """The rivals that cannot be told apart from the answer, lowest first."""
        found = [own for own in self.rivals if own.floor <= self.energy + MARGIN * self.noise]
        return sorted(found, key=lambda own: own.ceiling)


def _lowest(estimates: Sequence[Estimate]) -> Estimate:
    """By what each has surely reached, so that a noisy one does not lead by chance."""
    return min(estimates, key=lambda own: (own.is_open, own.ceiling + own.projection_error))


def _agree(first: Estimate, lower: Estimate) -> bool:
    return first.energy - lower.energy <= MARGIN * math.hypot(first.noise, lower.noise)


def _distance(estimates: Sequence[Estimate]) -> float:
    """The largest difference, beyond its noise, of the lowest from the others and from its own symmetric average.

    One trial state that nothing confirms may be fully mixed.
    """
    best = _lowest(estimates)
    values, errors = (binned := best.sample.binned()).means
    others = [own.sample.binned().means for own in estimates if own is not best]
    others.append((best.trial.average_within(values[None])[0], np.zeros_like(errors)))
    with np.errstate(invalid="ignore"):
        excess = np.array([np.abs(own - values) - MARGIN * np.hypot(noise, errors) for own, noise in others])
        least = 0.0 if estimates[1:] or best.trial.is_vouched_for else FULLY_MIXED
        return float(np.nanmax(excess * inverse_spans(binned.sites), initial=least))
