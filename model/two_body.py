"""Two-body terms that move particles: all but the density-density ones."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_matrix

from fermijump.model.arrays import Array
from fermijump.model.checks import real_if_close
from fermijump.model.errors import InputError, TooLargeError

MAX_TERMS = 10**7
_MISMATCH = 1e-9  # of the largest term; a transformation of orbitals leaves more than rounding
# Modes are below 2¹², so four of them make one key.
_PLACES = 2 ** (12 * np.arange(3, -1, -1))


@dataclass(frozen=True, eq=False)
class Scattering:
    """Σ_n values[n] c†_p c†_q c_s c_r for (p, q, r, s) = modes[n], with p < q, r < s and (p, q) ≠ (r, s).

    The terms are sorted, and each one's conjugate is listed too. The values are floats unless one has an imaginary
    part. `sorted_terms` makes one.
    """

    modes: Array = field(default_factory=lambda: np.zeros((0, 4), np.int16))
    values: Array = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", real_if_close(self.values))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def conserves_spin(self) -> bool:
        return not ((self.modes % 2) @ [1, 1, -1, -1]).any()

    def contraction(self, modes: int) -> csr_matrix:
        """Takes ⟨c†_q c_s⟩ of a determinant to its Fock matrix [p, r], both flattened."""
        p, q, r, s = self.modes.T.astype(np.int64)
        rows = np.concatenate([p * modes + r, q * modes + s, q * modes + r, p * modes + s])
        columns = np.concatenate([q * modes + s, p * modes + r, p * modes + s, q * modes + r])
        return csr_matrix((np.kron([1, 1, -1, -1], self.values), (rows, columns)), shape=(modes**2, modes**2))

    def mapped(self, images: Array, signs: Array) -> "Scattering":
        """After c_k → signs[k]·c_images[k]."""
        return sorted_terms(len(images), images[self.modes], self.values * signs[self.modes].prod(axis=1))[1]

    def equals(self, other: "Scattering") -> bool:
        return np.array_equal(self.modes, other.modes) and np.allclose(self.values, other.values, rtol=1e-12, atol=0)


def summed_terms(modes: Array, values: Array) -> tuple[Array, Array]:
    """Terms c†_p c†_q c_s c_r in any order and with repeats, as the sorted keys and values of the distinct ones."""
    if len(values) > 4 * MAX_TERMS:
        raise TooLargeError(f"the two-body terms are past the limit of {MAX_TERMS:,}")
    p, q, r, s = np.asarray(modes, np.int64).reshape(-1, 4).T
    signed = values * np.sign(q - p) * np.sign(s - r)
    keys = np.stack([np.minimum(p, q), np.maximum(p, q), np.minimum(r, s), np.maximum(r, s)], axis=1) @ _PLACES
    keys, places = np.unique(keys, return_inverse=True)
    sums = np.bincount(places, signed.real, len(keys))
    if np.iscomplexobj(signed):
        sums = sums + 1j * np.bincount(places, signed.imag, len(keys))
    # What is left of parts that cancel is rounding, not a term.
    kept = np.abs(sums) > 1e-14 * np.bincount(places, np.abs(signed), len(keys))
    return keys[kept], sums[kept]


def sorted_terms(size: int, modes: Array, values: Array) -> tuple[Array, Scattering]:
    """Any list of terms c†_p c†_q c_s c_r on `size` modes, as the matrix of n_k n_l and the rest."""
    keys, sums = summed_terms(modes, values)
    rows = (keys[:, None] // _PLACES % 2**12).astype(np.int16)
    is_density = (rows[:, :2] == rows[:, 2:]).all(axis=1)
    if (unreal := is_density & (np.abs(sums.imag) > _MISMATCH * np.abs(sums).max(initial=0))).any():
        p, q = rows[unreal.argmax(), :2]
        raise InputError(f"the Hamiltonian is not Hermitian at [{p}^ {p} {q}^ {q}], whose coefficient must be real")
    interaction = np.zeros((size, size))
    interaction[rows[is_density, 0], rows[is_density, 1]] = sums[is_density].real
    return interaction + interaction.T, _hermitian(keys[~is_density], rows[~is_density], sums[~is_density])


def _hermitian(keys: Array, rows: Array, values: Array) -> Scattering:
    if len(values) > MAX_TERMS:
        raise TooLargeError(f"the two-body terms are past the limit of {MAX_TERMS:,}")
    if not len(values):
        return Scattering()
    wanted = rows[:, [2, 3, 0, 1]].astype(np.int64) @ _PLACES
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    is_paired = keys[places] == wanted
    conjugates = np.where(is_paired, values[places].conj(), 0.0)
    if (mismatch := np.abs(values - conjugates)).max() > _MISMATCH * np.abs(values).max():
        p, q, r, s = rows[mismatch.argmax()]
        raise InputError(f"the Hamiltonian is not Hermitian at [{p}^ {q}^ {s} {r}]; add its conjugate")
    return Scattering(rows[is_paired], (values + conjugates)[is_paired] / 2)
