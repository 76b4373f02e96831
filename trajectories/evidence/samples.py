"""What the chains of one trial state saw at one projection time, after their warm-up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.evidence.series import error_of_mean, ratio_with_error
from fermijump.trajectories.packing import OVERLAP


@dataclass(frozen=True, eq=False)
class Binned:
    """Raw observables, before any average over the model's symmetries."""

    sites: int
    sums: Array  # [bin, packed], chain after chain; the overlap's place holds the sign
    halves: Array  # [bin]: the half of a chain to which it belongs, counted over all chains
    identity: Array | None = None  # like `sums`: what an exact symmetry says is zero, so that it may be added to them

    @cached_property
    def means(self) -> tuple[Array, Array]:
        """Packed values and errors."""
        return ratio_with_error(self.sums, self.sums[:, OVERLAP])


@dataclass(frozen=True, eq=False)
class Sample:
    time: float  # of the projection on each side
    scale: float  # the model's largest coupling
    signs: tuple[Array, ...]  # [chain][sweep]
    signed_energies: tuple[Array, ...]
    warm_up: int  # the fewest sweeps that were left out of a chain
    jumps: float  # how many are to be expected in all sweeps; none without interaction
    pinning: float  # from 0 to 1: how firmly the interaction holds moments and particles in place
    drift: float  # the rounding error between two checkpoints
    binned: Callable[[], Binned]  # put off, since it is large and most samples are judged by their energy alone
    is_trace: bool = False

    @property
    def is_noisy(self) -> bool:
        return self.jumps > 0

    @property
    def length(self) -> float:
        return 2 * self.time

    @cached_property
    def sweeps(self) -> int:
        return sum(map(len, self.signs))

    @cached_property
    def sign(self) -> float:
        return float(np.concatenate(self.signs).mean())

    @cached_property
    def sign_error(self) -> float:
        deviations = [own - self.sign for own in self.signs]
        return error_of_mean(deviations) if max(np.abs(own).max() for own in deviations) > thresholds.ROUNDING else 0.0

    @cached_property
    def energy(self) -> float:
        return float(np.concatenate(self.signed_energies).mean()) / (self.sign or thresholds.ROUNDING)

    @cached_property
    def deviations(self) -> list[Array]:
        """Of each sweep's energy from the mean, to first order in the sign."""
        pairs = zip(self.signed_energies, self.signs, strict=True)
        return [(energies - self.energy * signs) / (self.sign or thresholds.ROUNDING) for energies, signs in pairs]

    @cached_property
    def variance(self) -> float:
        return float(np.mean(np.concatenate(self.deviations) ** 2))

    @property
    def rounding(self) -> float:
        return thresholds.ROUNDING * (abs(self.energy) + self.scale)

    @cached_property
    def error(self) -> float:
        """Of the energy, as the sweeps show it."""
        return max(error_of_mean(self.deviations), self.rounding)

    @property
    def unseen_tunnelling(self) -> float:
        """A standard error for events too rare to have been seen. Each would lower a sweep's energy by 1/length."""
        return self.pinning * thresholds.TUNNELLING / (self.sweeps * self.length)

    @property
    def unseen_shift(self) -> float:
        """The same for observables, in their spans: that energy over the coupling that causes it.

        A trace may miss whole sectors, each for as long as it waits for such an event.
        """
        return self.unseen_tunnelling * (
            self.length / thresholds.WORST_MISS if self.is_trace else thresholds.MARGIN / self.scale
        )

    @property
    def scatters(self) -> bool:
        """Whether the energy changes from sweep to sweep by more than rounding does, added up along a sweep."""
        return self.variance > thresholds.ROUNDING * self.scale**2

    @property
    def effective_sweeps(self) -> float:
        return self.variance / self.error**2 if self.scatters else self.sweeps

    @cached_property
    def is_resolved(self) -> bool:
        """Whether the energy and its error mean anything, if only roughly."""
        has_sign = self.sign > thresholds.MIN_SIGN_RESOLUTION / 2 * self.sign_error
        return has_sign and self.drift <= thresholds.MAX_DRIFT
