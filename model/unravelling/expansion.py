"""From the text of a jump to its orthogonal map, and from that to fermionic terms."""

import itertools
from collections.abc import Iterator
from functools import reduce

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, shown
from fermijump.model.unravelling.jump_syntax import jump_from_text

# Relative to the largest coefficient or rate; loose enough for 1/√2 typed to ten digits.
RULE_TOLERANCE = 1e-9


def small_majoranas(count: int) -> Array:
    """The last is idle, so that no product of the others is a number."""
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    qubits = (count + 1) // 2
    strings = [[z] * (n // 2) + [(x, y)[n % 2]] + [np.eye(2)] * (qubits - n // 2 - 1) for n in range(count)]
    return np.array([reduce(np.kron, string) for string in strings], complex)


def orthogonal_map(text: str, modes: list[int], majoranas: Array) -> Array:
    """O with L w_k L† = ±Σ_l O_lk w_l. The sign is that which the idle Majorana gets."""
    size = majoranas.shape[1]
    jump = jump_from_text(text, dict(zip(modes, majoranas, strict=False)), size)
    norm = jump.conj().T @ jump
    if (leftover := np.abs(norm - np.eye(size)).max()) > RULE_TOLERANCE:
        mean = np.trace(norm).real / size
        advice = f"L†L = {mean:.6g}: divide it by the root, and multiply its rate by that number"
        cause = advice if mean and np.allclose(norm, mean * np.eye(size)) else f"L†L − 1 leaves {leftover:.3g}"
        raise InputError(f"the jump {shown(text)} cannot be sampled, since it needs L†L = 1; {cause}")
    matrix = np.einsum("lab,kba->lk", majoranas, jump @ majoranas @ jump.conj().T).real / size
    leftover = np.abs(matrix.T @ matrix - np.eye(len(matrix))).max()
    if leftover > 10 * RULE_TOLERANCE:
        raise InputError(
            f"the jump {shown(text)} is not Gaussian: it is no product of linear factors, and takes a Majorana to "
            f"a linear one only up to a leftover of {leftover:.3g}"
        )
    return np.asarray(matrix[:-1, :-1] * np.sign(matrix[-1, -1]))


def expansion(matrix: Array, modes: list[int]) -> Iterator[tuple[tuple[tuple[int, int], ...], float]]:
    """V − 1 = Σ_IJ det (O − 1)[I, J] c†_I c_J, over sets of equal size."""
    change = matrix - np.eye(len(matrix))
    moved = np.flatnonzero(np.abs(change).max(axis=0, initial=0) > 1e-12)[::-1]
    for size in range(1, np.linalg.matrix_rank(change, tol=1e-7) + 1 if len(moved) else 0):
        sets = np.array(list(itertools.combinations(moved, size)))
        minors = np.linalg.det(change[sets[:, None, :, None], sets[None, :, None, :]]) * (-1) ** (size // 2)
        for row, column in np.argwhere(np.abs(minors) > 1e-14):
            ladders = [(modes[k], 1) for k in sets[row]] + [(modes[k], 0) for k in sets[column]]
            yield tuple(ladders), float(minors[row, column])
