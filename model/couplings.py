"""The couplings of a Hamiltonian while it is being put together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import complex_array
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.formats.graphs import Bond, per_site
from fermijump.model.lattices import MAX_SITES
from fermijump.model.two_body import Scattering, sorted_terms

MAX_ORBITALS = 48


@dataclass(frozen=True, eq=False)
class Couplings:
    """The fields of a `Model` that make its Hamiltonian."""

    one_body: Array
    interaction: Array
    constant: float = 0.0
    scattering: Scattering = field(default_factory=Scattering)

    @classmethod
    def of_terms(cls, one_body: Array, modes: Array, values: Array, constant: float = 0.0) -> "Couplings":
        """With the two-body terms values[n] c†_p c†_q c_s c_r, for (p, q, r, s) = modes[n]."""
        interaction, scattering = sorted_terms(len(one_body), modes, values)
        return cls(one_body, interaction, constant, scattering)

    def __add__(self, other: "Couplings") -> "Couplings":
        modes = np.concatenate([self.scattering.modes, other.scattering.modes])
        values = np.concatenate([self.scattering.values, other.scattering.values])
        scattering = sorted_terms(len(self.one_body), modes, values)[1]
        sums = self.one_body + other.one_body, self.interaction + other.interaction, self.constant + other.constant
        return Couplings(*sums, scattering)

    def mapped(self, images: Array, size: int) -> "Couplings":
        """With mode k moved to images[k], among `size` modes."""
        one_body, interaction = np.zeros((size, size), self.one_body.dtype), np.zeros((size, size))
        one_body[np.ix_(images, images)], interaction[np.ix_(images, images)] = self.one_body, self.interaction
        scattering = sorted_terms(size, images[self.scattering.modes], self.scattering.values)[1]
        return Couplings(one_body, interaction, self.constant, scattering)

    def integrals(self) -> Array:
        """(pq|rs) for up-up, up-down and down-down; terms that flip spins are lost.

        Between equal spins only the antisymmetric part of (pq|rs) acts, and the rest is left at zero.
        """
        k, l = np.nonzero(np.triu(self.interaction))
        quartets = np.concatenate([np.stack([k, l, k, l], axis=1), self.scattering.modes])
        values = np.concatenate([self.interaction[k, l], self.scattering.values])
        blocks = np.zeros((3, *(len(self.one_body) // 2,) * 4), values.dtype)
        for order, sign in (([0, 1, 2, 3], 1), ([1, 0, 3, 2], 1), ([1, 0, 2, 3], -1), ([0, 1, 3, 2], -1)):
            (p, q, r, s), (a, b, c, d) = np.divmod(quartets[:, order].T, 2)
            own = (a == c) & (b == d) & (a <= b)
            blocks[(a + b)[own], p[own], r[own], q[own], s[own]] = sign * values[own]
        return np.asarray(blocks / np.array([2, 1, 2]).reshape(3, 1, 1, 1, 1))

    def symmetric_integrals(self) -> Array:
        """`integrals` made symmetric in p and q, as in real orbitals; terms that lack that symmetry are lost."""
        blocks = self.integrals()
        blocks = (blocks + blocks.swapaxes(1, 2)) / 2
        return np.asarray((blocks + blocks.swapaxes(3, 4)) / np.array([1.5, 2, 1.5]).reshape(3, 1, 1, 1, 1))

    @property
    def conserves_spin(self) -> bool:
        return not self.one_body[0::2, 1::2].any() and self.scattering.conserves_spin


def hermitian_matrix(name: str, value: Any) -> Array:
    """Over spin-orbitals. It holds floats unless an imaginary part is more than rounding."""
    rows = value.shape[0] if getattr(value, "shape", ()) else len(value) if isinstance(value, Sequence) else 0
    if rows > 2 * MAX_SITES:
        raise TooLargeError(f"{name}: {rows:,} modes are past the limit of {2 * MAX_SITES:,}")
    matrix = complex_array(name, value)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) % 2 or not matrix.size:
        raise InputError(
            f"{name} must be a 2L × 2L matrix over spin-orbitals, found shape {matrix.shape}; "
            "for a matrix over sites use `from_graph`"
        )
    if (mismatch := np.abs(matrix - matrix.conj().T)).max() > 1e-13 * np.abs(matrix).max():
        k, l = divmod(int(mismatch.argmax()), len(matrix))
        rule = "equal its conjugate transpose" if np.iscomplexobj(matrix) else "be symmetric"
        raise InputError(f"{name} must {rule}, or the Hamiltonian is not Hermitian; see the term [{k}^ {l}]")
    return complex_array(name, (matrix + matrix.conj().T) / 2)


def hubbard_couplings(
    sites: int, bonds: Sequence[Bond], U: Any, mu: Any, h: Any = 0.0, J: float = 0.0, *, spinless: bool = False
) -> Couplings:
    """Bonds on the same sites add. One from a site to itself gives −2·Re t·n and V·n². J acts on every bond."""
    U, mu, h = (per_site(name, value, range(sites)) for name, value in (("U", U), ("mu", mu), ("h", h)))
    if spinless and (named := [name for name, value in (("U", U), ("h", h), ("J", J)) if np.any(value)]):
        raise InputError(f"{named[0]} needs spin, and the model is spinless; for an interaction use V")
    is_complex = any(bond.t.imag for bond in bonds)
    hopping, neighbours = np.zeros((sites, sites), complex if is_complex else float), np.zeros((sites, sites))
    for i, j, t, V in bonds:
        for a, b, own in ((i, j, t), (j, i, t.conjugate())):
            hopping[a, b] -= own if is_complex else own.real
            neighbours[a, b] += V
    spins = np.diag([1.0, 0.0]) if spinless else np.eye(2)
    between = np.kron(neighbours, spins if spinless else np.ones((2, 2)))
    one_body = np.kron(hopping - np.diag(mu), spins) + np.diag(between.diagonal() / 2 - np.kron(h, [0.5, -0.5]))
    couplings = Couplings(one_body, np.kron(np.diag(U), 1 - np.eye(2)) + between - np.diag(between.diagonal()))
    return couplings + exchange_couplings(sites, [bond[:2] for bond in bonds], J) if J else couplings


def exchange_couplings(sites: int, pairs: Sequence[tuple[int, int]], J: float) -> Couplings:
    """J Σ S_i·S_j, where S_i·S_j = ½ Σ c†_iσ c†_jσ′ c_jσ c_iσ′ − n_i n_j / 4."""
    modes, values = [], []
    for i, j in pairs:
        for a, b in np.ndindex(2, 2):
            modes += [(2 * i + a, 2 * j + b, 2 * i + b, 2 * j + a), (2 * i + a, 2 * j + b, 2 * i + a, 2 * j + b)]
            values += [J / 2, -J / 4]
    return Couplings.of_terms(np.zeros((2 * sites,) * 2), np.array(modes), np.array(values))


def integral_couplings(one_body: Any, two_body: Any, constant: float) -> Couplings:
    """Σ h_pq c†_pσ c_qσ + ½ Σ (pq|rs) c†_pσ c†_rτ c_sτ c_qσ.

    Unrestricted integrals are the pair (up, down) and the triple (up-up, up-down, down-down).
    """
    h = complex_array("one_body", one_body)
    h = np.array([h, h]) if h.ndim == 2 else h
    if h.ndim != 3 or h.shape != (2, h.shape[1], h.shape[1]) or not h.size:
        raise InputError(f"one_body must be an L × L matrix over orbitals, or two of them; found shape {h.shape}")
    orbitals = h.shape[1]
    if orbitals > MAX_ORBITALS:
        raise TooLargeError(f"{orbitals} orbitals are past the limit of {MAX_ORBITALS}")
    eri = complex_array("two_body", two_body)
    if eri.shape not in ((orbitals,) * 4, (3, *(orbitals,) * 4)):
        raise InputError(
            f"two_body must have the shape {(orbitals,) * 4}, or be three such arrays; found {eri.shape}. "
            "Unpack PySCF's symmetric storage with `ao2mo.restore(1, eri, orbitals)`"
        )
    modes, values = [], []
    for block, a, b in zip(eri if eri.ndim == 5 else [eri] * 3, (0, 0, 1), (0, 1, 1), strict=True):
        p, q, r, s = np.nonzero(block)
        modes.append(np.stack([2 * p + a, 2 * r + b, 2 * q + a, 2 * s + b], axis=1).astype(np.int16))
        values.append(block[p, q, r, s] / (2 if a == b else 1))
    matrix = np.kron(h[0], np.diag([1, 0])) + np.kron(h[1], np.diag([0, 1]))
    if np.abs(matrix - matrix.conj().T).max() <= 1e-9 * np.abs(matrix).max():
        matrix = (matrix + matrix.conj().T) / 2  # a transformation of orbitals leaves more than rounding
    return Couplings.of_terms(matrix, np.concatenate(modes), np.concatenate(values), constant)
