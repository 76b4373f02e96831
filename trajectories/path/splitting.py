"""Density-density terms as pairs of jumps V±, for one start.

−H = −K + Σ_channels (γ/2)(V₊ + V₋ − 2) + a constant. A channel is a term W n_k n_l. It adds W/2 to both modes in
K, and has V± = exp(±λq) with γ = |W| / (2(cosh λ − 1)). Here q is n_k − n_l for W > 0 and n_k + n_l − 1 for W < 0.
The paper's bare jump Z_k Z_l would not do: at half filling its odd orders weigh exactly zero, so single updates
never move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import SlaterStart
from fermijump.model.symmetries import has_spin_symmetry
from fermijump.trajectories.compiler.lanes import aligned_zeros, padded

COSH = 2.0  # cosh λ. Larger means fewer jumps, but rounding errors grow faster.
_OTHER_SPIN = 1e-3  # a site's weight of higher spins in a singlet; the default's is far less, a rival's far more

# How spin down follows from spin up.
SEPARATE, EQUAL, HOLES = 0, 1, 2


class Fields(NamedTuple):
    """What the kernels need. There is one species if spin down follows from spin up or mixes with it, else two."""

    pairing: int
    centres: Array  # [species]: the middle of K's spectrum
    levels: Array  # [species, level]: K's eigenvalues less that, padded with zeros
    bases: Array  # [species, row, level]
    legs: Array  # [channel, leg]: the species and row of its two modes
    changes: Array  # [channel, leg, choice]: V − 1 on a filled mode, for the identity, + and −
    priors: Array  # [channel, choice]: the rate of each choice, times the scalar part of its V
    thresholds: Array  # [channel]: the rates of the identities, added up


class Sum(NamedTuple):
    """The determinants of a start that has several, largest first. The shell's particles are its last orbitals."""

    shell: Array  # [species, level, shell orbital], in K's eigenbasis
    particles: Array  # [species], in the shell
    fillings: Array  # [species, filling, particle]: its shell orbital
    terms: Array  # [term, spin]: its filling
    amplitudes: Array  # [term]


