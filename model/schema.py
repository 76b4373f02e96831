"""Model files and start files."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag

from fermijump.model.errors import COMPLEX_HOPPING, InputError, real_array
from fermijump.model.files import FILE_VERSION, FilePath, Table, Whole, naming, read_table
from fermijump.model.hubbard import Model
from fermijump.model.starts import NAMED_STARTS, GaussianStart, SlaterStart, Start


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


class _StartTable(Table):
    version: Whole = FILE_VERSION
    covariance: list[list[float]] | None = None
    up: list[list[float]] | None = None
    down: list[list[float]] | None = None


def load_model(path: FilePath) -> Model:
    """Read a model from a TOML or JSON file."""
    with naming(path):
        return ModelTable.parsed(read_table(path)).build(Path(path).stem)


def load_start(name_or_path: str, folder: Path = Path()) -> Start | str:
    """A start's name as it is, or the start in a file: `covariance`, or lists of orbitals `up` and `down`."""
    name, path = name_or_path.strip().lower(), folder / name_or_path
    if name in NAMED_STARTS or not (path.suffix or path.exists()):
        return name
    with naming(path):
        table = _StartTable.parsed(read_table(path))
        orbitals = (table.up or []) + (table.down or [])
        if (table.covariance is None) == (not orbitals):
            raise InputError("a start needs either `covariance`, or orbitals in `up` and `down`")
        if table.covariance is not None:
            return GaussianStart(real_array("covariance", table.covariance))
        up, down = np.hsplit(real_array("up and down", orbitals).T, [len(table.up or [])])
        return SlaterStart.from_spins(up, down)
