"""Running blocks in order: from the store where they are finished, else on an executor."""

import math
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fermijump.model.blas import single_threaded_blas
from fermijump.model.checks import whole_number
from fermijump.model.cores import usable_cores
from fermijump.model.errors import InputError
from fermijump.trajectories.runs.cluster import Cluster
from fermijump.trajectories.runs.result import ClusterLost
from fermijump.trajectories.runs.store import Arrays, Store, package_versions

MAX_WORKERS = 1024

# Takes a line of text and the finished fraction, if known.
Progress = Callable[[str, float | None], None]

_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Job:
    """A block of work. Its numbers depend on the seed and the stream alone, not on who runs it."""

    name: str
    function: Callable[..., Any]  # takes a generator and the arguments; returns a dataclass of arrays
    seed: int
    stream: tuple[int, ...]
    arguments: tuple[Any, ...]


def _process() -> tuple[str, int, str]:
    return _PROCESS, os.getpid(), package_versions()["fermijump"]


def _work(job: Job, origin: tuple[str, int, str]) -> Arrays:
    if (own := _process())[2] != origin[2]:
        raise ClusterLost(f"a worker has fermijump {own[2]}; install version {origin[2]} on the whole cluster")
    if origin != own:
        single_threaded_blas()
    generator = np.random.Generator(np.random.PCG64(np.random.SeedSequence(job.seed, spawn_key=job.stream)))
    return dict(vars(job.function(generator, *job.arguments)))


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    return usable_cores()


def local_threads(workers: int | None, executor: Executor | None) -> int:
    """With an executor, `workers` counts its own, which may be far more than this machine has."""
    return worker_count(workers) if executor is None else min(worker_count(workers), usable_cores())


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Threads are enough, since the kernels release the GIL."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Runner:
    """Hands back the blocks of a run in order, and keeps its clock across interruptions."""

    def __init__(self, executor: Executor, workers: int, store: Store | None, identity: str) -> None:
        self.executor, self.store, self.identity = executor, store, identity
        self.lookahead = 2 * workers
        self.seconds, self.budget = 0.0, math.inf
        self._last = time.perf_counter()

    def stored_blocks(self, prefix: str) -> Iterator[tuple[str, Arrays]]:
        """For those of an earlier version, which no job of this one would ask for."""
        for name, arrays in self.store.blocks(prefix) if self.store else ():
            self._check(arrays)
            self.seconds += float(arrays.pop("seconds"))
            yield name, arrays

    def _check(self, arrays: Arrays) -> None:
        if self.store and str(arrays.pop("task", "")) != self.identity:
            raise InputError(f"{self.store.folder} holds blocks of another run; choose another folder")

    def results(self, jobs: Iterable[Job]) -> Iterator[Arrays]:
        pending: deque[tuple[Job, Arrays | Future[Arrays]]] = deque()
        remaining = iter(jobs)
        try:
            while True:
                # Nothing is started behind a stored block: the run may well end on it.
                while len(pending) < self.lookahead and not (pending and isinstance(pending[0][1], dict)):
                    if (job := next(remaining, None)) is None:
                        break
                    pending.append((job, self._stored(job) or self.executor.submit(_work, job, _process())))
                if not pending:
                    return
                yield self._finished(*pending.popleft())
        finally:
            for _, outcome in pending:
                if not isinstance(outcome, dict):
                    with suppress(Exception):  # a cluster that is lost cannot cancel
                        outcome.cancel()

    def _stored(self, job: Job) -> Arrays | None:
        arrays = self.store.load(job.name) if self.store else None
        if arrays:
            self._check(arrays)
        return arrays

    def _finished(self, job: Job, outcome: Arrays | Future[Arrays]) -> Arrays:
        if isinstance(outcome, dict):
            arrays = outcome
        elif isinstance(self.executor, Cluster):
            arrays = self.executor.result(outcome, self.budget - self.seconds)
        else:
            arrays = outcome.result()
        now = time.perf_counter()
        seconds, self._last = float(arrays.pop("seconds", now - self._last)), now
        self.seconds += seconds
        if self.store and not isinstance(outcome, dict):
            self.store.save(job.name, arrays | {"seconds": np.array(seconds), "task": np.array(self.identity)})
        return arrays
