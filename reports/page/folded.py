"""Sentences in place of rows and pictures that would all say the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from fermijump.model.display import with_error
from fermijump.reports.numbers import number
from fermijump.reports.profiles import profiles
from fermijump.reports.rows import PlanRow, Subject
from fermijump.reports.tables import Tables, distinct, where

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
            f"{own.title} {with_error(own.values.mean(), own.errors.mean() if own.is_sampled else None, 5)} "
            f"({'sampled' if own.is_sampled else 'exact'})"
            for own in profiles(tables, subject)
            if own.is_uniform
        ]
        if values:
            yield f"The same at every site{_on(tables, subject)}, within errors: {'; '.join(values)}."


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
            yield f"No runs of {names}{_on(tables, subject)}: {reason}."


def _least(plans: list[PlanRow]) -> str:
    counts = [plan.trajectories for plan in plans if plan.trajectories and plan.method != "path"]
    return f", at some {number(min(counts), 1)} trajectories or more" if counts else ""
