"""What each column of a table holds, by its usual names."""

import re
from collections.abc import Mapping, Sequence

from fermijump.model.errors import InputError, nearest, shown
from fermijump.model.observables import OBSERVABLES as DECLARED

# Tables give these as means over the sites. A comparison lists them in this order, after the energies.
SITE_MEANS = tuple(observable for observable in reversed(DECLARED) if observable.is_local)
OBSERVABLES = ("energy", "energy_per_site", "kinetic_energy", "interaction_energy", *(own.name for own in SITE_MEANS))
COUPLINGS = ("U", "t", "V", "mu", "h", "J", "t2")
SETTINGS = ("time", "dt", "trajectories", "seed")
ROLES = (*OBSERVABLES, *(f"{name}_error" for name in OBSERVABLES), *COUPLINGS, *SETTINGS)

_NAMES = {
    "energy": r"(total|tot|groundstate|ground|gs|mean|avg)?(e|en|ene|ener|energy|energies|energie|h)"
    r"(0|g|gs|tot|total|mean|avg|scal|qmc|ed)?",
    "energy_per_site": r"(e|e0|ene|energy)(per|/)(site|n|l|ns|nsite|nsites)|energydensity",
    "kinetic_energy": r"e?kin(etic)?(energy|scal)?|ek",
    "interaction_energy": r"e?(pot(ential)?|int(eraction)?)(energy|scal)?|ep",
    **{observable.name: observable.columns for observable in SITE_MEANS},
    "U": r"u|hubbardu|hamu",
    "t": r"hopping|hamt|thop",
    "V": r"v",
    "mu": r"mu|μ|chem(ical)?pot(ential)?",
    "h": r"field|hz",
    "J": r"j",
    "t2": r"t2|tp|tprime|t'|t′",
    "time": r"(imag(inary)?|projection)?(time|times|tau|τ)",
    "dt": r"(d|delta|δ)(t|tau|τ)|(time|trotter)step|stepsize",
    "trajectories": r"n?(traj|trajs|trajectories|samples?|walkers|sweeps)",
    "seed": r"(rng|random)?seed|run|repeat|replica",
}
_ERROR = r"err(or)?s?|errorbar|stderr(or)?|standarderror|std|stddev|sem?|sigma|σ|unc(ertainty)?|fehler|±|\+/-"


def _bare(name: str) -> str:
    """Without case, separators, angle brackets and a unit."""
    name = re.sub(rf"[(\[](?!\s*({_ERROR}|e|energy|per.site)\s*[)\]])[^)\]]*[)\]]\s*$", "", name.lower())
    return re.sub(r"[\s_.,:#()\[\]<>⟨⟩$\\{}\"]|(?<!/)-", "", name)


def _named(name: str) -> str | None:
    if name.strip() == "h":
        return "h"
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, _bare(name))), None)


def _error_of(name: str) -> str | None:
    """The observable whose error this is; empty for a bare `error`."""
    if re.fullmatch(_ERROR, bare := _bare(name)):
        return ""
    for role in OBSERVABLES:
        if re.fullmatch(rf"({_NAMES[role]})({_ERROR})|({_ERROR}|d|δ|delta)(of)?({_NAMES[role]})", bare):
            return role
    return None


def is_known(name: str) -> bool:
    return len(name) < 100 and (_named(name) is not None or _error_of(name) is not None or _bare(name) == "t")


def checked_choices(chosen: Mapping[str, str | int] | None) -> dict[str, str]:
    roles = {role.lower(): role for role in ROLES} | {"error": "energy_error", "ignore": "ignore"}
    for role in chosen or {}:
        if str(role).strip().lower() not in roles:
            raise InputError(f"columns: unknown meaning {shown(role)}; {nearest(str(role), roles.values())}")
    return {roles[role.strip().lower()]: str(name).strip() for role, name in (chosen or {}).items()}


def roles_of(names: Sequence[str], chosen: dict[str, str], varies: Sequence[bool]) -> dict[str, int]:
    """The column of each meaning. `chosen` names columns, or counts them from 1; `ignore` lists some by commas."""
    roles = {role: _place(name, names) for role, name in chosen.items() if role != "ignore"}
    taken = {*roles.values(), *(_place(name, names) for name in chosen.get("ignore", "").split(",") if name)}
    found = [None if index in taken or len(name) >= 100 else _named(name) for index, name in enumerate(names)]
    for index, name in enumerate(names):
        if index in taken or len(name) >= 100:
            continue
        role = found[index]
        if _bare(name) == "t":
            # Beside another coupling or another time it is the hopping.
            is_time = varies[index] and not {"time", *COUPLINGS} & {*found, *roles}
            role = None if name.strip() == "T" else "time" if is_time else "t"
        elif role is None and (owner := _error_of(name)) is not None:
            before = [role for role, place in roles.items() if place == index - 1]
            # A bare `error` after a column of unknown meaning belongs to that one.
            has_owner = not index or before or is_known(names[index - 1])
            values = [own for own in (*before, *found, *roles) if own in OBSERVABLES]
            role = f"{owner or values[0]}_error" if owner or (values and has_owner) else None
        if role in roles and role not in chosen:
            first = names[roles[role]]
            raise InputError(
                f"both {shown(first)} and {shown(name)} may hold the {role}; choose with --column {role}=NAME"
            )
        if role and role not in roles:
            roles[role] = index
    return {role: index for role, index in roles.items() if role.removesuffix("_error") in roles}


def _place(name: str, names: Sequence[str]) -> int:
    for matches in ([own.strip() == name for own in names], [own.strip().lower() == name.lower() for own in names]):
        if sum(matches) == 1:
            return matches.index(True)
    if re.fullmatch("[0-9]{1,4}", name) and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise InputError(f"columns: no one column is named {shown(name)}; the table has {shown(list(names))}")
