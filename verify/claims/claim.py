"""What a claim is, and how a module records its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
    recipe: Recipe = "table"  # the unravelling that the checks of the samplers use
    workers: int | None = None


class Sides(NamedTuple):
    """Residuals of the corrected or conditioned form, and of the printed form on its counterexample."""

    right: float
    wrong: float


Check = Callable[[Bench], float | Sides]
Recorder = Callable[[Check], Check]


# `result`: a formula or number that the paper arrives at changes. `slip`: wrong as printed, but no result changes.
# `convention`: right in the sense that was evidently meant, and a trap only if taken literally.
Grade = Literal["result", "slip", "convention"]

# In place of a part of the paper, for what is ours.
WHERE = "fermijump"

# In place of a quotation, where the statement is the printed equation itself.
AS_STATED = "as stated"


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    statement: str
    recorded: Literal["holds", "conditional", "erratum", "definition"]
    check: Check | None = None
    bound: float = ROUNDING
    correction: str = ""  # the corrected form, or a condition that the paper does not state
    counterexample: str = ""
    consequence: str = ""  # whether an erratum changes a conclusion
    quote: str = ""  # the paper's words, with its formulas in plain text and … for an omission
    assumption: str = ""  # of the paper itself
    grade: Grade | None = None
    same_as: str = ""  # the claim under which this error or condition is counted
    also: tuple[str, ...] = ()  # further places, which have no claim of their own


@dataclass
class Section:
    """Decorators that record a check as a claim. Its id is the function's name, with dashes."""

    claims: list[Claim] = field(default_factory=list)

    def defines(self, name: str, where: str, statement: str, *, quote: str) -> None:
        self.claims.append(Claim(name, where, statement, "definition", quote=quote))

    def holds(
        self,
        where: str,
        statement: str,
        *,
        quote: str = "",
        assuming: str = "",
        fails: str = "",
        also: tuple[str, ...] = (),
        bound: float = ROUNDING,
    ) -> Recorder:
        """True under the paper's own assumptions. `fails` is a case outside them, which shows that they matter."""
        claim = Claim("", where, statement, "holds", bound=bound, counterexample=fails)
        return self._recorder(replace(claim, assumption=assuming, also=also), quote)

    def conditional(
        self,
        where: str,
        statement: str,
        *,
        quote: str,
        given: str,
        fails: str,
        same_as: str = "",
        bound: float = ROUNDING,
    ) -> Recorder:
        """True under a condition that the paper leaves open, or on a reading that we had to guess."""
        claim = Claim("", where, statement, "conditional", None, bound, given, fails, same_as=same_as)
        return self._recorder(claim, quote)

    def erratum(
        self,
        where: str,
        statement: str,
        *,
        quote: str,
        grade: Grade,
        true: str,
        fails: str,
        effect: str,
        same_as: str = "",
        also: tuple[str, ...] = (),
        bound: float = ROUNDING,
    ) -> Recorder:
        """False as printed, within the paper's own assumptions."""
        claim = Claim("", where, statement, "erratum", None, bound, true, fails, effect)
        return self._recorder(replace(claim, grade=grade, same_as=same_as, also=also), quote)

    def _recorder(self, claim: Claim, quote: str) -> Recorder:
        words = claim.statement.removesuffix(".") if quote == AS_STATED else quote

        def record(check: Check) -> Check:
            self.claims.append(replace(claim, id=check.__name__.replace("_", "-"), check=check, quote=words))
            return check

        return record


def worst(*residuals: float) -> float:
    """The largest. Unlike `max`, it does not lose a NaN."""
    return float(np.max(residuals))
