"""Sums over independent trajectories. Tallies add, so resuming and merging are one operation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.purified import PurifiedStart
from fermijump.model.starts import RandomStart, Start
from fermijump.model.unravelling.choice import Recipe, unravel
from fermijump.model.unravelling.jumps import Unravelling
from fermijump.trajectories.gaussian import expansion, pairs
from fermijump.trajectories.gaussian.frames import Frame, Snapshots
from fermijump.trajectories.gaussian.own_terms import add_own_terms
from fermijump.trajectories.independent.drift import DriftSampler
from fermijump.trajectories.independent.jumps import Reflections
from fermijump.trajectories.independent.measurement import Measurement
from fermijump.trajectories.independent.permutation import PermutationSampler
from fermijump.trajectories.packing import ENERGY

MAX_TRAJECTORY_SITES = 64
MAX_STEPS = 10**6
GROUPS = 32  # a power of two
BATCH = 8
_MAX_TALLY_NUMBERS = 2**25
# Small enough for the cache, large enough that little time is spent holding the GIL.
_CHUNK_NUMBERS = 2**17
_MAX_SCATTERING_WORK = 3 * 10**7  # amplitudes × terms


@dataclass(frozen=True, eq=False)
class Tally:
    """Trajectories fall into groups for the jackknife. Weights are in units of exp(log_scale[time])."""

    counts: Array  # [group]
    pair_counts: Array  # [group]: ordered pairs inside batches; zero when all pairs are kept
    log_scale: Array  # [time]
    own: Array  # [time, group, observable]: the a = b terms
    cross: Array  # [time, group, …]: summed amplitudes, or else the a ≠ b terms inside batches
    fourth_powers: Array  # [time]: Σ weight⁴

    def __add__(self, other: "Tally") -> "Tally":
        log_scale = np.maximum(self.log_scale, other.log_scale)
        first, second = self.rescaled(log_scale), other.rescaled(log_scale)
        summed = {name: value + getattr(second, name) for name, value in vars(first).items()}
        return Tally(**summed | {"log_scale": log_scale})

    def rescaled(self, log_scale: Array) -> "Tally":
        if np.array_equal(log_scale, self.log_scale):
            return self
        factor = np.exp(self.log_scale - log_scale)
        square = factor[:, None, None] ** 2
        cross = self.cross * (factor[:, None, None, None] if self.cross.ndim == 4 else square)
        return Tally(self.counts, self.pair_counts, log_scale, self.own * square, cross, self.fourth_powers * factor**4)


def _frame_of(model: Model, sampled: Model, start: Start, mapping: Unravelling) -> Frame:
    frame = Frame.of(start, keeps_spin=mapping.keeps_spin)
    if not model.is_complex:
        return frame
    if isinstance(start, RandomStart):
        raise InputError("start: `random` does not take a complex model, whose added modes must hold one fermion")
    moved = {k for own in mapping.channels for factor in own.factors if len(factor.modes) > 1 for k in factor.modes}
    empty = tuple(k for k in range(model.modes + 1, sampled.modes, 2) if k not in moved)
    return frame.with_added_modes(model.modes, sampled.modes - model.modes, empty)


class Ensemble:
    """Independent trajectories of one model, start, method and list of output times.

    The start may have idle modes after the model's. A complex model is sampled in its real form.
    """

    def __init__(
        self, model: Model, start: Start, method: str, times: Array, dt: float | None, recipe: Recipe = "table"
    ) -> None:
        self.model, self.method, self.times, self.dt = model, method, times, dt
        self.measurement, self.is_thermal = Measurement(model), isinstance(start, PurifiedStart)
        sampled = self.measurement.sampled
        mapping = unravel(model, recipe)
        self.frame = _frame_of(model, sampled, start, mapping)
        if 2 * GROUPS * len(times) * model.modes**2 > _MAX_TALLY_NUMBERS:
            most = _MAX_TALLY_NUMBERS // (2 * GROUPS * model.modes**2)
            raise TooLargeError(f"outputs: the limit for {model.sites} sites is {most} output times")
        self.sampler: DriftSampler | PermutationSampler = (
            DriftSampler(sampled, mapping, self.frame, times)
            if method == "drift"
            else PermutationSampler(mapping, self.frame, times, dt)
        )
        self.species = expansion.species_of(self.frame)
        if GROUPS * len(times) * self.amplitudes > _MAX_TALLY_NUMBERS // 2 or (
            self.amplitudes * len(sampled.scattering) > _MAX_SCATTERING_WORK
        ):
            self.species = None
        spans = self.sampler.mapping.total_rate * times[-1]
        if isinstance(self.sampler, DriftSampler):
            spans += times[-1] / self.sampler.longest_span
        if spans > MAX_STEPS:
            end = f"beta: {2 * times[-1]:g}" if self.is_thermal else f"time: {times[-1]:g}"
            raise TooLargeError(f"{end} takes about {spans:.2g} steps a trajectory, past the limit of {MAX_STEPS:.0e}")

    @property
    def is_noisy(self) -> bool:
        return self.is_noisy_at(self.times[-1])

    def is_noisy_at(self, time: float) -> bool:
        """Whether trajectories can differ by then."""
        return self.frame.is_drawn or bool(self.sampler.mapping.channels and time > 0)

    @cached_property
    def start_energy(self) -> float:
        if self.frame.is_drawn:
            return self.model.constant  # the mean of the starts is the vacuum
        orbitals, vacancies = self.frame.bounded()
        states = Snapshots(orbitals[None, None], vacancies[None, None], np.zeros((1, 1)), np.ones((1, 1)))
        sums = self.measurement.zeros(1, 1)
        add_own_terms(states, states.signs, np.zeros(1, np.int64), self.measurement.probes, *sums)
        return float(self.measurement.packed(*sums)[0, 0, ENERGY])

    @property
    def amplitudes(self) -> int:
        """The size of the basis in which all pairs are summed, or 0 if only batches are."""
        return len(self.species[0].states) * len(self.species[1].states) if self.species else 0

    @property
    def nominal_seconds(self) -> float:
        """A rough cost of one trajectory, from the sizes alone: block sizes must not depend on a clock."""
        rank, modes = self.frame.orbitals.shape
        span = float(self.times[-1])
        jumps = self.sampler.mapping.total_rate * span
        nanoseconds = 50 + 5 * jumps + self.frame.is_drawn * (2000 + modes**2 * (40 + modes / 4))
        if isinstance(self.sampler, DriftSampler):
            restores = span / self.sampler.longest_span + len(self.times)
            nanoseconds += modes * (jumps * (8 + 2 * rank) + restores * (10 + rank**2))
        elif isinstance(self.sampler.jumps, Reflections):
            nanoseconds += jumps * (20 + modes * rank)
        terms = len(self.measurement.sampled.scattering)
        pair = 300 + (rank + modes) ** 2 * (rank + 8) + 25 * terms
        own = pair if self.frame.gaussian else modes**2 * (2 + rank / 4) + terms
        if self.species:
            steps = sum(len(factor.masks) * factor.bits for factor in self.species)
            cross = 100 + self.amplitudes / 4 + steps * (1 + rank / 4 * self.frame.gaussian)
        else:
            cross = pair * (BATCH - 1) / 2
        return float(nanoseconds + len(self.times) * (own + cross)) * 1e-9

    def tally(self, generator: np.random.Generator, first: int, count: int) -> Tally:
        """Sample the trajectories numbered from `first`, which is a multiple of `BATCH`."""
        measurement, shape = self.measurement, (len(self.times), GROUPS)
        own, cross = measurement.zeros(*shape), () if self.species else measurement.zeros(*shape)
        sums = np.zeros((*shape, *(len(factor.states) for factor in self.species or ())))
        log_scale, fourth_powers = np.full(len(self.times), -np.inf), np.zeros(len(self.times))
        counts, pair_counts = np.zeros((2, GROUPS), np.int64)
        jumps = self.sampler.mapping.total_rate * self.times[-1]
        numbers_each = (self.frame.orbitals.size + 8) * math.sqrt(len(self.times)) + jumps / 2
        chunk = BATCH * max(1, int(_CHUNK_NUMBERS / numbers_each / BATCH))
        for begin in range(first, first + count, chunk):
            numbers = np.arange(begin, min(begin + chunk, first + count))
            groups = (numbers if self.species else numbers // BATCH) & (GROUPS - 1)
            states = self.sampler.sample(generator, len(numbers))
            largest = np.maximum(log_scale, states.log_weights.max(axis=1))
            if begin > first and (largest > log_scale).any():
                factor = np.exp(log_scale - largest)
                for part, power in [(sums, 1), (fourth_powers, 4), *((part, 2) for part in (*own, *cross))]:
                    part.T[...] *= factor**power
            log_scale = largest
            weights = states.signs * np.exp(states.log_weights - log_scale[:, None])
            fourth_powers += np.square(weights * weights).sum(axis=1)
            counts += np.bincount(groups, minlength=GROUPS)
            add_own_terms(states, weights, groups, measurement.probes, *own)
            if self.species:
                expansion.add_amplitudes(states, weights, begin % GROUPS, *self.species, sums)
            else:
                pairs.add_batch_pairs(states, weights, groups, BATCH, measurement.probes, *cross)
                pair_counts += np.bincount(np.repeat(groups, 2 * (numbers % BATCH)), minlength=GROUPS)
        crossed = sums if self.species else measurement.packed(*cross)
        return Tally(counts, pair_counts, log_scale, measurement.packed(*own), crossed, fourth_powers)
