"""What each column of a table holds, by its usual names."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fermijump.model.errors import InputError, nearest, shown
from fermijump.verify.compare.quantities import QUANTITIES, SITE_MEANS

OBSERVABLES = tuple(name for name, kind in QUANTITIES.items() if kind.columns)
VALUES = (*OBSERVABLES, "eigenvalue", "value")
COUPLINGS = ("U", "t", "V", "mu", "h", "J", "t2")
AXES = {"r": ("r", "ry", "rz"), "k": ("k", "ky", "kz")}
_OF_PAIRS = ("j", "tau", *AXES["r"], *AXES["k"])

# Each role, with its names and what it means. The first that matches counts.
_ROLES = {
    **{name: (QUANTITIES[name].columns, QUANTITIES[name].meaning) for name in OBSERVABLES},
    "eigenvalue": (r"eigen(values?|energy|energies)|spectrum", "the energies of the levels"),
    "quantity": (r"quantity|observable|obs|name|measurement|variable", "the name of the row's quantity"),
    "value": (r"values?|val|mean|estimate|result|average|avg", "the value of that quantity"),
    "U": (r"u|hubbardu|hamu", "the coupling U"),
    "t": (r"hopping|hamt|thop", "the coupling t"),
    "V": (r"v", "the coupling V"),
    "mu": (r"mu|μ|chem(ical)?pot(ential)?", "the coupling mu"),
    "h": (r"field|hz", "the coupling h"),
    "J": (r"j", "the coupling J"),
    "t2": (r"t2|tp|tprime|t'|t′", "the coupling t2"),
    "beta": (r"(beta|β)[t]?|inv(erse)?(t|te?mp|temperature)|1/k?b?t", "the inverse temperature"),
    "temperature": (r"te?mp(eratur[e]?)?(/t)?|kb?t|t/t", "the temperature"),
    "time": (r"(imag(inary)?|projection)?(time|times|tau|τ)", "the time in exp(−tH)"),
    "tau": ("", "the imaginary time between two operators"),
    "dt": (r"(d|delta|δ)(t|tau|τ)|(time|trotter)step|stepsize", "the time step"),
    "bin": (
        r"(mc)?(bin|block|step|sweep|sample|iter(ation)?|measurement)(index|number|no)?|iterations|steps|it",
        "the count of a series",
    ),
    "bins": (r"(n|num|numberof)(bin|block)s?|bins|blocks", "the number of bins behind each error"),
    "trajectories": (r"n?(traj|trajs|trajectories|samples?|walkers|sweeps)", "the number of trajectories"),
    "seed": (r"(rng|random)?seed|run|repeat|replica|chain", "the seed"),
    "sign": (r"(mean|av|ave|avg|average)?(sign|sgn)", "the sign that weights the row"),
    "weight": (r"(total)?weights?", "the weight of the row"),
    "bond_dimension": (r"(max)?(chi|χ|bond(dim|dimension)?|linkdim|dim|m)(max)?", "the bond dimension"),
    "discarded_weight": (
        r"(max)?(discarded(weight)?|dw|trunc(ation|ated)?(err|error|weight)?)",
        "the discarded weight",
    ),
    "level": (r"level|(eigen)?state|root|excitation", "the number of the level"),
    "i": (r"i|site[i1]?", "a site"),
    "j": (r"site[j2]", "the other site"),
    "spin": (r"spin", "the spin, with 0 up"),
    "r": (r"r|rx|d?x|dist(ance)?|separation", "the distance along the first axis"),
    "ry": (r"ry|d?y", "the distance along the second axis"),
    "rz": (r"rz|d?z", "the distance along the third axis"),
    "k": (r"([kq]x?|wavevector|momentum)(/(pi|π))?", "the wavevector"),
    "ky": (r"[kq]y(/(pi|π))?", "the wavevector along the second axis"),
    "kz": (r"[kq]z(/(pi|π))?", "the wavevector along the third axis"),
}
_COUNTS = ("bin", "bins", "bond_dimension", "level", "i")  # a column of fractions under such a name is something else
_ERROR = r"err(or)?s?|errorbar|stderr(or)?|standarderror|std|stddev|sem?|sigma|σ|unc(ertainty)?|fehler|±|\+/-"
_HARMLESS = (
    r"(wall|cpu|run|elapsed)(clock)?(time|seconds)?s?|seconds|date|host|notes?|comments?|accept(ance)?(rate|ratio)?"
    r"|memory|version|reliable|variance"
)
_LONGEST_NAME = 100


class Column(NamedTuple):
    name: str
    varies: bool
    has_fractions: bool


def bare(name: str) -> str:
    """Without case, separators, angle brackets and a unit."""
    name = re.sub(
        rf"[(\[](?!\s*({_ERROR}|e|energy|per.site)\s*[)\]])[^)\]]*[)\]]\s*$", "", name.lower()[:_LONGEST_NAME]
    )
    return re.sub(r"[\s_.,:#()\[\]<>⟨⟩$\\{}\"^]|(?<!/)-", "", name)


def role_of(name: str) -> str | None:
    if name.strip() in ("h", "T"):
        return "h" if name.strip() == "h" else "temperature"
    if re.fullmatch(r"\s*[Ss]\([qk]\)\s*", name):
        return "spin_correlation"
    plain = bare(name)
    return next((role for role, (pattern, _) in _ROLES.items() if plain and re.fullmatch(pattern, plain)), None)


def meaning_of(role: str) -> str:
    own = role.removesuffix("_error")
    return "the standard error of " * (own != role) + _ROLES[own][1]


def _error_of(name: str) -> str | None:
    """The observable whose error this is; empty for a bare `error`."""
    if re.fullmatch(_ERROR, plain := bare(name)):
        return ""
    for role in VALUES:
        if re.fullmatch(rf"({_ROLES[role][0]})({_ERROR})|({_ERROR}|d|δ|delta)(of)?({_ROLES[role][0]})", plain):
            return role
    return None


def is_known(name: str) -> bool:
    return len(name) < _LONGEST_NAME and (role_of(name) is not None or _error_of(name) is not None or bare(name) == "t")


def is_harmless(name: str) -> bool:
    """It says nothing of what was computed."""
    return re.fullmatch(_HARMLESS, bare(name)) is not None or _error_of(name) is not None


def is_index(name: str) -> bool:
    """It only numbers the rows. A capital N counts particles."""
    return name.strip() != "N" and re.fullmatch(r"|n|i|j|no|nr|row|id|idx|index|unnamed0", bare(name)) is not None


def checked_choices(chosen: Mapping[str, str | int] | None) -> dict[str, str]:
    roles = {role.lower(): role for role in ("j", *_ROLES, *(f"{name}_error" for name in VALUES))}
    roles |= {"j": "J", "site_j": "j", "error": "error", "ignore": "ignore"}
    for role in chosen or {}:
        if str(role).strip().lower() not in roles:
            raise InputError(f"columns: unknown meaning {shown(role)}; {nearest(str(role), roles)}")
    return {roles[role.strip().lower()]: str(name).strip() for role, name in (chosen or {}).items()}


def ignored_places(columns: Sequence[Column], chosen: dict[str, str]) -> set[int]:
    return {_place(name, columns) for name in chosen.get("ignore", "").split(",") if name}


def roles_of(columns: Sequence[Column], chosen: dict[str, str]) -> dict[str, int]:
    """The column of each meaning. `chosen` names columns, or counts them from 1; `ignore` lists some by commas."""
    roles = {role: _place(name, columns) for role, name in chosen.items() if role != "ignore"}
    taken = {*roles.values(), *ignored_places(columns, chosen)}
    named = [None if index in taken else role_of(column.name) for index, column in enumerate(columns)]
    found = [_in_context(role, column, {*named, *roles}) for role, column in zip(named, columns, strict=True)]
    values = [role for role in (*found, *roles) if role in VALUES]
    if "error" in roles:
        roles[f"{next(iter(values), 'energy')}_error"] = roles.pop("error")
    for index, (role, column) in enumerate(zip(found, columns, strict=True)):
        if index in taken:
            continue
        if bare(column.name) == "t" and role is None:
            # Beside another coupling or another time it is the hopping.
            role = "time" if column.varies and not {"time", *COUPLINGS} & {*found, *roles} else "t"
        elif role is None and (owner := _error_of(column.name)) is not None:
            before = [role for role, place in roles.items() if place == index - 1]
            # A bare `error` after a measured column of unknown meaning belongs to that one.
            has_owner = not index or before or is_known(columns[index - 1].name) or not columns[index - 1].has_fractions
            nearest_value = next((own for own in (*before, *values) if own in VALUES), None)
            role = f"{owner or nearest_value}_error" if owner or (nearest_value and has_owner) else None
        if role in roles and role not in chosen and not (role.endswith("_error") and "error" in chosen):
            first, name = columns[roles[role]].name, column.name
            raise InputError(
                f"both {shown(first)} and {shown(name)} may hold the {role}; choose with --column {role}=NAME"
            )
        if role and role not in roles:
            roles[role] = index
    return {role: index for role, index in roles.items() if role.removesuffix("_error") in roles}


def _in_context(role: str | None, column: Column, others: set[str | None]) -> str | None:
    """Short names, such as `g`, `k` and `j`, mean a correlation only beside the rest of one."""
    is_long = {"quantity", "value"} <= others
    has_elements = bool(others & {"i", "time", *_OF_PAIRS})
    has_pairs = is_long or (has_elements and any(QUANTITIES[own].joins_sites for own in OBSERVABLES if own in others))
    if role == "double_occupancy" and column.name.strip() == "D" and column.varies and not column.has_fractions:
        return "bond_dimension"
    if role == "J" and has_pairs and "i" in others and (column.name.strip() == "j" or "j" not in others):
        return "j"
    is_misplaced = (
        (role in _COUNTS and column.has_fractions)
        or (role in ("quantity", "value") and not is_long)
        or (role in OBSERVABLES and QUANTITIES[role].joins_sites and not has_elements)
        or (role in (*_OF_PAIRS, "spin") and not has_pairs)
        or (role == "i" and not has_pairs and not others & {own.name for own in SITE_MEANS})
    )
    return None if is_misplaced else role


def _place(name: str, columns: Sequence[Column]) -> int:
    names = [column.name.strip() for column in columns]
    for matches in ([own == name for own in names], [own.lower() == name.lower() for own in names]):
        if sum(matches) == 1:
            return matches.index(True)
    if re.fullmatch("[0-9]{1,4}", name) and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise InputError(f"columns: no one column is named {shown(name)}; the table has {shown(names)}")
