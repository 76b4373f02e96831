"""Jumps for the kernels: as reflections, or as signed permutations (Table II, corrected) at O(1) a jump."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.unravelling.jumps import Channel, Factor
from fermijump.trajectories.compiler.kernels import inner_kernel, kernel, step


class JumpTable(NamedTuple):
    """Walker's alias table, for drawing a channel in proportion to |γ|."""

    signs: Array  # [channel]: the sign of γ
    thresholds: Array
    aliases: Array  # [slot]: the channel below its threshold, and the one above

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "JumpTable":
        rates = np.array([channel.rate for channel in channels], float)
        thresholds = np.abs(rates) * len(rates) / (np.abs(rates).sum() or 1.0)
        aliases = np.arange(len(rates), dtype=np.uint32).repeat(2).reshape(-1, 2)
        small, large = (np.flatnonzero(side).tolist() for side in (thresholds < 1, thresholds >= 1))
        while small and large:
            poor, rich = small.pop(), large.pop()
            aliases[poor, 1] = rich
            thresholds[rich] -= 1 - thresholds[poor]
            (small if thresholds[rich] < 1 else large).append(rich)
        return cls(np.sign(rates), thresholds, aliases)


class Reflections(NamedTuple):
    """The factors of every channel, in the order in which they act."""

    vectors: Array  # [distinct factor, mode]
    factors: Array  # rows of `vectors`
    starts: Array  # [channel]: where its factors begin

    @classmethod
    def of(cls, channels: Sequence[Channel], modes: int) -> "Reflections":
        rows: dict[Factor, int] = {}
        factors = [rows.setdefault(factor, len(rows)) for channel in channels for factor in channel.factors[::-1]]
        vectors = np.zeros((len(rows), modes))
        for factor, row in rows.items():
            vectors[row, list(factor.modes)] = factor.weights
        starts = np.cumsum([0, *(len(channel.factors) for channel in channels)]).astype(np.uint32)
        return cls(vectors, np.array(factors, np.uint32), starts)


class Moves(NamedTuple):
    """Signed permutations of two Majoranas each, in the order in which they act."""

    moves: Array  # [move]: (k, l, a, b, flip), where Majorana k takes a and l takes b, negated if `flip`
    starts: Array  # [channel]: where its moves begin

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "Moves":
        lists = [_moves(channel) for channel in channels]
        starts = np.cumsum([0, *map(len, lists)]).astype(np.uint32)
        return cls(np.array([move for own in lists for move in own], np.uint32).reshape(-1, 5), starts)


def _moves(channel: Channel) -> list[tuple[int, int, int, int, int]]:
    if channel.kind == "two-body":
        k, l = channel.modes
        return [(k, l, k, l, 1)]
    ends = [(own.modes[0], own.modes[-1], own.weights[0] * own.weights[-1] > 0) for own in channel.factors[::-1]]
    return [(k, l, l, k, int(flip)) for k, l, flip in ends]


@step
def draw_channel(thresholds: Array, aliases: Array, uniform: float) -> np.uint32:
    scaled = uniform * len(thresholds)
    slot = np.uint32(scaled)
    # A look-up, since the processor could not predict a branch here.
    return np.uint32(aliases[slot, np.uint32(scaled - slot >= thresholds[slot])])


@step
def apply_move(permutation: Array, moves: Array, move: np.uint32) -> None:
    """permutation[k] is twice the Majorana that k now holds, plus one if its sign has flipped."""
    first, second = permutation[moves[move, 2]], permutation[moves[move, 3]]
    permutation[moves[move, 0]] = first ^ moves[move, 4]
    permutation[moves[move, 1]] = second ^ moves[move, 4]


@inner_kernel
def apply_reflections(orbitals: Array, reflections: Reflections, channel: np.uint32) -> None:
    vectors, factors, starts = reflections
    for place in range(starts[channel], starts[channel + 1]):
        row = factors[place]
        for orbital in range(len(orbitals)):
            twice = 0.0
            for mode in range(vectors.shape[1]):
                twice += 2 * vectors[row, mode] * orbitals[orbital, mode]
            for mode in range(vectors.shape[1]):
                orbitals[orbital, mode] -= twice * vectors[row, mode]


@kernel
def _composed(moves: Array, permutation: Array) -> None:
    for move in range(len(moves)):
        apply_move(permutation, moves, np.uint32(move))


def update_covariance(covariance: Array, record: Sequence[Channel]) -> Array:
    """The covariance matrix after the jumps of a record, first jump first."""
    _composed(Moves.of(record).moves, permutation := 2 * np.arange(len(covariance)))
    sources, flipped = np.divmod(permutation, 2)
    signs = 1 - 2 * flipped
    return np.asarray(covariance[np.ix_(sources, sources)] * np.outer(signs, signs))
