"""Hypothesis strategies for models, states and jump records."""

import itertools
from collections import defaultdict

import numpy as np
from hypothesis import strategies as st

from fermijump.model.arrays import Array
from fermijump.model.boundaries import phase
from fermijump.model.formats.operators import Monomial, couplings_of_terms, fermion_operator
from fermijump.model.formats.terms import Terms
from fermijump.model.hamiltonian import Model, model_of
from fermijump.model.starts import GaussianStart, SlaterStart, Start
from fermijump.model.unravelling.jumps import Channel
from fermijump.model.unravelling.rules import Rule, terms_of_model
from fermijump.verify.derive import derive_rule

# Round values first: cancellations and exact zeros are where implementations break.
_couplings = st.sampled_from([0.0, 1.0, -1.0, 2.0]) | st.integers(-2000, 2000).map(lambda n: n / 997)
_turns = st.sampled_from([0.25, 0.0, 0.5, -0.25]) | st.integers(1, 996).map(lambda n: n / 997)


@st.composite
def models(
    draw: st.DrawFn,
    max_sites: int = 3,
    *,
    fixed_particles: bool | None = None,
    spin_flips: bool | None = None,
    fields: bool = True,
    two_body: bool = False,
    fluxes: bool = False,
) -> Model:
    """Hubbard models on random graphs, with any t, U, V and μ.

    Args:
        max_sites: the most sites.
        fixed_particles: True gives (up, down), False gives free numbers, and None also one total.
        spin_flips: whether hopping may flip spins. By default it may, unless `fixed_particles` is True.
        fields: whether there may be a field along z.
        two_body: whether there may be exchange, pair hopping and other terms that `path` cannot take.
        fluxes: whether the hopping on a bond may have a phase, which makes the model complex.

    Returns:
        A Hypothesis strategy.
    """
    sites = draw(st.integers(1, max_sites))
    per_site, modes = st.lists(_couplings, min_size=sites, max_size=sites), st.integers(0, 2 * sites - 1)
    hoppings = st.builds(lambda t, turns: t * phase(turns), _couplings, _turns) if fluxes else _couplings
    bonds = [(i, j, draw(hoppings)) for i, j in itertools.combinations(range(sites), 2) if draw(st.booleans())]
    field = draw(per_site) if fields and draw(st.booleans()) else 0.0
    couplings = Model.from_bonds(
        sites, bonds, U=draw(per_site), V=draw(_couplings), mu=draw(per_site), h=field
    ).couplings
    may_flip = not fixed_particles if spin_flips is None else spin_flips
    added: Terms = defaultdict(complex)
    for k, l in draw(st.lists(st.tuples(modes, modes), max_size=3)) if may_flip and draw(st.booleans()) else ():
        value = draw(_couplings)
        for term in (((k, 1), (l, 0)), ((l, 1), (k, 0))):
            added[term] += value
    for p, q, r, s in draw(st.lists(st.tuples(modes, modes, modes, modes), max_size=6)) if two_body else ():
        if may_flip or p % 2 + q % 2 == r % 2 + s % 2:
            value = draw(_couplings)
            for quartet in (((p, 1), (q, 1), (r, 0), (s, 0)), ((s, 1), (r, 1), (q, 0), (p, 0))):
                added[quartet] += value
    couplings += couplings_of_terms(added, 2 * sites)
    each, total = st.tuples(st.integers(0, sites), st.integers(0, sites)), st.integers(0, 2 * sites)
    fixed = each if couplings.conserves_spin else total
    choices: dict[bool | None, st.SearchStrategy] = {True: fixed, False: st.none(), None: st.none() | fixed | total}
    return model_of(couplings, draw(choices[fixed_particles]), "")


