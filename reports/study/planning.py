"""`plan`: what each method needs to reach the energy of the ground state or at a temperature, before any long run."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.checks import positive_number
from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.purified import PurifiedStart, checked_beta
from fermijump.model.starts import Start, resolve_start
from fermijump.model.unravelling.choice import Recipe, UnravellingLike, recipes_of, unravel
from fermijump.reference.curves import has_exact_curve, start_spectrum
from fermijump.reference.threads import using_threads
from fermijump.reports.rows import Subject
from fermijump.reports.study.budget import Budget, OutOfTime
from fermijump.reports.study.cost import exact_ground_energy
from fermijump.reports.study.counts import estimated_count, exact_count, seconds_per_trajectory
from fermijump.reports.study.exact import second_moment, spectrum_seconds
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.independent.tally import GROUPS, MAX_TRAJECTORY_SITES, Ensemble
from fermijump.trajectories.runs.execution import Progress, worker_count
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run
from fermijump.trajectories.runs.task import MAX_TRAJECTORIES, METHODS, path_obstacle

HOPELESS_SECONDS = 30 * 86400
_INDEPENDENT = ("paper", "poisson", "drift")
_FEWEST_SWEEPS = 256
_SIGN_THAT_LIMITS = 0.3  # twice the time leaves about its square


@dataclass(frozen=True)
class MethodPlan:
    """Run with this time and count, the standard error is the tolerance and the bias at most half of it."""

    method: str
    feasible: bool
    basis: str  # "exact", "estimate" or "not applicable"
    time: float | None = None
    trajectories: float | None = None  # for `path`: sweeps
    seconds: float | None = None  # measured here, so always approximate
    note: str = ""
    unravelling: str | None = None  # `path` has its own jumps


@dataclass(frozen=True)
class Plan:
    tolerance: float
    workers: int
    methods: tuple[MethodPlan, ...]
    best: str | None  # the fastest feasible method
    best_unravelling: str | None = None
    beta: float | None = None


def fastest(methods: Sequence[MethodPlan]) -> MethodPlan | None:
    """Of equals, the method with the least bias, and the first unravelling."""
    feasible = [own for own in methods if own.feasible]
    return min(feasible, key=lambda own: (own.seconds or 0, -METHODS.index(own.method)), default=None)


def plan(
    model: Model,
    tolerance: float,
    *,
    start: Start | str = "default",
    workers: int | None = None,
    pilot_seconds: float = 3.0,
    progress: Progress | None = None,
    unravelling: UnravellingLike | Sequence[UnravellingLike] = "table",
    beta: float | None = None,
) -> Plan:
    """The time, count and seconds with which each method reaches the ground-state energy, or that at `beta`.

    Counts are exact, from the second moment, up to 1,024 states. Beyond that, and for `path`, they come from a
    pilot run, and can be off by orders of magnitude where they are huge.

    Args:
        model: the Hamiltonian and its particle numbers.
        tolerance: the standard error wanted.
        start: `default`, `paper`, `paired`, a `GaussianStart` or a `SlaterStart`.
        workers: the threads that the run will have (one a core).
        pilot_seconds: the budget of the pilot run of `path`.
        progress: called with a line of text and the finished fraction, if known.
        unravelling: `table`, `canonical`, a rule file or rules; or a list of these, to compare them.
        beta: the inverse temperature of the grand-canonical ensemble. Every time is then β/2.

    Returns:
        A plan for each method and unravelling, and the fastest of them.

    Raises:
        InputError: an option is wrong, or a rule does not hold.
    """
    tolerance, workers = positive_number("tolerance", tolerance), worker_count(workers)
    seconds, recipes = positive_number("pilot_seconds", pilot_seconds), recipes_of(unravelling)
    resolve_start(model, start)
    beta = None if beta is None else checked_beta(model, beta, start)
    report = progress or (lambda text, fraction: None)
    with using_threads(workers):
        report("planning poisson and drift", None)
        methods = independent_plans(model, start, recipes, tolerance, workers, beta, Budget())
        report("planning path", None)
        if obstacle := path_obstacle(model, start, beta=beta):
            methods.append(MethodPlan("path", False, "not applicable", note=obstacle))
        else:
            pilot = run(
                model, method="path", start=start, beta=beta, budget=seconds, trajectories=8000, workers=workers
            )
            methods.append(path_plan(model, pilot, tolerance, workers))
    best = fastest(methods)
    name, label = (best.method, best.unravelling) if best else (None, None)
    return Plan(tolerance, workers, tuple(methods), name, label, beta)


def independent_plans(
    model: Model,
    start: Start | str,
    recipes: dict[str, Recipe],
    tolerance: float,
    workers: int,
    beta: float | None,
    budget: Budget,
    subject: Subject | None = None,
) -> list[MethodPlan]:
    """Unravellings that give a method the same jumps share one plan. `drift` is planned first, being the best."""
    if model.sites > MAX_TRAJECTORY_SITES:
        return _refused(recipes, "not applicable", f"limited to {MAX_TRAJECTORY_SITES} sites")
    state = resolve_start(model, start) if beta is None else PurifiedStart.of(model)
    by_jumps: dict[object, MethodPlan] = {}
    found: dict[tuple[str, str], MethodPlan] = {}
    with budget.attempt("plan", subject):
        budget.require(spectrum_seconds(model, start) * (beta is None))
        if (time := _time_needed(model, start, tolerance, beta)) == math.inf:
            return _refused(recipes, "exact", "hopeless: the start does not reach the ground state")
        for method, (label, recipe) in itertools.product(("drift", "poisson"), recipes.items()):
            if (jumps := sampled_jumps(model, recipe, method)) not in by_jumps:
                budget.require()
                by_jumps[jumps] = _independent_plan(model, state, recipe, method, time, tolerance, workers, budget)
            # With its default time step, `paper` is `poisson` but for a bias of 1e-5.
            found |= {(label, name): by_jumps[jumps] for name in (method, method.replace("poisson", "paper"))}
    return [
        replace(found[label, method], method=method, unravelling=label)
        for label, method in itertools.product(recipes, _INDEPENDENT)
        if (label, method) in found
    ]


def sampled_jumps(model: Model, recipe: Recipe, method: str) -> object:
    """Equal for two unravellings that the method cannot tell apart."""
    return method, frozenset(unravel(model, recipe).sampled_by(method).channels)


def _refused(recipes: dict[str, Recipe], basis: str, note: str) -> list[MethodPlan]:
    return [MethodPlan(own, False, basis, note=note, unravelling=label) for label in recipes for own in _INDEPENDENT]


def _time_needed(model: Model, start: Start | str, tolerance: float, beta: float | None) -> float:
    if beta is not None:
        return beta / 2
    if not has_exact_curve(model, start):
        # A Fermi sea is taken to miss U²/64t a site, and to lose it across a gap of 2t.
        interaction = float(np.abs(model.interaction).sum(axis=1).max()) + 0.2 * model.hopping_scale
        excess = model.sites * interaction**2 / (64 * model.hopping_scale + 4 * interaction)
        return max(0.1, math.log(2 * excess / tolerance) / 4) / model.hopping_scale
    spectrum, ground = start_spectrum(model, start), exact_ground_energy(model)
    ground = spectrum.lowest_energy if ground is None else ground
    grid = (float(f"{t:.2g}") for t in np.geomspace(0.01, 1000, 200) / model.scale)
    return next((t for t in grid if spectrum.energy(t) - ground <= tolerance / 2), math.inf)


def _independent_plan(
    model: Model, state: Start, recipe: Recipe, method: str, time: float, tolerance: float, workers: int, budget: Budget
) -> MethodPlan:
    try:
        ensemble = Ensemble(model, state, method, time * np.arange(1, 11) / 10, None, recipe)
    except TooLargeError as error:
        return MethodPlan(method, False, "estimate", time, note=f"hopeless: {error}")
    jumps = ensemble.sampler.mapping.total_rate * time
    if not jumps:
        count, basis = 2.0, "exact"
    else:
        second = None
        with suppress(OutOfTime):  # the count is then labelled an estimate
            second = second_moment(
                model, method, state, recipe, [time], budget.part(1 / 3), is_thermal=ensemble.is_thermal
            )
        if second:
            count, basis = exact_count(next(second.moments([time])), tolerance), "exact"
        else:
            count, basis = estimated_count(model, state, recipe, method, time, jumps, tolerance), "estimate"
        count = float(np.ceil(max(count, 2 * GROUPS, thresholds.MIN_JUMPS / jumps)))
    seconds = count * seconds_per_trajectory(ensemble) / workers
    feasible = seconds <= HOPELESS_SECONDS and count <= MAX_TRAJECTORIES
    return MethodPlan(method, feasible, basis, time, count, seconds, "" if feasible else "hopeless")


def path_plan(model: Model, pilot: RunResult, tolerance: float, workers: int) -> MethodPlan:
    sign, unseparated = pilot.diagnostics["mean_sign"], pilot.diagnostics["projection_error"]
    time = float(pilot.times[0])
    if pilot.stopped_by == "tolerance":
        return MethodPlan("path", True, "estimate", time, pilot.trajectories, pilot.seconds)
    if not sign > 4 * pilot.diagnostics["mean_sign_error"]:
        return MethodPlan("path", False, "estimate", time, note="hopeless: the pilot could not resolve the sign")
    # The pilot's own error bar is too noisy to plan with.
    # Where several starts agree they are pooled, and the count is that of the leading one.
    variance = pilot.diagnostics["variance_of_a_sweep"] * pilot.diagnostics["share_of_the_leader"]
    count = float(np.ceil(max(variance / tolerance**2, min(pilot.trajectories, _FEWEST_SWEEPS))))
    count = max(count, _FEWEST_SWEEPS) if model.interaction.any() else count
    needed = count * pilot.seconds / pilot.trajectories / max(1, workers / 2)
    note = ""
    is_limited = unseparated > tolerance and sign < _SIGN_THAT_LIMITS
    if is_limited:
        note = f"close levels leave an error of {unseparated:.2g} at this time, and the sign limits the time"
    elif sign < 0.99 and (unseparated > tolerance or not pilot.reliable):
        note = "this is a lower bound, since the sign may rule out the time that it takes"
    elif not pilot.reliable:
        note = "the pilot itself was not reliable yet, so this is rough"
    feasible = needed <= HOPELESS_SECONDS and not is_limited
    return MethodPlan("path", feasible, "estimate", time, count, needed, note or ("" if feasible else "hopeless"))
