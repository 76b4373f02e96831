"""HPhi's and mVMC's standard input for the Hubbard models, by their conventions.

H = −Σ (t c†c + h.c.) − mu N − h Sz − Gamma Sx − Gamma_y Sy + U Σ n↑n↓ + Σ V n_i n_j. The cluster is periodic,
bonds that coincide add, and a bond onto its own site stays. For a step from i to j, t and the phase of a boundary
multiply c†_j c_i.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.boundaries import wrap_factors
from fermijump.model.checks import amplitude, choice, number, whole_number
from fermijump.model.couplings import hubbard_couplings
from fermijump.model.errors import InputError, nearest, shown, warn
from fermijump.model.formats.graphs import Bond
from fermijump.model.formats.hphi_lattices import LATTICES, StandardLattice, ladder
from fermijump.model.formats.hphi_wannier import wannier_couplings
from fermijump.model.formats.text import naming
from fermijump.model.hamiltonian import Model, Particles, model_of, spins_of
from fermijump.model.lattices import MAX_SITES, Lattice, Torus, checked_supercell

_MODEL_LINE = re.compile(r'^[ \t"]*model[ \t"]*=[ \t"]*[a-z]', re.IGNORECASE | re.MULTILINE)
_LATTICE_LINE = re.compile(r'^[ \t"]*lattice[ \t"]*=', re.IGNORECASE | re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# Solvers, output, the lengths of the lattice vectors, and mVMC's sublattice: none changes H.
_IGNORED = re.compile(
    r"a|[wlh](length|[xyz]|sub)|a[012][wlh]sub|outputmode|method|calcspec|c(data|para)filehead|dt|eigenvecio|exct"
    r"|expandcoef|expecinterval|flgtemp|initialvectype|initial_iv|lanczos(eps|target|_max)|largevalue|ngpu|nomega"
    r"|numave|nvec|omega(im|max|min|org)|outputexcitedvec|restart|scalapack|spectrum(q[wlh]|type)|complextype"
    r"|dsropt(redcut|stadel|stepdt)|ndata(idxstart|qtysmp)|nlanczosmode|nmptrans|nspgaussleg|nsplitsize|nsrcg"
    r"|nsroptitr(smp|step)|nstore|nvmc(calmode|interval|sample|warmup)|rndseed|iteration_max|eps|epsslater|mix"
    r"|calcmode|fileprefix|exportall|lattice_gp"
)
_REFUSED = {
    r"[dk]|2s|j[012]?'{0,2}[xyz]{0,2}": "it belongs to the spin and Kondo models",
    r"pumptype|uquench|vecpot[wlh]|freq|tshift|tdump": "it makes the Hamiltonian depend on time",
    r"lambda(_[uj])?|cutoff_(length_)?[tuj]": "it belongs to the lattice wannier90",
    r"alpha|doublecounting|cutoff_\w+": "corrections for double counting and cutoffs by vector are not read; give the "
    "namelist.def that HPhi writes from this input",
    "u": "the lattice wannier90 takes U from its `_ur.dat`",
    r"[tv][012]?'{0,2}|phase[012]|[wl]|height|a[012][wlh]": "this lattice has no such bond or axis",
}
_PHYSICAL = ("model", "lattice", "nelec", "ncond", "2sz", "mu", "u", "h", "gamma", "height", "phase0")


def is_standard_input(text: str) -> bool:
    """Our own model files have no key `model`."""
    return bool(_MODEL_LINE.search(text) and _LATTICE_LINE.search(text))


class _Keys:
    """Each key is taken once, so that what is left over can be named."""

    def __init__(self, text: str) -> None:
        self.values: dict[str, str] = {}
        self.spelling: dict[str, str] = {}
        self.file_head = "zvo"
        for line_number, line in enumerate(text.split("\n"), start=1):
            plain = re.sub(r'[\s:;"\\]', "", line.partition("//")[0]).replace("−", "-").replace("′", "'")
            if not plain or plain.startswith("#"):
                continue
            key, _, value = plain.partition("=")
            if not key or not value or "=" in value:
                raise InputError(f"line {line_number}: expected `key = value`, found {shown(line.strip())}")
            if key.lower() in self.values:
                raise InputError(f"line {line_number}: the key {shown(key)} is given twice")
            self.values[key.lower()], self.spelling[key.lower()] = value.lower(), key
            if key.lower() == "cdatafilehead":
                self.file_head = value

    def real(self, key: str, default: float = 0.0) -> float:
        return number(key, self.amplitude(key, default))

    def amplitude(self, key: str, default: complex = 0.0) -> complex:
        """A hopping may be written `re, im`."""
        if (text := self.values.pop(key, None)) is None:
            return default
        parts = text.replace("d", "e").split(",") if key[0] == "t" else [text.replace("d", "e")]
        if len(parts) > 2 or not all(_NUMBER.fullmatch(part or "0") for part in parts):
            raise InputError(f"{self.spelling[key]} must be a number, found {shown(text)}")
        for fortran, cut in zip(parts, (own.partition("d")[0] for own in text.split(",")), strict=True):
            if float(fortran or 0) != float(cut or 0):
                raise InputError(
                    f"{self.spelling[key]} = {shown(text)} is {float(fortran):g} in Fortran, but {float(cut):g} for "
                    "HPhi and mVMC, which stop reading at the d; write the one that you mean"
                )
        return amplitude(self.spelling[key], complex(*(float(part or 0) for part in parts)))

    def whole(self, key: str, default: int | None, lowest: int, highest: int) -> int:
        if key not in self.values and default is None:
            raise InputError(f"the key {key.upper() if len(key) == 1 else key} is required")
        return whole_number(self.spelling.get(key, key), self.real(key, default or 0), lowest, highest)

    def require_all_taken(self) -> None:
        for key, value in self.values.items():
            if (
                _IGNORED.fullmatch(key)
                or (key == "hamio" and value != "in")
                or (key, value) == ("doublecounting", "none")
            ):
                continue
            if key == "nspstot":
                warn(f"{self.spelling[key]} is not applied: fermijump finds the lowest level of any total spin")
                continue
            causes = [cause for pattern, cause in _REFUSED.items() if re.fullmatch(pattern, key)]
            cause = "it takes the Hamiltonian from another file" if key == "hamio" else next(iter(causes), None)
            if cause is None:
                raise InputError(f"unknown key {shown(self.spelling[key])}; {nearest(key, _PHYSICAL)}")
            raise InputError(f"the key {self.spelling[key]} cannot be honoured: {cause}")


def read_standard_input(text: str, title: str, folder: Path) -> Model:
    keys = _Keys(text)
    kind = keys.values.pop("model", "").removeprefix("fermion")
    if kind not in ("hubbard", "hubbardgc"):
        raise InputError(f"model: only Hubbard and HubbardGC can be read, found {shown(kind)}")
    name = choice("lattice", keys.values.pop("lattice", "").removesuffix("lattice"), [*LATTICES, "ladder"])
    lattice = ladder(keys.whole("w", None, 1, MAX_SITES)) if name == "ladder" else LATTICES[name]
    is_box = bool({"w", "l", "height"} & set(keys.values))
    torus = Torus(checked_supercell("the cluster", _supercell(keys, lattice.axes), lattice.axes, lattice.per_cell))
    # HPhi counts its cells with W fastest.
    torus.cells.sort(key=lambda cell: cell[::-1])
    twist = [keys.real(f"phase{axis}") / 360 for axis in range(lattice.axes)]
    if name == "wannier90":
        couplings, geometry = wannier_couplings(keys.real, folder, keys.file_head, torus, twist, is_box), None
        sites = len(couplings.one_body) // 2
        couplings += hubbard_couplings(sites, [], 0.0, keys.real("mu"), keys.real("h"))
    else:
        sites, bonds = torus.volume * lattice.per_cell, _bonds(keys, lattice, torus, twist, name != "ladder")
        couplings = hubbard_couplings(sites, bonds, keys.real("u"), keys.real("mu"), keys.real("h"))
        geometry = _geometry(name, torus, twist)
    field = amplitude("Gamma", complex(keys.real("gamma"), keys.real("gamma_y")))
    transverse = np.kron(np.eye(sites), [[0, field.conjugate()], [field, 0]]) / 2
    particles = _particles(keys, kind, sites, bool(transverse.any()))
    keys.require_all_taken()
    couplings = replace(couplings, one_body=couplings.one_body - transverse)
    return model_of(couplings, particles, title, geometry)


def _supercell(keys: _Keys, axes: int) -> Any:
    if axes == 1:
        return [[keys.whole("l", None, 1, MAX_SITES)]]
    lengths = ("w", "l", "height")[:axes]
    vectors = [[f"a{axis}{letter}" for letter in "wlh"[:axes]] for axis in range(axes)]
    if not any(key in keys.values for row in vectors for key in row):
        return np.diag([keys.whole(key, 1, 1, MAX_SITES) for key in lengths])
    if given := [key for key in lengths if key in keys.values]:
        raise InputError(f"{keys.spelling[given[0]]} and a0W, a0L, … both give the size; keep one of them")
    return [
        [keys.whole(key, int(i == j), -MAX_SITES, MAX_SITES) for j, key in enumerate(row)]
        for i, row in enumerate(vectors)
    ]


def _bonds(keys: _Keys, lattice: StandardLattice, torus: Torus, twist: list[float], has_common: bool) -> list[Bond]:
    couplings, factors = {}, wrap_factors(["periodic"] * len(twist), twist)
    for letter in "tv":
        commons = (
            {letter + suffix.lstrip("012") for suffix in lattice.bonds} & set(keys.values) if has_common else set()
        )
        given = {key: keys.amplitude(key) for key in sorted(commons)}
        for suffix in lattice.bonds:
            own, common = letter + suffix, letter + suffix.lstrip("012")
            if own in keys.values and common in given:
                raise InputError(f"{keys.spelling[common]} and {keys.spelling[own]} conflict; keep one of them")
            couplings[own] = keys.amplitude(own, given.get(common, 0.0))
    return [
        Bond(i, j, factor * couplings[f"t{suffix}"].conjugate(), couplings[f"v{suffix}"].real)
        for suffix, steps in lattice.bonds.items()
        if couplings[f"t{suffix}"] or couplings[f"v{suffix}"]
        for step in steps
        for i, j, factor in torus.bonds(lattice.per_cell, step, factors)
    ]


def _particles(keys: _Keys, kind: str, sites: int, flips_spin: bool) -> Particles:
    """HPhi's input has a `method`. mVMC's has none, always fixes the total, and takes 2Sz as 0 by default."""
    if {"nelec", "ncond"} <= set(keys.values):
        raise InputError("nelec and ncond are the same key; keep one of them")
    total_key = "ncond" if "ncond" in keys.values else "nelec"
    if kind == "hubbardgc":
        if "2sz" in keys.values or (total_key in keys.values and "method" in keys.values):
            key = keys.spelling["2sz" if "2sz" in keys.values else total_key]
            raise InputError(f"the key {key} cannot be honoured: HubbardGC does not fix it")
        return keys.whole(total_key, None, 0, 2 * sites) if total_key in keys.values else None
    total = keys.whole(total_key, None, 0, 2 * sites)
    if "2sz" not in keys.values and "method" in keys.values:
        return total
    with naming(None if "2sz" in keys.values else "an input without `method` is mVMC's, where 2Sz is 0 by default"):
        if flips_spin:
            raise InputError("Gamma or Gamma_y flips spins, so 2Sz cannot be fixed; remove one of them")
        return spins_of(total, keys.whole("2sz", 0, -total, total), total_key, "2Sz")


def _geometry(name: str, torus: Torus, twist: list[float]) -> Lattice | None:
    """Our lattice with the axes reversed counts its sites in HPhi's order, where the two cells agree."""
    own = {"chain": "chain", "square": "square", "tetragonal": "square"}.get(
        name, "cubic" if torus.vectors.shape[0] == 3 else None
    )
    if own is None:
        return None
    return Lattice.checked(own, None, "periodic", torus.vectors[::-1, ::-1], twist[::-1])
