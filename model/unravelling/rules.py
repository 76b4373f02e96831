"""A user's rules as an unravelling: they take the place of the terms that they cover, and the table maps the rest.

Each rule is checked here in its own way, by expanding its jumps into fermionic terms. `verify` checks rules with
dense matrices, so the two checks are independent.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermijump.model.added_modes import ADDED_SITES, has_imaginary_part, real_terms
from fermijump.model.arrays import Array
from fermijump.model.checks import real_array
from fermijump.model.errors import InputError, TooLargeError, shown, warn
from fermijump.model.formats.operators import couplings_of_terms
from fermijump.model.formats.terms import Terms, modes_of_terms, repeated, terms_of, text_of_terms
from fermijump.model.formats.text import naming
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.expansion import RULE_TOLERANCE, expansion, orthogonal_map, small_majoranas
from fermijump.model.unravelling.jump_syntax import modes_of_jump
from fermijump.model.unravelling.jumps import Channel, Factor, Unravelling, reflections_of
from fermijump.model.unravelling.table import table_channels

MAX_RULE_MODES = 9
MAX_JUMPS = 1000


@dataclass(frozen=True)
class Rule:
    """term ↔ −Σ rate·𝓛[jump].

    Attributes:
        term: a `FermionOperator`, or its string such as `[0^ 2] + [2^ 0]`. In a complex term, i stands for
            a†b − b†a, where a < b are the two modes that the jumps name and the term does not.
        jumps: texts such as `w0 w1` or `(w0 + w2)/sqrt(2)`.
        rates: one for each jump.
        name: shown in messages.
        each: `site` or `bond`, if the rule is written on site 0, or on sites 0 and 1, and serves all of them.
    """

    term: Any
    jumps: Sequence[str]
    rates: Sequence[float]
    name: str = "rule"
    each: str | None = None


def checked_rates(rule: Rule) -> Array:
    if isinstance(rule.jumps, str) or not all(isinstance(jump, str) for jump in rule.jumps):
        raise InputError(f"jumps must be a list of strings, found {shown(rule.jumps)}")
    if len(rule.jumps) > MAX_JUMPS:
        raise TooLargeError(f"a rule is limited to {MAX_JUMPS:,} jumps")
    rates = real_array("rates", rule.rates)
    if rates.shape != (len(rule.jumps),):
        raise InputError(f"there are {len(rule.jumps)} jump(s) but {rates.size} rate(s)")
    return rates


def modes_of_rule(terms: Terms, jumps: Sequence[str]) -> list[int]:
    modes = sorted(modes_of_terms(terms).union(*map(modes_of_jump, jumps)))
    if len(modes) > MAX_RULE_MODES:
        raise TooLargeError(f"it acts on {len(modes)} modes, past the limit of {MAX_RULE_MODES}; split it")
    return modes


def added_modes_of_rule(terms: Terms, jumps: Sequence[str]) -> tuple[int, int] | None:
    """If its term is complex, and its jumps name two more modes."""
    others = sorted(set(modes_of_rule(terms, jumps)) - modes_of_terms(terms))
    return (others[0], others[1]) if len(others) == 2 and has_imaginary_part(terms) else None


def rule_unravelling(model: Model, rules: Sequence[Rule], name: str) -> Unravelling:
    """A rule is scaled to the model's coefficient of its leading terms. Two-body rules are placed first."""
    proven = []
    for rule in rules:
        with naming(f"rule {shown(rule.name)}"):
            proven.append((rule, *_proven(rule)))
    left: Terms = defaultdict(complex, terms_of_model(model))
    channels: list[Channel] = []
    unused = []
    for rule, terms, own in sorted(proven, key=lambda entry: -max(map(len, entry[1]), default=0)):
        before = len(channels)
        with naming(f"rule {shown(rule.name)}"):
            places = list(_places(rule, terms, model))
        for images, placed in places:
            factor = _share(placed, left, model.scale)
            if factor and all(images.get(mode, model.modes) < model.modes for mode in _modes_of(own, rule, images)):
                for monomial, value in placed.items():
                    rest = left[monomial] - factor * value
                    left[monomial] = rest if abs(rest) > 1e-12 * abs(factor * value) else 0
                channels += [_moved(channel, images, factor) for channel in own]
        unused += [shown(rule.name)] * (len(channels) == before)
    if len(unused) == len(rules):
        raise InputError(
            "no rule covers a term of the model. A rule covers the terms on its own modes; with `each` it is "
            "repeated on every site or bond"
        )
    if unused:
        warn(f"these rules cover no term of the model, and are not used: {', '.join(unused)}")
    return Unravelling(_merged([*channels, *table_channels(couplings_of_terms(left, model.modes))]), name)


