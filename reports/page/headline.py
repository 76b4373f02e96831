"""The first screen of a report on one model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fermijump.model.display import with_error
from fermijump.reports.disagreements import Compared, compared, distances
from fermijump.reports.numbers import about, minus, number
from fermijump.reports.rows import Answer, ClusterRow, PlanRow, Subject
from fermijump.reports.tables import Tables, where

_SAME_COUNT = 0.1  # two plans that differ by less are not told apart
_OF_THE_JUMPS = ("dressed-mapping", "term-by-term")  # `path` has jumps of its own


@dataclass(frozen=True)
class Headline:
    title: str
    energy: str
    exact: str
    per_site: str
    doubts: str  # the remarks of an unreliable run
    cross_check: str
    advice: str
    has_method: bool  # the advice names one
    is_doubtful: bool


def headline(tables: Tables, subject: Subject) -> Headline:
    answer, exact = next(iter(where(tables.answers, subject)), None), tables.exact_energy(subject.model)
    plans, sites = where(tables.plans, subject), tables.models[subject.model].sites
    title = "Ground-state energy" if tables.beta is None else f"Energy at β = {number(tables.beta, 6)}"
    ground = ""
    if answer and not answer.is_ground_state and tables.beta is None:
        ground = "" if exact is None else f"; the ground state has {number(exact, 10)}"
        title, exact = f"Energy at the imaginary time {number(answer.time)}", answer.exact
    energy = "not sampled" + ", since no method can reach it" * (bool(plans) and not any(row.feasible for row in plans))
    if where(tables.left_out, subject, code="answer"):
        energy = "not sampled, for want of time"
    per_site = "" if exact is None else f"{number(exact / sites, 8)} a site"
    known = number(exact, 10)
    if exact is None:
        is_late = where(tables.left_out, model=subject.model, code="exact")
        known = "left out for want of time" if is_late else "too large for a report to solve"
    if answer and answer.energy is not None and answer.error is not None:
        flag = ", UNRELIABLE" * (not answer.reliable)
        energy = f"{minus(with_error(answer.energy, answer.error))} by {answer.method}{flag}"
        per_site = f"{minus(with_error(answer.energy / sites, answer.error / sites))} a site"
    elif per_site:
        per_site += ", exactly"
    is_far = any(own.is_far for own in compared(tables, subject))
    is_doubtful = is_far or bool(where(tables.claims, verdict="failed")) or bool(answer and not answer.reliable)
    text = "; ".join(_cross_check(tables, subject, answer)) or "none was possible"
    return Headline(
        title=title,
        energy=energy,
        exact=known + ground,
        per_site=per_site,
        doubts=answer.remarks if answer and not answer.reliable else "",
        cross_check=f"{text[0].upper()}{text[1:]}.",
        advice=_advice(tables, plans, answer),
        has_method=any(row.feasible for row in plans),
        is_doubtful=is_doubtful,
    )


def _on_the_cluster(row: ClusterRow, found: list[Compared]) -> str:
    facts = [minus(row.geometry)] * (not row.is_cut_out) + [f"particles {row.particles}"] * (row.particles != "any")
    place = f"on {row.sites} sites cut out of it" if row.is_cut_out else "at a smaller size with the same couplings"
    place += f" ({'; '.join(facts)})" if facts else ""
    if not row.reliable:
        return f"{place}, {row.method} flags its run as unreliable"
    (distance,) = next(own.distances for own in found if own.code == "cluster")
    energy = minus(with_error(row.energy or 0.0, row.error))
    others = f", and the farthest of {row.others:,} other numbers lies {row.farthest:.1f}" if row.others else ""
    return f"{place}, {row.method} gives {energy}, {distance:.1f} errors from the exact {number(row.exact, 7)}{others}"


def _cross_check(tables: Tables, subject: Subject, answer: Answer | None) -> Iterator[str]:
    found = compared(tables, subject)
    if far := [own.what for own in found if own.is_far]:
        yield f"DISAGREES in {', '.join(far)}"
    if (
        answer
        and not answer.reliable
        and (far_by := distances([(answer.energy, answer.error, answer.exact)], is_energy=True))
    ):
        yield f"the flagged energy, which claims nothing, lies {far_by[0]:.1f} errors from the exact one"
    for own in found:
        if own.code == "energy":
            yield f"the sampled energy lies {own.distances[0]:.1f} errors from the exact one"
    if others := [size for own in found if own.code in ("observable", "structure-factor") for size in own.distances]:
        yield f"the farthest of {len(others):,} other numbers lies {max(others):.1f}"
    yield from (_on_the_cluster(row, found) for row in where(tables.clusters, subject))
    if failed := where(tables.claims, verdict="failed"):
        yield f"FAILED: {', '.join(row.id for row in failed)}"
    elif answer and answer.reliable and len(tables.models) == 1:  # with several, the checks ran on built-in models
        bearing = (f"{answer.method}-matches-exact", *_OF_THE_JUMPS * (answer.method != "path"))
        if count := sum(row.id in bearing for row in where(tables.claims, verdict="holds")):
            yield f"{count} checks that bear on this run pass" if count > 1 else "1 check that bears on this run passes"


def _advice(tables: Tables, plans: list[PlanRow], answer: Answer | None) -> str:
    """The cost of the run that is shown, if it has one. Otherwise that of the fastest method."""
    if not plans or (not answer and where(tables.left_out, plans[0], code="answer")):
        return ""
    tolerance = f"±{number(tables.study['tolerance'])}"
    if not (feasible := [row for row in plans if row.feasible]):
        why = "".join(f" For path, {row.note}." for row in where(plans, method="path") if row.note)
        return f"No method is known to reach {tolerance}.{why}"
    fastest = min(feasible, key=lambda row: (row.seconds or 0, row.method == "paper"))
    shown = where(feasible, method=answer.method, unravelling=answer.unravelling) if answer else []
    best = shown[0] if shown else fastest
    has_equal = any(
        row is not best and math.isclose(row.trajectories or 0, best.trajectories or 0, rel_tol=_SAME_COUNT)
        for row in where(feasible, method=best.method)
    )
    unit = "sweeps" if best.method == "path" else "trajectories"
    time = f" to τ = {number(best.time)}" * (best.method != "path" and tables.beta is None)
    needs = f"about {about(best.seconds)} s and {about(best.trajectories)} {unit}{time}"
    name = best.method if has_equal else tables.name(best)
    return f"{name}: {needs} for {tolerance}{f'; {best.note}' * bool(best.note)}."
