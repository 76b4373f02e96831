"""Matrix elements of each trajectory with itself: the terms a = b of a sum over pairs."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.kernels import hot_kernel, step
from fermijump.trajectories.gaussian import pairs
from fermijump.trajectories.gaussian.frames import Snapshots
from fermijump.trajectories.gaussian.probes import Probes


def add_own_terms(
    states: Snapshots, weights: Array, groups: Array, probes: Probes, overlaps: Array, elements: Array
) -> None:
    """Add them to overlaps[time, group] and elements[time, group]."""
    if states.vacancies.shape[2]:
        pairs.add_batch_pairs(states, weights, groups, 0, probes, overlaps, elements)
        return
    members, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    rank, modes = states.orbitals.shape[2], elements.shape[3]
    work = np.empty((modes + rank + 1, modes, sizes.max(initial=0)))
    _add_slater_terms(states.orbitals, weights, members, np.cumsum(sizes), probes, work, overlaps, elements)


@hot_kernel
def _add_slater_terms(
    orbitals: Array,
    weights: Array,
    members: Array,
    ends: Array,
    probes: Probes,
    work: Array,
    overlaps: Array,
    elements: Array,
) -> None:
    """Orthonormal orbitals need no elimination. A group's trajectories lie side by side for the vector units."""
    times, _, rank, _ = orbitals.shape
    modes = elements.shape[3]
    green, rows, squares = work[:modes], work[modes:], work[modes + rank, 0]
    for time in range(times):
        for group in range(len(ends)):
            begin = ends[group - 1] if group else 0
            size = ends[group] - begin
            if size == 0:
                continue
            for n in range(size):
                a = members[begin + n]
                squares[n] = weights[time, a] * weights[time, a]
                overlaps[time, group] += squares[n]
                for orbital in range(rank):
                    for k in range(modes):
                        rows[orbital, k, n] = orbitals[time, a, orbital, k]
            for l in range(modes):
                for k in range(l, -1, -1):
                    into = green[k, l]
                    for n in range(size):
                        into[n] = 0.0
                    for orbital in range(rank):
                        for n in range(size):
                            into[n] += rows[orbital, k, n] * rows[orbital, l, n]
                    hop, both = 0.0, 0.0
                    for n in range(size):
                        hop += squares[n] * into[n]
                        both += squares[n] * (green[k, k, n] * green[l, l, n] - into[n] * into[n])
                    elements[time, group, 0, k, l] += hop if k == l else 2 * hop
                    elements[time, group, 1, k, l] += both
            _add_probes(green, squares[:size], probes, elements[time, group, 1])


@step
def _add_probes(green: Array, squares: Array, probes: Probes, out: Array) -> None:
    """By Wick's theorem, from green[k, l, trajectory] for k ≤ l."""
    quartets, values, slots = probes
    for term in range(len(values)):
        p, q, r, s = quartets[term, 0], quartets[term, 1], quartets[term, 2], quartets[term, 3]
        pr, qs = green[min(p, r), max(p, r)], green[min(q, s), max(q, s)]
        ps, qr = green[min(p, s), max(p, s)], green[min(q, r), max(q, r)]
        total = 0.0
        for n in range(len(squares)):
            total += squares[n] * (pr[n] * qs[n] - ps[n] * qr[n])
        out[slots[term, 0], slots[term, 1]] += 2 * values[term] * total
