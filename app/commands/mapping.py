"""`verify`, `derive` and `map`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fermijump
from fermijump.commands.mapping_lines import derivation_lines, mapping_lines, verification_lines
from fermijump.commands.options import Json, Junit, ModelFile, Seed, Unravelling, Workers, require_folder_of


def verify(
    model: Annotated[Path | None, Argument(metavar="[MODEL]", help="Check on this model.")] = None,
    rules: Annotated[Path | None, Option(metavar="FILE", help="Check these rules, and no claims unless asked.")] = None,
    claim: Annotated[list[str] | None, Option(metavar="ID", help="Only this claim; repeat it, or use *.")] = None,
    unravelling: Annotated[
        str | None, Option(help="Check table, canonical or a rule file against H, and no claims unless asked.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    junit: Junit = None,
    as_json: Json = False,
) -> None:
    """Check the paper's claims, or your own mapping rules."""
    from fermijump import terminal
    from fermijump.model.formats.text import naming
    from fermijump.model.writing import write_atomically

    own_model = None if model is None else fermijump.load_model(model)
    require_folder_of("--junit", junit)
    own_rules = [] if rules is None else fermijump.load_rules(rules)
    claims = (
        [name for entry in claim for name in entry.split(",")]
        if claim
        else []
        if rules and not (model or unravelling)
        else None
    )
    with terminal.progress_bar() as progress, naming(None if claim or unravelling else rules):
        result = fermijump.check_claims(
            own_model,
            claims=claims,
            rules=own_rules,
            seed=seed,
            progress=progress,
            unravelling=unravelling,
            workers=workers,
        )
    terminal.show(result, verification_lines, as_json)
    if junit:
        from fermijump.verify.junit import junit_xml

        write_atomically(junit, junit_xml(result))
    raise typer.Exit(0 if result.ok else 1)


def derive(
    term: Annotated[str, Argument(help='In OpenFermion\'s syntax, such as "[0^ 2] + [2^ 0]".')], as_json: Json = False
) -> None:
    """Find jumps and rates for a term, and print them as a rule file."""
    from fermijump import terminal

    result = fermijump.derive_rule(term)
    terminal.show(result, derivation_lines, as_json)
    raise typer.Exit(0 if result.verified else 1)


def map_(model: ModelFile, unravelling: Unravelling = "table", as_json: Json = False) -> None:
    """Print the jumps, their rates and the predicted sampling cost."""
    from fermijump import terminal

    loaded = fermijump.load_model(model)
    terminal.show(fermijump.describe_mapping(loaded, unravelling=unravelling), mapping_lines, as_json)
