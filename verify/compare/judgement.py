"""The verdict on another program's numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal

import numpy as np
from scipy.special import chdtrc, stdtr

from fermijump.model.checks import positive_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.text import naming
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start, resolve_start
from fermijump.verify.compare.answers import Answers, OutOfReach
from fermijump.verify.compare.tables.cells import Cell, read_cell
from fermijump.verify.compare.explanations import Explanation, Search, exact_values, lookup
from fermijump.verify.compare.tables.readings import Readings, readings_of
from fermijump.verify.compare.tables.sources import read_source, source_of
from fermijump.verify.compare.statistics import (
    Estimate,
    Exact,
    Extrapolation,
    Test,
    estimates_of,
    joint_p_value,
    tested,
    tests_of,
)
from fermijump.verify.compare.variants import with_coupling

Progress = Callable[[str, float | None], None]

FALSE_ALARM_RATE, SEARCH_SECONDS = 0.01, 20.0
_MAX_SCANNED = 1000
# An error above this share of L·t, or of one for a mean over the sites, could hide a usual mistake.
_WIDE = 0.05


@dataclass(frozen=True)
class ComparedValue:
    place: str
    observable: str
    value: float
    error: float | None  # None for a number that is good to its last digit
    exact: float | None
    distance: float | None  # value − exact, in errors or in half units of the last digit
    couplings: dict[str, float]
    time: float | None
    dt: float | None


@dataclass(frozen=True)
class Scatter:
    """Of repeats about their means."""

    ratio: float  # to the error bars claimed; about one if those are right
    freedom: int
    p_value: float


@dataclass(frozen=True)
class Comparison:
    """`differs` is said of right numbers with right, normal errors at the `false_alarm_rate`, whatever their count."""

    verdict: Literal["agrees", "differs", "inconclusive"]
    summary: str
    explanations: tuple[Explanation, ...]
    p_value: float
    false_alarm_rate: float
    bias: float | None  # value − exact, of the energy if there is one, at zero time step if that can be reached
    bias_error: float | None
    scatter: Scatter | None
    extrapolations: tuple[Extrapolation, ...]
    rows: tuple[ComparedValue, ...]
    columns: dict[str, str]  # how each was read
    against: str
    notes: tuple[str, ...]


def judge(
    model: Model,
    results: Any = None,
    *,
    energy: Any = None,
    error: Any = None,
    reference: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    start: Start | str = "default",
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seconds: float = SEARCH_SECONDS,
    progress: Progress | None = None,
) -> Comparison:
    """`fermijump.compare` documents the arguments."""
    rate, seconds = positive_number("false_alarm_rate", false_alarm_rate), positive_number("seconds", seconds)
    if rate >= 0.5:
        raise InputError(f"false_alarm_rate must be below 0.5, found {rate:g}")
    table, known = _read(results, energy, error, columns), _reference(reference)
    points = list(dict.fromkeys(row.point for row in table.rows))
    has_time, reference_error = points[0].time is not None, (known.error or 0.0) if known else 0.0
    if known and points[1:]:
        raise InputError("reference: one known value cannot serve a table of several times or couplings")
    if len({point.couplings for point in points}) > _MAX_SCANNED:
        raise TooLargeError(f"a scan is limited to {_MAX_SCANNED:,} sets of couplings")
    if not has_time and start != "default":
        raise InputError("start applies only to a table with a column of times")
    if has_time:
        resolve_start(model, start)
    for name, value in points[0].couplings if known else ():
        model = with_coupling(model, name, value)
    answers = Answers(model, start, known.value if known else None, {row.observable for row in table.rows})
    try:
        values = exact_values(answers, points)
    except TooLargeError as cause:
        raise TooLargeError(f"{str(cause).partition('; ')[0]}; give a known energy with --reference") from None
    # A reference is good to its last digit too.
    reference_error = reference_error or (known.last_digit / math.sqrt(12) if known else 0.0)
    exact, estimates = lookup(model, values, reference_error), estimates_of(table.rows)
    tests, notes = tests_of(estimates), list(table.notes)
    if unknown := sorted({row.observable for row in table.rows if exact(row.observable, row.point) is None}):
        notes.append(f"There is no exact value for {', '.join(unknown)}, so only the scatter of its repeats is tested.")
    p_values, chances = tested(tests, exact)
    scatter = _scatter(estimates)
    p_value = joint_p_value([*p_values, *([scatter.p_value] if scatter else [])], chances + bool(scatter))
    verdict, summary = _verdict(model, tests, exact, p_value, rate)

    explanations = list(_statistical_causes(estimates, tests, exact, scatter, rate, verdict == "differs"))
    if verdict == "differs" and joint_p_value(p_values, chances) < rate and not explanations:
        search = Search(answers, tests, rate, reference_error)
        explanations, remarks = search.explanations(seconds, progress or (lambda text, fraction: None))
        explanations += _fixed_step(answers, estimates, rate)
        notes += remarks
    if any(estimate.dt for estimate in estimates) and not any(test.fit for test in tests):
        notes.append("With one time step its bias cannot be taken out; give three steps or more.")
    against = "the reference" if known else "the exact curve" if has_time else "the exact ground state"
    return Comparison(
        verdict,
        summary,
        tuple(explanations),
        p_value,
        rate,
        *_bias(tests, exact),
        scatter,
        tuple(test.fit for test in tests if test.fit),
        tuple(_compared(table, exact)),
        table.columns,
        against,
        tuple(notes),
    )


def _read(results: Any, energy: Any, error: Any, columns: Mapping[str, str | int] | None) -> Readings:
    if (results is None) == (energy is None) or (error is not None and energy is None):
        raise InputError("give either a table of results, or an energy with its error if it has one")
    if energy is not None:
        table = {"energy": np.atleast_1d(np.asarray(energy, object))} | ({} if error is None else {"error": error})
        return readings_of(source_of(table), columns)
    if not isinstance(results, str | PathLike):
        return readings_of(source_of(results), columns)
    with naming(results):
        return readings_of(read_source(results, map(str, (columns or {}).values())), columns)


def _reference(reference: float | str | None) -> Cell | None:
    if reference is None:
        return None
    if (cell := read_cell(reference)) is None:
        raise InputError(f"reference must be a number such as -13.6218 or -55.063(4), found {shown(reference)}")
    # A round number, such as −8, is exact.
    return cell._replace(last_digit=0.0) if cell.last_digit >= 0.1 else cell


def _scatter(estimates: Sequence[Estimate]) -> Scatter | None:
    """Observables of one run are correlated, so each is tested on its own and the worst counts for all."""
    found = []
    for name in dict.fromkeys(estimate.observable for estimate in estimates):
        by_time: dict[float | None, list[Estimate]] = {}
        for estimate in estimates:
            if estimate.observable == name and estimate.repeats > 1:
                by_time.setdefault(estimate.point.time, []).append(estimate)
        for own in by_time.values():
            chi_square, freedom = sum(e.scatter for e in own), sum(e.repeats - 1 for e in own)
            found.append(Scatter(math.sqrt(chi_square / freedom), freedom, float(chdtrc(freedom, chi_square))))
    if not found:
        return None
    worst = min(found, key=lambda own: own.p_value)
    return replace(worst, p_value=joint_p_value([worst.p_value], len(found)))


def _verdict(
    model: Model, tests: Sequence[Test], exact: Exact, p_value: float, rate: float
) -> tuple[Literal["agrees", "differs", "inconclusive"], str]:
    if p_value < rate:
        chance = (
            "cannot be this far off by chance"
            if p_value < 1e-12
            else f"are this far off with a chance of {p_value:.1g}"
        )
        return "differs", f"Right numbers with these errors {chance}."
    if any(not test.is_sound for test in tests):
        return "inconclusive", "No power of the time step fits the rows, so they cannot be extrapolated."
    for estimate in (test.estimates[0] for test in tests):
        if known := exact(estimate.observable, estimate.point):
            unit = model.hopping_scale * (1 if estimate.observable == "energy_per_site" else model.sites)
            is_met = estimate.cell.error is None and abs(estimate.cell.value - known[0]) <= 10 * known[1]
            if math.hypot(estimate.width * (not is_met), known[1]) <= _WIDE * (
                unit if "energy" in estimate.observable else 1
            ):
                return "agrees", f"No difference is seen, at a false-alarm rate of {rate:g}."
    return "inconclusive", "The errors are so wide, or so little is known exactly, that a wrong result would pass too."


def _statistical_causes(
    estimates: Sequence[Estimate],
    tests: Sequence[Test],
    exact: Exact,
    scatter: Scatter | None,
    rate: float,
    differs: bool,
) -> list[Explanation]:
    causes = []
    rows_differ = joint_p_value(*tested([Test((estimate,)) for estimate in estimates], exact)) < rate
    means_agree = joint_p_value(*tested(tests, exact)) >= rate
    if rows_differ and means_agree and (fits := [test.fit for test in tests if test.fit and test.is_sound]):
        text = f"the rows are off by a time-step error of order {fits[0].order}, which vanishes at zero step"
        causes.append(Explanation("time-step", text))
    if not differs:
        return causes
    known = [(own, exact(own.observable, own.point)) for own in (test.estimates[0] for test in tests)]
    distances = np.array([(own.cell.value - value[0]) / own.width for own, value in known if value and own.cell.error])
    distances = np.clip(distances, -1e100, 1e100)
    if scatter and scatter.p_value < rate:
        if (
            not len(distances)
            or 2 * stdtr(scatter.freedom, -np.abs(distances).max() / scatter.ratio) * len(distances) > rate
        ):
            text = f"the repeats scatter {scatter.ratio:.2g} times as much as their error bars say"
            causes.append(Explanation("small-error-bars", text))
    elif scatter is None and len(distances) >= 8:
        # Noise changes its sign from row to row, and a mistake does not.
        ratio = math.sqrt(np.mean(distances**2))
        is_noise = np.mean(distances[1:] * distances[:-1]) < 0.4 * ratio**2 and np.median(np.abs(distances)) > ratio / 3
        if is_noise and ratio < 20:
            text = f"the rows scatter about the exact values {ratio:.2g} times as much as their error bars say"
            causes.append(Explanation("small-error-bars", text))
    return causes


def _fixed_step(answers: Answers, estimates: Sequence[Estimate], rate: float) -> list[Explanation]:
    """One time step cannot be extrapolated, but the bias of the paper's own step is known."""
    steps = {estimate.dt for estimate in estimates}
    if len(steps) == 1 and (dt := steps.pop()) and estimates[0].point.time is not None:
        with suppress(OutOfReach):
            stepped = lookup(answers.model, exact_values(answers, [own.point for own in estimates], dt=dt))
            if joint_p_value(*tested([Test((estimate,)) for estimate in estimates], stepped)) >= rate:
                return [Explanation("time-step", f"these numbers fit the paper's fixed step of {dt:g}")]
    return []


