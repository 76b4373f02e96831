"""One sweep along the configuration: slices of updates, with measurements and stabilisation between them."""

from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import allocating_inner_kernel, inner_kernel, kernel
from fermijump.trajectories.compiler.products import block, copy
from fermijump.trajectories.path.chain.delayed import Delayed
from fermijump.trajectories.path.chain.ends import Ends, redraw_end, write_end
from fermijump.trajectories.path.chain.measure import Meter, add_correlations, one_body_energy
from fermijump.trajectories.path.chain.moves import Moves, move_and_reverse
from fermijump.trajectories.path.chain.updates import carry, redraw_slice
from fermijump.trajectories.path.chain.vertices import STRIDE, Configuration, Plan
from fermijump.trajectories.path.chain.walker import Walker, advance, orthonormalise, probe, rebuild
from fermijump.trajectories.path.splitting import SEPARATE, Fields

# The columns of a sweep's summary. The first four are signed averages over the configuration's time.
SIGN, ONE_BODY, IDENTITIES, JUMPS, MIDDLE_SIGN, DRIFT = range(6)


@kernel
def sweeps(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    ahead: Array,
    behind: Array,
    configuration: Configuration,
    plan: Plan,
    meter: Meter,
    delayed: Delayed | None,
    ends: Ends | None,
    moves: Moves,
    spare: Array,
    summaries: Array,
) -> Configuration:
    """The weight is symmetric in time, so each sweep runs backwards along the stack of the last.

    A stack holds the trial state, carried to each checkpoint. `ahead` and `behind` must begin with it.
    """
    if ends is not None:
        write_end(ends.start, walker.counts, ahead, ends.standing[0])
        write_end(ends.start, walker.counts, behind, ends.standing[1])
    log_norms, right, first = np.zeros(len(ahead) - 1), block(walker.right, (0,)), 0
    copy(right, block(ahead, (0,)), walker.right.size)
    for checkpoint in range(len(log_norms)):
        first, log_norms[checkpoint] = carry(fields, walker, configuration, plan, first, checkpoint, delayed)
        copy(block(ahead, (checkpoint + 1,)), right, walker.right.size)
    for index in range(len(summaries)):
        if moves.chance and generator.random() < moves.chance:
            configuration = move_and_reverse(
                generator, fields, walker, ahead, behind, log_norms, spare, configuration, plan, moves, delayed
            )
            ahead, behind = behind, ahead
            if ends is not None:
                ends.standing[0], ends.standing[1] = ends.standing[1], ends.standing[0]
        configuration = _reversed_with_identities(generator, configuration, plan.length, fields.thresholds)
        if ends is not None:
            copy(right, block(behind, (0,)), walker.right.size)
            rebuild(walker, ahead, len(ahead) - 1)
            redraw_end(generator.random(), walker, ends, behind)
        summary = block(summaries, (index,))[0]
        _sweep(generator, fields, walker, ahead, behind, log_norms, configuration, plan, meter, delayed, summary)
        ahead, behind = behind, ahead
    return configuration


@inner_kernel
def _sweep(
    generator: np.random.Generator,
    fields: Fields,
    walker: Walker,
    ahead: Array,
    behind: Array,
    log_norms: Array,
    configuration: Configuration,
    plan: Plan,
    meter: Meter,
    delayed: Delayed | None,
    summary: Any,
) -> None:
    """Redraw the vertices, and measure. `ahead` is the stack of their reverse, and `behind` gets the new one."""
    length, span, growths, reach, chance, pauses = plan
    checkpoints, counts, right, first = len(ahead) - 1, meter.counts, block(walker.right, (0,)), 0
    share = 1 / (checkpoints * STRIDE * pauses)
    copy(right, block(behind, (0,)), walker.right.size)
    carried = 0.0
    for checkpoint in range(checkpoints + 1):
        sign = rebuild(walker, ahead, checkpoints - checkpoint)
        sign = sign if fields.pairing == SEPARATE else 1.0
        rebuilt = probe(walker)
        drift = abs(carried - rebuilt) / (1 + abs(rebuilt)) if checkpoint else 0.0
        if not drift <= summary[DRIFT]:
            summary[DRIFT] = drift if drift > 0 else np.inf
        if checkpoint == checkpoints:
            return
        in_middle = checkpoints // 2 - reach <= checkpoint < checkpoints // 2 + reach
        if in_middle:
            summary[MIDDLE_SIGN] += sign / (2 * reach)
            if not chance:
                add_correlations(fields, walker, 0.0, -1, 0, sign, meter)
        now = chance if in_middle else 0.0
        for piece in range(checkpoint * STRIDE, (checkpoint + 1) * STRIDE):
            # ⟨K⟩ changes near the ends of the configuration. Fixed times would leave an error of quadrature.
            begin, offset = piece * span, generator.random()
            for pause in range(pauses + 1):
                end = (piece + ((pause + offset) / pauses if pause < pauses else 1.0)) * span
                first, sign = redraw_slice(
                    generator, fields, walker, configuration, first, begin, end, sign, meter, now, delayed
                )
                if pause < pauses:
                    summary[SIGN] += sign * share
                    summary[ONE_BODY] += sign * share * one_body_energy(fields, walker)
            advance(walker, growths)
        for channel in range(len(counts)):
            for kind in range(2):
                summary[IDENTITIES + kind] += counts[channel, kind] / length
                meter.middle_counts[channel, kind] += in_middle * counts[channel, kind] / (2 * reach * STRIDE * span)
                counts[channel, kind] = 0.0
        carried = probe(walker)
        log_norms[checkpoint] = orthonormalise(walker)
        copy(block(behind, (checkpoint + 1,)), right, walker.right.size)


@allocating_inner_kernel
def _reversed_with_identities(
    generator: np.random.Generator, configuration: Configuration, length: float, thresholds: Array
) -> Configuration:
    """The configuration backwards in time, with its identity jumps replaced by a new Poisson draw."""
    times, channels, choices = configuration
    rate = thresholds[-1]
    fresh = np.empty(int(rate * length + 8 * np.sqrt(rate * length)) + 32)
    drawn, now = 0, -np.log(1 - generator.random()) / rate
    while now < length and drawn < len(fresh):
        fresh[drawn] = now
        drawn, now = drawn + 1, now - np.log(1 - generator.random()) / rate
    size = drawn
    for choice in choices:
        size += choice != 0
    merged = Configuration(np.empty(size), np.empty(size, np.int32), np.empty(size, np.int8))
    old, new = len(times) - 1, 0
    for vertex in range(size):
        while old >= 0 and choices[old] == 0:
            old -= 1
        if new == drawn or (old >= 0 and length - times[old] < fresh[new]):
            merged.times[vertex], merged.sites[vertex], merged.choices[vertex] = (
                length - times[old],
                channels[old],
                choices[old],
            )
            old -= 1
            continue
        low, high, target = 0, len(thresholds) - 1, generator.random() * rate
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if thresholds[middle] <= target else (low, middle)
        merged.times[vertex], merged.sites[vertex], merged.choices[vertex] = fresh[new], low, 0
        new += 1
    return merged
