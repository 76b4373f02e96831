"""The sentences with which a report opens, computed from its tables."""

from collections import Counter
from collections.abc import Iterator

from fermijump.model.display import with_error
from fermijump.reports.disagreements import disagreements
from fermijump.reports.numbers import number
from fermijump.reports.page.folded import budget_sentences
from fermijump.reports.page.headline import headline
from fermijump.reports.scores import agreement
from fermijump.reports.tables import Tables, where

DO_NOT_RELY = "Do not rely on this report: it DISAGREES with the exact solver."


def findings(tables: Tables) -> list[str]:
    alarms = [own.text for own in disagreements(tables)]
    rest = _figure_2(tables) if tables.is_figure_2 else [*_answers(tables), *budget_sentences(tables), *details(tables)]
    return [*[DO_NOT_RELY] * bool(alarms), *alarms, *rest]


def details(tables: Tables) -> list[str]:
    parts = (_unravellings, _growth, _agreement, _coverage, _reach, _claims, _figure_2)
    return [sentence for part in parts for sentence in part(tables)]


def _answers(tables: Tables) -> Iterator[str]:
    for subject in tables.subjects(detailed=True):
        own = headline(tables, subject)
        yield f"{own.title} of “{tables.title(subject)}”: {own.energy}. Exact: {own.exact}."
        if own.doubts:
            yield f"Why it is unreliable: {own.doubts}"
        yield f"Cross-check: {own.cross_check}"
        if own.advice:
            yield f"Use {own.advice}" if own.has_method else own.advice


def _unravellings(tables: Tables) -> Iterator[str]:
    if len(rows := where(tables.unravellings, model=0)) > 1 and where(tables.accuracy, method="poisson"):
        rates = ", ".join(
            f"{'' if row.kappa_is_exact else 'at most '}{number(row.kappa)} with {row.unravelling}" for row in rows
        )
        law = "with the imaginary time τ as exp(κτ)" if tables.beta is None else "at large β as exp(κβ/2)"
        yield f"On “{tables.title(rows[0])}” the trajectories that poisson needs grow {law}, with κ {rates}."


def _claims(tables: Tables) -> Iterator[str]:
    if all(row.where == "fermijump" for row in tables.claims) or where(tables.left_out, code="audit"):
        return
    if where(tables.claims, id="eq-6") and where(tables.claims, id="eq-6")[0].verdict in ("holds", "conditional"):
        yield "The mapping is right: the paper's jumps add up to H for an even number of fermions, as it assumes."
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
        last, unit = ("last times", "") if tables.beta is None else ("largest β", " with β/2")
        yield f"At the {last} that can be sampled, the variance grows{unit} at the rate {', '.join(rates)}."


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
            f"At given {'times' if tables.beta is None else 'β'}, the 95% interval holds the exact energy in "
            f"{reliable.within_95:.1%} of {reliable.runs:,} runs flagged reliable, "
            f"and {reliable.beyond_5:.2%} are off by more than 5 errors."
            + (f" Of the {others.runs:,} other runs, {others.beyond_5:.1%} are that far off." if others else "")
        )


def _reach(tables: Tables) -> Iterator[str]:
    if reached := tables.largest_reached():
        sizes = ", ".join(f"{method} {lattice}" for method, lattice in reached.items())
        yield f"The largest half-filled lattice solved in {number(tables.reach[0].budget)} s: {sizes}."
