"""A Markov chain over jump configurations, advanced one block of sweeps at a time.

A block depends only on the configuration before it and on its own generator, so a chain can checkpoint, be stored and
go on elsewhere with the same numbers.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.packing import pack
from fermijump.trajectories.path.chain import sweep
from fermijump.trajectories.path.chain.correlations import summed_elements
from fermijump.trajectories.path.chain.delayed import is_worth_delaying, new_delayed
from fermijump.trajectories.path.chain.ends import new_ends
from fermijump.trajectories.path.chain.measure import new_meter
from fermijump.trajectories.path.chain.vertices import Configuration
from fermijump.trajectories.path.chain.walker import new_walker
from fermijump.trajectories.path.splitting import SEPARATE, Splitting

_MAX_STACK_BYTES = 2**30
_MAX_CHECKPOINTS = 100_000
_MAX_JUMPS = 10**7
_KEPT_BLOCKS = 64
_MEASUREMENTS = 2  # between two checkpoints, on average

NO_VERTICES = Configuration(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int8))
FIRST_ENDS = np.zeros(2, np.int64)


@dataclass(frozen=True, eq=False)
class ChainBlock:
    summaries: Array  # [sweep, column of `sweep`]
    observables: Array  # packed, summed over the sweeps; the overlap's place holds the sign
    middle_counts: Array  # [site, identity or true jump], in unit time and summed over the sweeps
    times: Array
    sites: Array
    choices: Array
    ends: Array = field(default_factory=FIRST_ENDS.copy)  # the terms of the start that stand there

    @property
    def configuration(self) -> Configuration:
        return Configuration(self.times, self.sites, self.choices)


class Chain:
    """What a run keeps of a chain. Neighbouring blocks are joined as it grows, so memory stays bounded."""

    def __init__(self) -> None:
        self.blocks: list[ChainBlock] = []
        self.configuration, self.ends, self.finished_blocks, self.sweeps = NO_VERTICES, FIRST_ENDS, 0, 0

    def add(self, block: ChainBlock) -> None:
        blocks = [*self.blocks, replace(block, **NO_VERTICES._asdict())]
        if len(blocks) > _KEPT_BLOCKS:
            place = min(range(_KEPT_BLOCKS), key=lambda n: len(blocks[n].summaries) + len(blocks[n + 1].summaries))
            first, second = blocks[place : place + 2]
            summaries = np.concatenate([first.summaries, second.summaries])
            sums = first.observables + second.observables, first.middle_counts + second.middle_counts
            blocks[place : place + 2] = [ChainBlock(summaries, *sums, *NO_VERTICES)]
        self.blocks, self.configuration, self.ends = blocks, block.configuration, block.ends
        self.finished_blocks, self.sweeps = self.finished_blocks + 1, self.sweeps + len(block.summaries)


def doubled(configuration: Configuration, length: float) -> Configuration:
    """The configuration followed by its mirror image, whose weight is positive: a warm start for twice the time."""
    times = np.concatenate([configuration.times, 2 * length - configuration.times[::-1]])
    return Configuration(times, *(np.concatenate([part, part[::-1]]) for part in configuration[1:]))


class Projection:
    """Configurations of length 2·time: the trial state is projected for `time` on each side of the middle."""

    def __init__(self, model: Model, splitting: Splitting, time: float) -> None:
        self.model, self.splitting, self.time = model, splitting, time
        # A slice is short enough for `vertices.aim`, and holds about one jump a mode at most.
        pace = max(
            np.ptp(splitting.fields.levels, axis=1).max() / 2,
            2 * (1 + (len(splitting.terms.K) == 1)) * splitting.busiest_rate,
        )
        self.checkpoints = 2 * max(1, math.ceil(time * pace / sweep.STRIDE - 1e-9))
        self.jumps = 2 * time * float(splitting.rates.sum())
        self.is_large = is_worth_delaying(splitting)

    @property
    def fits(self) -> bool:
        stack_bytes = 2 * self.checkpoints * self.splitting.orbitals.nbytes
        return stack_bytes <= _MAX_STACK_BYTES and self.checkpoints <= _MAX_CHECKPOINTS and self.jumps <= _MAX_JUMPS

    def require_fit(self, *, is_given: bool) -> None:
        """`is_given` says whether the user chose the time."""
        if self.fits:
            return
        limits = f"1 GiB of stored orbitals, {_MAX_CHECKPOINTS:,} stabilisations and {_MAX_JUMPS:,} vertices"
        past = f"past the limits of `path` for this model ({limits})"
        if is_given:
            raise TooLargeError(f"time: {self.time:g} is {past}; give a shorter time")
        raise TooLargeError(
            f"reaching the ground state takes a time of {self.time:g} or more, which is {past}. The lattice is too "
            "large, or the interaction too strong for its hopping; use `exact` on a small model, or give a short time"
        )

    @property
    def nominal_seconds(self) -> float:
        """A rough cost of one sweep, from the sizes alone: block sizes must not depend on a clock."""
        species, rows, width = self.splitting.orbitals.shape
        legs = 2 if self.splitting.fields.pairing == SEPARATE else 1
        vertex, checkpoint = 80 + legs * (60 + 0.9 * rows * width), 1000 + species * (700 + 1.5 * rows * width**2)
        if self.is_large:
            vertex, checkpoint = legs * (300 + 0.35 * rows * width), species * 0.5 * rows * width**2
        return 1e-9 * (2.5 * self.jumps * vertex + self.checkpoints * checkpoint)

    def block(
        self, generator: np.random.Generator, configuration: Configuration, sweeps: int, standing: Array = FIRST_ENDS
    ) -> ChainBlock:
        splitting, length = self.splitting, 2 * self.time
        fields, walker = splitting.fields, new_walker(splitting.orbitals, splitting.counts)
        delayed = new_delayed(walker) if self.is_large else None
        ends = new_ends(splitting.sum, walker, standing) if splitting.sum else None
        ahead, behind = (np.empty((self.checkpoints + 1, *splitting.orbitals.shape)) for _ in range(2))
        ahead[0] = behind[0] = splitting.orbitals
        growths = np.exp(fields.levels * length / (self.checkpoints * sweep.STRIDE))  # over one slice
        summaries, meter = np.zeros((sweeps, 6)), new_meter(fields)
        identities = self.jumps / self.checkpoints  # between two checkpoints
        # Where vertices are rare, the weight stays far from zero and the checkpoints are measured instead.
        chance = min(1.0, _MEASUREMENTS / (2.5 * identities)) if identities > 0.5 else 0.0
        plan = sweep.Plan(length, growths, max(1, self.checkpoints // 8), chance, 1 + self.is_large)
        configuration = sweep.sweeps(
            generator, fields, walker, ahead, behind, configuration, plan, meter, delayed, ends, summaries
        )
        middle_counts = meter.middle_counts[: self.model.sites]
        measurements = 2 * plan.reach * (chance * identities or 1.0)
        observables = pack(self.model, meter.weight[0], summed_elements(splitting, meter)) / measurements
        times, sites, choices = (part[configuration.choices != 0] for part in configuration)
        return ChainBlock(
            summaries, observables, middle_counts, times, sites, choices, ends.standing if ends else standing
        )
