"""A pass of global moves for the twin, with the whole weight of every proposal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.twin_weights import Vertex


@dataclass(frozen=True, eq=False)
class Move:
    images: Array  # [channel]: the channel to which its vertices go
    turns: Array  # [channel]: whether V₊ and V₋ change places

    def of(self, jump: Vertex) -> Vertex:
        choice = 3 - jump.choice if self.turns[jump.channel] else jump.choice
        return Vertex(jump.time, int(self.images[jump.channel]), choice)


def moved(
    jumps: list[Vertex],
    moves: Sequence[Move],
    checkpoints: Array,
    weight: Callable[[list[Vertex]], float],
    generator: np.random.Generator,
) -> list[Vertex]:
    """Time is cut into stretches, each with a move of its own.

    From the last checkpoint back, the Metropolis rule decides whether to move all jumps between it and the beginning
    of its stretch.
    """
    draw = 2 * generator.random()
    chance = (len(checkpoints) - 1) ** -draw if draw < 1 else 0.0
    beginnings = [0.0, *(time for time in checkpoints[1:-1] if generator.random() < chance)]
    stretches = {begin: moves[int(generator.random() * len(moves))] for begin in beginnings}
    for end in checkpoints[:0:-1]:
        begin = max(time for time in beginnings if time < end)
        proposed = [stretches[begin].of(jump) if begin <= jump.time < end else jump for jump in jumps]
        if 1 - generator.random() < abs(weight(proposed) / weight(jumps)):
            jumps = proposed
    return jumps
