"""From a record to the tests that it poses. Nothing here knows an exact value."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr

from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare import blocking
from fermijump.verify.compare.extrapolation import at_no_truncation, at_zero_step
from fermijump.verify.compare.identities import Identities, Identity
from fermijump.verify.compare.quantities import QUANTITIES, in_words
from fermijump.verify.compare.record import Bins, Cell, Label, Quantity, Reading, Record, Truncation
from fermijump.verify.compare.result import Scatter
from fermijump.verify.compare.statistics import Estimate, Test, sidak
from fermijump.verify.compare.variants import with_couplings

DEFAULT_TOLERANCE = 1e-6  # of the model's scale
_WIDEST_SCALE = 10  # times the hopping: a huge U must not hide t²/U


@dataclass
class Estimates:
    rows: list[tuple[Truncation | None, Estimate]] = field(default_factory=list)  # each as the user would look for it
    joined: list[Estimate] = field(default_factory=list)  # repeats as one, before any extrapolation
    tests: list[Test] = field(default_factory=list)
    scatter: Scatter | None = None
    # Unknown columns that vary among rows that disagree with one another.
    muddled: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def default_tolerance(quantity: Quantity, model: Model) -> float:
    scale = DEFAULT_TOLERANCE * min(model.scale, _WIDEST_SCALE * model.hopping_scale)
    return abs(quantity.factor) * (scale if QUANTITIES[quantity.name].is_energy else scale / model.hopping_scale)


def estimates_of(record: Record, model: Model, tolerance: float | None, rate: float) -> Estimates:
    found = Estimates()
    if tolerance is not None and all(reading.cell.error for reading in record.readings):
        raise InputError("tolerance applies only to numbers without an error, and all of these have one")
    stated = [_stated(reading, record, model, tolerance) for reading in record.readings]
    found.rows += [(reading.truncation, own) for reading, own in zip(record.readings, stated, strict=True)]
    truncated, plain = defaultdict(list), []
    for truncation, estimate in found.rows:
        if truncation:
            truncated[estimate.quantity, estimate.label.dt].append((truncation, estimate))
        else:
            plain.append(estimate)
    found.tests += [test for series in truncated.values() for test in at_no_truncation(series)]
    identities = list(_stated_identities(plain, record, model))
    for bins in record.bins:
        sampled, own_identities = _sampled(bins, record, model, found.notes)
        found.rows += [(None, test.first) for test in sampled]
        plain += [test.first for test in sampled if not test.estimates[1:]]
        found.tests += [test for test in sampled if test.estimates[1:]]
        identities += own_identities
    # A program's files hold the same samples again, and are no repeats.
    _join_repeats(found, [[own] for own in plain] if record.program else _repeats(plain), rate)
    series = defaultdict(list)
    for estimate in found.joined:
        series[estimate.quantity].append(estimate)
    for own in series.values():
        found.tests += (
            [at_zero_step(own)] if len({each.label.dt for each in own}) > 1 else [Test((each,)) for each in own]
        )
    found.tests += identities
    return found


def _stated(reading: Reading, record: Record, model: Model, tolerance: float | None) -> Estimate:
    """An error that a user states is taken at its word. One that a program computed may be only rounding."""
    cell, default = reading.cell, default_tolerance(reading.label.quantity, model)
    if not math.isfinite(cell.value + (cell.error or 0.0)):
        raise InputError(f"{reading.label.place}: the {in_words(reading.label.quantity.name)} is not a finite number")
    if cell.error is None:
        return Estimate(reading.label, cell, tolerance=default if tolerance is None else tolerance)
    return Estimate(
        reading.label, cell._replace(error=abs(cell.error) or None), reading.freedom, default * bool(record.program)
    )


def _sampled(bins: Bins, record: Record, model: Model, notes: list[str]) -> tuple[list[Test], list[Test]]:
    """The tests of the columns, and those of the identities between them."""
    tolerances = np.array([default_tolerance(label.quantity, model) for label in bins.labels])

    def estimates(
        labels: Sequence[Label], values: np.ndarray, errors: blocking.Errors, *others: np.ndarray
    ) -> list[Estimate]:
        columns = zip(labels, *(own.tolist() for own in (values, errors.errors, errors.freedoms, *others)), strict=True)
        return [Estimate(label, Cell(value, error or None), *rest) for label, value, error, *rest in columns]

    readings = []
    for values in (bins.values,) if bins.other_values is None else (bins.values, bins.other_values):
        ratios = blocking.ratios_of(bins, values)
        errors = blocking.errors_of(ratios.residuals, is_chain=bins.is_chain)
        readings.append(estimates(bins.labels, ratios.values, errors, tolerances, ratios.sign_errors))
    notes.append(blocking.described(bins, ratios, errors))
    tests = [Test(alternatives) for alternatives in zip(*readings, strict=True)]
    if readings[1:]:
        notes.append("The values may or may not be multiplied by the sign already, so either reading may agree.")
        return tests, []
    if not (found := list(_identities(bins.labels, record, model))):
        return tests, []
    values = np.array([ratios.values[places] @ factors + own.form.get(None, 0.0) for own, _, places, factors in found])
    residuals = np.array([ratios.residuals[:, places] @ factors for _, _, places, factors in found]).T
    limits = np.array([tolerances[places] @ np.abs(factors) for _, _, places, factors in found])
    sign_errors = np.array([ratios.sign_errors[places].max() for _, _, places, _ in found])
    left = estimates(
        [own[1] for own in found], values, blocking.errors_of(residuals, is_chain=bins.is_chain), limits, sign_errors
    )
    return tests, [Test((estimate,), identity=own[0].name) for own, estimate in zip(found, left, strict=True)]


def _identities(
    labels: Sequence[Label], record: Record, model: Model
) -> Iterator[tuple[Identity, Label, list[int], np.ndarray]]:
    """Each with its own label, and with the places and the coefficients of its terms."""
    states: dict[tuple[object, ...], dict] = defaultdict(dict)
    for place, label in enumerate(labels):
        states[label.quantity.point, label.dt, label.trajectories][label.quantity.name, label.quantity.element] = place
    for places in states.values():
        point = labels[next(iter(places.values()))].quantity.point
        if {name for name, _ in places} <= {"energy", "energy_per_site"}:
            continue
        identities = Identities(places, with_couplings(model, point.couplings), point.beta, record)
        for identity in identities.all(is_steady=point.time is None):
            terms = {places[key]: factor for key, factor in identity.form.items() if key}
            factors = np.array([factor / labels[place].quantity.factor for place, factor in terms.items()])
            sources = ", ".join(list(dict.fromkeys(labels[place].place for place in terms))[:3])
            yield (
                identity,
                labels[next(iter(terms))]._replace(place=f"{identity.statement} ({sources})"),
                list(terms),
                factors,
            )


def _stated_identities(estimates: list[Estimate], record: Record, model: Model) -> Iterator[Test]:
    """How the errors are correlated is not known, so they add up."""
    for identity, label, places, factors in _identities([own.label for own in estimates], record, model):
        terms = [estimates[place] for place in places]
        value = float(factors @ [own.cell.value for own in terms]) + identity.form.get(None, 0.0)
        error = float(np.abs(factors) @ [own.cell.error or 0.0 for own in terms])
        floors = [
            max(
                own.tolerance,
                min(own.cell.last_digit, own.cell.error or math.inf),
                default_tolerance(own.quantity, model),
            )
            for own in terms
        ]
        estimate = Estimate(
            label, Cell(value, error or None), min(own.freedom for own in terms), float(np.abs(factors) @ floors)
        )
        yield Test((estimate,), identity=identity.name)


def _repeats(estimates: list[Estimate]) -> list[list[Estimate]]:
    """Rows that differ only in their seed. Those of different counts may share samples, and are not repeats."""
    groups = defaultdict(list)
    for own in estimates:
        groups[own.quantity, own.label.dt, own.label.trajectories, own.cell.error is None].append(own)
    return list(groups.values())


def _join_repeats(found: Estimates, groups: list[list[Estimate]], rate: float) -> None:
    """Quantities of one run are correlated, so each has its own scatter and the worst counts for all."""
    sums: dict[tuple[object, ...], list[float]] = defaultdict(lambda: [0.0, 0])
    for group in groups:
        if group[0].cell.error is None:
            found.joined += group
            disagrees = np.ptp([own.cell.value for own in group]) > 4 * max(own.width for own in group)
        else:
            estimate, chi_square = _mean(group)
            found.joined.append(estimate)
            disagrees = len(group) > 1 and sidak(float(chdtrc(len(group) - 1, chi_square)), len(groups)) < rate
            if len(group) > 1:
                name, point, element, _ = estimate.quantity
                sums[name, point.time, element][0] += chi_square
                sums[name, point.time, element][1] += len(group) - 1
        if disagrees:
            varying = [
                cells[0][0] for cells in zip(*(own.label.unknown for own in group), strict=False) if len(set(cells)) > 1
            ]
            found.muddled += [name for name in varying if name not in found.muddled]
    if scatters := [
        Scatter(math.sqrt(total / count), int(count), float(chdtrc(count, total))) for total, count in sums.values()
    ]:
        worst = min(scatters, key=lambda own: own.p_value)
        found.scatter = replace(worst, p_value=sidak(worst.p_value, len(scatters)))


def _mean(group: list[Estimate]) -> tuple[Estimate, float]:
    """With the χ² of the repeats about it."""
    if len(group) == 1 and not group[0].cell.last_digit:
        return group[0], 0.0
    values, errors, digits, freedoms = np.array([(*own.cell, own.freedom) for own in group]).T
    # Rounding adds to the error, unless trailing zeros were dropped and the digits say nothing.
    errors = np.hypot(errors, np.where(digits < 3 * errors, digits, 0) / math.sqrt(12))
    # Errors from few bins are too noisy to weight by.
    weights = (errors.min() / errors) ** 2 if np.isinf(freedoms).all() else np.ones(len(group))
    weights /= weights.sum()
    mean, error = float(weights @ values), math.hypot(*(weights * errors))
    scores = np.clip((values - mean) / errors, -1e100, 1e100)
    scores = np.where(
        np.isinf(freedoms), scores, ndtri(np.maximum(stdtr(np.minimum(freedoms, 1e9), -np.abs(scores)), 1e-300))
    )
    place = group[0].label.place + f" and {len(group) - 1} more" * (len(group) > 1)
    joined = replace(
        group[0], label=group[0].label._replace(place=place), cell=Cell(mean, error), freedom=float(freedoms.sum())
    )
    return joined, float((scores**2).sum())
