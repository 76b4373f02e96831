"""Fermionic terms: from text, to and from matrices, and back to text."""

import cmath
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import LARGEST_NUMBER
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.operators import Monomial, fermion_operator, monomial_text, normal_ordered_terms
from fermijump.reference import fock
from fermijump.reference.fock import Sparse
from fermijump.reference.hamiltonians import operator_matrix

Terms = dict[Monomial, complex]

MAX_MONOMIALS = 2000
MAX_FACTORS = 12
_PIECE = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_LADDER = re.compile(r"[0-9]{1,9}\^?")


def terms_of(term: Any) -> Terms:
    """The normal-ordered terms of a `FermionOperator` or of its string, such as `-1 [0^ 2] - 1 [2^ 0]`."""
    operator = fermion_operator(_parsed(term)) if isinstance(term, str) else term
    written = getattr(operator, "terms", {})
    if len(written) > MAX_MONOMIALS or max(map(len, written), default=0) > MAX_FACTORS:
        raise TooLargeError(f"a term is limited to {MAX_MONOMIALS:,} products of {MAX_FACTORS} operators")
    terms = normal_ordered_terms(operator)
    if not all(isinstance(v, complex) and cmath.isfinite(v) and abs(v) <= LARGEST_NUMBER for v in terms.values()):
        raise InputError("term: its coefficients must be finite numbers, at most 1e30 in size")
    return terms


def _parsed(text: str) -> Terms:
    """OpenFermion's own reader drops whatever follows the last bracket, and so would hide a typing slip."""
    plain = text.replace("−", "-").strip()
    plain = plain if "[" in plain or not plain else f"[{plain}]"
    terms: Terms = defaultdict(complex)
    position = 0
    while position < len(plain) or not terms:
        if (piece := _PIECE.match(plain, position)) is None:
            raise InputError(f"term: cannot read {shown(plain[position:])}; write it like `-1.0 [0^ 2] + -1.0 [2^ 0]`")
        factor, ladders = "".join(piece[1].split()), piece[2].split()
        if bad := [word for word in ladders if not _LADDER.fullmatch(word)]:
            raise InputError(f"term: cannot read {shown(bad[0])}; operators are written `3^` and `3`")
        digits = factor.lstrip("+-")
        if terms and digits == factor:
            raise InputError(f"term: + or - is missing before {shown(piece[0].strip())}")
        try:
            value = complex(digits or 1) * (-1) ** factor[: len(factor) - len(digits)].count("-")
        except ValueError:
            raise InputError(f"term: {shown(factor)} is not a number") from None
        terms[tuple((int(word.rstrip("^")), int(word[-1] == "^")) for word in ladders)] += value
        position = piece.end()
    return terms


def modes_of_terms(terms: Terms) -> set[int]:
    return {mode for monomial in terms for mode, _ in monomial}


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


def text_of_terms(terms: Terms) -> str:
    """In OpenFermion's string syntax, shortest products first."""
    pieces = []
    for monomial, value in sorted(terms.items(), key=lambda item: (len(item[0]), item[0])):
        is_real = abs(value.imag) <= 1e-12 * abs(value)
        factor = f"{'-' if value.real < 0 else '+'} {abs(value.real):.12g}" if is_real else f"+ ({value:.12g})"
        pieces.append(f"{factor} {monomial_text(monomial)}")
    return " ".join(pieces).removeprefix("+ ") or "0 []"
