"""Linear combinations of the quantities that were measured in one state, in our normalisation."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from fermijump.verify.compare.geometry import Element, Geometry

Key = tuple[str, Element]
Form = dict[Key | None, float]  # None is the key of its constant. A form that lacks a part is empty.


def combined(*terms: tuple[float, Form]) -> Form:
    total: Form = defaultdict(float)
    for factor, form in terms:
        for key, coefficient in form.items():
            total[key] += factor * coefficient
    return {key: value for key, value in total.items() if value}


class Measured:
    def __init__(self, keys: Collection[Key], sites: int, geometry: Geometry | None) -> None:
        self.keys, self.sites, self.geometry = set(keys), sites, geometry
        self._elements: dict[tuple[str, float | None], list[Element]] = {}
        for name, element in keys:
            if not (element.is_imaginary or element.steps) and element.spin is None:
                self._elements.setdefault((name, element.tau), []).append(element)

    def taus(self, name: str) -> list[float | None]:
        return [tau for own, tau in self._elements if own == name]

    def elements(self, name: str, tau: float | None = None, kind: str | None = None) -> list[Element]:
        return [own for own in self._elements.get((name, tau), []) if kind in (None, own.kind)]

    def plain(self, name: str) -> Form:
        return {(name, Element()): 1.0} if (name, Element()) in self.keys else {}

    def local(self, name: str, tau: float | None = None) -> Form:
        """Σ_i C_ii / L"""
        in_sites, in_r, in_k = (
            [own for own in self.elements(name, tau, kind) if own.is_diagonal] for kind in ("sites", "r", "k")
        )
        orbitals = self._orbitals(in_r + in_k)
        for elements, count in ((in_sites, self.sites), (in_r, orbitals), (self._whole_grid(in_k, orbitals), None)):
            if elements and count in (None, len(elements)):
                return {(name, own): 1 / len(elements) for own in elements}
        return {}

    def total(self, name: str, tau: float | None) -> Form:
        """Σ_ij C_ij / L"""
        in_k, in_r = [own for own in self.elements(name, tau, "k") if not any(own.where)], self.elements(name, tau, "r")
        orbitals = self._orbitals(in_k + in_r)
        elements = in_k if len(in_k) == orbitals**2 else self._whole_grid(in_r, orbitals**2)
        return {(name, own): 1 / orbitals for own in elements}

    def _orbitals(self, elements: list[Element]) -> int:
        """How many the elements tell apart."""
        return self.geometry.per_cell if self.geometry and elements and elements[0].orbitals else 1

    def _whole_grid(self, elements: list[Element], pairs: int) -> list[Element]:
        """Each distance or wavevector of a closed lattice once, for so many pairs of orbitals, or else nothing."""
        geometry = self.geometry
        if not (geometry and elements and all(geometry.is_closed) and self._orbitals(elements) == geometry.per_cell):
            return []
        vectors = np.array([own.where for own in elements])
        turns = vectors / (2 * np.pi) if elements[0].kind == "k" else geometry.wrapped(vectors)
        if elements[0].kind == "k" and not np.allclose(steps := turns @ geometry.periods.T, steps.round()):
            return []
        distinct = {(*np.round(turn % 1, 6) % 1, own.orbitals): own for turn, own in zip(turns, elements, strict=True)}
        return list(distinct.values()) if len(distinct) == pairs * geometry.cells else []
