"""What `verify`, `derive` and `map` print."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fermijump.reports.study.cost import MappingSummary
    from fermijump.verify.audit import Verification
    from fermijump.verify.derive import Derivation
    from fermijump.verify.rules import RuleCheck

_SECTORS = {"both": "on both parity sectors", "even": "on the even sector", "odd": "on the odd sector only"}
_GRADES = {"result": "changes a result", "slip": "slip of the pen", "convention": "convention"}
_LONGEST_JUMP = 8  # Majoranas


def verification_lines(result: Verification) -> Iterator[str]:
    if result.claims:
        yield f"{'verdict':<12} {'where':<10} {'claim':<28} {'residual':>8}"
    for claim in result.claims:
        residual = "" if claim.residual is None else f"{claim.residual:.1e}"
        yield f"{claim.verdict:<12} {claim.where:<10} {claim.id:<28} {residual:>8}"
        lead = "given" if claim.verdict == "conditional" else "reading" if claim.grade == "convention" else "corrected"
        details = {"why": claim.reason} if claim.reason else {lead: claim.correction, "assuming": claim.assumption}
        details |= {"counted under": claim.same_as, "grade": _GRADES.get(claim.grade or "", "")}
        yield from (f"{'':12} {name}: {text}" for name, text in details.items() if text)
    for rule in result.rules:
        yield from _rule_lines(rule)
    grades = "; ".join(f"{_GRADES[grade]}: {count}" for grade, count in result.grades.items())
    counts = [
        f"{count} {verdict}" + f" ({grades})" * (verdict == "erratum") for verdict, count in result.counts.items()
    ]
    if result.rules:
        counts.append(f"{sum(rule.holds for rule in result.rules)} of {len(result.rules)} rules hold")
    yield f"{'OK' if result.ok else 'FAILED'}: {', '.join(counts)}"


def _rule_lines(rule: RuleCheck) -> Iterator[str]:
    constant = f", up to the constant {rule.constant:.12g}" if rule.holds and rule.constant else ""
    sector = f"right {_SECTORS[rule.sector]}{constant}" if rule.sector in _SECTORS else "wrong on both parity sectors"
    yield f"{'holds' if rule.holds else 'failed':<12} rule {rule.name}: {sector}"
    broken = [str(number) for number, keeps in enumerate(rule.gaussian, start=1) if not keeps]
    yield f"{'':12} " + (f"not Gaussian: jump {', '.join(broken)}" if broken else "every jump keeps states Gaussian")
    if not rule.holds:
        yield f"{'':12} leftover: {rule.leftover}"
        mend = (
            f"these rates mend it: {list(rule.mending_rates)}"
            if rule.mending_rates
            else "no rates of these jumps mend it"
        )
        yield f"{'':12} {mend}"


def derivation_lines(result: Derivation) -> Iterator[str]:
    if result.rule is None:
        yield f"No rule: {result.reason}."
        return
    constant = f", up to the constant {result.constant:.12g}" if result.constant else ""
    verdict = "Verified" if result.verified else "NOT verified"
    yield f"# {verdict} by dense matrices on the even sector{constant}; residual {result.residual:.1e}."
    yield from ("[[rules]]", f"term = {json.dumps(result.rule.term)}", "jumps = [")
    yield from (f'    "{jump}",' for jump in result.rule.jumps)
    yield from ("]", f"rates = {list(result.rule.rates)}")


def mapping_lines(result: MappingSummary) -> Iterator[str]:
    yield f"{'term':<10} {'jump':<26} {'rate':>14}"
    for channel in result.channels:
        is_short = sum(len(factor.modes) for factor in channel.factors) <= _LONGEST_JUMP
        jump = channel.jump if is_short else f"on {len(channel.modes)} modes; see --json"
        yield f"{channel.kind:<10} {jump:<26} {channel.rate:>14.8g}"
    yield f"Λ = {result.total_rate:.8g} jumps in unit time, γ_A = {result.negative_rate:.8g} of them at negative rates."
    if any(result.shifts):
        yield "Energies count from the Fermi level: {:.8g} for spin up, {:.8g} for spin down.".format(*result.shifts)
    relation = "=" if result.kappa_is_exact else "≤"
    yield (
        f"The trajectories needed grow as exp(κτ) at the time τ, with κ = 4γ_A + 2E {relation} {result.kappa:.5g}: "
        f"a factor of 10^{result.kappa / math.log(10):.1f} in unit time. `fermijump plan` compares all methods."
    )
    for name, kappa in result.kappas.items():
        yield f"κ {relation} {kappa:<9.5g} {name}{' (chosen)' * (name == result.unravelling)}"
