"""The rows that show one run of a model: its energy, its observables beside the exact ones, and how it went."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.display import final
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLES, Observable, Observables, structure_factor
from fermijump.reports import rows
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.result import RunResult

_ALL_PAIRS_SITES = 16


def add_answer(
    tables: Tables,
    subject: rows.Subject,
    model: Model,
    result: RunResult | None,
    exact: Observables | None,
    *,
    is_ground_state: bool = True,
    unravelling: str | None = None,
) -> None:
    """Either of `result` and `exact` may be missing."""
    key = vars(subject)
    if not any(site.model == subject.model for site in tables.sites):
        tables.sites += _sites(subject.model, model)
    if source := final(result.values) if result else exact:
        shown = [own for own in OBSERVABLES[1:] if _is_shown(own, model, source)]
        tables.observables += _observables(key, model, shown, result, exact)
        tables.structure_factors += _structure_factors(key, model, shown, result, exact)
    if result is None:
        return
    tables.answers.append(
        rows.Answer(
            **key,
            method=result.method,
            unravelling=unravelling,
            is_ground_state=is_ground_state,
            time=float(result.times[-1]),
            energy=result.energy,
            error=result.energy_error,
            exact=None if exact is None else float(exact.energy),
            reliable=result.reliable,
            trajectories=result.trajectories,
            seconds=result.seconds,
            sectors=", ".join(map(str, result.sectors)),
            remarks=" ".join((*result.warnings, *result.notes)),
        )
    )
    if history := result.history:
        add_projection(tables, subject, result)
        tables.progress += [
            rows.Progress(**key, sweeps=n, error=e) for n, e in zip(history.sweeps, history.errors_so_far, strict=True)
        ]
        tables.autocorrelation += [
            rows.Autocorrelation(**key, lag=n, correlation=c) for n, c in enumerate(history.autocorrelation)
        ]


def _is_shown(observable: Observable, model: Model, values: Observables) -> bool:
    """An older run may have the diagonal of what it did not measure, since that follows from the rest."""
    is_missing = observable.is_optional and np.isnan(getattr(values, observable.name)).any()
    return not is_missing and (model.is_complex or not observable.needs_flux)


def add_projection(tables: Tables, subject: rows.Subject, result: RunResult) -> None:
    history = result.history
    assert history
    columns = history.times, history.energies, history.errors, history.signs, history.sign_errors
    known = {row.time for row in tables.projection if (row.model, row.start) == (subject.model, subject.start)}
    tables.projection += [
        rows.Projection(**vars(subject), time=time, energy=energy, error=error, sign=sign, sign_error=sign_error)
        for time, energy, error, sign, sign_error in zip(*columns, strict=True)
        if time not in known
    ]


def _observables(
    key: dict[str, Any], model: Model, shown: list[Observable], result: RunResult | None, exact: Observables | None
) -> Iterator[rows.ObservableRow]:
    for observable in shown:
        name = observable.name
        values, errors = (
            (getattr(side, name)[-1] for side in (result.values, result.errors)) if result else (None, None)
        )
        known = None if exact is None else getattr(exact, name)
        for place in np.ndindex(np.asarray(known if values is None else values).shape):
            if observable.joins_sites and (place[0] > place[1] or (place[0] and model.sites > _ALL_PAIRS_SITES)):
                continue
            value, error, target = (None if part is None else part[place] for part in (values, errors, known))
            reliable = result is not None and name in result.reliable_observables
            j, spin = [*place, None, None][1:3]
            yield rows.ObservableRow(
                **key, name=name, i=place[0], j=j, spin=spin, value=value, error=error, exact=target, reliable=reliable
            )


def _structure_factors(
    key: dict[str, Any], model: Model, shown: list[Observable], result: RunResult | None, exact: Observables | None
) -> Iterator[rows.StructureFactorRow]:
    if model.lattice is None:
        return
    wavevectors, lattice = model.lattice.wavevectors(), model.lattice
    for observable in shown:
        if not (name := observable.structure_factor) or (model.spinless and name != "density"):
            continue
        field, absent = observable.name, [None] * len(wavevectors)
        known: Any = absent if exact is None else structure_factor(lattice, getattr(exact, field))
        values: Any = absent
        errors: Any = absent
        if result and field in result.reliable_observables:
            if factors := result.structure_factors:
                values, errors = getattr(factors, name), getattr(factors, f"{name}_error")
            else:
                # Without the covariances, the sum of the errors is a bound.
                values = structure_factor(lattice, getattr(result.values, field)[-1])
                errors = [getattr(result.errors, field)[-1].sum() / model.sites] * len(wavevectors)
        for q, value, error, target in zip(wavevectors.tolist(), values, errors, known, strict=True):
            if value is not None or target is not None:
                q1, (q2, q3) = q[0], [*q, None, None][1:3]
                yield rows.StructureFactorRow(
                    **key, name=name, q1=q1, q2=q2, q3=q3, value=value, error=error, exact=target
                )


def _sites(index: int, model: Model) -> Iterator[rows.Site]:
    hops = np.triu(np.abs(model.one_body).reshape(model.sites, 2, model.sites, 2).sum(axis=(1, 3)), 1)
    for site, (x, y) in enumerate(_positions(model).tolist()):
        later = np.flatnonzero(hops[site] > 1e-3 * hops.max())
        yield rows.Site(model=index, site=site, x=x, y=y, neighbours=" ".join(map(str, later)))


def _positions(model: Model) -> Array:
    """A cubic lattice is drawn at a slant. A ring, or any graph, lies on a circle."""
    lattice = model.lattice
    if lattice is None or (lattice.name == "chain" and lattice.boundary != ("open",) and model.sites > 2):
        angles = 2 * np.pi * np.arange(model.sites) / model.sites
        return np.column_stack([np.sin(angles), np.cos(angles)]) * max(0.5, model.sites / (2 * np.pi))
    positions = lattice.cartesian_positions()
    views = {1: [[1, 0]], 2: [[1, 0], [0, 1]], 3: [[1, 0], [0, 1], [0.42, 0.27]]}
    return np.asarray(positions @ np.array(views[positions.shape[1]]))
