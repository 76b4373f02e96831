"""Rule files: a list of `[[rules]]` tables."""

from typing import Annotated, Any

from fermijump.model.checks import choice
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.model_file import AsList
from fermijump.model.formats.text import FILE_VERSION, FilePath, Table, Whole, naming, read_table
from fermijump.model.unravelling.rules import Rule

MAX_RULES = 200


class _RuleTable(Table):
    name: str = ""
    term: str
    jumps: Annotated[list[str], AsList]
    rates: Annotated[list[float], AsList]
    each: str | None = None


class _RuleFile(Table):
    version: Whole = FILE_VERSION
    rules: list[dict[str, Any]]


def load_rules(path: FilePath) -> list[Rule]:
    """Read a rule file. Whether its rules hold is not checked here.

    Args:
        path: a TOML or JSON file of `[[rules]]` tables.

    Returns:
        The rules, in the file's order.

    Raises:
        InputError: the file cannot be read, or a key is unknown, missing or of the wrong type.
    """
    rules = []
    with naming(path):
        tables = _RuleFile.parsed(read_table(path)).rules
        if not tables:
            raise InputError("rules: the list is empty, so there is nothing to check")
        if len(tables) > MAX_RULES:
            raise TooLargeError(f"rules: a file is limited to {MAX_RULES} rules")
        for number, table in enumerate(tables, start=1):
            with naming(f"rule {shown(table.get('name', number))}"):
                rule = _RuleTable.parsed(table)
                each = None if rule.each is None else choice("each", rule.each, ("site", "bond"))
            rules.append(Rule(rule.term, tuple(rule.jumps), tuple(rule.rates), rule.name or str(number), each))
    return rules
