"""The starts of the chains in one sector: the default, which keeps a sign-free model so, and its rivals."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.hartree_fock import Determinant
from fermijump.model.mean_field import fermi_seas, irregular_matrix, lowest_orbitals, open_shell, spinless_sea, tilted
from fermijump.model.starts import SlaterStart, joined
from fermijump.trajectories.path.splitting import (
    EQUAL,
    HOLES,
    SEPARATE,
    Splitting,
    Terms,
    bonds_of,
    species_orbitals,
    split,
    sublattice_of,
)
from fermijump.trajectories.search.sectors import Sector

_SHELL_WIDTH = 2.0
_STRONG = 0.5  # a bond past this share of the strongest leaves no end or cluster with a free moment
_MOST_BASINS, _RIVALS, _CANDIDATES = 4, 2, 12
ROUGHNESS = 0.2  # how far each orbital of a rival is tilted
_BOND_ROUGHNESS = 0.5  # of the logarithm of a bond's strength, enough to change which sites pair up


@dataclass(frozen=True)
class SignRule:
    """What a theorem says about one sector."""

    pairing: int
    sign_free: str | None  # why the default start has no sign, if it has none
    # The ground state is unique, the default start overlaps it, and nothing in the couplings can trap a chain.
    is_certain: bool
    has_least_spin: bool = False  # by the theorems of Lieb, and of Lieb and Mattis: the least that the sector allows


def sign_rule(model: Model, sector: Sector) -> SignRule:
    terms = Terms.of(model, sector)
    K, U, on_site = terms.K, terms.W[: model.sites], terms.is_on_site
    if not terms.W.any():
        return SignRule(SEPARATE, "there is no interaction", False)
    is_even = on_site and _is_even(K) and np.ptp(U) <= np.abs(U).min() and not _fills_a_flat_band(K[0], sector[0])
    if len(sector) == 2 and on_site and np.array_equal(K[0], K[1]):
        if (U <= 0).all() and sector[0] == sector[1]:
            return SignRule(EQUAL, "attraction with equal spin numbers makes the weight a square", is_even, True)
        if (U >= 0).all() and sum(sector) == model.sites and sublattice_of(K[0]) is not None:
            reason = "repulsion at half filling on a bipartite lattice makes the weight a square"
            return SignRule(HOLES, reason, is_even, True)
    if all(map(_is_open_chain, K)):
        return SignRule(SEPARATE, "an open chain keeps its fermions in order", is_even and len(sector) == 2, on_site)
    return SignRule(SEPARATE, None, False)


def default_start(model: Model, sector: Sector, rule: SignRule) -> SlaterStart:
    """Stored runs of version 1 name this start by a word alone, so it must not change for on-site U."""
    K = Terms.of(model, sector).K
    if rule.pairing != SEPARATE:
        return _paired(K[0], _singlet_sea(model, K[0], sector[0]), rule.pairing)
    if rule.sign_free:
        return joined([lowest_orbitals(own, count) for own, count in zip(K, sector, strict=True)])
    if len(sector) == 1:
        return SlaterStart(spinless_sea(model, sector[0]))
    return SlaterStart.from_spins(*fermi_seas(model, (sector[0], sector[1]), _SHELL_WIDTH))


def default_splitting(model: Model, sector: Sector) -> Splitting:
    rule = sign_rule(model, sector)
    return split(model, default_start(model, sector, rule), rule.pairing)


def rival_starts(model: Model, sector: Sector, rule: SignRule, minima: list[Determinant]) -> list[SlaterStart]:
    """Starts that owe nothing to the default: Hartree-Fock minima, tilted so that no symmetry is left.

    Minima that place the charge differently come first, since a chain may never find its way between them.
    """
    terms = Terms.of(model, sector)
    if not terms.W.any():
        return _other_fillings(model, terms.K, sector)
    chosen: list[Determinant] = []
    for minimum in minima:
        if all(differ_in_charge(minimum.charges, other.charges) for other in chosen):
            chosen.append(minimum)
    del chosen[_MOST_BASINS if can_trap(terms) else 1 :]
    others = [minimum for minimum in minima if minimum not in chosen] + chosen * _RIVALS
    chosen += others[: max(0, _RIVALS - len(chosen))]
    starts = []
    for index, minimum in enumerate(chosen):
        spins = [tilted(own, 10 + 2 * index + spin, ROUGHNESS) for spin, own in enumerate(minimum.orbitals)]
        starts.append(joined(spins) if rule.pairing == SEPARATE else _paired(terms.K[0], spins[0], rule.pairing))
    return starts


def singlet_starts(model: Model, sector: Sector, rule: SignRule) -> list[SlaterStart]:
    """Rivals that keep the least spin: Fermi seas of the model with bonds of irregular strength.

    Of many, each is the one that pairs up the moments most unlike those before it. Starts that pair them alike
    would agree on a mixture of levels too close to project out.
    """
    terms = Terms.of(model, sector)
    K, moments = terms.K[0], np.sqrt(np.abs(terms.W[: model.sites]))
    fields = [K, *(_roughened(K, 10 + index) for index in range(_CANDIDATES))]
    seas = (moments[:, None] * lowest_orbitals(field, sector[0]) for field in fields)
    pairings, chosen = np.array([((sea @ sea.T) ** 2).ravel() for sea in seas]), [0]
    for _ in range(_RIVALS):
        chosen.append(int(cdist(pairings[chosen], pairings).min(axis=0).argmax()))
    if rule.pairing == HOLES:
        return [_paired(K, lowest_orbitals(fields[index], sector[0]), HOLES) for index in chosen[1:]]
    return [joined([lowest_orbitals(fields[index], count) for count in sector]) for index in chosen[1:]]


def charges_of(start: SlaterStart) -> Array:
    return np.asarray((start.orbitals**2).sum(axis=1).reshape(-1, 2).sum(axis=1))


def differ_in_charge(first: Array, second: Array) -> bool:
    """By more than half a particle moved."""
    return bool(np.abs(first - second).sum() > 1)


def can_trap(terms: Terms) -> bool:
    """Whether a weak bond or a deep well may hold a chain. Bound pairs are heavy, and a shallow one will do."""
    is_binding = terms.W.min() < 0 or not terms.is_on_site
    return not _is_even(terms.K, 1 / 2 if is_binding else 3)


def sector_of(model: Model, start: SlaterStart) -> Sector:
    return tuple(own.shape[1] for own in species_orbitals(model, start))


def _other_fillings(model: Model, K: Array, sector: Sector) -> list[SlaterStart]:
    """Without interaction the default is exact. Only a degenerate shell has other ground states."""
    fillings: list[list[Array]] = [[] for _ in range(_RIVALS + 1)]
    is_open = False
    for spin, (own, count) in enumerate(zip(K, sector, strict=True)):
        levels, basis = np.linalg.eigh(own)
        shell = np.abs(levels - levels[max(count - 1, 0)]) <= 1e-12 * model.scale
        core = basis[:, ~shell & (np.arange(len(levels)) < count)]
        is_open |= 0 < count < core.shape[1] + shell.sum()
        for index, filling in enumerate(fillings):
            mixing = irregular_matrix(len(own), 10 + 2 * index + spin)[:, : count - core.shape[1]]
            filling.append(np.hstack([core, basis[:, shell] @ np.linalg.qr(basis[:, shell].T @ mixing)[0]]))
    return [joined(filling) for filling in fillings] if is_open else []


def _paired(K: Array, up: Array, pairing: int) -> SlaterStart:
    if pairing == EQUAL:
        return SlaterStart.from_spins(up, up)
    signs = sublattice_of(K)
    assert signs is not None
    return SlaterStart.from_spins(up, signs[:, None] * np.linalg.qr(up, mode="complete")[0][:, up.shape[1] :])


def _singlet_sea(model: Model, K: Array, count: int) -> Array:
    """A Fermi sea for both species. By Lieb's reflection positivity it overlaps the ground state.

    Irregular bonds lift an open shell and keep the start a singlet, clear of the low spin excitations.
    The far smaller rest lifts the zero modes of unequal sublattices.
    """
    noise = irregular_matrix(model.sites)
    return lowest_orbitals(K + (noise + noise.T) * model.hopping_scale * (1e-2 * bonds_of(K) + 1e-6), count)


def _fills_a_flat_band(K: Array, count: int) -> bool:
    """Whether the Fermi level lies in a degeneracy that no bond can lift, as with unequal sublattices.

    Only the interaction splits its fillings then, and it may do so by too little for one start to project out.
    """
    return bool(open_shell(np.linalg.eigvalsh(_roughened(K, 0)), count, 1e-12 * np.abs(K).max()).any())


def _roughened(K: Array, variant: int) -> Array:
    noise = irregular_matrix(len(K), variant)
    return np.asarray(K * np.exp(_BOND_ROUGHNESS * (noise + noise.T) * bonds_of(K)))


def _is_even(K: Array, depth: float = 1 / 2) -> bool:
    """Whether each species' graph is joined by strong bonds, with no well deeper than `depth` times the strongest."""
    hops = np.abs(K) * ~np.eye(K.shape[1], dtype=bool)
    is_joined = all(connected_components((own > 0) & (own > hops.max() * _STRONG))[0] == 1 for own in hops)
    return bool(is_joined and np.ptp(K.diagonal(axis1=1, axis2=2), axis=1).max() <= depth * hops.max())


def _is_open_chain(K: Array) -> bool:
    """Whether hopping follows one line. Then K's Fermi sea and every jump keep the weight positive."""
    bonds = bonds_of(K)
    is_tree = bonds.sum() == 2 * len(K) - 2 and connected_components(bonds)[0] == 1
    return bool(is_tree and bonds.sum(axis=0).max() <= 2)
