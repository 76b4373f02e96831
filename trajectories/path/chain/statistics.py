"""Estimates from the chains of one projection time, and the checks that they must pass.

The interaction energy comes from the chance of a jump at each vertex, which is bounded.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc

from fermijump.model.arrays import Array
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.chain.blocks import ChainBlock
from fermijump.trajectories.path.chain.sweep import DRIFT, IDENTITIES, JUMPS, ONE_BODY, SIGN
from fermijump.trajectories.path.splitting import COSH, Splitting

MIN_SWEEPS = 60  # of each chain, after the warm-up
MIN_JUMPS = 500
MIN_SIGN_RESOLUTION = 8.0
MAX_SWEEP_SHARE = 0.25
MAX_DRIFT = 1e-3
_BINS = 16


def autocovariance(chains: Sequence[Array]) -> Array:
    """Of series with mean zero, by the lag."""
    covariance = np.zeros(min(map(len, chains)))
    for series in chains:
        size = next_fast_len(2 * len(series))
        covariance += irfft(np.abs(rfft(series, size)) ** 2, size)[: len(covariance)] / sum(map(len, chains))
    return covariance


def autocorrelation(chains: Sequence[Array], rounding: float) -> tuple[float, float]:
    """The variance and τ_int of series with mean zero. Sokal's window stops at 6τ. Rounding is no signal."""
    covariance = autocovariance(chains)
    if not covariance[0] > rounding**2:
        return 0.0, 0.5
    taus = np.cumsum(covariance) / covariance[0] - 0.5
    closed = np.flatnonzero(np.arange(len(taus)) >= 6 * np.maximum(taus, 0.5))
    return float(covariance[0]), max(0.5, float(taus[closed[0]] if len(closed) else taus.max()))


def ratio_with_error(sums: Array, weights: Array) -> tuple[Array, Array]:
    """Σ sums / Σ weights over the bins on the first axis, and its error by the delta method.

    A mode slower than a bin shows as a correlation ρ of neighbouring bins. It is pooled over the other
    axes, and widens the variance by (1 + ρ) / (1 − ρ).
    """
    weights = weights.reshape(-1, *[1] * (sums.ndim - 1))
    bins = np.float64(len(sums))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = sums.sum(axis=0) / weights.sum()
        deviations = sums - ratio * weights
        squares = (deviations**2).sum(axis=0)
        rho = np.clip(np.nan_to_num((deviations[1:] * deviations[:-1]).sum() / squares.sum()) + 1 / bins, 0, 0.95)
        return ratio, np.sqrt(squares * bins / (bins - 1) * (1 + rho) / (1 - rho)) / abs(weights.sum())


