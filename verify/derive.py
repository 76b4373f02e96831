"""Finding jumps and rates for a term."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from fermijump.model.added_modes import added_modes_note, has_imaginary_part, real_terms
from fermijump.model.errors import TooLargeError
from fermijump.model.formats.operators import Monomial, fermion_operator, monomial_text, normal_ordered_terms
from fermijump.model.formats.terms import Terms, modes_of_terms, terms_of, text_of_terms
from fermijump.model.unravelling.derived import derived_rates, factors_of
from fermijump.model.unravelling.jumps import Factor
from fermijump.model.unravelling.rules import MAX_JUMPS, MAX_RULE_MODES, Rule
from fermijump.verify.rules import check_terms


@dataclass(frozen=True)
class Derivation:
    """A rule for a term, or the reason why there is none."""

    rule: Rule | None
    reason: str | None = None
    constant: float = 0.0  # term = −Σ rate·𝓛[jump] + constant
    verified: bool = False  # by dense matrices
    residual: float | None = None
    notes: tuple[str, ...] = ()


def derive_rule(term: Any) -> Derivation:
    """Gaussian jumps and their rates for any Hermitian term that conserves the particle number.

    The jumps of a complex term act on two added modes too, which `notes` names.

    Args:
        term: a `FermionOperator`, or its string such as `[0^ 2] + [2^ 0]`.

    Returns:
        The rule, checked with dense matrices; or no rule, and the reason why there is none.

    Raises:
        InputError: the term cannot be read, or a product in it has more than 9 modes.
    """
    terms = written = terms_of(term)
    if reason := _obstacle(terms):
        return Derivation(None, reason)
    notes: tuple[str, ...] = ()
    if has_imaginary_part(terms):
        a = max(modes_of_terms(terms)) // 2 * 2 + 2  # as in a model: the up modes of the next two sites
        terms, notes = real_terms(terms, a, a + 2), (f"the term is complex, so {added_modes_note(a, a + 2)}",)
    pieces = [terms]
    if len(modes_of_terms(terms)) > MAX_RULE_MODES:
        # A rule is linear in its term, so a wide one is checked on the modes of each part.
        by_modes: dict[frozenset[int], Terms] = defaultdict(dict)
        for monomial, value in terms.items():
            by_modes[frozenset(mode for mode, _ in monomial)][monomial] = value
        pieces = list(by_modes.values())
    if max(len(modes_of_terms(piece)) for piece in pieces) > MAX_RULE_MODES:
        raise TooLargeError(f"term: a product is limited to {MAX_RULE_MODES} modes")
    jumps, rates = _channels(terms)
    if len(pieces) == 1 and len(jumps) > MAX_JUMPS:
        raise TooLargeError(f"term: its rule has {len(jumps):,} jumps, past the limit of {MAX_JUMPS:,}")
    checks = []
    for piece in pieces:
        own_jumps, own_rates = _channels(piece)
        checks.append(check_terms("derived", piece, own_jumps, np.array(own_rates)))
    return Derivation(
        rule=Rule(term if isinstance(term, str) else text_of_terms(written), jumps, rates, "derived"),
        constant=terms.get((), 0j).real,
        verified=all(check.holds and all(check.gaussian) for check in checks),
        residual=max(check.residual for check in checks),
        notes=notes,
    )


def _adjoint(monomial: Monomial) -> Monomial:
    return tuple((mode, 1 - creates) for mode, creates in reversed(monomial))


def _obstacle(terms: Terms) -> str | None:
    negligible = 1e-12 * max(map(abs, terms.values()), default=0)
    for monomial in terms:
        if 2 * sum(creates for _, creates in monomial) != len(monomial):
            return (
                f"{monomial_text(monomial)} changes the particle number, as pairing does. A Lindbladian "
                "preserves the trace, which means ⟨0|H = 0, and a pairing term and its conjugate break that; "
                "jumps that keep states Gaussian and have L†L = 1 conserve the particle number"
            )
    adjoint = normal_ordered_terms(fermion_operator({_adjoint(m): v.conjugate() for m, v in terms.items()}))
    for monomial in terms | adjoint:
        if abs(terms.get(monomial, 0) - adjoint.get(monomial, 0)) > negligible:
            return f"the term is not Hermitian at {monomial_text(monomial)}; add its conjugate"
    return None


def _channels(terms: Terms) -> tuple[tuple[str, ...], tuple[float, ...]]:
    channels = [(_spelled(factors_of(move)), rate) for move, rate in derived_rates(terms).items()]
    channels.sort(key=lambda channel: (len(channel[0]), channel[0]))
    return tuple(jump for jump, _ in channels), tuple(rate for _, rate in channels)


def _spelled(factors: tuple[Factor, ...]) -> str:
    return (" * " if any(len(factor.modes) > 1 for factor in factors) else " ").join(map(str, factors))
