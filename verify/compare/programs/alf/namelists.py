"""ALF's `parameters`, and the settings that a run repeats in `info` and `data.h5`."""

import contextlib
import io
import re
import warnings
from pathlib import Path
from typing import Any

from fermijump.model.errors import InputError, nearest, shown
from fermijump.model.formats.text import ANY_COMMENTS, naming, read_text
from fermijump.verify.compare.programs.files import hdf5, whole_lines

# ALF's defaults. These three lists make the Hamiltonian, so a key that is not here is refused.
_PHYSICAL: dict[str, dict[str, Any]] = {
    "var_lattice": {"model": "Hubbard", "lattice_type": "Square", "l1": 6, "l2": 6},
    "var_model_generic": {"n_sun": 2, "n_fl": 1, "phi_x": 0.0, "phi_y": 0.0, "bulk": True, "n_phi": 0, "dtau": 0.1}
    | {"beta": 5.0, "checkerboard": True, "symm": True, "projector": False, "theta": 10.0},
    "var_hubbard": {"ham_t": 1.0, "ham_chem": 0.0, "ham_u": 4.0, "ham_t2": 1.0, "ham_u2": 4.0, "ham_tperp": 1.0}
    | {"ham_h0": 0.0, "mz": True, "continuous": False},
}
_OTHERS: dict[str, dict[str, Any]] = {
    "var_qmc": {"nbin": 0, "langevin": False},
    "var_errors": {"n_skip": 1, "n_rebin": 1, "n_back": 1},
}
_KINDS = {bool: ".T. or .F.", int: "a whole number", float: "a number", str: "a text"}
_IN_INFO = {"Ham_U": "ham_U", "t": "ham_T", "Ham_chem": "ham_chem", "Beta": "Beta", "dtau,Ltrot_eff": "Dtau"}
_IN_INFO |= {"Flux_1": "Phi_X", "Flux_2": "Phi_Y", "t2": "ham_T2", "Ham_U2": "ham_U2", "Ham_tperp": "ham_Tperp"}
_IN_INFO |= {"Checkerboard": "Checkerboard", "Symm. decomp": "Symm"}


def read_parameters(folder: Path) -> dict[str, Any]:
    """Every setting by its name in lower case. Without `parameters`, those that `data.h5` keeps."""
    if not any((folder / own).is_file() for own in ("parameters", "data.h5")):
        raise InputError("found results of ALF, but not its file `parameters`")
    name = "parameters" if (folder / "parameters").exists() else "data.h5"
    groups = _namelists(folder / name) if name == "parameters" else _attributes(folder / name)
    with naming(name):
        model = groups.get("var_ham_name", {}).get("ham_name", groups.get("var_lattice", {}).get("model", "Hubbard"))
        if str(model).strip().lower() != "hubbard":
            raise InputError(f"ham_name: only the Hamiltonian Hubbard is read, found {shown(model)}")
        values: dict[str, Any] = {}
        for group, defaults in (_PHYSICAL | _OTHERS).items():
            if group in _PHYSICAL and group not in groups:
                raise InputError(f"the list {group.upper()} is missing; the file may be cut short")
            given = groups.get(group, {})
            if unknown := [key for key in given if group in _PHYSICAL and key not in defaults]:
                raise InputError(
                    f"{shown(unknown[0])} may change H, and is not understood; {nearest(unknown[0], defaults)}"
                )
            values |= {key: _typed(key, given.get(key), default) for key, default in defaults.items()}
    return values


def _typed(key: str, value: Any, default: Any) -> Any:
    kind = type(default)
    if value is None:
        return default
    if type(value) is kind or (type(value) is int and (kind is float or (kind is bool and value in (0, 1)))):
        return value.strip() if kind is str else kind(value)
    raise InputError(f"{key} must be {_KINDS[kind]}, found {shown(value)}")


def _namelists(path: Path) -> dict[str, dict[str, Any]]:
    import f90nml

    with naming(path.name):
        text = read_text(path, fallback=ANY_COMMENTS)
        if re.search(r"^[^!\n]*([0-9]{5}\s*\*|[(:,]\s*[0-9]{5,}\s*[):,])", text, re.MULTILINE):
            raise InputError("it holds an array of more than 10,000 values")
        try:
            with warnings.catch_warnings(action="error"), contextlib.redirect_stdout(io.StringIO()):
                lists = f90nml.reads(text)
        except Exception as error:  # its parser fails in many ways
            raise InputError(f"not a whole Fortran namelist; it may be cut short: {error}") from None
    # Fortran reads the first list of a name.
    return {str(name): dict(group) for name, group in reversed(list(lists.items()))}


def _attributes(path: Path) -> dict[str, dict[str, Any]]:
    def plain(value: Any) -> Any:
        own = value.item() if hasattr(value, "item") else value
        return own.decode("latin-1") if isinstance(own, bytes) else own

    with hdf5(path) as file:
        groups = file.get("parameters", {}).items()
        return {name.lower(): {key.lower(): plain(own) for key, own in group.attrs.items()} for name, group in groups}


def mismatches(folder: Path, values: dict[str, Any]) -> list[str]:
    """Where the last start of the run had settings other than today's `parameters`."""
    echoes: dict[str, tuple[str, Any]] = {}
    if (folder / "data.h5").is_file():
        with contextlib.suppress(InputError):  # its reader says so
            stored = {key: own for group in _attributes(folder / "data.h5").values() for key, own in group.items()}
            echoes |= {key: ("data.h5", stored[key.lower()]) for key in _IN_INFO.values() if key.lower() in stored}
    for line in whole_lines(folder / "info") if (folder / "info").is_file() else ():
        label, _, rest = (part.strip() for part in line.partition(":"))
        if label in _IN_INFO and rest:
            echoes[_IN_INFO[label]] = "info", {"T": 1, "F": 0}.get(rest, rest.split()[0])
    found = []
    for key, (source, echo) in echoes.items():
        with contextlib.suppress(ValueError, TypeError):
            if abs(float(echo) - (own := values[key.lower()])) > 1e-9 * (1 + abs(own)):
                texts = (
                    [".T." if x else ".F." for x in (own, echo)]
                    if type(own) is bool
                    else [f"{float(x):g}" for x in (own, echo)]
                )
                found.append(f"parameters has {key} = {texts[0]}, but {source} says that the run had {texts[1]}.")
    return found
