"""The trial states of every sector of a model, by the numbers under which their chains are stored."""

from collections.abc import Callable
from functools import cache

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart
from fermijump.trajectories.path.splitting import EQUAL, Splitting, Terms, split
from fermijump.trajectories.path.trials.multiplets import MOST_MULTIPLETS, Multiplets, lowest_multiplets, open_shells
from fermijump.trajectories.path.trials.starts import (
    SignRule,
    can_trap,
    charges_of,
    default_start,
    differ_in_charge,
    rival_starts,
    sector_of,
    sign_rule,
    singlet_starts,
)
from fermijump.trajectories.search.sectors import Landscape, Sector

# The first number of each kind. A user's own start takes 0 in its sector, where the default and its rivals move up.
DEFAULT, HARTREE_FOCK, SINGLET, MULTIPLET = 0, 1, 50, 100

# Gives the arrays of that name from a stored run, or else computes and stores them.
Recall = Callable[[str, Callable[[], dict[str, Array]]], dict[str, Array]]


def label(sector: Sector) -> str:
    return "_".join(map(str, sector))


class Catalogue:
    """A given time or start asks about one determinant, so neither goes with multiplets."""

    def __init__(self, landscape: Landscape, own: SlaterStart | None, recall: Recall, *, has_given_time: bool) -> None:
        self.landscape, self.own, self.recall, self.has_given_time = landscape, own, recall, has_given_time
        self.model: Model = landscape.model
        self.own_sector = None if own is None else sector_of(self.model, own)
        self.rule: Callable[[Sector], SignRule] = cache(lambda sector: sign_rule(self.model, sector))
        self.splitting = cache(self._splitting)
        self.first_numbers, self.all_numbers = cache(self._first_numbers), cache(self._all_numbers)
        self._multiplets = cache(self._lowest_multiplets)

    def is_own(self, sector: Sector, number: int) -> bool:
        return sector == self.own_sector and number == DEFAULT

    def is_last_multiplet(self, number: int) -> bool:
        return number == MULTIPLET + MOST_MULTIPLETS - 1

    def _splitting(self, sector: Sector, number: int) -> Splitting:
        rule, shift = self.rule(sector), sector == self.own_sector
        if self.own and self.is_own(sector, number):
            return split(self.model, self.own)
        if number >= MULTIPLET and (multiplets := self._multiplets(sector)):
            return multiplets.splitting(self.model, number - MULTIPLET, rule.pairing)
        if number >= SINGLET:
            start = self._singlets(sector)[number - SINGLET]
        elif number - shift >= HARTREE_FOCK:
            start = self._hartree_fock(sector)[number - shift - HARTREE_FOCK]
        else:
            start = self._starts("start", sector, lambda: [default_start(self.model, sector, rule)])[0]
        return split(self.model, start, rule.pairing)

    def _first_numbers(self, sector: Sector) -> list[int]:
        """Those that it takes to see how low a sector goes: one for each way to place the charge."""
        shift, rule = int(sector == self.own_sector), self.rule(sector)
        if self.has_given_time:
            return [DEFAULT]
        if rule.is_certain and self._multiplets(sector):
            return [MULTIPLET]
        if rule.is_certain or self._keeps_least_spin(sector) or not (starts := self._hartree_fock(sector)):
            return [DEFAULT + shift]
        charges = list(map(charges_of, starts))
        count = len(starts) if can_trap(Terms.of(self.model, sector)) else 1
        distinct = [n for n in range(count) if all(differ_in_charge(charges[n], other) for other in charges[:n])]
        return [HARTREE_FOCK + shift + n for n in distinct]

    def _all_numbers(self, sector: Sector) -> list[int]:
        """For a sector that may well hold the answer."""
        shift = int(sector == self.own_sector)
        if self.has_given_time or self.rule(sector).is_certain:
            return self.first_numbers(sector)
        if self._keeps_least_spin(sector):
            return [DEFAULT + shift, *range(SINGLET, SINGLET + len(self._singlets(sector)))]
        rivals = range(HARTREE_FOCK + shift, HARTREE_FOCK + shift + len(self._hartree_fock(sector)))
        multiplets = self._multiplets(sector) if sector == self.landscape.parent(sector) else None
        return [DEFAULT + shift, *rivals, *range(MULTIPLET, MULTIPLET + len(multiplets.bases if multiplets else ()))]

    def _keeps_least_spin(self, sector: Sector) -> bool:
        """Whether the default has the ground state's spin, by a theorem, and the charge of every Hartree-Fock rival.

        Those would then add nothing but a triplet, which may hardly decay.
        """
        rule = self.rule(sector)
        if not rule.has_least_spin or rule.pairing == EQUAL:
            return False
        default = self.splitting(sector, DEFAULT + (sector == self.own_sector))
        charges = map(charges_of, self._hartree_fock(sector))
        return default.is_singlet and not any(differ_in_charge(charges_of(default.start), own) for own in charges)

    def _singlets(self, sector: Sector) -> list[SlaterStart]:
        return self._starts("singlets", sector, lambda: singlet_starts(self.model, sector, self.rule(sector)))

    def _starts(self, kind: str, sector: Sector, compute: Callable[[], list[SlaterStart]]) -> list[SlaterStart]:
        arrays = self.recall(f"{kind}-{label(sector)}", lambda: {"orbitals": np.array([s.orbitals for s in compute()])})
        return [SlaterStart(orbitals) for orbitals in arrays["orbitals"]]

    def _hartree_fock(self, sector: Sector) -> list[SlaterStart]:
        def compute() -> list[SlaterStart]:
            return rival_starts(self.model, sector, self.rule(sector), self.landscape.minima(sector))

        return self._starts("rivals", sector, compute)

    def _lowest_multiplets(self, sector: Sector) -> Multiplets | None:
        model, rule = self.model, self.rule(sector)
        if self.has_given_time or self.own or not (shells := open_shells(model, sector, rule)):
            return None
        arrays = self.recall(f"multiplets-{label(sector)}", lambda: vars(lowest_multiplets(model, shells, rule)))
        return Multiplets(**arrays) if len(arrays["bases"]) else None