class ChainStatistics:
    """The first tenth of each chain, and at least 16 sweeps, is warm-up."""

    def __init__(
        self, splitting: Splitting, chains: Sequence[Sequence[ChainBlock]], scale: float, length: float
    ) -> None:
        self.splitting, self.scale = splitting, scale
        self.bins: list[list[ChainBlock]] = []
        kept, self.warm_up = [], math.inf
        for blocks in chains:
            starts = np.cumsum([0] + [len(block.summaries) for block in blocks])
            first = min(int(np.searchsorted(starts, max(16, starts[-1] / 10))), len(blocks) - 1)
            self.warm_up = min(self.warm_up, int(starts[first]))
            places = (starts[first:-1] - starts[first]) * _BINS // (starts[-1] - starts[first])
            self.bins += [
                [blocks[first + n] for n in np.flatnonzero(places == place).tolist()] for place in np.unique(places)
            ]
            kept.append(np.concatenate([block.summaries for block in blocks[first:]]))
        pooled = np.concatenate(kept)
        self.sweeps, self.shortest = len(pooled), min(map(len, kept))
        self.jumps = self.sweeps * length * splitting.rates.sum()
        # A configuration whose weight nearly vanishes loses digits, but is as rare as that and soon left.
        self.drift = float(np.quantile(pooled[:, DRIFT], 0.995, method="higher"))
        # Identities arrive at a known rate, so their count cancels the Poisson noise of the true jumps.
        self.control = float(pooled[:, JUMPS].sum() / (pooled[:, IDENTITIES].sum() or 1.0))

        self.sign = np.float64(pooled[:, SIGN].mean())
        variance, tau = autocorrelation([own[:, SIGN] - self.sign for own in kept], 1e-12)
        self.sign_variance = 2 * tau * variance  # of one independent sweep
        self.sign_error = math.sqrt(self.sign_variance / self.sweeps)
        self.is_resolved = bool(self.sign > 4 * self.sign_error and self.drift <= MAX_DRIFT)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.energy = float(self._signed_energy(pooled).mean() / self.sign)
            self.deviations = [(self._signed_energy(own) - self.energy * own[:, SIGN]) / self.sign for own in kept]
        self.rounding = 1e-11 * (abs(self.energy) + scale)
        self.variance, self.energy_tau = autocorrelation(self.deviations, self.rounding)
        jumps = [own[:, JUMPS] - self.control * own[:, IDENTITIES] for own in kept]
        self.tau = max(tau, self.energy_tau, autocorrelation(jumps, self.rounding)[1])
        # Bins see a slow, weak mode that the window cuts off; the longer they are, the slower the mode.
        short = np.array([sum(block.summaries.sum(axis=0) for block in own) for own in self.bins])
        long = np.add.reduceat(short, np.arange(0, len(short), 4 if len(short) >= 16 else 1))
        self.energy_error = max(math.sqrt(2 * self.energy_tau * self.variance / self.sweeps), self.rounding)
        for bins in (short, long):
            error = float(ratio_with_error(self._signed_energy(bins), bins[:, SIGN])[1])
            # Only past its own scatter, or the largest of three estimates would be too large every time.
            if not error <= self.energy_error * (1 + 1.2 / math.sqrt(len(bins))):
                self.energy_error = error

    def _signed_energy(self, summaries: Array) -> Array:
        expected = self.splitting.rates.sum() * summaries[:, SIGN]
        jumps = summaries[:, JUMPS] - self.control * (summaries[:, IDENTITIES] - expected)
        return np.asarray(summaries[:, ONE_BODY] - jumps + self.splitting.offset * summaries[:, SIGN])

    @cached_property
    def binned_observables(self) -> Array:
        """Packed sums for each bin, with the double occupancy taken from the jumps."""
        packed = np.array([sum(block.observables for block in own) for own in self.bins])
        counts = np.array([sum(block.middle_counts for block in own) for own in self.bins])
        sites, signs = counts.shape[1], packed[:, OVERLAP, None]
        U, active = self.splitting.terms.W, np.flatnonzero(counts[..., 0].sum(axis=0))
        identities, jumps = counts[:, active, 0], counts[:, active, 1]
        ratio = jumps.sum(axis=0) / identities.sum(axis=0)
        # The ratio of the two counts, with the scatter of each bin to first order.
        ratios = ratio * signs + (jumps - ratio * identities) * signs.sum() / identities.sum(axis=0)
        squares = (ratios - signs) / (COSH - 1)  # ⟨q²⟩
        view = unpack(sites, packed)
        filling = view.density.sum(axis=2)[:, active]
        double = np.where(U[active] > 0, filling - squares, filling + squares - signs) / 2
        view.double_occupancy[:, active] = double
        view.density_correlation[:, active, active] = filling + 2 * double
        view.spin_correlation[:, active, active] = (filling - 2 * double) / 4
        return packed

    @cached_property
    def doubts(self) -> list[str]:
        """Every reason not to believe these chains, apart from their projection time."""
        if self.drift > MAX_DRIFT:
            return [
                f"Rounding errors grew to {self.drift:.1g} between two stabilisations. The start may be nearly "
                "orthogonal to the low-lying states; use the default start."
            ]
        if not self.splitting.is_noisy:
            return []
        if self.shortest < MIN_SWEEPS:
            return [
                f"A chain has {self.shortest} sweeps after its warm-up, and {MIN_SWEEPS} are needed for an "
                "error bar. Give a larger budget."
            ]
        if self.jumps < MIN_JUMPS:
            return ["Too few jumps have been sampled for the spread to show the true variance. Give a larger budget."]
        if not self.sign > MIN_SIGN_RESOLUTION * self.sign_error:
            return [
                f"The mean sign, {self.sign:.2g} ± {self.sign_error:.1g}, is not resolved from zero. This is the "
                "sign problem, and the estimate means nothing. A shorter time or a larger budget may help."
            ]
        if self.variance < (1e-6 * self.scale) ** 2:
            return []
        found = []
        if self.shortest < 40 * self.tau or self.warm_up < 5 * self.tau:
            found.append(
                f"The chains or their warm-up are too short for the autocorrelation time of {self.tau:.1f} "
                "sweeps. Give a larger budget."
            )
        if self._disagreement(self.deviations) < 1e-4:
            found.append("The chains disagree on the energy by more than their errors. Give a larger budget.")
        elif self._disagreement([half for own in self.deviations for half in np.array_split(own, 2)]) < 1e-4:
            found.append("The energy still changes along a chain, so it is not warmed up. Give a larger budget.")
        squares = np.concatenate(self.deviations) ** 2
        if squares.max() > MAX_SWEEP_SHARE * squares.sum():
            found.append("The tails are heavy: one sweep carries much of the variance. Give a larger budget.")
        return found

    def _disagreement(self, pieces: Sequence[Array]) -> float:
        """The chance of means this far apart. The noise is judged within the pieces, not between them."""
        variance, tau = autocorrelation([piece - piece.mean() for piece in pieces], self.rounding)
        chi_square = sum(len(piece) * piece.mean() ** 2 for piece in pieces) / (2 * tau * variance + self.rounding**2)
        return float(chdtrc(len(pieces) - 1, chi_square))
