"""The chains of one trial state, at projection times that double."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.path.chain.blocks import Chain, ChainBlock, Projection, State, doubled, polarised
from fermijump.trajectories.path.chain.estimators import sample_of
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.schedule import settings
from fermijump.trajectories.path.splitting import Splitting


@dataclass(frozen=True)
class Request:
    """The next block of one chain."""

    doublings: int
    chain: int
    position: int
    state: State
    sweeps: int  # of a bin
    bins: int


def slowing(model: Model, splitting: Splitting) -> float:
    """Strong coupling slows the spins down to 4t²/U."""
    return float(np.clip(np.abs(splitting.terms.W).max() / (settings.STRONG * model.hopping_scale), 1, settings.STRONG))


def heaviness(splitting: Splitting) -> float:
    """How many times slower the heavier of two species hops."""
    hops = np.abs(np.triu(splitting.terms.K, 1)).max(axis=(1, 2))
    return float(hops.max() / hops[hops > 0].min()) if hops.any() else 1.0


class Projections:
    """Chains run at the current number of `doublings`, and at half that time as a check. A trace needs none."""

    def __init__(self, model: Model, splitting: Splitting, unit_time: float, doublings: int) -> None:
        self.model, self.splitting, self.unit_time, self.doublings = model, splitting, unit_time, doublings
        self.chains: dict[int, dict[tuple[int, int], Chain]] = {}  # by the doublings, then the seed and the number
        self.work = 0.0  # in nominal seconds
        self._moves = moves_for(splitting.terms, 2 * unit_time * splitting.is_trace)
        self._projections: dict[int, Projection] = {}
        self._samples: dict[int, Sample] = {}

    def projection(self, doublings: int) -> Projection:
        if doublings not in self._projections:
            time, is_long = self.unit_time * 2.0**doublings, doublings > settings.USUAL_DOUBLINGS
            self._projections[doublings] = Projection(self.model, self.splitting, self._moves, time, is_long=is_long)
        return self._projections[doublings]

    def sweeps(self, doublings: int) -> int:
        return sum(chain.sweeps for chain in self.chains.get(doublings, {}).values())

    def add(self, doublings: int, seed: int, chain: int, block: ChainBlock) -> None:
        self.chains.setdefault(doublings, defaultdict(Chain))[seed, chain].add(block)
        self.work += len(block.summaries) * self.projection(doublings).nominal_seconds
        self._samples.pop(doublings, None)

    @property
    def samples(self) -> dict[int, Sample]:
        """By their doublings, ascending."""
        for doublings in self.chains.keys() - self._samples.keys():
            chains = [chain.bins for _, chain in sorted(self.chains[doublings].items())]
            self._samples[doublings] = sample_of(self.projection(doublings), chains)
        return dict(sorted(self._samples.items()))

    def index_of(self, doublings: int) -> int | None:
        """Among the samples."""
        return sorted(self.chains).index(doublings) if doublings in self.chains else None

    def requests(self, seed: int, chains: int, work: float) -> list[Request]:
        """A block for every chain, for about so much work in all. The check runs while it is behind its share."""
        here, seconds = self.doublings, self.projection(self.doublings).nominal_seconds
        sweeps = self.sweeps(here)
        lean = max(settings.LEAN_CHECK * sweeps, min(sweeps, settings.SETTLED_SWEEPS))
        is_behind = self.sweeps(here - 1) <= (lean if seconds > settings.COSTLY_SWEEP else sweeps)
        is_behind = is_behind and not self.splitting.is_trace
        wanted = min(work / chains / (1 + is_behind / 2), settings.LONGEST_BLOCK) / seconds
        times = (here, here - 1) if is_behind else (here,)
        return [self._request(doublings, (seed, number), wanted) for doublings in times for number in range(chains)]

    def _request(self, doublings: int, key: tuple[int, int], wanted: float) -> Request:
        """A chain at most doubles its length, in bins that stay a small part of it."""
        chain, shorter = (self.chains.get(own, {}).get(key) for own in (doublings, doublings - 1))
        if chain is None:
            chain = Chain()
            if shorter:
                chain.state = doubled(shorter.state, 2 * self.projection(doublings - 1).time)
            elif self.splitting.is_trace:  # from opposite sides, so that a barrier shows as a disagreement
                chain.state = polarised(self.splitting, 2 * self.projection(doublings).time, 1 + key[1] % 2)
        wanted = min(wanted, max(chain.sweeps, settings.SETTLED_SWEEPS / 4))
        bins = (
            math.ceil(wanted / max(settings.SMALLEST_BIN, chain.sweeps * settings.BIN_SHARE))
            if self.splitting.is_noisy
            else 0
        )
        sweeps = max(settings.SMALLEST_BIN, round(wanted / bins) if bins else 0)
        return Request(doublings, key[1], chain.blocks, chain.state, sweeps, max(1, bins))
