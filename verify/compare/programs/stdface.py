"""What HPhi and mVMC share: their inputs, and their rows of ⟨c†c⟩ and ⟨c†c c†c⟩."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fermijump.model.errors import InputError
from fermijump.model.formats.hphi import is_standard_input
from fermijump.model.formats.hphi_expert import is_namelist
from fermijump.model.formats.loading import load_model
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.programs.files import differences, files_in, number_rows, opening, parts_of, whole_lines
from fermijump.verify.compare.record import Label, Quantity

_OPERATORS = {"cisajs": ("one_body", 2), "cisajscktalt": ("two_body", 4)}


def _definitions(folder: Path) -> dict[Path, str]:
    paths = [path for pattern in ("*.in", "*.def", "*.inp", "*.txt") for path in files_in(folder, pattern)]
    return {path: opening(path).replace("\r", "").removeprefix("ï»¿").lstrip("ÿþ") for path in paths}


def inputs_in(folder: Path) -> list[Path]:
    """The standard inputs, and then the lists of the expert mode."""
    texts = _definitions(folder)
    return [path for is_input in (is_standard_input, is_namelist) for path, text in texts.items() if is_input(text)]


def model_of(inputs: list[Path]) -> tuple[Model, list[str]]:
    """That of the first input, and how the others contradict it."""
    (first, model), *others = ((path, load_model(path)) for path in inputs)
    conflicts = []
    for path, other in others:
        if not (parts := differences(model, other)):
            continue
        text = (
            f"{first.name} and {path.name} differ in {' and '.join(parts)}, so the results cannot be those of both; "
            "give the one that was run as the model, and then the folder"
        )
        own, theirs = parts_of(model), parts_of(other)
        if any(name in own and (not own[name].any() or own[name].size < theirs[name].size) for name in parts):
            raise InputError(f"{first.name} may be cut short: {text}")
        conflicts.append(text + ".")
    return replace(model, title=first.parent.resolve().name), conflicts


def settings_in(folder: Path) -> dict[str, str]:
    """Of the solver, in lower case. The files that the program really reads come last, and so count."""
    texts = _definitions(folder)
    ordered = [text for text in texts.values() if is_standard_input(text)]
    ordered += [text for path, text in texts.items() if re.match("modpara|calcmod", path.name)]
    pairs = (re.findall(r'^[ \t]*(\w+)[ \t=]+"?([-+.\w]+)', text.lower(), re.MULTILINE) for text in ordered)
    return {key: value for own in pairs for key, value in own}


def outputs(folder: Path, pattern: str) -> list[Path]:
    return files_in(folder / "output", pattern) or files_in(folder, pattern)


def correlations(path: Path, kind: str, sites: int) -> Iterator[tuple[Label, float]]:
    """The real and the imaginary part of each row: sites and spins, then `re im`."""
    name, operators = _OPERATORS[kind]
    for line, row in zip(*number_rows(whole_lines(path), 2 * operators + 2), strict=True):
        places, spins = row[:-2:2], row[1:-2:2]
        if not (set(places) <= set(range(sites)) and set(spins) <= {0, 1}):
            raise InputError(f"{path.name}, line {line}: the model has sites 0 to {sites - 1}, and spins 0 and 1")
        for is_imaginary in (False, True):
            element = Element("modes", tuple((2 * places + spins).astype(int).tolist()), is_imaginary=is_imaginary)
            yield Label(Quantity(name, element=element), f"{path.name}, line {line}"), float(row[-2 + is_imaginary])
