"""Matrix elements between two trajectories, as Pfaffians.

By Wick's theorem ⟨a|b⟩ is the Pfaffian of the contractions of the two states' orbitals, and an inserted
operator borders that matrix. The overlap is often exactly zero while ⟨a|O|b⟩ is not, so the last four
rows are never divided by: what depends on them is expanded as a polynomial.
"""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.two_body import Scattering
from fermijump.trajectories.compiler.kernels import hot_kernel, inner_kernel, step
from fermijump.trajectories.gaussian.frames import Snapshots
from fermijump.trajectories.gaussian.probes import Probes

# The states have norms near one, so a smaller pivot leaves nothing; dividing by it could overflow.
_NEGLIGIBLE = 1e-100


@inner_kernel
def _add_pair(
    states: Snapshots, time: int, bra: int, ket: int, weight: float, elements: Array, workspace: Array, probes: Probes
) -> float:
    """Add weight·⟨a|c†_k c_l|b⟩ to elements[0] and, for k < l, weight·⟨a|n_k n_l|b⟩ to elements[1].

    The probes go to their slots. Returns weight·⟨a|b⟩.
    """
    matrix, cofactors = workspace[0], workspace[1]
    modes = elements.shape[1]
    inner = len(matrix) - 2 * modes
    _fill_contractions(matrix, states, time, bra, ket, modes)
    weight *= _eliminate(matrix, inner)
    if weight == 0:
        return 0.0
    p, q, r, s = inner - 4, inner - 3, inner - 2, inner - 1
    pq, pr, ps, qr, qs, rs = (matrix[p, q], matrix[p, r], matrix[p, s], matrix[q, r], matrix[q, s], matrix[r, s])
    pfaffian = pq * rs - pr * qs + ps * qr
    for x in range(inner, len(matrix)):
        a, b, c, d = matrix[p, x], matrix[q, x], matrix[r, x], matrix[s, x]
        to_p, to_q = rs * b - qs * c + qr * d, -rs * a + ps * c - pr * d
        to_r, to_s = qs * a - ps * b + pq * d, -qr * a + pr * b - pq * c
        for y in range(inner, len(matrix)):
            cofactors[x, y] = to_p * matrix[p, y] + to_q * matrix[q, y] + to_r * matrix[r, y] + to_s * matrix[s, y]
    for k in range(modes):
        for l in range(modes):
            x, y = inner + k, inner + modes + l
            elements[0, k, l] += weight * (pfaffian * matrix[x, y] + cofactors[x, y])
        for l in range(k + 1, modes):
            # n_k n_l = c†_k c†_l c_l c_k
            four = (inner + k, inner + l, inner + modes + l, inner + modes + k)
            elements[1, k, l] += weight * _bordered(matrix, cofactors, pfaffian, p, four)
    quartets, values, slots = probes
    for n in range(len(values)):
        for to, source in ((0, 2), (2, 0)):  # the term and its conjugate
            first, second = inner + quartets[n, to], inner + quartets[n, to + 1]
            four = (first, second, inner + modes + quartets[n, source + 1], inner + modes + quartets[n, source])
            elements[1, slots[n, 0], slots[n, 1]] += (
                weight * values[n] * _bordered(matrix, cofactors, pfaffian, p, four)
            )
    return float(weight * pfaffian)


@inner_kernel
def _bordered(matrix: Array, cofactors: Array, pfaffian: float, top: int, four: tuple[int, int, int, int]) -> float:
    """The Pfaffian of the last four inner rows with four inserted operators."""
    mixed = _polarised(matrix, cofactors, four) + _polarised(cofactors, matrix, four)
    return pfaffian * _polarised(matrix, matrix, four) + mixed + _determinant(matrix, top, four)


