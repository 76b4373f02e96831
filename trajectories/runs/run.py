"""`run`: sample a model with any of the four methods."""

from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace

from numpy.typing import ArrayLike

from fermijump.model.blas import single_threaded_blas
from fermijump.model.checks import choice, whole_number
from fermijump.model.errors import InputError
from fermijump.model.formats.text import FilePath
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import ESTIMATORS
from fermijump.model.purified import checked_beta
from fermijump.model.starts import Start
from fermijump.model.unravelling.choice import UnravellingLike, recipe_of
from fermijump.trajectories.runs.execution import Progress, Runner, local_executor, local_threads, worker_count
from fermijump.trajectories.runs.independent_run import IndependentRun
from fermijump.trajectories.runs.locking import locked
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.method_choice import choose_method
from fermijump.trajectories.runs.path_run import PathRun
from fermijump.trajectories.runs.result import ClusterLost, Interrupted, RunResult
from fermijump.trajectories.runs.scout import Scout
from fermijump.trajectories.runs.scouting import prepared
from fermijump.trajectories.runs.store import Store
from fermijump.trajectories.runs.task import Stop, Task
from fermijump.trajectories.runs.thermal_run import ThermalRun

MAX_SEED = 2**63 - 1
INPUTS = "inputs"
_STALLED = (
    ", and more samples cannot reach it. The error is for levels that only a longer time would separate, and the sign "
    "or the limits of the method rule that time out"
)


def sampling_of(
    task: Task, estimator: str | None, memory: Memory, scout: Scout | None
) -> IndependentRun | PathRun | ThermalRun:
    if task.method != "path":
        return IndependentRun(task, choice("estimator", estimator or "distinct", ESTIMATORS), scout)
    if estimator is not None:
        raise InputError("estimator applies only to independent trajectories; the method here is `path`")
    return PathRun(task, memory) if task.beta is None else ThermalRun(task, task.beta)


def run(
    model: Model,
    *,
    method: str = "auto",
    time: ArrayLike | None = None,
    outputs: int | None = None,
    trajectories: int | None = None,
    budget: float | None = None,
    tolerance: float | None = None,
    start: Start | str = "default",
    estimator: str | None = None,
    dt: float | None = None,
    chains: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    out: FilePath | None = None,
    progress: Progress | None = None,
    unravelling: UnravellingLike = "table",
    beta: float | None = None,
) -> RunResult:
    """Estimate ⟨O⟩(t) in the state exp(−tH)|start⟩, or at a temperature, or in the ground state if neither is given.

    Args:
        model: the Hamiltonian and its particle numbers.
        method: `paper`, `poisson`, `drift`, `path`, or `auto` for the best that takes the model.
        time: the final time, or a list of output times.
        outputs: how many evenly spaced output times lead up to a final time (10).
        trajectories: stop after so many; for `path`, after so many sweeps at the final time.
        budget: stop after so many seconds of sampling.
        tolerance: stop once the energy is reliable with this standard error.
        start: `default`, `paper`, `paired`, `random`, a `GaussianStart` or a `SlaterStart`.
        estimator: `distinct` (the default) or `all`, the paper's Eq. 22.
        dt: the time step of `paper`.
        chains: the number of Markov chains of `path` (2).
        seed: gives the same numbers for any workers and any executor.
        workers: local threads (one a core), or the number of workers behind `executor`.
        executor: any `concurrent.futures` executor.
        out: a folder in which finished blocks are kept, and from which the run resumes.
        progress: called with a line of text and the finished fraction.
        unravelling: the jumps of `paper`, `poisson` and `drift`: `table`, `canonical`, a rule file or rules.
        beta: the inverse temperature of the grand-canonical ensemble. An output time t stands for β = 2t.

    Returns:
        The estimates with their errors. Read `reliable` and `reliable_observables` before any number.

    Raises:
        InputError: an option is wrong or does not apply, a rule does not hold, or the folder cannot be used.
        Interrupted: on Ctrl-C, with the estimate so far.
    """
    wants_curve = outputs is not None or estimator is not None or isinstance(time, list | tuple)
    recipe = recipe_of(unravelling)
    wants_curve |= getattr(time, "ndim", 0) > 0
    beta = None if beta is None else checked_beta(model, beta, start, time)
    name, reason = choose_method(method, model, start, recipe, time is not None, wants_curve, beta=beta)
    stop = Stop.checked(trajectories, budget, tolerance)
    seed, workers = whole_number("seed", seed, 0, MAX_SEED), worker_count(workers)
    report = progress or (lambda text, fraction: None)
    store = None if out is None else Store(out)
    stored = store.manifest()["task"] if store and store.has_task else {}
    if reason != "as asked" and name == "path" and stored.get("method") == "drift" and chains is None:
        name, reason = "drift", "as stored"
    task = Task.checked(model, name, start, time, outputs, dt, chains, recipe, beta=beta)
    if stored.get("model") == model.fingerprint:
        task = task.resuming(stored)
    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        report("preparing", None)
        pool = executor or stack.enter_context(local_executor(workers))
        memory, scout = Memory([store] if store and stored.get("model") == model.fingerprint else []), None
        if name != "path":
            with local_executor(threads := local_threads(workers, executor)) as local:
                task, scout = prepared(task, stop, Runner(local, threads, None, ""), memory)
        sampling = sampling_of(task, estimator, memory, scout)
        if store:
            stack.enter_context(locked(store.folder))
            claim(store, task, [seed])
            memory.write_to(store)
        if stop.budget:
            sampling.warm_up()
        runner = Runner(pool, workers, store, task.identity)
        runner.budget = stop.budget or runner.budget

        def finished(stopped_by: str) -> RunResult | None:
            if (result := sampling.result()) is None:
                return None
            notes = list(result.notes)
            if store and store.torn:
                notes.append(f"Torn files were computed again: {', '.join(store.torn)}.")
            if store and (changed := store.changed_packages()):
                notes.append(f"This run began with {changed}, so its numbers may differ from an unbroken one's.")
            if stop.tolerance and not result.energy_error <= stop.tolerance:
                notes.append(
                    f"The tolerance of {stop.tolerance:g} was not reached{_STALLED * (stopped_by == 'stalled')}."
                )
            return replace(
                result,
                method_reason=reason,
                beta=task.beta,
                notes=tuple(notes),
                seeds=(seed,),
                stopped_by=stopped_by,
                seconds=runner.seconds,
            )

        try:
            result = finished(sampling.advance(runner, seed, stop, report))
        except KeyboardInterrupt:
            raise Interrupted(finished("interrupt")) from None
        except ClusterLost as error:
            error.result = finished("cluster")
            raise
        except Exception as error:
            if not _follows_interrupt(error):
                raise
            raise Interrupted(finished("interrupt")) from None
    assert result is not None
    return result


def _follows_interrupt(error: BaseException | None) -> bool:
    """Libraries that Ctrl-C stops halfway may fail to clean up, and raise that instead. `zipfile` does."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _follows_interrupt(error.__context__))


def claim(store: Store, task: Task, seeds: list[int]) -> None:
    """Make a folder that of the task, with the model beside the blocks."""
    stored = store.load(INPUTS)
    if stored and str(stored.get("task")) != task.identity and not store.has_task:
        raise InputError(f"{store.folder} holds blocks of another run; choose another folder")
    store.claim(task.description(), seeds)
    if stored is None:
        store.save(INPUTS, task.inputs())
