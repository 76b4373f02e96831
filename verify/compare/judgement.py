"""From another program's numbers to the verdict on them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fermijump.model.checks import positive_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start, resolve_start
from fermijump.verify.compare.answers import Answers
from fermijump.verify.compare.causes import explaining
from fermijump.verify.compare.description import described
from fermijump.verify.compare.estimates import Estimates, estimates_of
from fermijump.verify.compare.quantities import QUANTITIES, in_words, is_eigenvalue
from fermijump.verify.compare.reading import read
from fermijump.verify.compare.record import Cell, Quantity, Record
from fermijump.verify.compare.result import ComparedValue, Comparison
from fermijump.verify.compare.slack import is_degenerate
from fermijump.verify.compare.solvers import Progress
from fermijump.verify.compare.states import State
from fermijump.verify.compare.statistics import Answer, Outcome, outcomes_of
from fermijump.verify.compare.tables.cells import read_cell
from fermijump.verify.compare.variants import with_couplings
from fermijump.verify.compare.verdict import decided, identity_checks

FALSE_ALARM_RATE, SEARCH_SECONDS, BUDGET = 0.01, 20.0, 30.0
_MAX_SCANNED = 1000


def judge(
    model: Model | FilePath,
    results: Any = None,
    *,
    energy: Any = None,
    error: Any = None,
    reference: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    start: Start | str = "default",
    beta: float | None = None,
    tolerance: float | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seconds: float = SEARCH_SECONDS,
    budget: float = BUDGET,
    progress: Progress | None = None,
) -> Comparison:
    """`fermijump.compare` documents the arguments."""
    rate, seconds = positive_number("false_alarm_rate", false_alarm_rate), positive_number("seconds", seconds)
    if rate >= 0.5:
        raise InputError(f"false_alarm_rate must be below 0.5, found {rate:g}")
    tolerance, budget = (
        None if tolerance is None else positive_number("tolerance", tolerance),
        positive_number("budget", budget),
    )
    known_energy = _reference(reference)
    model, record = read(model, results, energy, error, columns, beta)
    model = _checked(model, record, known_energy, start)

    found = estimates_of(record, model, tolerance, rate)
    answers = Answers(model, record, start=start, reference=known_energy, budget=budget, progress=progress)
    notes = [*record.notes, *found.notes]
    known, states = _known(answers, found, notes)
    outcomes = outcomes_of(found.tests, known)
    verdict, summary, p_value = decided(answers, found, outcomes, rate)
    if verdict == "differs":
        explanations = explaining.of_difference(answers, found, outcomes, rate, seconds, notes)
    else:
        explanations = list(explaining.of_agreement(answers, found, outcomes, rate)) if p_value >= rate else []
        notes += record.mismatches
    if any(own.label.dt for own in found.joined) and not any(test.fit for test in found.tests):
        notes.append("With one time step its bias cannot be taken out; give three steps or more.")

    betas = {label.quantity.point.beta for label in record.labels}
    bias_of, bias, bias_error = _bias(outcomes, record)
    return Comparison(
        verdict,
        summary,
        tuple(explanations),
        p_value,
        rate,
        bias,
        bias_error,
        found.scatter,
        tuple(test.fit for test in found.tests if test.fit),
        tuple(_rows(found, outcomes, known, record)),
        record.sources,
        " and ".join(dict.fromkeys(state.origin for state in states)) or "nothing",
        tuple(dict.fromkeys(notes + answers.notes)),
        record.program,
        described(model, is_shifted=record.is_shifted),
        betas.pop() if len(betas) == 1 else record.beta,
        identity_checks(outcomes, rate),
        all(state.is_exact for state in states),
        bias_of,
    )


def _reference(reference: float | str | None) -> Cell | None:
    if reference is None:
        return None
    if (cell := read_cell(reference)) is None:
        raise InputError(f"reference must be a number such as -13.6218 or -55.063(4), found {shown(reference)}")
    # A round number, such as −8, is exact.
    return cell._replace(last_digit=0.0) if cell.last_digit >= 0.1 else cell


def _checked(model: Model, record: Record, reference: Cell | None, start: Start | str) -> Model:
    """With a reference, the model takes the couplings of the table's one point."""
    points = list(dict.fromkeys(label.quantity.point for label in record.labels))
    if reference and points[1:]:
        raise InputError("reference: one known value cannot serve a table of several times, temperatures or couplings")
    if len({point.couplings for point in points}) > _MAX_SCANNED:
        raise TooLargeError(f"a scan is limited to {_MAX_SCANNED:,} sets of couplings")
    if any(point.time is not None for point in points):
        resolve_start(model, start)
    elif start != "default":
        raise InputError("start applies only to a table with a column of times")
    return with_couplings(model, points[0].couplings) if reference and points else model


