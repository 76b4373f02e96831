"""Conversion between couplings and OpenFermion's `FermionOperator`."""

import numbers
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import complex_array, number, whole_number
from fermijump.model.couplings import MAX_ORBITALS, Couplings
from fermijump.model.errors import InputError, shown
from fermijump.model.lattices import MAX_SITES
from fermijump.model.two_body import Scattering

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
        if not isinstance(coefficient, numbers.Number):
            raise InputError(f"the coefficient of {monomial_text(monomial)} must be a number: {shown(coefficient)}")
        for ordered, sign in normal_ordered(FermionOperator(monomial)).terms.items():
            terms[ordered] += sign * coefficient
    return {monomial: value for monomial, value in terms.items() if value != 0}


def monomial_text(monomial: Monomial) -> str:
    """OpenFermion's spelling, such as `[0^ 2]`."""
    return "[" + " ".join(f"{mode}^" if creates else str(mode) for mode, creates in monomial) + "]"


def operator_of(one_body: Array, interaction: Array, constant: float, scattering: Scattering) -> Any:
    terms: dict[Monomial, complex] = {(): constant} if constant else {}
    for k, l in np.argwhere(one_body).tolist():
        terms[(k, 1), (l, 0)] = one_body[k, l].item()
    for k, l in np.argwhere(np.triu(interaction)).tolist():
        terms[(k, 1), (k, 0), (l, 1), (l, 0)] = float(interaction[k, l])
    for (p, q, r, s), value in zip(scattering.modes.tolist(), scattering.values.tolist(), strict=True):
        terms[(p, 1), (q, 1), (s, 0), (r, 0)] = value
    return fermion_operator(terms)


def couplings_of(operator: Any) -> Couplings:
    """Of a `FermionOperator` or an `InteractionOperator`, on as many modes as it names."""
    if not hasattr(operator, "two_body_tensor"):
        terms = normal_ordered_terms(operator)
        return couplings_of_terms(terms, max((mode for own in operator.terms for mode, _ in own), default=-1) + 1)
    whole_number("modes", len(operator.one_body_tensor), 1, 2 * MAX_ORBITALS)
    tensors = operator.one_body_tensor, operator.two_body_tensor
    one_body, two_body = (complex_array("the operator", tensor) for tensor in tensors)
    places = np.argwhere(two_body)
    constant = number("the constant", operator.constant)
    return Couplings.of_terms(one_body, places[:, [0, 1, 3, 2]], two_body[tuple(places.T)], constant)


def couplings_of_terms(terms: Mapping[Monomial, complex], modes: int) -> Couplings:
    """From products with their creators first."""
    coefficients = complex_array("the coefficients", list(terms.values()))
    one_body = np.zeros((whole_number("modes", modes, 0, 2 * MAX_SITES),) * 2, coefficients.dtype)
    constant, quartets, values = 0.0, [], []
    for monomial, value in zip(terms, coefficients.tolist(), strict=True):
        match monomial:
            case _ if value == 0:
                pass
            case ():
                constant = number("the constant of a Hermitian operator", value)
            case ((k, 1), (l, 0)):
                one_body[k, l] += value
            case ((p, 1), (q, 1), (s, 0), (r, 0)):
                quartets.append((p, q, r, s))
                values.append(value)
            case _ if 2 * sum(creates for _, creates in monomial) != len(monomial):
                raise InputError(
                    f"the term {monomial_text(monomial)} changes the particle number, and so has no Lindblad form"
                )
            case _:
                raise InputError(
                    f"the term {monomial_text(monomial)} acts on more than two particles, and a model holds one- "
                    "and two-body terms; `fermijump derive` still finds its rule"
                )
    return Couplings.of_terms(one_body, np.array(quartets), np.array(values), constant)
