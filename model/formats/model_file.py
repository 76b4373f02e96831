"""Model files."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag

from fermijump.model.errors import COMPLEX_HOPPING, InputError
from fermijump.model.formats.text import FILE_VERSION, FilePath, Table, Whole, naming, read_table
from fermijump.model.hubbard import Model


def _refuse_complex(value: Any) -> Any:
    imaginary = 0.0
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            imaginary = complex(value.replace(" ", "").replace("i", "j")).imag
    if imaginary:
        raise InputError(f"must be real: {COMPLEX_HOPPING}")
    return value


Hopping = Annotated[float, BeforeValidator(_refuse_complex)]
AsList = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
PerSite = Annotated[
    Annotated[float, Tag("<one>")] | Annotated[list[float], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]


class ModelTable(Table):
    """The keys of a model file. Those typed `Any` take one value or a list, and `Model` checks them."""

    version: Whole = FILE_VERSION
    title: str = ""
    lattice: str | None = None
    shape: Annotated[list[Whole], AsList] | None = None
    boundary: Any = "open"
    sites: Whole | None = None
    bonds: list[list[Hopping]] = []  # noqa: RUF012 (pydantic copies defaults)
    t: Hopping = 1.0
    U: PerSite = 0.0
    V: float = 0.0
    mu: PerSite = 0.0
    particles: Any = None

    def build(self, default_title: str) -> Model:
        options: dict[str, Any] = {
            "t": self.t,
            "U": self.U,
            "V": self.V,
            "mu": self.mu,
            "particles": self.particles,
            "title": self.title or default_title,
        }
        lattice_keys = sorted({"lattice", "shape", "boundary"} & self.model_fields_set)
        graph_keys = sorted({"sites", "bonds"} & self.model_fields_set)
        if lattice_keys and graph_keys:
            raise InputError(f"{lattice_keys[-1]} and {graph_keys[0]}: give a lattice or a graph, not both")
        if self.lattice is not None and self.shape is not None:
            return Model.from_lattice(self.lattice, self.shape, boundary=self.boundary, **options)
        if self.sites is not None:
            bonds = [[int(x) if x.is_integer() else x for x in bond[:2]] + bond[2:] for bond in self.bonds]
            return Model.from_bonds(self.sites, bonds, **options)
        raise InputError("a model needs `lattice` and `shape`, or `sites` and `bonds`")


def load_model(path: FilePath) -> Model:
    """Read a model from a TOML or JSON file."""
    with naming(path):
        return ModelTable.parsed(read_table(path)).build(Path(path).stem)
