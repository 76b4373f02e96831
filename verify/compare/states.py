"""A solved state, and the value of any quantity in it. Each part is computed when it is first asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.reference.thermal.correlations import Correlations
from fermijump.verify.compare.geometry import Element, Geometry, weights
from fermijump.verify.compare.quantities import QUANTITIES
from fermijump.verify.compare.variants import hopping_of, hubbard_U, is_hubbard, is_isotropic

Known = tuple[float, float]  # a value, and a bound on its standard error

_UNKNOWN = (np.nan, 0.0)
# In a complex model the others have an imaginary part that is not computed.
_KNOWN_WHOLE = ("one_body", "hopping", "green")


def nothing(*_: Any) -> Any:
    return None


@dataclass(eq=False)
class State:
    """A part that is not known is None, or NaN."""

    model: Model
    origin: str  # completes "held against …"
    energy: Callable[[], Known]
    observables: Callable[[], tuple[Observables, Observables | None] | None] = nothing  # with their errors
    totals: dict[str, Known] = field(default_factory=dict)  # the free energy and its like
    levels: Callable[[], Sequence[tuple[float, int]] | None] = nothing  # with their degeneracies
    displaced: Callable[[], Correlations | None] = nothing
    modes: Callable[[], Array | None] = nothing  # the three matrices of `reference.expectations`
    gap: Callable[[], tuple[float | None, int] | None] = nothing  # with the degeneracy below it
    is_stepped: bool = False  # it is that of the program's own time step
    is_exact: bool = True  # otherwise its values have errors
    _matrices: dict[tuple[object, ...], tuple[Array, Array] | None] = field(default_factory=dict)

    def value(self, name: str, element: Element, geometry: Geometry | None) -> Known:
        if element.kind == "number":
            return self._level(int(element.where[0]), name == "eigenvalue")
        if element.kind == "modes":
            found = self._of_modes(*map(int, element.where))
            return (found.imag if element.is_imaginary else found.real), 0.0
        if name in ("energy", "energy_per_site"):
            value, error = np.array(self.energy()) / (1 if name == "energy" else self.model.sites)
            return value, error
        if QUANTITIES[name].joins_sites:
            return self._of_pairs(name, element, geometry)
        if QUANTITIES[name].is_total:
            return self.totals.get(name) or self._energies.get(name, _UNKNOWN)
        both = self._field(name)[:, int(element.where[0])] if element.kind else self._field(name).mean(axis=1)
        value, error = both.reshape(2, -1).sum(axis=1) if element.spin is None else both[:, element.spin]
        return value, error

    def _field(self, name: str) -> Array:
        """[value or error, …]"""
        values, errors = self._observables or (None, None)
        if values is None or not getattr(values, name).ndim:
            return np.full(
                (2, self.model.sites, self.model.sites, 2)[: 4 if name.startswith("one_body") else 3], np.nan
            )
        return np.array([getattr(values, name), getattr(errors, name) if errors else 0 * getattr(values, name)])

    @cached_property
    def _observables(self) -> tuple[Observables, Observables | None] | None:
        return self.observables()

    @cached_property
    def _modes(self) -> Array | None:
        return self.modes()

    @cached_property
    def _displaced(self) -> Correlations | None:
        return self.displaced()

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        energies, degeneracies = np.array(self.levels() or np.zeros((0, 2))).T
        return energies, np.repeat(energies, degeneracies.astype(int))

    def _level(self, number: int, with_repeats: bool) -> Known:
        energies = self._levels[with_repeats]
        return (energies[number], 0.0) if number < len(energies) else _UNKNOWN

    @cached_property
    def _one_body(self) -> tuple[Array, Array]:
        """[i, j, spin]. Under a step that is not Hermitian, neither is this."""
        values, errors = self._field("one_body")
        if self.is_stepped and self._modes is not None:
            return np.stack([self._modes[0, spin::2, spin::2] for spin in (0, 1)], axis=-1), errors
        if self.model.is_complex:
            imaginary, imaginary_errors = self._field("one_body_imaginary")
            return values + 1j * imaginary, np.hypot(errors, imaginary_errors)
        return values, errors

    def one_body_energy(self, matrix: Array) -> Known:
        """⟨Σ matrix[k, l] c†_k c_l⟩, for a matrix that flips no spin."""
        by_spin, (values, errors) = np.stack([matrix[spin::2, spin::2] for spin in (0, 1)], axis=-1), self._one_body
        return float((by_spin * values).sum().real), float((np.abs(by_spin) * errors).sum())

    @cached_property
    def _energies(self) -> dict[str, Known]:
        model, U = self.model, hubbard_U(self.model)
        if self._observables is None or not model.conserves_spin:
            return {}
        if not is_hubbard(model):
            (total, error), (one_body, other_error) = self.energy(), self.one_body_energy(model.one_body)
            interaction = total - one_body - model.constant, error + other_error
        else:
            values, errors = self._field("double_occupancy")
            interaction = U @ values, np.abs(U) @ errors
        return {"kinetic_energy": self.one_body_energy(hopping_of(model)), "interaction_energy": interaction}

    def _of_modes(self, k: int, l: int, m: int | None = None, n: int | None = None) -> complex:
        """⟨c†_k c_l⟩, or of ⟨c†_k c_l c†_m c_n⟩ the products of densities and the flips of two spins."""
        if self._modes is None:
            return complex(np.nan, np.nan)
        one_body, pairs, composites = self._modes
        if m is None or n is None:
            return complex(one_body[k, l])
        if (k, m) in ((l, n), (n, l)):
            return complex(pairs[k, m] if k == l else pairs[k, k] - pairs[k, l])
        if k ^ 1 == l and m ^ 1 == n and k % 2 != m % 2:
            return complex(composites[n, k] if k % 2 else composites[l, m])
        return complex(np.nan, np.nan)

    def _of_pairs(self, name: str, element: Element, geometry: Geometry | None) -> Known:
        if element.steps:
            parts = np.array(
                [self._of_pairs(name, element._replace(tau=tau, steps=0), geometry) for tau in element.taus]
            )
            value, error = np.trapezoid(parts, element.taus, axis=0)
            return value, error
        if (key := (name, element.spin, element.tau)) not in self._matrices:
            self._matrices[key] = self._equal_time(name, element.spin) if element.tau is None else self._in_tau(*key)
        if (both := self._matrices[key]) is None:
            return _UNKNOWN
        if element.kind == "sites":
            place, factors = tuple(map(int, element.where)), np.ones(())
            value, error = both[0][place], both[1][place]
        else:
            factors = weights(geometry, *element[:3]) if element.where else np.eye(self.model.sites) / self.model.sites
            value, error = (factors * both[0]).sum(), (np.abs(factors) * both[1]).sum() if both[1].any() else 0.0
        is_symmetric = element.tau is None and name != "pair_correlation"
        if (
            self.model.is_complex
            and name not in _KNOWN_WHOLE
            and not is_symmetric
            and (element.is_imaginary or np.abs(factors.imag).max() > 1e-9)
        ):
            return _UNKNOWN
        return (value.imag if element.is_imaginary and not np.isnan(value) else value.real), error

    def _of_spin(self, array: Array, spin: int | None) -> Array:
        return array.mean(axis=-1) if spin is None and not self.model.spinless else array[..., spin or 0]

    def _equal_time(self, name: str, spin: int | None) -> tuple[Array, Array] | None:
        if self._observables is None:
            return None
        if name == "one_body":
            return self._of_spin(self._one_body[0], spin), self._of_spin(self._one_body[1], spin)
        if name == "transverse_spin":
            product, along_z = self._field("spin_product"), self._field("spin_correlation")
            return (product[0] - along_z[0]) / 2, (product[1] + along_z[1]) / 2
        if name == "connected_density":
            (values, errors), (means, spread) = self._field("density_correlation"), self._field("density").sum(axis=-1)
            return values - np.outer(means, means), errors + np.outer(means, spread) + np.outer(spread, means)
        values, errors = self._field(name)
        return values, errors

    def _in_tau(self, name: str, spin: int | None, tau: Any) -> tuple[Array, Array] | None:
        found = self._displaced
        if found is None or not len(rows := np.flatnonzero(np.abs(found.times - tau) < 1e-9)):
            return None
        if name == "green":
            values = self._of_spin(found.green[rows[0]] + 1j * found.green_imaginary[rows[0]], spin)
        elif name in ("density_correlation", "connected_density"):
            means = self._field("density")[0].sum(axis=-1) * (name == "connected_density")
            values = found.density_correlation[rows[0]] - np.outer(means, means)
        elif name == "spin_correlation" or (name in ("transverse_spin", "spin_product") and self._is_isotropic):
            values = found.spin_correlation[rows[0]] * (3 if name == "spin_product" else 1)
        else:
            return None
        return values, np.zeros(values.shape)

    @cached_property
    def _is_isotropic(self) -> bool:
        """With fixed spins that takes a singlet."""
        if not is_isotropic(self.model):
            return False
        return not isinstance(self.model.particles, tuple) or abs(self._field("spin_product")[0].sum()) < 1e-6
