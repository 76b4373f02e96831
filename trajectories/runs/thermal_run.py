"""A run of `path` at a temperature."""

import re
from dataclasses import replace

from fermijump.model.errors import InputError
from fermijump.trajectories.evidence.observables import measured
from fermijump.trajectories.evidence.sample_checks import sample_doubts
from fermijump.trajectories.path.chain.blocks import ChainBlock
from fermijump.trajectories.path.schedule.settings import GROWTH
from fermijump.trajectories.path.schedule.trace import Trace
from fermijump.trajectories.path.trials.thermal import SIGN_FREE
from fermijump.trajectories.runs.chains import DEFAULT_SWEEPS, PATIENCE, PATIENT_SECONDS, Chains, run_round, warm_up
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.path_result import chain_result, sign_note
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Stop, Task

_STREAM = (4,)  # apart from those of the ground state
_BLOCK = re.compile(r"block-s([0-9]+)-beta-r0-c([0-9]+)-b[0-9]+-n[0-9]+")


class ThermalRun:
    def __init__(self, task: Task, beta: float) -> None:
        self.task, self.trace = task, Trace(task.model, beta)
        self.projections = self.trace.projections

    def warm_up(self) -> None:
        warm_up(self.projections)

    def absorb(self, name: str, arrays: Arrays) -> None:
        if (parts := _BLOCK.fullmatch(name)) is None:
            raise InputError(f"{name}.npz is not a block of `path` at a temperature")
        self.projections.add(0, int(parts[1]), int(parts[2]), ChainBlock.stored(arrays))

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        chains, count = Chains(self.projections, "beta", _STREAM), stop.count(DEFAULT_SWEEPS)
        while run_round(runner, seed, self.task, stop, {chains: GROWTH * self.projections.work}):
            standing, sweeps = self.trace.standing(), self.projections.sweeps(0)
            sample, text = standing.leader.sample, f"E = {standing.energy:.6g} ± {standing.error:.1g}"
            progress(f"{sweeps:,} sweeps, {text}", stop.fraction(sweeps, count, runner.seconds))
            if stop.tolerance and standing.error <= stop.tolerance and not sample_doubts(sample):
                return "tolerance"
            is_patient = not stop.trajectories and sweeps < PATIENCE * count and self.projections.work < PATIENT_SECONDS
            if not sample.is_noisy or (sweeps >= count and not (is_patient and sample_doubts(sample))):
                return "trajectories"
        return "budget"

    def result(self) -> RunResult | None:
        if not self.projections.chains:
            return None
        standing, splitting = self.trace.standing(), self.projections.splitting
        found, sample = measured(standing, self.task.model.lattice, has_fixed_spins=True), standing.leader.sample
        reason = SIGN_FREE.get(splitting.fields.pairing) if splitting.is_noisy else "there is no interaction"
        result = chain_result(standing, found, sample_doubts(sample), self.projections.sweeps(0))
        return replace(result, notes=(sign_note(sample, reason),))
