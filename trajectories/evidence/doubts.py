"""A reason not to believe a result. Code reads its `code`, and people its `text`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

Evidence = TypeVar("Evidence")

MORE = "Give a larger budget."


class Code(StrEnum):
    ROUNDING = "rounding"
    FEW_SAMPLES = "few-samples"
    FEW_JUMPS = "few-jumps"
    SIGN = "sign"
    AUTOCORRELATION = "autocorrelation"
    DISAGREEMENT = "chains-disagree"
    HEAVY_TAILS = "heavy-tails"
    FROZEN = "frozen"
    DISCONNECTED = "disconnected"
    OPEN_RIVAL = "open-rival"
    SHORT_PROJECTION = "short-projection"
    LOWER_STATE = "lower-state"
    ESTIMATOR_BIAS = "estimator-bias"
    TIME_STEP = "time-step"


@dataclass(frozen=True)
class Doubt:
    code: str
    text: str  # why, and what to change


def doubts_of(evidence: Evidence, *stages: Iterable[Callable[[Evidence], Doubt | None]]) -> tuple[Doubt, ...]:
    """Those of the first stage of checks that has any. A later stage means nothing until the earlier ones pass."""
    for checks in stages:
        if found := tuple(filter(None, (check(evidence) for check in checks))):
            return found
    return ()
