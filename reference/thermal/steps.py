"""A Trotter step, and its eigenstates. Its n-th power takes the place of exp(−βH), with n = β/dτ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import eig, eigh, expm

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.reference.factors import Factor
from fermijump.reference.ground import Numbers
from fermijump.reference.levels import RESOLUTION
from fermijump.reference.sectors import Sector
from fermijump.reference.thermal.blocks import Block
from fermijump.reference.thermal.states import Combinations

Factors = Sequence[tuple[Array, float]]

_MAX_EXPONENT = 30.0  # of the ratio of the hopping factor's eigenvalues; measurements lose half of that
_SHORTEST_STEP = 1e-6  # times the largest coupling
_MAX_CONDITION = 1e7  # of an eigenvalue


@dataclass(frozen=True, eq=False)
class Step:
    """B = S⁻¹ · T · exp(−dτ V) · S, so that ⟨O⟩ = Tr(Bⁿ O)/Tr(Bⁿ) and O(τ) = B^(−τ/dτ) O B^(τ/dτ).

    T and S are products of exp(−fraction·dτ·Σ_kl K[k, l] c†_k c_l) over pairs (K, fraction), written from left to
    right. Each K is a Hermitian matrix over the modes, like `Model.one_body`, and conserves what the model does.
    """

    dtau: float
    hopping: Factors  # T
    interaction: Model  # V is its whole Hamiltonian, with any one-body part and constant. Its `particles` are not used
    transform: Factors = ()  # S

    @classmethod
    def of(cls, model: Model, dtau: float, *, symmetric: bool) -> "Step":
        """exp(−dτK/2) exp(−dτV) exp(−dτK/2), or exp(−dτK) exp(−dτV), where K is all of `one_body`."""
        if dtau * model.scale < _SHORTEST_STEP:
            raise InputError(f"dtau = {dtau:g} is too short a step: its bias is below rounding, so leave it out")
        interaction = replace(model, one_body=np.zeros(model.one_body.shape))
        return cls(dtau, [(model.one_body, 1.0)], interaction, [(model.one_body, 0.5)] * symmetric)

    def slices(self, name: str, time: float) -> int:
        """The number of steps in a time, which must be whole."""
        count = round(time / self.dtau)
        if abs(time - count * self.dtau) > 1e-9 * abs(time):
            raise InputError(f"{name} must be a whole multiple of dtau = {self.dtau:g}, found {time:.12g}")
        return count

    def solved(self, numbers: Numbers, bases: dict[int, Combinations]) -> tuple[Fraction, Iterator[tuple[int, Block]]]:
        """An offset, and the blocks, whose energies are those of −ln(B)/dτ above it."""
        sector = Sector(self.interaction, numbers)
        potentials = sum(Fraction(fraction) * Fraction(_mean(matrix)) for matrix, fraction in self.hopping)
        offset = sector.offset + Fraction(self.interaction.constant) + potentials * int(np.sum(numbers))
        lifted = [[_lifted(own, factor) for factor in (sector.first, sector.second)] for own in self._one_body]
        return offset, ((number, self._block(sector, basis, lifted)) for number, basis in bases.items())

    def _product(self, factors: Factors) -> Array:
        """For one particle. A uniform potential commutes with everything, and goes into the offset."""
        one = np.eye(self.interaction.modes)
        exponents = [-fraction * self.dtau * (matrix - _mean(matrix) * one) for matrix, fraction in factors]
        if sum(np.abs(np.linalg.eigvalsh(own)).sum() for own in exponents) > _MAX_EXPONENT * max(1, len(factors) / 2):
            raise InputError(f"dtau = {self.dtau:g} is too long a step for double precision at these one-body terms")
        return np.asarray(reduce(np.matmul, map(expm, exponents), one))

    @cached_property
    def _one_body(self) -> list[Array]:
        """(r, x, x⁻¹†) with B = x·r exp(−dτV) r·x⁻¹ if T = r² is Hermitian, or else (T, x, x⁻¹†, 1)."""
        product, inverse = self._product(self.hopping), np.linalg.inv(self._product(self.transform))
        values, vectors = np.linalg.eigh(product)
        if np.abs(product - product.conj().T).max() > 1e-14 * values[-1] or values[0] <= 0:
            return [product, inverse, np.linalg.inv(inverse).conj().T, np.eye(len(product))]
        root = (vectors * np.sqrt(values)) @ vectors.conj().T
        return [root, inverse @ root, np.linalg.inv(inverse @ root).conj().T]

    def _block(self, sector: Sector, basis: Combinations, lifted: list[list[Array]]) -> Block:
        hopping, to_right, to_left = (_projected(own, basis) for own in lifted[:3])
        if sector.hops:
            levels, vectors = np.linalg.eigh(basis.projected(sector.sparse()).toarray())
            hopping = hopping @ vectors
        else:
            levels, vectors = sector.diagonal.ravel()[basis.leaders], None
        # Counted from the block's own least level, so that at large U its step does not vanish.
        half, condition = hopping * np.exp(-self.dtau * (levels - levels.min()) / 2), 1.0
        if len(lifted) == 3:
            factors, right = eigh(half @ half.conj().T, overwrite_a=True, check_finite=False, driver="evd")
            factors, left = np.maximum(factors, 0.0), right
        else:
            step = half * np.exp(-self.dtau * (levels - levels.min()) / 2)
            factors, right = eig(step if vectors is None else step @ vectors.conj().T, check_finite=False)
            left = np.linalg.inv(right).conj().T
            if (condition := float(np.linalg.norm(left, axis=0).max())) > _MAX_CONDITION:
                raise InputError(f"the step of dtau = {self.dtau:g} is too far from symmetric; shorten it")
        order = np.argsort(-np.abs(factors), kind="stable")
        energies = levels.min() - np.log(np.where(factors == 0, 1e-300, factors)[order]) / self.dtau
        resolution = RESOLUTION * (condition / self.dtau + abs(levels.min())) + sector.rounding
        return Block(
            basis, energies, np.full(len(order), resolution), to_right @ right[:, order], to_left @ left[:, order]
        )


def _mean(matrix: Array) -> float:
    return float(matrix.diagonal().real.mean())


def _lifted(matrix: Array, factor: Factor) -> Array:
    """The one-particle `matrix`, applied to every particle of a species: its minors."""
    own = matrix[np.ix_(factor.modes, factor.modes)]
    filled = np.nonzero(factor.occupations)[1].reshape(factor.basis.size, factor.basis.particles)
    return np.array([np.linalg.det(own[row][:, filled].swapaxes(0, 1)) for row in filled])


def _projected(species: list[Array], basis: Combinations) -> Array:
    """The block of a Kronecker product that has the symmetries, from its rows at the leaders."""
    first, second = np.divmod(basis.leaders, len(species[1]))
    columns = (species[0][first].T.copy()[:, None] * species[1][second].T.copy()).reshape(-1, len(first))
    return np.asarray((basis.matrix.T @ columns * basis.roots).T)
