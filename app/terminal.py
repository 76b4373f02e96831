"""Results as lines of text, and the progress bar."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from fermijump.model.errors import printable
from fermijump.reports.plain import to_json

if TYPE_CHECKING:
    from fermijump.reference.ground import GroundState
    from fermijump.reports.report import Report
    from fermijump.reports.study.cost import MappingSummary
    from fermijump.reports.study.planning import Plan
    from fermijump.trajectories.runs.execution import Progress
    from fermijump.trajectories.runs.result import RunResult
    from fermijump.verify.audit import Verification
    from fermijump.verify.derive import Derivation
    from fermijump.verify.rules import RuleCheck

Result = TypeVar("Result")

_SECTORS = {"both": "on both parity sectors", "even": "on the even sector", "odd": "on the odd sector only"}
_LONGEST_JUMP = 8  # Majoranas


def show(result: Result, lines: Callable[[Result], Iterator[str]], as_json: bool) -> None:
    print(to_json(result) if as_json else "\n".join(map(printable, lines(result))), flush=True)
    for kind in ("note", "warning"):
        for text in getattr(result, f"{kind}s", ()):
            print(f"{kind}: {printable(text)}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """On standard error, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting (the first use compiles the kernels)", total=None)

        def report(text: str, fraction: float | None) -> None:
            bar.tasks[0].total = None if fraction is None else 1.0
            bar.update(task, description=text, completed=min(fraction or 0.0, 0.999))

        yield report


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error."""
    if not (math.isfinite(value + error) and error > 1e-9 * abs(value)):
        return f"{value:.10g} ± {error:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def verification_lines(result: Verification) -> Iterator[str]:
    for claim in result.claims:
        residual = "" if claim.residual is None else f"{claim.residual:.1e}"
        yield f"{claim.verdict:<12} {claim.where:<10} {claim.id:<28} {residual:>8}"
        if detail := claim.reason or claim.correction:
            lead = "why" if claim.reason else "given" if claim.verdict == "conditional" else "corrected"
            yield f"{'':12} {lead}: {detail}"
    for rule in result.rules:
        yield from _rule_lines(rule)
    counts = [f"{count} {verdict}" for verdict, count in result.counts.items()]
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
        f"The trajectories needed grow as exp(κt), with κ = 4γ_A + 2E {relation} {result.kappa:.5g}: a factor of "
        f"10^{result.kappa / math.log(10):.1f} in unit time. `fermijump plan` compares all methods."
    )
    for name, kappa in result.kappas.items():
        yield f"κ {relation} {kappa:<9.5g} {name}{' (chosen)' * (name == result.unravelling)}"


def ground_state_lines(result: GroundState) -> Iterator[str]:
    """Each number has the digits that the resolution supports."""
    observables, gap = result.observables, result.gap

    def digits(value: float, most: int, margin: float = 1.0) -> int:
        ratio = abs(value) / (margin * result.resolution) if result.resolution else math.inf
        return int(min(most, math.log10(max(ratio, 10))))

    # Rounding may leave a trace where the energy is zero.
    energy = result.energy if abs(result.energy) > result.resolution else 0.0
    yield f"energy            {energy:.{digits(energy, 12)}g}"
    yield f"gap               {'none: there is one level' if gap is None else format(gap, f'.{digits(gap, 5)}g')}"
    yield f"degeneracy        {result.degeneracy}"
    yield f"particles         {', '.join(map(str, result.sectors))}"
    yield f"double occupancy  {observables.double_occupancy.mean():.{digits(gap or math.inf, 8, 1000)}g} a site"
    yield f"resolution        {result.resolution:.0e}"
    yield f"states searched   {result.states:,}"


def plan_lines(result: Plan) -> Iterator[str]:
    yield f"For the ground-state energy to ±{result.tolerance:g}, with {result.workers} worker(s):"
    width = max(11, *(len(own.unravelling or "") for own in result.methods))
    yield f"{'method':<8} {'unravelling':<{width}} {'time':>7} {'trajectories':>13} {'seconds':>9}  count is"
    for own in result.methods:
        time, count, seconds = ("-" if x is None else f"{x:.3g}" for x in (own.time, own.trajectories, own.seconds))
        basis = f"{own.basis}; {own.note}" if own.note else own.basis
        yield f"{own.method:<8} {own.unravelling or '-':<{width}} {time:>7} {count:>13} {seconds:>9}  {basis}"
    jumps = f" with {result.best_unravelling}" if result.best_unravelling else ""
    yield f"Fastest: {result.best}{jumps}." if result.best else "No method reaches this tolerance."


def run_lines(result: RunResult) -> Iterator[str]:
    yield f"method {result.method}: {result.method_reason}"
    if len(result.times) > 1:
        yield f"{'time':>10}  energy"
        for time, value, error, reliable in zip(
            result.times, result.values.energy, result.errors.energy, result.reliable_at, strict=True
        ):
            yield f"{time:>10.4g}  {with_error(value, error)}{'' if reliable else '  (unreliable)'}"
    unit = "sweeps" if result.method == "path" else "trajectories"
    yield f"{result.trajectories:,} {unit} in {result.seconds:.1f} s, stopped by {result.stopped_by}"
    verdict = "reliable" if result.reliable else "UNRELIABLE"
    yield f"energy at time {result.times[-1]:g}: {with_error(result.energy, result.energy_error)}  {verdict}"
    if result.sectors:
        ties = f", not told apart from {', '.join(map(str, result.sectors[1:]))}" if result.sectors[1:] else ""
        yield f"particles: {result.sectors[0]}{ties}"
    doubted = [name for name in vars(result.values) if name not in result.reliable_observables]
    yield f"reliable observables: {', '.join(result.reliable_observables) or 'none'}"
    if doubted and result.reliable:
        yield f"UNRELIABLE observables: {', '.join(doubted)}"


def report_lines(result: Report) -> Iterator[str]:
    yield from result.findings
    yield f"Wrote {result.page}"
