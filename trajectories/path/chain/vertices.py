"""One vertex of a configuration: where its jump points, and how it is drawn again.

The ends stand at the start of a slice. There one leg of a jump, on mode k a time s later, is 1 + δ a bᵀ with
a = exp(sε)·u_k and b = exp(−sε)·u_k.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import step
from fermijump.trajectories.compiler.lanes import LANES, LINE, divide, load, load_line, multiply, multiply_add, store
from fermijump.trajectories.path.splitting import Fields

STRIDE = 2  # time slices from one checkpoint, where the ends are stabilised, to the next


class Configuration(NamedTuple):
    """Jumps in time order. Choice 0 is the identity, 1 is V₊ and 2 is V₋."""

    times: Array
    sites: Array  # the channel; the on-site ones come first
    choices: Array


class Plan(NamedTuple):
    length: float  # of the configuration
    span: float  # of a time slice
    growths: Array  # [species, level], over one slice
    reach: int  # correlations are measured over so many checkpoints to each side of the middle
    chance: float  # that a vertex there adds its correlations; if that is zero, each checkpoint does
    pauses: int  # in a slice, to measure ⟨K⟩


@step
def _grown(levels: Any, delay: float) -> Any:
    """exp(delay·levels) as a polynomial, right to rounding for exponents within ±2."""
    x = multiply(levels, delay / 16)
    growth = multiply_add(x, 1 / 3628800, 1 / 362880)
    for factorial in (40320, 5040, 720, 120, 24, 6, 2, 1, 1):
        growth = multiply_add(growth, x, 1 / factorial)
    for _ in range(4):
        growth = multiply(growth, growth)
    return growth


def _aiming(loaded: Any, lanes: int) -> Callable[[Array, int, int, Fields, int, int, float], None]:
    def aim(rays: Array, at_a: int, at_b: int, fields: Fields, species: int, row: int, delay: float) -> None:
        """Write a and b at these offsets."""
        size = fields.levels.shape[1]
        for level in range(0, size, lanes):
            growth = _grown(loaded(fields.levels, species * size + level), delay)
            mode = loaded(fields.bases, (species * size + row) * size + level)
            store(rays, at_a + level, multiply(mode, growth))
            store(rays, at_b + level, divide(mode, growth))

    return step(aim)


aim, aim_long = _aiming(load, LANES), _aiming(load_line, LINE)


@step
def weigh(
    fields: Fields,
    channel: int,
    old: int,
    first: float,
    second: float,
    exchange: float,
    sign: float,
    counts: Array,
    work: Array,
) -> None:
    """From the occupations of the two legs: each choice's ratio of determinants in work[0], and its weight in work[1].

    counts[channel] gains the signed chance of the identity, and that of a true jump.
    """
    changes, priors = fields.changes, fields.priors
    for choice in range(3):
        a = (1 + changes[channel, 0, choice]) * (1 + changes[channel, 0, -old % 3]) - 1  # V₊V₋ = 1
        b = (1 + changes[channel, 1, choice]) * (1 + changes[channel, 1, -old % 3]) - 1
        work[0, choice] = (1 + a * first) * (1 + b * second) - a * b * exchange
        work[1, choice] = priors[channel, choice] * abs(work[0, choice])
    unit = sign / (work[1, 0] + work[1, 1] + work[1, 2])
    counts[channel, 0] += unit * priors[channel, 0] * work[0, 0]
    counts[channel, 1] += unit * (priors[channel, 1] * work[0, 1] + priors[channel, 2] * work[0, 2])


@step
def dual_change(old: float, new: float, occupation: float) -> tuple[float, float]:
    """x and y: passing a leg whose δ goes from `old` to `new` adds (x·b + y·dual·rightᵀb)·aᵀdual to the dual."""
    ratio = 1 + old + (new - old) * occupation
    return -old / ratio, (old - new) / ratio


@step
def redrawn(weights: Array, old: int, first: float, second: float) -> int:
    """Liu's Metropolised heat bath: propose one of the other two choices, so that it moves more often."""
    one, other = (old + 1) % 3, (old + 2) % 3
    leaving = weights[one] + weights[other]
    proposed = one if first * leaving < weights[one] else other
    return proposed if second * (weights[old] + leaving - weights[proposed]) < leaving else old
