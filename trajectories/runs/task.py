"""What is to be sampled, and when to stop."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.checks import positive_number, real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.lattices import Lattice
from fermijump.model.purified import PurifiedStart, checked_beta
from fermijump.model.starts import GaussianStart, SlaterStart, Start, resolve_start, start_label
from fermijump.model.two_body import Scattering
from fermijump.model.unravelling.choice import Recipe, recipe_from_text, recipe_label, recipe_text
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.runs.store import Arrays

METHODS = ("auto", "paper", "poisson", "drift", "path")
MAX_TRAJECTORIES = 10**12
MAX_OUTPUTS = 1000
MAX_CHAINS = 256
# A tolerance may be out of reach, so alone it gets this budget.
TOLERANCE_BUDGET = 600.0


@dataclass(frozen=True)
class Stop:
    """A run ends at the first of these that it meets."""

    trajectories: int | None
    budget: float | None
    tolerance: float | None

    @classmethod
    def checked(cls, trajectories: int | None, budget: float | None, tolerance: float | None) -> "Stop":
        if tolerance is not None and trajectories is None and budget is None:
            budget = TOLERANCE_BUDGET
        return cls(
            None if trajectories is None else whole_number("trajectories", trajectories, 2, MAX_TRAJECTORIES),
            None if budget is None else positive_number("budget", budget),
            None if tolerance is None else positive_number("tolerance", tolerance),
        )

    def count(self, default: int) -> int:
        return self.trajectories or (MAX_TRAJECTORIES if self.budget else default)

    def out_of_time(self, seconds: float) -> bool:
        return self.budget is not None and seconds >= self.budget

    def fraction(self, done: int, count: int, seconds: float) -> float:
        return min(1.0, max(done / count, seconds / self.budget if self.budget else 0.0))


@dataclass(frozen=True, eq=False)
class Task:
    """Everything but the seed that the blocks of a run depend on."""

    model: Model
    method: str
    start: Start | str
    times: tuple[float, ...] | None  # None until they are chosen; `path` chooses as it goes
    seeks_ground_state: bool  # no time was given
    outputs: int
    dt: float | None
    chains: int | None
    recipe: Recipe = "table"
    sector: tuple[int, int] | int | None = None  # where a search has placed the default start
    beta: float | None = None  # of the grand-canonical ensemble; `times` then end at β/2

    def state(self) -> Start:
        if self.beta is not None:
            return PurifiedStart.of(self.model)
        model = self.model if self.sector is None else self.model.with_particles(self.sector)
        return resolve_start(model, self.start)

    def resuming(self, description: dict[str, Any]) -> "Task":
        """With the times and the sector that a stored run chose."""
        if not (self.seeks_ground_state and description.get("automatic time") and description.get("time")):
            return self
        sector = description.get("sector")
        times = _checked_times(description["time"], 1)
        if self.method == "path" or len(times) != self.outputs:
            return self
        return replace(self, times=times, sector=tuple(sector) if isinstance(sector, list) else sector)

    @classmethod
    def checked(
        cls,
        model: Model,
        method: str,
        start: Start | str,
        time: ArrayLike | None,
        outputs: int | None,
        dt: float | None,
        chains: int | None,
        recipe: Recipe = "table",
        *,
        beta: float | None = None,
    ) -> "Task":
        """`method` is one of the four samplers. An option that it would ignore is an error."""
        one_time = not isinstance(time, list | tuple | np.ndarray)
        for name, value, applies, owner in [
            ("dt", dt, method == "paper", "the method `paper`"),
            ("unravelling", None if recipe == "table" else recipe, method != "path", "`paper`, `poisson` and `drift`"),
            ("chains", chains, method == "path", "the method `path`"),
            ("outputs", outputs, method != "path" and one_time, "one final time, and not to `path`"),
        ]:
            if value is not None and not applies:
                raise InputError(f"{name} applies only to {owner}; the method here is `{method}`")
        obstacle = path_obstacle(model, start, beta=beta)
        if method == "path" and obstacle:
            raise InputError(f"the method `path` cannot run this: {obstacle}; use `drift`")
        if method == "path":
            chains = whole_number("chains", 2 if chains is None else chains, 2, MAX_CHAINS)
        elif model.sites > MAX_TRAJECTORY_SITES:
            raise TooLargeError(
                f"the method `{method}` is limited to {MAX_TRAJECTORY_SITES} sites and the model has "
                f"{model.sites}{'' if obstacle else '; `path` takes larger ones'}"
            )
        else:
            outputs = whole_number("outputs", 10 if outputs is None else outputs, 1, MAX_OUTPUTS)
        times = None if time is None else _checked_times(time, outputs or 1)
        if beta is not None:
            beta = checked_beta(model, beta, start, time)
            times = _checked_times(beta, outputs or 1) if beta else (0.0,)
            times = tuple(own / 2 for own in times)
        if method == "path" and times and len(times) > 1:
            raise InputError("time: the method `path` takes one time")
        start = start_label(start) if isinstance(start, str) else start
        step = None if dt is None else positive_number("dt", dt)
        if beta and step and not math.isclose(beta / 2 / step, round(beta / 2 / step), rel_tol=1e-9):
            raise InputError(f"dt: {step:g} must divide beta/2 = {beta / 2:g}, or the temperature would be another")
        return cls(model, method, start, times, times is None, outputs or 1, step, chains, recipe, beta=beta)

    def description(self) -> dict[str, Any]:
        return {
            "model": self.model.fingerprint,
            "method": self.method,
            "start": start_label(self.start),
            "time": list(self.times) if self.times else None,
            "automatic time": self.seeks_ground_state,
            "dt": self.dt,
            "chains": self.chains,
            **({} if self.recipe == "table" else {"unravelling": recipe_label(self.recipe)}),
            **({} if self.sector is None else {"sector": np.array(self.sector).tolist()}),
            **({} if self.beta is None else {"beta": self.beta}),
        }

    @property
    def identity(self) -> str:
        return hashlib.sha256(json.dumps(self.description(), sort_keys=True).encode()).hexdigest()

    def inputs(self) -> Arrays:
        """The model and a user's own start, so that a stored run needs no other file."""
        model = self.model
        facts = {
            "particles": model.particles,
            "constant": model.constant,
            "title": model.title,
            "spinless": model.spinless,
        }
        text = json.dumps(facts | {"lattice": vars(model.lattice) if model.lattice else None})
        own = {} if isinstance(self.start, str) else vars(self.start)
        couplings = {"one_body": model.one_body, "interaction": model.interaction}
        couplings |= {"two_body_modes": model.scattering.modes, "two_body_values": model.scattering.values}
        texts = {"task": self.identity, "model": text, "unravelling": recipe_text(self.recipe)}
        return {name: np.array(value) for name, value in texts.items()} | couplings | own

    @classmethod
    def restored(cls, description: dict[str, Any], inputs: Arrays) -> "Task":
        facts = json.loads(str(inputs["model"]))
        if lattice := facts["lattice"]:
            facts["lattice"] = Lattice.checked(
                lattice["name"],
                lattice["shape"] or None,
                lattice["boundary"],
                *map(lattice.get, ("supercell", "twist")),
            )
        start = description["start"]
        if "covariance" in inputs:
            start = GaussianStart(inputs["covariance"])
        elif "orbitals" in inputs:
            start = SlaterStart(inputs["orbitals"])
        if "two_body_modes" in inputs:
            facts["scattering"] = Scattering(inputs["two_body_modes"], inputs["two_body_values"])
        model = Model(inputs["one_body"], inputs["interaction"], **facts)
        time, dt, chains = (description[key] for key in ("time", "dt", "chains"))
        recipe = recipe_from_text(str(inputs.get("unravelling", '"table"')))
        if (beta := description.get("beta")) is not None:
            outputs = None if description["method"] == "path" else len(time)
            return cls.checked(model, description["method"], start, None, outputs, dt, chains, recipe, beta=beta)
        task = cls.checked(model, description["method"], start, time, None, dt, chains, recipe)
        seeks = description["automatic time"]
        return replace(task, seeks_ground_state=seeks, outputs=len(time or [0])).resuming(description)


def _checked_times(time: ArrayLike, outputs: int) -> tuple[float, ...]:
    times = real_array("time", time)
    if times.ndim == 0:
        times = positive_number("time", float(times)) * (np.arange(1, outputs + 1) / outputs)
    if times.ndim != 1 or not len(times) or times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
        raise InputError("time must be one positive number, or a list of ascending times from 0 on")
    whole_number("the number of times", len(times), 1, MAX_OUTPUTS)
    return tuple(times.tolist())


def path_obstacle(model: Model, start: Start | str, *, beta: float | None = None) -> str | None:
    """Why `path` cannot run, or None."""
    if model.is_complex:
        return "it takes real couplings only, and the model has complex ones"
    if beta == 0:
        return "at β = 0 it has no time to sample"
    if len(model.scattering):
        return "it takes density-density interactions only, and the model has other two-body terms"
    if not isinstance(start, SlaterStart) and start_label(start) != "default":
        return "it needs a determinant as its start, and this one is Gaussian"
    return None
