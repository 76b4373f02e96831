"""Writes docs/errata.md from a run of the claims."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from fermijump.model.errors import InputError
from fermijump.verify.audit import ClaimResult, Verification, check_claims, distinct
from fermijump.verify.claims import CONSTRUCTIONS
from fermijump.verify.claims.claim import WHERE

PAPER = (
    'G. Chiriacò, "Calculating strongly correlated ground states from the non-Markovian dissipative '
    'dynamics of Gaussian fermions"'
)

# Each sentence is published only if the claims beside it hold.
_RIGHT = {
    "**The main conclusion.** One trajectory costs a polynomial in L, and the exponential cost returns in the number "
    "of trajectories.": ("cost-of-evolution", "cost-is-exponential", "figure-2-non-markovian-noise"),
    "**The mapping.** With the jumps and rates of Table I, −𝓛 is the Hamiltonian for an even number of fermions, as "
    "the paper assumes, and the ground state is its leading eigenvector.": ("eq-6", "ground-state-is-leading"),
    "**Gaussian trajectories.** Every jump keeps a state Gaussian, that of the interaction too.": ("eq-16",),
    "**Negative rates.** A ground state below the vacuum needs them, and their sum grows like L.": (
        "particles-need-negative-rates",
        "negative-rate-per-site",
    ),
    "**The unravelling.** The signed average of the trajectories solves the master equation.": (
        "eq-11",
        "eq-14",
        "eq-c4",
    ),
}
_GRADES = {
    "result": ("Changes a result", "A formula that the paper arrives at changes, or what a program built on it gives."),
    "slip": ("Slips", "These are wrong as printed, and no result changes when they are corrected."),
}


def _ids(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _what_is_right(claims: Sequence[ClaimResult]) -> list[str]:
    holding = {claim.id for claim in claims if claim.verdict == "holds"}
    lines = [f"- {sentence} ({_ids(ids)})" for sentence, ids in _RIGHT.items() if holding.issuperset(ids)]
    return ["## What the paper gets right", "", *lines, ""]


def _error(main: ClaimResult, claims: Sequence[ClaimResult]) -> list[str]:
    lines = [f"#### {main.places}: `{main.id}`", ""]
    for claim in [main, *(claim for claim in claims if claim.same_as == main.id)]:
        lines.append(f"- {claim.where}, `{claim.id}`: “{claim.quote}”")
        lines += [f"  - Paraphrase: {claim.statement}"] * claim.is_paraphrase
        lines.append(f"  - {'Reading' if main.grade == 'convention' else 'Corrected'}: {claim.correction}.")
    return [*lines, f"- Counterexample: {main.counterexample}.", f"- {main.consequence}", ""]


def _errors(claims: Sequence[ClaimResult]) -> list[str]:
    graded = {grade: [own for own in distinct(claims) if own.grade == grade] for grade in (*_GRADES, "convention")}

    def listed(heading: str, meaning: str, grade: str) -> list[str]:
        entries = [line for claim in graded[grade] for line in _error(claim, claims)]
        return [f"{heading} ({len(graded[grade])})", "", meaning, "", *entries]

    lead = "Each counts once, with all its places. The printed form is run and fails; the corrected form passes."
    errors = sum(len(graded[grade]) for grade in _GRADES)
    lines = [f"## Errors that we found ({errors})", "", lead, ""]
    for grade, (title, meaning) in _GRADES.items():
        lines += listed(f"### {title}", meaning, grade)
    conventions = (
        "These are not errors: they are right in the sense evidently meant. `verify` lists them under `erratum`, with "
        "the grade `convention`, for a reader who takes them literally. So its count of `erratum` is the "
        f"{errors} errors and these {len(graded['convention'])}."
    )
    return lines + listed("## Matters of convention", conventions, "convention")


def _table(title: str, lead: str, claims: Sequence[ClaimResult], columns: dict[str, str]) -> list[str]:
    lines = [f"## {title} ({len(distinct(claims))})", "", lead, ""]
    lines += [_row("Where", "Id", "The paper", "Paraphrase", *columns), "|---" * (4 + len(columns)) + "|"]
    for claim in claims:
        cells = [getattr(claim, name) for name in columns.values()]
        if claim.same_as:
            cells = [f"as for `{claim.same_as}`"] * len(cells)
        where, paraphrase = claim.where if claim.same_as else claim.places, claim.statement * claim.is_paraphrase
        lines.append(_row(where, f"`{claim.id}`", f"“{claim.quote}”", paraphrase, *cells))
    return [*lines, ""]


def _constructions(claims: Sequence[ClaimResult]) -> list[str]:
    own = [claim for claim in claims if claim.id in CONSTRUCTIONS]
    lead = (
        "The paper says nothing of a temperature or a flux. These extensions use its jumps, but they are fermijump's, "
        f"and are in none of the counts above. `verify` marks them `{WHERE}`."
    )
    lines = [f"## Our own constructions ({len(own)})", "", lead, "", _row("Id", "Claim", "Fails for"), "|---" * 3 + "|"]
    return [*lines, *(_row(f"`{claim.id}`", claim.statement, claim.counterexample) for claim in own), ""]


def errata_page(verification: Verification) -> str:
    if not verification.ok:
        raise InputError("a claim failed, so its verdict on record cannot be published; run `fermijump verify`")
    claims = [claim for claim in verification.claims if claim.where != WHERE]

    def having(verdict: str) -> list[ClaimResult]:
        return [claim for claim in claims if claim.verdict == verdict]

    lines = [
        "# Audit of the paper",
        "",
        f"This checks {PAPER}.",
        "The verdicts are fermijump's own. They are not errata published by the author.",
        "`make errata` generates this page. `fermijump verify --claim ID` runs one check.",
        "[The mapping](mapping.md) defines 𝓛, γ_A, s and Table I.",
        "As in the paper, t is the imaginary time here, and J the hopping.",
        "",
        *_what_is_right(claims),
        "Below, quotation marks hold the paper's own words and equations. Formulas are set in plain text, an overbar",
        "is written as mean, and … marks an omission. A paraphrase is ours, and says what is checked.",
        "",
        *_errors(claims),
        *_table(
            "Conditional",
            "These are not errors. They pass under a condition that the paper leaves open, or on a reading that we "
            "had to guess.",
            having("conditional"),
            {"Condition": "correction", "Fails for": "counterexample"},
        ),
        *_table(
            "Holds",
            "These pass under the paper's own assumptions. Where one matters, a case outside it is run too.",
            having("holds"),
            {"The paper assumes": "assumption", "Outside that, fails for": "counterexample"},
        ),
        *_table("Definitions", "These state nothing that could be checked.", having("definition"), {}),
        *_constructions(verification.claims),
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(errata_page(check_claims()), encoding="utf-8")
