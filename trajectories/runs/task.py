"""What is to be sampled, and when to stop."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.checks import choice, positive_number, real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError
from fermijump.model.hubbard import Model
from fermijump.model.lattices import Lattice
from fermijump.model.starts import GaussianStart, SlaterStart, Start, start_label
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.path.splitting import path_obstacle, split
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
    ) -> "Task":
        """`method` is one of the four samplers. An option that it would ignore is an error."""
        one_time = not isinstance(time, list | tuple | np.ndarray)
        for name, value, applies, owner in [
            ("dt", dt, method == "paper", "the method `paper`"),
            ("chains", chains, method == "path", "the method `path`"),
            ("outputs", outputs, method != "path" and one_time, "one final time, and not to `path`"),
        ]:
            if value is not None and not applies:
                raise InputError(f"{name} applies only to {owner}; the method here is `{method}`")
        if method == "path":
            chains = whole_number("chains", 2 if chains is None else chains, 2, MAX_CHAINS)
        elif model.sites > MAX_TRAJECTORY_SITES:
            raise TooLargeError(
                f"the method `{method}` is limited to {MAX_TRAJECTORY_SITES} sites and the model has "
                f"{model.sites}; `path` takes larger ones with fixed `particles` and on-site U"
            )
        else:
            outputs = whole_number("outputs", 10 if outputs is None else outputs, 1, MAX_OUTPUTS)
        times = None if time is None else _checked_times(time, outputs or 1)
        if method == "path" and times and len(times) > 1:
            raise InputError("time: the method `path` takes one time")
        start = start_label(start) if isinstance(start, str) else start
        step = None if dt is None else positive_number("dt", dt)
        return cls(model, method, start, times, times is None, outputs or 1, step, chains)

    def description(self) -> dict[str, Any]:
        return {
            "model": self.model.fingerprint,
            "method": self.method,
            "start": start_label(self.start),
            "time": list(self.times) if self.times else None,
            "automatic time": self.seeks_ground_state,
            "dt": self.dt,
            "chains": self.chains,
        }

    @property
    def identity(self) -> str:
        return hashlib.sha256(json.dumps(self.description(), sort_keys=True).encode()).hexdigest()

    def inputs(self) -> Arrays:
        """The model and a user's own start, so that a stored run needs no other file."""
        model = self.model
        facts = {"particles": model.particles, "constant": model.constant, "title": model.title}
        text = json.dumps(facts | {"lattice": vars(model.lattice) if model.lattice else None})
        own = {} if isinstance(self.start, str) else vars(self.start)
        couplings = {"one_body": model.one_body, "interaction": model.interaction}
        return {"task": np.array(self.identity), "model": np.array(text), **couplings, **own}

    @classmethod
    def restored(cls, description: dict[str, Any], inputs: Arrays) -> "Task":
        facts = json.loads(str(inputs["model"]))
        if lattice := facts["lattice"]:
            facts["lattice"] = Lattice.checked(lattice["name"], lattice["shape"], lattice["boundary"])
        start = description["start"]
        if "covariance" in inputs:
            start = GaussianStart(inputs["covariance"])
        elif "orbitals" in inputs:
            start = SlaterStart(inputs["orbitals"])
        model = Model(inputs["one_body"], inputs["interaction"], **facts)
        time, dt, chains = (description[key] for key in ("time", "dt", "chains"))
        task = cls.checked(model, description["method"], start, time, None, dt, chains)
        return replace(task, seeks_ground_state=description["automatic time"])


def _checked_times(time: ArrayLike, outputs: int) -> tuple[float, ...]:
    times = real_array("time", time)
    if times.ndim == 0:
        times = positive_number("time", float(times)) * (np.arange(1, outputs + 1) / outputs)
    if times.ndim != 1 or not len(times) or times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
        raise InputError("time must be one positive number, or a list of ascending times from 0 on")
    whole_number("the number of times", len(times), 1, MAX_OUTPUTS)
    return tuple(times.tolist())


def choose_method(method: str, model: Model, wants_curve: bool) -> tuple[str, str]:
    """The sampler that `method` stands for, and why."""
    if (name := choice("method", method, METHODS)) != "auto":
        return name, "as asked"
    if wants_curve:
        return "drift", "output times or an estimator were asked for, and `path` has neither"
    if obstacle := path_obstacle(model):
        return "drift", f"its variance grows most slowly, and `path` cannot run the model: {obstacle}"
    if model.sites <= MAX_TRAJECTORY_SITES and split(model, "default").is_trapping:
        return "drift", "the graph is not connected, and `path` cannot move particles between its parts"
    return "path", "the particle numbers are fixed and U is on-site, so records can be drawn by their weight"