def _bias(tests: Sequence[Test], exact: Exact) -> tuple[float | None, float | None]:
    known = [
        (own, value) for own in (test.estimates[0] for test in tests) if (value := exact(own.observable, own.point))
    ]
    if not known:
        return None, None
    known = [pair for pair in known if pair[0].observable == known[0][0].observable]
    differences, errors = np.array(
        [(own.cell.value - value[0], math.hypot(own.width, value[1])) for own, value in known]
    ).T
    weights = (errors.min() / errors) ** 2 / ((errors.min() / errors) ** 2).sum()
    # The times of a curve may share their samples, and then their errors do not average out.
    is_curve = len({own.point.time for own, _ in known}) > 1
    return float(weights @ differences), float(weights @ errors if is_curve else np.linalg.norm(weights * errors))


def _compared(table: Readings, exact: Exact) -> list[ComparedValue]:
    rows = []
    for row in table.rows:
        known, cell = exact(row.observable, row.point), row.cell
        distance = (cell.value - known[0]) / math.hypot(cell.error or cell.last_digit / 2, known[1]) if known else None
        conditions = dict(row.point.couplings), row.point.time, row.dt
        rows.append(
            ComparedValue(
                row.place, row.observable, cell.value, cell.error, known[0] if known else None, distance, *conditions
            )
        )
    return rows
