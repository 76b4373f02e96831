"""The model, the temperature and the time step of an ALF run.

H = −Σ t (c†c + h.c.) + U Σ (n↑ − ½)(n↓ − ½) − ham_chem N, so that our μ is ham_chem + U/2.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import choice, number, positive_number, whole_number
from fermijump.model.errors import InputError
from fermijump.model.formats.text import naming
from fermijump.model.hamiltonian import Model
from fermijump.model.lattices import MAX_SITES, Lattice
from fermijump.verify.compare.programs.alf.lattices import NAMES, AlfLattice
from fermijump.verify.compare.programs.alf.namelists import read_parameters
from fermijump.verify.compare.record import Splitting

_MOST_SLICES = 10**6
_REFUSED = {
    "N_SUN": (2, "a model has two spins"),
    "N_Phi": (0, "an orbital magnetic field is not read"),
    "ham_h0": (0, "a pinning field is not read"),
}


@dataclass(frozen=True, eq=False)
class Settings:
    values: dict[str, Any]  # by their names in lower case
    lattice: AlfLattice
    model: Model
    beta: float | None  # None for the projective algorithm
    slices: int  # over which correlations in τ run
    splitting: Splitting
    notes: list[str]


def read_settings(folder: Path) -> Settings:
    values = read_parameters(folder)
    with naming("parameters"):
        return _settings(values, folder.resolve().name)


def _settings(values: dict[str, Any], title: str) -> Settings:
    for key, (usual, cause) in _REFUSED.items():
        if values[key.lower()] != usual:
            raise InputError(f"{key} = {values[key.lower()]:g} cannot be honoured: {cause}")
    for key in (key for key, value in values.items() if type(value) is float):
        number(key, values[key])
    whole_number("N_FL", values["n_fl"], 1, 2)
    name = choice("Lattice_type", values["lattice_type"], NAMES)
    lengths = [whole_number(key, values[key.lower()], 1, MAX_SITES) for key in ("L1", "L2")]
    lattice, is_twisted = AlfLattice.named(name, *lengths), bool(values["phi_x"] or values["phi_y"])
    if is_twisted and not values["bulk"] and lattice.vectors[1, 0]:
        raise InputError(f"Bulk = .F. cannot be honoured with a twist on the lattice {name}; set Bulk = .T.")
    if name == "bilayer_square" and not (values["ham_t2"] or values["ham_tperp"]):
        raise InputError("ham_T2 = ham_Tperp = 0 cannot be honoured: ALF then drops μ from the second layer")
    dt = positive_number("Dtau", values["dtau"])
    slices = whole_number("Beta/Dtau", math.floor(values["beta"] / dt + 0.5), 1 - values["projector"], _MOST_SLICES)
    families, notes = _families(lattice, values), []
    hopping, counts = (np.sum(part, axis=0) for part in zip(*families, strict=True))
    sites = len(hopping)
    U = np.resize([values["ham_u"], values["ham_u2" if name == "bilayer_square" else "ham_u"]], sites)
    one_body = np.kron(hopping - np.diag(values["ham_chem"] + U / 2), np.eye(2))
    own = None
    if name == "square" and not is_twisted:
        own = Lattice.checked("square" if lengths[1] > 1 else "chain", [n for n in lengths if n > 1], "periodic")
    particles = (sites // 2, sites // 2) if values["projector"] else None
    model = Model(one_body, np.kron(np.diag(U), 1 - np.eye(2)), particles, title=title, lattice=own)
    if not values["checkerboard"] and (counts * (1 - np.eye(sites)) > 1).any():
        notes.append("With Checkerboard = .F., ALF may sample one bond on an axis of length 2 where it measures two.")
    if values["langevin"]:
        notes.append("Langevin dynamics has a bias of its own, from Delta_t_Langevin_HMC.")
    shares = _shares(families, values["symm"]) if values["checkerboard"] else (np.ones((sites, sites)),)
    field = "continuous" if values["continuous"] else "spin" if values["mz"] else "charge"
    beta = None if values["projector"] else round(slices * dt, 10)
    return Settings(values, lattice, model, beta, slices, Splitting(dt, shares, values["symm"], field), notes)


def _families(lattice: AlfLattice, values: dict[str, Any]) -> list[tuple[Array, Array]]:
    """For each, the hopping matrix, and how many bonds join two sites or touch one."""
    sites, lengths = len(lattice.cells) * len(lattice.orbitals), np.array(lattice.lengths)
    twist, families = np.array([values["phi_x"], values["phi_y"]]), dict[int, tuple[Array, Array]]()
    # A bilayer has no bonds where it has no hopping.
    for bond in (own for own in lattice.bonds if values[own.key] or lattice.orbitals != [(0, 0), (0, 0)]):
        for cell in np.array(lattice.cells):
            hops, counts = families.setdefault(
                bond.family(*cell), (np.zeros((sites, sites), complex), np.zeros((sites, sites)))
            )
            i, j = lattice.site(cell, bond.first), lattice.site(cell + bond.step, bond.second)
            distance = np.add(bond.step, lattice.orbitals[bond.second]) - lattice.orbitals[bond.first]
            # ALF's cells run up to L/2, and there lies its boundary.
            turns = twist @ (distance / lengths if values["bulk"] else (cell == lengths // 2) * np.array(bond.step))
            amplitude = -values[bond.key] * np.round(np.exp(2j * np.pi * turns), 15)
            hops[[i, j], [j, i]] += amplitude, amplitude.conjugate()
            counts[[i, j, i, j], [j, i, i, j]] += 1
    return [(hops if hops.imag.any() else hops.real, counts) for _, (hops, counts) in sorted(families.items())]


def _shares(families: list[tuple[Array, Array]], is_symmetric: bool) -> tuple[Array, ...]:
    """Each bond also carries its part of the potential on its two sites."""
    hopping, bonds = (np.sum(part, axis=0) for part in zip(*families, strict=True))
    is_bond = np.abs(hopping) > 1e-12
    shares = [
        np.where(is_bond, hops / np.where(is_bond, hopping, 1), counts / np.maximum(bonds, 1))
        for hops, counts in families
    ]
    if any(np.abs(hops[~is_bond]).max(initial=0) > 1e-12 for hops, _ in families):
        raise InputError("Phi_X or Phi_Y cannot be honoured: the two bonds of an axis of length 2 cancel")
    if not is_symmetric:
        return tuple(shares)
    # The first of the largest families goes into the middle, and the last takes its place.
    largest = int(np.argmax([np.trace(counts) for _, counts in families]))
    shares[largest], shares[-1] = shares[-1], shares[largest]
    halves = [share / 2 for share in shares[:-1]]
    return (*halves, shares[-1], *reversed(halves))
