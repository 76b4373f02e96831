"""A race of starts and sectors for the lowest energy.

Every ladder's energy is an upper bound. A ladder stays in the race while it might yet fall to the leader's, and a
sector joins while its bounds allow that it is the lowest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart
from fermijump.trajectories.path.schedule.ladder import USUAL_RUNG, YOUNG, Ladder, Rung, first_time
from fermijump.trajectories.path.schedule.observables import clear_difference
from fermijump.trajectories.path.splitting import SEPARATE, Terms, split
from fermijump.trajectories.path.trials.multiplets import MOST_MULTIPLETS, Multiplets, lowest_multiplets, open_shells
from fermijump.trajectories.path.trials.starts import (
    SignRule,
    can_trap,
    default_start,
    differ_in_charge,
    rival_starts,
    sector_of,
    sign_rule,
)
from fermijump.trajectories.search.sectors import Landscape, Sector

# Two levels of equal weight leave at most 0.28 / T in the energy after a configuration of length T, at any gap, and
# their fall is too slow to see. These are standard errors in units of 1/T: where the state is seen to depend
# on the start, and where it is not but no theorem rules such levels out.
UNSEPARATED, UNSEEN, _MOST_UNSEEN = 0.08, 0.012, 0.3
# From this difference between observables on, levels count as mixed in equal parts.
FULLY_MIXED = 0.2

FIRST_MULTIPLET = 100  # the number of a sector's lowest multiplet, among its starts

# Gives the arrays of that name from a stored run, or else computes and stores them.
Recall = Callable[[str, Callable[[], dict[str, Array]]], dict[str, Array]]


@dataclass(eq=False)
class Entry:
    """One start in the race. Number 0 is the default of its sector, or the user's own."""

    sector: Sector
    number: int
    ladder: Ladder
    rule: SignRule
    family: Sector
    is_eligible: bool  # otherwise it can only cast doubt on the user's own start
    blind: float = 0.0

    @property
    def is_witness(self) -> bool:
        return self.sector != self.family

    @property
    def is_multiplet(self) -> bool:
        return self.number >= FIRST_MULTIPLET

    @property
    def rung(self) -> Rung:
        return self.ladder.best(self.blind)

    @property
    def projection_error(self) -> float:
        rung = self.rung
        return math.hypot(rung.left, rung.unseen(self.blind))

    @property
    def ceiling(self) -> float:
        """The ground state is surely not above this."""
        rung = self.rung
        return rung.energy + rung.margin * rung.noise if rung.chains.is_resolved else math.inf

    @property
    def floor(self) -> float:
        """The ladder should not fall below this, however long it runs."""
        rung = self.rung
        if not rung.chains.is_resolved:
            return -math.inf
        unseen = (UNSEPARATED if self.is_multiplet else _MOST_UNSEEN) * self.ladder.splitting.is_noisy / rung.length
        return rung.energy - rung.margin * rung.noise - max(rung.drop, 2 * rung.left) - unseen


