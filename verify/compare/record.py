"""What a reader found: plain measurements, with the conditions under which they were taken."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.geometry import Element, Geometry


class Cell(NamedTuple):
    value: float
    error: float | None = None
    last_digit: float = 0.0  # the size of one unit in it


class Point(NamedTuple):
    """What the state depends on, beside the model. With neither a time nor a β it is the ground state."""

    couplings: tuple[tuple[str, float], ...] = ()
    time: float | None = None
    beta: float | None = None


class Quantity(NamedTuple):
    """What a number is the value of. `quantities` lists the names."""

    name: str
    point: Point = Point()
    element: Element = Element()
    factor: float = 1.0  # the program's normalisation, such as 4 for Pauli matrices


class Label(NamedTuple):
    """Where a number comes from, and what else sets it apart from others of its quantity."""

    quantity: Quantity
    place: str
    dt: float | None = None  # a time step of unknown splitting
    trajectories: float | None = None
    unknown: tuple[tuple[str, str], ...] = ()  # the cells of columns that were not understood


class Truncation(NamedTuple):
    """Of a variational state. It is exact where the value is zero."""

    variable: str  # "discarded weight" or "1/bond dimension"
    value: float


@dataclass(frozen=True)
class Reading:
    """One number as it was printed."""

    label: Label
    cell: Cell
    freedom: float = math.inf  # of its error; finite where a program's own analysis gave it from so few bins
    truncation: Truncation | None = None


@dataclass(frozen=True, eq=False)
class Bins:
    """Samples of several quantities. Each estimate is Σ values / Σ weights down a column."""

    source: str
    labels: list[Label]
    values: Array  # [bin, quantity], already multiplied by their weights
    weights: Array  # of the same shape
    skip: int = 0  # known to be warm-up
    least_block: int = 1  # of bins that are known to be correlated
    is_chain: bool = True  # otherwise the bins are independent, and none is warm-up
    is_signed: bool = False  # the weights are means of a sign, and so are noisy themselves
    other_values: Array | None = None  # a second reading, where a table leaves open whether the sign is in them


@dataclass(frozen=True, eq=False)
class Splitting:
    """One step of a determinant Monte Carlo code: Π_f exp(−dt·K_f) · exp(−dt·Σ U (n↑−½)(n↓−½))."""

    dt: float
    shares: tuple[Array, ...]  # K_f = shares[f] ∘ K over the sites, so that the step applies to other couplings too
    is_symmetric: bool  # measurements follow half a step of hopping
    field: str  # "spin" or "charge" for the four-valued auxiliary field, or "continuous"


@dataclass(frozen=True, eq=False)
class Record:
    readings: list[Reading] = field(default_factory=list)
    bins: list[Bins] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)  # how each column or file was read
    notes: list[str] = field(default_factory=list)
    program: str = ""  # empty for a plain table
    model: Model | None = None  # where the input lies beside the results
    beta: float | None = None  # of that input
    geometry: Geometry | None = None  # where it is not that of the model's lattice
    splitting: Splitting | None = None
    projection: float | None = None  # the imaginary time for which a trial state was projected
    is_variational: bool = False
    is_one_state: bool = False  # and so no mean over a degenerate level
    # H has U(n↑−½)(n↓−½). The energies count U n↑n↓, and put what remains of μ with the hopping.
    is_shifted: bool = False
    mismatches: list[str] = field(default_factory=list)  # a log repeats settings other than those of the model
    conflicts: list[str] = field(default_factory=list)  # the inputs, or the results, cannot all be of one run

    @property
    def labels(self) -> list[Label]:
        return [reading.label for reading in self.readings] + [label for own in self.bins for label in own.labels]
