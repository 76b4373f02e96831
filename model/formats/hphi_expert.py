"""HPhi's and mVMC's expert mode: `namelist.def`, and the files that it names."""

import re
from pathlib import Path

import numpy as np

from fermijump.model.checks import complex_array, whole_number
from fermijump.model.errors import InputError, nearest, shown, warn
from fermijump.model.formats.hphi_terms import Rows, couplings_of_tables
from fermijump.model.formats.rows import read_rows
from fermijump.model.formats.text import beside, naming, read_foreign_text
from fermijump.model.hamiltonian import Model, Particles, model_of, spins_of
from fermijump.model.lattices import MAX_SITES

_MODPARA_LINE = re.compile(r"^[^\S\n]*ModPara[^\S\n]+[^\s=]", re.IGNORECASE | re.MULTILINE)
_HEADER_LINES = 5
# The columns of each table. Those with two values count modes as a site and a spin.
_COLUMNS = {"trans": "i s j s re im", "interall": "i s j s k s l s re im", "coulombintra": "i value"}
_COLUMNS |= dict.fromkeys(("coulombinter", "hund", "ising", "exchange", "pairhop"), "i j value")
_SETTINGS = ("modpara", "calcmod", "locspin")
# What to measure, and mVMC's wave function: neither changes H.
_IGNORED = re.compile(
    r"(one|two|three|four|six|n)bodyg(ex)?|anomalousg|(single|pair)excitation(bra)?|spectrumvec|invtemp|initial"
    r"|(in)?(gutzwiller|(spin)?jastrow|dh[24]|orbital\w*|opttrans|\w+rbm_\w+)|bf(range)?|transsym"
)
_REFUSED = {
    "pairlift|boost": "it belongs to the spin models",
    "laser|te(one|two)body|(one|two)bodyte": "it makes the Hamiltonian depend on time",
    "anomalousterm": "pairing changes the particle number, and so has no Lindblad form",
    "nbodyinterall": "a model holds one- and two-body terms; give those as Trans and InterAll",
}


def is_namelist(text: str) -> bool:
    return _MODPARA_LINE.search(text) is not None


def read_namelist(text: str, title: str, folder: Path) -> Model:
    """The files lie beside the list. HPhi's list names a CalcMod, and mVMC's none."""
    files = _pairs(text)
    for key in files:
        if cause := next((cause for pattern, cause in _REFUSED.items() if re.fullmatch(pattern, key)), None):
            raise InputError(f"the file of {shown(key)} cannot be honoured: {cause}")
        if key not in (*_COLUMNS, *_SETTINGS) and not _IGNORED.fullmatch(key):
            raise InputError(f"unknown keyword {shown(key)}; {nearest(key, [*_COLUMNS, *_SETTINGS])}")
    settings = {}
    for key in (key for key in _SETTINGS if key in files):
        with naming(files[key]):
            settings[key] = _pairs(read_foreign_text(beside(folder, files[key])), is_table=key == "locspin")
    is_mvmc = "calcmod" not in files
    if is_mvmc and not any(key.startswith("orbital") for key in files):
        raise InputError("the list names neither HPhi's CalcMod nor mVMC's Orbital; it may be cut short")
    with naming(files.get("calcmod")):
        is_grand = _is_grand_canonical(settings.get("calcmod", {}))
    if any(count != "0" for count in settings.get("locspin", {}).values()):
        raise InputError(f"{files['locspin']}: localised spins belong to the spin and Kondo models")
    with naming(files["modpara"]):
        sites = _whole(settings["modpara"], "Nsite", 1, MAX_SITES)
        particles = None if is_grand else _particles(settings["modpara"], sites, is_mvmc)
    if not is_mvmc and "transsym" in files:
        warn("TransSym is not applied: fermijump finds the lowest level of any symmetry")
    tables = {}
    for key in (key for key in _COLUMNS if key in files):
        with naming(files[key]):
            tables[key] = _table(read_foreign_text(beside(folder, files[key])), _COLUMNS[key], sites)
    if not tables:
        raise InputError("the list names no term of a Hamiltonian, such as Trans; it may be cut short")
    return model_of(couplings_of_tables(sites, tables), particles, title)


