"""FCIDUMP files: a Fortran namelist, then integrals as `value i j k l` in the chemists' order."""

import io
import re

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import real_array, whole_number
from fermijump.model.couplings import MAX_ORBITALS
from fermijump.model.errors import COMPLEX_HOPPING, InputError, shown
from fermijump.model.hamiltonian import Model

MAX_FCIDUMP_BYTES = 256 * 2**20
_OPENING = re.compile(r"(?:\s*[!#][^\n]*\n)*\s*[&$]FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"[&$]END\b|/", re.IGNORECASE)
# They name the spatial symmetry, or say nothing about the Hamiltonian.
_IGNORED = {"ORBSYM", "ISYM", "PNTGRP", "SYML", "SYMLZ", "OCC", "CLOSED", "ST", "III", "NPROP", "PROPBITLEN", "MEMORY"}


def is_fcidump(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_fcidump(text: str, title: str) -> Model:
    """A value stands for all its images under the symmetry of real orbitals, so a repeat is not added."""
    opening = _OPENING.match(text)
    assert opening
    if (closing := _CLOSING.search(text, opening.end())) is None:
        raise InputError("the header of this FCIDUMP has no end; it needs `&END` or `/`")
    header = _header(text[opening.end() : closing.start()])
    is_unrestricted = any(_is_true(header, key) for key in ("IUHF", "UHF"))
    orbitals = _whole(header, "NORB", 1, MAX_ORBITALS)
    if _is_true(header, "TREL"):
        raise InputError(f"TREL: relativistic integrals are complex, and {COMPLEX_HOPPING}")
    electrons = _whole(header, "NELEC", 0, 2 * orbitals)
    excess = _whole(header, "MS2", -electrons, electrons) if "MS2" in header else electrons % 2
    if (electrons + excess) % 2:
        raise InputError(f"NELEC = {electrons} and MS2 = {excess} must both be even or both be odd")
    values, indices = _rows(text[closing.end() :], text.count("\n", 0, closing.end()) + 1)
    is_core = indices.sum(axis=1) == 0
    if is_unrestricted and is_core.sum() <= 1:
        one_body, two_body = _over_spin_orbitals(values, indices, orbitals)
    elif is_unrestricted:
        one_body, two_body = _in_blocks(values, indices, orbitals)
    elif is_core.sum() > 1 and is_core[: np.flatnonzero(~is_core).max(initial=0)].sum() > 1:
        raise InputError("lines `0 0 0 0` split this file into blocks, as if unrestricted; add IUHF=1 to the header")
    else:
        one_body, two_body = _one_body(values, indices, orbitals), _two_body(values, indices, orbitals)
    if not (indices[:, 1] > 0)[indices[:, 2] == 0].any() and not is_core.any():
        raise InputError("this FCIDUMP has no one-electron integrals and no core energy; it looks cut short")
    cores = values[is_core & (values != 0)]
    if len(set(cores)) > 1:
        raise InputError(f"the core energy is given twice, as {cores[0]} and {cores[-1]}")
    particles = (electrons + excess) // 2, (electrons - excess) // 2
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
    if unknown := set(header) - _IGNORED - {"NORB", "NELEC", "MS2", "IUHF", "UHF", "TREL"}:
        raise InputError(f"the header's key {shown(min(unknown))} is unknown; remove it if it does not change H")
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
    plain = body.lstrip(",").translate(str.maketrans("Dd−!", "Ee-#"))
    try:
        has_rows = re.search(r"^\s*[^#\s]", plain, re.MULTILINE)
        table = np.loadtxt(io.StringIO(plain), ndmin=2) if has_rows else np.zeros((0, 5))
        is_valid = table.shape[1] == 5 and (np.abs(table[:, 1:] - 500) <= 500).all() and not (table[:, 1:] % 1).any()
    except ValueError:
        is_valid = False
    if not is_valid:
        row = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)([Ee][-+]?\d+)?(\s+\d{1,3}){4})?\s*(#.*)?", re.ASCII)
        lines = enumerate(zip(plain.split("\n"), body.split("\n"), strict=True), start=first_line)
        number, line = next(((n, own) for n, (text, own) in lines if not row.fullmatch(text)), (first_line, body))
        cause = f"integrals must be real: {COMPLEX_HOPPING}" if "(" in line else "expected a value and four indices"
        raise InputError(f"line {number}: {cause}, found {shown(line.strip())}")
    indices = table[:, 1:].astype(np.int64)
    # Valid are i j k l, i j 0 0, the orbital energy i 0 0 0, and 0 0 0 0.
    if (odd := np.flatnonzero(~np.isin((indices > 0) @ [8, 4, 2, 1], (15, 12, 8, 0)))).size:
        raise InputError(f"the indices {' '.join(map(str, indices[odd[0]]))} name no integral; orbitals count from 1")
    return real_array("the integrals", table[:, 0]), indices


def _assigned(values: Array, indices: Array, orbitals: int, orders: list[tuple[int, ...]]) -> Array:
    if indices.max(initial=0) > orbitals:
        raise InputError(f"the index {indices.max()} is past the {orbitals} orbitals that the header gives")
    array = np.zeros((orbitals,) * indices.shape[1])
    # The same entry wins in every image, so that the array is symmetric to the last bit.
    keys = np.min([np.ravel_multi_index(tuple(indices[:, order].T - 1), array.shape) for order in orders], axis=0)
    _, kept, places = np.unique(keys, return_index=True, return_inverse=True)
    if (clash := np.flatnonzero(np.abs(values - values[kept][places]) > 1e-6 * (1 + np.abs(values)))).size:
        raise InputError(
            f"the integral {' '.join(map(str, indices[clash[0]]))} differs from an earlier one that real orbitals "
            "make equal to it. The orbitals may be complex or unrestricted, or the order that of physicists"
        )
    for order in orders:
        array[tuple(indices[kept][:, order].T - 1)] = values[kept]
    return array


def _one_body(values: Array, indices: Array, orbitals: int) -> Array:
    own = (indices[:, 1] > 0) & (indices[:, 2] == 0)
    return _assigned(values[own], indices[own, :2], orbitals, [(0, 1), (1, 0)])


def _two_body(values: Array, indices: Array, orbitals: int, pairs_commute: bool = True) -> Array:
    orders: list[tuple[int, ...]] = [(0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2)]
    orders += [order[2:] + order[:2] for order in orders] * pairs_commute
    return _assigned(values[indices[:, 2] > 0], indices[indices[:, 2] > 0], orbitals, orders)


def _in_blocks(values: Array, indices: Array, orbitals: int) -> tuple[Array, Array]:
    """Molpro's layout: up-up, down-down, up-down, h of up and h of down, each ended by `0 0 0 0`."""
    ends = np.flatnonzero(~indices.any(axis=1))
    blocks = list(zip(np.split(values, ends), np.split(indices, ends), strict=True))
    kinds = [(own[:, 2] > 0, (own[:, 1] > 0) & (own[:, 2] == 0)) for _, own in blocks]
    is_misplaced = any((one if n < 3 else two if n < 5 else one | two).any() for n, (two, one) in enumerate(kinds))
    if len(ends) not in (5, 6) or is_misplaced:
        raise InputError(
            "an unrestricted FCIDUMP needs the blocks up-up, down-down, up-down, h up and h down, each ended by a "
            f"line `0 0 0 0`, and then the core energy; found {len(ends)} such lines"
        )
    two_body = [_two_body(*blocks[n], orbitals, pairs_commute=n < 2) for n in (0, 2, 1)]
    return np.array([_one_body(*blocks[n], orbitals) for n in (3, 4)]), np.array(two_body)


def _over_spin_orbitals(values: Array, indices: Array, modes: int) -> tuple[Array, Array]:
    """The layout of Psi4, Q-Chem and HANDE: NORB counts spin-orbitals, and the odd ones are spin up."""
    one_body, two_body = _one_body(values, indices, modes), _two_body(values, indices, modes)
    if modes % 2 or one_body[0::2, 1::2].any() or two_body[0::2, 1::2].any():
        raise InputError(
            "this unrestricted FCIDUMP has neither blocks split by `0 0 0 0`, nor spin-orbitals with spin up on "
            "the odd indices; it may be cut short"
        )
    blocks = [two_body[a::2, a::2, b::2, b::2] for a, b in ((0, 0), (0, 1), (1, 1))]
    return np.array([one_body[0::2, 0::2], one_body[1::2, 1::2]]), np.array(blocks)
