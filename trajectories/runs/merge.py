"""`merge`: join stored runs of one task."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from fermijump.model.blas import single_threaded_blas
from fermijump.model.errors import InputError
from fermijump.model.formats.text import FilePath
from fermijump.trajectories.runs.locking import locked
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import INPUTS, claim, sampling_of
from fermijump.trajectories.runs.scout import stored_scout
from fermijump.trajectories.runs.store import Store, differences
from fermijump.trajectories.runs.task import Task


def merge(folders: Sequence[FilePath], *, estimator: str | None = None, out: FilePath | None = None) -> RunResult:
    """The estimate from all stored blocks of runs that differ only in their seeds. Nothing is sampled.

    Args:
        folders: of stored runs. They are only read.
        estimator: `distinct` (the default) or `all`, for independent trajectories.
        out: a folder into which the blocks are also copied.

    Returns:
        The joint estimate, as from `run`.

    Raises:
        InputError: the folders hold different tasks or the same seed twice, or one is no stored run.
    """
    stores = [Store(folder) for folder in folders]
    task, seeds = _common_task(stores)
    target = None if out is None else Store(out)
    seconds = 0.0
    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        memory = Memory(stores)
        sampling = sampling_of(task, estimator, memory, stored_scout(task.model.sites, memory))
        if target:
            stack.enter_context(locked(target.folder))
            claim(target, task, sorted(seeds))
            memory.write_to(target)
        for seed, store in sorted(seeds.items()):
            for name, arrays in store.blocks(f"block-s{seed}-"):
                if target:
                    target.save(name, arrays)
                if str(arrays.pop("task", "")) != task.identity:
                    raise InputError(f"{store.folder} holds a block of another run: {name}.npz")
                seconds += float(arrays.pop("seconds"))
                sampling.absorb(name, arrays)
        result = sampling.result()
    if result is None:
        raise InputError("there is no finished block to merge")
    torn = [
        f"Torn files in {store.folder} were left out; its own command computes them again: {', '.join(store.torn)}."
        for store in stores
        if store.torn
    ]
    return replace(
        result,
        method_reason="as stored",
        beta=task.beta,
        notes=(*result.notes, *torn),
        seeds=tuple(sorted(seeds)),
        stopped_by="merge",
        seconds=seconds,
    )


def stored_task(folder: FilePath) -> Task:
    return _common_task([Store(folder)])[0]


def _common_task(stores: list[Store]) -> tuple[Task, dict[int, Store]]:
    if not stores:
        raise InputError("give at least one folder to merge")
    description = stores[0].manifest()["task"]
    seeds: dict[int, Store] = {}
    for store in stores:
        manifest = store.manifest()
        if different := differences(description, manifest["task"]):
            raise InputError(f"{stores[0].folder} and {store.folder} are different tasks: they differ in {different}")
        for seed in manifest["seeds"]:
            if seed in seeds:
                raise InputError(
                    f"{seeds[seed].folder} and {store.folder} both hold seed {seed}, so the same "
                    "trajectories would count twice"
                )
            seeds[seed] = store
    inputs = next(filter(None, (store.load(INPUTS) for store in stores)), None)
    if inputs is None:
        raise InputError(f"{stores[0].folder}: {INPUTS}.npz is missing or torn; run its command again to mend it")
    try:
        return Task.restored(description, inputs), seeds
    except (KeyError, TypeError) as error:
        raise InputError(f"{stores[0].folder}: the stored task is incomplete: {error}") from None
