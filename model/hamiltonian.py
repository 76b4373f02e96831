"""The model: the couplings of a Hamiltonian and the particle numbers asked for."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.arrays import Array
from fermijump.model.checks import amplitude, number, real_array, whole_number
from fermijump.model.couplings import (
    Couplings,
    exchange_couplings,
    hermitian_matrix,
    hubbard_couplings,
    integral_couplings,
)
from fermijump.model.errors import InputError, shown, warn
from fermijump.model.formats import graphs, operators, quspin_lists
from fermijump.model.lattices import MAX_SITES, Lattice
from fermijump.model.two_body import Scattering

Particles = tuple[int, int] | int | None


@dataclass(frozen=True, eq=False)
class Model:
    """H = Σ_kl one_body[k,l] c†_k c_l + Σ_{k<l} interaction[k,l] n_k n_l + other two-body terms + constant.

    Mode k is 2·site + spin, with spin 0 up. `particles` is (up, down), a total, or None for the lowest state over
    all particle numbers. A spinless model uses the up modes alone. Build one with a `from_…` method or
    `load_model`; each raises `InputError` for input that it cannot read, and names the cause.

    `one_body` is Hermitian. It and the other two-body terms hold floats unless they have an imaginary part.
    """

    one_body: Array = field(repr=False)
    interaction: Array = field(repr=False)
    particles: Particles = None
    constant: float = 0.0
    title: str = ""
    lattice: Lattice | None = None
    scattering: Scattering = field(default_factory=Scattering, repr=False)
    spinless: bool = False

    def __post_init__(self) -> None:
        one_body = hermitian_matrix("one_body", self.one_body)
        interaction = real_array("interaction", hermitian_matrix("interaction", self.interaction))
        if interaction.shape != one_body.shape or interaction.diagonal().any():
            raise InputError("interaction must have the shape of one_body and a zero diagonal")
        if self.spinless and (one_body[1::2].any() or interaction[1::2].any() or (self.scattering.modes % 2).any()):
            raise InputError("a spinless model has no terms on its odd modes")
        object.__setattr__(self, "one_body", one_body)
        object.__setattr__(self, "interaction", interaction)
        object.__setattr__(self, "constant", number("constant", self.constant))
        object.__setattr__(self, "particles", self._checked_particles())

    @classmethod
    def from_lattice(
        cls,
        lattice: str,
        shape: int | Sequence[int] | None = None,
        *,
        boundary: str | Sequence[str] | None = None,
        t: complex = 1.0,
        U: ArrayLike = 0.0,
        V: float = 0.0,
        mu: ArrayLike = 0.0,
        particles: Particles = None,
        title: str = "",
        t2: complex = 0.0,
        V2: float = 0.0,
        h: ArrayLike = 0.0,
        J: float = 0.0,
        spinless: bool = False,
        supercell: Sequence[Sequence[int]] | None = None,
        twist: ArrayLike | None = None,
    ) -> "Model":
        """H = −Σ_bonds,σ (t c†_iσ c_jσ + h.c.) + U Σ n_i↑ n_i↓ + V Σ_bonds n_i n_j − μ Σ n_i.

        A periodic axis of length 2 has two bonds between its sites, where OpenFermion has one.

        Args:
            lattice: `chain`, `square`, `triangular`, `honeycomb`, `kagome`, `lieb` or `cubic`.
            shape: the number of cells along each axis.
            boundary: `open` (the default), `periodic` or `antiperiodic`; one word, or one for each axis.
            t, V: the hopping and the interaction on each bond. For a complex t, j is the end in the later cell, or
                the later site of one cell: on a chain, j = i + 1.
            U, mu: one value, or one for each site.
            particles: (up, down), a total, or None for the lowest state over all numbers.
            title: shown in reports.
            t2, V2: the same terms as `t` and `V`, between second neighbours.
            h: adds −h Σ Sz_i; one value, or one for each site.
            J: adds J Σ_bonds S_i·S_j.
            spinless: one mode a site; `particles` is then one number.
            supercell: the vectors that span a tilted periodic cluster, in place of `shape`.
            twist: a phase in turns on the bonds that cross a periodic boundary; one number, or one for each axis.
                0.5 is antiperiodic. On a ring that bond is −t exp(2πi·twist) c†_0 c_{L−1} + h.c.

        Returns:
            The model, which knows its lattice and so has structure factors.
        """
        geometry = Lattice.checked(lattice, shape, boundary, supercell, twist)
        shells = [(1, amplitude("t", t), number("V", V)), (2, amplitude("t2", t2), number("V2", V2))]
        bonds = [
            graphs.Bond(i, j, factor * hopping, density)
            for shell, hopping, density in shells
            if hopping or density
            for i, j, factor in geometry.bonds(shell)
        ]
        couplings = hubbard_couplings(geometry.sites, bonds, U, mu, h, spinless=spinless)
        if exchange := number("J", J):
            if spinless:
                raise InputError("J needs spin, and the model is spinless; for an interaction use V")
            couplings += exchange_couplings(geometry.sites, [bond[:2] for bond in geometry.bonds()], exchange)
        return model_of(couplings, particles, title, geometry, spinless)

    @classmethod
    def from_bonds(
        cls,
        sites: int,
        bonds: Any,
        *,
        t: complex = 1.0,
        U: ArrayLike = 0.0,
        V: float = 0.0,
        mu: ArrayLike = 0.0,
        particles: Particles = None,
        title: str = "",
        h: ArrayLike = 0.0,
        J: float = 0.0,
        spinless: bool = False,
    ) -> "Model":
        """The Hamiltonian of `from_lattice`, on any graph. The hopping comes last in a bond; QuSpin has it first.

        Args:
            sites: their number. They count from 0.
            bonds: each is (i, j), (i, j, t) or (i, j, t, V), and `t` and `V` serve those without their own. A
                dict {(i, j): t}, NetworkX's `edges` and a sparse matrix will do too. A complex t multiplies
                −c†_i c_j, and its conjugate the reverse.
            t, U, V, mu, particles, title, h, J, spinless: as for `from_lattice`. A value for each site may be a dict.

        Returns:
            The model.
        """
        sites = whole_number("sites", sites, 1, MAX_SITES)
        checked = graphs.read_bonds(sites, bonds, amplitude("t", t), number("V", V))
        couplings = hubbard_couplings(sites, checked, U, mu, h, number("J", J), spinless=spinless)
        return model_of(couplings, particles, title, spinless=spinless)

    @classmethod
    def from_graph(cls, graph: Any, *, order: Any = None, **options: Any) -> "Model":
        """`from_bonds` on a NetworkX graph, or on a matrix of weights.

        Sites follow the order in which the nodes were added, which need not be that of their labels.

        Args:
            graph: an edge may carry `t`, `V`, or a `weight` that multiplies the common t; a node `U`, `mu` or `h`.
            order: `nodes`, `labels` to sort them, or a list of the nodes.
            options: those of `from_bonds`. A value for each site may be a dict over the nodes.

        Returns:
            The model.
        """
        sites, bonds, options = graphs.read_graph(graph, order, options)
        return cls.from_bonds(sites, bonds, **options)

    @classmethod
    def from_couplings(
        cls, J: ArrayLike, U: ArrayLike, *, mu: float = 0.0, particles: Particles = None, title: str = ""
    ) -> "Model":
        """The paper's Eq. 3 as printed: Σ_kl J_kl (c†_k c_l + h.c.) + Σ_kl U_kl n_k n_l − μ Σ_k n_k.

        Both sums run over ordered pairs, so a hopping amplitude is 2·J_kl and an interaction 2·U_kl.

        Args:
            J, U: symmetric 2L × 2L matrices over modes, not over sites. A complex J is Hermitian, and its
                term is J_kl c†_k c_l + h.c.
            mu, particles, title: as for `from_lattice`.

        Returns:
            The model.
        """
        hopping, density = hermitian_matrix("J", J), real_array("U", hermitian_matrix("U", U))
        if hopping.shape != density.shape:
            raise InputError(f"J and U must have one shape, found {hopping.shape} and {density.shape}")
        own = density.diagonal()
        if hopping[0::2, 1::2].any() and own.any() and not (density - np.diag(own)).any():
            warn(
                f"J and U are read over the {len(own)} modes of {len(own) // 2} sites, where a diagonal U is only a "
                "potential. For matrices over sites use `from_graph`"
            )
        one_body = 2 * hopping + np.diag(own - number("mu", mu))
        return cls(one_body, 2 * (density - np.diag(own)), particles, title=title)

    @classmethod
    def from_integrals(
        cls, one_body: Any, two_body: Any, *, constant: float = 0.0, particles: Particles = None, title: str = ""
    ) -> "Model":
        """H = Σ h_pq c†_pσ c_qσ + ½ Σ (pq|rs) c†_pσ c†_rτ c_sτ c_qσ + constant. Each orbital is a site.

        The order is the chemists', as in PySCF and FCIDUMP. Physicists' ⟨pr|qs⟩ would give another model.

        Args:
            one_body: h as an L × L array; if unrestricted, the pair (up, down).
            two_body: (pq|rs) as an L × L × L × L array; if unrestricted, (up-up, up-down, down-down).
            constant: the core energy.
            particles, title: as for `from_lattice`.

        Returns:
            The model.
        """
        return model_of(integral_couplings(one_body, two_body, number("constant", constant)), particles, title)

    @classmethod
    def from_fermion_operator(
        cls,
        operator: Any,
        *,
        sites: int | None = None,
        particles: Particles = None,
        title: str = "",
        up_then_down: bool | None = None,
        spinless: bool | None = None,
    ) -> "Model":
        """From a Hermitian sum of one- and two-body terms that conserves the particle number.

        Even modes are spin up and odd ones spin down, unless said otherwise.

        Args:
            operator: an OpenFermion `FermionOperator` or `InteractionOperator`.
            sites: if there are more than the operator names.
            particles, title: as for `from_lattice`.
            up_then_down: the first half of the modes is spin up.
            spinless: each mode is a site. An odd number of modes is read so by default, with a warning.

        Returns:
            The model.
        """
        couplings = operators.couplings_of(operator)
        named = len(couplings.one_body)
        if spinless is None and named % 2 and sites is None:
            spinless = not (up_then_down or isinstance(particles, Sequence | np.ndarray))
            reading = "spinless sites" if spinless else "spinful sites with one more, idle mode"
            warn(f"the operator has {named} modes, an odd number, read as {reading}; pass `spinless` or `sites`")
        if spinless and up_then_down:
            raise InputError("up_then_down needs spin, and the model is spinless")
        needed = max(1, named if spinless else (named + 1) // 2)
        sites = whole_number("sites", needed if sites is None else sites, needed, MAX_SITES)
        modes = np.arange(named)
        by_halves = 2 * (modes % sites) + modes // sites
        placed = couplings.mapped(by_halves if spinless or up_then_down else modes, 2 * sites)
        flips = sites > 1 and up_then_down is None and not placed.conserves_spin
        if flips and couplings.mapped(by_halves, 2 * sites).conserves_spin:
            advice = "the operator conserves spin only with all up modes first; if it is so, pass up_then_down=True"
            if isinstance(particles, Sequence | np.ndarray):
                raise InputError(f"particles: {advice}")
            warn(advice)
        return model_of(placed, particles, title, spinless=bool(spinless))

    @classmethod
    def from_quspin(
        cls, static: Any, *, sites: int | None = None, particles: Particles = None, title: str = ""
    ) -> "Model":
        """From QuSpin's static list, with its signs: a hop and its conjugate are `+-` with −t and `-+` with +t.

        Args:
            static: pairs of a string and its couplings. Strings with `|` are spinful, and those without spinless.
            sites: if there are more than the lists name.
            particles, title: as for `from_lattice`.

        Returns:
            The model.
        """
        operator, named, spinless = quspin_lists.operator_of_lists(static)
        sites = whole_number("sites", named if sites is None else sites, named, MAX_SITES)
        operator.terms = {term: value for term, value in operator.terms.items() if value}
        options: dict[str, Any] = {"sites": sites, "particles": particles, "title": title, "spinless": spinless}
        return cls.from_fermion_operator(operator, up_then_down=False, **options)

    def to_fermion_operator(self) -> Any:
        """H as an OpenFermion `FermionOperator`, with coefficients below 1e-8 kept."""
        return operators.operator_of(self.one_body, self.interaction, self.constant, self.scattering)

    def with_particles(self, particles: Particles) -> "Model":
        """The same Hamiltonian with other `particles`: (up, down), a total, or None."""
        return replace(self, particles=particles)

    @property
    def modes(self) -> int:
        return len(self.one_body)

    @property
    def sites(self) -> int:
        return self.modes // 2

    @property
    def couplings(self) -> Couplings:
        return Couplings(self.one_body, self.interaction, self.constant, self.scattering)

    @property
    def is_complex(self) -> bool:
        """Whether a coupling has an imaginary part, even one that another gauge would remove."""
        return np.iscomplexobj(self.one_body) or np.iscomplexobj(self.scattering.values)

    @cached_property
    def conserves_spin(self) -> bool:
        return self.couplings.conserves_spin

    @cached_property
    def scale(self) -> float:
        """The largest coupling, or 1 if there is none."""
        parts = self.one_body, self.interaction, self.scattering.values
        return float(max(np.abs(part).max(initial=0) for part in parts)) or 1.0

    @cached_property
    def hopping_scale(self) -> float:
        """The largest amplitude that moves particles, or `scale` if none does.

        In a molecule's own orbitals nothing may hop, and the spread of their energies shows the hopping.
        """
        spread = np.ptp(self.one_body.diagonal().real) / 2 if len(self.scattering) else 0.0
        parts = np.triu(self.one_body, 1), self.scattering.values, np.array(spread)
        return float(max(np.abs(part).max(initial=0) for part in parts)) or self.scale

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the physics; the title does not count."""
        parts = self.one_body, self.interaction, self.scattering.modes, self.scattering.values
        numbers = repr((self.particles, self.constant)) + "spinless" * self.spinless
        return hashlib.sha256(b"".join(part.tobytes() for part in parts) + numbers.encode()).hexdigest()

    def _checked_particles(self) -> Particles:
        particles: Any = self.particles.tolist() if isinstance(self.particles, np.ndarray) else self.particles
        if particles is None:
            return None
        if not isinstance(particles, list | tuple):
            if self.spinless:
                return _particle_count(particles, self.sites, "spinless sites"), 0
            return _particle_count(particles, self.modes, "modes")
        if len(particles) != 2:
            raise InputError(f"particles must be [up, down], found {shown(particles)}")
        if not self.conserves_spin:
            raise InputError(
                "particles: terms that flip spins conserve only the total, so give one number. "
                "Mode 2i is site i with spin up, and 2i + 1 with spin down"
            )
        up, down = (_particle_count(count, self.sites, "sites of one spin") for count in particles)
        if self.spinless and down:
            raise InputError(f"particles: a spinless model takes one number, found {shown(particles)}")
        return up, down


def model_of(
    couplings: Couplings, particles: Particles, title: str, lattice: Lattice | None = None, spinless: bool = False
) -> Model:
    return Model(**vars(couplings), particles=particles, title=title, lattice=lattice, spinless=spinless)


def spins_of(total: int, excess: int, total_key: str, excess_key: str) -> tuple[int, int]:
    """(up, down) from their sum and their difference."""
    if (total + excess) % 2:
        raise InputError(f"{total_key} = {total} and {excess_key} = {excess} must both be even or both be odd")
    return (total + excess) // 2, (total - excess) // 2


def _particle_count(value: object, room: int, places: str) -> int:
    count = whole_number("particles", value, 0, 2**63)
    if count > room:
        raise InputError(f"particles: too many; {count} do not fit on {room} {places}")
    return count
