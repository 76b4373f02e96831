"""The sentences with which a report opens, computed from its tables."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from fermijump.model.display import with_error
from fermijump.reports.numbers import number
from fermijump.reports.rows import Answer, PlanRow, Subject
from fermijump.reports.scores import agreement
from fermijump.reports.tables import Tables, where

# Right error bars pass this about once in 10⁴ runs, their tails being heavier than normal ones.
_FAR = 5


@dataclass(frozen=True)
class Headline:
    """The first screen of a report on one model."""

    title: str
    energy: str
    exact: str
    cross_check: str
    advice: str
    is_doubtful: bool


def _minus(text: str) -> str:
    return text.replace("-", "−").replace("e−", "e-")


def distance_from_exact(answer: Answer) -> float | None:
    if answer.exact is None or answer.energy is None or answer.error is None:
        return None
    return abs(answer.energy - answer.exact) / (answer.error + 1e-9 * abs(answer.exact) + 1e-12)


def headline(tables: Tables, subject: Subject) -> Headline:
    answer, exact = next(iter(where(tables.answers, subject)), None), tables.models[subject.model].ground_energy
    energy = (
        "not sampled, since no method can reach it" if where(tables.plans, subject, feasible=False) else "not sampled"
    )
    title, distance = "Ground-state energy", None
    if answer and answer.energy is not None and answer.error is not None:
        energy = f"{_minus(with_error(answer.energy, answer.error))} by {answer.method}" + ", UNRELIABLE" * (
            not answer.reliable
        )
        distance = distance_from_exact(answer) if answer.reliable else None
        if not answer.is_ground_state:
            title, exact = f"Energy at time {number(answer.time)}", answer.exact
    elif not tables.answers and any(row.feasible for row in tables.plans):
        energy = "not sampled"
    failed = where(tables.claims, verdict="failed")
    is_doubtful = bool(failed) or (distance or 0) > _FAR or bool(answer and not answer.reliable)
    known = "out of a report's reach" if exact is None else number(exact, 10)
    return Headline(title, energy, known, _cross_check(tables, distance), _advice(tables, subject), is_doubtful)


def _failures(tables: Tables) -> Iterator[str]:
    if failed := where(tables.claims, verdict="failed"):
        yield f"FAILED: {', '.join(row.id for row in failed)}. Do not rely on this report."


def _cross_check(tables: Tables, distance: float | None) -> str:
    own = where(tables.claims, where="fermijump")
    parts = [sentence.removesuffix(".") for sentence in _failures(tables)]
    if own and not parts:
        skipped = len(where(own, verdict="skipped"))
        parts.append(
            f"{len(own) - skipped} checks of the two paths pass"
            + f" ({skipped} skipped for this model)" * bool(skipped)
        )
    if distance is not None:
        lead = "DISAGREES: the" if distance > _FAR else "the"
        parts.append(f"{lead} sampled energy lies {distance:.1f} errors from the exact one")
    text = "; ".join(parts) or "none was possible"
    return f"{text[0].upper()}{text[1:]}."


def _needs(tables: Tables, row: PlanRow) -> str:
    unit = "sweeps" if row.method == "path" else "trajectories"
    time = f" to time {number(row.time)}" * (row.method != "path")
    return f"{tables.name(row)}: about {number(row.seconds, 2)} s and {number(row.trajectories, 2)} {unit}{time}"


def _advice(tables: Tables, subject: Subject) -> str:
    if not (plans := where(tables.plans, subject)):
        return ""
    tolerance = f"±{number(tables.study['tolerance'])}"
    if not (feasible := [row for row in reversed(plans) if row.feasible]):
        return f"No method reaches {tolerance}."
    best = min(feasible, key=lambda row: row.seconds or 0)
    return f"{_needs(tables, best)} for {tolerance}{f'; {best.note}' * bool(best.note)}."


def findings(tables: Tables) -> list[str]:
    if tables.is_figure_2:
        return [*_failures(tables), *_figure_2(tables)]
    return [*_answers(tables), *details(tables)]


def details(tables: Tables) -> list[str]:
    parts = (_unravellings, _growth, _agreement, _coverage, _reach, _claims, _figure_2)
    return [sentence for part in parts for sentence in part(tables)]


def _answers(tables: Tables) -> Iterator[str]:
    for subject in tables.subjects(detailed=True):
        own = headline(tables, subject)
        yield f"{own.title} of “{tables.title(subject)}”: {own.energy}. Exact: {own.exact}."
        yield f"Cross-check: {own.cross_check}"
        if own.advice:
            yield own.advice if own.advice.startswith("No ") else f"Use {own.advice}"


def _unravellings(tables: Tables) -> Iterator[str]:
    if len(rows := where(tables.unravellings, model=0)) > 1:
        rates = ", ".join(
            f"{'' if row.kappa_is_exact else 'at most '}{number(row.kappa)} with {row.unravelling}" for row in rows
        )
        yield f"On “{tables.title(rows[0])}” the trajectories needed grow as exp(κt), with κ {rates}."


def _claims(tables: Tables) -> Iterator[str]:
    if not tables.claims:
        return
    if where(tables.claims, id="eq-6") and where(tables.claims, id="eq-6")[0].verdict in ("holds", "conditional"):
        yield "The mapping is right: −𝓛 equals H for an even number of fermions, as the paper assumes."
    holding = [row for row in where(tables.claims, verdict="holds") if row.where != "fermijump"]
    errata, skipped = tables.errors_of_the_paper("erratum"), len(where(tables.claims, verdict="skipped"))
    grades = Counter(row.grade for row in errata)
    yield (
        f"Of the paper's claims, {len(holding)} hold and {len(tables.errors_of_the_paper('conditional'))} hold under a "
        f"condition. We found {len(errata) - grades['convention']} errors"
        + (f", of which {grades['result']} change a result." if None not in grades else ".")
        + (f" Checks skipped for this model: {skipped}." if skipped else "")
    )


def _figure_2(tables: Tables) -> Iterator[str]:
    if rows := where(tables.figure_2_fluctuations, mu=0, sites=4):
        count = max(row.trajectories for row in rows)
        paper, paired = (where(rows, trajectories=count, start=start)[0].delta for start in ("paper", "paired"))
        yield (
            f"In the paper's Fig. 2(f), with L = 4 and {count:,} trajectories, Δn is {number(paper, 2)} from our "
            f"reading of its start and {number(paired, 2)} from a start paired on every site."
        )


def _growth(tables: Tables) -> Iterator[str]:
    rows = [row for row in where(tables.growth, tables.subjects()[0]) if row.is_measured]
    if rates := [
        f"{with_error(row.measured or 0, row.error)} for {tables.name(row)} (exactly {number(row.exact)})"
        for row in rows
    ]:
        yield f"At the last times that can be sampled, the variance grows at the rate {', '.join(rates)}."


def _agreement(tables: Tables) -> Iterator[str]:
    if found := agreement(tables.accuracy):
        left_out, scored = sum(found.left_out.values()), len(found.scores)
        reasons = "; ".join(f"{count:,} where {reason}" for reason, count in found.left_out.most_common())
        yield (
            f"{scored:,} measured biases and variances {'agree' if found.holds else 'DO NOT agree'} with their exact "
            f"values: their mean squared distance is {found.mean_square:.2f} standard errors squared, where 1 is "
            f"expected and {found.bound:.2f} allowed."
            + (
                f" Another {left_out:,}, {left_out / (left_out + scored):.0%}, were not scored: {reasons}."
                if left_out
                else ""
            )
        )


def _coverage(tables: Tables) -> Iterator[str]:
    if tables.coverage and (reliable := tables.covered("reliable")):
        others = tables.covered("flagged unreliable")
        yield (
            f"At given times, the 95% interval holds the exact energy in {reliable.within_95:.1%} of {reliable.runs:,} "
            f"runs flagged reliable, and {reliable.beyond_5:.2%} are off by more than 5 errors."
            + (f" Of the {others.runs:,} other runs, {others.beyond_5:.1%} are that far off." if others else "")
        )


def _reach(tables: Tables) -> Iterator[str]:
    if reached := tables.largest_reached():
        sizes = ", ".join(f"{method} {lattice}" for method, lattice in reached.items())
        yield f"The largest half-filled lattice solved in {number(tables.reach[0].budget)} s: {sizes}."
