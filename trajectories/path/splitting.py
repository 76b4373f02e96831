"""On-site U as pairs of jumps V±, the sign-free cases, and the start that goes with each.

−H = −K + Σ_sites (γ/2)(V₊ + V₋ − 2) + a constant, with K = hopping + U/2, V± = exp(±λq) and
γ = |U| / (2(cosh λ − 1)). Here q is n↑ − n↓ for U > 0 and n↑ + n↓ − 1 for U < 0. The paper's bare jump Z↑Z↓
would not do: at half filling its odd orders weigh exactly zero, so single updates never move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, shortest_path, structural_rank

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hubbard import Model
from fermijump.model.mean_field import fermi_seas, irregular_matrix, lowest_orbitals, open_shell, shell_reach
from fermijump.model.starts import SlaterStart, Start, resolve_start, start_label

COSH = 2.0  # cosh λ. Larger means fewer jumps, but rounding errors grow faster.
IDENTITY_RATE = 1.0  # of the identity jumps that offer places for new ones, in units of γ
_SHELL_WIDTH = 2.0

# How spin down follows from spin up.
SEPARATE, EQUAL, HOLES = 0, 1, 2


class Fields(NamedTuple):
    """What the kernels need. There is one species if spin down follows from spin up, else two."""

    pairing: int
    levels: Array  # [species, level]: K's eigenvalues
    bases: Array  # [species, site, level]
    changes: Array  # [species, site, choice]: V − 1 on a filled site, for the identity, + and −
    priors: Array  # [site, choice]: the rate of each choice, times the scalar part of its V
    sublattice: Array  # [site]: ±1
    is_singlet: bool  # of spin and pseudospin: half filling, and bonds that can pair up all sites


@dataclass(frozen=True, eq=False)
class Splitting:
    fields: Fields
    U: Array  # [site]
    offset: float  # H = K − Σ (γ/2)(V₊ + V₋) + offset, with K as the kernels measure it
    orbitals: tuple[Array, ...]  # the start, for each species, in K's eigenbasis
    start: SlaterStart
    sign_free: str | None  # why, if it is
    shell_gap: float  # how far the interaction splits an open shell, roughly; 0 for a closed one
    is_trapping: bool  # the graph falls into parts, between which a chain cannot move particles

    @property
    def rates(self) -> Array:
        return _rates(self.U)


def path_obstacle(model: Model) -> str | None:
    """Why `path` cannot take the model, or None."""
    if not isinstance(model.particles, tuple):
        return "it needs fixed particle numbers, `particles = [up, down]`"
    on_site = np.kron(np.eye(model.sites), np.ones((2, 2))) > 0
    if model.interaction[~on_site].any():
        return "it takes on-site U only, and the model has an interaction between sites (V)"
    return None


def split(model: Model, start: Start | str) -> Splitting:
    if obstacle := path_obstacle(model):
        raise InputError(f"the method `path` cannot run this model: {obstacle}; use `drift`")
    assert isinstance(model.particles, tuple)
    up, down = model.particles
    U = model.interaction[0::2, 1::2].diagonal().copy()
    hopping = np.array([model.one_body[spin::2, spin::2] for spin in (0, 1)])
    if {up, down} & {0, model.sites}:
        # An empty or a full spin is only a potential for the other one.
        full = 0 if up in (0, model.sites) else 1
        hopping[1 - full] += np.diag(U) * (model.particles[full] > 0)
        U[:] = 0
    K = hopping + np.diag(U) / 2
    reach = shell_reach(model, _SHELL_WIDTH)
    shell = max(open_shell(own, n, reach).sum() for own, n in zip(np.linalg.eigvalsh(K), model.particles, strict=True))
    gap = float(np.abs(U).mean() * shell / (2 * model.sites))
    if start_label(start) != "default":
        own = resolve_start(model, start)
        assert isinstance(own, SlaterStart)
        return _splitting(model, K, U, own, SEPARATE, None, gap)
    if U.any() and np.array_equal(K[0], K[1]):
        if (U <= 0).all() and up == down:
            orbitals = _singlet_sea(model, K[0], up)
            reason = "attraction with equal spin numbers makes the weight a square"
            return _splitting(model, K, U, SlaterStart.from_spins(orbitals, orbitals), EQUAL, reason, gap)
        sublattice = _sublattice(K[0])
        if (U >= 0).all() and up + down == model.sites and sublattice is not None:
            orbitals = _singlet_sea(model, K[0], up)
            holes = sublattice[:, None] * np.linalg.qr(orbitals, mode="complete")[0][:, up:]
            reason = "repulsion at half filling on a bipartite lattice makes the weight a square"
            return _splitting(model, K, U, SlaterStart.from_spins(orbitals, holes), HOLES, reason, gap)
    if not U.any() or all(map(_is_open_chain, K)):
        reason = "an open chain keeps its fermions in order" if U.any() else "there is no interaction"
        sea = SlaterStart.from_spins(lowest_orbitals(K[0], up), lowest_orbitals(K[1], down))
        return _splitting(model, K, U, sea, SEPARATE, reason, 0.0)
    sea = SlaterStart.from_spins(*fermi_seas(model, model.particles, _SHELL_WIDTH))
    return _splitting(model, K, U, sea, SEPARATE, None, gap)


def _rates(U: Array) -> Array:
    return np.asarray(np.abs(U) / (2 * (COSH - 1)))


def _splitting(
    model: Model, K: Array, U: Array, start: SlaterStart, pairing: int, reason: str | None, gap: float
) -> Splitting:
    species = 2 if pairing == SEPARATE else 1
    exponents = np.tile(np.arccosh(COSH) * np.array([0, 1, -1]), (model.sites, 1))
    # In terms of down holes, repulsion is attraction.
    attractive = ((U < 0) | (pairing == HOLES))[:, None]
    changes = np.expm1([exponents, np.where(attractive, exponents, -exponents)])[:species]
    priors = _rates(U)[:, None] * [IDENTITY_RATE, 0.5, 0.5] * np.exp(-exponents * attractive)
    levels, bases = np.linalg.eigh(K[:species])
    spins = start.by_spin()
    assert spins is not None
    orbitals = tuple(basis.T @ own for basis, own in zip(bases, spins, strict=False))
    offset = model.constant + _rates(U).sum() - U[U < 0].sum() / 2
    excess = model.sites - 2 * spins[0].shape[1]
    if pairing == HOLES:
        offset += K[0, 0, 0] * excess
    sublattice = None if pairing == SEPARATE else _sublattice(K[0])
    is_singlet = sublattice is not None and not excess and structural_rank(csr_matrix(_bonds(K[0]))) == model.sites
    is_trapping = bool(U.any() and connected_components(_bonds(K[0]) & _bonds(K[1]))[0] > 1)
    signs = np.ones(model.sites) if sublattice is None else sublattice
    fields = Fields(pairing, levels, bases.copy(), changes, priors, signs, bool(is_singlet))
    return Splitting(fields, U, float(offset), orbitals, start, reason, gap, is_trapping)


def _bonds(K: Array) -> Array:
    return np.asarray((K != 0) & ~np.eye(len(K), dtype=bool))


def _singlet_sea(model: Model, K: Array, count: int) -> Array:
    """A Fermi sea for both species. By Lieb's reflection positivity it overlaps the ground state.

    Irregular bonds lift an open shell and keep the start a singlet, clear of the low spin excitations.
    The far smaller rest lifts the zero modes of unequal sublattices.
    """
    noise = irregular_matrix(model.sites)
    return lowest_orbitals(K + (noise + noise.T) * model.hopping_scale * (1e-2 * _bonds(K) + 1e-6), count)


def _sublattice(K: Array) -> Array | None:
    """±1 on the two sublattices, or None unless the graph is bipartite and K's diagonal uniform."""
    if np.ptp(K.diagonal()) > 1e-13 * np.abs(K).max():
        return None
    bonds = _bonds(K)
    roots = np.unique(connected_components(bonds)[1], return_index=True)[1]
    signs = 1 - 2 * (shortest_path(bonds, unweighted=True, indices=roots).min(axis=0) % 2)
    return None if (bonds & (np.outer(signs, signs) > 0)).any() else signs


def _is_open_chain(K: Array) -> bool:
    """Whether hopping follows one line. Then K's Fermi sea and every jump keep the weight positive."""
    bonds = _bonds(K)
    is_tree = bonds.sum() == 2 * len(K) - 2 and connected_components(bonds)[0] == 1
    return bool(is_tree and bonds.sum(axis=0).max() <= 2)
