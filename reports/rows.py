"""The rows of a report's tables. `report.json` and the CSV files hold them flat, field by field."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Subject:
    model: int  # its place in the table `models`
    start: str


@dataclass(frozen=True, kw_only=True)
class OfCase(Subject):
    method: str
    dt: float | None
    unravelling: str = "table"


@dataclass(frozen=True, kw_only=True)
class Spread:
    """One quantity over repeated runs, beside its exact values. Flat, a field has the quantity's name in front."""

    bias: float | None = None
    bias_error: float | None = None
    variance: float | None = None
    variance_error: float | None = None
    rmse: float | None = None
    rmse_error: float | None = None
    exact_bias: float | None = None
    exact_variance: float | None = None
    applies: bool | None = None  # whether the theory behind the exact values does
    bias_score: float | None = None  # measured less exact, in standard errors
    variance_score: float | None = None


@dataclass(frozen=True, kw_only=True)
class Accuracy(OfCase):
    estimator: str
    trajectories: int
    time: float
    repeats: int
    reliable_share: float
    mean: float | None
    seconds: float
    exact: float | None = None  # ⟨H⟩ at this time
    step_bias: float | None = None
    finite_time_bias: float | None
    norm_kurtosis: float | None = None  # mean |x|⁴ over the square of mean |x|²
    energy: Spread = field(default_factory=Spread)  # against the curve with the method's own time step
    numerator: Spread = field(default_factory=Spread)
    denominator: Spread = field(default_factory=Spread)
    total: Spread = field(default_factory=Spread)  # the energy, against the curve without a time step
    ground: Spread = field(default_factory=Spread)  # the energy, against the ground state


@dataclass(frozen=True, kw_only=True)
class CurvePoint(OfCase):
    estimator: str
    trajectories: int
    time: float
    energy: float | None
    error: float | None
    reliable: bool
    exact: float | None = None  # with the method's own time step


@dataclass(frozen=True, kw_only=True)
class ExactPoint(Subject):
    time: float
    energy: float


@dataclass(frozen=True, kw_only=True)
class RelativeVariance(OfCase):
    """ln(mean |x|² / |m|²)"""

    time: float
    log_measured: float | None
    log_error: float | None
    log_exact: float


@dataclass(frozen=True, kw_only=True)
class Growth(OfCase):
    """The rate at which the relative variance grows between two times."""

    from_time: float
    to_time: float
    measured: float | None
    error: float | None
    exact: float
    kappa: float  # its limit
    paper: float  # 2γ_A

    @property
    def is_measured(self) -> bool:
        """A rate without noise only repeats the weights' own formula."""
        return self.measured is not None and (self.error or 0) > 1e-9


@dataclass(frozen=True, kw_only=True)
class Coverage(OfCase):
    estimator: str
    trajectories: int
    group: str  # clear, edge or unreliable
    runs: int
    within_68: int
    within_95: int
    beyond_5: int


@dataclass(frozen=True, kw_only=True)
class ModelRow:
    model: int
    title: str
    sites: int
    particles: str
    total_rate: float | None  # of Table I
    negative_rate: float | None
    ground_energy: float | None
    fingerprint: str
    beta: float | None = None  # every `time` of the other tables then stands for β = 2·time
    thermal_energy: float | None = None
    hamiltonian: str | None = None
    geometry: str | None = None
    lattice: str | None = None  # its name
    spinless: bool | None = None


@dataclass(frozen=True, kw_only=True)
class UnravellingRow:
    model: int
    unravelling: str
    jumps: int
    total_rate: float
    negative_rate: float
    kappa: float
    kappa_is_exact: bool


@dataclass(frozen=True, kw_only=True)
class Skipped(Subject):
    method: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class PathRow(Subject):
    """Repeated runs of `path`, with so many sweeps."""

    method: str
    repeats: int
    mean: float | None
    mean_error_bar: float | None
    trajectories: float
    seconds: float
    reliable_share: float
    ground: Spread = field(default_factory=Spread)
    total: Spread = field(default_factory=Spread)  # at a temperature, in place of `ground`


