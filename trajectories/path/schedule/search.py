"""The search for the lowest energy: which trial states of which sectors have to run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.thresholds import ROUNDING
from fermijump.trajectories.evidence.trials import Estimate, Trial
from fermijump.trajectories.evidence.verdict import Findings, open_rivals
from fermijump.trajectories.path.schedule import policy, settings
from fermijump.trajectories.path.schedule.projections import Projections, heaviness, slowing
from fermijump.trajectories.path.splitting import falls_apart
from fermijump.trajectories.path.trials.catalogue import DEFAULT, Catalogue, Recall
from fermijump.trajectories.search.sectors import Landscape, Sector

Key = tuple[Sector, int]  # of a trial state: its sector, and its number there


def key_of(estimate: Estimate) -> Key:
    return estimate.trial.sector, estimate.trial.number


class Search:
    """With a `time`, each sector has one trial state at that time. Without, the times double as far as it pays."""

    def __init__(self, model: Model, start: SlaterStart | None, time: float | None, recall: Recall) -> None:
        self.model, self.time, self.landscape = model, time, Landscape(model)
        self.catalogue = Catalogue(self.landscape, start, recall, has_given_time=bool(time))
        self._projections: dict[Key, Projections] = {}

    @cached_property
    def first_sector(self) -> Sector:
        """The user's own, or else the likeliest."""
        return self.catalogue.own_sector or self._likeliest_sector

    @cached_property
    def _likeliest_sector(self) -> Sector:
        return self.landscape.fixed_sector or self.landscape.parent(self.landscape.ranked[0])

    def projections(self, key: Key) -> Projections:
        if key not in self._projections:
            splitting = self.catalogue.splitting(*key)
            slower = slowing(self.model, splitting)
            unit = self.time / 2 if self.time else settings.UNIT_TIME * slower / self.model.hopping_scale
            if self.time:
                doublings = 1
            elif self._is_vouched_for(key) and self.landscape.is_fixed:
                doublings = settings.USUAL_DOUBLINGS
            else:  # the sign falls with the hopping, however slow the spins are
                doublings = (splitting.sum is None) - round(math.log2(slower))
            projections = Projections(self.model, splitting, unit, doublings)
            projections.projection(doublings).require_fit(is_given=bool(self.time))
            self._projections[key] = projections
        return self._projections[key]

    def _is_vouched_for(self, key: Key) -> bool:
        return self.catalogue.rule(key[0]).is_certain and not self.catalogue.is_own(*key)

    @property
    def started(self) -> list[Key]:
        """In an order that does not depend on when they joined."""
        return sorted(key for key, own in self._projections.items() if own.work)

    @property
    def work(self) -> float:
        return sum(self.projections(key).work for key in self.started)

    def _trial(self, key: Key) -> Trial:
        (sector, number), projections, landscape = key, self.projections(key), self.landscape
        is_own = self.catalogue.is_own(*key)
        return Trial(
            sector=sector,
            number=number,
            parent=sector if is_own else landscape.parent(sector),
            samples=tuple(projections.samples.values()),
            usual_time=projections.unit_time * 2**settings.USUAL_DOUBLINGS * heaviness(projections.splitting),
            lower_bound=landscape.lower_bound(sector) - self._rounding,
            average=np.asarray if self.time else landscape.average(sector),
            average_within=landscape.average(sector, within=True),
            is_vouched_for=self._is_vouched_for(key),
            is_multiplet=projections.splitting.sum is not None,
            is_last_multiplet=self.catalogue.is_last_multiplet(number),
            may_lead=is_own or self.catalogue.own is None,
        )

    @property
    def _rounding(self) -> float:
        return ROUNDING * self.model.scale * self.model.modes

    @cached_property
    def _variational_energy(self) -> float:
        """The lowest Hartree-Fock energy, unless a theorem makes that search needless."""
        landscape, sector = self.landscape, self.first_sector
        if self._is_vouched_for((sector, DEFAULT)) and landscape.is_fixed:
            return math.inf
        return landscape.upper_bound(landscape.ranked[0]) + self._rounding

    def findings(self) -> Findings:
        standing = Standing(tuple(map(self._trial, self.started)), self._variational_energy, bool(self.time))
        return Findings(
            standing,
            untried=tuple(sector for sector, _ in self.untried(standing)),
            has_own_start=self.catalogue.own is not None,
            is_disconnected=falls_apart(self.projections(key_of(standing.leader)).splitting.terms),
        )

    def untried(self, standing: Standing | None) -> list[Key]:
        """The trial states that have to run before the answer can be believed; of new sectors, the next few."""
        catalogue, started = self.catalogue, set(self.started)
        keys = [(catalogue.own_sector, DEFAULT)] if catalogue.own_sector else []
        if not (keys and self.time):
            sectors = [self._likeliest_sector, *(sector for sector, number in started if (sector, number) not in keys)]
            sectors += self._new_sectors(standing) if standing else []
            keys += [(sector, number) for sector in sectors for number in catalogue.first_numbers(sector)]
            keys += [(sector, number) for sector in _serious(standing) for number in catalogue.all_numbers(sector)]
        # Where a theorem vouches for the trial states, any one of them is enough.
        settled = {key[0] for key in started if self._is_vouched_for(key)}
        return [
            key
            for key in dict.fromkeys(keys)
            if key not in started and not (self._is_vouched_for(key) and key[0] in settled)
        ]

    def _new_sectors(self, standing: Standing) -> list[Sector]:
        """Those that no rigorous bound rules out."""
        landscape, tried = self.landscape, {trial.sector for trial in standing.trials}
        found = [*landscape.parents_below(standing.ceiling), *self._higher_spins(standing, tried)]
        new = [
            own for own in dict.fromkeys(found) if own not in tried and landscape.lower_bound(own) <= standing.ceiling
        ]
        return new[: max(settings.NEW_SECTORS, len(tried))]

    def _higher_spins(self, standing: Standing, tried: set[Sector]) -> Iterator[Sector]:
        """A trial state hardly overlaps a level of much higher spin, so such levels are sought where they are lowest.

        The energy cannot fall as Sz grows. So the next sector runs only while this one contends, or if one of its
        determinants shows that the trial states here have missed a level.
        """
        landscape = self.landscape
        if self.time or (landscape.is_fixed and self.catalogue.rule(self._likeliest_sector).has_least_spin):
            return
        lasting = [own.trial.sector for own in standing.contenders if _is_lasting(own)]
        for sector in sorted({*_serious(standing), *lasting}):
            yield from landscape.higher_spin(sector)
        for sector in landscape.ranked:
            parent = landscape.parent(sector)
            if parent in tried and landscape.upper_bound(sector) < standing.floor_of(parent):
                yield sector

    def steer(self, standing: Standing, tolerance: float) -> bool:
        """Let each contender change its time. Returns whether any did."""
        has_moved = False
        for contender in standing.contenders if not self.time else ():
            own = self.projections(key_of(contender))
            if (index := own.index_of(own.doublings)) is not None:
                here = replace(contender, index=index)
                step = policy.time_step(here, tolerance, is_large=own.projection(own.doublings).is_large)
                if step and own.doublings + step in settings.DOUBLINGS and own.projection(own.doublings + step).fits:
                    own.doublings, has_moved = own.doublings + step, True
        return has_moved

    def is_stalled(self, findings: Findings, tolerance: float, budget: float) -> bool:
        """Whether the contender that sets the error can neither lower it at its present time, nor go on to a better."""
        limiting = policy.limiting(findings.standing)
        own = self.projections(key_of(limiting))
        if limiting.index != own.index_of(own.doublings) or not limiting.is_ripe or open_rivals(findings):
            return False
        in_reach = budget / own.projection(own.doublings).nominal_seconds
        return policy.is_stalled(findings.standing, tolerance, in_reach, settings.DOUBLINGS[-1] - own.doublings)

    def quotas(self, standing: Standing | None) -> dict[Key, float]:
        """The work that each trial state gets in the next round. With none, it runs one block of the least size."""
        quotas = dict.fromkeys(self.untried(standing), 0.0)
        if standing is None:
            return quotas
        shares = {key_of(own): policy.share(standing, own) for own in standing.contenders}
        extra = settings.GROWTH * self.work
        for key, share in shares.items():
            own = self.projections(key)
            if share or own.doublings not in own.chains or own.doublings - 1 not in own.chains:
                quotas[key] = extra * share / (sum(shares.values()) or 1)
        return quotas


def _is_lasting(contender: Estimate) -> bool:
    return contender.sample.sweeps >= settings.SETTLED_SWEEPS or not contender.sample.is_noisy


def _serious(standing: Standing | None) -> list[Sector]:
    """The sectors that may well hold the answer."""
    if standing is None:
        return []
    lasting = [own.trial.sector for own in standing.contenders if _is_lasting(own) and not own.trial.has_higher_spin]
    return list(dict.fromkeys([standing.leader.trial.parent, standing.leader.trial.sector, *lasting]))
