"""Jumps as signed permutations of the Majoranas: Table II, corrected, at O(1) a jump."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.unravelling.table import Channel
from fermijump.trajectories.compiled import inlined, kernel


class JumpTable(NamedTuple):
    """Channels for the kernels, with Walker's alias table for drawing one in proportion to |γ|."""

    moves: Array  # [channel]: (k, l, a, b), where Majorana k takes minus a and l takes minus b
    signs: Array  # [channel]: the sign of γ
    thresholds: Array
    aliases: Array  # [slot]: the channel below its threshold, and the one above

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "JumpTable":
        rates = np.array([channel.rate for channel in channels], float)
        moves = np.array([_move(channel) for channel in channels], np.uint32).reshape(-1, 4)
        thresholds = np.abs(rates) * len(rates) / (np.abs(rates).sum() or 1.0)
        aliases = np.arange(len(rates), dtype=np.uint32).repeat(2).reshape(-1, 2)
        small, large = (np.flatnonzero(side).tolist() for side in (thresholds < 1, thresholds >= 1))
        while small and large:
            poor, rich = small.pop(), large.pop()
            aliases[poor, 1] = rich
            thresholds[rich] -= 1 - thresholds[poor]
            (small if thresholds[rich] < 1 else large).append(rich)
        return cls(moves, np.sign(rates), thresholds, aliases)


def _move(channel: Channel) -> tuple[int, int, int, int]:
    k, l = channel.modes[0], channel.modes[-1]
    return (k, l, l, k) if channel.kind == "hopping" else (k, l, k, l)


@inlined
def draw_channel(thresholds: Array, aliases: Array, uniform: float) -> np.uint32:
    scaled = uniform * len(thresholds)
    slot = np.uint32(scaled)
    # A look-up, since the processor could not predict a branch here.
    return np.uint32(aliases[slot, np.uint32(scaled - slot >= thresholds[slot])])


@inlined
def apply_move(permutation: Array, moves: Array, channel: np.uint32) -> None:
    """permutation[k] is twice the Majorana that k now holds, plus one if its sign has flipped."""
    first, second = permutation[moves[channel, 2]], permutation[moves[channel, 3]]
    permutation[moves[channel, 0]] = first ^ 1
    permutation[moves[channel, 1]] = second ^ 1


@kernel
def _composed(moves: Array, modes: int) -> Array:
    permutation = 2 * np.arange(modes)
    for channel in range(len(moves)):
        apply_move(permutation, moves, np.uint32(channel))
    return permutation


def update_covariance(covariance: Array, record: Sequence[Channel]) -> Array:
    """The covariance matrix after the jumps of a record, first jump first."""
    sources, flipped = np.divmod(_composed(JumpTable.of(record).moves, len(covariance)), 2)
    signs = 1 - 2 * flipped
    return np.asarray(covariance[np.ix_(sources, sources)] * np.outer(signs, signs))
