"""Rules for any term.

On the even sector the jump w_k acts as Z_k = 1 − 2n_k, and (w_k + w_l)/√2 as R_kl = 1 − n_k − n_l − X_kl,
with X_kl = c†_k c_l + h.c. Products of jumps act as products of these. Since c†_k c_l = n_k X_kl, every
real operator that conserves the particle number is a sum Σ a·V of such products, and the rates are −a.
"""

from collections import defaultdict
from functools import lru_cache, reduce

from fermijump.model.formats.operators import Monomial, fermion_operator, normal_ordered_terms
from fermijump.model.formats.terms import Terms
from fermijump.model.unravelling.jumps import Factor

# A signed permutation of the modes, as the (mode, image, sign) of those that it changes.
Move = frozenset[tuple[int, int, int]]
Combination = dict[Move, float]


def derived_rates(terms: Terms) -> Combination:
    """For a real, Hermitian sum of normal-ordered products."""
    total: Combination = defaultdict(float)
    sizes: Combination = defaultdict(float)
    for monomial, value in terms.items():
        # Products that differ only in their modes' names share one combination.
        modes = sorted({mode for mode, _ in monomial})
        for move, weight in _combination(tuple((modes.index(mode), kind) for mode, kind in monomial)).items():
            named = frozenset((modes[mode], modes[image], sign) for mode, image, sign in move)
            total[named] -= value.real * weight
            sizes[named] += abs(value.real * weight)
    return {move: rate for move, rate in total.items() if move and abs(rate) > 1e-14 * sizes[move]}


def factors_of(move: Move) -> tuple[Factor, ...]:
    """A move that only flips modes and swaps pairs, as a product of linear jumps."""
    sign_of = {mode: sign for mode, _, sign in move}
    factors = []
    for mode, image, sign in sorted(move):
        if mode < image:
            factors.append(Factor((mode, image), (0.5**0.5, -sign * 0.5**0.5)))
        if mode == image or (mode < image and sign != sign_of[image]):
            factors.append(Factor((image,), (1.0,)))
    return tuple(factors)


@lru_cache(maxsize=4096)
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
