"""The lowest level by Davidson's method, for a molecule, whose diagonal says much about its low states.

It needs a few dozen products with H where the Lanczos recursion needs a thousand.
"""

from collections.abc import Callable

import numpy as np

from fermijump.model.arrays import Array
from fermijump.reference.sectors import Sector

_GUESSES, _ROOM, _MOST_ROOTS, _MAX_STEPS = 4, 36, 8, 150
MAX_STATES = 4_000_000


def lowest_roots(
    sector: Sector, resolution: float, close: float, tick: Callable[[], None]
) -> tuple[Array, Array] | None:
    """Ascending eigenvalues, and vectors as rows, up to the first that is not `close` to the lowest.

    None if there are too many such, or they do not converge.
    """
    diagonal = sector.diagonal.ravel()
    basis, images, projected = np.zeros((_ROOM, sector.size)), np.zeros((_ROOM, sector.size)), np.zeros((_ROOM, _ROOM))
    lowest = np.argsort(diagonal, kind="stable")[: 4 * _GUESSES]
    # Noise on the low states reaches every symmetry, which the steps themselves would keep.
    noise = (
        np.random.default_rng(0).normal(size=(_GUESSES, sector.size)) / (diagonal + diagonal[lowest[-1]] + close) ** 4
    )
    fresh = 0.3 * noise / np.linalg.norm(noise, axis=1, keepdims=True)
    fresh[np.arange(_GUESSES), lowest[:_GUESSES]] += 1
    size, roots = 0, 2
    for _ in range(_MAX_STEPS):
        for vector in fresh:
            length = np.linalg.norm(vector)
            while length:
                vector -= (basis[:size] @ vector) @ basis[:size]
                earlier, length = length, np.linalg.norm(vector)
                if length > 0.01 * earlier:
                    basis[size] = vector / length
                    sector.apply(basis[size], images[size], 0.0)
                    projected[size, : size + 1] = basis[: size + 1] @ images[size]
                    size += 1
                    break
        tick()
        values, rotation = np.linalg.eigh(projected[:size, :size])
        vectors = rotation[:, :roots].T @ basis[:size]
        residuals = rotation[:, :roots].T @ images[:size] - values[:roots, None] * vectors
        # An eigenvalue's error is its squared residual over the gap. The last root is wanted for the gap alone.
        gap = max(values[roots - 1] - values[0], close)
        targets = np.append(np.full(roots - 1, np.sqrt(resolution * gap / 4)), 3e-4 * gap)
        unsettled = np.linalg.norm(residuals, axis=1) > targets
        if not unsettled.any() and values[roots - 1] - values[0] > close:
            return values[:roots], vectors
        if not unsettled.any():
            if (roots := roots + 1) > min(_MOST_ROOTS, size):
                return None
            fresh = noise[[roots % _GUESSES]].copy()
            continue
        distances = diagonal - values[:roots][unsettled, None]
        fresh = residuals[unsettled] / np.maximum(np.abs(distances), gap / 10) * np.where(distances < 0, -1, 1)
        if size + len(fresh) >= _ROOM:
            kept = rotation[:, : roots + _GUESSES].T
            basis[: len(kept)], images[: len(kept)] = kept @ basis[:size], kept @ images[:size]
            size = len(kept)
            projected[:size, :size] = np.diag(values[:size])
    return None