@dataclass(frozen=True, kw_only=True)
class PlanRow(Subject):
    method: str
    feasible: bool
    basis: str
    time: float | None
    trajectories: float | None
    seconds: float | None
    note: str
    unravelling: str | None = None


@dataclass(frozen=True, kw_only=True)
class Reach:
    method: str
    lattice: str
    sites: int
    reached: bool
    energy: float | None
    error: float | None
    seconds: float
    budget: float


@dataclass(frozen=True, kw_only=True)
class Figure2Point:
    start: str
    mu: float
    sites: int
    trajectories: int
    time: float
    density: float | None
    exact: float


@dataclass(frozen=True, kw_only=True)
class Figure2Fluctuation:
    start: str
    mu: float
    sites: int
    trajectories: int
    delta: float | None
    error: float | None


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The fields of `ClaimResult`."""

    id: str
    where: str
    statement: str
    verdict: str
    residual: float | None
    bound: float | None
    counterexample_residual: float | None
    correction: str
    counterexample: str
    consequence: str
    reason: str
    quote: str = ""
    is_paraphrase: bool = False
    assumption: str = ""
    grade: str | None = None
    same_as: str = ""
    places: str = ""


@dataclass(frozen=True, kw_only=True)
class Answer(Subject):
    """One run of the model, the best that the report has."""

    method: str
    unravelling: str | None
    is_ground_state: bool  # or else ⟨H⟩ at `time`, or at the model's β
    time: float
    energy: float | None
    error: float | None
    exact: float | None
    reliable: bool
    trajectories: int
    seconds: float
    sectors: str
    remarks: str  # its warnings and notes


@dataclass(frozen=True, kw_only=True)
class ClusterRow(Subject):
    """The method of the answer on a smaller cluster with the model's couplings."""

    geometry: str
    sites: int
    particles: str
    is_cut_out: bool  # or else a smaller lattice of the same kind
    method: str
    energy: float | None
    error: float | None
    exact: float
    reliable: bool
    remarks: str
    others: int  # the believed elements of its observables and structure factors
    farthest: float | None  # of those from exact, in standard errors


@dataclass(frozen=True, kw_only=True)
class LeftOut:
    """A step that did not fit the budget."""

    code: str  # exact, answer, plan, cluster, shorter, checks, repeats, moments, curve, figure-2, reach or audit
    model: int | None
    start: str | None
    part: str  # which methods or checks, if the step has several


@dataclass(frozen=True, kw_only=True)
class ObservableRow(Subject):
    """One element of a field of `Observables`. Of a large model's correlations, only those with site 0."""

    name: str
    i: int
    j: int | None  # the other site, or the spin
    spin: int | None = None  # beside two sites
    value: float | None
    error: float | None
    exact: float | None
    reliable: bool


@dataclass(frozen=True, kw_only=True)
class StructureFactorRow(Subject):
    name: str  # a field of `StructureFactors`
    q1: float
    q2: float | None
    q3: float | None
    value: float | None
    error: float | None
    exact: float | None


@dataclass(frozen=True, kw_only=True)
class Site:
    model: int
    site: int
    x: float
    y: float
    neighbours: str  # the later sites that it hops to, apart by spaces


@dataclass(frozen=True, kw_only=True)
class Projection(Subject):
    """`path` at one projection time, or at one temperature."""

    time: float
    energy: float | None
    error: float | None
    sign: float
    sign_error: float


@dataclass(frozen=True, kw_only=True)
class Progress(Subject):
    """The statistical error of `path` after so many sweeps."""

    sweeps: int
    error: float | None


@dataclass(frozen=True, kw_only=True)
class Autocorrelation(Subject):
    lag: int  # in sweeps
    correlation: float  # of the energy
