"""Averages of packed observables over a model's symmetries.

`exact` averages a degenerate level. If the level is one irreducible representation, the symmetry average of any
one state in it is the same.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import block_diag, csr_matrix

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.symmetries import Symmetry, orbits_of
from fermijump.trajectories.packing import REAL_OBSERVABLES, packed_size, unpack


class Average:
    def __init__(self, model: Model, generators: Sequence[Symmetry]) -> None:
        sites, size = model.sites, packed_size(model.sites)
        # Entry 2n stands for element n and 2n + 1 for its negative. An orbit that holds both averages to zero.
        orbits = orbits_of([_action(sites, generator) for generator in generators], 2 * size).reshape(size, 2)
        signs, labels = np.sign(orbits[:, 1] - orbits[:, 0]), orbits.min(axis=1)
        self._basis = csr_matrix((signs / np.sqrt(np.bincount(labels)[labels]), (np.arange(size), labels)))
        if model.is_complex:  # a symmetry moves the imaginary part of ⟨c†c⟩ as it moves the real part
            one_body = unpack(sites, np.arange(size)).one_body.ravel()
            self._basis = block_diag([self._basis, self._basis[one_body]], format="csr")

    def __call__(self, packed: Array) -> Array:
        """For packed[n, observable]."""
        return np.asarray((self._basis @ (self._basis.T @ packed.T)).T)

    def of_errors(self, errors: Array) -> Array:
        """The mean of the errors, which bounds the error of the mean."""
        return np.asarray((abs(self._basis) @ (abs(self._basis).T @ errors.T)).T)


def _action(sites: int, symmetry: Symmetry) -> Array:
    images, negated = np.arange(packed_size(sites)), np.zeros(packed_size(sites), np.int64)
    moved = {"site": symmetry.sites, "spin": np.array([1, 0] if symmetry.flips_spin else [0, 1])}
    signs = {"site": symmetry.signs, "spin": np.ones(2)}
    for own in REAL_OBSERVABLES:
        image, is_negated = (getattr(unpack(sites, packed), own.name) for packed in (images, negated))
        image[...] = image[np.ix_(*(moved[axis] for axis in own.axes))]
        if own.follows_signs:
            is_negated[...] = math.prod(np.ix_(*(signs[axis] for axis in own.axes))) < 0
    return np.stack([2 * images + negated, 2 * images + 1 - negated], axis=1).ravel()
