"""Writes docs/errata.md from a run of the claims."""

import sys
from pathlib import Path

from fermijump.model.errors import InputError
from fermijump.verify.audit import ClaimResult, Verification, check_claims
from fermijump.verify.claims.paths import WHERE

PAPER = (
    'G. Chiriacò, "Calculating strongly correlated ground states from the non-Markovian dissipative '
    'dynamics of Gaussian fermions"'
)


def _table(title: str, lead: str, claims: list[ClaimResult], columns: dict[str, str]) -> list[str]:
    lines = [f"## {title} ({len(claims)})", "", lead, "", f"| Where | Id | {' | '.join(columns)} |"]
    lines.append("|---" * (2 + len(columns)) + "|")
    for claim in claims:
        cells = [getattr(claim, name).replace("|", "\\|") for name in columns.values()]
        lines.append(f"| {claim.where} | `{claim.id}` | {' | '.join(cells)} |")
    return [*lines, ""]


def errata_page(verification: Verification) -> str:
    if not verification.ok:
        raise InputError("a claim failed, so its verdict on record cannot be published; run `fermijump verify`")

    def having(verdict: str) -> list[ClaimResult]:
        return [claim for claim in verification.claims if claim.verdict == verdict and claim.where != WHERE]

    printed = {"As printed": "statement"}
    lines = [
        "# Errata",
        "",
        f"An audit of {PAPER}.",
        "`make errata` generates this page. `fermijump verify --claim ID` runs one check.",
        "",
        *_table(
            "Errata",
            "The printed form is run and fails on the counterexample. The corrected form is run and passes.",
            having("erratum"),
            printed | {"Corrected": "correction", "Counterexample": "counterexample", "Effect": "consequence"},
        ),
        *_table(
            "Conditional",
            "These pass under the condition and fail outside it.",
            having("conditional"),
            printed | {"Condition": "correction", "Fails for": "counterexample"},
        ),
        *_table("Holds", "These pass as printed.", having("holds"), printed),
        *_table("Definitions", "These state nothing that could be checked.", having("definition"), printed),
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(errata_page(check_claims()), encoding="utf-8")
