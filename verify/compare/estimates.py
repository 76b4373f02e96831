"""From a record to the tests that it poses. Nothing here knows an exact value."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare import blocking
from fermijump.verify.compare.extrapolation import at_no_truncation, at_zero_step
from fermijump.verify.compare.forms import Key, Measured
from fermijump.verify.compare.identities import identities_of
from fermijump.verify.compare.quantities import QUANTITIES, in_words
from fermijump.verify.compare.record import Bins, Cell, Label, Quantity, Reading, Record, Truncation
from fermijump.verify.compare.repeats import Joined, joined
from fermijump.verify.compare.result import Scatter
from fermijump.verify.compare.statistics import Estimate, Test
from fermijump.verify.compare.variants import with_couplings

_TOLERANCE = 1e-6  # of the model's scale
_WIDEST_SCALE = 10  # times the hopping: a huge U must not hide t²/U


@dataclass(frozen=True)
class Estimates:
    rows: list[tuple[Truncation | None, Estimate]]  # each as the user would look for it
    tests: list[Test]
    notes: list[str]
    joined: list[Estimate]  # repeats as one, before any extrapolation
    scatter: Scatter | None
    muddled: tuple[str, ...]


class _Combination(NamedTuple):
    """Of the numbers at some places in a list. An identity says that it is zero."""

    name: str
    label: Label
    places: list[int]
    factors: Array
    constant: float


def estimates_of(record: Record, model: Model, tolerance: float | None, rate: float) -> Estimates:
    if tolerance is not None and all(reading.cell.error for reading in record.readings):
        raise InputError("tolerance applies only to numbers without an error, and all of these have one")
    rows = [(reading.truncation, _stated(reading, record, model, tolerance)) for reading in record.readings]
    truncated, plain, notes = defaultdict(list), [own for truncation, own in rows if not truncation], list[str]()
    for truncation, estimate in rows:
        if truncation:
            truncated[estimate.quantity, estimate.label.dt].append((truncation, estimate))
    tests = [test for series in truncated.values() for test in at_no_truncation(series)]
    identities = list(_stated_identities(plain, record, model))
    analysed = list(plain) if record.program else []
    for bins in record.bins:
        sampled, own_identities = _sampled(bins, record, model, notes)
        rows += [(None, test.first) for test in sampled]
        plain += [test.first for test in sampled if not test.estimates[1:]]
        tests += [test for test in sampled if test.estimates[1:]]
        identities += [*own_identities, *_repeating(analysed, sampled)]
    # A program's files hold the same samples again, and are no repeats.
    repeats, series = Joined(plain) if record.program else joined(plain, rate), defaultdict(list)
    for estimate in repeats.estimates:
        series[estimate.quantity].append(estimate)
    for own in series.values():
        has_steps = len({each.label.dt for each in own}) > 1
        tests += [at_zero_step(own)] if has_steps else [Test((each,)) for each in own]
    return Estimates(rows, tests + identities, notes, *repeats)


def _default_tolerance(quantity: Quantity, model: Model) -> float:
    scale = _TOLERANCE * min(model.scale, _WIDEST_SCALE * model.hopping_scale)
    return abs(quantity.factor) * (scale if QUANTITIES[quantity.name].is_energy else scale / model.hopping_scale)


def _stated(reading: Reading, record: Record, model: Model, tolerance: float | None) -> Estimate:
    """An error that a user states is taken at its word. One that a program computed may be only rounding."""
    label, cell, default = reading.label, reading.cell, _default_tolerance(reading.label.quantity, model)
    if not math.isfinite(cell.value + (cell.error or 0.0)):
        raise InputError(f"{label.place}: the {in_words(label.quantity.name)} is not a finite number")
    if cell.error is None:
        return Estimate(label, cell, tolerance=default if tolerance is None else tolerance)
    return Estimate(
        label, cell._replace(error=abs(cell.error) or None), reading.freedom, default * bool(record.program)
    )


def _sampled(bins: Bins, record: Record, model: Model, notes: list[str]) -> tuple[list[Test], list[Test]]:
    """The tests of the columns, and those of the identities between them."""

    def estimates(labels: list[Label], ratios: blocking.Ratios, tolerances: Array) -> list[Estimate]:
        errors = blocking.errors_of(ratios.residuals, is_chain=bins.is_chain, least_size=bins.least_block)
        if labels is bins.labels:
            notes.append(blocking.described(bins, ratios, errors))
        freedoms = np.minimum(errors.freedoms, np.maximum(ratios.counts - 1, 1))
        parts = ratios.values, errors.errors, freedoms, tolerances, ratios.sign_errors
        rows = zip(labels, *(own.tolist() for own in parts), strict=True)
        return [Estimate(label, Cell(value, error or None), *rest) for label, value, error, *rest in rows]

    tolerances = np.array([_default_tolerance(label.quantity, model) for label in bins.labels])
    ratios = blocking.ratios_of(bins, bins.values)
    columns, drifts = estimates(bins.labels, ratios, tolerances), blocking.drifts_of(bins, ratios.dropped).tolist()
    columns = [replace(own, drift=drift) for own, drift in zip(columns, drifts, strict=True)]
    if bins.other_values is not None:
        others = estimates(list(bins.labels), blocking.ratios_of(bins, bins.other_values), tolerances)
        notes.append("The values may or may not be multiplied by the sign already, so either reading may agree.")
        return list(map(Test, zip(columns, others, strict=True))), []
    tests = [Test((own,)) for own in columns]
    if not (found := list(_combinations(bins.labels, record, model))):
        return tests, []
    left_over = ratios._replace(
        values=np.array([ratios.values[own.places] @ own.factors + own.constant for own in found]),
        residuals=np.array([ratios.residuals[:, own.places] @ own.factors for own in found]).T,
        sign_errors=np.array([ratios.sign_errors[own.places].max() for own in found]),
        counts=np.array([ratios.counts[own.places].min() for own in found]),
    )
    limits = np.array([tolerances[own.places] @ np.abs(own.factors) for own in found])
    rests = estimates([own.label for own in found], left_over, limits)
    return tests, [Test((rest,), identity=own.name) for own, rest in zip(found, rests, strict=True)]


def _repeating(analysed: list[Estimate], sampled: list[Test]) -> Iterator[Test]:
    """A program's own analysis may be of fewer bins than there are now, but it estimates the same."""
    by_quantity = {test.first.quantity: test.first for test in sampled}
    for own in analysed:
        if other := by_quantity.get(own.quantity):
            where = f" at {own.quantity.element}" * bool(own.quantity.element.kind)
            label = own.label._replace(place=f"{own.label.place} = the mean of {other.label.place}{where}")
            # Bins that the two share can only lessen this.
            error = math.hypot(own.cell.error or 0.0, other.cell.error or 0.0)
            cell = Cell(own.cell.value - other.cell.value, error or None)
            estimate = Estimate(label, cell, min(own.freedom, other.freedom), own.tolerance + other.tolerance)
            yield Test((estimate,), identity="analysis of the bins")


