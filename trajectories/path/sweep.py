"""One sweep along the record: slices of updates, with measurements and stabilisation between them."""

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.compiled import kernel
from fermijump.trajectories.path.measure import add_correlations, one_body_energy
from fermijump.trajectories.path.splitting import Fields
from fermijump.trajectories.path.updates import Record, Walker, apply_slice, redraw_slice

# The columns of a sweep's summary. The first four are signed averages over the record's time.
SIGN, ONE_BODY, IDENTITIES, JUMPS, MIDDLE_SIGN, DRIFT = range(6)


@kernel
def fill_stack(
    fields: Fields, species: int, walker: Walker, stack: Array, record: Record, length: float, stride: int
) -> None:
    """Carry the start in stack[0] along the record, leaving it in stack[n] at the n-th stop."""
    span, first = length / ((len(stack) - 1) * stride), 0
    walker.right[:] = stack[0]
    for stop in range(1, len(stack)):
        for piece in range((stop - 1) * stride, stop * stride):
            first = apply_slice(fields, species, walker, record, first, piece * span, (piece + 1) * span)
            _advance(walker, fields.levels[species], span)
        _orthonormalise(walker.right)
        stack[stop] = walker.right


@kernel
def sweep(
    generator: np.random.Generator,
    fields: Fields,
    walkers: tuple[Walker, ...],
    ahead: tuple[Array, ...],
    behind: tuple[Array, ...],
    record: Record,
    length: float,
    stride: int,
    elements: Array,
    middle_counts: Array,
) -> Array:
    """Redraw the record from time 0 to `length`, and measure.

    `ahead` holds the stacks of the reversed record. `behind` is filled with those of the new one. The
    middle quarter adds its correlations to `elements`, and its jumps in unit time to `middle_counts`.
    """
    stops = len(ahead[0]) - 1
    slices = stops * stride
    span, reach = length / slices, max(1, stops // 8)
    summary, counts, first = np.zeros(6), np.zeros_like(middle_counts), 0
    for stop in range(stops + 1):
        sign = 1.0
        for species, walker in enumerate(walkers):
            carried = _probe(walker)
            if stop:
                _orthonormalise(walker.right)
                behind[species][stop] = walker.right
            else:
                walker.right[:] = behind[species][0]
            sign *= _rebuild(walker, ahead[species][stops - stop], len(walkers) == 2)
            if stop:
                rebuilt = _probe(walker)
                drift = abs(carried - rebuilt) / (1 + abs(rebuilt))
                summary[DRIFT] = max(summary[DRIFT], drift) if np.isfinite(drift) else np.inf
        if stop == stops:
            break
        in_middle = stops // 2 - reach <= stop < stops // 2 + reach
        if in_middle:
            add_correlations(fields, walkers, sign / (2 * reach), elements)
            summary[MIDDLE_SIGN] += sign / (2 * reach)
        counts[:] = 0
        for piece in range(stop * stride, (stop + 1) * stride):
            # ⟨K⟩ changes near the ends of the record. Fixed times would leave an error of quadrature.
            begin, pause, end = piece * span, (piece + generator.random()) * span, (piece + 1) * span
            first, sign = redraw_slice(generator, fields, walkers, record, first, begin, pause, sign, counts)
            summary[SIGN] += sign / slices
            summary[ONE_BODY] += sign * one_body_energy(fields, walkers) / slices
            first, sign = redraw_slice(generator, fields, walkers, record, first, begin, end, sign, counts)
            for species, walker in enumerate(walkers):
                _advance(walker, fields.levels[species], span)
        summary[IDENTITIES] += counts[:, 0].sum() / length
        summary[JUMPS] += counts[:, 1].sum() / length
        if in_middle:
            middle_counts += counts / (2 * reach * stride * span)
    return summary


@kernel
def _advance(walker: Walker, levels: Array, span: float) -> None:
    """Move both ends one slice on. The overlap, and so its inverse, stays the same."""
    centre = (levels[0] + levels[-1]) / 2
    left, right = walker.left, walker.right
    for level in range(len(levels)):
        growth = np.exp(span * (levels[level] - centre))
        for column in range(right.shape[1]):
            left[level, column] *= growth
            right[level, column] /= growth


@kernel
def _orthonormalise(orbitals: Array) -> None:
    """QR with a positive diagonal, so that the sign of the weight is that of det(leftᵀ·right)."""
    if orbitals.size:
        basis, triangle = np.linalg.qr(orbitals)
        for column in range(orbitals.shape[1]):
            flip = -1.0 if triangle[column, column] < 0 else 1.0
            for row in range(len(orbitals)):
                orbitals[row, column] = flip * basis[row, column]


@kernel
def _rebuild(walker: Walker, left: Array, signed: bool) -> float:
    """Replace the carried left end and inverse by fresh ones. Returns the sign of the determinant."""
    if not left.size:
        return 1.0
    walker.left[:] = left
    overlap = walker.left.T @ walker.right
    walker.inverse[:] = np.linalg.inv(overlap)
    return float(np.linalg.slogdet(overlap)[0]) if signed else 1.0


@kernel
def _probe(walker: Walker) -> float:
    """The mean element of the Green's function, which does not depend on the basis of either end."""
    if not walker.left.size:
        return 0.0
    left, right = walker.left.sum(axis=0), walker.right.sum(axis=0)
    return float(right @ (walker.inverse @ left)) / len(walker.left)
