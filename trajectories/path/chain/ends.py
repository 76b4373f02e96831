"""A start that is a sum of determinants. The chain samples which of them stands at each end of its configuration.

They share a core of filled orbitals, and differ in how they fill an open shell.
"""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import inner_kernel, step
from fermijump.trajectories.compiler.products import block, product, turned
from fermijump.trajectories.path.chain.walker import Walker
from fermijump.trajectories.path.splitting import Sum


class Ends(NamedTuple):
    start: Sum
    standing: Array  # [2]: the terms at time 0 and at the far end
    room: Array  # [2, orbital, shell orbital]
    ratios: Array  # [species, filling]: of its determinant to the standing one's


def new_ends(start: Sum, walker: Walker, standing: Array) -> Ends:
    room = np.zeros((2, walker.dual.shape[2], start.shell.shape[2]))
    return Ends(start, standing.copy(), room, np.zeros(start.fillings.shape[:2]))


@inner_kernel
def write_end(start: Sum, counts: Array, stack: Array, term: int) -> None:
    """Into stack[0], with the sign of the term's amplitude on one orbital."""
    sign = 1.0 if start.amplitudes[term] > 0 else -1.0
    for species in range(len(counts)):
        core = counts[species] - start.particles[species]
        for particle in range(start.particles[species]):
            orbital = start.fillings[species, start.terms[term, species], particle]
            for level in range(stack.shape[2]):
                stack[0, species, level, core + particle] = sign * start.shell[species, level, orbital]
            sign = 1.0


@step
def _determinant(room: Array, size: int) -> float:
    """Of the corner of room[0], by rotations, which need no pivot."""
    result = 1.0
    for turn in range(size):
        for row in range(turn + 1, size):
            a, b = room[0, turn, turn], room[0, row, turn]
            norm = np.sqrt(a * a + b * b)
            for column in range(turn, size if norm else 0):
                upper, lower = room[0, turn, column], room[0, row, column]
                room[0, turn, column] = (a * upper + b * lower) / norm
                room[0, row, column] = (a * lower - b * upper) / norm
        result *= room[0, turn, turn]
    return float(result)


@inner_kernel
def redraw_end(uniform: float, walker: Walker, ends: Ends, stack: Array) -> None:
    """A heat bath over all terms at time 0, where the walker stands, for a configuration that was just reversed."""
    (shell, particles, fillings, terms, amplitudes), standing, room, ratios = ends
    (kinds, size, width), columns = walker.dual.shape, shell.shape[2]
    for species in range(kinds):
        overlaps, core = block(room, (1,)), walker.counts[species] - particles[species]
        product(overlaps, turned(walker.dual, (species,)), block(shell, (species,)), width, size, columns, False)
        for filling in range(fillings.shape[1]):
            for row in range(particles[species]):
                for column in range(particles[species]):
                    room[0, row, column] = room[1, core + row, fillings[species, filling, column]]
            ratios[species, filling] = _determinant(room, particles[species])
    total, chosen = 0.0, standing[1]
    for term in range(len(terms)):
        total += abs(amplitudes[term] * ratios[0, terms[term, 0]] * ratios[kinds - 1, terms[term, 1]])
    left = uniform * total
    for term in range(len(terms)):
        if left > 0:
            left -= abs(amplitudes[term] * ratios[0, terms[term, 0]] * ratios[kinds - 1, terms[term, 1]])
            chosen = term
    standing[0], standing[1] = chosen, standing[0]
    write_end(ends.start, walker.counts, stack, chosen)