def _places(rule: Rule, terms: Terms, model: Model) -> Iterator[tuple[dict[int, int], Terms]]:
    """The added modes of a complex rule go to those of the model, which is a real form."""
    added, first = added_modes_of_rule(terms, rule.jumps), model.modes - 2 * ADDED_SITES
    for images, placed in repeated(terms, rule.each, model.sites, _coupled_sites(model)):
        if added is None:
            yield images, placed
        elif max(modes_of_terms(placed)) < first:
            yield images | dict(zip(added, (first, first + 2), strict=True)), real_terms(placed, first, first + 2)


def terms_of_model(model: Model) -> Terms:
    """In OpenFermion's normal order, without the constant."""
    terms: Terms = {((k, 1), (l, 0)): model.one_body[k, l] for k, l in np.argwhere(model.one_body).tolist()}
    pairs = [((k, l, k, l), model.interaction[k, l]) for k, l in np.argwhere(np.triu(model.interaction)).tolist()]
    pairs += zip(model.scattering.modes.tolist(), model.scattering.values, strict=True)
    return terms | {((q, 1), (p, 1), (s, 0), (r, 0)): -value for (p, q, r, s), value in pairs}


def _coupled_sites(model: Model) -> list[tuple[int, int, float]]:
    """Both ways round, since a rule need not be symmetric."""
    coupled = (model.one_body != 0) | (model.interaction != 0)
    for first, second in itertools.permutations(model.scattering.modes.T, 2):
        coupled[first, second] = True
    by_site = coupled.reshape(model.sites, 2, model.sites, 2).any(axis=(1, 3))
    pairs = np.argwhere(np.triu(by_site, 1)).tolist()
    return [(i, j, 1.0) for i, j in pairs] + [(j, i, 1.0) for i, j in pairs]


def _modes_of(channels: list[Channel], rule: Rule, images: dict[int, int]) -> set[int]:
    """Without `each`, a jump may also pass through modes that its term does not name."""
    modes = {mode for channel in channels for mode in channel.modes}
    if rule.each is None:
        images |= {mode: mode for mode in modes - set(images)}
    elif stray := modes - set(images):
        raise InputError(f"rule {shown(rule.name)}: w{min(stray)} lies outside its {rule.each}")
    return modes


def _share(terms: Terms, left: Terms, scale: float) -> float:
    """How many times the model holds the leading terms: those of most operators, and that move particles if any do."""

    def order(monomial: tuple[tuple[int, int], ...]) -> tuple[int, int]:
        return len(monomial), len({mode for mode, _ in monomial})

    top = max(map(order, terms), default=None)
    ratios = [(left.get(monomial, 0) / value).real for monomial, value in terms.items() if order(monomial) == top]
    # Where they differ, the rule takes what all have in common.
    if not ratios or min(ratios) * max(ratios) <= 0:
        return 0.0
    return float(min(ratios, key=abs))


def _moved(channel: Channel, images: dict[int, int], factor: float) -> Channel:
    factors = []
    for own in channel.factors:
        modes = np.array([images[mode] for mode in own.modes])
        factors.append(Factor.along(np.array(own.weights)[np.argsort(modes)], np.sort(modes)))
    return Channel.of_factors(tuple(factors), factor * channel.rate)


def _merged(channels: list[Channel]) -> tuple[Channel, ...]:
    """Jumps that act alike become one, so that opposite rates cancel."""
    alike = defaultdict(list)
    for channel in channels:
        alike[channel.modes, (channel.matrix().round(9) + 0.0).tobytes()].append(channel)
    sums = [(own[0], sum(c.rate for c in own), sum(abs(c.rate) for c in own)) for own in alike.values()]
    return tuple(replace(channel, rate=rate) for channel, rate, size in sums if abs(rate) > 1e-12 * size)


def _proven(rule: Rule) -> tuple[Terms, list[Channel]]:
    """The rule's terms without their constant, and its channels, if it holds."""
    rates, terms = checked_rates(rule), {key: value for key, value in terms_of(rule.term).items() if key}
    modes, added, channels = modes_of_rule(terms, rule.jumps), added_modes_of_rule(terms, rule.jumps), []
    leftover = defaultdict(complex, real_terms(terms, *added) if added else terms)
    majoranas = small_majoranas(len(modes) + 1)
    for text, rate in zip(rule.jumps, rates.tolist(), strict=True):
        matrix = orthogonal_map(text, modes, majoranas)
        for monomial, value in expansion(matrix, modes):
            leftover[monomial] += rate * value
        if factors := reflections_of(matrix, modes):
            channels.append(Channel.of_factors(factors, rate))
    tolerance = RULE_TOLERANCE * max([*map(abs, terms.values()), *np.abs(rates)], default=0.0)
    if wrong := {monomial: value for monomial, value in leftover.items() if abs(value) > tolerance}:
        raise InputError(
            f"it does not hold: term + Σ rate·𝓛[jump] leaves {text_of_terms(wrong)}. "
            "`fermijump verify --rules` looks for rates that mend it"
        )
    return terms, channels