@step
def _fill_contractions(matrix: Array, states: Snapshots, time: int, bra: int, ket: int, modes: int) -> None:
    """In the order: the bra's orbitals reversed, the ket's, padding up to four, every c†, every c."""
    orbitals, vacancies = states.orbitals, states.vacancies
    rank, inner = orbitals.shape[2], len(matrix) - 2 * modes
    for index in range(matrix.size):
        matrix.flat[index] = 0.0
    for a in range(rank):
        for b in range(rank):
            total = 0.0
            for mode in range(orbitals.shape[3]):
                total += orbitals[time, bra, a, mode] * orbitals[time, ket, b, mode]
            matrix[rank - 1 - a, rank + b] = total
        for mode in range(modes):
            matrix[rank - 1 - a, inner + mode] = orbitals[time, bra, a, mode]
            matrix[rank + a, inner + modes + mode] = -orbitals[time, ket, a, mode]
    for pair in range(vacancies.shape[2]):
        matrix[rank - 2 - 2 * pair, rank - 1 - 2 * pair] = vacancies[time, bra, pair]
        matrix[rank + 2 * pair, rank + 2 * pair + 1] = vacancies[time, ket, pair]
    for row in range(2 * rank, inner, 2):
        matrix[row, row + 1] = 1.0
    for row in range(inner):
        for column in range(row + 1, len(matrix)):
            matrix[column, row] = -matrix[row, column]


@inner_kernel
def _eliminate(matrix: Array, inner: int) -> float:
    """Schur complements with complete pivoting, until four inner rows remain. Returns their factor."""
    size, factor = len(matrix), 1.0
    for top in range(0, inner - 4, 2):
        largest, first, second = 0.0, top, top + 1
        for row in range(top, inner):
            for column in range(row + 1, inner):
                if abs(matrix[row, column]) > largest:
                    largest, first, second = abs(matrix[row, column]), row, column
        if largest < _NEGLIGIBLE:
            return 0.0
        for target, source in ((top, first), (top + 1, second)):
            if target != source:
                factor = -factor
                for x in range(top, size):
                    matrix[target, x], matrix[source, x] = matrix[source, x], matrix[target, x]
                for x in range(top, size):
                    matrix[x, target], matrix[x, source] = matrix[x, source], matrix[x, target]
        pivot = matrix[top, top + 1]
        factor *= pivot
        for row in range(top + 2, size):
            upper, lower = matrix[top + 1, row] / pivot, matrix[top, row] / pivot
            for column in range(np.uint64(top + 2), np.uint64(size)):
                matrix[row, column] += upper * matrix[top, column] - lower * matrix[top + 1, column]
    return factor


@step
def _polarised(left: Array, right: Array, four: tuple[int, int, int, int]) -> float:
    """The 4 × 4 Pfaffian, with the first factor of each term from `left` and the second from `right`."""
    a, b, c, d = four
    return float(left[a, b] * right[c, d] - left[a, c] * right[b, d] + left[a, d] * right[b, c])


@step
def _determinant(matrix: Array, top: int, columns: tuple[int, int, int, int]) -> float:
    a, b, c, d = columns
    total = 0.0
    for _ in range(3):  # the three ways to pair four columns, each in both orders
        for _ in range(2):
            upper = matrix[top, a] * matrix[top + 1, b] - matrix[top, b] * matrix[top + 1, a]
            total += upper * (matrix[top + 2, c] * matrix[top + 3, d] - matrix[top + 2, d] * matrix[top + 3, c])
            a, b, c, d = c, d, a, b
        b, c, d = c, d, b
    return total


def add_batch_pairs(
    states: Snapshots,
    weights: Array,
    groups: Array,
    batch: int,
    terms: Scattering | Probes,
    overlaps: Array,
    elements: Array,
) -> None:
    """Add the a ≠ b terms inside each run of `batch` trajectories, in both orders. With no batch, those a = b."""
    size = max(2 * states.orbitals.shape[2], 4) + 2 * elements.shape[3]
    workspace = np.empty((2, size, size))
    _add_pairs(states, weights, groups, batch, Probes.of(terms), overlaps, elements, workspace)


@hot_kernel
def _add_pairs(
    states: Snapshots,
    weights: Array,
    groups: Array,
    batch: int,
    probes: Probes,
    overlaps: Array,
    elements: Array,
    workspace: Array,
) -> None:
    times, count = weights.shape
    for time in range(times):
        for a in range(count):
            for b in range(a - a % batch if batch else a, a if batch else a + 1):
                weight, group = (1 + (a != b)) * weights[time, a] * weights[time, b], groups[a]
                overlaps[time, group] += _add_pair(states, time, a, b, weight, elements[time, group], workspace, probes)