def _combinations(labels: Sequence[Label], record: Record, model: Model) -> Iterator[_Combination]:
    states: dict[tuple[object, ...], dict[Key, int]] = defaultdict(dict)
    for place, label in enumerate(labels):
        states[label.quantity.point, label.dt, label.trajectories][label.quantity.name, label.quantity.element] = place
    for places in (own for own in states.values() if {name for name, _ in own} - {"energy", "energy_per_site"}):
        point = labels[next(iter(places.values()))].quantity.point
        measured = Measured(places, model.sites, record.geometry)
        for name, statement, form in identities_of(measured, with_couplings(model, point.couplings), point, record):
            terms = {places[key]: factor for key, factor in form.items() if key}
            factors = np.array([factor / labels[place].quantity.factor for place, factor in terms.items()])
            sources = ", ".join(list(dict.fromkeys(labels[place].place for place in terms))[:3])
            label = labels[next(iter(terms))]._replace(place=f"{statement} ({sources})")
            yield _Combination(name, label, list(terms), factors, form.get(None, 0.0))


def _stated_identities(estimates: list[Estimate], record: Record, model: Model) -> Iterator[Test]:
    """How the errors are correlated is not known, so they add up."""

    def floor(own: Estimate) -> float:
        rounding = min(own.cell.last_digit, own.cell.error or math.inf)
        return max(own.tolerance, rounding, _default_tolerance(own.quantity, model))

    for name, label, places, factors, constant in _combinations([own.label for own in estimates], record, model):
        terms = [estimates[place] for place in places]
        value = float(factors @ [own.cell.value for own in terms]) + constant
        error, tolerance = (np.abs(factors) @ [(own.cell.error or 0.0, floor(own)) for own in terms]).tolist()
        freedom = min(own.freedom for own in terms)
        yield Test((Estimate(label, Cell(value, error or None), freedom, tolerance),), identity=name)