@st.composite
def starts(draw: st.DrawFn, model: Model) -> Start | str:
    """Starts that fit a model: the default, determinants with and without definite spins, and Gaussian states.

    Args:
        model: whose sites and particle numbers they have.

    Returns:
        A Hypothesis strategy.
    """
    particles = model.particles
    if draw(st.integers(0, 3)) == 0:
        return "default"
    if particles is None and draw(st.booleans()):
        return draw(gaussian_states(model.sites))
    if particles is None:
        particles = draw(st.integers(0, model.modes))

    def orbitals(rows: int, count: int) -> Array:
        return draw(_rotations(rows))[:, :count]

    if isinstance(particles, int) and draw(st.booleans()):
        return SlaterStart(orbitals(model.modes, particles))
    if isinstance(particles, int):
        up = draw(st.integers(max(0, particles - model.sites), min(particles, model.sites)))
        particles = up, particles - up
    return SlaterStart.from_spins(*(orbitals(model.sites, count) for count in particles))


@st.composite
def _rotations(draw: st.DrawFn, size: int) -> Array:
    """Some are aligned with the modes, so that overlaps can be exactly zero."""
    if draw(st.booleans()):
        return np.eye(size)[list(draw(st.permutations(range(size))))]
    return np.asarray(np.linalg.qr(np.random.default_rng(draw(st.integers(0, 2**32))).normal(size=(size, size)))[0])


@st.composite
def valid_rules(draw: st.DrawFn, model: Model) -> list[Rule]:
    """For some of the model's terms: its derived rule, plus jumps that add up to nothing.

    The reflections along any two orthonormal vectors of a plane have the same sum. So do they times another jump.
    """
    rules = []
    terms = [term for term, value in terms_of_model(model).items() if value.real and term >= _conjugate(term)]
    for term in draw(st.lists(st.sampled_from(sorted(terms)), max_size=3, unique=True)) if terms else ():
        derived = derive_rule(fermion_operator(dict.fromkeys((term, _conjugate(term)), 1.0))).rule
        assert derived
        k, l, other = (
            f"w{mode}"
            for mode in (*draw(st.permutations(range(model.modes)))[:2], draw(st.integers(0, model.modes - 1)))
        )
        angle, rate, prefix = draw(_couplings), draw(_couplings) / 2, draw(st.sampled_from(["", f"{other} "]))
        cos, sin = (f"({value:.17f})" for value in (np.cos(angle), np.sin(angle)))
        null = [prefix + jump for jump in (f"({cos} {k} + {sin} {l})", f"({sin} {k} - {cos} {l})", k, l)]
        rules.append(Rule(derived.term, [*derived.jumps, *null], [*derived.rates, rate, rate, -rate, -rate]))
    return rules


def _conjugate(term: Monomial) -> Monomial:
    """Of a normal-ordered product with as many creators as annihilators, again in normal order."""
    half = len(term) // 2
    return (*((mode, 1) for mode, _ in term[half:]), *((mode, 0) for mode, _ in term[:half]))


@st.composite
def gaussian_states(draw: st.DrawFn, sites: int) -> GaussianStart:
    """Pure and mixed states, some aligned with the modes so that overlaps can be exactly zero.

    Args:
        sites: the covariance has twice as many rows.

    Returns:
        A Hypothesis strategy.
    """
    purity = st.sampled_from([1.0, -1.0, 0.0]) | st.integers(-99, 99).map(lambda n: n / 100)
    blocks = np.kron(np.diag(draw(st.lists(purity, min_size=sites, max_size=sites))), [[0, 1], [-1, 0]])
    rotation = draw(_rotations(2 * sites))
    return GaussianStart(rotation @ blocks @ rotation.T)


def jump_records(sites: int, max_length: int = 12) -> st.SearchStrategy[list[Channel]]:
    """Sequences of the jumps of Table I, on any modes.

    Args:
        sites: the jumps act on twice as many modes.
        max_length: the most jumps in a record.

    Returns:
        A Hypothesis strategy.
    """
    modes = range(2 * sites)
    channels = [Channel("one-body", (k,), 1.0) for k in modes]
    for pair in itertools.combinations(modes, 2):
        channels += [Channel("hopping", pair, -1.0), Channel("two-body", pair, -1.0)]
    return st.lists(st.sampled_from(channels), max_size=max_length)
