"""The basis states over which a method's jumps can spread a start, at a temperature and with added modes too."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fermijump.model.added_modes import ADDED_SITES, real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import RandomStart, Start
from fermijump.model.unravelling.jumps import Unravelling
from fermijump.reference import fock
from fermijump.reference.fock import Sparse

_SMALLEST_AMPLITUDE = 1e-13


@dataclass(frozen=True, eq=False)
class Space:
    """Basis state n is the Fock state states[n] of the model's real form, beside the idle state partners[n]."""

    states: Array
    partners: Array
    start: Array  # the mean of the starts, each of which has the norm 1

    @classmethod
    def of(cls, model: Model, mapping: Unravelling, start: Start) -> "Space":
        labels, vector = _labels(model, mapping), fock.start_vector(start)
        touched = np.abs(vector) > _SMALLEST_AMPLITUDE
        if isinstance(start, RandomStart):  # only their part on the vacuum is left in their mean
            touched, vector = fock.even_states(model.modes), vector * 2 ** (-model.sites / 2)
        whole = np.zeros(len(labels))
        whole[_placed(model, np.arange(len(vector)))] = vector
        states = np.flatnonzero(np.isin(labels, labels[_placed(model, np.flatnonzero(touched))]))
        return cls(states, 0 * states, whole[states])

    @classmethod
    def purified(cls, model: Model, mapping: Unravelling) -> "Space":
        """The start is Σ_x |x⟩|x̃⟩ over every basis state x of the model."""
        labels, own = _labels(model, mapping), _placed(model, np.flatnonzero(fock.allowed_states(model)))
        partners, states = np.nonzero(labels[own, None] == labels)
        return cls(states, partners, (states == own[partners]) / np.sqrt(len(own)))

    def restricted(self, matrix: Sparse) -> Sparse:
        """Of an operator on the Fock space, which leaves the idle states as they are."""
        found = matrix.tocsr()[self.states][:, self.states].tocoo()
        kept = self.partners[found.row] == self.partners[found.col]
        return sparse.csr_matrix((found.data[kept], (found.row[kept], found.col[kept])), shape=found.shape)


def _placed(model: Model, states: Array) -> Array:
    """The added modes are the lowest bits, and the first of them is filled."""
    added = 2 * ADDED_SITES
    return (states << added) + (1 << added - 1) if model.is_complex else states


def _labels(model: Model, mapping: Unravelling) -> Array:
    """For each Fock state, a number that names what the jumps conserve."""
    sampled = real_form(model)
    labels = fock.sector_labels(sampled, mapping.keeps_spin)
    moving = [factor.modes for channel in mapping.channels for factor in channel.factors if len(factor.modes) > 1]
    for spin in range(2 * model.is_complex):
        added = set(range(model.modes + spin, sampled.modes, 2))
        if all(added.isdisjoint(modes) or added.issuperset(modes) for modes in moving):
            labels = (ADDED_SITES + 1) * labels + fock.occupations(sampled.modes)[:, sorted(added)].sum(axis=1)
    return labels
