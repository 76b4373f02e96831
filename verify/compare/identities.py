"""Relations between a program's own numbers that hold at any size, and at any time step.

A form is a linear combination of measured quantities, in our normalisation. Its constant has the key None.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.geometry import Element, Geometry, weights
from fermijump.verify.compare.quantities import in_words
from fermijump.verify.compare.record import Record
from fermijump.verify.compare.variants import hopping_of, hubbard_U, is_isotropic, on_site

Key = tuple[str, Element]
Form = dict[Key | None, float]

_SUM_RULE, _PARTICLE_HOLE, _ISOTROPY = "sum rules", "particle-hole symmetry", "spin isotropy"
_ENDS = "G(0⁺) + G(β⁻)"


class Identity(NamedTuple):
    name: str
    statement: str
    form: Form  # is zero


def _sum(*terms: tuple[float, Form]) -> Form:
    total: Form = defaultdict(float)
    for factor, form in terms:
        for key, coefficient in form.items():
            total[key] += factor * coefficient
    return {key: value for key, value in total.items() if value}


def _equal(name: str, left: tuple[str, Form], right: tuple[str, Form]) -> Iterator[Identity]:
    if left[1] and right[1] and set(form := _sum((1, left[1]), (-1, right[1]))) - {None}:
        yield Identity(name, f"{left[0]} = {right[0]}", form)


class Identities:
    """Among the `keys` that were measured in one state. A form that lacks a part is empty."""

    def __init__(self, keys: Collection[Key], model: Model, beta: float | None, record: Record) -> None:
        self.keys, self.model, self.beta, self.record = set(keys), model, beta, record
        self.geometry: Geometry | None = record.geometry
        self.elements: dict[tuple[str, float | None], list[Element]] = defaultdict(list)
        for name, element in keys:
            if not (element.is_imaginary or element.steps) and element.spin is None:
                self.elements[name, element.tau].append(element)

    def all(self, *, is_steady: bool) -> Iterator[Identity]:
        """A curve in time is not `is_steady`: its start may have any particle numbers."""
        is_symmetric = self.beta is not None and _has_particle_hole_symmetry(self.model)
        number = None if self.model.particles is None or not is_steady else int(np.sum(self.model.particles))
        densities = [
            ("the density", self._plain("density")),
            ("Σ_σ ⟨c†_i c_i⟩", self._scaled(2 - self.model.spinless, self._local("one_body"))),
        ]
        densities = [own for own in densities if own[1]]
        if number is not None or is_symmetric:
            known = 1.0 if number is None else number / self.model.sites
            densities.insert(0, (f"{known:g}", {None: known}))
        for other in densities[1:]:
            yield from _equal(
                _SUM_RULE if number is not None or not is_symmetric else _PARTICLE_HOLE, other, densities[0]
            )
        density = densities[0][1] if densities else {}
        yield from self._energy(density)
        if not self.model.spinless:
            yield from self._on_one_site(density)
        yield from self._conserved(number)
        if self.beta is not None and not isinstance(self.model.particles, tuple) and is_isotropic(self.model):
            yield from self._isotropy()
        if self.beta is not None and self.model.particles is None:
            yield from self._ends(self.beta)
        if self.beta is not None and is_symmetric:
            yield from self._mirrored(self.beta)

    def _plain(self, name: str) -> Form:
        return {(name, Element()): 1.0} if (name, Element()) in self.keys else {}

    @staticmethod
    def _scaled(factor: float, form: Form) -> Form:
        return _sum((factor, form))

    def _summed(self, name: str, tau: float | None, kind: str, *, is_local: bool) -> Form:
        """Σ_i C_ii / L or Σ_ij C_ij / L, from the one element of a kind that gives it, or from all of the other."""
        geometry = self.geometry
        own = [element for element in self.elements[name, tau] if element.kind == kind]
        if geometry is None or not own or (kind != ("r" if is_local else "k") and not all(geometry.is_closed)):
            return {}
        own = [element for element in own if not is_local or len(set(element.orbitals or ())) < 2]
        pairs = 1 if not own or own[0].orbitals is None else geometry.per_cell ** (1 if is_local else 2)
        if kind == ("r" if is_local else "k"):
            own, count = [element for element in own if not any(element.index)], pairs
        elif geometry.per_cell == 1 or pairs > 1:
            place = geometry.folded if kind == "k" else lambda index: tuple(geometry.wrapped(index).tolist())
            own, count = list({(place(np.array(e.index)), e.orbitals): e for e in own}.values()), pairs * geometry.cells
        else:
            return {}
        share = 1 / count if is_local else 1 / geometry.per_cell if pairs > 1 else 1.0
        return {(name, element): share for element in own} if len(own) == count else {}

    def _local(self, name: str, tau: float | None = None) -> Form:
        diagonal = [own for own in self.elements[name, tau] if own.kind == "sites" and own.index[0] == own.index[1]]
        if len(diagonal) == self.model.sites:
            return {(name, element): 1 / self.model.sites for element in diagonal}
        return self._summed(name, tau, "r", is_local=True) or self._summed(name, tau, "k", is_local=True)

    def _total(self, name: str, tau: float | None) -> Form:
        return self._summed(name, tau, "k", is_local=False) or self._summed(name, tau, "r", is_local=False)

    def _energy(self, density: Form) -> Iterator[Identity]:
        model, parts = self.model, [self._plain(name) for name in ("kinetic_energy", "interaction_energy")]
        potential = model.one_body.diagonal().real[:: 1 + model.spinless] * (not self.record.is_shifted)
        if all(parts) and not np.ptp(potential) and (density or not potential[0]) and model.conserves_spin:
            form = _sum(
                (1, parts[0]), (1, parts[1]), (potential[0] * model.sites, density), (model.constant, {None: 1})
            )
            yield from _equal(_SUM_RULE, ("the energy", self._plain("energy")), ("the sum of its parts", form))

    def _on_one_site(self, density: Form) -> Iterator[Identity]:
        """Each of these gives the double occupancy d."""
        model, U = self.model, hubbard_U(self.model)
        is_hubbard = (
            U[0] and not np.ptp(U) and not len(model.scattering) and (model.interaction == on_site(model)).all()
        )
        forms = [("d", self._plain("double_occupancy")), ("⟨Δ†_i Δ_i⟩", self._local("pair_correlation"))]
        if is_hubbard:
            forms.append(
                (
                    "the interaction energy / (U L)",
                    self._scaled(1 / (U[0] * model.sites), self._plain("interaction_energy")),
                )
            )
        for name, text, of_density, factor in [
            ("spin_correlation", "n/2 − 2⟨Sz_i Sz_i⟩", 0.5, -2),
            ("transverse_spin", "n/2 − 2⟨Sx_i Sx_i⟩", 0.5, -2),
            ("spin_product", "n/2 − 2⟨S_i·S_i⟩/3", 0.5, -2 / 3),
            ("density_correlation", "(⟨n_i n_i⟩ − n)/2", -0.5, 0.5),
        ]:
            if density and (local := self._local(name)):
                forms.append((text, _sum((of_density, density), (factor, local))))
        forms = [own for own in forms if own[1]]
        for other in forms[1:]:
            yield from _equal(_SUM_RULE, forms[0], other)

    def _conserved(self, number: int | None) -> Iterator[Identity]:
        """N and Sz do not change with τ. Where they are fixed, so are the sums of their correlations."""
        model, known = self.model, {}
        if number is not None:
            known = {"density_correlation": number**2 / model.sites, "connected_density": 0.0}
            if isinstance(model.particles, tuple):
                known["spin_correlation"] = (model.particles[0] - model.particles[1]) ** 2 / 4 / model.sites
        names = ["density_correlation", "connected_density"] + ["spin_correlation"] * model.conserves_spin
        for name, tau in [own for own in self.elements if own[0] in names]:
            text = f"the {in_words(name)} at k = 0" + ("" if tau is None else f", τ = {tau:g}")
            if name in known:
                yield from _equal(_SUM_RULE, (text, self._total(name, tau)), (f"{known[name]:g}", {None: known[name]}))
            elif tau:
                yield from _equal(_SUM_RULE, (text, self._total(name, tau)), ("that at τ = 0", self._total(name, 0.0)))

    def _isotropy(self) -> Iterator[Identity]:
        for element in (
            own for (name, _), some in list(self.elements.items()) if name == "spin_correlation" for own in some
        ):
            for name, text, factor in (("transverse_spin", "⟨Sx Sx⟩", 1.0), ("spin_product", "⟨S·S⟩/3", 1 / 3)):
                if (name, element) in self.keys:
                    yield Identity(
                        _ISOTROPY,
                        f"⟨Sz Sz⟩ = {text} at {element}",
                        {("spin_correlation", element): 1, (name, element): -factor},
                    )
                    break

    def _diagonal_weight(self, element: Element) -> float:
        if element.kind == "sites":
            return float(element.index[0] == element.index[1])
        return float(len(set(element.orbitals or ())) < 2 and (element.kind == "k" or not any(element.index)))

    def _ends(self, beta: float) -> Iterator[Identity]:
        for first in self.elements["green", 0.0]:
            for tau in (
                tau for name, tau in list(self.elements) if name == "green" and tau and abs(tau - beta) < 1e-6 * beta
            ):
                if (last := ("green", first._replace(tau=tau))) in self.keys:
                    form: Form = {("green", first): 1, last: 1, None: self._diagonal_weight(first)}
                    yield Identity(
                        _ENDS, f"{_ENDS} = {-self._diagonal_weight(first) + 0:g} at {first._replace(tau=None)}", form
                    )

    def _mirrored(self, beta: float) -> Iterator[Identity]:
        for tau in [tau for name, tau in self.elements if name == "green" and tau is not None and 2 * tau < beta]:
            sides = (
                (f"the local G at τ = {tau:g}", self._local("green", tau)),
                ("that at β − τ", self._local("green", round(beta - tau, 10))),
            )
            yield from _equal(_PARTICLE_HOLE, *sides)
        if self.record.splitting and not self.record.splitting.is_symmetric:
            return  # then ⟨c†_i c_j⟩ and ⟨c†_j c_i⟩ may differ
        sides_of = _sublattices(self.model)
        for element in self.elements["one_body", None]:
            if element.kind == "sites":
                is_alike = sides_of[int(element.index[0])] == sides_of[int(element.index[1])]
            else:
                is_alike = (
                    element.kind == "r"
                    and self.geometry is not None
                    and all(np.equal(*(sides_of[own] for own in np.nonzero(weights(self.geometry, *element[:3])))))
                )
            if is_alike and not self._diagonal_weight(element):
                yield Identity(
                    _PARTICLE_HOLE, f"⟨c†c⟩ = 0 within a sublattice, at {element}", {("one_body", element): 1}
                )


def _sublattices(model: Model) -> np.ndarray:
    """Sites that an even number of hops joins have one label."""
    bonds = hopping_of(model)[::2, ::2] != 0
    return np.asarray(connected_components(1.0 * bonds @ bonds, directed=False)[1])


def _has_particle_hole_symmetry(model: Model) -> bool:
    if (
        model.is_complex
        or not is_isotropic(model)
        or model.particles not in (None, model.sites, (model.sites / 2,) * 2)
    ):
        return False
    sides, (first, second) = _sublattices(model), np.nonzero(hopping_of(model)[::2, ::2])
    is_centred = np.allclose(model.one_body.diagonal(), -model.interaction.sum(axis=1) / 2, 0, 1e-12 * model.scale)
    return bool(is_centred and (sides[first] != sides[second]).all())
