"""An observable site by site, as the lattice shows it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.observables import DRAWN_OBSERVABLES
from fermijump.reports.rows import Subject
from fermijump.reports.tables import Tables, having, where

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


def profiles(tables: Tables, subject: Subject) -> Iterator[Profile]:
    """The sampled values if they can be believed, or else the exact ones. A correlation is that with site 0."""
    sites = len(where(tables.sites, model=subject.model))
    for own in DRAWN_OBSERVABLES:
        rows = [row for row in where(tables.observables, subject, name=own.name) if not (own.joins_sites and row.i)]
        is_sampled = len(having(where(rows, reliable=True), "value", "error")) == len(rows)
        if not rows or not (is_sampled or having(rows, "exact")):
            continue
        sums = np.zeros((sites, 2))
        for row in rows:
            sums[row.j if own.joins_sites else row.i] += np.array(
                (row.value, row.error) if is_sampled else (row.exact, 0)
            )
        yield Profile(own.on_lattice or "", sums[:, 0], sums[:, 1], is_sampled)
