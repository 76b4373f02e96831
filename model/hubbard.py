"""The model: the couplings of a Hamiltonian and the particle numbers asked for."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.arrays import Array
from fermijump.model.checks import real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats import operators
from fermijump.model.lattices import MAX_SITES, Bond, Lattice

MAX_BONDS = 20_000

Particles = tuple[int, int] | int | None


@dataclass(frozen=True, eq=False)
class Model:
    """H = Σ_kl one_body[k,l] c†_k c_l + Σ_{k<l} interaction[k,l] n_k n_l + constant.

    Mode k is 2·site + spin, with spin 0 up. `particles` is (up, down), a total, or None for the lowest
    state over all particle numbers. Build one with a `from_…` method or `load_model`.
    """

    one_body: Array = field(repr=False)
    interaction: Array = field(repr=False)
    particles: Particles = None
    constant: float = 0.0
    title: str = ""
    lattice: Lattice | None = None

    def __post_init__(self) -> None:
        one_body = _symmetric("one_body", self.one_body)
        interaction = _symmetric("interaction", self.interaction)
        if interaction.shape != one_body.shape or interaction.diagonal().any():
            raise InputError("interaction must have the shape of one_body and a zero diagonal")
        object.__setattr__(self, "one_body", one_body)
        object.__setattr__(self, "interaction", interaction)
        object.__setattr__(self, "constant", _number("constant", self.constant))
        object.__setattr__(self, "particles", self._checked_particles())

    @classmethod
    def from_lattice(
        cls,
        lattice: str,
        shape: int | Sequence[int],
        *,
        boundary: str | Sequence[str] = "open",
        t: float = 1.0,
        U: ArrayLike = 0.0,
        V: float = 0.0,
        mu: ArrayLike = 0.0,
        particles: Particles = None,
        title: str = "",
    ) -> "Model":
        """H = −t Σ_bonds,σ (c†_iσ c_jσ + h.c.) + U Σ n_i↑ n_i↓ + V Σ_bonds n_i n_j − μ Σ n_i."""
        geometry = Lattice.checked(lattice, shape, boundary)
        hopping = _number("t", t)
        bonds = [(i, j, sign * hopping) for i, j, sign in geometry.bonds()]
        couplings = _hubbard_couplings(geometry.sites, bonds, U, V, mu)
        return cls(*couplings, particles, title=title, lattice=geometry)

    @classmethod
    def from_bonds(
        cls,
        sites: int,
        bonds: Sequence[Sequence[float]],
        *,
        t: float = 1.0,
        U: ArrayLike = 0.0,
        V: float = 0.0,
        mu: ArrayLike = 0.0,
        particles: Particles = None,
        title: str = "",
    ) -> "Model":
        """The same Hamiltonian on any graph. A bond is (site, site, t), or (site, site) with the common t."""
        sites = whole_number("sites", sites, 1, MAX_SITES)
        checked = _checked_bonds(sites, bonds, _number("t", t))
        return cls(*_hubbard_couplings(sites, checked, U, V, mu), particles, title=title)

    @classmethod
    def from_graph(cls, graph: Any, **options: Any) -> "Model":
        """`from_bonds` on a NetworkX graph. Sites follow the node order; an edge may carry its own `t`."""
        site = {node: index for index, node in enumerate(graph.nodes)}
        bonds = [
            (site[i], site[j], data["t"]) if "t" in data else (site[i], site[j])
            for i, j, data in graph.edges(data=True)
        ]
        return cls.from_bonds(len(site), bonds, **options)

    @classmethod
    def from_couplings(
        cls, J: ArrayLike, U: ArrayLike, *, mu: float = 0.0, particles: Particles = None, title: str = ""
    ) -> "Model":
        """The paper's Eq. 3 as printed: Σ_kl J_kl (c†_k c_l + h.c.) + Σ_kl U_kl n_k n_l − μ Σ_k n_k.

        Both sums run over ordered pairs, so a hopping amplitude is 2·J_kl and an interaction 2·U_kl.
        """
        hopping, density = _symmetric("J", J), _symmetric("U", U)
        if hopping.shape != density.shape:
            raise InputError(f"J and U must have one shape, found {hopping.shape} and {density.shape}")
        own = density.diagonal()
        one_body = 2 * hopping + np.diag(own - _number("mu", mu))
        return cls(one_body, 2 * (density - np.diag(own)), particles, title=title)

    @classmethod
    def from_fermion_operator(
        cls, operator: Any, *, sites: int | None = None, particles: Particles = None, title: str = ""
    ) -> "Model":
        """From an OpenFermion `FermionOperator` of real one-body and density-density terms."""
        one_body, interaction, constant = operators.couplings_of(operator, sites)
        return cls(one_body, interaction, particles, constant, title)

    def to_fermion_operator(self) -> Any:
        """H as an OpenFermion `FermionOperator`, with coefficients below 1e-8 kept."""
        return operators.operator_of(self.one_body, self.interaction, self.constant)

    def with_particles(self, particles: Particles) -> "Model":
        """The same Hamiltonian with other particle numbers."""
        return replace(self, particles=particles)

    @property
    def modes(self) -> int:
        return len(self.one_body)

    @property
    def sites(self) -> int:
        return self.modes // 2

    @property
    def conserves_spin(self) -> bool:
        return not self.one_body[0::2, 1::2].any()

    @cached_property
    def scale(self) -> float:
        """The largest coupling, or 1 if there is none."""
        return float(max(np.abs(self.one_body).max(), np.abs(self.interaction).max())) or 1.0

    @cached_property
    def hopping_scale(self) -> float:
        """The largest hopping amplitude, or `scale` if nothing hops."""
        return float(np.abs(np.triu(self.one_body, 1)).max()) or self.scale

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the physics; the title does not count."""
        numbers = repr((self.particles, self.constant)).encode()
        return hashlib.sha256(self.one_body.tobytes() + self.interaction.tobytes() + numbers).hexdigest()

    def _checked_particles(self) -> Particles:
        particles: Any = self.particles
        if particles is None:
            return None
        if not isinstance(particles, list | tuple | np.ndarray):
            return _particle_count(particles, self.modes, "modes")
        if len(particles) != 2:
            raise InputError(f"particles must be [up, down], found {shown(particles)}")
        if not self.conserves_spin:
            raise InputError("particles: spin-flip hopping conserves only the total, so give one number")
        up, down = (_particle_count(count, self.sites, "sites of one spin") for count in particles)
        return up, down


