"""Evidence with exactly the numbers that a test asks for."""

from dataclasses import replace

import numpy as np

from fermijump.trajectories.evidence.samples import Binned, Sample
from fermijump.trajectories.evidence.trials import Estimate, Trial
from fermijump.trajectories.packing import OVERLAP, packed_size, unpack

SITES, BINS = 2, 32
# Mean zero and unit variance in each half of a chain, with no slow mode and no tail.
WIGGLE = np.tile([1.0, -1.0, -1.0, 1.0], BINS // 4)


def packed(**fields):
    """[bin, observable]. Each field is one number, or one for each bin, and goes into its first element."""
    view = unpack(SITES, sums := np.zeros((BINS, packed_size(SITES))))
    for name, values in fields.items():
        getattr(view, name).reshape(BINS, -1)[:, 0] = values
    return sums


def binned(identity=None, **fields):
    sums = packed(**fields)
    sums[:, OVERLAP] = 1
    return Binned(SITES, sums, np.arange(BINS) // 8, None if identity is None else packed(**identity))


def noisy(mean, error):
    """Bins with this mean and standard error."""
    return mean + error * np.sqrt(BINS - 1) * WIGGLE


def sample(energy=0.0, error=0.01, *, time=10.0, sweeps=1000, sign=1.0, sign_error=0.0, bins=None, **changes):
    """Two chains whose sweeps alternate, so that no correlation widens the errors."""
    scatter = np.resize([1.0, -1.0], sweeps // 2) * np.sqrt(sweeps)
    signs, found = sign + sign_error * scatter, bins or binned()
    energies = energy * signs + sign * error * scatter
    made = Sample(time, 1.0, (signs,) * 2, (energies,) * 2, 100, 1e6, 0.0, 0.0, lambda: found)
    return replace(made, **changes)


def of_series(*chains, **changes):
    """With these energies, and no sign."""
    return replace(sample(), signs=tuple(np.ones(len(own)) for own in chains), signed_energies=chains, **changes)


def settled(energy=0.0, error=0.01, *, time=10.0, **options):
    """Samples at a time and at half of it, with one energy."""
    return [sample(energy, error, time=own, **options) for own in (time / 2, time)]


def trial(samples, number=0, sector=(1, 1), **changes):
    made = Trial(sector, number, sector, tuple(samples), 10.0, -1e3, lambda sums: sums, lambda sums: sums)
    return replace(made, **changes)


def estimate(samples, mixing=0.0, index=1, **changes):
    return Estimate(trial(samples, **changes), index, mixing)


def codes(doubts):
    return [doubt.code for doubt in doubts]
