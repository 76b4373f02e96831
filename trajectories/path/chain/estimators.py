"""From the bins of some chains to a `Sample` of the energy and the observables.

The interaction energy and the double occupancy come from the chance of a jump at each vertex, which is bounded.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.evidence.samples import Binned, Sample
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.chain.blocks import Bin, Projection
from fermijump.trajectories.path.chain.sweep import DRIFT, IDENTITIES, JUMPS, ONE_BODY, SIGN
from fermijump.trajectories.path.splitting import COSH, EQUAL, Splitting

# A configuration whose weight nearly vanishes loses digits, but is as rare as that and soon left.
_USUAL_DRIFT = 0.995


def sample_of(projection: Projection, chains: Sequence[Sequence[Bin]]) -> Sample:
    splitting, warm_ups = projection.splitting, list(map(_warm_up_bins, chains))
    kept = [bins[first:] for bins, first in zip(chains, warm_ups, strict=True)]
    summaries = [np.concatenate([own.summaries for own in bins]) for bins in kept]
    pooled = np.concatenate(summaries)
    # Identities arrive at a known rate, so their count cancels the Poisson noise of the true jumps.
    control, rate = pooled[:, JUMPS].sum() / (pooled[:, IDENTITIES].sum() or 1.0), splitting.rates.sum()
    weights = np.zeros(DRIFT)
    weights[[ONE_BODY, JUMPS, IDENTITIES, SIGN]] = 1, -1, control, splitting.offset - control * rate
    return Sample(
        time=projection.time,
        scale=projection.model.scale,
        signs=tuple(own[:, SIGN] for own in summaries),
        signed_energies=tuple(own[:, :DRIFT] @ weights for own in summaries),
        warm_up=min(
            sum(len(own.summaries) for own in bins[:first]) for bins, first in zip(chains, warm_ups, strict=True)
        ),
        jumps=len(pooled) * projection.jumps,
        pinning=projection.moves.chance,
        drift=float(np.quantile(pooled[:, DRIFT], _USUAL_DRIFT, method="higher")),
        binned=cache(partial(_binned, splitting, kept)),
        is_trace=splitting.is_trace,
    )


def _warm_up_bins(bins: Sequence[Bin]) -> int:
    starts = np.cumsum([0] + [len(own.summaries) for own in bins])
    sweeps = max(thresholds.LEAST_WARM_UP, thresholds.WARM_UP_SHARE * starts[-1])
    return min(int(np.searchsorted(starts, sweeps)), len(bins) - 1)


def _binned(splitting: Splitting, chains: Sequence[Sequence[Bin]]) -> Binned:
    groups: list[Sequence[Bin]] = []
    halves: list[int] = []
    for number, bins in enumerate(chains):
        starts = np.cumsum([0] + [len(own.summaries) for own in bins])
        places = starts[:-1] * thresholds.BINS // starts[-1]
        firsts = np.unique(places, return_index=True)[1].tolist()
        groups += [bins[first:end] for first, end in zip(firsts, [*firsts[1:], None], strict=True)]
        halves += [2 * number + 2 * index // len(firsts) for index in range(len(firsts))]
    packed = np.array([sum(own.observables for own in group) for group in groups])
    counts = np.array([sum(own.middle_counts for own in group) for group in groups])
    _take_on_site_terms_from_jumps(splitting, packed, counts)
    anisotropy = np.array([sum(own.anisotropy for own in group) + np.zeros((counts.shape[1],) * 2) for group in groups])
    identity = _isotropy(splitting, packed, anisotropy) if splitting.is_singlet else None
    return Binned(counts.shape[1], packed, np.array(halves), identity)


def _isotropy(splitting: Splitting, packed: Array, anisotropy: Array) -> Array:
    """In a singlet, all axes of the spin are alike; with equal spins, those of the pseudospin.

    So the raw sums are made those of the fields' axis, which needs no tunnelling. Returns what the other axes add.
    """
    sites, is_pseudospin = len(splitting.sublattice), splitting.fields.pairing == EQUAL
    raw, view = unpack(sites, packed), unpack(sites, identity := np.zeros_like(packed))
    along = raw.density_correlation / 4 if is_pseudospin else raw.spin_correlation
    added = quietest_share(along, anisotropy, packed[:, OVERLAP]) * anisotropy
    if is_pseudospin:
        signs = np.outer(splitting.sublattice, splitting.sublattice)
        raw.pair_correlation[:] -= 3 * signs * anisotropy
        view.density_correlation[:], view.pair_correlation[:] = 4 * added, 2 * signs * added
    else:
        raw.spin_product[:] = 3 * along
        view.spin_correlation[:], view.spin_product[:] = added, 3 * added
    return identity


def quietest_share(along: Array, anisotropy: Array, weights: Array) -> float:
    """Of the anisotropy, to add to the correlations along the fields' axis so that their main pattern scatters least.

    With 1 all three axes count alike, which suits an order that only turns. With 3/2 the two others count alone.
    """
    apart = ~np.eye(along.shape[1], dtype=bool)
    pattern = (mean := along.sum(axis=0)[apart]) - mean.sum() / max(1, len(mean))
    first, second = (
        own - weights * own.sum() / (weights.sum() or 1.0)
        for own in (along[:, apart] @ pattern, anisotropy[:, apart] @ pattern)
    )
    return float(np.clip(-(first @ second) / (second @ second or 1.0), 1, 3 / 2))


def _take_on_site_terms_from_jumps(splitting: Splitting, packed: Array, counts: Array) -> None:
    sites, signs = counts.shape[1], packed[:, OVERLAP, None]
    U, active = splitting.terms.W, np.flatnonzero(counts[..., 0].sum(axis=0))
    identities, jumps = counts[:, active, 0], counts[:, active, 1]
    ratio = jumps.sum(axis=0) / identities.sum(axis=0)
    # The ratio of the two counts, with the scatter of each bin to first order.
    ratios = ratio * signs + (jumps - ratio * identities) * signs.sum() / identities.sum(axis=0)
    squares = (ratios - signs) / (COSH - 1)  # ⟨q²⟩
    view = unpack(sites, packed)
    filling = view.density.sum(axis=2)[:, active]
    double = np.where(U[active] > 0, filling - squares, filling + squares - signs) / 2
    view.double_occupancy[:, active] = view.pair_correlation[:, active, active] = double
    view.density_correlation[:, active, active] = filling + 2 * double
    view.spin_correlation[:, active, active] = (filling - 2 * double) / 4
    view.spin_product[:, active, active] = 3 * (filling - 2 * double) / 4