def _lines(text: str) -> list[tuple[int, str]]:
    """With their numbers. HPhi skips empty lines and comments, even in a header."""
    lines = enumerate(map(str.strip, text.split("\n")), start=1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _pairs(text: str, is_table: bool = False) -> dict[str, str]:
    """Lines `keyword value`, between rules of dashes. Of a table, only the line that counts its rows."""
    pairs: dict[str, str] = {}
    for number, line in _lines(text)[slice(1, 2) if is_table else slice(None)]:
        key, *values = line.split()
        if key[0] in "-=" or key.lower().endswith("_parameters"):
            continue
        if not values or values[0] == "=":
            raise InputError(f"line {number}: expected a keyword, a space and a value, found {shown(line)}")
        if key.lower() in pairs:
            raise InputError(f"line {number}: the keyword {shown(key)} is given twice")
        pairs[key.lower()] = values[0]
    return pairs


def _whole(pairs: dict[str, str], key: str, lowest: int, highest: int, default: str | None = None) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,9}(\.0*)?", (text := pairs.get(key.lower(), default)) or ""):
        raise InputError(f"{key} is needed as a whole number, found {shown(text)}")
    return whole_number(key, int(float(text or 0)), lowest, highest)


def _is_grand_canonical(calcmod: dict[str, str]) -> bool:
    if _whole(calcmod, "InputHam", 0, 1, "0"):
        raise InputError("InputHam cannot be honoured: it takes the Hamiltonian from another file")
    if (kind := _whole(calcmod, "CalcModel", 0, 10**9, "0")) not in (0, 3):
        raise InputError(f"CalcModel: only Hubbard (0) and HubbardGC (3) can be read, found {kind}")
    return kind == 3


def _particles(modpara: dict[str, str], sites: int, is_mvmc: bool) -> Particles:
    """For mVMC, Nelectron counts pairs, and 2Sz = −1 leaves the spin free."""
    if "ncond" not in modpara and {"nup", "ndown"} & set(modpara):
        return _whole(modpara, "Nup", 0, sites, "0"), _whole(modpara, "Ndown", 0, sites, "0")
    if is_mvmc and modpara.get("ncond", "-1") == "-1":
        total = 2 * _whole(modpara, "Ne" if "ne" in modpara else "Nelectron", 0, sites)
    else:
        total = _whole(modpara, "Ncond", 0, 2 * sites)
    if "2sz" not in modpara or (is_mvmc and modpara["2sz"] == "-1"):
        return total
    return spins_of(total, _whole(modpara, "2Sz", -total, total), "Ncond", "2Sz")


def _table(text: str, columns: str, sites: int) -> Rows:
    header = _lines("\n".join(text.split("\n", 1000)[:1000]))[:_HEADER_LINES]
    if len(header) < _HEADER_LINES or not (count := re.match(r"\S+\s+([0-9]{1,9})\b", header[1][1])):
        raise InputError("a table begins with five lines, of which the second is a word and the number of rows")
    body = "".join(text.split("\n", header[-1][0])[header[-1][0] :])
    layout = "".join("i" if len(word) == 1 else "x" for word in columns.split())
    indices, values = read_rows(body, header[-1][0] + 1, layout, f"`{columns}`")
    if len(indices) != int(count[1]):
        hint = "; it looks cut short" * (len(indices) < int(count[1]))
        raise InputError(f"the header announces {count[1]} rows, and there are {len(indices)}{hint}")
    widths = [len(line) for line in body.rsplit("\n", 3)[-3:]]
    if len(widths) == 3 and widths[0] == widths[1] > widths[2] > 0 and re.search(r"\.[0-9]{6,}\s*\n.*\Z", body[-999:]):
        warn("the last row of a table is shorter than the others and has no line end, so it may be cut short")
    has_spins = values.shape[1] == 2
    limits = np.resize([sites, 2] if has_spins else [sites], indices.shape[1])
    if (stray := np.flatnonzero(((indices < 0) | (indices >= limits)).any(axis=1))).size:
        row = " ".join(map(str, indices[stray[0]]))
        raise InputError(f"the row `{row}` is out of range: sites count from 0 to {sites - 1}, and spins are 0 and 1")
    if has_spins:
        return 2 * indices[:, 0::2] + indices[:, 1::2], complex_array("the couplings", values @ [1, 1j])
    return indices, values[:, 0]
