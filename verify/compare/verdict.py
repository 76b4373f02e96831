"""The verdict, and the sentence that says where it comes from."""

import math
from collections import Counter
from collections.abc import Sequence

from fermijump.model.display import with_error
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.answers import Answers
from fermijump.verify.compare.estimates import Estimates
from fermijump.verify.compare.quantities import in_words, unit_of
from fermijump.verify.compare.result import IdentityCheck, Verdict
from fermijump.verify.compare.slack import with_slack
from fermijump.verify.compare.statistics import (
    Estimate,
    Outcome,
    adjusted,
    allowed_distance,
    joint_p_value,
    outcomes_of,
    quantile,
)

# An error above this share of L·t, or of one for a mean over the sites, could hide a usual mistake.
_WIDE = 0.05
_USUAL_RATE = 0.01
_ALARMING = 3.0  # errors


def decided(answers: Answers, found: Estimates, outcomes: Sequence[Outcome], rate: float) -> tuple[Verdict, str, float]:
    """With the p-value of the whole."""
    record, scatter = answers.record, [found.scatter.p_value] if found.scatter else []
    p_value = joint_p_value(outcomes, scatter)
    verdict: Verdict = "inconclusive"
    if found.muddled:
        summary = (
            f"The column {', '.join(found.muddled)} varies, and the rows disagree with one another, so they may answer "
            f"different questions. Give it a meaning with --column, or say --column ignore={found.muddled[0]}."
        )
    elif p_value < rate:
        lenient = outcomes_of([own.test for own in outcomes], with_slack(answers, outcomes), with_slack=True)
        if joint_p_value(lenient, scatter) < rate:
            chance = (
                "cannot be this far off by chance"
                if p_value < 1e-12
                else f"are this far off with a chance of {p_value:.1g}"
            )
            verdict, summary = "differs", f"Right numbers with these errors {chance}.{_places(lenient, rate, scatter)}"
        else:
            worst = lenient[min(range(len(outcomes)), key=adjusted(outcomes).__getitem__)]
            summary = f"{_capital(_off(worst))}, but {worst.answer.reason} could explain that."
    elif any(not test.is_sound for test in found.tests):
        summary = "No power of the time step fits the rows, so they cannot be extrapolated."
    elif any(_is_telling(own, answers.model) for own in outcomes):
        verdict, summary = (
            "agrees",
            f"No difference is seen, at a false-alarm rate of {rate:g}.{_by_chance(outcomes, rate)}",
        )
    else:
        summary = "The errors are so wide, or so little is known exactly, that a wrong result would pass too."
    # A log's own account of its settings decides only where the numbers do not bear the model out.
    if contradictions := record.conflicts + record.mismatches * (verdict != "agrees"):
        return "differs", " ".join(contradictions[:3] + [summary] * (verdict == "differs")), p_value
    return verdict, summary, p_value


def _is_telling(outcome: Outcome, model: Model) -> bool:
    estimate, answer = outcome.estimate, outcome.answer
    if outcome.test.identity or outcome.test.is_bound:
        return False
    is_met = estimate.cell.error is None and abs(outcome.difference) <= 10 * answer.error
    # Few bins and a noisy sign widen what would pass.
    factor = quantile(estimate, _USUAL_RATE)
    widening = (
        factor
        / quantile(Estimate(estimate.label, estimate.cell), _USUAL_RATE)
        / max(1 - factor * estimate.sign_error, 1e-9)
    )
    return math.hypot(estimate.width * widening * (not is_met), answer.error) <= _WIDE * unit_of(
        estimate.quantity, model
    )


def _by_chance(outcomes: Sequence[Outcome], rate: float) -> str:
    """Why a distance that looks alarming is not."""
    random = [own for own in outcomes if own.estimate.is_random and not (own.test.identity or own.test.is_bound)]
    worst = max(random, key=lambda own: abs(own.distance), default=None)
    if not worst or not _ALARMING < abs(worst.distance) < (allowed := allowed_distance(worst, outcomes, rate)):
        return ""
    bins = f", with errors from {worst.estimate.freedom + 1:.0f} bins" * (worst.estimate.freedom < math.inf)
    among = f"among {len(random):,} numbers{bins}, chance allows {allowed:.1f}"
    return f" The farthest is {abs(worst.distance):.1f} errors off; {among}."


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _off(outcome: Outcome) -> str:
    estimate = outcome.estimate
    if outcome.test.identity:
        return f"{estimate.label.place} fails by {with_error(estimate.cell.value, estimate.cell.error, 3)}"
    estimate = outcome.test.first if outcome.test.fit else estimate
    value = with_error(estimate.cell.value, estimate.cell.error if estimate.is_random else None, 10)
    known = with_error(
        outcome.answer.value,
        outcome.answer.error if outcome.answer.error > estimate.width / 100 > estimate.tolerance else None,
    )
    return f"{estimate} is {value} against {known}"


def _places(outcomes: Sequence[Outcome], rate: float, scatter: list[float]) -> str:
    failed = [own for own, p_value in zip(outcomes, adjusted(outcomes, scatter), strict=False) if p_value < rate]
    # The best variational state is tested twice.
    failed = sorted({id(own.test.first): own for own in failed}.values(), key=lambda own: -abs(own.distance))
    wrong, broken = ([own for own in failed if bool(own.test.identity) == kind] for kind in (False, True))
    text = f" Farthest off: {_off(wrong[0])}." if wrong else ""
    if wrong[1:]:
        counts = Counter(in_words(own.estimate.quantity.name) for own in wrong)
        text += (
            f" {len(wrong):,} numbers are off: {', '.join(f'{name} ({count:,})' for name, count in counts.items())}."
        )
    return text + (f" An identity is broken: {_off(broken[0])}." if broken else "")


def identity_checks(outcomes: Sequence[Outcome], rate: float) -> tuple[IdentityCheck, ...]:
    ranked = sorted(zip(adjusted(outcomes), outcomes, strict=True), key=lambda own: (own[0], own[1].p_value))
    checks = []
    for name, count in Counter(own.test.identity for own in outcomes if own.test.identity).items():
        p_value, worst = next(own for own in ranked if own[1].test.identity == name)
        checks.append(IdentityCheck(name, count, p_value >= rate, worst.estimate.label.place))
    return tuple(checks)
