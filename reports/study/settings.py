"""What a report samples, and the built-in study."""

from dataclasses import dataclass, field, replace

from fermijump.model.hamiltonian import Model
from fermijump.model.observables import ESTIMATORS
from fermijump.model.starts import Start
from fermijump.model.unravelling.choice import NAMED_UNRAVELLINGS, Recipe
from fermijump.trajectories.runs.task import METHODS

SAMPLERS = METHODS[1:]
MAX_ENTRIES = 32
USUAL_BUDGET = 60.0  # for each model and start
BUILT_IN_UNRAVELLINGS: dict[str, Recipe] = {name: name for name in NAMED_UNRAVELLINGS}


@dataclass(frozen=True, eq=False)
class Study:
    title: str
    models: tuple[Model, ...]
    methods: tuple[str, ...] = SAMPLERS
    estimators: tuple[str, ...] = ESTIMATORS
    starts: dict[str, Start | str] = field(default_factory=lambda: {"default": "default"})
    unravellings: dict[str, Recipe] = field(default_factory=lambda: {"table": "table"})
    times: tuple[float, ...] = ()
    trajectories: tuple[int, ...] = (100, 300, 1000, 3000)
    repeats: int = 100
    dt: tuple[float, ...] = ()  # of `paper`; the first is used throughout, the others show the step's bias
    sweeps: tuple[int, ...] = (300, 1000, 3000)  # of `path`
    path_repeats: int = 6
    tolerance: float = 0.01  # of the cost table
    seed: int = 0
    beta: float | None = None  # of the grand-canonical ensemble; `times` then end at β/2
    skips_hopeless: bool = False  # no method is sampled that the plan calls hopeless
    budget: float | None = None  # in seconds, for the whole report
    # Only the built-in studies set these.
    detailed: int = MAX_ENTRIES  # so many models get the scans over dt, `path`, a plan and their own figures
    figure_2_repeats: int = 0
    reach_seconds: float = 0.0
    quick: bool = False

    @property
    def answer_seconds(self) -> float:
        """The most that the run with which the page opens may take."""
        return (20.0 if self.budget is None else self.budget / 2) / (7 if self.quick else 1)

    def shortened(self) -> "Study":
        """The same study with a small part of the sampling."""
        return replace(
            self,
            trajectories=self.trajectories[:3],
            repeats=min(self.repeats, 20),
            sweeps=self.sweeps[:2],
            path_repeats=min(self.path_repeats, 2),
            quick=True,
        )


def builtin_study(quick: bool) -> Study:
    def chain(sites: int) -> Model:
        particles = ((sites + 1) // 2, sites // 2)
        return Model.from_lattice("chain", sites, U=4, mu=2, particles=particles, title=f"{sites}-chain, U = 4")

    models = (
        chain(4),
        chain(2),
        chain(3),
        chain(5),
        Model.from_lattice("chain", 3, boundary="periodic", U=-4, mu=-2, particles=(2, 1), title="3-ring, U = −4"),
        Model.from_lattice("chain", 2, U=4, V=1, mu=3, title="dimer, U = 4, V = 1, any N"),
    )
    times, dt = (0.04, 0.08, 0.16, 0.32, 0.64, 1.28, 2.0), (0.002, 0.005, 0.01, 0.02, 0.04)
    study = Study(
        "The paper's method and beyond",
        models,
        unravellings=dict(BUILT_IN_UNRAVELLINGS),
        times=times,
        dt=dt,
        detailed=1,
    )
    if quick:
        return replace(study.shortened(), models=models[:2], dt=dt[::2], figure_2_repeats=2, reach_seconds=0.4)
    return replace(study, repeats=126, figure_2_repeats=6, reach_seconds=4.0)
