"""Checking a mapping rule: does −Σ rate·𝓛[jump] equal a fermionic term?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from fermijump.model.added_modes import added_modes_note, has_imaginary_part, real_terms
from fermijump.model.arrays import Array
from fermijump.model.errors import shown
from fermijump.model.formats.terms import Terms, terms_of, text_of_terms
from fermijump.model.formats.text import naming
from fermijump.model.unravelling.expansion import RULE_TOLERANCE
from fermijump.model.unravelling.jump_syntax import jump_from_text
from fermijump.model.unravelling.rules import Rule, added_modes_of_rule, checked_rates, modes_of_rule
from fermijump.reference import fock, lindbladian, majorana
from fermijump.reference.fock import Sparse
from fermijump.verify.term_matrices import matrix_of_terms, terms_of_matrix

_NEEDS_ADDED_MODES = (
    "a complex term has no rule on its own modes. Its jumps must name exactly two more, a < b, and i then stands for "
    "a†b − b†a; `fermijump derive` finds such jumps"
)

Sector = Literal["both", "even", "odd", "none"]


@dataclass(frozen=True)
class RuleCheck:
    """A rule holds if it is right on the even sector, where the paper's states live, up to a constant."""

    name: str
    holds: bool
    sector: Sector  # where it is right
    constant: float  # term = −Σ rate·𝓛[jump] + constant; zero unless it holds only up to that
    residual: float  # on the even sector, relative
    gaussian: tuple[bool, ...]  # whether each jump keeps states Gaussian
    leftover: str | None  # term + Σ rate·𝓛[jump] on the even sector, if it fails
    mending_rates: tuple[float, ...] | None  # the nearest rates with which it would hold, if any do
    notes: tuple[str, ...] = ()


def check_rule(rule: Rule) -> RuleCheck:
    """Compare term and −Σ rate·𝓛[jump] as dense matrices, on the rule's own modes and an idle one.

    Args:
        rule: of at most 9 modes and 1,000 jumps.

    Returns:
        Whether and where it holds; if it does not, the leftover and any rates that would mend it.

    Raises:
        InputError: the term or a jump cannot be read, or the rule is past a limit.
    """
    with naming(f"rule {shown(rule.name)}"):
        rates, terms = checked_rates(rule), terms_of(rule.term)
        if added := added_modes_of_rule(terms, rule.jumps):
            check = check_terms(rule.name, real_terms(terms, *added), rule.jumps, rates)
            return replace(check, notes=(added_modes_note(*added),))
        check = check_terms(rule.name, terms, rule.jumps, rates)
        return replace(check, notes=(_NEEDS_ADDED_MODES,) * (has_imaginary_part(terms) and not check.holds))


def check_terms(name: str, terms: Terms, texts: Sequence[str], rates: Array) -> RuleCheck:
    own_modes = modes_of_rule(terms, texts)
    # At least one idle mode: the rest of the lattice can hold an odd number of fermions.
    sites = len(own_modes) // 2 + 1
    w = majorana.majoranas(sites)
    jumps = [jump_from_text(text, dict(zip(own_modes, w, strict=False)), 2**sites) for text in texts]
    generators = [lindbladian.on_fermions(lindbladian.dissipator(jump)) for jump in jumps]
    term = matrix_of_terms(terms, own_modes, 2 * sites)
    sizes = [abs(rate) * np.abs(jump).max() ** 2 for rate, jump in zip(rates, jumps, strict=True)]
    scale = max([abs(value) for monomial, value in terms.items() if monomial] + sizes, default=0.0) or 1.0
    tolerance = RULE_TOLERANCE * scale

    # No Lindbladian moves the vacuum, so the constant can only be the term's own.
    constant = terms.get((), 0j).real
    target = term - constant * sparse.identity(4**sites)
    difference = sum((rate * generator for rate, generator in zip(rates, generators, strict=True)), target).tocsc()
    is_even = fock.even_states(2 * sites)
    even, odd = (float(abs(difference[:, np.flatnonzero(states)]).max()) for states in (is_even, ~is_even))
    sector: Sector = ("both" if odd <= tolerance else "even") if even <= tolerance else "none"
    holds = sector != "none"
    return RuleCheck(
        name=name,
        holds=holds,
        sector="odd" if not holds and odd <= tolerance else sector,
        constant=constant,
        residual=float(even / scale),
        gaussian=tuple(_keeps_gaussian(jump, w) for jump in jumps),
        leftover=None if holds else _leftover(difference, own_modes, 2 * sites, tolerance),
        mending_rates=None if holds else _mending_rates(difference, generators, rates, is_even, tolerance),
    )


def _keeps_gaussian(jump: Array, w: Array) -> bool:
    """Whether a generic Gaussian state is Gaussian after the jump, that is, obeys Wick's theorem."""
    noise = np.random.default_rng(0).normal(size=(len(w), len(w)))
    rho = majorana.gaussian_density(0.9 * (noise - noise.T) / np.linalg.norm(noise - noise.T, 2))
    after = jump @ rho @ jump.conj().T
    if not after.any():
        return True
    after /= np.trace(after)
    return bool(np.abs(after - majorana.gaussian_density(majorana.covariance_of(after))).max() < RULE_TOLERANCE)


def _leftover(difference: Sparse, own_modes: list[int], modes: int, tolerance: float) -> str:
    """Each state of the own modes is completed to an even one by the first idle mode."""
    idle = modes - len(own_modes)
    states = np.arange(2 ** len(own_modes))
    odd = np.bitwise_count(states).astype(int) % 2
    columns = (2 * states + odd) << (idle - 1)
    rows = [(2 * states + filled) << (idle - 1) for filled in (0, 1)]
    by_idle = [difference[own][:, columns].toarray() for own in rows]
    matrix = np.where(odd, by_idle[1], by_idle[0])
    return text_of_terms(terms_of_matrix(matrix, own_modes, tolerance / 2))


def _mending_rates(
    difference: Sparse, generators: list[Sparse], rates: Array, is_even: Array, tolerance: float
) -> tuple[float, ...] | None:
    """The smallest change of the rates that removes the difference, by least squares."""
    if not generators:
        return None
    columns = np.flatnonzero(is_even)
    rows = sparse.vstack([matrix[:, columns].reshape(1, -1) for matrix in [*generators, difference]]).tocsr()
    products = (rows.conj() @ rows.T).real.toarray()
    change = -np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-12)[0]
    if np.abs(rows.T @ np.append(change, 1)).max() > tolerance:
        return None
    return tuple(float(f"{rate:.12g}") if abs(rate) > tolerance / 1000 else 0.0 for rate in rates + change)
