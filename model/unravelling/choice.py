"""From what a user names to the unravelling of a model."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from fermijump.model.added_modes import real_form
from fermijump.model.checks import choice
from fermijump.model.errors import InputError, shown
from fermijump.model.formats.terms import terms_of, text_of_terms
from fermijump.model.formats.text import FilePath, naming
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.canonical import canonical_unravelling
from fermijump.model.unravelling.jumps import Unravelling
from fermijump.model.unravelling.rule_file import load_rules
from fermijump.model.unravelling.rules import Rule, checked_rates, rule_unravelling
from fermijump.model.unravelling.table import map_model

NAMED_UNRAVELLINGS = ("table", "canonical")

# What the option `unravelling` takes, and the same once it is read: a name, or rules of plain text and numbers.
UnravellingLike = FilePath | Rule | Sequence[Rule]
Recipe = str | tuple[Rule, ...]


def recipe_of(unravelling: UnravellingLike, folder: Path = Path()) -> Recipe:
    if isinstance(unravelling, str | PathLike):
        path = folder / unravelling
        is_name = isinstance(unravelling, str) and unravelling.strip().lower() in NAMED_UNRAVELLINGS
        if is_name or not (path.suffix or path.exists()):
            return choice("unravelling", str(unravelling), NAMED_UNRAVELLINGS)
        unravelling = load_rules(path)
    rules = [unravelling] if isinstance(unravelling, Rule) else unravelling
    if not isinstance(rules, Sequence) or not rules or not all(isinstance(rule, Rule) for rule in rules):
        raise InputError(f"unravelling must be `table`, `canonical`, a rule file or rules; found {shown(unravelling)}")
    return tuple(map(_plain, rules))


def recipes_of(choices: UnravellingLike | Sequence[UnravellingLike], folder: Path = Path()) -> dict[str, Recipe]:
    """One unravelling or a list of them, each under the name that it was given by."""
    is_list = isinstance(choices, list | tuple) and not any(isinstance(entry, Rule) for entry in choices)
    entries: Any = choices if is_list and choices else [choices]
    recipes: dict[str, Recipe] = {}
    for number, entry in enumerate(entries, start=1):
        if (recipe := recipe_of(entry, folder)) not in recipes.values():
            label = (
                recipe
                if isinstance(recipe, str)
                else Path(entry).name
                if isinstance(entry, str | PathLike)
                else "rules"
            )
            recipes[f"{label} {number}" if label in recipes else label] = recipe
    return recipes


def _plain(rule: Rule) -> Rule:
    with naming(f"rule {shown(rule.name)}"):
        term = rule.term if isinstance(rule.term, str) else text_of_terms(terms_of(rule.term), digits=17)
        return Rule(term, tuple(rule.jumps), tuple(checked_rates(rule).tolist()), str(rule.name), rule.each)


def recipe_text(recipe: Recipe) -> str:
    return json.dumps(recipe if isinstance(recipe, str) else [vars(rule) for rule in recipe])


def recipe_from_text(text: str) -> Recipe:
    stored: Any = json.loads(text)
    return recipe_of(stored if stored in NAMED_UNRAVELLINGS else [Rule(**rule) for rule in stored])


def recipe_label(recipe: Recipe) -> str:
    """The name, or a hash of the rules. Their names do not count."""
    if isinstance(recipe, str):
        return recipe
    physics = [(rule.term, rule.jumps, rule.rates, rule.each) for rule in recipe]
    return f"rules-{hashlib.sha256(json.dumps(physics).encode()).hexdigest()[:16]}"


def unravel(model: Model, recipe: Recipe = "table") -> Unravelling:
    """The jumps of a complex model are those of its `real_form`, and act on the added modes too."""
    is_plain = recipe == "table" and not len(model.scattering) and not model.is_complex
    return map_model(model) if is_plain else _derived(model, recipe)


@lru_cache(maxsize=8)  # a run asks many times
def _derived(model: Model, recipe: Recipe) -> Unravelling:
    model = real_form(model)
    if isinstance(recipe, str):
        return map_model(model) if recipe == "table" else canonical_unravelling(model)
    return rule_unravelling(model, recipe, "rules")
