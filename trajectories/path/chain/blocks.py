"""A Markov chain over jump configurations, advanced one block of sweeps at a time.

A block depends only on the configuration before it and on its own generator, so a chain can checkpoint, be stored and
go on elsewhere with the same numbers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.trajectories.packing import padded
from fermijump.trajectories.path.chain import sweep
from fermijump.trajectories.path.chain.correlations import packed_sums, summed_anisotropy
from fermijump.trajectories.path.chain.delayed import is_worth_delaying, new_delayed
from fermijump.trajectories.path.chain.ends import new_ends
from fermijump.trajectories.path.chain.measure import new_meter
from fermijump.trajectories.path.chain.moves import Moves
from fermijump.trajectories.path.chain.vertices import STRIDE, Configuration, Plan
from fermijump.trajectories.path.chain.walker import new_walker
from fermijump.trajectories.path.splitting import COSH, SEPARATE, Splitting

_MAX_STACK_BYTES = 3 * 2**29
_MAX_CHECKPOINTS = 100_000
_MAX_JUMPS = 10**7
_KEPT_BINS = 48
_MEASUREMENTS = 2  # between two checkpoints, on average
_PAUSES = 2  # in a slice, to measure ⟨K⟩; more no longer lower its noise


class State(NamedTuple):
    configuration: Configuration
    ends: Array  # the determinants of a multiplet that stand at its two ends


FIRST_ENDS = np.zeros(2, np.int64)
FRESH = State(Configuration(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int8)), FIRST_ENDS)


@dataclass(frozen=True, eq=False)
class Bin:
    """What some consecutive sweeps measured. All but the summaries are sums over them."""

    summaries: Array  # [sweep, column of `sweep`]
    observables: Array  # packed; the overlap's place holds the sign
    middle_counts: Array  # [site, identity or true jump], in unit time
    anisotropy: Array  # [site, site] in a singlet, else one zero

    def __add__(self, later: "Bin") -> "Bin":
        sums = (getattr(self, name) + getattr(later, name) for name in list(vars(self))[1:])
        return Bin(np.concatenate([self.summaries, later.summaries]), *sums)


@dataclass(frozen=True, eq=False)
class ChainBlock:
    """As it is stored: the arrays of its bins, which are equally long, and the configuration at its end."""

    summaries: Array  # of all its bins, in one table
    observables: Array  # [bin, …], like the next two
    middle_counts: Array
    anisotropy: Array
    times: Array
    sites: Array
    choices: Array
    ends: Array

    @classmethod
    def stored(cls, arrays: dict[str, Array]) -> "ChainBlock":
        """Before version 3 a block was one bin, and its correlations held their anisotropy already.

        Before version 4 the packed observables ended earlier.
        """
        if "anisotropy" not in arrays:
            one_bin = {name: arrays[name][None] for name in ("observables", "middle_counts")}
            arrays = {"ends": FIRST_ENDS} | arrays | one_bin | {"anisotropy": np.zeros(1)}
        return cls(**arrays | {"observables": padded(arrays["middle_counts"].shape[1], arrays["observables"])})

    @property
    def state(self) -> State:
        return State(Configuration(self.times, self.sites, self.choices), self.ends)

    @property
    def bins(self) -> list[Bin]:
        summaries = np.split(self.summaries, len(self.observables))
        return list(map(Bin, summaries, self.observables, self.middle_counts, self.anisotropy))


class Chain:
    """What a run keeps of a chain. Neighbouring bins are joined as it grows, so memory stays bounded."""

    def __init__(self) -> None:
        self.bins: tuple[Bin, ...] = ()
        self.state, self.blocks, self.sweeps = FRESH, 0, 0

    def add(self, block: ChainBlock) -> None:
        bins = [*self.bins, *block.bins]
        while len(bins) > _KEPT_BINS:
            first = min(range(len(bins) - 1), key=lambda n: len(bins[n].summaries) + len(bins[n + 1].summaries))
            bins[first : first + 2] = [bins[first] + bins[first + 1]]
        self.bins, self.state = tuple(bins), block.state
        self.blocks, self.sweeps = self.blocks + 1, self.sweeps + len(block.summaries)


def doubled(state: State, length: float) -> State:
    """The configuration followed by its mirror image, whose weight is positive: a warm start for twice the time."""
    times, *rest = state.configuration
    mirrored = (np.concatenate([part, part[::-1]]) for part in rest)
    return State(Configuration(np.concatenate([times, 2 * length - times[::-1]]), *mirrored), state.ends[[0, 0]])


def polarised(splitting: Splitting, length: float, choice: int) -> State:
    """One choice at every vertex of a channel, about as dense as strong coupling makes them.

    V₊ fills attractive sites and aligns the moments of repulsive ones. V₋ empties the former, and on the latter is only
    the mirror image. So they get half of each, which gives the least Sz. Left empty, they might take any.
    """
    W, sites = splitting.terms.W, len(splitting.sublattice)
    is_moment = (W > 0) & (np.arange(len(W)) < sites)
    counts = np.ceil(COSH * splitting.rates * length).astype(int) * ((W < 0) | is_moment | (choice == 1))
    moments = np.flatnonzero(is_moment)
    choices = np.full(len(W), choice, np.int8)
    choices[moments[np.argsort(splitting.sublattice[moments], kind="stable")][: len(moments) // 2]] = 1
    times = np.concatenate([(np.arange(count) + 0.5) * length / max(count, 1) for count in counts])
    order = np.argsort(times, kind="stable")
    channels = np.arange(len(W), dtype=np.int32).repeat(counts)[order]
    return State(Configuration(times[order], channels, choices[channels]), FIRST_ENDS)


def _rotated(configuration: Configuration, shift: float, length: float) -> Configuration:
    """A trace keeps its weight. The moves, which all end at the far end, then end elsewhere."""
    times = (configuration.times + shift) % length
    order = np.argsort(times, kind="stable")
    return Configuration(times[order], configuration.sites[order], configuration.choices[order])


class Projection:
    """Configurations of length 2·time: the trial state is projected for `time` on each side of the middle."""

    def __init__(self, model: Model, splitting: Splitting, moves: Moves, time: float, *, is_long: bool = False) -> None:
        self.model, self.splitting, self.moves, self.time = model, splitting, moves, time
        # A slice is short enough for `vertices.aim`, and holds about one jump a mode at most.
        pace = max(
            np.ptp(splitting.row_levels, axis=1).max() / 2,
            2 * (1 + (len(splitting.terms.K) == 1)) * splitting.busiest_rate,
        )
        self.checkpoints = 2 * max(1, math.ceil(time * pace / STRIDE - 1e-9))
        self.jumps = 2 * time * float(splitting.rates.sum())
        self.is_large = is_worth_delaying(splitting)
        # A large lattice is measured over the middle half of a long time, half as often, and otherwise over a quarter.
        self.widening = 1 + (self.is_large and (is_long or splitting.is_trace))

    @property
    def fits(self) -> bool:
        stack_bytes = 3 * self.checkpoints * self.splitting.orbitals.nbytes
        return stack_bytes <= _MAX_STACK_BYTES and self.checkpoints <= _MAX_CHECKPOINTS and self.jumps <= _MAX_JUMPS

    def require_fit(self, *, is_given: bool) -> None:
        """`is_given` says whether the user chose the time."""
        if self.fits:
            return
        limits = f"1.5 GiB of stored orbitals, {_MAX_CHECKPOINTS:,} stabilisations and {_MAX_JUMPS:,} vertices"
        past = f"past the limits of `path` for this model ({limits})"
        if self.splitting.is_trace:
            raise TooLargeError(f"beta: {2 * self.time:g} is {past}; for the ground state, leave `--beta` out")
        if is_given:
            raise TooLargeError(f"time: {self.time:g} is {past}; give a shorter time")
        raise TooLargeError(
            f"reaching the ground state takes a time of {self.time:g} or more, which is {past}. The lattice is too "
            "large, or the interaction too strong for its hopping; use `exact` on a small model, or give a short time"
        )

    @property
    def nominal_seconds(self) -> float:
        """A rough cost of one sweep, from the sizes alone: block sizes must not depend on a clock."""
        (species, rows), width = self.splitting.fields.levels.shape, self.splitting.orbitals.shape[2]
        legs = 2 if self.splitting.fields.pairing == SEPARATE else 1
        vertex, checkpoint = 80 + legs * (60 + 0.9 * rows * width), 1000 + species * (700 + 1.5 * rows * width**2)
        if self.is_large:
            vertex, checkpoint = legs * (300 + 0.35 * rows * width), species * 0.5 * rows * width**2
        return 1e-9 * (2.5 * self.jumps * vertex + self.checkpoints * checkpoint) * (1 + self.moves.chance)

    @property
    def plan(self) -> Plan:
        span, identities = 2 * self.time / (self.checkpoints * STRIDE), self.jumps / self.checkpoints
        # Where vertices are rare, the weight stays far from zero and the checkpoints are measured instead.
        chance = min(1.0, _MEASUREMENTS / self.widening / (2.5 * identities)) if identities > 0.5 else 0.0
        # A trace is cyclic, so all of it is its middle.
        reach = self.checkpoints // 2 if self.splitting.is_trace else max(1, self.widening * self.checkpoints // 8)
        return Plan(2 * self.time, span, np.exp(self.splitting.row_levels * span), reach, chance, _PAUSES)

    def block(self, generator: np.random.Generator, state: State, sweeps: int, bins: int = 1) -> ChainBlock:
        """So many bins of so many sweeps each."""
        splitting, plan, configuration = self.splitting, self.plan, state.configuration
        fields, walker = splitting.fields, new_walker(splitting)
        delayed = new_delayed(walker) if self.is_large else None
        ends = new_ends(splitting.sum, walker, state.ends) if splitting.sum else None
        ahead, behind, spare = (np.empty((self.checkpoints + 1, *splitting.orbitals.shape)) for _ in range(3))
        ahead[0] = behind[0] = splitting.orbitals
        summaries, meters = np.zeros((bins, sweeps, 6)), [new_meter(fields) for _ in range(bins)]
        for meter, own in zip(meters, summaries, strict=True):
            if splitting.is_trace:
                configuration = _rotated(configuration, generator.random() * plan.length, plan.length)
            parts = meter, delayed, ends, self.moves, spare, own
            configuration = sweep.sweeps(generator, fields, walker, ahead, behind, configuration, plan, *parts)
            is_jump = configuration.choices != 0
            configuration = Configuration(*(part[is_jump] for part in configuration))
        measurements = 2 * plan.reach * (plan.chance * self.jumps / self.checkpoints or 1.0)
        observables = np.array([packed_sums(self.model, splitting, meter) for meter in meters])
        anisotropy = np.array([summed_anisotropy(splitting, meter) if splitting.is_singlet else 0 for meter in meters])
        return ChainBlock(
            summaries.reshape(-1, 6),
            observables / measurements,
            np.array([meter.middle_counts[: self.model.sites] for meter in meters]),
            anisotropy / measurements,
            *configuration,
            ends.standing if ends else state.ends,
        )
