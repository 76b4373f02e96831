"""A Markov chain over jump records, advanced one block of sweeps at a time.

A block depends only on the record before it and on its own generator, so a chain can stop, be stored and
go on elsewhere with the same numbers.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hubbard import Model
from fermijump.trajectories.compiled import kernel
from fermijump.trajectories.packing import pack
from fermijump.trajectories.path import sweep
from fermijump.trajectories.path.splitting import Splitting
from fermijump.trajectories.path.updates import Record, new_walker

_MAX_STACK_BYTES = 2**30
_MAX_STOPS = 100_000
_MAX_JUMPS = 10**7
_KEPT_BLOCKS = 64
STRIDE = 2  # slices between two stabilisations

EMPTY_RECORD = Record(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int8))


@dataclass(frozen=True, eq=False)
class ChainBlock:
    summaries: Array  # [sweep, column of `sweep`]
    observables: Array  # packed, summed over the sweeps; the overlap's place holds the sign
    middle_counts: Array  # [site, identity or true jump], in unit time and summed over the sweeps
    times: Array
    sites: Array
    choices: Array

    @property
    def record(self) -> Record:
        return Record(self.times, self.sites, self.choices)


class Chain:
    """What a run keeps of a chain. Neighbouring blocks are joined as it grows, so memory stays bounded."""

    def __init__(self) -> None:
        self.blocks: list[ChainBlock] = []
        self.record, self.finished_blocks, self.sweeps = EMPTY_RECORD, 0, 0

    def add(self, block: ChainBlock) -> None:
        blocks = [*self.blocks, replace(block, **EMPTY_RECORD._asdict())]
        if len(blocks) > _KEPT_BLOCKS:
            place = min(range(_KEPT_BLOCKS), key=lambda n: len(blocks[n].summaries) + len(blocks[n + 1].summaries))
            first, second = blocks[place : place + 2]
            summaries = np.concatenate([first.summaries, second.summaries])
            sums = first.observables + second.observables, first.middle_counts + second.middle_counts
            blocks[place : place + 2] = [ChainBlock(summaries, *sums, *EMPTY_RECORD)]
        self.blocks, self.record = blocks, block.record
        self.finished_blocks, self.sweeps = self.finished_blocks + 1, self.sweeps + len(block.summaries)


class Projection:
    """Records of length 2·time: the start is projected for `time` on each side of the middle."""

    def __init__(self, model: Model, splitting: Splitting, time: float) -> None:
        self.model, self.splitting, self.time = model, splitting, time
        # A slice is short enough for `_small_exp`, and holds about one jump a site at most.
        pace = max(np.ptp(splitting.fields.levels, axis=1).max() / 2, 2 * splitting.rates.max())
        self.stops = 2 * max(1, math.ceil(time * pace / STRIDE - 1e-9))
        self.jumps = 2 * time * float(splitting.rates.sum())

    @property
    def fits(self) -> bool:
        stack_bytes = 2 * self.stops * sum(orbitals.nbytes for orbitals in self.splitting.orbitals)
        return stack_bytes <= _MAX_STACK_BYTES and self.stops <= _MAX_STOPS and self.jumps <= _MAX_JUMPS

    def require_fit(self) -> None:
        if not self.fits:
            raise TooLargeError(
                f"time: {self.time:g} is past the limits of `path` for this model (1 GiB of stored orbitals, "
                f"{_MAX_STOPS:,} stabilisations and {_MAX_JUMPS:,} jumps in a record); give a shorter time"
            )

    @property
    def nominal_seconds(self) -> float:
        """A rough cost of one sweep, from the sizes alone: block sizes must not depend on a clock."""
        sites = self.model.sites
        count = max(orbitals.shape[1] for orbitals in self.splitting.orbitals)
        return 1e-9 * (2 * self.jumps * (200 + 0.4 * sites * count) + self.stops * (6e3 + sites * count**2))

    def block(self, generator: np.random.Generator, record: Record, sweeps: int) -> ChainBlock:
        fields, starts, length = self.splitting.fields, self.splitting.orbitals, 2 * self.time
        walkers = tuple(new_walker(orbitals) for orbitals in starts)
        ahead, behind = (tuple(np.repeat(own[None], self.stops + 1, axis=0) for own in starts) for _ in range(2))
        for species, walker in enumerate(walkers):
            sweep.fill_stack(fields, species, walker, ahead[species], record, length, STRIDE)
        summaries = np.empty((sweeps, 6))
        counts = np.zeros((self.model.sites, 2))
        elements = np.zeros((2, self.model.modes, self.model.modes))
        cumulative = np.cumsum(fields.priors[:, 0])
        for summary in summaries:
            # The weight is symmetric in time, so each sweep runs backwards along the stacks of the last.
            record = _reversed_with_identities(generator, record, length, cumulative)
            summary[:] = sweep.sweep(
                generator, fields, walkers, ahead, behind, record, length, STRIDE, elements, counts
            )
            ahead, behind = behind, ahead
        signs = summaries[:, sweep.MIDDLE_SIGN].sum()
        kept = (part[record.choices != 0] for part in record)
        return ChainBlock(summaries, pack(self.model, np.array(signs), elements), counts, *kept)


@kernel
def _reversed_with_identities(
    generator: np.random.Generator, record: Record, length: float, cumulative_rates: Array
) -> Record:
    """The record backwards in time, with its identity jumps replaced by a new Poisson draw."""
    rate = cumulative_rates[-1]
    fresh = np.cumsum(generator.standard_exponential(generator.poisson(rate * length) + 1))
    fresh = fresh[:-1] * (length / fresh[-1])
    kept = np.flatnonzero(record.choices)[::-1]
    size = len(fresh) + len(kept)
    merged = Record(np.empty(size), np.empty(size, np.int32), np.zeros(size, np.int8))
    old = 0
    for place in range(size):
        new = place - old
        if new == len(fresh) or (old < len(kept) and length - record.times[kept[old]] < fresh[new]):
            merged.times[place] = length - record.times[kept[old]]
            merged.sites[place], merged.choices[place] = record.sites[kept[old]], record.choices[kept[old]]
            old += 1
        else:
            merged.times[place] = fresh[new]
            merged.sites[place] = np.searchsorted(cumulative_rates, generator.random() * rate, side="right")
    return merged
