"""What a claim is, and how a module records its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.choice import Recipe
from fermijump.verify.comparisons import ROUNDING


class Skipped(Exception):
    """The check does not apply to the user's model. The message says why."""


@dataclass(frozen=True)
class Bench:
    """What a check may use."""

    models: tuple[Model, ...]
    is_users: bool
    generator: np.random.Generator
    recipe: Recipe = "table"  # the unravelling that the checks of the two paths use


class Sides(NamedTuple):
    """Residuals of the corrected or conditioned form, and of the printed form on its counterexample."""

    right: float
    wrong: float


Check = Callable[[Bench], float | Sides]
Recorder = Callable[[Check], Check]


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    statement: str
    recorded: Literal["holds", "conditional", "erratum", "definition"]
    check: Check | None = None
    bound: float = ROUNDING
    correction: str = ""  # the corrected form, or the condition
    counterexample: str = ""
    consequence: str = ""  # whether an erratum changes a conclusion


@dataclass
class Section:
    """Decorators that record a check as a claim. Its id is the function's name, with dashes."""

    claims: list[Claim] = field(default_factory=list)

    def defines(self, name: str, where: str, statement: str) -> None:
        self.claims.append(Claim(name, where, statement, "definition"))

    def holds(self, where: str, statement: str, *, bound: float = ROUNDING) -> Recorder:
        return self._recorder(lambda name, check: Claim(name, where, statement, "holds", check, bound))

    def conditional(self, where: str, statement: str, *, given: str, fails: str, bound: float = ROUNDING) -> Recorder:
        return self._recorder(
            lambda name, check: Claim(name, where, statement, "conditional", check, bound, given, fails)
        )

    def erratum(
        self, where: str, statement: str, *, true: str, fails: str, effect: str, bound: float = ROUNDING
    ) -> Recorder:
        return self._recorder(
            lambda name, check: Claim(name, where, statement, "erratum", check, bound, true, fails, effect)
        )

    def _recorder(self, build: Callable[[str, Check], Claim]) -> Recorder:
        def record(check: Check) -> Check:
            self.claims.append(build(check.__name__.replace("_", "-"), check))
            return check

        return record


def worst(*residuals: float) -> float:
    """The largest. Unlike `max`, it does not lose a NaN."""
    return float(np.max(residuals))
