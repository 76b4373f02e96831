"""The chains of one start, on a ladder of doubling times. Each rung is checked against the one below."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.path.chain.blocks import FIRST_ENDS, NO_VERTICES, Chain, ChainBlock, Projection, doubled
from fermijump.trajectories.path.chain.statistics import MIN_SIGN_RESOLUTION, ChainStatistics
from fermijump.trajectories.path.chain.vertices import Configuration
from fermijump.trajectories.path.splitting import Splitting

# Rung r projects for 1.25·2^r over the hopping amplitude.
_FIRST_TIME, LOWEST_RUNG, USUAL_RUNG, _TOP_RUNG = 1.25, -2, 3, 7
# What is left to fall, as a share of the fall since half the time. A fall as 1/T would leave all of it.
_LEFT_SHARE = 0.6
_CROWD, _MOST_CROWD = 0.012, 0.3  # in units of 1/T, set on the zoo
_FEWEST_IN_BLOCK = 8
_SHORTEST_BLOCK = 2e-3  # seconds; handing out a block takes a tenth of that
_COSTLY_SWEEP = 4e-3  # seconds
YOUNG = 64  # sweeps


@dataclass(frozen=True)
class Request:
    """The next block of one chain."""

    rung: int
    chain: int
    position: int
    configuration: Configuration
    sweeps: int
    ends: Array


@dataclass(frozen=True, eq=False)
class Rung:
    number: int
    time: float
    chains: ChainStatistics
    check: ChainStatistics | None  # the chains at half the time
    doubts: list[str]
    noise: float
    drop: float  # since half the time
    drop_error: float
    left: float  # a standard error for what may be left to fall

    @property
    def energy(self) -> float:
        return self.chains.energy

    @property
    def margin(self) -> float:
        """So many errors are hardly ever passed. Few sweeps know their error poorly."""
        return 3 + 24 / self.chains.sweeps

    def unseen(self, blind: float) -> float:
        """A standard error for levels that no fall reveals.

        Below the usual time, one determinant holds ever more of them. The symmetry of a multiplet leaves them out.
        """
        splitting = self.chains.splitting
        crowd = 0.0 if splitting.sum else min(_MOST_CROWD, _CROWD * max(0.0, 4.0 ** (USUAL_RUNG - self.number) - 1))
        return (blind + crowd) / self.length * splitting.is_noisy

    @property
    def length(self) -> float:
        return 2 * self.time


def first_time(model: Model, splitting: Splitting) -> float:
    """Strong coupling slows the spins down to 4t²/U."""
    slowing = np.clip(np.abs(splitting.terms.W).max() / (8 * model.hopping_scale), 1, 8)
    return float(_FIRST_TIME * slowing / model.hopping_scale)


class Ladder:
    def __init__(self, model: Model, splitting: Splitting, lowest_time: float, rung: int, is_certain: bool) -> None:
        self.model, self.splitting, self.lowest_time, self.rung = model, splitting, lowest_time, rung
        self.chains: dict[int, dict[tuple[int, int], Chain]] = defaultdict(lambda: defaultdict(Chain))
        self.work = 0.0  # in nominal seconds
        self._projections: dict[int, Projection] = {}
        self._statistics: dict[int, ChainStatistics] = {}
        self._best: dict[float, Rung] = {}
        self._rungs: list[Rung] | None = None
        # A large lattice whose ground state a theorem vouches for needs only a rough check of its time.
        self.is_lean = is_certain and self.projection(rung).nominal_seconds > _COSTLY_SWEEP

    def projection(self, rung: int) -> Projection:
        if rung not in self._projections:
            self._projections[rung] = Projection(self.model, self.splitting, self.lowest_time * 2.0**rung)
        return self._projections[rung]

    def sweeps(self, rung: int) -> int:
        return sum(chain.sweeps for chain in self.chains[rung].values())

    def add(self, rung: int, seed: int, chain: int, block: ChainBlock) -> None:
        self.chains[rung][seed, chain].add(block)
        self.work += len(block.summaries) * self.projection(rung).nominal_seconds
        self._statistics.pop(rung, None)
        self._rungs, self._best = None, {}

    def requests(self, seed: int, chains: int) -> list[Request]:
        """A block for every chain. The check runs only while it has no more than its share of the sweeps."""
        sweeps = self.sweeps(self.rung)
        share = max(sweeps // 6, min(sweeps, 2 * YOUNG)) if self.is_lean else sweeps
        rungs = [self.rung, self.rung - 1][: 1 + (self.sweeps(self.rung - 1) <= share)]
        seconds = self.projection(self.rung).nominal_seconds
        smallest, largest = min(32, max(_FEWEST_IN_BLOCK, int(_SHORTEST_BLOCK / seconds))), int(1.5 / seconds)
        found = []
        for rung, number in ((rung, number) for rung in rungs for number in range(chains)):
            chain, below = (self.chains[own].get((seed, number)) for own in (rung, rung - 1))
            if chain:
                sweeps = max(smallest, min(chain.sweeps // 6, largest))
                found.append(Request(rung, number, chain.finished_blocks, chain.configuration, sweeps, chain.ends))
            else:
                configuration = (
                    doubled(below.configuration, 2 * self.projection(rung - 1).time) if below else NO_VERTICES
                )
                found.append(
                    Request(rung, number, 0, configuration, smallest, below.ends[[0, 0]] if below else FIRST_ENDS)
                )
        return found

    def statistics(self, rung: int) -> ChainStatistics | None:
        if rung not in self._statistics and self.sweeps(rung):
            chains = [chain.blocks for chain in self.chains[rung].values()]
            length = 2 * self.projection(rung).time
            self._statistics[rung] = ChainStatistics(self.splitting, chains, self.model.scale, length)
        return self._statistics.get(rung)

    @property
    def rungs(self) -> list[Rung]:
        """Those with a check, shortest first; or else the only one."""
        if self._rungs is None:
            numbers = sorted(rung for rung in self.chains if self.sweeps(rung))
            self._rungs = [self._judged(rung, numbers) for rung in numbers[1:] or numbers]
        return self._rungs

    def _judged(self, rung: int, numbers: list[int]) -> Rung:
        chains, check, time = self.statistics(rung), self.statistics(rung - 1), self.projection(rung).time
        assert chains is not None
        doubts = chains.doubts
        if check is None or (self.splitting.is_noisy and check.sweeps < YOUNG):
            doubts = doubts or ["The check of the projection time has not run yet. Give a larger budget."]
        drop = (check.energy if check else math.inf) - chains.energy
        drop_error = math.hypot(chains.energy_error, check.energy_error if check else 0.0)
        # The fall less its noise; and some of that noise, if the check is so poor that it could hide a fall.
        seen, hidden = drop * abs(drop) - 1.5 * drop_error**2, (drop_error**2 - 4 * chains.energy_error**2) / 4
        if self.is_lean:
            seen, hidden = drop * abs(drop) - 6 * drop_error**2, 0.0
        left = _LEFT_SHARE * math.sqrt(max(0.0, seen, hidden))
        # The energy cannot rise with time. If it seems to, a slow mode is missing from the errors.
        noise = max(chains.energy_error, -drop / 2.5 if -drop > 2.5 * drop_error else 0.0)
        if check and check.sweeps >= YOUNG and chains.sweeps >= YOUNG:
            # At equal work a longer configuration is no less noisy, so a much smaller error has missed something.
            noise = max(noise, 0.75 * check.energy_error * math.sqrt(check.sweeps / (2 * chains.sweeps)))
        for later in filter(None, (self.statistics(number) for number in numbers if number > rung)):
            if later.is_resolved:
                fall, error = chains.energy - later.energy, math.hypot(chains.energy_error, later.energy_error)
                left = max(left, fall - 2 * error)
                if -fall > 2.5 * error and not later.doubts:
                    noise = max(noise, -fall / 2.5)
        return Rung(rung, time, chains, check, doubts, noise, drop, drop_error, left)

    def best(self, blind: float) -> Rung:
        """The rung of least error. Levels that no fall reveals are taken to leave `blind` / length."""
        rungs = self.rungs

        def cost(rung: Rung) -> tuple[bool, bool, float]:
            # A fall that is lost in the noise may still be real, so a short rung must not win by chance.
            left = max(rung.left, (rung is not rungs[-1]) * rung.drop_error / 2)
            error = math.hypot(rung.noise * rung.margin / 3, left, rung.unseen(blind))
            return not rung.chains.is_resolved, bool(rung.doubts), error if error >= 0 else math.inf

        if blind not in self._best:
            self._best[blind] = min(reversed(rungs), key=cost)
        return self._best[blind]

    def steer(self, blind: float, tolerance: float) -> bool:
        """Move to a longer time if that should lower the error, or to a shorter one if the sign is lost."""
        here = next((rung for rung in self.rungs if rung.number == self.rung), None)
        if here is None or here.check is None:
            return False
        chains, sweeps = here.chains, self.sweeps(self.rung)
        if not self.splitting.is_noisy:
            move = int(here.drop > 1e-10 * self.model.scale)
        elif sweeps < 48:
            move = 0
        elif not self._could_resolve(chains.sign + chains.sign_error, here.chains, self.rung):
            move = -1
        else:
            move = -1 if self._was_too_far(blind, tolerance) else int(self._gains_by_climbing(here, blind, tolerance))
        if not LOWEST_RUNG < self.rung + move <= _TOP_RUNG or not self.projection(self.rung + move).fits:
            return False
        self.rung += move
        return bool(move)

    def _could_resolve(self, sign: float, chains: ChainStatistics, rung: int) -> bool:
        """Whether twice the work so far would resolve such a mean sign well, or a default run would."""
        sweeps = max(2 * self.work / self.projection(rung).nominal_seconds, 1000)
        return bool(sign > 1.2 * MIN_SIGN_RESOLUTION * math.sqrt(max(chains.sign_variance, 0.1) / sweeps))

    def _was_too_far(self, blind: float, tolerance: float) -> bool:
        """A multiplet needs little time, so it goes back from one that has only cost it its sign."""
        best = self.best(blind)
        is_tried = self.splitting.sum is not None and not self.is_lean and self.sweeps(self.rung) >= 500
        return is_tried and best.number < self.rung and not self._gains_by_climbing(best, blind, tolerance)

    def _gains_by_climbing(self, here: Rung, blind: float, tolerance: float) -> bool:
        chains, above = here.chains, self.statistics(here.number + 1)
        assert here.check is not None
        if not chains.is_resolved:
            return False
        sign = float(chains.sign * min(1.0, chains.sign / max(here.check.sign, chains.sign)) ** 2)
        if above and above.sweeps >= 32:
            sign = float(above.sign)
        is_short = here.number < USUAL_RUNG
        if (
            is_short
            and sign > 0.4
            and self.sweeps(here.number) >= 128
            and here.noise < max(here.left, 0.3 / here.length)
        ):
            return True
        if self.sweeps(here.number) < (250 if is_short else 500) or not self._could_resolve(
            sign / 1.5, chains, here.number + 1
        ):
            return False
        # By the time the longer chains have caught up, the noise here would have halved.
        noise, left = here.noise / 2, math.hypot(here.left * (here.drop > 2 * here.drop_error), here.unseen(blind))
        there = math.hypot(noise * chains.sign / sign, left / 2.5)
        return bool(there < 0.75 * math.hypot(noise, left) and left > tolerance / 2)
