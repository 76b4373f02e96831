"""Reading the tables of a report, and the summaries that its page and figures share."""

from collections.abc import Iterable
from typing import Any

Row = dict[str, Any]

COVERAGE_GROUPS = {
    "reliable": ("clear", "edge"),
    "reliable, near the edge": ("edge",),
    "flagged unreliable": ("unreliable",),
}


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def having(rows: Iterable[Row], *keys: str) -> list[Row]:
    return [row for row in rows if all(row.get(key) is not None for key in keys)]


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


class Tables:
    def __init__(self, data: dict[str, Any]) -> None:
        self.study: dict[str, Any] = data["study"]
        self._tables: dict[str, list[Row]] = data["tables"]

    def __getitem__(self, name: str) -> list[Row]:
        return self._tables[name]

    def title(self, row: Row) -> str:
        """The model of a row, with its start if the study has several."""
        title = str(self["models"][row["model"]]["title"])
        return f"{title}, start {row['start']}" if len(self.study["starts"]) > 1 else title

    def subjects(self, detailed: bool = False) -> list[Row]:
        """Each model with each start."""
        models = range(len(self["models"]))[: self.study["detailed"] if detailed else None]
        return [{"model": model, "start": start} for model in models for start in self.study["starts"]]

    def accuracy(self, **wanted: Any) -> list[Row]:
        """Rows of `accuracy`, with `paper` at its first time step only."""
        return [row for row in where(self["accuracy"], **wanted) if row["dt"] in (None, self.study["dt"][0])]

    def coverage(self, label: str, **wanted: Any) -> Row | None:
        rows = [row for row in where(self["coverage"], **wanted) if row["group"] in COVERAGE_GROUPS[label]]
        # The estimators of one run share its trajectories, so only one of them counts.
        rows = where(rows, estimator=wanted.get("estimator", self.study["estimators"][0]))
        if not (runs := sum(row["runs"] for row in rows)):
            return None
        shares = {key: sum(row[key] for row in rows) / runs for key in ("within_68", "within_95", "beyond_5")}
        return {"label": label, "runs": runs} | shares

    def scores(self) -> list[float]:
        """Every distance of a measured bias or variance from its exact value, in standard errors."""
        rows = self["accuracy"]
        return [
            abs(value) for row in rows for key, value in row.items() if key.endswith("_score") and value is not None
        ]

    def largest_reached(self) -> dict[str, str]:
        return {
            method: ([row["lattice"] for row in where(self["reach"], method=method, reached=True)] or ["none"])[-1]
            for method in distinct(self["reach"], "method")
        }
