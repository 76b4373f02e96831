"""Two-body operators that move particles, which the kernels measure beside c†_k c_l and n_k n_l."""

from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.two_body import Scattering


class Probes(NamedTuple):
    """values[n]·(c†_p c†_q c_s c_r + h.c.) for (p, q, r, s) = quartets[n] is added to elements[1, *slots[n]].

    n_k n_l fills that matrix above its diagonal, so the slots lie on or below it.
    """

    quartets: Array
    values: Array
    slots: Array

    @classmethod
    def of(cls, terms: "Scattering | Probes") -> "Probes":
        """The terms of a Hamiltonian all go to the slot (0, 0)."""
        if isinstance(terms, Probes):
            return terms
        p, q, r, s = terms.modes.T
        once = (p < r) | ((p == r) & (q < s))
        return cls(terms.modes[once].astype(np.int64), terms.values[once], np.zeros((once.sum(), 2), np.int64))

    def with_terms(self, quartet: tuple[Array | int, ...], value: float, slot: tuple[Array, Array]) -> "Probes":
        """One more term for each element of the arrays of modes."""
        more = np.stack(np.broadcast_arrays(*quartet), axis=1), np.full(len(slot[0]), value), np.stack(slot, axis=1)
        return Probes(*map(np.concatenate, zip(self, more, strict=True)))
