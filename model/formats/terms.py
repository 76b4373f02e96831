"""Fermionic terms in OpenFermion's string syntax."""

import cmath
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from fermijump.model.checks import LARGEST_NUMBER, choice
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.operators import Monomial, fermion_operator, monomial_text, normal_ordered_terms

Terms = dict[Monomial, complex]

MAX_MONOMIALS = 2000
MAX_FACTORS = 12
_PIECE = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_LADDER = re.compile(r"[0-9]{1,9}\^?")


def terms_of(term: Any, max_products: int = MAX_MONOMIALS) -> Terms:
    """The normal-ordered terms of a `FermionOperator` or of its string, such as `-1 [0^ 2] - 1 [2^ 0]`."""
    operator = fermion_operator(_parsed(term)) if isinstance(term, str) else term
    written = getattr(operator, "terms", {})
    if len(written) > max_products or max(map(len, written), default=0) > MAX_FACTORS:
        raise TooLargeError(f"a term is limited to {max_products:,} products of {MAX_FACTORS} operators")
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
        if (value := complex_from_text(digits or "1")) is None:
            raise InputError(f"term: {shown(factor)} is not a number")
        sign = (-1) ** factor[: len(factor) - len(digits)].count("-")
        if sign < 0 and value.real and value.imag and not digits.startswith("("):
            raise InputError(
                f"term: in {shown(factor)}, OpenFermion applies the minus to both parts and Python to the first; "
                "put the complex number in round brackets"
            )
        terms[tuple((int(word.rstrip("^")), int(word[-1] == "^")) for word in ladders)] += sign * value
        position = piece.end()
    return terms


def complex_from_text(text: str) -> complex | None:
    """As Python writes it, or with spaces, or with i for j."""
    plain = "".join(text.replace("−", "-").lower().split())
    try:
        return complex(re.sub(r"\*?[ij](?=\)?$)", "j", plain))
    except ValueError:
        return None


def modes_of_terms(terms: Terms) -> set[int]:
    return {mode for monomial in terms for mode, _ in monomial}


def repeated(
    terms: Terms, each: str | None, sites: int, bonds: Sequence[tuple[int, int, complex]]
) -> Iterator[tuple[dict[int, int], Terms]]:
    """Terms written on site 0, or on sites 0 and 1, on each site or bond in turn, with where their modes went.

    On a bond's second site, c takes the factor of the boundary that the bond crosses, and c† its conjugate.
    """
    if each is None:
        yield {mode: mode for mode in modes_of_terms(terms)}, terms
        return
    span = 2 if choice("each", each, ("site", "bond")) == "site" else 4
    if (last := max(modes_of_terms(terms), default=0)) >= span:
        raise InputError(f"with each = {each!r} a term is written on the modes 0 to {span - 1}, found {last}")
    for first_site, second_site, factor in [(site, site, 1.0) for site in range(sites)] if span == 2 else bonds:
        images, placed = {mode: 2 * (first_site, second_site)[mode // 2] + mode % 2 for mode in range(span)}, {}
        for monomial, value in terms.items():
            ladders = [(kind, images[mode]) for mode, kind in monomial]
            swaps = sum(first < second for first, second in itertools.combinations(ladders, 2))
            ordered = tuple((mode, kind) for kind, mode in sorted(ladders, reverse=True))
            removed = sum((1 - 2 * kind) * (mode // 2) for mode, kind in monomial)
            placed[ordered] = value * (-1) ** swaps * (factor if removed > 0 else factor.conjugate()) ** abs(removed)
        yield images, placed


def text_of_terms(terms: Terms, digits: int = 12) -> str:
    """In OpenFermion's string syntax, shortest products first."""
    pieces = []
    for monomial, value in sorted(terms.items(), key=lambda item: (len(item[0]), item[0])):
        is_real = abs(value.imag) <= 1e-12 * abs(value)
        real = f"{'-' if value.real < 0 else '+'} {abs(value.real):.{digits}g}"
        factor = real if is_real else f"+ ({value + 0:.{digits}g})"
        pieces.append(f"{factor} {monomial_text(monomial)}")
    return " ".join(pieces).removeprefix("+ ") or "0 []"
