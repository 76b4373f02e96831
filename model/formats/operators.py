"""Conversion between couplings and OpenFermion's `FermionOperator`."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import real_array, whole_number
from fermijump.model.errors import InputError, shown
from fermijump.model.lattices import MAX_SITES

# A product of ladder operators as OpenFermion stores it: (mode, 1 for creation or 0).
Monomial = tuple[tuple[int, int], ...]


def fermion_operator(terms: Mapping[Monomial, complex]) -> Any:
    """A `FermionOperator` with these terms. Its own `+=` would drop coefficients below 1e-8."""
    from openfermion import FermionOperator

    operator = FermionOperator()
    operator.terms = dict(terms)
    return operator


def normal_ordered_terms(operator: Any) -> dict[Monomial, complex]:
    """The terms with creators first and modes descending, however small their coefficients."""
    from openfermion import FermionOperator, normal_ordered

    if not isinstance(operator, FermionOperator):
        raise InputError(f"expected an OpenFermion FermionOperator, found {shown(operator)}")
    terms: dict[Monomial, complex] = defaultdict(complex)
    for monomial, coefficient in operator.terms.items():
        for ordered, sign in normal_ordered(FermionOperator(monomial)).terms.items():
            terms[ordered] += sign * coefficient
    return {monomial: value for monomial, value in terms.items() if value != 0}


def monomial_text(monomial: Monomial) -> str:
    """OpenFermion's spelling, such as `[0^ 2]`."""
    return "[" + " ".join(f"{mode}^" if creates else str(mode) for mode, creates in monomial) + "]"


def operator_of(one_body: Array, interaction: Array, constant: float) -> Any:
    terms: dict[Monomial, complex] = {(): constant} if constant else {}
    for k, l in np.argwhere(one_body).tolist():
        terms[(k, 1), (l, 0)] = float(one_body[k, l])
    for k, l in np.argwhere(np.triu(interaction)).tolist():
        terms[(k, 1), (k, 0), (l, 1), (l, 0)] = float(interaction[k, l])
    return fermion_operator(terms)


def couplings_of(operator: Any, sites: int | None) -> tuple[Array, Array, float]:
    terms = normal_ordered_terms(operator)
    needed = max((mode for monomial in operator.terms for mode, _ in monomial), default=0) // 2 + 1
    modes = 2 * whole_number("sites", needed if sites is None else sites, needed, MAX_SITES)
    one_body, interaction = np.zeros((2, modes, modes))
    constant = 0.0
    for monomial, coefficient in terms.items():
        value = float(real_array(f"the coefficient of {monomial_text(monomial)}", coefficient))
        match monomial:
            case ():
                constant = value
            case ((k, 1), (l, 0)):
                one_body[k, l] = value
            case ((k, 1), (l, 1), (p, 0), (q, 0)) if (k, l) == (p, q):
                interaction[k, l] = interaction[l, k] = -value
            case _:
                raise InputError(
                    f"the term {monomial_text(monomial)} is neither hopping nor density-density; "
                    "`fermijump derive` finds rules for other terms"
                )
    return one_body, interaction, constant
