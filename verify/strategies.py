"""Hypothesis strategies for models, states and jump records."""

import itertools

import numpy as np
from hypothesis import strategies as st

from fermijump.model.hamiltonian import Model
from fermijump.model.starts import GaussianStart
from fermijump.model.unravelling.jumps import Channel

# Round values first: cancellations and exact zeros are where implementations break.
_couplings = st.sampled_from([0.0, 1.0, -1.0, 2.0]) | st.integers(-2000, 2000).map(lambda n: n / 997)


@st.composite
def models(draw: st.DrawFn, max_sites: int = 3, *, fixed_particles: bool | None = None) -> Model:
    """Hubbard models on random graphs, with any t, U, V and μ. Particle numbers are fixed, free or either."""
    sites = draw(st.integers(1, max_sites))
    per_site = st.lists(_couplings, min_size=sites, max_size=sites)
    bonds = [(i, j, draw(_couplings)) for i, j in itertools.combinations(range(sites), 2) if draw(st.booleans())]
    fixed = draw(st.booleans()) if fixed_particles is None else fixed_particles
    particles = (draw(st.integers(0, sites)), draw(st.integers(0, sites))) if fixed else None
    return Model.from_bonds(sites, bonds, U=draw(per_site), V=draw(_couplings), mu=draw(per_site), particles=particles)


@st.composite
def gaussian_states(draw: st.DrawFn, sites: int) -> GaussianStart:
    """Pure and mixed states, some aligned with the modes so that overlaps can be exactly zero."""
    purity = st.sampled_from([1.0, -1.0, 0.0]) | st.integers(-99, 99).map(lambda n: n / 100)
    blocks = np.kron(np.diag(draw(st.lists(purity, min_size=sites, max_size=sites))), [[0, 1], [-1, 0]])
    if draw(st.booleans()):
        rotation = np.eye(2 * sites)[list(draw(st.permutations(range(2 * sites))))]
    else:
        generator = np.random.default_rng(draw(st.integers(0, 2**32)))
        rotation = np.linalg.qr(generator.normal(size=blocks.shape))[0]
    return GaussianStart(rotation @ blocks @ rotation.T)


def jump_records(sites: int, max_length: int = 12) -> st.SearchStrategy[list[Channel]]:
    """Sequences of the jumps of Table I, on any modes."""
    modes = range(2 * sites)
    channels = [Channel("one-body", (k,), 1.0) for k in modes]
    for pair in itertools.combinations(modes, 2):
        channels += [Channel("hopping", pair, -1.0), Channel("two-body", pair, -1.0)]
    return st.lists(st.sampled_from(channels), max_size=max_length)
