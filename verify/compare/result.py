"""What a comparison returns."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["agrees", "differs", "inconclusive"]


@dataclass(frozen=True)
class Explanation:
    id: str
    text: str


@dataclass(frozen=True)
class ComparedValue:
    place: str
    observable: str
    value: float
    error: float | None  # None for a number that is good to its last digit, or to the tolerance
    exact: float | None  # in the program's own normalisation, and at its time step where that is known
    distance: float | None  # value − exact, in errors, or in half units of the last digit or in tolerances
    couplings: dict[str, float]
    time: float | None
    dt: float | None
    beta: float | None = None
    element: str = ""  # such as "k = π, τ = 0.5"
    kind: str = ""  # of the element: "site", "sites", "r", "k", "modes", "number", or empty for a total or a mean
    index: tuple[float, ...] = ()
    tau: float | None = None
    exact_error: float | None = None
    truncation: float | None = None  # the discarded weight, or 1/(bond dimension)
    factor: float = 1.0  # the program's normalisation: `value` and `exact` are so many times the observable


@dataclass(frozen=True)
class Extrapolation:
    """value(x) = value + a·x^order + b·x^(2·order), where x is the time step or the truncation of a state."""

    observable: str
    couplings: dict[str, float]
    time: float | None
    value: float
    error: float
    order: int
    is_order_resolved: bool  # otherwise the other order fits too, and the verdict allows either
    powers: tuple[int, ...]
    coefficients: tuple[float, ...]
    fit_p_value: float | None  # None if there are as many terms as steps
    variable: str = "time step"  # or "discarded weight", or "1/bond dimension"
    beta: float | None = None
    element: str = ""


@dataclass(frozen=True)
class Scatter:
    """Of repeats about their means."""

    ratio: float  # to the error bars claimed; about one if those are right
    freedom: int
    p_value: float


@dataclass(frozen=True)
class IdentityCheck:
    """Of a relation between the program's own numbers, which needs no exact value."""

    name: str
    count: int
    holds: bool
    worst: str  # where it is farthest off


@dataclass(frozen=True)
class Comparison:
    """`differs` is said of right numbers with right errors at most at the `false_alarm_rate`, whatever their count."""

    verdict: Verdict
    summary: str
    explanations: tuple[Explanation, ...]
    p_value: float
    false_alarm_rate: float
    bias: float | None  # value − exact, of the energy if there is one, at zero time step if that can be reached
    bias_error: float | None
    scatter: Scatter | None
    extrapolations: tuple[Extrapolation, ...]
    rows: tuple[ComparedValue, ...]
    columns: dict[str, str]  # how each column or file was read
    against: str
    notes: tuple[str, ...]
    program: str = ""  # empty for a plain table
    hamiltonian: str = ""  # as it was understood
    beta: float | None = None  # where there is one for all the numbers
    identities: tuple[IdentityCheck, ...] = ()
    is_exact: bool = True  # what the numbers were held against has no error of its own
    bias_of: str = ""  # the observable that `bias` belongs to
