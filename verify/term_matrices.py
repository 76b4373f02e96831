"""Fermionic terms to and from matrices."""

from collections.abc import Sequence

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.formats.operators import fermion_operator
from fermijump.model.formats.terms import Terms
from fermijump.reference import fock
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import operator_matrix


def matrix_of_terms(terms: Terms, own_modes: Sequence[int], modes: int) -> Sparse:
    """On `modes` modes, of which the first ones stand for `own_modes`."""
    place = {mode: index for index, mode in enumerate(own_modes)}
    moved = {tuple((place[mode], kind) for mode, kind in monomial): value for monomial, value in terms.items()}
    return operator_matrix(fermion_operator(moved), modes)


def terms_of_matrix(matrix: Array, own_modes: Sequence[int], negligible: float) -> Terms:
    """The normal-ordered form of a matrix on the Fock space of `own_modes`."""
    modes = len(own_modes)
    alpha = fock.occupations(modes)
    # ⟨A|c†_A c_B|B⟩ = 1 with creators ascending and annihilators descending. The same product also acts
    # with every other mode filled on both sides; taking that out mode by mode leaves its coefficient.
    coefficients = matrix.astype(complex)
    for mode in range(modes):
        empty = np.flatnonzero(alpha[:, mode] == 0)
        filled, signs = empty + 2 ** (modes - 1 - mode), (-1.0) ** alpha[empty, mode + 1 :].sum(axis=1)
        coefficients[np.ix_(filled, filled)] -= np.outer(signs, signs) * coefficients[np.ix_(empty, empty)]
    terms = {}
    for row, column in np.argwhere(np.abs(coefficients) > negligible):
        created, removed = ([own_modes[k] for k in range(modes) if alpha[state, k]] for state in (row, column))
        monomial = (*((mode, 1) for mode in created), *((mode, 0) for mode in reversed(removed)))
        terms[monomial] = complex(coefficients[row, column])
    return terms
