"""What a run returns."""

from dataclasses import dataclass, field

from fermijump.model.arrays import Array
from fermijump.model.observables import Observables, StructureFactors


@dataclass(frozen=True, eq=False)
class RunResult:
    """Estimates of ⟨O⟩(t) with their standard errors. Read `reliable` before any number."""

    method: str
    energy: float  # at the final time
    energy_error: float
    reliable: bool
    warnings: tuple[str, ...]  # why it is not reliable, and what to change
    notes: tuple[str, ...]  # what else a reader should know
    converged: bool  # no change of the energy with time is resolved any more
    times: Array
    reliable_at: Array  # for each time
    values: Observables
    errors: Observables
    trajectories: int  # for `path`: sweeps
    diagnostics: dict[str, float] = field(default_factory=dict)
    structure_factors: StructureFactors | None = None  # from `path` on a named lattice
    method_reason: str = ""
    seeds: tuple[int, ...] = ()
    stopped_by: str = ""  # "trajectories", "budget", "tolerance", "interrupt" or "merge"
    seconds: float = 0.0
    reliable_observables: tuple[str, ...] = ()  # the fields of `values` whose final errors can be believed
    # The particle numbers of the lowest energy found, then those that could not be told apart from it.
    sectors: tuple[tuple[int, int] | int, ...] = ()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the estimate so far, if there is one."""

    def __init__(self, result: RunResult | None) -> None:
        super().__init__()
        self.result = result
