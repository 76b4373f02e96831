"""Finding jumps and rates for a term.

On the even sector the jump w_k acts as Z_k = 1 − 2n_k, and (w_k + w_l)/√2 as R_kl = 1 − n_k − n_l − X_kl,
with X_kl = c†_k c_l + h.c. Products of jumps act as products of these. Since c†_k c_l = n_k X_kl, every
real operator that conserves the particle number is a sum Σ a·V of such products, and the rates are −a.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from fermijump.model.errors import COMPLEX_HOPPING, TooLargeError
from fermijump.model.formats.operators import Monomial, fermion_operator, monomial_text, normal_ordered_terms
from fermijump.verify.rules import MAX_JUMPS, MAX_RULE_MODES, Rule, check_terms
from fermijump.verify.terms import Terms, modes_of_terms, terms_of, text_of_terms

# A signed permutation of the modes, as the (mode, image, sign) of those that it changes.
Move = frozenset[tuple[int, int, int]]
Combination = dict[Move, float]


@dataclass(frozen=True)
class Derivation:
    """A rule for a term, or the reason why there is none."""

    rule: Rule | None
    reason: str | None = None
    constant: float = 0.0  # term = −Σ rate·𝓛[jump] + constant
    verified: bool = False  # by dense matrices
    residual: float | None = None


def derive_rule(term: Any) -> Derivation:
    """Gaussian jumps and their rates for any real, Hermitian term that conserves the particle number."""
    terms = terms_of(term)
    if reason := _obstacle(terms):
        return Derivation(None, reason)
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
        rule=Rule(term if isinstance(term, str) else text_of_terms(terms), jumps, rates, "derived"),
        constant=terms.get((), 0j).real,
        verified=all(check.holds and all(check.gaussian) for check in checks),
        residual=max(check.residual for check in checks),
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
    for monomial, value in terms.items():
        if abs(value.imag) > negligible:
            return f"{monomial_text(monomial)} has a complex coefficient, and {COMPLEX_HOPPING}"
    return None


def _channels(terms: Terms) -> tuple[tuple[str, ...], tuple[float, ...]]:
    total: Combination = defaultdict(float)
    for monomial, value in terms.items():
        for move, weight in _combination(monomial).items():
            total[move] += value.real * weight
    negligible = 1e-15 * max((abs(value) for monomial, value in terms.items() if monomial), default=0)
    channels = [(_spelled(move), -weight) for move, weight in total.items() if move and abs(weight) > negligible]
    channels.sort(key=lambda channel: (len(channel[0]), channel[0]))
    return tuple(jump for jump, _ in channels), tuple(rate for _, rate in channels)


def _combination(monomial: Monomial) -> Combination:
    """A normal-ordered product, as densities times hops that act on different modes."""
    created, removed = ([mode for mode, creates in monomial if creates == kind] for kind in (1, 0))
    stay = sorted(set(created) & set(removed))
    hops = list(zip(sorted(set(created) - set(stay)), sorted(set(removed) - set(stay)), strict=True))
    pairs = [(k, k) for k in stay] + hops
    product = tuple(ladder for k, l in pairs for ladder in ((k, 1), (l, 0)))
    sign = normal_ordered_terms(fermion_operator({product: 1.0}))[monomial].real
    factors = [_density(k) for k in stay]
    if len(hops) == 1:
        # The conjugate is in the term too, and the two make one X_kl. This gives the rows of Table I.
        factors, sign = [*factors, _hop(*hops[0])], sign / 2
    else:
        factors += [_transfer(k, l) for k, l in hops]
    return reduce(_product, factors, {frozenset(): sign})


def _flip(k: int) -> Move:
    return frozenset({(k, k, -1)})


def _density(k: int) -> Combination:
    return {frozenset(): 0.5, _flip(k): -0.5}


def _hop(k: int, l: int) -> Combination:
    return {_flip(k): 0.5, _flip(l): 0.5, frozenset({(k, l, -1), (l, k, -1)}): -1.0}


def _transfer(k: int, l: int) -> Combination:
    """c†_k c_l, from the four signed swaps of the two modes."""
    return {frozenset({(l, k, a), (k, l, b)}): a / 4 for a in (1, -1) for b in (1, -1)}


def _product(left: Combination, right: Combination) -> Combination:
    result: Combination = defaultdict(float)
    for first, a in left.items():
        for second, b in right.items():
            result[_composed(first, second)] += a * b
    return result


def _composed(outer: Move, inner: Move) -> Move:
    after, before = ({mode: (image, sign) for mode, image, sign in move} for move in (outer, inner))
    changes = set()
    for mode in after | before:
        middle, first_sign = before.get(mode, (mode, 1))
        image, second_sign = after.get(middle, (middle, 1))
        if (image, first_sign * second_sign) != (mode, 1):
            changes.add((mode, image, first_sign * second_sign))
    return frozenset(changes)


def _spelled(move: Move) -> str:
    """A move that only flips modes and swaps pairs, as a product of linear jumps."""
    sign_of = {mode: sign for mode, _, sign in move}
    factors = []
    for mode, image, sign in sorted(move):
        if mode < image:
            factors.append(f"(w{mode} {'+' if sign < 0 else '-'} w{image})/sqrt(2)")
        if mode == image or (mode < image and sign != sign_of[image]):
            factors.append(f"w{image}")
    return " * ".join(factors) if any("/" in factor for factor in factors) else " ".join(factors)
