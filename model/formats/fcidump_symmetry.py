"""Which integrals a line of an FCIDUMP stands for.

Real orbitals make eight images of (ij|kl) equal. Orbitals of Lz or momentum make only four equal, and the twin
(ji|kl) is another integral, mostly zero and so not listed. No header has to say which is meant.
"""

from collections.abc import Sequence

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, warn

Orders = Sequence[tuple[int, ...]]

AS_LISTED: Orders = [(0, 1, 2, 3)]
FOURFOLD: Orders = [(0, 1, 2, 3), (2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)]
EIGHTFOLD: Orders = [*FOURFOLD, (1, 0, 2, 3), (2, 3, 1, 0), (0, 1, 3, 2), (3, 2, 0, 1)]
_PLACES = 128 ** np.arange(3, -1, -1)  # there are at most 96 spin-orbitals
_ROUNDING = 1e-6  # the shortest numbers that programs print


def with_images(values: Array, indices: Array, orders: Orders, listed_as: Array) -> tuple[Array, Array]:
    """A repeat is not added. The first entry wins in every image, so that they are equal to the last bit."""
    _, kept, places = np.unique(_keys(indices, orders), return_index=True, return_inverse=True)
    if (clash := np.flatnonzero(_differ(values, values[kept][places]))).size:
        raise InputError(
            f"the integral {' '.join(map(str, listed_as[clash[0]]))} differs from an earlier one that symmetry makes "
            "equal to it. The order may be that of physicists, or the orbitals unrestricted; if they are complex, "
            "add PERMSYM=4 to the header"
        )
    return np.tile(values[kept], len(orders)), np.concatenate([indices[kept][:, order] for order in orders])


def symmetry_of_listing(values: Array, indices: Array) -> Orders:
    """What the lines show, or else what they suggest, with a warning."""
    has_twin = (indices[:, 0] != indices[:, 1]) & (indices[:, 2] != indices[:, 3])
    floor = _ROUNDING / 10 * np.abs(values).max(initial=0)
    values, indices = values[has_twin], indices[has_twin]
    i, j, k, l = indices.T
    twins, is_paired = _looked_up(values, _keys(indices, FOURFOLD), _keys(indices[:, [1, 0, 2, 3]], FOURFOLD))
    is_lone, is_unequal = ~is_paired & (np.abs(values) > floor), is_paired & _differ(values, twins)
    if not (is_lone | is_unequal).any():
        return EIGHTFOLD
    # Writers of real orbitals keep to i ≥ j and k ≥ l, or to the reverse, unless they list every image.
    is_crossed = (i > j) != (k > l)
    has_conjugate = np.isin(_keys(indices[:, [1, 0, 3, 2]], AS_LISTED), _keys(indices, AS_LISTED))
    omits_only_twins = (is_lone & has_conjugate & ((i != l) | (j != k))).any()
    if not (is_crossed.any() or omits_only_twins):
        return EIGHTFOLD
    is_physical = _obeys_schwarz(values, indices, floor)
    if is_physical and (omits_only_twins or is_unequal.any()):
        return FOURFOLD
    if is_unequal.any():
        return EIGHTFOLD  # and so refused: this is how the physicists' order looks
    is_fourfold = omits_only_twins or (is_physical and not is_crossed.all())
    readings = ["8 equal images, as for real orbitals", "4 equal images, as for orbitals of Lz or momentum"]
    assumed, other = readings[::-1] if is_fourfold else readings
    warn(
        f"this FCIDUMP does not show the symmetry of its integrals. Each (ij|kl) is taken to have {assumed}. For "
        f"{other}, add PERMSYM={other[0]} to the header; PERMSYM={assumed[0]} confirms the present reading"
    )
    return FOURFOLD if is_fourfold else EIGHTFOLD


def _obeys_schwarz(values: Array, indices: Array, floor: float) -> bool:
    """(ij|kl)² ≤ (ij|ji)(kl|lk) holds for a repulsion in any orbitals, so a fourfold file lists those two."""
    keys = _keys(indices, FOURFOLD)
    first, second = (
        np.abs(_looked_up(values, keys, _keys(indices[:, order], FOURFOLD))[0]) + floor
        for order in ([0, 1, 1, 0], [2, 3, 3, 2])
    )
    return bool((values**2 <= first * second * (1 + _ROUNDING)).all())


def _keys(indices: Array, orders: Orders) -> Array:
    """One number for all the images of an integral."""
    return np.asarray(np.min([indices @ _PLACES[np.argsort(order)] for order in orders], axis=0))


def _looked_up(values: Array, keys: Array, wanted: Array) -> tuple[Array, Array]:
    """The value of each wanted key, or zero, and whether it is listed."""
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return values[places] * (is_listed := keys[places] == wanted), is_listed


def _differ(values: Array, others: Array) -> Array:
    return np.asarray(np.abs(values - others) > _ROUNDING * (1 + np.abs(values)))
