"""The claims that a report checks: those on its model, and then the paper's."""

import fnmatch
from collections.abc import Iterable
from dataclasses import asdict

from fermijump.model.added_modes import ADDED_SITES
from fermijump.reference.majorana import MAX_DENSE_SITES
from fermijump.reports import rows
from fermijump.reports.study.budget import Budget, OutOfTime
from fermijump.reports.study.exact import curve_seconds
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import where
from fermijump.trajectories.runs.execution import Progress
from fermijump.verify.audit import check_claims
from fermijump.verify.claims import CLAIMS

_OF_THE_JUMPS = ("hamiltonians-agree", "dressed-mapping", "term-by-term")
# The paper's own claims, and the curves that `verify` samples, are about the way to the ground state.
_THERMAL = (*_OF_THE_JUMPS, "purified-*")
_OF_THE_MODEL = (*(f"{method}-matches-exact" for method in ("path", "drift", "poisson", "paper")), *_OF_THE_JUMPS)
_ON_THE_CURVE = ("*-matches-exact", "ground-state-is-leading")
_ON_THE_LINDBLADIAN = ("dressed-mapping", "eq-6")
_SECONDS_A_JUMP = 0.012  # in the Lindbladian of the largest model that has one
_AUDIT_SECONDS = 4.0  # at least


def _ids(patterns: Iterable[str]) -> list[str]:
    return [own for pattern in patterns for own in fnmatch.filter([claim.id for claim in CLAIMS], pattern)]


class Checks:
    """With one model, a claim about a whole Hamiltonian is checked on it, and otherwise on built-in ones."""

    def __init__(self, study: Study, threads: int, progress: Progress) -> None:
        self.study, self.threads, self.progress = study, threads, progress
        self.model = study.models[0] if len(study.models) == 1 else None
        self._found: dict[str, rows.Claim] = {}

    @property
    def claims(self) -> list[rows.Claim]:
        return [self._found[claim.id] for claim in CLAIMS if claim.id in self._found]

    def check_the_model(self, budget: Budget) -> None:
        ids = _ids(_OF_THE_MODEL if self.study.beta is None else _THERMAL)
        for index, name in enumerate(ids):
            with budget.attempt("checks", part=name):
                self._found[name] = self._checked(name, index / len(ids), budget)

    def audit_the_paper(self, budget: Budget) -> None:
        """Whole or not at all, since the page counts its verdicts. A failure is kept in any case."""
        ids = [claim.id for claim in CLAIMS if claim.id not in _OF_THE_MODEL and self.study.beta is None]
        found: list[rows.Claim] = []
        try:
            if ids:
                budget.require(_AUDIT_SECONDS + sum(map(self._seconds, ids)))
            found.extend(self._checked(name, index / len(ids), budget) for index, name in enumerate(ids))
        except OutOfTime:
            budget.leave_out("audit")
            found = where(found, verdict="failed")
        self._found |= {row.id: row for row in found}

    def _seconds(self, name: str) -> float:
        """A forecast for the few checks that can take long."""
        if self.model is None:
            return 0.0
        if (
            name in _ON_THE_LINDBLADIAN
            and (spare := MAX_DENSE_SITES - self.model.sites - ADDED_SITES * self.model.is_complex) >= 0
        ):
            jumps = 4 * self.model.modes + 2 * len(self.model.scattering)
            return _SECONDS_A_JUMP * jumps / 4.0**spare
        return curve_seconds(self.model, "default") if name in _ids(_ON_THE_CURVE) else 0.0

    def _checked(self, name: str, fraction: float, budget: Budget) -> rows.Claim:
        budget.require(self._seconds(name))
        self.progress(f"checking {name}", fraction)
        (claim,) = check_claims(self.model, claims=[name], seed=self.study.seed, workers=self.threads).claims
        return rows.Claim(**asdict(claim))
