"""The canonical unravelling: jumps along eigenvectors, which bound the energy more tightly than Table I's.

The one-body part, with half of each density-density term added, is diagonalised. So is the rate matrix in the
canonical form of a master equation. Other two-body terms are brought into density-density form by double
factorisation: Σ_a Σ_kl W^a_kl n^a_k n^a_l, with each a in its own basis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermijump.model.arrays import Array
from fermijump.model.couplings import Couplings, integral_couplings
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.two_body import sorted_terms
from fermijump.model.unravelling.jumps import Channel, Factor, Unravelling, one_body_of
from fermijump.model.unravelling.table import table_channels

MAX_FACTORISED_SITES = 16
_NEGLIGIBLE = 1e-13  # of the largest coupling


@dataclass(frozen=True, eq=False)
class _Part:
    """Channels of several factors, and the one-body matrix that completes them to the model."""

    channels: list[Channel]
    one_body: Array


def canonical_unravelling(model: Model) -> Unravelling:
    """Of the ways to factorise the two-body terms, the one with the tightest bound."""
    found, refusal = [], None
    for factorised, rest in _factorisations(model):
        try:
            others = _by_table(rest)
        except TooLargeError as error:
            refusal = error
            continue
        found.append(_diagonalised(model, factorised.channels + others.channels, factorised.one_body + others.one_body))
    if not found:
        raise refusal or AssertionError
    return max(found, key=lambda own: round(own.lower_bound / model.scale, 9))


def _by_table(couplings: Couplings) -> _Part:
    """The one-body terms are left out of the table and added after, which spares a channel for each."""
    channels = table_channels(replace(couplings, one_body=0 * couplings.one_body))
    return _Part(
        [c for c in channels if len(c.factors) > 1], couplings.one_body + one_body_of(channels, len(couplings.one_body))
    )


def _diagonalised(model: Model, channels: list[Channel], one_body: Array) -> Unravelling:
    """With fixed particle numbers, the levels count from the middle of the gap at the Fermi level."""
    one_body = np.where(np.abs(one_body) > _NEGLIGIBLE * model.scale, one_body, 0)
    levels, factors = np.zeros(model.modes), [Factor((), ())] * model.modes
    count, labels = connected_components(one_body != 0)
    for own in (np.flatnonzero(labels == label) for label in range(count)):
        levels[own], basis = np.linalg.eigh(one_body[np.ix_(own, own)])
        for mode, vector in zip(own, basis.T, strict=True):
            factors[mode] = Factor.along(vector, own)
    counts = () if model.particles is None else np.atleast_1d(model.particles).tolist()
    by_spin = len(counts) == 2 and not one_body[0::2, 1::2].any()
    fermi = [_fermi_level(levels[spin::2], count) for spin, count in enumerate(counts)] if by_spin else [0.0, 0.0]
    if counts and not by_spin:
        fermi = [_fermi_level(levels, sum(counts))] * 2
    levels -= np.tile(fermi, model.sites)
    linear = [
        Channel.of_factors((factor,), float(level) / 2)
        for level, factor in zip(levels, factors, strict=True)
        if abs(level) > _NEGLIGIBLE * model.scale
    ]
    offset = sum(level * count for level, count in zip(fermi, counts, strict=False))
    return Unravelling((*linear, *channels), "canonical", (fermi[0], fermi[1]), float(offset))


def _fermi_level(levels: Array, count: int) -> float:
    return float(np.sort(levels)[max(count - 1, 0) : count + 1].mean())


def _factorisations(model: Model) -> Iterator[tuple[_Part, Couplings]]:
    """Each is a factorised part and the rest, which Table I and derived rules map."""
    whole = model.couplings
    yield _Part([], 0 * model.one_body), whole
    if not len(model.scattering) or model.sites > MAX_FACTORISED_SITES:
        return
    for part in (whole, replace(whole, interaction=0 * whole.interaction)):
        blocks = part.symmetric_integrals()
        common = (blocks[1] + blocks[1].transpose(2, 3, 0, 1)) / 2
        yield _factorised(model, _squares(common, (0, 1))), _without(whole, np.array([common] * 3))
        products = [*_squares(blocks[0], (0,)), *_squares(blocks[2], (1,)), *_opposite_spins(blocks[1])]
        yield _factorised(model, products), _without(whole, blocks)


def _without(whole: Couplings, integrals: Array) -> Couplings:
    taken = integral_couplings(np.zeros(integrals.shape[1:3]), -integrals, 0.0)
    rest = whole + taken
    floor = _NEGLIGIBLE * max(np.abs(integrals).max(), np.abs(whole.interaction).max())
    kept = np.abs(rest.scattering.values) > floor
    scattering = sorted_terms(len(rest.one_body), rest.scattering.modes[kept], rest.scattering.values[kept])[1]
    return replace(rest, interaction=rest.interaction * (np.abs(rest.interaction) > floor), scattering=scattering)


# Orthonormal orbitals over the modes, and the coefficients W[k, l] of n_k n_l among them, for k < l.
Product = tuple[Array, Array]


def _orbitals(vector: Array, spin: int) -> tuple[Array, Array]:
    """Of the symmetric matrix that `vector` holds."""
    sites = round(len(vector) ** 0.5)
    levels, basis = np.linalg.eigh(vector.reshape(sites, sites))
    return levels, np.kron(basis, np.eye(2)[:, [spin]])


def _squares(integrals: Array, spins: tuple[int, ...]) -> Iterator[Product]:
    """½ Σ (pq|rs) c†c†cc = Σ_a g_a Σ_{k<l} λ_k λ_l n_k n_l, from the eigenvectors of (pq|rs) over pairs."""
    strengths, vectors = np.linalg.eigh(integrals.reshape(len(integrals) ** 2, -1))
    for strength, vector in zip(strengths, vectors.T, strict=True):
        if abs(strength) > _NEGLIGIBLE * np.abs(strengths).max():
            levels, bases = zip(*(_orbitals(vector, spin) for spin in spins), strict=True)
            yield np.hstack(bases), strength * np.outer(np.concatenate(levels), np.concatenate(levels))


def _opposite_spins(integrals: Array) -> Iterator[Product]:
    left, strengths, right = np.linalg.svd(integrals.reshape(len(integrals) ** 2, -1))
    for strength, first, second in zip(strengths, left.T, right, strict=True):
        if strength > _NEGLIGIBLE * strengths[0]:
            (up_levels, up), (down_levels, down) = _orbitals(first, 0), _orbitals(second, 1)
            yield np.hstack([up, down]), np.kron([[0, 1], [0, 0]], strength * np.outer(up_levels, down_levels))


def _factorised(model: Model, products: Iterator[Product] | list[Product]) -> _Part:
    """W n_k n_l = (W/4)(Z_k Z_l − 1) + (W/2)(n_k + n_l), as in Table I but in any basis."""
    channels, one_body = [], np.zeros_like(model.one_body)
    for orbitals, couplings in products:
        upper = np.triu(couplings, 1) * (np.abs(couplings) > _NEGLIGIBLE * model.scale)
        factors = [Factor.along(vector, range(model.modes)) for vector in orbitals.T]
        channels += [Channel.of_factors((factors[k], factors[l]), -upper[k, l] / 4) for k, l in np.argwhere(upper)]
        one_body += (orbitals * (upper + upper.T).sum(axis=1) / 2) @ orbitals.T
    return _Part(channels, one_body)