class Race:
    """With a `time`, each sector has its one start at that time. Without, the ladders climb."""

    def __init__(self, model: Model, start: SlaterStart | None, time: float | None, recall: Recall) -> None:
        self.model, self.start, self.time, self.recall = model, start, time, recall
        self.landscape = Landscape(model)
        self.entries: dict[tuple[Sector, int], Entry] = {}
        self._known_multiplets: dict[Sector, Multiplets | None] = {}
        self.own_sector = None if start is None else sector_of(model, start)

    @cached_property
    def first_sectors(self) -> list[Sector]:
        if self.own_sector is not None and self.time:
            return [self.own_sector]
        sectors = [self.landscape.fixed_sector or self.landscape.family(self.landscape.ranked[0])]
        return sectors if self.own_sector is None else [self.own_sector, *sectors]

    def entry(self, sector: Sector, number: int) -> Entry:
        """With a user's own start, that is number 0 of its sector and the others move up by one."""
        if (sector, number) not in self.entries:
            rule, place = sign_rule(self.model, sector), number - (sector == self.own_sector)
            if place < 0:
                assert self.start is not None
                rule, splitting = SignRule(SEPARATE, None, False), split(self.model, self.start)
            elif number >= FIRST_MULTIPLET and (multiplets := self.multiplets(sector)):
                place, splitting = 0, multiplets.splitting(self.model, number - FIRST_MULTIPLET, rule.pairing)
            else:
                start = self._rivals(sector)[place - 1] if place else self._default(sector, rule)
                splitting = split(self.model, start, rule.pairing)
            if self.time:
                ladder = Ladder(self.model, splitting, self.time / 2, 1, rule.is_certain)
            else:
                is_alone = rule.is_certain and self.landscape.is_fixed and not place
                rung = USUAL_RUNG if is_alone else 0 if splitting.sum else 1
                ladder = Ladder(self.model, splitting, first_time(self.model, splitting), rung, is_alone)
            ladder.projection(ladder.rung).require_fit(is_given=bool(self.time))
            is_eligible = self.start is None or place < 0
            family = self.landscape.family(sector) if place >= 0 else sector
            blind = 0.0 if rule.is_certain else UNSEEN
            self.entries[sector, number] = Entry(sector, number, ladder, rule, family, is_eligible, blind)
        return self.entries[sector, number]

    def _starts(self, name: str, compute: Callable[[], list[SlaterStart]]) -> list[SlaterStart]:
        arrays = self.recall(name, lambda: {"orbitals": np.array([start.orbitals for start in compute()])})
        return [SlaterStart(orbitals) for orbitals in arrays["orbitals"]]

    def _default(self, sector: Sector, rule: SignRule) -> SlaterStart:
        return self._starts(f"start-{label(sector)}", lambda: [default_start(self.model, sector, rule)])[0]

    def _rivals(self, sector: Sector) -> list[SlaterStart]:
        def compute() -> list[SlaterStart]:
            return rival_starts(self.model, sector, sign_rule(self.model, sector), self.landscape.minima(sector))

        return self._starts(f"rivals-{label(sector)}", compute)

    def multiplets(self, sector: Sector) -> Multiplets | None:
        """Only in a search for the ground state, since a given time or start asks about one determinant."""
        if sector not in self._known_multiplets:
            model, rule, found = self.model, sign_rule(self.model, sector), None
            if not self.time and self.start is None and (shells := open_shells(model, sector, rule)):
                name = f"multiplets-{label(sector)}"
                found = Multiplets(**self.recall(name, lambda: vars(lowest_multiplets(model, shells, rule))))
            self._known_multiplets[sector] = found if found and len(found.bases) else None
        return self._known_multiplets[sector]

    def first_entry(self, sector: Sector) -> Entry:
        """Where a theorem vouches for it, a multiplet takes the default's place, unless that has run already."""
        is_replaced = (sector, 0) not in self.entries and sign_rule(self.model, sector).is_certain
        return self.entry(sector, FIRST_MULTIPLET if is_replaced and self.multiplets(sector) else 0)

    def open(self, sector: Sector) -> None:
        """With the starts that it takes to see whether the sector can win: one for each way to place the charge."""
        shift = int(sector == self.own_sector)
        if self.time or shift or sign_rule(self.model, sector).is_certain or not (rivals := self._rivals(sector)):
            self.first_entry(sector)
            if shift and not self.time:
                self.entry(sector, 1)
            return
        charges = [(start.orbitals**2).sum(axis=1).reshape(-1, 2).sum(axis=1) for start in rivals]
        for index, own in enumerate(charges):
            if not index or (
                can_trap(Terms.of(self.model, sector))
                and all(differ_in_charge(own, other) for other in charges[:index])
            ):
                self.entry(sector, 1 + index)

    def fill(self, sector: Sector, *, even_if_certain: bool = False) -> None:
        """With all its starts, for a sector that may well be the answer."""
        shift = int(sector == self.own_sector)
        is_certain = (self.entry(sector, 1) if shift else self.first_entry(sector)).rule.is_certain
        if not is_certain and sector == self.landscape.family(sector) and (multiplets := self.multiplets(sector)):
            for index in range(len(multiplets.bases)):
                self.entry(sector, FIRST_MULTIPLET + index)
        if even_if_certain or not is_certain:
            for number in range(len(self._rivals(sector))):
                self.entry(sector, shift + 1 + number)

    @property
    def started(self) -> list[Entry]:
        """In an order that does not depend on when they joined."""
        return [entry for _, entry in sorted(self.entries.items()) if entry.ladder.work]

    def standing(self) -> "Standing":
        return Standing(self)

    def advance(self, standing: "Standing", tolerance: float) -> bool:
        """Let sectors and rivals join, and the ladders change their time. Returns whether anything did."""
        before = len(self.entries)
        for sector in standing.waiting:
            self.open(sector)
        if self.time:
            return len(self.entries) > before
        leader = standing.leader
        for entry in standing.contenders:
            is_lasting = entry.ladder.sweeps(entry.ladder.rung) >= 4 * YOUNG and not entry.is_witness
            if is_lasting or (entry is leader and (self.landscape.is_fixed or entry.rung.chains.sweeps >= YOUNG)):
                self.fill(entry.sector)
        if not leader.is_multiplet and standing.mixing(leader) > FULLY_MIXED / 2:
            self.fill(leader.sector, even_if_certain=True)
        if not leader.ladder.splitting.is_noisy:
            self.fill(leader.sector)
        if leader.is_witness:
            self.fill(leader.family)
        moved = [entry.ladder.steer(entry.blind, tolerance) for entry in standing.contenders]
        return any(moved) or len(self.entries) > before


