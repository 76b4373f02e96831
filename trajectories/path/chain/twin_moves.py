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


@dataclass(frozen=True)
class Kind:
    moves: Sequence[Move]
    chance_of_a_break: float  # that a new stretch begins at a checkpoint


def moved(
    jumps: list[Vertex],
    kinds: Sequence[Kind],
    checkpoints: Array,
    weight: Callable[[list[Vertex]], float],
    generator: np.random.Generator,
) -> list[Vertex]:
    """Time is cut into stretches, each with a move of its own. All are of one kind.

    From the last checkpoint back, the Metropolis rule decides whether to move all jumps between it and the beginning
    of its stretch.
    """
    kind, stretches = kinds[int(generator.random() * len(kinds))], {}
    for time in checkpoints[:-1]:
        if time == 0 or generator.random() < kind.chance_of_a_break:
            stretches[time] = kind.moves[int(generator.random() * len(kind.moves))]
    for end in checkpoints[:0:-1]:
        begin = max(time for time in stretches if time < end)
        proposed = [stretches[begin].of(jump) if begin <= jump.time < end else jump for jump in jumps]
        if 1 - generator.random() < abs(weight(proposed) / weight(jumps)):
            jumps = proposed
    return jumps
