"""Running the Markov chains of `path`, a round of blocks at a time."""

from dataclasses import dataclass

import numpy as np

from fermijump.trajectories.evidence.sample_checks import load_diagnostics
from fermijump.trajectories.path.chain.blocks import FRESH, ChainBlock, Projection
from fermijump.trajectories.path.schedule.projections import Projections, Request
from fermijump.trajectories.path.schedule.settings import DOUBLINGS
from fermijump.trajectories.runs.execution import Job, Runner
from fermijump.trajectories.runs.task import Stop, Task

DEFAULT_SWEEPS = 2000
# Past its count a run goes on for a doubt that may lift: to so many times the count, and so many nominal seconds.
PATIENCE, PATIENT_SECONDS = 16, 60


@dataclass(frozen=True)
class Chains:
    """Those of one trial state, with what sets their blocks and their random streams apart from the others'."""

    projections: Projections
    name: str
    stream: tuple[int, ...]

    def job(self, seed: int, own: Request) -> Job:
        place = f"r{own.doublings}-c{own.chain}-b{own.position:08}-n{own.sweeps * own.bins}"
        stream = (*self.stream, own.doublings - DOUBLINGS[0] + 1, own.chain, own.position)
        block = self.projections.projection(own.doublings).block
        return Job(f"block-s{seed}-{self.name}-{place}", block, seed, stream, (own.state, own.sweeps, own.bins))


def warm_up(projections: Projections) -> None:
    """Compile the kernels, so that it is not taken from the budget."""
    own = projections.projection(0)
    Projection(own.model, own.splitting, own.moves, 1e-3 / own.model.scale).block(np.random.default_rng(0), FRESH, 1)
    load_diagnostics()


def run_round(runner: Runner, seed: int, task: Task, stop: Stop, quotas: dict[Chains, float]) -> bool:
    """About so much work for each. Returns whether the budget lasted. A chain has one block under way at a time."""
    is_first = not runner.seconds
    goals = {own: own.projections.work + work for own, work in quotas.items()}
    while quotas:
        if not is_first and stop.out_of_time(runner.seconds):
            return False
        asked = [
            (own, request)
            for own, work in quotas.items()
            for request in own.projections.requests(seed, task.chains or 0, work)
        ]
        for (own, request), arrays in zip(
            asked, runner.results(own.job(seed, request) for own, request in asked), strict=True
        ):
            own.projections.add(request.doublings, seed, request.chain, ChainBlock.stored(arrays))
            if not is_first and stop.out_of_time(runner.seconds):
                return False
        # What is left of a quota waits for the next round, unless it is as much as was just done.
        left = {own: goals[own] - own.projections.work for own in quotas}
        quotas = {own: work for own, work in left.items() if work > 0 and work >= quotas[own] - work}
    return True
