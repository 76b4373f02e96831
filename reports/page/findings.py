"""The sentences with which a report opens, computed from its tables."""

from collections import Counter
from collections.abc import Iterator

from fermijump.reports.numbers import number
from fermijump.reports.tables import Row, Tables, having, where


def findings(tables: Tables) -> list[str]:
    parts = (_claims, _figure_2, _growth, _agreement, _coverage, _cost)
    return [sentence for part in parts for sentence in part(tables)]


def _claims(tables: Tables) -> Iterator[str]:
    counts = Counter(row["verdict"] for row in tables["claims"] if row["where"] != "fermijump")
    if failed := where(tables["claims"], verdict="failed"):
        yield f"{len(failed)} checks FAILED: {', '.join(row['id'] for row in failed)}. Do not rely on this report."
    elif where(tables["claims"], id="eq-6", verdict="conditional"):
        yield "The mapping is right: −𝓛 equals H for an even number of fermions."
    skipped = len(where(tables["claims"], verdict="skipped"))
    yield (
        f"Of the paper's claims, {counts['holds']} hold, {counts['conditional']} hold under a condition and "
        f"{counts['erratum']} are errata." + (f" Checks skipped for this model: {skipped}." if skipped else "")
    )


def _figure_2(tables: Tables) -> Iterator[str]:
    if rows := where(tables["figure_2_fluctuations"], mu=0, sites=4):
        count = max(row["trajectories"] for row in rows)
        paper, paired = (where(rows, trajectories=count, start=start)[0]["delta"] for start in ("paper", "paired"))
        yield (
            f"In the paper's Fig. 2(f), with L = 4 and {count:,} trajectories, Δn is {number(paper, 2)} from the "
            f"paper's start and {number(paired, 2)} from a start paired on every site."
        )


def _growth(tables: Tables) -> Iterator[str]:
    rows = having(tables["growth"], "measured", "kappa")
    if poisson := where(rows, method="poisson"):
        row = max(poisson, key=lambda own: abs(own["kappa"] - own["paper"]) / (own["paper"] or 1))
        drift = where(rows, method="drift", model=row["model"], start=row["start"])
        yield (
            f"On “{tables.title(row)}” the variance of the paper's jumps grows at the rate {number(row['measured'])}, "
            f"where κ is {number(row['kappa'])} and the paper's 2γ_A is {number(row['paper'])}"
            + (f"; with drift it grows at {number(drift[0]['measured'], 2)}." if drift else ".")
        )


def _agreement(tables: Tables) -> Iterator[str]:
    if scores := tables.scores():
        yield (
            f"Of {len(scores):,} measured biases and variances, {sum(score <= 4 for score in scores):,} lie within "
            f"4 standard errors of their exact values; the farthest is {max(scores):.1f} away."
        )


def _coverage(tables: Tables) -> Iterator[str]:
    reliable, others = tables.coverage("reliable"), tables.coverage("flagged unreliable")
    if reliable:
        yield (
            f"The 95% interval holds the exact energy in {reliable['within_95']:.1%} of {reliable['runs']:,} runs "
            f"flagged reliable, and {reliable['beyond_5']:.2%} are off by more than 5 errors."
            + (f" Of the {others['runs']:,} other runs, {others['beyond_5']:.1%} are that far off." if others else "")
        )


def _needs(row: Row) -> str:
    if not row["feasible"]:
        return f"{row['method']} {'does not apply' if row['basis'] == 'not applicable' else 'is hopeless'}"
    return f"{row['method']} needs about {number(row['seconds'], 2)} s"


def _cost(tables: Tables) -> Iterator[str]:
    for subject in tables.subjects()[:1]:
        if rows := where(tables["plans"], **subject):
            yield (
                f"For the ground-state energy of “{tables.title(subject)}” to ±{number(tables.study['tolerance'])}, "
                f"{', '.join(map(_needs, rows))}."
            )
    if reached := tables.largest_reached():
        sizes = ", ".join(f"{method} {lattice}" for method, lattice in reached.items())
        yield f"The largest half-filled lattice solved in {number(tables['reach'][0]['budget'])} s: {sizes}."