@dataclass(frozen=True, eq=False)
class Terms:
    """H = Σ K c†c + Σ W (n_k − ½)(n_l − ½) + a constant, within one sector."""

    K: Array  # [species, row, row]
    pairs: Array  # [channel]: its two modes; one for each site comes first
    W: Array  # [channel]
    constant: float  # of H written with n_k n_l

    @classmethod
    def of(cls, model: Model, counts: Sequence[int | None]) -> "Terms":
        """`counts` is (up, down), or the total alone. None leaves a number free."""
        species = len(counts)
        one_body, interaction, constant = model.one_body.copy(), model.interaction.copy(), model.constant
        for spin, count in enumerate(counts):
            own = slice(spin, None, species)
            if count == model.modes // species:
                # A full species is only a constant, and a potential for the other one.
                constant += interaction[own, own].sum() / 2
                interaction[own, own] = 0
                one_body += np.diag(interaction[own].sum(axis=0))
            if count in (0, model.modes // species):
                interaction[own] = interaction[:, own] = 0
            if count == 1:
                interaction[own, own] = 0
        K = one_body + np.diag(interaction.sum(axis=1) / 2)
        between = [(k, l) for k, l in np.argwhere(np.triu(interaction)) if k // 2 != l // 2]
        pairs = np.array([*np.arange(model.modes).reshape(-1, 2), *between])
        blocks = np.array([K[spin::species, spin::species] for spin in range(species)])
        return cls(blocks, pairs, interaction[pairs[:, 0], pairs[:, 1]], float(constant))

    @property
    def is_on_site(self) -> bool:
        return not np.ptp(self.pairs // 2, axis=1).any()


@dataclass(frozen=True, eq=False)
class Splitting:
    fields: Fields
    terms: Terms
    offset: float  # H = K − Σ (γ/2)(V₊ + V₋) + offset, with K as the kernels measure it
    orbitals: Array  # [species, level, orbital]: the start, in K's eigenbasis
    counts: Array  # [species]
    start: SlaterStart
    sublattice: Array  # [site]: ±1
    is_singlet: bool = False  # H and the start keep every rotation of the spin; if `EQUAL`, of the pseudospin
    sum: Sum | None = None  # then `orbitals` and `start` are its largest term

    @property
    def rates(self) -> Array:
        return _rates(self.terms.W)

    @property
    def busiest_rate(self) -> float:
        """The largest summed rate of the channels on one mode."""
        return float(np.bincount(self.terms.pairs.ravel(), self.rates.repeat(2)).max())

    @property
    def is_trace(self) -> bool:
        """Whether each mode of `start` is shared with an idle partner, whose rows follow in `orbitals`."""
        return bool(self.orbitals.shape[1] > self.fields.levels.shape[1])

    @property
    def row_levels(self) -> Array:
        """[species, row of `orbitals`]. An idle partner has no energy."""
        levels, centres = self.fields.levels, self.fields.centres
        return np.hstack([levels, np.zeros_like(levels) - centres[:, None]]) if self.is_trace else levels

    @property
    def is_noisy(self) -> bool:
        return bool(self.terms.W.any())


def falls_apart(terms: Terms) -> bool:
    """Whether the graph has parts, between which a chain cannot move particles."""
    moving = np.unique(terms.pairs[terms.W != 0] % len(terms.K))
    return any(connected_components(bonds_of(K))[0] > 1 for K in terms.K[moving])


def _rates(W: Array) -> Array:
    return np.asarray(np.abs(W) / (2 * (COSH - 1)))


def species_orbitals(model: Model, start: SlaterStart) -> tuple[Array, ...]:
    """The up and the down orbitals; or all together, if the model or the start mixes the spins."""
    return (start.by_spin() if model.conserves_spin else None) or (start.orbitals,)


def split(model: Model, start: SlaterStart, pairing: int = SEPARATE) -> Splitting:
    spins = species_orbitals(model, start)
    splitting = split_terms(Terms.of(model, [own.shape[1] for own in spins]), start, spins, pairing)
    return replace(splitting, is_singlet=_is_singlet(model, splitting, spins))


def _is_singlet(model: Model, splitting: Splitting, spins: Sequence[Array]) -> bool:
    """Spin ½ has no anisotropy either. Its projectors differ by one orbital, which holds their squared distance."""
    pairing, signs = splitting.fields.pairing, splitting.sublattice
    if len(spins) == 1 or (pairing == EQUAL and sublattice_of(splitting.terms.K[0]) is None):
        return False
    up, down = (np.linalg.qr(own)[0] @ np.linalg.qr(own)[0].T for own in spins)
    down = np.outer(signs, signs) * (np.eye(model.sites) - down) if pairing == EQUAL else down
    unpaired = abs(np.trace(up - down))
    has_least_spin = unpaired < 1.5 - (pairing != SEPARATE)
    is_pure = ((up - down) ** 2).sum() - unpaired < _OTHER_SPIN * model.sites
    return bool(has_least_spin and is_pure and (pairing != SEPARATE or has_spin_symmetry(model)))


def split_terms(terms: Terms, start: SlaterStart, spins: Sequence[Array], pairing: int) -> Splitting:
    """`spins` holds the start's orbitals of each species."""
    legs = np.stack([terms.pairs % len(spins), terms.pairs // len(spins)], axis=2)
    exponents = np.tile(np.arccosh(COSH) * np.array([0, 1, -1]), (len(terms.W), 1))
    # In terms of down holes, repulsion is attraction.
    attractive = ((terms.W < 0) | (pairing == HOLES))[:, None]
    changes = np.expm1(np.stack([exponents, np.where(attractive, exponents, -exponents)], axis=1))
    offset = terms.constant + _rates(terms.W).sum() - terms.W[terms.W < 0].sum() / 2
    signs, sites = None, terms.K.shape[1] * len(spins) // 2
    if pairing != SEPARATE:
        spins, signs = spins[:1], sublattice_of(terms.K[0])
        offset += terms.K[0, 0, 0] * (sites - 2 * spins[0].shape[1]) if pairing == HOLES else 0.0
    levels, bases = np.linalg.eigh(terms.K[: len(spins)])
    counts = np.array([own.shape[1] for own in spins], np.int64)
    centres, extra = (levels[:, 0] + levels[:, -1]) / 2, (0, padded(levels.shape[1]) - levels.shape[1])
    levels, bases = np.pad(levels - centres[:, None], ((0, 0), extra)), np.pad(bases, ((0, 0), extra, extra))
    orbitals = np.zeros((*levels.shape, padded(counts.max())))
    for species, own in enumerate(spins):
        orbitals[species, :, : own.shape[1]] = bases[species, : len(own)].T @ np.linalg.qr(own)[0]
    aligned = aligned_zeros(bases.shape)
    aligned[:] = bases
    # Identity jumps, at the rate γ, offer vertices for new ones.
    priors = _rates(terms.W)[:, None] * [1.0, 0.5, 0.5] * np.exp(-exponents * attractive)
    fields = Fields(pairing, centres, levels, aligned, legs, changes, priors, priors[:, 0].cumsum())
    return Splitting(fields, terms, float(offset), orbitals, counts, start, np.ones(sites) if signs is None else signs)


def bonds_of(K: Array) -> Array:
    return np.asarray((K != 0) & ~np.eye(len(K), dtype=bool))


def sublattice_of(K: Array) -> Array | None:
    """±1 on the two sublattices, or None unless the graph is bipartite and K's diagonal uniform."""
    if np.ptp(K.diagonal()) > 1e-13 * np.abs(K).max():
        return None
    bonds = bonds_of(K)
    roots = np.unique(connected_components(bonds)[1], return_index=True)[1]
    signs = 1 - 2 * (shortest_path(bonds, unweighted=True, indices=roots).min(axis=0) % 2)
    return None if (bonds & (np.outer(signs, signs) > 0)).any() else signs
