"""Which sampler `auto` stands for."""

import numpy as np

from fermijump.model.checks import choice
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import Start
from fermijump.model.unravelling.choice import Recipe, unravel
from fermijump.trajectories.independent.tally import MAX_TRAJECTORY_SITES
from fermijump.trajectories.path.splitting import Terms, falls_apart
from fermijump.trajectories.runs.task import METHODS, path_obstacle


def choose_method(
    method: str,
    model: Model,
    start: Start | str,
    recipe: Recipe,
    has_time: bool,
    wants_curve: bool,
    *,
    beta: float | None = None,
) -> tuple[str, str]:
    """The sampler that `method` stands for, and why."""
    if (name := choice("method", method, METHODS)) != "auto":
        return name, "as asked"
    if recipe != "table" and model.sites <= MAX_TRAJECTORY_SITES:
        is_plain = not (len(model.scattering) or model.is_complex)
        if is_plain and all(
            channel.kind == "two-body" for channel in unravel(model, recipe).sampled_by("drift").channels
        ):
            return "poisson", "the unravelling differs from Table I only in jumps that `drift` would not sample"
    if recipe != "table":
        return "drift", "an unravelling was chosen, and `path` has its own jumps"
    if wants_curve:
        return "drift", "output times or an estimator were asked for, and `path` has neither"
    if obstacle := path_obstacle(model, start, beta=beta):
        return "drift", f"its variance grows most slowly, and `path` cannot run: {obstacle}"
    if has_time and model.sites <= MAX_TRAJECTORY_SITES:
        on_site = np.kron(np.eye(model.sites), np.ones((2, 2))) > 0
        if not isinstance(model.particles, tuple):
            return "drift", "a time is given without fixed particle numbers, so the start's own curve is wanted"
        if model.interaction[~on_site].any():
            return "drift", "a time is given and the interaction is not on-site U alone, so the curve is wanted"
        if falls_apart(Terms.of(model, model.particles)):
            return "drift", "the graph is not connected, and one start of `path` cannot move particles between parts"
    return "path", "it draws whole configurations by their weight, and so reaches the longest times"
