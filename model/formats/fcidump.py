"""FCIDUMP files: a Fortran namelist, then integrals as `value i j k l` in the chemists' order."""

import re

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import whole_number
from fermijump.model.couplings import MAX_ORBITALS
from fermijump.model.errors import InputError, shown, warn
from fermijump.model.formats.fcidump_symmetry import (
    AS_LISTED,
    EIGHTFOLD,
    FOURFOLD,
    Orders,
    symmetry_of_listing,
    with_images,
)
from fermijump.model.formats.rows import REAL_ONLY, read_rows
from fermijump.model.hamiltonian import Model, spins_of

MAX_FCIDUMP_BYTES = 256 * 2**20
_OPENING = re.compile(r"(?:\s*+[!#][^\n]*\n)*+\s*[&$]FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"![^\n]*|(?P<end>[&$]END\b|/)", re.IGNORECASE)
_READ = {"NORB", "NELEC", "MS2", "IUHF", "UHF", "TREL", "SYMLZ", "IGENERAL", "ITGENERAL", "PERMSYM"}
# They name the spatial symmetry, or say nothing about the Hamiltonian.
_IGNORED = {"ORBSYM", "ISYM", "PNTGRP", "SYML", "KSYM", "KMOD", "NPROP", "PROPBITLEN"}
_IGNORED |= {"OCC", "CLOSED", "ST", "III", "MEMORY"}
_IF_WHOLE = "If it is whole and has no core energy, end it with the line `0.0 0 0 0 0`"
_TRANSPOSED: Orders = [(0, 1, 2, 3), (1, 0, 2, 3)]


def is_fcidump(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_fcidump(text: str, title: str) -> Model:
    """A value stands for all its images under the symmetry of the orbitals, so a repeat is not added."""
    opening = _OPENING.match(text)
    assert opening
    if (closing := next((own for own in _CLOSING.finditer(text, opening.end()) if own["end"]), None)) is None:
        raise InputError("the header of this FCIDUMP has no end; it needs `&END` or `/`")
    header = _header(text[opening.end() : closing.start()])
    orbitals = _whole(header, "NORB", 1, MAX_ORBITALS)
    if _is_true(header, "TREL"):
        raise InputError(f"TREL: relativistic integrals are complex, and {REAL_ONLY}")
    electrons = _whole(header, "NELEC", 0, 2 * orbitals)
    excess = _whole(header, "MS2", -electrons, electrons) if "MS2" in header else electrons % 2
    particles = spins_of(electrons, excess, "NELEC", "MS2")
    values, indices = _rows(text[closing.end() :], text.count("\n", 0, closing.end()) + 1)
    one_body, two_body = _integrals(header, values, indices, orbitals)
    cores = values[(indices[:, 0] == 0) & (values != 0)]
    if len(set(cores)) > 1:
        raise InputError(f"the core energy is given twice, as {cores[0]} and {cores[-1]}")
    return Model.from_integrals(one_body, two_body, constant=cores[:1].sum(), particles=particles, title=title)


def _header(text: str) -> dict[str, str]:
    if len(text) > 100_000:
        raise InputError("the header of this FCIDUMP has no end; it needs `&END` or `/`")
    _, *parts = re.split(r"\b([A-Za-z]\w*)\s*=", re.sub("!.*", "", text))
    header: dict[str, str] = {}
    for key, value in zip(parts[0::2], parts[1::2], strict=True):
        if key.upper() in header:
            raise InputError(f"the key {key} is given twice in the header")
        header[key.upper()] = value.strip().rstrip(",").strip()
    if unknown := set(header) - _IGNORED - _READ:
        raise InputError(
            f"the header's key {shown(min(unknown))} is unknown, and may change what the integrals mean; look it up "
            "in the manual of the program that wrote it"
        )
    return header


def _whole(header: dict[str, str], key: str, lowest: int, highest: int) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,9}", header.get(key, "")):
        raise InputError(f"the header needs {key} as a whole number, found {shown(header.get(key))}")
    return whole_number(key, int(header[key]), lowest, highest)


def _is_true(header: dict[str, str], key: str) -> bool:
    word = header.get(key, "0").upper().strip(".")
    if word not in ("0", "1", "T", "F", "TRUE", "FALSE"):
        raise InputError(f"{key} must be 0, 1, .TRUE. or .FALSE., found {shown(header[key])}")
    return word in ("1", "T", "TRUE")


def _rows(body: str, first_line: int) -> tuple[Array, Array]:
    indices, values = read_rows(body.lstrip(","), first_line, "xiiii", "a value and four indices", fortran=True)
    # Valid are i j k l, i j 0 0, the orbital energy i 0 0 0, and 0 0 0 0.
    is_valid = np.isin((indices > 0) @ [8, 4, 2, 1], (15, 12, 8, 0)) & (indices >= 0).all(axis=1)
    if (odd := np.flatnonzero(~is_valid)).size:
        raise InputError(f"the indices {' '.join(map(str, indices[odd[0]]))} name no integral; orbitals count from 1")
    return values[:, 0], indices


def _integrals(header: dict[str, str], values: Array, indices: Array, orbitals: int) -> tuple[Array, Array]:
    is_unrestricted = any(_is_true(header, key) for key in ("IUHF", "UHF"))
    is_core = indices[:, 0] == 0
    if indices.max(initial=0) > orbitals:
        raise InputError(f"the index {indices.max()} is past the {orbitals} orbitals that the header gives")
    in_blocks = is_unrestricted and is_core.sum() > 1
    if not is_unrestricted and is_core[: np.flatnonzero(~is_core).max(initial=0)].sum() > 1:
        raise InputError("lines `0 0 0 0` split this file into blocks, as if unrestricted; add IUHF=1 to the header")
    placed = _blocks_over_spin_orbitals(indices) if in_blocks else indices
    _check_the_end(values, indices, orbitals, is_unrestricted, in_blocks)
    is_one, is_two = (indices[:, 1] > 0) & (indices[:, 2] == 0), indices[:, 2] > 0
    one_orders = AS_LISTED if _is_true(header, "ITGENERAL") else _TRANSPOSED
    two_orders = _stated_symmetry(header, values[is_two], indices[is_two], orbitals)
    two_orders = two_orders or symmetry_of_listing(values[is_two], placed[is_two])
    one = with_images(values[is_one], placed[is_one], one_orders, indices[is_one])
    two = with_images(values[is_two], placed[is_two], two_orders, indices[is_two])
    if is_unrestricted and not in_blocks and two_orders == AS_LISTED:
        raise InputError("with IGENERAL, an unrestricted FCIDUMP needs blocks split by `0 0 0 0`; it may be cut short")
    if is_unrestricted:
        return _by_spin(one, two, orbitals * (1 + in_blocks))
    return _dense(one[0], one[1][:, :2], orbitals), _dense(*two, orbitals)


def _check_the_end(values: Array, indices: Array, orbitals: int, is_unrestricted: bool, in_blocks: bool) -> None:
    """Programs write the two-body integrals, the one-body ones and the core energy, in that order."""
    is_core, one_body = indices[:, 0] == 0, indices[(indices[:, 1] > 0) & (indices[:, 2] == 0)]
    if not len(one_body) and not in_blocks and (is_unrestricted or not is_core.any()):
        raise InputError("this FCIDUMP has no one-electron integrals; it looks cut short")
    last = np.flatnonzero(is_core | (indices[:, 1] > 0))[-1]  # orbital energies may follow
    only_ends_a_block = in_blocks and is_core.sum() == 5 and values[last] == 0
    if is_core[last] and not only_ends_a_block:
        return
    # On a lattice a diagonal may well be zero. In a molecule, which has exchange integrals, it never is.
    diagonal = one_body[one_body[:, 0] == one_body[:, 1], 0]
    if not is_core.any() and 1 in diagonal and orbitals not in diagonal and (indices[:, 2] != indices[:, 3]).any():
        raise InputError(
            f"this FCIDUMP looks cut short: it has no core energy, and orbital {orbitals} has no one-electron "
            f"diagonal. {_IF_WHOLE}"
        )
    warn(f"this FCIDUMP does not end with a core energy, so it may be cut short. {_IF_WHOLE}")


def _stated_symmetry(header: dict[str, str], values: Array, indices: Array, orbitals: int) -> Orders | None:
    """IGENERAL is block2's key, SYMLZ that of NECI and HANDE, and PERMSYM ours."""
    if "PERMSYM" in header:
        if header["PERMSYM"] not in ("4", "8") or _is_true(header, "IGENERAL"):
            raise InputError(f"PERMSYM must be 4 or 8, and not stand beside IGENERAL; found {shown(header['PERMSYM'])}")
        return FOURFOLD if header["PERMSYM"] == "4" else EIGHTFOLD
    if _is_true(header, "IGENERAL"):
        return AS_LISTED
    # Fortran may write three zeros as 3*0.
    runs = re.findall(r"(?:([0-9]{1,2})\*)?(-?[0-9]{1,9})", header.get("SYMLZ", ""))
    lz = np.array([0] + [int(value) for count, value in runs for _ in range(int(count or 1))])
    # Labels that the integrals do not conserve are not those of these orbitals.
    is_lz_basis = lz.any() and len(lz) > orbitals and np.abs(values[lz[indices] @ [1, -1, 1, -1] != 0]).sum() < 1e-6
    return FOURFOLD if is_lz_basis else None


def _blocks_over_spin_orbitals(indices: Array) -> Array:
    """Molpro's layout: up-up, down-down, up-down, h of up and h of down, each ended by `0 0 0 0`."""
    is_end = indices[:, 0] == 0
    block, is_two_body = np.cumsum(is_end), indices[:, 2] > 0
    is_misplaced = (indices[:, 1] > 0) & ((block > 4) | (is_two_body != (block < 3)))
    if is_end.sum() not in (5, 6) or is_misplaced.any():
        raise InputError(
            "an unrestricted FCIDUMP needs the blocks up-up, down-down, up-down, h up and h down, each ended by a "
            f"line `0 0 0 0`, and then the core energy; found {is_end.sum()} such lines, so it may be cut short"
        )
    is_up = np.array([[1, 1, 1, 1], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
    return np.asarray(2 * indices - is_up[np.minimum(block, 4)])


def _by_spin(one: tuple[Array, Array], two: tuple[Array, Array], modes: int) -> tuple[Array, Array]:
    """From spin-orbitals, of which the odd ones are spin up. Psi4, Q-Chem and HANDE list them so."""
    flips = [((own[:, 0::2] + own[:, 1::2]) % 2).any(axis=1) @ np.abs(values) for values, own in (one, two)]
    if modes % 2 or any(flips):
        raise InputError(
            "this unrestricted FCIDUMP has neither blocks split by `0 0 0 0`, nor spin-orbitals with spin up on "
            "the odd indices; it may be cut short"
        )

    def block(values: Array, indices: Array, *is_up: int) -> Array:
        own = (indices[:, : len(is_up)] % 2 == is_up).all(axis=1)
        return _dense(values[own], (indices[own, : len(is_up)] + 1) // 2, modes // 2)

    two_body = [block(*two, a, a, b, b) for a, b in ((1, 1), (1, 0), (0, 0))]
    return np.array([block(*one, a, a) for a in (1, 0)]), np.array(two_body)


def _dense(values: Array, indices: Array, orbitals: int) -> Array:
    array = np.zeros((orbitals,) * indices.shape[1])
    array[tuple(indices.T - 1)] = values
    return array