def label(sector: Sector) -> str:
    return "_".join(map(str, sector))


class Standing:
    """The race at one moment."""

    def __init__(self, race: Race) -> None:
        self.race, self.landscape, self.entries = race, race.landscape, race.started
        self.rounding = 1e-9 * race.model.scale
        self._mixing: dict[Sector, float] = {}
        for entry in self.entries:
            entry.blind = 0.0 if entry.rule.is_certain or race.time else UNSEEN
            if entry.number and entry.ladder.splitting.is_singlet and not race.time:
                entry.blind = UNSEPARATED  # a rival has a triplet part, which the averages of a singlet hide
        self._rank()
        if not race.time:
            for entry in self.contenders:
                if not entry.is_multiplet:
                    entry.blind = max(entry.blind, UNSEPARATED * min(1.0, self.mixing(entry) / FULLY_MIXED) ** 2)
                elif race.entries.get((entry.sector, FIRST_MULTIPLET + MOST_MULTIPLETS - 1)) in self.contenders:
                    entry.blind = _MOST_UNSEEN  # the multiplets that were left out may lie as low as the last one
        self.leader = self.best_of([entry for entry in self.entries if entry.is_eligible] or self.entries)

    def _rank(self) -> None:
        self.ceiling = min(entry.ceiling for entry in self.entries) + self.rounding
        self.contenders = [
            entry
            for entry in self.entries
            if max(entry.floor, self.landscape.lower_bound(entry.sector)) <= self.ceiling
            or (entry.is_eligible and self.race.start is not None)
        ] or self.entries

    @staticmethod
    def best_of(entries: list[Entry]) -> Entry:
        """A witness leads only where it is clearly lower, since its observables are those of another sector."""

        def cost(entry: Entry) -> tuple[bool, float]:
            rung = entry.rung
            high = rung.energy + (2 + 2 * bool(rung.doubts)) * rung.noise + entry.projection_error / 2
            return not rung.chains.is_resolved, high if math.isfinite(high) else math.inf

        best = min(entries, key=cost)
        if best.is_witness and (own := [e for e in entries if e.sector == best.family]):
            rival = min(own, key=cost)
            gain = rival.rung.energy - best.rung.energy
            if rival.rung.chains.is_resolved and gain < 3 * math.hypot(rival.rung.noise, best.rung.noise):
                return rival
        return best

    def mates(self, entry: Entry) -> list[Entry]:
        """The contenders in its sector whose sign is resolved."""
        return [e for e in self.contenders if e.sector == entry.sector and e.rung.chains.is_resolved]

    def mixing(self, entry: Entry) -> float:
        """How far the sector's state is from one that keeps the symmetries and does not depend on the start."""
        if entry.sector not in self._mixing:
            self._mixing[entry.sector] = 0.0
            if mates := [mate for mate in self.mates(entry) if mate.rung.chains.sweeps >= 48]:
                best = self.best_of(mates)
                bins = best.rung.chains.binned_observables
                others = [mate.rung.chains.binned_observables for mate in mates if mate is not best]
                others.append(self.landscape.average(entry.sector, within=True)(bins))
                self._mixing[entry.sector] = max(clear_difference(bins, other) for other in others)
        return self._mixing[entry.sector]

    @cached_property
    def waiting(self) -> list[Sector]:
        """Sectors that have not run, and that may hold the ground state.

        A sector's correlation energy is taken to be at most a quarter above the largest seen in any other; next
        to a contender, where the energy's near convexity makes it matter most, twice that.
        """
        race, landscape = self.race, self.landscape
        opened = {entry.sector for entry in self.entries}
        if missing := [sector for sector in race.first_sectors if sector not in opened]:
            return missing
        is_settled = landscape.is_fixed and (race.time or any(entry.rule.is_certain for entry in self.entries))
        if is_settled or (race.time and race.start is not None):
            return []
        resolved = [entry for entry in self.entries if entry.rung.chains.is_resolved and len(entry.sector) > 0]
        gains = [landscape.upper_bound(e.sector) - e.rung.energy for e in resolved if landscape.allows(e.sector)]
        correlation, hop = max([0.0, *gains]), race.model.hopping_scale
        slack = dict.fromkeys(landscape.ranked, 1.25 * correlation + 0.3 * hop)
        for entry in self.contenders:
            if len(entry.sector) == len(landscape.ranked[0]):
                slack |= dict.fromkeys(landscape.neighbours(entry.sector), 2 * correlation + hop)
        found = {
            own
            for sector, room in slack.items()
            if sector not in opened
            and landscape.lower_bound(sector) <= self.ceiling
            and landscape.upper_bound(sector) - room <= self.ceiling
            for own in (sector, landscape.family(sector))
            if own not in opened and not (race.time and own != landscape.family(own))
        }
        # A few at a time, since they may lower the ceiling for the rest.
        return sorted(found, key=lambda sector: (round(landscape.upper_bound(sector) / hop, 7), sector))[:4]

    def share(self, entry: Entry) -> float:
        """Of the work. Half goes to the leader's sector, unless many others are level with it."""
        if entry is self.leader:
            return 1.5
        if entry.rung.chains.sweeps < YOUNG:
            return 0.5
        if self.leader.is_multiplet and entry.rung.chains.is_resolved:
            # There are many, so each gets less the more surely it lies above.
            rung, lowest = entry.rung, self.leader.rung
            distance = max(0.0, rung.energy - lowest.energy) / math.hypot(rung.noise, lowest.noise)
            return 1 / (1 + distance**2 / 2) / (3 if entry.is_witness else 1)
        is_first = entry is self.best_of([other for other in self.contenders if other.sector == entry.sector])
        if entry.sector == self.leader.sector:
            return 0.8
        return (0.8 if is_first else 0.3) / (3 if entry.is_witness else 1)
