"""Every place where a report's numbers contradict the exact solver. What a run flags as unreliable claims nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fermijump.reports.numbers import number
from fermijump.reports.rows import Subject
from fermijump.reports.scores import agreement
from fermijump.reports.tables import Tables, distinct, where
from fermijump.verify.comparisons import STANDARD_ERRORS

# Right error bars pass this about once in 10⁴ runs, their tails being heavier than normal ones.
_FAR = 5
_EXACT_PRECISION = 1e-6  # of an observable in an eigenvector found by iteration


@dataclass(frozen=True)
class Disagreement:
    code: str  # claim, energy, observable, structure-factor, curve, repeats, cluster or moments
    text: str
    model: int | None = None
    start: str | None = None
    distance: float | None = None  # the largest, in standard errors


class Compared(NamedTuple):
    """Believed numbers of one kind, each with its distance from the exact one in standard errors."""

    code: str
    what: str
    distances: Sequence[float]
    is_one_energy: bool = False

    @property
    def is_far(self) -> bool:
        """The farthest of many numbers gets the wider bound of the claims."""
        return max(self.distances) > (_FAR if self.is_one_energy else STANDARD_ERRORS)


def distances(numbers: Sequence[tuple[float | None, ...]], *, is_energy: bool) -> list[float]:
    """In standard errors. Each number is a value, its error and the exact value."""
    return [
        abs(value - exact) / (error + (1e-9 * abs(exact) + 1e-12 if is_energy else _EXACT_PRECISION))
        for value, error, exact in numbers
        if value is not None and error is not None and exact is not None
    ]


def _words(name: str) -> str:
    return name.replace("_", " ")


def compared(tables: Tables, subject: Subject) -> list[Compared]:
    return [own for own in _compared(tables, subject) if own.distances]


def _compared(tables: Tables, subject: Subject) -> Iterator[Compared]:
    for answer in where(tables.answers, subject, reliable=True):
        numbers = [(answer.energy, answer.error, answer.exact)]
        yield Compared("energy", f"the energy by {answer.method}", distances(numbers, is_energy=True), True)
    for cluster in where(tables.clusters, subject, reliable=True):
        numbers, place = [(cluster.energy, cluster.error, cluster.exact)], f"on a cluster of {cluster.sites} sites"
        yield Compared("cluster", f"the energy {place}", distances(numbers, is_energy=True), True)
        yield Compared("cluster", f"an observable {place}", [cluster.farthest] if cluster.farthest else [])
    elements, factors = where(tables.observables, subject, reliable=True), where(tables.structure_factors, subject)
    for name in distinct(elements, "name"):
        numbers = [(row.value, row.error, row.exact) for row in where(elements, name=name)]
        yield Compared("observable", f"the {_words(name)}", distances(numbers, is_energy=False))
    for name in distinct(factors, "name"):
        numbers = [(row.value, row.error, row.exact) for row in where(factors, name=name)]
        yield Compared("structure-factor", f"S(q) of the {_words(name)}", distances(numbers, is_energy=False))
    points = where(tables.curves, subject, reliable=True)
    for name in dict.fromkeys(map(tables.name, points)):
        numbers = [(row.energy, row.error, row.exact) for row in points if tables.name(row) == name]
        yield Compared("curve", f"the energy curve of {name}", distances(numbers, is_energy=True))
    if tables.beta is not None:
        # At the report's own β, the point is the answer.
        exact = {row.time: row.energy for row in where(tables.exact_curves, subject) if 2 * row.time < tables.beta}
        numbers = [(row.energy, row.error, exact.get(row.time)) for row in where(tables.projection, subject)]
        yield Compared("curve", "the energy curve of path", distances(numbers, is_energy=True))
    if (energy := tables.exact_energy(subject.model)) is not None:
        repeats = [(getattr(row, tables.miss).rmse, row) for row in where(tables.path, subject, reliable_share=1)]
        numbers = [(energy + rmse, row.mean_error_bar, energy) for rmse, row in repeats if rmse is not None]
        yield Compared("repeats", "the energy of repeated runs of path", distances(numbers, is_energy=True))


def disagreements(tables: Tables) -> list[Disagreement]:
    found = [
        Disagreement("claim", f"The check {row.id} failed: {row.reason}.")
        for row in where(tables.claims, verdict="failed")
    ]
    for subject in [] if tables.is_figure_2 else tables.subjects():
        for own in compared(tables, subject):
            if own.is_far:
                far = max(own.distances)
                size = "up to " * (len(own.distances) > 1) + number(far)
                text = f"On “{tables.title(subject)}”, {own.what} lies {size} errors from exact."
                found.append(Disagreement(own.code, text, subject.model, subject.start, far))
    if (scores := agreement(tables.accuracy)) and not scores.holds:
        found.append(Disagreement("moments", "The measured biases and variances do not agree with the exact moments."))
    return found
