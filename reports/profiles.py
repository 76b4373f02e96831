"""An observable site by site, as the lattice shows it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.observables import DRAWN_OBSERVABLES, Observable
from fermijump.reports.rows import ObservableRow, Subject
from fermijump.reports.tables import Tables, having, where

_NEED_SPIN = ("double_occupancy", "spin_correlation", "spin_product", "pair_correlation")
_WITHIN_ERRORS = 4
_EXACT_PRECISION = 1e-6


class Profile(NamedTuple):
    title: str
    values: Array
    errors: Array  # bounds, where two spins are added
    is_sampled: bool

    @property
    def is_uniform(self) -> bool:
        spread = np.abs(self.values - self.values.mean())
        return bool((spread <= _WITHIN_ERRORS * self.errors + _EXACT_PRECISION).all())


def meaningful(tables: Tables, subject: Subject, observables: Iterable[Observable]) -> list[Observable]:
    is_spinless = any(row.spinless for row in where(tables.models, model=subject.model))
    return [own for own in observables if not (is_spinless and own.name in _NEED_SPIN)]


def profiles(tables: Tables, subject: Subject) -> Iterator[Profile]:
    """The sampled values, or the exact ones if those show more. A correlation is that with site 0."""
    sites = len(where(tables.sites, model=subject.model))
    for own in meaningful(tables, subject, DRAWN_OBSERVABLES):
        rows = [row for row in where(tables.observables, subject, name=own.name) if not (own.joins_sites and row.i)]
        places, found = [row.j if own.joins_sites else row.i for row in rows], []
        if rows and len(having(where(rows, reliable=True), "value", "error")) == len(rows):
            values, errors = (_by_site(rows, key, places, sites) for key in ("value", "error"))
            found.append(Profile(own.on_lattice or "", values, errors, is_sampled=True))
        if having(rows, "exact"):
            values = _by_site(rows, "exact", places, sites)
            found.append(Profile(own.on_lattice or "", values, 0 * values, is_sampled=False))
        yield from sorted(found, key=lambda profile: profile.is_uniform)[:1]


def _by_site(rows: list[ObservableRow], key: str, places: list[Any], sites: int) -> Array:
    return np.bincount(places, [getattr(row, key) for row in rows], sites)
