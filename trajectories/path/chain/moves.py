"""Global moves: rearrange the fields of all vertices from one checkpoint on.

Single updates leave a local moment, a heavy particle or a bound pair where it is, since its own fields hold it. A move
turns or exchanges those fields over a whole stretch of time, and so proposes that it tunnels where the stretch begins
(Scalettar, Noack and Singh, Phys. Rev. B 44, 10502, move whole stretches in determinant Monte Carlo).

Each move is its own inverse. So there are only two futures, the present one and the moved one, and with a stack for
each the move can be proposed at every checkpoint for about the cost of one sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import allocating_inner_kernel, inner_kernel
from fermijump.trajectories.compiler.products import block, copy
from fermijump.trajectories.path.chain.delayed import Delayed
from fermijump.trajectories.path.chain.updates import carry
from fermijump.trajectories.path.chain.vertices import Configuration, Plan
from fermijump.trajectories.path.chain.walker import Walker, overlap_with
from fermijump.trajectories.path.splitting import SEPARATE, Fields


class Moves(NamedTuple):
    chance: float  # that a pass of moves goes before a sweep
    images: Array  # [kind, move, channel]: the channel to which its vertices go
    turns: Array  # [kind, move, channel]: whether V₊ and V₋ change places
    breaks: Array  # [kind]: the chance that a new stretch begins at a checkpoint


@allocating_inner_kernel
def move_and_reverse(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    ahead: Array,
    behind: Array,
    log_norms: Array,
    spare: Array,
    configuration: Configuration,
    plan: Plan,
    moves: Moves,
    delayed: Delayed | None,
) -> Configuration:
    """One pass. Like a sweep, it runs backwards along `ahead`, and fills `behind` and `log_norms` for its result.

    Time is cut into stretches, with moves of one kind. At each checkpoint the Metropolis rule decides whether
    the rest of the stretch is moved. `spare` gets the stack of the moved configuration.
    """
    last, power = len(ahead) - 1, 1 if fields.pairing == SEPARATE else 2
    present, moved, begins, prior_changes = _proposal(generator, fields, configuration, plan.length, last, moves)
    # The logarithm of what each future adds to the weight, beyond its overlap with the past.
    futures, right, first = np.zeros((2, last + 1)), block(walker.right, (0,)), 0
    for checkpoint in range(last):
        if begins[checkpoint]:
            copy(right, block(ahead, (checkpoint,)), walker.right.size)
        first, log_norm = carry(fields, walker, moved, plan, first, checkpoint, delayed)
        copy(block(spare, (checkpoint + 1,)), right, walker.right.size)
        before = futures[0 if begins[checkpoint] else 1, checkpoint]
        futures[0, checkpoint + 1] = futures[0, checkpoint] + power * log_norms[checkpoint]
        futures[1, checkpoint + 1] = before + power * log_norm + prior_changes[checkpoint]
    _reverse(present, plan.length)
    _reverse(moved, plan.length)
    copy(right, block(behind, (0,)), walker.right.size)
    weight = power * overlap_with(walker, ahead, last)[1] + futures[0, last]
    past, first, is_moved = 0.0, 0, False
    for checkpoint in range(last):
        far = last - checkpoint
        is_moved = is_moved and not begins[far]
        overlap = overlap_with(walker, ahead if is_moved else spare, far)[1]
        proposed = past + power * overlap + futures[0 if is_moved else 1, far]
        if math.log(1 - generator.random()) < proposed - weight:
            weight, is_moved = proposed, not is_moved
        end, log_norms[checkpoint] = carry(
            fields, walker, moved if is_moved else present, plan, first, checkpoint, delayed
        )
        for vertex in range(first, end if is_moved else first):
            present.sites[vertex], present.choices[vertex] = moved.sites[vertex], moved.choices[vertex]
        past, first = past + power * log_norms[checkpoint] + is_moved * prior_changes[far - 1], end
        copy(block(behind, (checkpoint + 1,)), right, walker.right.size)
    return present


@allocating_inner_kernel
def _proposal(
    generator: np.random.Generator, fields: Fields, given: Configuration, length: float, last: int, moves: Moves
) -> tuple[Configuration, Configuration, Array, Array]:
    """The true jumps before and after the moves; and by checkpoint, where stretches begin and the priors' log ratio."""
    count, kind, begins = 0, int(generator.random() * len(moves.breaks)), np.zeros(last + 1, np.bool_)
    for choice in given.choices:
        count += choice != 0
    present = Configuration(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int8))
    moved = Configuration(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int8))
    prior_changes, old, new, move = np.zeros(last), 0, 0, 0
    for checkpoint in range(last):
        if checkpoint == 0 or generator.random() < moves.breaks[kind]:
            begins[checkpoint], move = True, int(generator.random() * moves.images.shape[1])
        end, ratio = length * (checkpoint + 1) / last if checkpoint < last - 1 else np.inf, 1.0
        while old < len(given.times) and given.times[old] < end:
            time, channel, choice = given.times[old], given.sites[old], given.choices[old]
            old += 1
            if choice:
                image, turned = (
                    moves.images[kind, move, channel],
                    3 - choice if moves.turns[kind, move, channel] else choice + 0,
                )
                present.times[new], present.sites[new], present.choices[new] = time, channel, choice
                moved.times[new], moved.sites[new], moved.choices[new] = time, image, turned
                ratio, new = ratio * fields.priors[image, turned] / fields.priors[channel, choice], new + 1
                if not 1e-100 < ratio < 1e100:
                    prior_changes[checkpoint], ratio = prior_changes[checkpoint] + math.log(ratio), 1.0
        prior_changes[checkpoint] += math.log(ratio)
    return present, moved, begins, prior_changes


@inner_kernel
def _reverse(configuration: Configuration, length: float) -> None:
    times, channels, choices = configuration
    for early in range((len(times) + 1) // 2):
        late = len(times) - 1 - early
        times[early], times[late] = length - times[late], length - times[early]
        channels[early], channels[late] = channels[late], channels[early]
        choices[early], choices[late] = choices[late], choices[early]
