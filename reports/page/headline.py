"""The first screen of a report on one model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fermijump.model.display import with_error
from fermijump.reports.disagreements import compared
from fermijump.reports.numbers import number
from fermijump.reports.rows import Answer, PlanRow, Subject
from fermijump.reports.tables import Tables, where

_SAME_COUNT = 0.1  # two plans that differ by less are not told apart
_OF_THE_JUMPS = ("dressed-mapping", "term-by-term")  # `path` has jumps of its own


@dataclass(frozen=True)
class Headline:
    title: str
    energy: str
    exact: str
    per_site: str
    cross_check: str
    advice: str
    has_method: bool  # the advice names one
    is_doubtful: bool


def _minus(text: str) -> str:
    return text.replace("-", "−").replace("e−", "e-")


def headline(tables: Tables, subject: Subject) -> Headline:
    answer, exact = next(iter(where(tables.answers, subject)), None), tables.exact_energy(subject.model)
    plans, sites = where(tables.plans, subject), tables.models[subject.model].sites
    title = "Ground-state energy" if tables.beta is None else f"Energy at β = {number(tables.beta, 6)}"
    if answer and not answer.is_ground_state and tables.beta is None:
        title, exact = f"Energy at time {number(answer.time)}", answer.exact
    energy = "not sampled" + ", since no method can reach it" * (bool(plans) and not any(row.feasible for row in plans))
    per_site = "" if exact is None else f"{number(exact / sites, 8)} a site"
    known = "out of a report's reach" if exact is None else number(exact, 10)
    if answer and answer.energy is not None and answer.error is not None:
        flag = ", UNRELIABLE" * (not answer.reliable)
        energy = f"{_minus(with_error(answer.energy, answer.error))} by {answer.method}{flag}"
        per_site = f"{_minus(with_error(answer.energy / sites, answer.error / sites))} a site"
    elif per_site:
        per_site += ", exactly"
    is_far = any(own.is_far for own in compared(tables, subject))
    is_doubtful = is_far or bool(where(tables.claims, verdict="failed")) or bool(answer and not answer.reliable)
    text = "; ".join(_cross_check(tables, subject, answer)) or "none was possible"
    advice, has_method = _advice(tables, plans), any(row.feasible for row in plans)
    return Headline(title, energy, known, per_site, f"{text[0].upper()}{text[1:]}.", advice, has_method, is_doubtful)


def _cross_check(tables: Tables, subject: Subject, answer: Answer | None) -> Iterator[str]:
    found = compared(tables, subject)
    if far := [own.what for own in found if own.is_far]:
        yield f"DISAGREES in {', '.join(far)}"
    for own in found:
        if own.code == "energy":
            yield f"the sampled energy lies {own.distances[0]:.1f} errors from the exact one"
    if others := [size for own in found if own.code in ("observable", "structure-factor") for size in own.distances]:
        yield f"the farthest of {len(others):,} other numbers lies {max(others):.1f}"
    if failed := where(tables.claims, verdict="failed"):
        yield f"FAILED: {', '.join(row.id for row in failed)}"
    elif answer and len(tables.models) == 1:  # with several, the checks ran on built-in models
        bearing = (f"{answer.method}-matches-exact", *_OF_THE_JUMPS * (answer.method != "path"))
        if count := sum(row.id in bearing for row in where(tables.claims, verdict="holds")):
            yield f"{count} checks that bear on this run pass" if count > 1 else "1 check that bears on this run passes"


def _advice(tables: Tables, plans: list[PlanRow]) -> str:
    if not plans:
        return ""
    tolerance = f"±{number(tables.study['tolerance'])}"
    if not (feasible := [row for row in reversed(plans) if row.feasible]):
        why = "".join(f" For path, {row.note}." for row in where(plans, method="path") if row.note)
        return f"No method is known to reach {tolerance}.{why}"
    best = min(feasible, key=lambda row: row.seconds or 0)
    has_equal = any(
        row is not best and math.isclose(row.trajectories or 0, best.trajectories or 0, rel_tol=_SAME_COUNT)
        for row in where(feasible, method=best.method)
    )
    unit = "sweeps" if best.method == "path" else "trajectories"
    time = f" to time {number(best.time)}" * (best.method != "path" and tables.beta is None)
    needs = f"about {number(best.seconds, 2)} s and {number(best.trajectories, 2)} {unit}{time}"
    name = best.method if has_equal else tables.name(best)
    return f"{name}: {needs} for {tolerance}{f'; {best.note}' * bool(best.note)}."
