"""What a race says of the ground state: its energy with an error, its observables, and every doubt."""

import math
from functools import cached_property

import numpy as np

from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.path.schedule.ladder import YOUNG
from fermijump.trajectories.path.schedule.observables import SPIN_RESOLVED, Measured, measured, pooled_bins
from fermijump.trajectories.path.schedule.race import FULLY_MIXED, UNSEEN, Entry, Standing
from fermijump.trajectories.path.splitting import falls_apart
from fermijump.trajectories.path.trials.starts import can_trap, has_weak_link
from fermijump.trajectories.search.sectors import Sector, shown_sector

TOO_SHORT = "The projection is too short for the ground state"
# A larger fall since half the time, in units of 1/T, is no longer the tail of the curve.
_STEEP = 3.0
# Where a chain can be trapped, it may miss a rare, long excursion. This over √sweeps is the least error there.
_EXCURSION = 0.25  # set on the zoo


class Verdict:
    def __init__(self, standing: Standing) -> None:
        self.standing, self.race, self.model = standing, standing.race, standing.race.model
        self.leader = leader = standing.leader
        self.rung = leader.rung
        self.pool = self._pool()
        self.energy = float(sum(weight * entry.rung.energy for entry, weight in self.pool))
        self.noise = math.sqrt(sum((weight * entry.rung.noise) ** 2 for entry, weight in self.pool))
        self.projection_error = 0.0 if self.race.time else self._projection_error()
        self.error = self.own_error = math.hypot(self.noise, self.projection_error)
        if not self.race.time or self.race.start is None:
            self.error = max([self.error, *((self.energy - limit) / 3 for limit in self._lower_limits())])

    def _pool(self) -> list[tuple[Entry, float]]:
        """The leader and the starts of its sector that agree with it, weighted by their errors.

        A multiplet ends in a level of its own, so it pools with nothing.
        """
        leader, pool = self.leader, [self.leader]
        for entry in self.standing.mates(leader):
            if entry.is_multiplet or leader.is_multiplet:
                continue
            rung = entry.rung
            agrees = rung.energy - self.rung.energy < 2.5 * math.hypot(rung.noise, self.rung.noise)
            if entry is not leader and entry.is_eligible and agrees and not rung.doubts and not self.rung.doubts:
                pool.append(entry)
        weights = np.array([1 / (entry.rung.noise**2 + 2 * entry.projection_error**2) for entry in pool])
        return list(zip(pool, weights / weights.sum() if len(pool) > 1 else [1.0], strict=True))

    def _projection_error(self) -> float:
        error = sum(weight * entry.projection_error for entry, weight in self.pool)
        if self.leader.is_witness:
            own = [e for e in self.standing.contenders if e.family == self.leader.family and not e.is_witness]
            error = max(error, min((UNSEEN / entry.rung.length for entry in own), default=0.0))
        # The ground state is not below the lower bound, however little has been seen.
        room = self.energy - self.race.landscape.lower_bound(self.leader.family)
        return float(min(error, max(room / 4, self.rung.left)))

    @cached_property
    def rivals(self) -> list[Entry]:
        """The best start of each other sector that is still in the race."""
        others = [entry for entry in self.standing.contenders if entry.sector != self.leader.sector]
        sectors = dict.fromkeys(entry.sector for entry in others)
        return [self.standing.best_of([entry for entry in others if entry.sector == sector]) for sector in sectors]

    def _limit(self, entry: Entry) -> float:
        rung = entry.rung
        limit = rung.energy - 2 * rung.noise - 2 * (0.0 if self.race.time else entry.projection_error)
        return max(limit if rung.chains.is_resolved else -math.inf, self.race.landscape.lower_bound(entry.sector))

    def _lower_limits(self) -> list[float]:
        """How low each other contender may lie. Another start of the same levels counts only by what it shows."""
        limits = [self._limit(entry) for entry in self.rivals if entry.family != self.leader.family]
        pooled = [entry for entry, _ in self.pool]
        for entry in self.standing.contenders:
            if entry.family == self.leader.family and entry not in pooled and not entry.rung.doubts:
                # One determinant only mixes the multiplets, so beside those its noise hides nothing.
                is_mixture = self.leader.is_multiplet and not entry.is_multiplet
                room = -entry.rung.noise if is_mixture else entry.rung.noise + entry.projection_error
                limits.append(entry.rung.energy - room)
        return limits

    @cached_property
    def tied(self) -> list[Entry]:
        """The other sectors that cannot be told apart from the leader's."""
        return [
            entry
            for entry in self.rivals
            if self._limit(entry) - entry.rung.noise <= self.energy + 2 * self.noise + self.standing.rounding
        ]

    @property
    def sectors(self) -> list[Sector]:
        own = self.leader.family if isinstance(self.model.particles, tuple) else self.leader.sector
        return [own] if self.race.landscape.is_fixed else [own, *(entry.sector for entry in self.tied)]

    @cached_property
    def doubts(self) -> list[str]:
        """Those that more sweeps may lift."""
        if self.rung.doubts:
            return self.rung.doubts
        if self.race.time and falls_apart(self.leader.ladder.splitting.terms):
            return [
                "The graph is not connected, and a chain keeps the particle numbers that it finds in each part. "
                "Give no time, so that several starts are tried, or use the method `drift`."
            ]
        unjudged = [entry.sector for entry in self.rivals if self._is_unjudged(entry)] + self.standing.waiting
        if unjudged:
            names = ", ".join(str(shown_sector(sector)) for sector in unjudged[:4])
            return [f"The ground state may lie in a sector that is not searched yet: {names}. Give a larger budget."]
        starts = [entry for entry in self.race.entries.values() if entry.sector == self.leader.sector]
        is_alone = len(starts) == 1 and self.leader.ladder.splitting.is_noisy and not self.leader.is_witness
        if (is_alone and not (self.race.time or self.leader.rule.is_certain)) or any(map(self._is_young, starts)):
            return ["The chains from other starts have not run long enough to confirm this. Give a larger budget."]
        return []

    def _is_young(self, entry: Entry) -> bool:
        if not entry.ladder.work:
            return True
        sweeps = max(rung.chains.sweeps for rung in entry.ladder.rungs)
        return entry in self.standing.contenders and entry.ladder.splitting.is_noisy and sweeps < YOUNG / 2

    def _is_unjudged(self, entry: Entry) -> bool:
        return entry.family != self.leader.family and (not entry.rung.chains.is_resolved or self._is_young(entry))

    @cached_property
    def shortfall(self) -> str | None:
        """Why this is not the ground state, if that can be seen."""
        rung, rounding = self.rung, self.standing.rounding
        if rung.drop > 3 * rung.drop_error + rounding and (
            self.race.time or rung.drop * rung.length > _STEEP or not self.leader.ladder.splitting.is_noisy
        ):
            advice = "Give a longer time" if self.race.time else "A larger budget may reach a longer time"
            return (
                f"{TOO_SHORT}: the energy still fell by {rung.drop:.2g} from time {rung.time / 2:g} to "
                f"{rung.time:g}. {advice}, if the sign allows."
            )
        bound, source = self.standing.ceiling, "another start"
        if not self.leader.rule.is_certain:
            sectors = {e.sector for e in self.standing.entries if self.race.landscape.allows(e.sector)}
            best = min((self.race.landscape.minima(sector)[0].energy for sector in sectors), default=math.inf)
            bound, source = min((bound, source), (best + rounding, "a Hartree-Fock state"))
        if self.energy - 3 * (self.own_error if self.race.start else self.error) > bound:
            advice = "Give no time, and no start of your own" if self.race.time else "Use the default start"
            return (
                f"{TOO_SHORT}, or its start misses it: {source} has an energy of at most {bound:.6g}. "
                f"{advice if self.race.time or self.race.start else 'Give a larger budget'}."
            )
        return None

    @property
    def warnings(self) -> list[str]:
        return self.doubts or ([self.shortfall] if self.shortfall else [])

    @cached_property
    def observables(self) -> Measured:
        landscape, leader = self.race.landscape, self.leader
        is_noisy, pooled = leader.ladder.splitting.is_noisy, [entry for entry, _ in self.pool]

        def averaged(entry: Entry, bins: np.ndarray) -> np.ndarray:
            return bins if self.race.time else landscape.average(entry.sector)(bins)

        bins = averaged(leader, pooled_bins([(entry.rung.chains, weight) for entry, weight in self.pool]))
        checks = [(entry.rung.check, weight) for entry, weight in self.pool if entry.rung.check]
        earlier = averaged(leader, pooled_bins(checks)) if checks else None
        level = [e for e in self.standing.mates(leader) if self._limit(e) <= self.energy + 3 * self.noise]
        level = list(dict.fromkeys([*pooled, *level, *self.tied]))
        others = [
            (averaged(e, e.rung.chains.binned_observables), e.sector == leader.sector or e.family != leader.family)
            for e in level
            if e.rung.chains.is_resolved
        ]
        # An event rarer than one in N sweeps can be missing from the sample and from its error.
        sweeps = sum(entry.rung.chains.sweeps for entry in pooled)
        floor = 1 / sweeps if is_noisy else 1e-12
        if is_noisy and can_trap(leader.ladder.splitting.terms):
            floor = max(floor, _EXCURSION / math.sqrt(sweeps))
        if len(self.standing.mates(leader)) < 2 and not self.race.time:
            # A state of another symmetry, mixed in with this amplitude, stays in the average with its square.
            floor = math.hypot(floor, self.standing.mixing(leader) ** 2)
        mixed = 0.0 if self.race.time else min(1.0, self.standing.mixing(leader) / FULLY_MIXED)
        return measured(self.model, bins, earlier, others, (self.energy, self.error), floor, is_noisy, mixed)

    @property
    def believed(self) -> tuple[str, ...]:
        if self.warnings:
            return ()
        doubted = set(self.observables.unsettled)
        if self.leader.is_witness or any(entry.family == self.leader.family for entry in self.tied):
            # The level may have a higher spin, and only one of its members was sampled.
            is_free = not self.race.landscape.is_fixed
            if self.leader.is_witness or doubted or is_free:
                doubted |= {"spin_correlation"} if is_free else SPIN_RESOLVED
        if (splitting := self.leader.ladder.splitting).is_noisy and has_weak_link(splitting.terms):
            # Across the link, these rest on rare hops and on levels that no run's time separates.
            doubted |= {"hopping", "spin_correlation"}
        return tuple(name for name in OBSERVABLE_NAMES if name not in doubted)

    @property
    def notes(self) -> list[str]:
        reason, sign = self.leader.rule.sign_free, self.rung.chains.sign
        notes = [f"Sign-free: {reason}." if reason else "No sign was seen, though none is ruled out."]
        if not sign > 0.9995:
            notes = [f"Not sign-free: the mean sign is {sign:.3g}."]
        searched = len({entry.sector for entry in self.standing.entries})
        if not self.race.landscape.is_fixed and self.race.start is None:
            first, *rest = (str(shown_sector(sector)) for sector in self.sectors)
            notes.append(
                f"The lowest energy is in the sector {first}; {searched} sampled, the others ruled out by bounds "
                "or by their Hartree-Fock energy."
                + (f" It cannot be told apart from {', '.join(rest)}, and the error allows for that." if rest else "")
            )
        if self.projection_error > self.noise:
            notes.append(
                f"Close levels may not be separated yet. The error of the energy holds {self.projection_error:.2g} "
                "for that."
            )
        return notes