def _known(answers: Answers, found: Estimates, notes: list[str]) -> tuple[dict[Quantity, Answer], list[State]]:
    """The answers that bear on the program's numbers, and the states that give them."""
    quantities = [estimate.quantity for _, estimate in found.rows]
    known, states = answers(quantities), []
    missing = [own for own in quantities if own not in known]
    for _, state, _, own in answers.states(quantities):
        states.append(state)
        others = {quantity for quantity in own if not is_eigenvalue(quantity) and quantity.point.beta is None}
        if answers.record.is_one_state and others and is_degenerate(state):
            notes.append(
                "The ground level is degenerate and the program holds one state of it, so only energies count."
            )
            known = {quantity: answer for quantity, answer in known.items() if quantity not in others}
    if missing and known:
        names = dict.fromkeys(
            in_words(own.name) + " in τ" * (own.element.tau is not None and own.name != "green") for own in missing
        )
        notes.append(f"No value is known for {len(missing):,} numbers, of: {', '.join(names)}.")
    return known, states


def _bias(outcomes: Sequence[Outcome], record: Record) -> tuple[str, float | None, float | None]:
    plain = [
        own for own in outcomes if not (own.test.identity or own.test.is_bound or own.estimate.quantity.element.kind)
    ]
    if not plain:
        return "", None, None
    name = min({own.estimate.quantity.name for own in plain}, key=list(QUANTITIES).index)
    pairs = [
        (own.test.first if own.test.fit else own.estimate, own.answer)
        for own in plain
        if own.estimate.quantity.name == name
    ]
    differences, errors = np.array(
        [
            (own.cell.value - known.value, math.hypot(own.cell.error or own.cell.last_digit / 2, known.error))
            for own, known in pairs
        ]
    ).T
    weights = (errors.min() / errors) ** 2 / ((errors.min() / errors) ** 2).sum()
    # The times of a curve and the files of a run may share their samples, and then their errors do not average out.
    is_shared = record.program or len({own.quantity.point.time for own, _ in pairs}) > 1
    error = weights @ errors if is_shared else np.linalg.norm(weights * errors)
    return name, float(weights @ differences), float(error)


def _rows(
    found: Estimates, outcomes: Sequence[Outcome], known: dict[Quantity, Answer], record: Record
) -> Iterator[ComparedValue]:
    better = {id(own.test.first): own.estimate for own in outcomes if not own.test.fit}
    for truncation, first in found.rows:
        estimate = better.get(id(first), first)
        (name, point, element, factor), cell = estimate.quantity, estimate.cell
        if (answer := known.get(estimate.quantity)) is None and record.program and element.kind:
            continue
        distance = (cell.value - answer.value) / math.hypot(estimate.width, answer.error) if answer else None
        yield ComparedValue(
            estimate.label.place,
            name,
            cell.value,
            cell.error if estimate.is_random else None,
            answer.value if answer else None,
            distance,
            dict(point.couplings),
            point.time,
            record.splitting.dt if record.splitting else estimate.label.dt,
            beta=point.beta,
            element=str(element),
            kind=element.kind,
            index=element.where,
            tau=element.tau,
            exact_error=answer.error if answer else None,
            truncation=truncation.value if truncation else None,
            factor=factor,
        )
