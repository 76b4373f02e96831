"""The tables of a report, to and from `report.json`, and the summaries that its page and figures share."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, get_args

from fermijump.reports import rows
from fermijump.reports.numbers import number
from fermijump.reports.plain import plain

REPORT_FORMAT = "fermijump-report"
# Versions 2 and 3 only add tables and fields, so the defaults of the rows turn an earlier one into the latest.
REPORT_VERSION, READABLE_VERSIONS = 3, (1, 2, 3)
_ADDED_IN = {
    2: (
        "unravellings",
        "answers",
        "observables",
        "structure_factors",
        "sites",
        "projection",
        "progress",
        "autocorrelation",
    ),
    3: ("clusters", "left_out"),
}

COVERAGE_GROUPS = {
    "reliable": ("clear", "edge"),
    "reliable, near the edge": ("edge",),
    "flagged unreliable": ("unreliable",),
}

R = TypeVar("R")


def where(table: Iterable[R], subject: rows.Subject | None = None, **wanted: Any) -> list[R]:
    wanted |= {} if subject is None else {"model": subject.model, "start": subject.start}
    return [row for row in table if all(getattr(row, key) == value for key, value in wanted.items())]


def having(table: Iterable[R], *keys: str) -> list[R]:
    """Keys may be dotted, as `energy.variance`."""
    return [row for row in table if all(attrgetter(key)(row) is not None for key in keys)]


def distinct(table: Iterable[Any], key: str) -> list[Any]:
    return list(dict.fromkeys(map(attrgetter(key), table)))


def flat(row: Any, prefix: str = "") -> dict[str, Any]:
    """A field that is None by default is left out while it is None."""
    record: dict[str, Any] = {}
    for own in dataclasses.fields(row):
        value = getattr(row, own.name)
        if isinstance(value, rows.Spread):
            record |= flat(value, f"{own.name}_")
        elif value is not None or own.default is not None:
            record[prefix + own.name] = plain(value)
    return record


def _restored(kind: Any, record: dict[str, Any], prefix: str = "") -> Any:
    values = {}
    for own in dataclasses.fields(kind):
        if own.type is rows.Spread:
            values[own.name] = _restored(rows.Spread, record, f"{own.name}_")
        elif prefix + own.name in record or (own.default is dataclasses.MISSING and type(None) in get_args(own.type)):
            values[own.name] = record.get(prefix + own.name)
    return kind(**values)


class Axis(NamedTuple):
    """What the times of the tables are shown as."""

    label: str
    symbol: str
    ratio: float  # to the time


class CoverageShares(NamedTuple):
    runs: int
    within_68: float
    within_95: float
    beyond_5: float


@dataclass
class Tables:
    study: dict[str, Any]  # its settings
    claims: list[rows.Claim] = field(default_factory=list)
    models: list[rows.ModelRow] = field(default_factory=list)
    skipped: list[rows.Skipped] = field(default_factory=list)
    accuracy: list[rows.Accuracy] = field(default_factory=list)
    curves: list[rows.CurvePoint] = field(default_factory=list)
    exact_curves: list[rows.ExactPoint] = field(default_factory=list)
    variance: list[rows.RelativeVariance] = field(default_factory=list)
    growth: list[rows.Growth] = field(default_factory=list)
    coverage: list[rows.Coverage] = field(default_factory=list)
    path: list[rows.PathRow] = field(default_factory=list)
    plans: list[rows.PlanRow] = field(default_factory=list)
    reach: list[rows.Reach] = field(default_factory=list)
    figure_2_curves: list[rows.Figure2Point] = field(default_factory=list)
    figure_2_fluctuations: list[rows.Figure2Fluctuation] = field(default_factory=list)
    unravellings: list[rows.UnravellingRow] = field(default_factory=list)
    answers: list[rows.Answer] = field(default_factory=list)
    observables: list[rows.ObservableRow] = field(default_factory=list)
    structure_factors: list[rows.StructureFactorRow] = field(default_factory=list)
    sites: list[rows.Site] = field(default_factory=list)
    projection: list[rows.Projection] = field(default_factory=list)
    progress: list[rows.Progress] = field(default_factory=list)
    autocorrelation: list[rows.Autocorrelation] = field(default_factory=list)
    clusters: list[rows.ClusterRow] = field(default_factory=list)
    left_out: list[rows.LeftOut] = field(default_factory=list)

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Tables":
        """From the contents of a `report.json` of any version."""
        stored: dict[str, Any] = {
            name: [] for version, names in _ADDED_IN.items() if version > data["version"] for name in names
        }
        stored |= data["tables"]
        kinds = {own.name: get_args(own.type)[0] for own in dataclasses.fields(cls)[1:]}
        tables = {name: [_restored(kind, record) for record in stored[name]] for name, kind in kinds.items()}
        return cls({"unravellings": ["table"]} | data["study"], **tables)

    def records(self) -> dict[str, list[dict[str, Any]]]:
        return {own.name: [flat(row) for row in getattr(self, own.name)] for own in dataclasses.fields(self)[1:]}

    @property
    def is_figure_2(self) -> bool:
        """Whether the report is the paper's Fig. 2 alone."""
        return bool(self.study.get("figure_2"))

    @property
    def beta(self) -> float | None:
        return self.study.get("beta")

    @property
    def axis(self) -> Axis:
        return Axis("imaginary time τ", "τ", 1.0) if self.beta is None else Axis("inverse temperature β", "β", 2.0)

    @property
    def miss(self) -> str:
        """The field of `accuracy` and `path` that holds the true error of the energy sought."""
        return "ground" if self.beta is None else "total"

    def on_axis(self, table: Iterable[Any]) -> list[Any]:
        """The rows with `time` as it is shown."""
        return [dataclasses.replace(row, time=self.axis.ratio * row.time) for row in table]

    def at(self, time: float) -> str:
        return f"{self.axis.symbol} = {number(self.axis.ratio * time)}"

    def exact_energy(self, model: int) -> float | None:
        return self.models[model].ground_energy if self.beta is None else self.models[model].thermal_energy

    def title(self, row: Any) -> str:
        """The model of a row, with its start if the study has several."""
        title = self.models[row.model].title
        return f"{title}, start {row.start}" if len(self.study["starts"]) > 1 and hasattr(row, "start") else title

    def subjects(self, detailed: bool = False) -> list[rows.Subject]:
        """Each model with each start."""
        models = range(len(self.models))[: self.study["detailed"] if detailed else None]
        return [rows.Subject(model=model, start=start) for model in models for start in self.study["starts"]]

    def at_first_step(self, subject: rows.Subject | None = None, **wanted: Any) -> list[rows.Accuracy]:
        """Rows of `accuracy`, with `paper` at its first time step only."""
        return [
            row for row in where(self.accuracy, subject, **wanted) if row.dt is None or row.dt == self.study["dt"][0]
        ]

    def name(self, row: Any) -> str:
        """A row's method, with its unravelling if the study has another than Table I, and that changes the method."""
        is_named = getattr(row, "unravelling", None) and self.study["unravellings"] != ["table"]
        # Unravellings that give a method the same jumps share one plan, down to its measured seconds.
        seconds = [own.seconds for own in where(self.plans, method=row.method) if not self.models[1:]]
        is_shared = len(seconds) == len(self.study["unravellings"]) > 1 and len({*seconds}) == 1 and seconds[0]
        return f"{row.method} with {row.unravelling}" if is_named and not is_shared else str(row.method)

    def covered(self, label: str, **wanted: Any) -> CoverageShares | None:
        # The estimators of one run share its trajectories, so only one of them counts.
        wanted = {"estimator": self.study["estimators"][0]} | wanted
        own = [row for row in where(self.coverage, **wanted) if row.group in COVERAGE_GROUPS[label]]
        if not (runs := sum(row.runs for row in own)):
            return None
        return CoverageShares(
            runs, *(sum(getattr(row, key) for row in own) / runs for key in CoverageShares._fields[1:])
        )

    def largest_reached(self) -> dict[str, str]:
        return {
            method: ([row.lattice for row in where(self.reach, method=method, reached=True)] or ["none"])[-1]
            for method in distinct(self.reach, "method")
        }

    def errors_of_the_paper(self, verdict: str) -> list[rows.Claim]:
        """Each once, at its main place."""
        return [
            row for row in where(self.claims, verdict=verdict) if not row.same_as or verdict in ("failed", "skipped")
        ]