def _particle_count(value: object, room: int, places: str) -> int:
    count = whole_number("particles", value, 0, 2**63)
    if count > room:
        raise InputError(f"particles: too many; {count} do not fit on {room} {places}")
    return count


def _number(name: str, value: object) -> float:
    array = real_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, found {shown(value)}")
    return float(array)


def _symmetric(name: str, value: ArrayLike) -> Array:
    if isinstance(value, Sequence | np.ndarray) and np.ndim(value[:1]) and len(value) > 2 * MAX_SITES:
        raise TooLargeError(f"{name}: {len(value):,} modes are past the limit of {2 * MAX_SITES:,}")
    matrix = real_array(name, value)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) % 2 or not matrix.size:
        raise InputError(f"{name} must be a 2L × 2L matrix over spin-orbitals, found shape {matrix.shape}")
    if np.abs(matrix - matrix.T).max() > 1e-13 * np.abs(matrix).max():
        raise InputError(f"{name} must be symmetric, or the Hamiltonian is not Hermitian")
    return real_array(name, (matrix + matrix.T) / 2)


def _per_site(name: str, value: ArrayLike, sites: int) -> Array:
    array = real_array(name, value)
    if array.shape not in [(), (sites,)]:
        raise InputError(f"{name} takes one value, or one for each of {sites} sites; found {array.size}")
    return np.broadcast_to(array, sites)


def _checked_bonds(sites: int, bonds: Sequence[Sequence[float]], common_t: float) -> list[Bond]:
    if len(bonds) > MAX_BONDS:
        raise TooLargeError(f"bonds: {len(bonds):,} are past the limit of {MAX_BONDS:,}")
    found: dict[tuple[int, int], Bond] = {}
    for bond in bonds:
        name = f"bonds: {shown(bond)}"
        if not isinstance(bond, list | tuple | np.ndarray) or len(bond) not in (2, 3):
            raise InputError(f"{name} must be [site, site, t] or [site, site]")
        i, j = (whole_number(f"{name}: a site", site, -(2**63), 2**63) for site in bond[:2])
        if not (0 <= i < sites and 0 <= j < sites):
            raise InputError(f"{name} is out of range: sites count from 0 to {sites - 1}")
        if i == j:
            raise InputError(f"{name} joins a site to itself; use mu for an on-site energy")
        pair = min(i, j), max(i, j)
        if pair in found:
            raise InputError(f"bonds: the bond between sites {pair[0]} and {pair[1]} is given twice")
        found[pair] = (i, j, _number(f"{name}: t", bond[2]) if len(bond) == 3 else common_t)
    if common_t != 1 and found and all(len(bond) == 3 for bond in bonds):
        raise InputError("t would be ignored, since every bond gives its own")
    return list(found.values())


def _hubbard_couplings(sites: int, bonds: list[Bond], U: ArrayLike, V: float, mu: ArrayLike) -> tuple[Array, Array]:
    hopping, neighbours = np.zeros((2, sites, sites))
    for i, j, t in bonds:
        hopping[[i, j], [j, i]] -= t
        neighbours[[i, j], [j, i]] += 1
    one_body = np.kron(hopping - np.diag(_per_site("mu", mu, sites)), np.eye(2))
    on_site = np.kron(np.diag(_per_site("U", U, sites)), 1 - np.eye(2))
    return one_body, on_site + _number("V", V) * np.kron(neighbours, np.ones((2, 2)))
