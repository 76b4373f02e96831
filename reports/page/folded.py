"""Sentences in place of rows and pictures that would all say the same."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fermijump.model.display import with_error
from fermijump.model.observables import OBSERVABLES
from fermijump.reports.disagreements import distances
from fermijump.reports.numbers import minus, number, power_of_ten
from fermijump.reports.profiles import meaningful, profiles
from fermijump.reports.rows import PlanRow, Subject
from fermijump.reports.tables import Tables, distinct, having, where

_STEPS = {
    "exact": "the exact solution",
    "answer": "the energy by {}",
    "plan": "some costs of paper, poisson and drift",
    "cluster": "the check on a smaller cluster",
    "shorter": "shorter runs of path",
    "checks": "checking {}",
    "repeats": "repeated runs of {}",
    "moments": "the exact bias and variance of {}",
    "curve": "the exact energy curve",
    "figure-2": "the paper's Fig. 2",
    "reach": "the largest lattices",
    "audit": "the paper's audit",
}


def _listed(words: Iterable[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


def _on(tables: Tables, subject: Subject) -> str:
    return f" on “{tables.title(subject)}”" * (len(tables.subjects()) > 1)


def budget_sentences(tables: Tables) -> Iterator[str]:
    """What did not fit, with each step named once."""
    steps = []
    for code in distinct(tables.left_out, "code"):
        rows = where(tables.left_out, code=code)
        titles = [f"“{tables.title(row)}”" for row in rows if row.model is not None and tables.subjects()[1:]]
        steps.append(
            _STEPS[code].format(_listed(row.part for row in rows)) + (f" on {_listed(titles)}" if titles else "")
        )
    if steps:
        yield f"Left out to fit a --budget of {number(tables.study['budget'])} s: {'; '.join(steps)}."


def uniform_sentences(tables: Tables) -> Iterator[str]:
    for subject in tables.subjects(detailed=True):
        values = [
            f"{own.title}, {minus(with_error(own.values.mean(), own.errors.mean() if own.is_sampled else None, 5))} "
            f"({'sampled' if own.is_sampled else 'exact'})"
            for own in profiles(tables, subject)
            if own.is_uniform
        ]
        if values:
            yield f"No difference between the sites is resolved{_on(tables, subject)} in: {'; '.join(values)}."


class Match(NamedTuple):
    """All elements of one observable, beside the exact ones."""

    model: str
    name: str
    label: str
    elements: int
    error: float  # the largest
    farthest: float | None  # in standard errors; None if the run flags it


def matches(tables: Tables) -> Iterator[Match]:
    subjects = tables.subjects(detailed=True)
    for subject, own in ((one, own) for one in subjects for own in meaningful(tables, one, OBSERVABLES)):
        if rows := having(where(tables.observables, subject, name=own.name), "value", "error", "exact"):
            farthest = max(distances([(row.value, row.error, row.exact) for row in rows], is_energy=False))
            name, error = own.name.replace("_", " "), max(row.error or 0.0 for row in rows)
            yield Match(
                tables.title(subject), name, own.label, len(rows), error, farthest if rows[0].reliable else None
            )


def costs(tables: Tables) -> list[PlanRow]:
    """Of the methods that have one. Unravellings that share a plan have one row."""
    return list({(row.model, row.start, tables.name(row)): row for row in where(tables.plans, feasible=True)}.values())


def no_cost_sentences(tables: Tables) -> Iterator[str]:
    """The methods that have no cost to show, and those that were not run, each once."""
    for subject in tables.subjects():
        plans, by_reason = where(tables.plans, subject, feasible=False), defaultdict(list)
        for plan in plans:
            has_other = where(tables.plans, subject, method=plan.method, feasible=True)
            by_reason[plan.note].append((tables.name(plan) if has_other else plan.method, plan))
        for reason, own in by_reason.items():
            names, least = _listed(name for name, _ in own), _least([plan for _, plan in own])
            yield f"For {names}{_on(tables, subject)}: {reason}{least}."
        skipped = [row for row in where(tables.skipped, subject) if not where(plans, method=row.method)]
        for reason in distinct(skipped, "reason"):
            names = _listed(row.method for row in where(skipped, reason=reason))
            yield f"No repeated runs of {names}{_on(tables, subject)}: {reason}."


def _least(plans: list[PlanRow]) -> str:
    counts = [plan.trajectories for plan in plans if plan.trajectories and plan.method != "path"]
    return f", with some {power_of_ten(round(math.log10(min(counts))))} trajectories or more" if counts else ""
