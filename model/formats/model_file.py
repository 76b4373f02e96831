"""Model files."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag, WrapValidator

from fermijump.model.checks import amplitude
from fermijump.model.couplings import Couplings, hubbard_couplings
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.operators import couplings_of_terms
from fermijump.model.formats.terms import Terms, complex_from_text, modes_of_terms, repeated, terms_of
from fermijump.model.formats.text import FILE_VERSION, Table, Whole, beside, naming
from fermijump.model.formats.wannier90 import hopping_matrix
from fermijump.model.hamiltonian import Model, model_of


def _real_or_complex(value: Any, as_real: Callable[[Any], float]) -> complex:
    """Neither TOML nor JSON has complex numbers, so they come as text. A real number in quotes stays an error."""
    if not isinstance(value, str) or not set(value.lower()) & set("ij"):
        return as_real(value)
    if (number := complex_from_text(value)) is None:
        raise InputError(f'must be a number, or a complex one such as "0.8+0.6j"; found {shown(value)}')
    return amplitude("a complex number", number)


Hopping = Annotated[float, WrapValidator(_real_or_complex)]
AsList = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
PerSite = Annotated[
    Annotated[float, Tag("<one>")] | Annotated[list[float], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]


_MAX_ADDED_TERMS = 10**6
_LATTICE_OPTIONS = ("supercell", "boundary", "twist", "t2", "V2")


class _TermTable(Table):
    operator: str
    each: str | None = None


class ModelTable(Table):
    """The keys of a model file. Those typed `Any` take one value or a list, and `Model` checks them."""

    version: Whole = FILE_VERSION
    title: str = ""
    lattice: str | None = None
    shape: Annotated[list[Whole], AsList] | None = None
    supercell: list[list[Whole]] | None = None
    boundary: Any = None
    twist: PerSite | None = None
    wannier90: str | None = None
    sites: Whole | None = None
    bonds: list[list[Hopping]] = []  # noqa: RUF012 (pydantic copies defaults)
    t: Hopping = 1.0
    U: PerSite = 0.0
    V: float = 0.0
    mu: PerSite = 0.0
    t2: Hopping = 0.0
    V2: float = 0.0
    h: PerSite = 0.0
    J: float = 0.0
    spinless: bool = False
    terms: list[_TermTable] = []  # noqa: RUF012
    particles: Any = None

    def build(self, default_title: str, folder: Path = Path()) -> Model:
        """A file that the table names lies in `folder`."""
        options: dict[str, Any] = {key: getattr(self, key) for key in ("t", "U", "V", "mu", "h", "J", "spinless")}
        lattice_keys = sorted({"lattice", "shape", *_LATTICE_OPTIONS} & self.model_fields_set)
        graph_keys = sorted({"sites", "bonds"} & self.model_fields_set)
        if lattice_keys and graph_keys:
            raise InputError(f"{lattice_keys[-1]} and {graph_keys[0]}: give a lattice or a graph, not both")
        bonds: list[tuple[int, int, complex]] = []
        if self.wannier90 is not None:
            model = self._from_wannier90(beside(folder, self.wannier90))
        elif self.lattice is not None and (self.shape is not None or self.supercell is not None):
            options |= {key: getattr(self, key) for key in _LATTICE_OPTIONS}
            model = Model.from_lattice(self.lattice, self.shape, **options)
            assert model.lattice
            bonds = model.lattice.bonds() if self.terms else []
        elif self.sites is not None:
            listed = [[int(x.real) if x == int(x.real) else x for x in bond[:2]] + bond[2:] for bond in self.bonds]
            model = Model.from_bonds(self.sites, listed, **options)
            bonds = [(int(bond[0]), int(bond[1]), 1.0) for bond in listed]
        else:
            raise InputError("a model needs `lattice` and `shape`, `sites` and `bonds`, or `wannier90` and `shape`")
        couplings = model.couplings + self._added_terms(model, bonds) if self.terms else model.couplings
        return model_of(couplings, self.particles, self.title or default_title, model.lattice, self.spinless)

    def _from_wannier90(self, path: Path) -> Model:
        if idle := sorted({"lattice", "sites", "bonds", "t", "t2", "V", "V2", "J"} & self.model_fields_set):
            raise InputError(f"{idle[0]} would be ignored, since `wannier90` gives the hopping and names no bonds")
        with naming(f"wannier90: {self.wannier90}"):
            hopping = hopping_matrix(path, self.shape, self.supercell, self.boundary, self.twist)
        local = hubbard_couplings(len(hopping), [], self.U, self.mu, self.h, spinless=self.spinless)
        one_body = local.one_body + np.kron(hopping, np.diag([1, not self.spinless]))
        return model_of(replace(local, one_body=one_body), None, "", spinless=self.spinless)

    def _added_terms(self, model: Model, bonds: list[tuple[int, int, complex]]) -> Couplings:
        """In a spinless model the terms count sites, not modes."""
        total: Terms = defaultdict(complex)
        for number, table in enumerate(self.terms, start=1):
            with naming(f"terms (entry {number})"):
                terms, stride = terms_of(table.operator, _MAX_ADDED_TERMS), 1 + self.spinless
                terms = {tuple((stride * k, kind) for k, kind in own): value for own, value in terms.items()}
                if (last := max(modes_of_terms(terms), default=0)) >= model.modes:
                    raise InputError(f"mode {last // stride} is out of range: the model has {model.modes // stride}")
                if table.each and table.each.strip().lower() == "bond" and not bonds:
                    raise InputError("it would be ignored, since the model has no bond")
                for _, placed in repeated(terms, table.each, model.sites, bonds):
                    for monomial, value in placed.items():
                        total[monomial] += value
                if len(total) > _MAX_ADDED_TERMS:
                    raise TooLargeError(f"the terms are past the limit of {_MAX_ADDED_TERMS:,} products")
        with naming("terms"):
            return couplings_of_terms(total, model.modes)
